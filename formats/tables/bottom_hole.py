"""A table of bottom-hole temperatures as readings."""

from pathlib import Path

import numpy as np

from corebench.config.errors import InputError
from corebench.config.settings.well import BottomHoleSettings
from corebench.config.units import Floats
from corebench.config.well_rows import Reading
from corebench.formats.tables import DataColumn, read_table
from corebench.formats.tables._column_roles import (
    DEPTH_WORDS,
    ColumnRole,
    assign_columns,
    filled_down,
    plausible,
    required,
)

_ROLES = {
    "temperature": ColumnRole(
        (r"\bbht\b", r"temp", r"^t$"), r"surface|mud|static|corrected|horner|time|depth|\bsd\b"
    ),
    "shut_in": ColumnRole(
        (
            r"shut ?in|\bsince\b|\bafter\b|recovery|elapsed|^(tsc|tsi|td|ts|dt|delta t|δt)$",
            "^time$",
        ),
        r"date",
    ),
    "circulation": ColumnRole((r"circ|^tc$",), r"date|stop|end|since|temp"),
    "depth": ColumnRole((r"^depth$", DEPTH_WORDS, r"^(md|tvd|z)\b")),
    "diameter": ColumnRole((r"diam|\b(bit|hole|borehole) ?size|^(bit|bs|hole|d|dia)$",)),
    "radius": ColumnRole((r"radius|^r$",)),
    "well": ColumnRole((r"^(well|borehole|uwi|api)", r"^(name|id|po[cç]o)$"), numeric=False),
}
_ANOTHER_UNIT = {"m": "ft", "degC": "degF"}


def read_bottom_hole(path: Path, settings: BottomHoleSettings) -> tuple[list[Reading], list[str]]:
    table = read_table(path, sheet=settings.sheet, expect=DEPTH_WORDS)
    columns = assign_columns(table, _ROLES, settings.columns)
    flags = list(table.flags)
    for role in ("depth", "temperature", "shut_in"):
        required(table, columns, role)

    def numbers(role: str, unit: str, low: float, high: float) -> Floats:
        if role not in columns:
            return np.full(len(table), np.nan)
        return plausible(columns[role], _in_unit(columns[role], unit, flags), low, high, flags)

    depth = numbers("depth", "m", 1, 15e3)
    temperature = numbers("temperature", "degC", -10, 450)
    shut_in = numbers("shut_in", "h", -1e6, 1e6)
    circulation = numbers("circulation", "h", 0.01, 500)
    inches = numbers("diameter", "in", 2, 50) if "diameter" in columns else None
    inches = 2 * numbers("radius", "in", 1, 25) if inches is None else inches
    wells = filled_down(columns["well"]) if "well" in columns else [""] * len(table)
    for i in range(1, len(table)):  # a series may give its depth on its first row only
        labelled = "well" in columns and columns["well"].text[i]
        if not columns["depth"].text[i] and not labelled:
            depth[i] = depth[i - 1]
    usable = np.isfinite(depth + temperature)
    if not usable.any():
        raise InputError(f"{table.source}: no row has both a depth and a plausible temperature")
    if lost := [table.rows[i] for i in np.flatnonzero(~usable).tolist()]:
        flags.append(f"{len(lost)} rows lack a depth or a temperature, from row {lost[0]}.")
    values = np.column_stack([depth, temperature, shut_in, circulation, 0.0254 * inches])
    return [Reading(wells[i], *values[i].tolist()) for i in np.flatnonzero(usable)], flags


def _in_unit(column: DataColumn, unit: str, flags: list[str]) -> Floats:
    """A column with no unit is flagged. A hole's size tells its own unit."""
    written = column.numbers(flags=[])
    assumed = unit
    if not column.has_unit(unit) and np.isfinite(written).any():
        if unit == "in":
            size = np.nanmedian(written)
            assumed = "m" if size < 1 else "mm" if size > 50 else "in"
        other = f", and not {_ANOTHER_UNIT[unit]}" if unit in _ANOTHER_UNIT else ""
        flags.append(
            f"{column.header!r} has no unit and is taken to be in {assumed}{other}; "
            "put the unit in its heading."
        )
    return column.to(unit, default=assumed, flags=flags)
