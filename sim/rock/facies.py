"""Synthetic logs of a well with two facies and shale, whose truth is known."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from corebench.config.units import Floats

STEP_M = 0.1524


@dataclass(frozen=True)
class Facies:
    """A matrix in log units: g/cm3, limestone neutron porosity and us/ft."""

    name: str
    density: float
    neutron: float
    slowness: float
    porosity: float


# The two facies of the Namorado study's synthetic test.
TWO_FACIES = (
    Facies("sandy dolomite", 2.79, 0.0421, 47.1, 0.0792),
    Facies("dolomitic sandstone", 2.68, -0.0196, 53.7, 0.1542),
)
_SHALE = Facies("shale", 2.45, 0.36, 100.0, 0.0)


@dataclass(frozen=True, eq=False)
class FaciesWell:
    depth_m: Floats
    curves: dict[str, tuple[str, Floats]]  # mnemonic to LAS unit and values
    facies: list[str]
    porosity: Floats
    shale_volume: Floats


def facies_well(
    seed: int,
    *,
    top_m: float = 3000.0,
    length_m: float = 200.0,
    facies: Sequence[Facies] = TWO_FACIES,
) -> FaciesWell:
    """Beds 3 to 12 m thick, of each facies and of shale in a random order.

    The facies hold up to 30 % of shale in streaks. The tools blur the beds over about 0.35 m and
    add noise of 0.015 g/cm3, 0.01 neutron porosity, 1 us/ft and 3 API.
    """
    random = np.random.default_rng([seed, 31])
    depth = top_m + np.arange(round(length_m / STEP_M)) * STEP_M
    kinds = [*facies, _SHALE]
    bases = top_m + np.cumsum(random.uniform(3, 12, int(length_m / 3) + 1))
    order = np.concatenate([random.permutation(len(kinds)) for _ in bases])
    rocks = [kinds[kind] for kind in order[np.searchsorted(bases, depth)]]

    def wander() -> Floats:
        smooth = gaussian_filter1d(random.normal(size=depth.size), 5)
        return np.asarray(smooth / smooth.std())

    is_shale = np.array([rock is _SHALE for rock in rocks])
    shale = np.where(is_shale, 1.0, np.clip(0.06 + 0.1 * wander(), 0, 0.3))
    porosity = np.array([rock.porosity for rock in rocks]) * np.clip(1 + 0.2 * wander(), 0.3, 1.7)

    def measured(truth: Floats, noise: float) -> Floats:
        return np.asarray(gaussian_filter1d(truth, 1) + random.normal(0, noise, depth.size))

    def mixed(quantity: str, water: float) -> Floats:
        matrix = np.array([getattr(rock, quantity) for rock in rocks])
        solids = shale * getattr(_SHALE, quantity) + (1 - porosity - shale) * matrix
        return np.asarray(porosity * water + solids)

    curves = {
        "GR": ("GAPI", measured(20 + 110 * shale, 3.0)),
        "RHOB": ("G/C3", measured(mixed("density", 1.0), 0.015)),
        "NPHI": ("V/V", measured(mixed("neutron", 1.0), 0.01)),
        "DT": ("US/F", measured(mixed("slowness", 189.0), 1.0)),
    }
    return FaciesWell(depth, curves, [rock.name for rock in rocks], porosity, shale)
