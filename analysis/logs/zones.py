"""Plugs and logs averaged over formations and facies."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from corebench.analysis.logs._trajectory import Trajectory
from corebench.analysis.logs.cores import MatchedPlugs
from corebench.config.units import Floats
from corebench.config.well_rows import Zone


@dataclass(frozen=True)
class ZoneAverages:
    """A zone's intervals taken together. What is not known is NaN."""

    name: str
    top_m: float
    base_m: float
    thickness_m: float
    vertical_thickness_m: float
    plugs: int
    porosity: float
    grain_density_g_cm3: float
    permeability_md: float
    geometric_permeability_md: float
    logs: Mapping[str, float]


def average_zones(
    zones: Sequence[Zone],
    depth_m: Floats,
    curves: Mapping[str, Floats],
    matched: MatchedPlugs,
    trajectory: Trajectory | None,
) -> list[ZoneAverages]:
    """Plain means of the plugs at their log depths, and means of the curves over length of hole."""
    steps = (
        np.pad(np.diff(depth_m), 1, mode="edge") if depth_m.size > 1 else np.ones(depth_m.size + 1)
    )
    lengths = np.maximum(np.minimum(steps[:-1], steps[1:]), 1e-6)  # a gap beside it is not its own
    fields = ("porosity", "grain_density_g_cm3", "permeability_md", "log_permeability")
    measures = [matched.column(name) for name in fields]
    averages = []
    for name in dict.fromkeys(zone.name for zone in zones):
        spans = np.array([(zone.top_m, zone.base_m) for zone in zones if zone.name == name])
        logged, cored = _inside(depth_m, spans), _inside(matched.depth_m, spans)
        porosity, grain, permeability, logarithm = (_mean(m, cored.astype(float)) for m in measures)
        vertical = trajectory.vertical_at(spans) if trajectory else spans * np.nan
        averages.append(
            ZoneAverages(
                name=name,
                top_m=float(spans[:, 0].min()),
                base_m=float(spans.max()),
                thickness_m=float(np.diff(spans).sum()),
                vertical_thickness_m=float(np.abs(np.diff(vertical)).sum()),
                plugs=int(cored.sum()),
                porosity=porosity,
                grain_density_g_cm3=grain,
                permeability_md=permeability,
                geometric_permeability_md=10**logarithm,
                logs={key: _mean(values, lengths * logged) for key, values in curves.items()},
            )
        )
    return averages


def _inside(depth: Floats, spans: Floats) -> NDArray[np.bool_]:
    """A zone with no base goes on to the end."""
    inside = np.zeros(depth.size, dtype=bool)
    for top, base in spans:
        inside |= (depth >= top) & ~(depth >= base)
    return inside


def _mean(values: Floats, weights: Floats) -> float:
    known = np.isfinite(values) & (weights > 0)
    return float(np.average(values[known], weights=weights[known])) if known.any() else math.nan
