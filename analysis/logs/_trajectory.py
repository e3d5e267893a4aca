"""Vertical depth from depth along the hole."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from corebench.config.errors import InputError
from corebench.config.units import Floats, Quantity, magnitudes

_STEP_M = 5.0


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Vertical depths at rising measured depths, from the same zero."""

    measured_m: Floats
    vertical_m: Floats

    @classmethod
    def from_survey(cls, depth: Quantity, inclination: Quantity, azimuth: Quantity) -> "Trajectory":
        """By minimum curvature. Above its first station, the hole starts vertically at zero."""
        import wellpathpy

        md = magnitudes(depth, "m", "depth")
        dip = magnitudes(inclination, "deg", "inclination")
        bearing = magnitudes(azimuth, "deg", "azimuth") % 360
        if md.size and md[0] > 0:
            md, dip, bearing = np.append(0, md), np.append(0, dip), np.append(bearing[0], bearing)
        if md.size < 2:
            raise InputError("a survey needs a station below the surface")
        try:
            path = wellpathpy.deviation(md, dip, bearing).minimum_curvature()
        except ValueError as error:
            raise InputError(f"the survey is not usable: {error}") from error
        along = np.union1d(md, np.arange(md[0], md[-1], _STEP_M))
        return cls(along, md[0] + path.resample(along).depth)

    def vertical_at(self, measured_m: ArrayLike) -> Floats:
        """Beyond its ends the hole is taken to go straight on."""
        at, md, tvd = np.asarray(measured_m, dtype=float), self.measured_m, self.vertical_m
        above, below = (np.diff(tvd[end])[0] / np.diff(md[end])[0] for end in ([0, 1], [-2, -1]))
        beyond = above * np.minimum(at - md[0], 0) + below * np.maximum(at - md[-1], 0)
        return np.asarray(np.interp(at, md, tvd) + beyond)
