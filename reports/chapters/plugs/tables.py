"""Tables of the plugs' values, for the page and for spreadsheets."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from corebench.config.display import shown_units
from corebench.reports.blocks import Cell, Column, Table
from corebench.reports.units import column_in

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
    overridden: Sequence[str] = ()  # the columns that rest on a person's decision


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
            " ".join(plug.overridden),
        ]
        for plug in plugs
    ]
    headings += ["sonic_study", "excluded", "flags", "runs", "overridden"]
    return Table("Plugs", [Column(heading) for heading in headings], rows)


def page_table(title: str, plugs: Sequence[PlugRow], names: Sequence[str]) -> Table:
    """The columns that any plug has, each value with its uncertainty."""
    shown = [name for name in names if any(name in plug.values for plug in plugs)]
    rows: list[list[Cell]] = [
        [
            plug.name + " ⚑" * bool(plug.flags) + " †" * (plug.excluded is not None),
            plug.depth_m,
            *(_cell(plug, name) for name in shown),
        ]
        for plug in plugs
    ]
    note = "± is one standard uncertainty, and at least the last digit."
    note += " ⚑ flagged." * any(plug.flags for plug in plugs)
    note += " † excluded from fits." * any(plug.excluded is not None for plug in plugs)
    note += " * rests on a person's decision." * any({*p.overridden} & {*shown} for p in plugs)
    columns = [Column("Plug"), Column("Depth", "m", 2), *map(_column, shown)]
    return Table(title, columns, rows, note)


def client_table(plugs: Sequence[PlugRow]) -> Table:
    """Every value under its plain name, in the units that are shown."""
    units, depth = shown_units(), shown_units().scale("m")
    names = list(dict.fromkeys(name for plug in plugs for name in plug.values))
    columns = [Column("Plug"), Column("Core")]
    columns += [Column(name, depth.unit, 2) for name in ("Depth", "Log depth")]
    for column in map(_column, names):
        columns += [column, replace(column, name=f"{column.name} ±")]
    rows: list[list[Cell]] = [
        [
            plug.name,
            plug.core,
            *(None if m is None else depth(m) for m in (plug.depth_m, plug.log_depth_m)),
            *(number for name in names for number in _numbers(plug, name)),
            plug.excluded or "",
            ", ".join(
                Column.of(n).name if n in plug.values else "Log depth" for n in plug.overridden
            ),
            " | ".join(map(units.text, plug.flags)),
        ]
        for plug in plugs
    ]
    columns += map(Column, ("Excluded because", "Rests on a decision", "Flags"))
    return Table("Client", columns, rows, "± is one standard uncertainty.")


def _column(name: str) -> Column:
    return column_in(column := Column.of(name), shown_units().scale(column.unit))


def _numbers(plug: PlugRow, name: str) -> tuple[float | None, float | None]:
    value, sd = plug.values.get(name, (None, None))
    scale = shown_units().scale(Column.of(name).unit)
    return None if value is None else scale(value), None if sd is None else scale.factor * sd


def _cell(plug: PlugRow, name: str) -> str:
    return "*" * (name in plug.overridden) + _with_sd(_column(name), *_numbers(plug, name))


def _with_sd(column: Column, value: float | None, sd: float | None) -> str:
    if value is None or sd is None:
        return column.show(value)
    if column.decimals is None:  # to the first digit of the sd, and at least three of its own
        sizes = [math.floor(math.log10(abs(number))) for number in (100 * sd, value) if number]
        column = replace(column, decimals=max(2 - min(sizes, default=0), 0))
    return f"{column.show(value)} ±{column.show(max(sd, 10.0 ** -(column.decimals or 0)))}"
