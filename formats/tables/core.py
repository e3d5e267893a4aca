"""A lab's routine core analysis as plugs."""

import math
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from corebench.config.errors import InputError
from corebench.config.settings.well import CoreSettings
from corebench.config.units import Floats
from corebench.config.well_rows import CorePlug
from corebench.formats.logs import WellLog
from corebench.formats.roles import Guess, Role
from corebench.formats.tables import DataTable
from corebench.formats.tables import column_roles as usual
from corebench.formats.tables.columns import Columns, read_columns

_ROLES = {
    "depth": replace(usual.DEPTH, guesses=usual.DEPTH_BY_LOG),
    "nmr_porosity": usual.quantity(
        "nmr_porosity",
        Role(
            names=(r"(nmr|cmr).*(por|phi)|(por|phi).*nmr|^tcmr",),
            guesses=usual.FRACTION,
            told_by_values=True,
        ),
    ),
    "t2_log_mean": usual.quantity(
        "t2_log_mean_ms",
        Role(
            names=(r"t2 ?(lm|gm|ml|log)",),
            guesses=(Guess("ms", flagged=False),),
        ),
    ),
    "free_fluid": usual.quantity(
        "free_fluid_porosity",
        Role(
            names=(r"^ffi\b|free fluid",),
            guesses=usual.FRACTION,
            told_by_values=True,
        ),
    ),
    "porosity": replace(usual.POROSITY, telltale=True),
    "grain_density": replace(usual.GRAIN_DENSITY, telltale=True),
    "permeability": usual.PERMEABILITY,
    "stress": Role(
        "MPa",
        0,
        1000,
        names=(
            r"^(net |effective )?(confining|overburden|net)( stress| pressure)?$|^(ncs|nob|"
            r"stress)$",
        ),
        guesses=(Guess("psi", flagged=False),),  # only its order is used
    ),
    "core": usual.CORE,
    "sample": usual.SAMPLE,
    "orientation": Role(
        names=(r"^(plug |sample )?(orient\w*|direction|dir)$|^h v$", r"^(plug|sample) type$")
    ),
    "facies": usual.FACIES,
    "well": usual.WELL,
}
# Each role's field of CorePlug.
_MEASURES = {
    "porosity": "porosity",
    "grain_density": "grain_density_g_cm3",
    "permeability": "permeability_md",
    "nmr_porosity": "nmr_porosity",
    "t2_log_mean": "t2_log_mean_ms",
    "free_fluid": "free_fluid",
}
_LONGEST_SAMPLE_M = 3.0


@dataclass(frozen=True)
class CoreTable:
    plugs: list[CorePlug]
    headings: dict[str, str]  # of the column taken for each role
    flags: list[str]
    notes: list[str]


def read_core_table(
    path: Path, settings: CoreSettings, log: WellLog | None, well: str | None = None
) -> CoreTable:
    """Every row that has a depth is a plug. Implausible values are flagged and left out.

    ``well`` picks the rows from a table of several wells; by default they are the log's.
    """
    found = read_columns(
        path, _ROLES, needs=["depth"], sheet=settings.sheet, chosen=settings.columns
    )
    table, flags = found.table, found.flags
    if not len(table):
        raise InputError(f"{table.source}: the table has a header but no rows")
    own = np.array(found.rows_of_well([well or "", *(log.names if log else ())]))
    depth = _depths_m(found, settings, log, own)
    measures = {name: found.numbers(role) for role, name in _MEASURES.items() if role in found}
    if not measures:
        flags.append(f"{path.name} has no column for porosity, grain density or permeability.")
    measured = np.isfinite([depth, *measures.values()]) & own
    if lost := np.array(table.rows)[~measured[0] & measured[1:].any(axis=0)].tolist():
        flags.append(f"{len(lost)} rows with values but no depth are left out, from row {lost[0]}.")
    if not measured[0].any():
        raise InputError(f"{table.source}: no row has a number under {found['depth'].header!r}")
    kept = _at_lowest_stress(found, depth, measured[0])
    others = _other_kinds(found) | _set_vertical_plugs_apart(found, measures, kept)
    samples, facies = found.labels("sample"), found.labels("facies")
    cores = _core_labels(found, int(kept.sum()), "core" in settings.columns)
    cores = cores or _core_subtitles(table)
    plugs = [
        CorePlug(
            sample=samples[i] or f"row {table.rows[i]}",
            depth_m=float(depth[i]),
            core=cores[i] or None,
            facies=facies[i] if re.search(r"\w", facies[i]) else None,
            others=_known(others, i),
            **_known(measures, i),
        )
        for i in np.flatnonzero(kept).tolist()
    ]
    return CoreTable(plugs, found.headings, flags, found.notes)


