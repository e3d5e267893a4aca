"""Pores by T2 and by capillary pressure: their sizes, the relaxivity, and drainage."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from corebench.analysis.nmr._fluids import log_edges
from corebench.config.errors import InputError
from corebench.config.fluid_pairs import MERCURY, TENSIONS
from corebench.config.units import Estimate, Floats, Q, Quantity, magnitude, magnitudes

GAMMA = 2.6752218708e8  # of the proton, rad/(s T)
_SHAPES = {"cylinder": 2.0, "sphere": 3.0}  # radius over V/S
_NOTICEABLE = 0.1  # share of the pore volume, or of the relaxation rate
_STEP = 0.01  # in ln radius, of the curves that are correlated


@dataclass(frozen=True, eq=False)
class PoreSizes:
    radii: Quantity  # of each bin; NaN where the surface adds nothing to the rate
    log_mean: Quantity
    diffusion_number: float  # rho (V/S) / D at the log mean
    regime: str  # "fast" below 1, "intermediate" to 10, then "slow"
    gradient_share: float | None  # of 1/T2 at the log mean; None if no gradient was given
    contrast_limit: float | None  # the susceptibility contrast that would make that share 10 %
    flags: list[str]


def pore_sizes(
    grid: Quantity,
    amplitudes: ArrayLike,
    relaxivity: Quantity,
    *,
    shape: Literal["cylinder", "sphere"] = "cylinder",
    bulk_t2: Quantity | None = None,
    diffusivity: Quantity = Q("2.3e-9 m2/s"),
    echo_spacing: Quantity | None = None,
    frequency: Quantity | None = None,
    susceptibility_contrast: float | None = None,
    gradient: Quantity | None = None,
) -> PoreSizes:
    """Radii from 1/T2 = 1/T2bulk + rho S/V: 2 V/S for a cylinder, 3 V/S for a sphere.

    That holds in fast diffusion, rho (V/S)/D << 1 (Brownstein and Tarr 1979), for radii below the
    diffusion length sqrt(6 D T2), and while the gradient term D (gamma G TE)^2/12 is small. G is
    the applied ``gradient`` and, in quadrature, B0 x contrast / radius. Each breach is flagged.
    """
    if shape not in _SHAPES:
        raise InputError(f"shape must be cylinder or sphere, not {shape!r}")
    values, times = log_edges(grid, amplitudes)[1], magnitudes(grid, "s", "grid")
    rho, d = (
        _positive(relaxivity, "m/s", "relaxivity"),
        _positive(diffusivity, "m2/s", "diffusivity"),
    )
    rates = 1 / times - (0 if bulk_t2 is None else 1 / _positive(bulk_t2, "s", "bulk_t2"))
    sized = rates > 0
    if values.ndim != 1 or not values[sized].any():
        raise InputError("pore sizes need one spectrum, with amplitude below the bulk T2")
    shares, radii = values / values.sum(), _SHAPES[shape] * rho / np.where(sized, rates, np.nan)
    radius, t2 = (
        float(np.exp(np.average(np.log(each[sized]), weights=values[sized])))
        for each in (radii, times)
    )
    numbers, number = (rho * r / _SHAPES[shape] / d for r in (radii, radius))
    flags = [
        f"{shares[which].sum():.0%} of the pore volume {doubt}."
        for which, doubt in (
            (~sized, "relaxes as bulk fluid, so it has no size"),
            (numbers >= 1, "is not in fast diffusion, so its sizes are too small"),
            (radii > np.sqrt(6 * d * times), "is in pores wider than the diffusion length"),
        )
        if shares[which].sum() > _NOTICEABLE
    ]
    share = limit = None
    if echo_spacing is not None:
        per_square = t2 * d * (GAMMA * _positive(echo_spacing, "s", "echo_spacing")) ** 2 / 12
        gradients = [] if gradient is None else [magnitude(gradient, "T/m", "gradient")]
        if frequency is not None:
            field = 2 * np.pi * _positive(frequency, "Hz", "frequency") / GAMMA
            limit = float(np.sqrt(_NOTICEABLE / per_square) * radius / field)
            if susceptibility_contrast is not None:
                gradients.append(field * susceptibility_contrast / radius)
        share = float(per_square * np.square(gradients).sum()) if gradients else None
    if share is not None and share > _NOTICEABLE:
        flags.append(
            f"Diffusion in field gradients may give {min(share, 1):.0%} of the relaxation rate, "
            "so the sizes are too small; shorten the echo spacing."
        )
    regime = "fast" if number < 1 else "intermediate" if number <= 10 else "slow"
    return PoreSizes(Q(radii, "m"), Q(radius, "m"), float(number), regime, share, limit, flags)


def throat_radius(
    pressure: Quantity,
    *,
    surface_tension: Quantity = Q("0.485 N/m"),
    contact_angle: Quantity = Q("140 degree"),
) -> Quantity:
    """r = -2 gamma cos(theta) / Pc (Washburn). The defaults are for mercury against vacuum."""
    pascals = magnitudes(pressure, "Pa", "pressure")
    cosine = np.cos(magnitude(contact_angle, "radian", "contact_angle"))
    if (pascals <= 0).any() or cosine >= 0:
        raise InputError(
            "injection needs pressures above zero and a contact angle above 90 degrees"
        )
    return Q(-2 * _positive(surface_tension, "N/m", "surface_tension") * cosine / pascals, "m")


@dataclass(frozen=True)
class Relaxivity:
    """An effective relaxivity, which maps T2 to throat radius and not to the pores' bodies."""

    value: Estimate
    correlation: float  # of the two distributions, at the best shift
    flags: list[str]


