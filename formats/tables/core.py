"""A lab's routine core analysis as plugs."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from corebench.config.errors import InputError
from corebench.config.quantities import QUANTITIES
from corebench.config.settings.well import CoreSettings
from corebench.config.units import Floats
from corebench.config.well_rows import CorePlug
from corebench.formats.logs import WellLog
from corebench.formats.tables import DataColumn, DataTable, read_table
from corebench.formats.tables._column_roles import (
    DEPTH_WORDS,
    ColumnRole,
    assign_columns,
    candidates,
    filled_down,
    plausible,
    required,
)
from corebench.formats.tables._layout import key

_ERROR = r"\b(sd|err|error|uncertainty)\b"
_SECOND_CHOICE = r"\b(v|vert\w*|sum\w*|90|k90|kv|ckv\w|cporv|cgdv)\b"
_ROLES = {
    "depth": ColumnRole(
        (r"^(core |sample |plug |driller\w* (s )?)?dept?h?$", r"^md\b", DEPTH_WORDS, r"^top\b"),
        never=r"\btvd|\bshift$",
        reluctantly=r"\b(base|bottom|bot|to|log|shifted|corr\w*)\b",
    ),
    "nmr_porosity": ColumnRole((r"(nmr|cmr).*(por|phi)|(por|phi).*nmr|^tcmr",), _ERROR),
    "t2_log_mean": ColumnRole((r"t2 ?(lm|gm|ml|log)",), _ERROR),
    "free_fluid": ColumnRole((r"^ffi\b|free fluid",), _ERROR),
    "porosity": ColumnRole(
        (r"poros|\b(c|he)?poro?[hv]?\b|\b(c|he)?phi[te]?\b|^[øφϕ]",),
        rf"{_ERROR}|\b(log|type|nmr)\b",
        _SECOND_CHOICE,
    ),
    "grain_density": ColumnRole(
        (
            r"\b(gr|grn|grain|matrix|particle) ?(de?n|rho|sg)",
            r"\bc?gd(en|ens|v)?\b|\brho ?(g|gr|ma)\b",
            r"(dens\w*|rho) (de |of )?(grain|matrix|gr[aã]o)|korndichte|^grain$",
        ),
        _ERROR,
        _SECOND_CHOICE,
    ),
    "permeability": ColumnRole(
        (r"perm|klink|^c?k ?(air|gas|max|inf|abs|liq|hor|he|core|90|[aghlv]{1,2})?\b",),
        rf"{_ERROR}|\b(ratio|log|factor)\b",
        _SECOND_CHOICE,
    ),
    "core": ColumnRole(
        (r"^(core|kern|core run) ?(no|nr|num|number|n|run)$", r"^(core|kern|run|core id)$"),
        numeric=False,
    ),
    "sample": ColumnRole(
        (r"^(sample|plug|specimen|smpl|samp|probe) ?(no|nr|num|number|id|name)?$", r"^(id|no)$"),
        numeric=False,
    ),
    "facies": ColumnRole((r"facies|^rock type$",), r"descr", numeric=False),
    "well": ColumnRole((r"^well(bore)?( name| id)?$",), numeric=False),
}
# By role: its field of CorePlug, and its quantity.
_MEASURES = {
    "porosity": ("porosity", QUANTITIES["porosity"]),
    "grain_density": ("grain_density_g_cm3", QUANTITIES["grain_density_g_cm3"]),
    "permeability": ("permeability_md", QUANTITIES["permeability_md"]),
    "nmr_porosity": ("nmr_porosity", QUANTITIES["nmr_porosity"]),
    "t2_log_mean": ("t2_log_mean_ms", QUANTITIES["t2_log_mean_ms"]),
    "free_fluid": ("free_fluid", QUANTITIES["free_fluid_porosity"]),
}
_FOOT_M = 0.3048


@dataclass(frozen=True)
class CoreTable:
    plugs: list[CorePlug]
    headings: dict[str, str]  # of the column taken for each role
    flags: list[str]


def read_core_table(path: Path, settings: CoreSettings, log: WellLog | None) -> CoreTable:
    """Every row that has a depth is a plug. Implausible values are flagged and left out."""
    table = read_table(path, sheet=settings.sheet, expect=DEPTH_WORDS)
    if not len(table):
        raise InputError(f"{table.source}: the table has a header but no rows")
    columns = assign_columns(table, _ROLES, settings.columns)
    flags = list(table.flags)
    column = required(table, columns, "depth")
    depth = plausible(column, _depths_m(column, settings.depth_unit, log, flags), 0, 15e3, flags)
    rivals = [c.header for c in candidates(table, _ROLES["depth"])[1:] if c.is_numeric]
    if rivals and "depth" not in settings.columns:
        flags.append(f"{column.header!r} is taken as the driller's depth, not {rivals[0]!r}.")
    measures = {
        name: plausible(columns[role], _measure(columns[role], m.unit, flags), *m.plausible, flags)
        for role, (name, m) in _MEASURES.items()
        if role in columns
    }
    if not measures:
        flags.append(f"{path.name} has no column for porosity, grain density or permeability.")
    measured = np.isfinite([depth, *measures.values()])
    if lost := np.array(table.rows)[~measured[0] & measured[1:].any(axis=0)].tolist():
        flags.append(f"{len(lost)} rows with values but no depth are left out, from row {lost[0]}.")
    kept = measured[0] & _of_this_well(table, columns.get("well"), log)
    if not kept.any():
        raise InputError(f"{table.source}: no row has a number under {column.header!r}")
    blank = [""] * len(table)
    samples, facies = (columns[r].text if r in columns else blank for r in ("sample", "facies"))
    cores = _core_labels(columns.get("core"), int(kept.sum()), "core" in settings.columns)
    cores = cores or _core_subtitles(table)
    plugs = [
        CorePlug(
            sample=samples[i] or f"row {table.rows[i]}",
            depth_m=float(depth[i]),
            core=cores[i] or None,
            facies=facies[i] if re.search(r"\w", facies[i]) else None,
            **{name: float(v[i]) for name, v in measures.items() if math.isfinite(v[i])},
        )
        for i in np.flatnonzero(kept).tolist()
    ]
    return CoreTable(plugs, {role: found.header for role, found in columns.items()}, flags)


def _depths_m(
    column: DataColumn, unit: str | None, log: WellLog | None, flags: list[str]
) -> Floats:
    """Depths with no unit are in whichever of metres and feet puts them on the log."""
    if unit is not None or column.has_unit("m"):
        return column.to("m", default=unit, flags=flags)
    metres = column.to("m", default="m", flags=flags)
    readings = {"metres": metres, "feet": metres * _FOOT_M}
    own = "feet" if log is not None and log.depth_unit == "ft" else "metres"
    top, bottom = (math.nan, math.nan) if log is None else log.depth_m[[0, -1]]
    fits = [
        name
        for name, depth in readings.items()
        if 2 * ((depth >= top) & (depth <= bottom)).sum() > np.isfinite(depth).sum()
    ]
    chosen = fits[0] if len(fits) == 1 else own
    if fits != [own]:
        flags.append(
            f"{column.header!r} has no unit and is taken to be in {chosen}; "
            "put the unit in its heading if that is wrong."
        )
    return readings[chosen]


def _measure(column: DataColumn, unit: str, flags: list[str]) -> Floats:
    numbers, unit = column.numbers(flags=[]), unit.replace("³", "3")
    known = numbers[np.isfinite(numbers)]
    typical = float(np.percentile(known, 75)) if known.size else 0.0
    larger, limit = {"fraction": ("%", 1.0), "g/cm3": ("kg/m3", 100.0)}.get(unit, (unit, math.inf))
    likely = larger if typical > limit else unit
    if {column.unit, likely} == {unit, larger} != {unit} and known.size:
        # Tight rock may truly have under 1 %, but hardly every plug under 0.5 %.
        typed = any(text.endswith("%") for text in column.text)
        if likely == larger or (not typed and (unit != "fraction" or known.max() < 0.5)):
            flags.append(f"{column.header!r} says {column.unit}, but its values are in {likely}.")
            scale = {"%": 0.01, "kg/m3": 0.001}.get(likely, 1.0)
            return column.numbers(flags=flags) * scale
    return column.to(unit, default=likely, flags=flags)


def _core_labels(column: DataColumn | None, plugs: int, stated: bool) -> list[str] | None:
    if column is None:
        return None
    labels = [re.sub(r"^(\d+)[.,]0+$", r"\1", label) for label in filled_down(column)]
    names_plugs = len(set(labels)) > max(3, plugs / 2)  # some labs call each plug a core
    return None if names_plugs and not stated else labels


def _core_subtitles(table: DataTable) -> list[str]:
    """Each row's core from lines such as "Core No. 2" between the rows, if there are several."""
    found = sorted(
        (row, match[1])
        for row, note in zip(table.note_rows, table.notes, strict=True)
        if (match := re.match(r"core\W*(?:no|nr|number)?\W*(\d+\w?)\b", note, re.IGNORECASE))
    )
    names = ["", *(name for _, name in found)]
    if len(set(names)) < 3:
        return [""] * len(table)
    return [names[i] for i in np.searchsorted([row for row, _ in found], table.rows)]


def _of_this_well(table: DataTable, column: DataColumn | None, log: WellLog | None) -> list[bool]:
    wells = [key(name) for name in filled_down(column)] if column else []
    if len(set(wells) - {""}) < 2:
        return [True] * len(table)
    if log is None or key(log.well) not in wells:
        raise InputError(
            f"{table.source}: it holds several wells, and none has the log's name; "
            "keep the rows of one"
        )
    return [well == key(log.well) for well in wells]
