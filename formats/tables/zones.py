"""Formation tops, or facies intervals, from a table."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from corebench.config.errors import InputError
from corebench.config.well_rows import Zone
from corebench.formats.logs import WellLog
from corebench.formats.roles import Kind, Role
from corebench.formats.tables import column_roles as usual
from corebench.formats.tables.columns import read_columns

_BASE = r"\b(base|bottom|bot|btm|basis)\b|^to\b|\bto$"
_VERTICAL = Kind("vertical", rf"{usual.TRUE_VERTICAL}|sub ?sea|\b(ss|msl)\b", 1)
_DEPTH = Role(
    "m",
    -1e3,
    15e3,
    against=r"\b(elev\w*|thick\w*|twt|time|age)\b",
    kinds=(_VERTICAL,),
    guesses=usual.DEPTH_BY_LOG,
)
_FORMATION = (
    r"formation|\b(fm|zone|horizon|marker|member)\b|strat|^(unit|surface|pick|top|tops)( name)?$"
)
_FACIES = r"facies|lith|rock type"


def _roles(*names: str) -> dict[str, Role]:
    return {
        "base": replace(_DEPTH, names=(_BASE,)),
        "top": replace(
            _DEPTH,
            names=(r"\b(top|from)\b", r"^md\b", usual.DEPTH_WORDS, r"^tvd"),
            against=f"{_DEPTH.against}|{_BASE}",
        ),
        "well": usual.WELL,
        "name": Role(names=(*names, r"^name$"), against=r"\b(descr\w*|level|age|source|colou?r)\b"),
    }


@dataclass(frozen=True)
class ZoneTable:
    zones: list[Zone]
    flags: list[str]
    notes: list[str]


def read_zones(
    path: Path, log: WellLog | None, names: Sequence[str], *, facies: bool = False
) -> ZoneTable:
    """The zones of the well that has these names. One with no base ends at the next top."""
    roles = _roles(_FACIES, _FORMATION) if facies else _roles(_FORMATION, _FACIES)
    found = read_columns(path, roles, needs=["top", "name"])
    match, labels = found.match("top"), found.labels("name")
    if match.is_kind("vertical"):
        raise InputError(
            f"{found.table.source}: {match.candidate.label} is a vertical depth, but the logs are "
            "along the hole; add the measured depths"
        )
    own = np.array(found.rows_of_well(names), dtype=bool)
    unit = found.depth_unit("top", None, log, own)
    tops, bases = found.numbers("top", match.read_in(unit)), np.full(own.size, np.nan)
    if "base" in found and not (base := found.match("base")).is_kind("vertical"):
        bases = found.numbers("base", base if base.reading.stated else base.read_in(unit))
    for row, half in enumerate(found.half_intervals("top", unit)):
        if half:
            tops[row], bases[row] = tops[row] - half, tops[row] + half
    rows = sorted(np.flatnonzero(own & np.isfinite(tops)).tolist(), key=lambda row: tops[row])
    if lost := [labels[row] for row in np.flatnonzero(own & np.isnan(tops)) if labels[row]]:
        found.flags.append(f"These zones have no depth, and are left out: {', '.join(lost)}.")
    zones = []
    for row in rows:
        if bases[row] < tops[row]:
            raise InputError(f"{found['top'].where(row)}: the base is above the top; correct it")
        below = next((tops[other] for other in rows if tops[other] > tops[row]), math.nan)
        end = float(below if math.isnan(bases[row]) else bases[row])
        # A pick of a base only ends the zone above it.
        if (
            labels[row]
            and end != tops[row]
            and not re.search(r"(?i)^base\b|\bbase$|^td$", labels[row])
        ):
            zones.append(Zone(labels[row], float(tops[row]), end))
    if not zones:
        raise InputError(f"{found.table.source}: no row has both a name and a depth")
    return ZoneTable(zones, found.flags, found.account())
