"""A well's deviation survey."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from corebench.config.errors import InputError
from corebench.config.units import Floats
from corebench.formats.logs import WellLog
from corebench.formats.roles import Guess, Kind, Role
from corebench.formats.tables import column_roles as usual
from corebench.formats.tables.columns import read_columns

_DEGREES = (Guess("deg", flagged=False),)
_RATE = r"\b(rate|build|turn|dls|dogleg|x|y|north\w*|east\w*)\b"
_ROLES = {
    "depth": Role(
        "m",
        0,
        15e3,
        names=(r"^(md|meas\w* depth|mdepth|ahd?)\b", usual.DEPTH_WORDS),
        against=rf"{usual.TRUE_VERTICAL}|subsea|{usual.NOT_A_DEPTH}",
        guesses=usual.DEPTH_BY_LOG,
    ),
    "vertical_depth": Role(
        "m",
        -1e3,
        15e3,
        names=(r"^tvd|vert\w* depth",),
        against=r"tvd ?ss|\b(ss|msl|sub ?sea)\b|sea level",
        guesses=usual.DEPTH_BY_LOG,
    ),
    "inclination": Role(
        "deg",
        0,
        179.9,
        names=(r"^incl?\b|inclin|neigung|зенит", r"^(dev|devi|deviation|drift|angle|hole angle)\b"),
        against=_RATE,
        guesses=_DEGREES,
    ),
    "azimuth": Role(
        "deg",
        -360,
        360,
        names=(r"^h?az|azim|азимут", r"^(direction|bearing|dir)\b"),
        against=r"\b(rate|closure|section)\b",
        kinds=(Kind("magnetic", r"\bmag", 1),),
        guesses=_DEGREES,
    ),
    "well": usual.WELL,
}


@dataclass(frozen=True)
class Survey:
    """Stations from the top down. A column that the table lacks is NaN."""

    measured_m: Floats
    inclination_deg: Floats
    azimuth_deg: Floats
    vertical_m: Floats
    flags: list[str]
    notes: list[str]


def read_survey(path: Path, log: WellLog | None, names: Sequence[str]) -> Survey:
    """The stations of the well that has these names. Each has an angle or a vertical depth."""
    found = read_columns(path, _ROLES, needs=["depth"])
    own = np.array(found.rows_of_well(names), dtype=bool)
    along = found.match("depth")
    vertical = found.match("vertical_depth") if "vertical_depth" in found else along
    beside = vertical.reading.unit if vertical.reading.stated else None
    unit = found.depth_unit("depth", beside, log, own)
    measured = found.numbers("depth", along.read_in(unit))
    tvd = found.numbers("vertical_depth", vertical.read_in(beside or unit))
    inclination, azimuth = found.numbers("inclination"), found.numbers("azimuth")
    needed = tvd if "vertical_depth" in found and "inclination" not in found else inclination
    rows = np.flatnonzero(own & np.isfinite(measured + needed))
    if not rows.size:
        raise InputError(
            f"{found.table.source}: no row has a measured depth with an inclination or a vertical "
            "depth; head the columns like 'MD (m)', 'Inclination (deg)' and 'Azimuth (deg)'"
        )
    if (back := np.flatnonzero(np.diff(measured[rows]) < 0)).size and back.size < rows.size - 1:
        raise InputError(
            f"{found['depth'].where(rows[back[0] + 1])}: the depth goes back up; keep one survey "
            "of one hole"
        )
    if lost := np.flatnonzero(own & (np.isnan(measured) != np.isnan(needed))).tolist():
        row = found.table.rows[lost[0]]
        found.flags.append(f"{len(lost)} stations are incomplete and left out, from row {row}.")
    rows = rows[np.unique(measured[rows], return_index=True)[1]]
    stations = measured[rows], inclination[rows], azimuth[rows], tvd[rows]
    return Survey(*stations, found.flags, found.account())
