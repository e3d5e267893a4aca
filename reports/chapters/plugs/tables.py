"""Tables of the plugs' values, for the page and for spreadsheets."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from corebench.reports.blocks import Cell, Column, Table

# Always in plugs.csv, even when empty, so that scripts can rely on them.
CORE_COLUMNS = (
    "porosity", "grain_density_g_cm3", "nmr_porosity", "t2_log_mean_ms", "vp_dry_m_s",
    "vs_dry_m_s", "k_dry_gpa", "g_dry_gpa", "vp_sat_m_s", "klinkenberg_permeability_md",
)  # fmt: skip


@dataclass(frozen=True)
class PlugRow:
    name: str
    depth_m: float | None
    log_depth_m: float | None
    core: str
    values: Mapping[str, tuple[float, float | None]]  # with the standard uncertainty
    flags: Sequence[str]
    excluded: str | None
    sonic_status: str
    runs: Sequence[str]


def data_table(plugs: Sequence[PlugRow]) -> Table:
    """plugs.csv: every value at full precision, beside its standard uncertainty."""
    names = list(dict.fromkeys([*CORE_COLUMNS, *(name for plug in plugs for name in plug.values)]))
    headings = ["sample", "depth_m", "log_depth_m", "core"]
    headings += [heading for name in names for heading in (name, f"{name}_sd")]
    rows = [
        [
            plug.name,
            plug.depth_m,
            plug.log_depth_m,
            plug.core,
            *(cell for name in names for cell in plug.values.get(name, (None, None))),
            plug.sonic_status,
            plug.excluded or "",
            " | ".join(plug.flags),
            " ".join(plug.runs),
        ]
        for plug in plugs
    ]
    headings += ["sonic_study", "excluded", "flags", "runs"]
    return Table("Plugs", [Column(heading) for heading in headings], rows)


def page_table(title: str, plugs: Sequence[PlugRow], names: Sequence[str]) -> Table:
    """The columns that any plug has, each value with its uncertainty."""
    shown = [name for name in names if any(name in plug.values for plug in plugs)]
    rows: list[list[Cell]] = [
        [
            plug.name + " ⚑" * bool(plug.flags) + " †" * (plug.excluded is not None),
            plug.depth_m,
            *(_with_sd(Column.of(name), *plug.values.get(name, (None, None))) for name in shown),
        ]
        for plug in plugs
    ]
    note = "± is one standard uncertainty, and at least the last digit."
    note += " ⚑ flagged." * any(plug.flags for plug in plugs)
    note += " † excluded from fits." * any(plug.excluded is not None for plug in plugs)
    columns = [Column("Plug"), Column("Depth", "m", 2), *(Column.of(name) for name in shown)]
    return Table(title, columns, rows, note)


def _with_sd(column: Column, value: float | None, sd: float | None) -> str:
    if value is None or sd is None:
        return column.show(value)
    if column.decimals is None:  # to the first digit of the sd, and at least three of its own
        sizes = [math.floor(math.log10(abs(number))) for number in (100 * sd, value) if number]
        column = replace(column, decimals=max(2 - min(sizes, default=0), 0))
    return f"{column.show(value)} ±{column.show(max(sd, 10.0 ** -(column.decimals or 0)))}"
