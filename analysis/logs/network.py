"""The angular competitive network: facies from the direction of a point as seen from water.

On the density-neutron plot, porosity moves a rock along the line from its matrix to water. The
direction of that line therefore belongs to the facies, whatever the porosity.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from corebench.analysis.logs.porosity import MINERALS, WATER, Point, as_points
from corebench.config.errors import InputError
from corebench.config.units import Floats, Q, Quantity, magnitude

SHALE = "shale"
_DISTINCT = math.radians(2.5)  # a mineral nearer than this to a facies would only steal its points
_FEWEST_POINTS = 3


@dataclass(frozen=True, eq=False)
class Shale:
    """A well's shale point, and the shale volume at each depth if there is a gamma ray."""

    point: Point
    volume: Floats | None = None
    cutoff: float = 0.5


def directions(
    neutron: ArrayLike, density: Quantity, shale: Shale | None, water: Point
) -> NDArray[np.complex128]:
    """Unit vectors from water to each point with its shale taken out; NaN in shale and gaps."""
    x = as_points(neutron, density) - water.z
    if shale is not None and shale.volume is not None:
        clean = x - shale.volume * (shale.point.z - water.z)
        x = np.where(shale.volume < shale.cutoff, clean, np.nan)
    with np.errstate(invalid="ignore"):
        return np.asarray(np.where(x.imag > 0, x / np.abs(x), np.nan), dtype=complex)


def _unit(point: Point, water: Point) -> complex:
    return (point.z - water.z) / abs(point.z - water.z)


@dataclass(frozen=True)
class FaciesNetwork:
    """One neuron for each facies, whose weight is a unit vector from the water point."""

    weights: Mapping[str, complex]
    water: Point = WATER

    @classmethod
    def train(
        cls,
        neutron: ArrayLike,
        density: Quantity,
        facies: Sequence[str],
        *,
        shale: Shale | None = None,
        water: Point = WATER,
    ) -> "FaciesNetwork":
        """Learn from a cored well, where ``facies`` names each depth or is "".

        Quartz, calcite and dolomite get neurons too, unless a facies lies within 2.5 degrees.
        """
        x, names = directions(neutron, density, shale, water), np.asarray(facies, dtype=str)
        if names.shape != x.shape:
            raise InputError(f"there are {x.size} depths but {names.size} facies names")
        weights = {}
        for name in dict.fromkeys(names.tolist()):
            own = x[(names == name) & np.isfinite(x)]
            if name and own.size >= _FEWEST_POINTS:
                weights[name] = complex(own.sum() / abs(own.sum()))
        learnt = np.array(list(weights.values()), dtype=complex)
        for name, point in MINERALS.items():
            if (np.abs(np.angle(learnt / _unit(point, water))) > _DISTINCT).all():
                weights.setdefault(name, _unit(point, water))
        return cls(weights, water)

    def zone(
        self, neutron: ArrayLike, density: Quantity, *, shale: Shale | None = None
    ) -> list[str]:
        """Name each depth by the neuron with the largest Re(x conj(w)), or "" in a gap.

        With a shale volume, depths at or above its cutoff are shale. With only a shale point,
        shale competes as one more neuron. Gas turns a point towards quartz.
        """
        weights = dict(self.weights)
        if shale is not None and shale.volume is None:
            weights.setdefault(SHALE, _unit(shale.point, self.water))
        x = directions(neutron, density, shale, self.water)
        response = (x[:, None] * np.conj(list(weights.values()))).real
        names = np.array([*weights, SHALE, ""])
        winner = np.where(np.isfinite(x), response.argmax(axis=1), -1)
        if shale is not None and shale.volume is not None:
            winner[shale.volume >= shale.cutoff] = -2
        return [str(name) for name in names[winner]]


@dataclass(frozen=True)
class MatrixPoint:
    point: Point
    neutron_sd: float


def matrix_point(
    neutron: ArrayLike,
    density: Quantity,
    *,
    grain_density: Quantity,
    grain_density_sd: Quantity = Q("0 g/cm3"),
    shale: Shale | None = None,
    water: Point = WATER,
) -> MatrixPoint:
    """Where a facies' prevailing direction from water reaches the grain density of its plugs.

    The facies' own points compete: the direction whose nearest half of the others lie closest
    wins, and then settles on the mean of the points within 2.5 standard deviations of it. Give
    the points in depth order, so that the uncertainty can allow for their resembling each other.
    """
    x = directions(neutron, density, shale, water)
    angles = np.angle(x[np.isfinite(x)])
    if angles.size < _FEWEST_POINTS:
        raise InputError(f"a matrix point needs {_FEWEST_POINTS} depths with neutron and density")
    ordered, half = np.sort(angles), angles.size // 2 + 1
    widths = ordered[half - 1 :] - ordered[: ordered.size - half + 1]
    angle = ordered[widths.argmin() :][:half].mean()
    reach = 2.5 * widths.min() / 1.349 + 1e-12  # half of a normal lies within 1.349 deviations
    for _ in range(20):
        near = angles[np.abs(angles - angle) <= reach]
        angle = near.mean()
    residuals = angles - angle
    likeness = np.clip(residuals[1:] @ residuals[:-1] / (residuals @ residuals or 1), 0, 0.95)
    angle_sd = residuals.std(ddof=1) * math.sqrt((1 + likeness) / (1 - likeness) / angles.size)
    rise = magnitude(grain_density, "g/cm3", "grain_density") - water.z.imag
    rise_sd = magnitude(grain_density_sd, "g/cm3", "grain_density_sd")
    return MatrixPoint(
        Point(water.neutron + rise / math.tan(angle), grain_density),
        math.hypot(rise * angle_sd / math.sin(angle) ** 2, rise_sd / math.tan(angle)),
    )


def gamma_ray_ends(gamma_ray: Floats) -> tuple[float, float]:
    """The readings of clean rock and of shale, from a log that passes through both.

    Each is the median reading in the tenth of the depths whose neighbours read lowest, or highest.
    Choosing by the neighbours keeps a reading's own noise from pushing the ends outward.
    """
    values = gamma_ray[np.isfinite(gamma_ray)]
    if values.size < 20:
        raise InputError("the gamma ray has under 20 values; give its clean and shale readings")
    around = np.convolve(np.pad(values, 2, mode="reflect"), [1, 1, 0, 1, 1], mode="valid")
    ordered, tenth = values[np.argsort(around, kind="stable")], values.size // 10
    return float(np.median(ordered[:tenth])), float(np.median(ordered[-tenth:]))


def shale_point(neutron: Floats, density: Quantity, volume: Floats) -> Point | None:
    """The median of the depths that are at least 90 % shale, if there are three."""
    points = as_points(neutron, density)
    points = points[np.isfinite(points) & (volume >= 0.9)]
    if points.size < _FEWEST_POINTS:
        return None
    return Point(float(np.median(points.real)), Q(float(np.median(points.imag)), "g/cm3"))
