"""A log kept as a table."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from corebench.config.errors import InputError
from corebench.formats.logs.curve_roles import INDEX
from corebench.formats.logs.curves import Curve, RawLog
from corebench.formats.roles import Kind
from corebench.formats.tables import DataColumn
from corebench.formats.tables.column_roles import WELL
from corebench.formats.tables.columns import read_columns
from corebench.formats.unit_names import is_remark
from corebench.formats.well_names import same_well

_ROLES = {
    "depth": replace(
        INDEX,
        names=(*INDEX.names, r"^tvd\w*$"),
        against="",
        kinds=(Kind("vertical", INDEX.against, 1),),
    ),
    "well": WELL,
}


def read_log_table(path: Path, well: str | None) -> RawLog:
    found = read_columns(path, _ROLES, needs=["depth"])
    depth, match, flags = found["depth"], found.match("depth"), found.flags
    wells = found.labels("well", fill=True)
    names = sorted(set(wells) - {""})
    own = [name for name in names if len(names) == 1 or same_well(name, well or "")]
    if names and len(own) != 1:
        raise InputError(
            f"{path}: it holds {len(names)} wells ({', '.join(names[:8])}); name one with --well, "
            "or give each well its own file"
        )
    rows = np.array([len(names) < 2 or name in own for name in wells], dtype=bool)
    unit = match.reading.unit if match.reading.stated else ""
    curves = [Curve(depth.name, unit or "", match.candidate.values[rows])]
    depth.numbers(flags=flags)
    for column in found.table.columns:
        labels = "well" in found and column is found["well"]
        if column is not depth and not labels and (column.is_numeric or not any(column.text)):
            curve = _curve(column, flags)
            curves.append(replace(curve, values=curve.values[rows]))
    return RawLog("".join(own), curves, flags[:20])


def _curve(column: DataColumn, flags: list[str]) -> Curve:
    if unit := column.typed_unit:
        return Curve(column.name, unit, column.to(unit, flags=flags))
    # A last word that only looks like a unit, as in RT_D, stays in the name.
    unit = column.unit if len(column.unit) > 1 or column.unit in "%m" else ""
    if unit in column.name and is_remark(unit):
        unit = ""
    name = column.name if unit else column.header
    return Curve(
        name,
        unit,
        column.numbers(flags=flags),
        column.header * (name != column.header and " " in name),
    )
