"""A well's logs, survey and zones, read from the files that its settings name."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from corebench.analysis.logs import Trajectory
from corebench.config.errors import InputError
from corebench.config.settings.well import LogFile
from corebench.config.units import Q
from corebench.config.well_rows import Zone
from corebench.formats.logs import WellLog, read_logs
from corebench.formats.tables.survey import read_survey
from corebench.formats.tables.zones import read_zones

_AGREEING_M = 2.0


@dataclass(frozen=True)
class Remarks:
    """Doubts, and what was taken from each file or left in it."""

    flags: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, flags: Sequence[str], notes: Sequence[str], about: str = "") -> None:
        self.flags.extend(about + flag for flag in flags)
        self.notes.extend(about + note for note in notes)


def open_log(folder: Path, file: LogFile) -> WellLog | None:
    if not file.files:
        return None
    log = read_logs(
        [folder / name for name in file.files],
        curves=file.curves,
        depth_unit=file.depth_unit,
        frame=file.frame,
        well=file.name,
    )
    return replace(log, neutron_matrix=file.neutron_matrix or log.neutron_matrix)


def open_zones(
    path: Path, log: WellLog | None, names: Sequence[str], remarks: Remarks, *, facies: bool
) -> list[Zone]:
    table = read_zones(path, log, names, facies=facies)
    remarks.add(table.flags, table.notes)
    return table.zones


def open_survey(
    path: Path, log: WellLog | None, names: Sequence[str], remarks: Remarks
) -> Trajectory:
    """From its angles, tied to the first vertical depth that it states, and checked by the rest."""
    survey = read_survey(path, log, names)
    remarks.add(survey.flags, survey.notes)
    md, stated, known = survey.measured_m, survey.vertical_m, np.isfinite(survey.azimuth_deg)
    if np.isnan(survey.inclination_deg).all():
        if md[0] > 0:
            md, stated = np.append(0, md), np.append(0, stated)
        if md.size < 2 or (np.abs(np.diff(stated)) > np.diff(md) + _AGREEING_M).any():
            raise InputError(f"{path}: its vertical depths outrun the measured ones; check them")
        return Trajectory(md, stated)
    # A station with no azimuth, as in a vertical stretch, takes that of the next which has one.
    following = np.minimum(np.searchsorted(md[known], md), known.sum() - 1)
    azimuth = survey.azimuth_deg[known][following] if known.any() else np.zeros(md.size)
    try:
        found = Trajectory.from_survey(
            Q(md, "m"), Q(survey.inclination_deg, "deg"), Q(azimuth, "deg")
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    misses = (stated - found.vertical_at(md))[np.isfinite(stated)]
    if not misses.size:
        if md[0] * (1 - np.cos(np.radians(survey.inclination_deg[0]))) > _AGREEING_M:
            remarks.flags.append(
                f"{path.name} starts at {md[0]:.0f} m, already inclined; add the stations above, "
                "or the vertical depth there."
            )
        return found
    if (worst := np.abs(misses - misses[0]).max()) > _AGREEING_M + 1e-3 * md[-1]:
        remarks.flags.append(
            f"{path.name}: its vertical depths are up to {worst:.0f} m from what its angles give, "
            "which is used; check the units."
        )
    return replace(found, vertical_m=found.vertical_m + misses[0])


def logged_trajectory(log: WellLog | None) -> Trajectory | None:
    """From the log's own curve of vertical depth."""
    vertical = None if log is None else log.values("vertical_depth")
    if log is None or vertical is None:
        return None
    depth, first = np.unique(log.depth_m[np.isfinite(vertical)], return_index=True)
    return Trajectory(depth, vertical[np.isfinite(vertical)][first]) if depth.size > 1 else None


def beyond_survey(trajectory: Trajectory, deepest_m: float) -> list[str]:
    last = trajectory.measured_m[-1]
    flag = f"Vertical depths are known to {last:.0f} m; from there the hole is taken as straight."
    return [flag] if deepest_m > last + 100 else []