def _known(series: dict[str, Floats], row: int) -> dict[str, float]:
    return {name: float(v[row]) for name, v in series.items() if math.isfinite(v[row])}


def _depths_m(
    found: Columns, settings: CoreSettings, log: WellLog | None, own: NDArray[np.bool_]
) -> Floats:
    """A sample with a top and a base lies at their middle."""
    match = found.match("depth")
    unit = found.depth_unit("depth", settings.depth_unit, log, own)
    depth = found.numbers("depth", match.read_in(unit))
    others = found.found.others["depth"]
    rival = next((m for m in others if m.plausible and not m.kinds), None)
    if match.is_kind("vertical"):
        found.flags.append(f"{match.candidate.label} is a vertical depth, but logs are along hole.")
    if base := next((m for m in others if m.is_kind("base") and match.is_kind("top")), None):
        base = base if base.reading.stated else base.read_in(unit)
        length = found.unchecked("depth", base, []) - depth
        depth = np.where((length > 0) & (length <= _LONGEST_SAMPLE_M), depth + length / 2, depth)
        found.notes.append(f"A sample lies half way to {base.candidate.label}, if within 3 m.")
    elif rival and not any("as the depth" in flag for flag in found.flags):
        found.flags.append(
            f"{match.candidate.label} is taken as the driller's depth, not {rival.candidate.label}."
        )
    return depth


def _other_kinds(found: Columns) -> dict[str, Floats]:
    """The measures that were left for another of their kind, by heading and unit."""
    return {
        f"{found.column(match).header} [{_ROLES[role].unit}]": found.unchecked(role, match, [])
        for role in _MEASURES
        for match in found.found.others.get(role, ())
        if match.plausible
    }


def _set_vertical_plugs_apart(
    found: Columns, measures: dict[str, Floats], kept: NDArray[np.bool_]
) -> dict[str, Floats]:
    """Where rows are horizontal and vertical plugs, take the vertical permeabilities out."""
    role, mark = (
        ("orientation", r"v(ert\w*)?\b.*") if "orientation" in found else ("sample", r".*\d\W?v")
    )
    vertical = np.array([bool(re.fullmatch(mark, text.lower())) for text in found.labels(role)])
    permeability = measures.get("permeability_md", np.full(kept.size, np.nan))
    known = kept & np.isfinite(permeability)
    if not (known & vertical).any() or not (known & ~vertical).any():
        return {}
    measures["permeability_md"] = np.where(vertical, np.nan, permeability)
    found.notes.append(
        f"The permeability of {(known & vertical).sum()} vertical plugs is kept apart."
    )
    return {"Permeability of vertical plugs [mD]": np.where(vertical, permeability, np.nan)}


def _at_lowest_stress(found: Columns, depth: Floats, kept: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Where a plug has a row for each stress, only that of the lowest."""
    if "stress" not in found:
        return kept
    stress = np.nan_to_num(found.unchecked("stress", found.match("stress"), []))  # "ambient" is 0
    plugs = list(zip(found.labels("sample", fill=True), depth.tolist(), strict=True))
    lowest: dict[tuple[str, float], float] = {}
    for row in np.flatnonzero(kept).tolist():
        lowest[plugs[row]] = min(stress[row], lowest.get(plugs[row], math.inf))
    higher = stress > [lowest.get(plug, math.inf) for plug in plugs]
    if higher.any():
        found.notes.append(f"Each plug is read at its lowest stress; {higher.sum()} rows are left.")
    return np.asarray(kept & ~higher)


def _core_labels(found: Columns, plugs: int, stated: bool) -> list[str] | None:
    if "core" not in found:
        return None
    labels = [re.sub(r"^(\d+)[.,]0+$", r"\1", label) for label in found.labels("core", fill=True)]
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
