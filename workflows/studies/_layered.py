"""Sets of plugs cut across, along and oblique to the bedding, and the stiffnesses of each."""

import math
from collections.abc import Sequence

import numpy as np

from corebench.analysis.elastic.layered import OBLIQUE_DEG, from_velocities
from corebench.analysis.uncertain import uncertain
from corebench.config.errors import InputError
from corebench.config.settings.elastic import UltrasonicSettings
from corebench.reports.chapters.elastic.data import LayeredSet
from corebench.workflows.studies.elastic import Specimen

_ACROSS_DEG, _ALONG_DEG = (0, 10), (80, 90)
_SAME_DENSITY = 50.0  # kg/m3
_SAME_SHEAR = 0.03


def study_layers(
    specimens: Sequence[Specimen], mpa: float | None, options: UltrasonicSettings, flags: list[str]
) -> list[LayeredSet]:
    """Each plug across the bedding makes a set with the nearest of the other two kinds."""
    usable = [s for s in specimens if s.plug.excluded is None and "p" in s.elastic.series]
    across, along, oblique = (
        [s for s in usable if low <= _angle(s) <= high]
        for low, high in (_ACROSS_DEG, _ALONG_DEG, OBLIQUE_DEG)
    )
    reach, sets = options.set_within.m_as("m"), []
    for first in across:
        if second := _nearest(first, along, reach):
            plugs = [first, second, *filter(None, [_nearest(first, oblique, reach)])]
            try:
                sets.append(_stiffnesses(plugs, mpa, options.orientation_sd.m_as("deg")))
            except InputError as error:
                names = ", ".join(s.plug.name for s in plugs)
                flags.append(f"The set {names} gives no stiffnesses: {error}.")
    lone = [
        s.plug.name
        for s in oblique
        if not all(_nearest(s, kind, reach) for kind in (across, along))
    ]
    if lone:
        flags.append(
            f"No set is made with {', '.join(lone)}: it needs plugs at 0 and 90 degrees within "
            f"ultrasonic.set_within ({reach:g} m)."
        )
    return sets


def _angle(specimen: Specimen) -> float:
    angle = specimen.plug.sample.orientation
    return math.nan if angle is None else angle


def _nearest(to: Specimen, others: Sequence[Specimen], reach_m: float) -> Specimen | None:
    """In the same core. Plugs with no depth, as from one block, are together if that is."""
    own = to.plug.sample

    def apart(other: Specimen) -> float:
        sample = other.plug.sample
        if sample.core != own.core or (sample.depth is None) != (own.depth is None):
            return math.inf
        if sample.depth is None or own.depth is None:
            return 0.0
        return float(abs(sample.depth.m_as("m") - own.depth.m_as("m")))

    return min((other for other in others if apart(other) <= reach_m), key=apart, default=None)


def _stiffnesses(plugs: Sequence[Specimen], mpa: float | None, angle_sd: float) -> LayeredSet:
    if mpa is None:
        mpa = min(wave.used[-1].pressure for s in plugs for wave in s.elastic.series.values())
    vp = [specimen.elastic.series["p"].at(mpa) for specimen in plugs]
    across, along = (
        sorted(
            (w.at(mpa) for name, w in s.elastic.series.items() if name != "p"), key=lambda v: v.n
        )
        for s in plugs[:2]
    )
    densities = [s.elastic.density for s in plugs if s.elastic.density is not None]
    if not (across and along and densities):
        raise InputError("it needs a dry density, and S waves at 0 and 90 degrees")
    vs0, oblique = sum(across) / len(across), len(plugs) == 3
    rock = from_velocities(
        sum(densities) / len(densities),
        vp0=vp[0],
        vp90=vp[1],
        vs0=vs0,
        vsh90=along[-1],
        vp45=vp[2] if oblique else None,
        degrees=uncertain(_angle(plugs[2]), angle_sd) if oblique else None,
    )
    flags = list(rock.flags)
    if np.ptp([density.n for density in densities]) > _SAME_DENSITY:
        flags.append("Their dry densities differ by over 0.05 g/cm³, so they are not one rock.")
    if len(along) == 1:
        flags.append(
            f"{plugs[1].plug.name} has one shear wave, which is taken to be polarised along the "
            "bedding; if it is not, C66 and γ are too low."
        )
    elif abs((gap := along[0] / vs0 - 1).n) > max(_SAME_SHEAR, 3 * gap.s):
        flags.append(
            f"The slow shear wave along the bedding is {100 * gap.n:+.1f} % from the one across "
            "it, and in one layered rock they are equal."
        )
    depth = plugs[0].plug.sample.depth
    names = [specimen.plug.name for specimen in plugs]
    return LayeredSet(names, None if depth is None else depth.m_as("m"), mpa, rock, flags)