def relaxivity_from_mercury(
    grid: Quantity, amplitudes: ArrayLike, throat_radii: Quantity, saturation: ArrayLike
) -> Relaxivity:
    """The rho for which r = 2 rho T2 best correlates with the throats (Marschall et al. 1995).

    ``saturation`` is the mercury's at each radius, in the order measured. Points after the
    smallest radius are withdrawal, and are left out. The uncertainty is half the range of rho over
    which the mismatch, 1 - correlation, stays within a quarter above its least.
    """
    edges, values = log_edges(grid, amplitudes)
    radii, filled = magnitudes(throat_radii, "m", "throat_radii"), np.asarray(saturation, float)
    if radii.shape != filled.shape or radii.size < 5 or not np.isfinite([radii, filled]).all():
        raise InputError("a mercury curve needs five or more pairs of radius and saturation")
    if radii[0] < radii[-1] and filled[0] > filled[-1]:  # listed from the last point to the first
        radii, filled = radii[::-1], filled[::-1]
    last = int(radii.argmin()) + 1
    radii, filled = radii[:last], filled[:last]
    if last < 5 or filled[-1] <= filled[0] or radii.min() <= 0 or not values.any():
        raise InputError(
            "the mercury saturation must rise with pressure, and the spectrum hold fluid"
        )
    order = np.argsort(radii)
    throats, first_throat = _density(np.log(radii[order]), -np.maximum.accumulate(filled)[order])
    pores, first_time = _density(edges, np.concatenate([[0.0], np.cumsum(values)]))
    match = np.correlate(throats, pores, "full")
    shifts = first_throat - first_time + _STEP * (np.arange(match.size) - (pores.size - 1))
    best = float(match.max())
    rho = float(np.exp(shifts[match.argmax()]) / 2)
    width = np.ptp(shifts[1 - match <= 1.25 * max(1 - best, 1e-9)])
    flags = []
    if best < 0.8:
        flags.append(f"The throats and the T2 spectrum differ in shape (correlation {best:.2f}).")
    return Relaxivity(Estimate.of(rho, rho * max(width, _STEP) / 2, "m/s"), best, flags)


def centrifuge_pressure(
    speed: Quantity, outer_radius: Quantity, length: Quantity, density_contrast: Quantity
) -> Quantity:
    """At a plug's inner face: Pc = contrast w^2 (r2^2 - r1^2) / 2 (Hassler and Brunner 1945)."""
    outer, size = magnitude(outer_radius, "m", "outer_radius"), magnitude(length, "m", "length")
    if not 0 < size < outer:
        raise InputError("the plug's length must be above zero, and below the outer radius")
    turning = magnitudes(speed, "rad/s", "speed")
    contrast = magnitude(density_contrast, "kg/m3", "density_contrast")
    return Q(contrast * turning**2 * (outer**2 - (outer - size) ** 2) / 2, "Pa")


def inlet_saturation(
    pressure: Quantity, mean: ArrayLike, mean_sd: ArrayLike
) -> tuple[Floats, Floats]:
    """A spun plug's saturation at its inner face, where the pressure holds, and its sd.

    S = d(Pc x mean) / dPc (Hassler and Brunner 1945), which is for a plug much shorter than the
    rotor's radius. The slope is taken in ln Pc between each step's neighbours.
    """
    pascals = magnitudes(pressure, "Pa", "pressure")
    means, sds = np.asarray(mean, dtype=float), np.asarray(mean_sd, dtype=float)
    spun = pascals > 0
    if not means.shape == sds.shape == pascals.shape or (np.diff(pascals) <= 0).any():
        raise InputError("each saturation needs its own pressure, in rising order")
    if spun.sum() < 3:
        raise InputError("a centrifuge's saturations can be corrected only from three speeds")
    weights = np.eye(pascals.size)
    slopes = np.gradient(np.eye(spun.sum()), np.log(pascals[spun]), axis=0)
    weights[np.ix_(spun, spun)] += slopes
    return np.clip(weights @ means, 0, np.maximum(means, 0)), np.linalg.norm(weights * sds, axis=1)


def from_mercury(pressure: Quantity, fluids: str = "air-brine") -> Quantity:
    """The pressure at which these fluids enter the throats that mercury enters at ``pressure``."""
    if fluids not in TENSIONS:
        raise InputError(f"the fluids must be one of {', '.join(TENSIONS)}, not {fluids!r}")
    return Q(magnitudes(pressure, "Pa", "pressure") * TENSIONS[fluids] / MERCURY, "Pa")


def _density(positions: Floats, cumulative: Floats) -> tuple[Floats, float]:
    """A rising curve's slope on an even grid, of unit length, and where that grid starts."""
    even = np.arange(positions[0], positions[-1] + _STEP, _STEP)
    slope = np.diff(np.interp(even, positions, cumulative))
    return slope / np.linalg.norm(slope), float(even[0])


def _positive(value: Quantity, unit: str, name: str) -> float:
    if (number := magnitude(value, unit, name)) <= 0:
        raise InputError(f"{name} must be more than zero")
    return number
