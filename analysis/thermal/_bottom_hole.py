"""Static temperature from readings at one depth (Cavalcante, Argollo and Carvalho 2004).

tc is the circulation time, td the time since it stopped, r the hole's radius and kappa the
thermal diffusivity.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from corebench.config.errors import InputError
from corebench.config.units import Floats, Q, Quantity, magnitude, magnitudes

DIFFUSIVITY = Q("5e-7 m2/s")
READING_SD_C = 1.0

_SHORTEST_SHUT_IN_H = 5.0
_LARGEST_TIME_RATIO = 1 / 3
_LARGEST_RADIUS_TERM = 0.3
EARLY = 0.5  # r^2/(4 kappa td), beyond which the line source reads high
HARRISON_RANGE_M = (1044.0, 3895.0)  # where it turns positive, and its peak


@dataclass(frozen=True)
class Extrapolation:
    """The line T = static + A x, where x is negative and tends to zero with time."""

    static_c: float
    static_sd_c: float
    strength_c: float  # A
    strength_sd_c: float
    flags: Sequence[str] = ()


def _times(shut_in: Quantity, circulation: Quantity) -> tuple[Floats, Floats]:
    td, tc = magnitudes(shut_in, "h", "shut_in"), magnitudes(circulation, "h", "circulation")
    if not ((td > 0).all() and (tc > 0).all()):
        raise InputError("shut-in and circulation times must be more than zero")
    return td, tc


def _radius_hours(diameter: Quantity, diffusivity: Quantity) -> Floats:
    """r^2/(4 kappa)."""
    radius = magnitudes(diameter, "m", "diameter") / 2
    return radius**2 / (4 * magnitude(diffusivity, "m2/h", "diffusivity"))


def line_source_term(
    shut_in: Quantity,
    *,
    circulation: Quantity,
    diameter: Quantity,
    diffusivity: Quantity = DIFFUSIVITY,
) -> Floats:
    """Bullard's E = Ei(-r^2/(4 kappa (td + tc))) - Ei(-r^2/(4 kappa td)), which is negative."""
    return source_term(*_times(shut_in, circulation), _radius_hours(diameter, diffusivity))


def source_term(td: Floats | float, tc: Floats | float, delay: Floats | float) -> Floats:
    """E from times in hours, of which ``delay`` is r^2/(4 kappa)."""
    from scipy.special import expi

    return np.asarray(expi(-delay / (td + tc)) - expi(-delay / td))


def line_source(
    shut_in: Quantity,
    temperature: Quantity,
    *,
    circulation: Quantity,
    diameter: Quantity,
    diffusivity: Quantity = DIFFUSIVITY,
) -> Extrapolation:
    """Fit T = T_static + A E to two or more readings.

    The hole is taken for a line that drew heat steadily, by conduction alone. The uncertainty
    pools the readings' scatter about the line with one assumed error of 1 degC, so that two
    readings, or three that happen to be in line, do not claim to be exact. It is flagged for
    r^2/(4 kappa td) over 0.5, when the hole is too wide to be taken for a line.
    """
    td, tc = _times(shut_in, circulation)
    read = magnitudes(temperature, "degC", "temperature")
    return fit_line_source(td, read, tc, _radius_hours(diameter, diffusivity))


def fit_line_source(
    td: Floats, read: Floats, tc: Floats | float, delay: Floats | float
) -> Extrapolation:
    return _fit(source_term(td, tc, delay), read, too_early(float((delay / td).max())))


def too_early(ratio: float) -> list[str]:
    flag = (
        f"The line source may read high, as a reading is early for so wide a hole: "
        f"r²/(4κ·shut-in) is {ratio:.2f}."
    )
    return [flag] if ratio > EARLY else []


def horner(
    shut_in: Quantity,
    temperature: Quantity,
    *,
    circulation: Quantity,
    diameter: Quantity,
    diffusivity: Quantity = DIFFUSIVITY,
) -> Extrapolation:
    """Fit T = T_static - A ln((td + tc)/td), the line source's limit for a narrow hole.

    It is flagged for td under 5 h, tc/td over 1/3, or r^2/(4 kappa td) over 0.3.
    """
    td, tc = _times(shut_in, circulation)
    read = magnitudes(temperature, "degC", "temperature")
    return fit_horner(td, read, tc, _radius_hours(diameter, diffusivity))


def fit_horner(
    td: Floats, read: Floats, tc: Floats | float, delay: Floats | float
) -> Extrapolation:
    ratio, wide, first = float((tc / td).max()), float((delay / td).max()), float(td.min())
    doubts = {
        f"a shut-in time of {first:.3g} h is too short": first < _SHORTEST_SHUT_IN_H,
        f"circulation/shut-in is {ratio:.2f}, over 1/3": ratio > _LARGEST_TIME_RATIO + 1e-9,
        f"r²/(4κ·shut-in) is {wide:.2f}, which is not small": wide > _LARGEST_RADIUS_TERM,
    }
    reasons = "; ".join(reason for reason, applies in doubts.items() if applies)
    flags = [f"Horner's value may read low: {reasons}."] if reasons else []
    return _fit(-np.log((td + tc) / td), read, flags)


def _fit(term: Floats, read: Floats, flags: Sequence[str]) -> Extrapolation:
    """In plain floats, which for a few readings are many times quicker than arrays."""
    x, y, count = term.ravel().tolist(), read.ravel().tolist(), term.size
    if term.shape != read.shape or count < 2 or min(x) == max(x):
        raise InputError("a static temperature needs readings at two or more shut-in times")
    middle = sum(x) / count
    spread = sum((a - middle) ** 2 for a in x)
    strength = sum((a - middle) * b for a, b in zip(x, y, strict=True)) / spread
    static = sum(y) / count - strength * middle
    misfit = sum((b - static - strength * a) ** 2 for a, b in zip(x, y, strict=True))
    variance = (misfit + READING_SD_C**2) / (count - 1)
    static_sd = math.sqrt(variance * (1 / count + middle**2 / spread))
    return Extrapolation(static, static_sd, strength, math.sqrt(variance / spread), flags)


def hermanrud_circulation(depth: Quantity) -> Quantity:
    """Hermanrud's usual circulation time, (1.3 + D)/(1.3 - 0.091 D) hours at D km, to 10 km."""
    km = magnitudes(depth, "km", "depth")
    if not ((km >= 0) & (km <= 10)).all():
        raise InputError("Hermanrud's circulation time holds from the surface to 10 km")
    return Q((1.3 + km) / (1.3 - 0.091 * km), "h")


def harrison_correction(depth: Quantity) -> Floats:
    """What Harrison et al. (1983) add to a reading with no shut-in time, in degC.

    It is -16.512 + 0.018268 z - 2.3449e-6 z^2 with z in m, fitted in Oklahoma. That is negative
    above 1044 m and falls below 3895 m, so it is held at zero above and at its peak below.
    """
    z = np.minimum(magnitudes(depth, "m", "depth"), HARRISON_RANGE_M[1])
    return np.asarray(np.maximum(-16.51213476 + 0.01826842109 * z - 2.344936959e-6 * z**2, 0))


@dataclass(frozen=True)
class TimeDepthScheme:
    """A = alpha z + beta z^2, with z in m and A in degC, for correcting a single reading.

    The coefficients belong to the basin and the depths that they were fitted to.
    """

    alpha: float
    beta: float
    scatter: float = math.nan  # of the series' A about the curve, as a share of it
    series: int = 0
    top_m: float = 0.0
    bottom_m: float = math.inf

    @classmethod
    def fit(cls, depth: Quantity, fits: Sequence[Extrapolation]) -> "TimeDepthScheme":
        """Fit through the origin. A series counts for less the less certain its A is."""
        z = magnitudes(depth, "km", "depth")
        if np.unique(z).size < 3:
            raise InputError("a time-depth scheme needs series at three or more depths")
        strength = np.array([fit.strength_c for fit in fits])
        sd = np.hypot([fit.strength_sd_c for fit in fits], 0.15 * np.median(strength))
        design = np.column_stack([z, z**2])
        alpha, beta = np.linalg.lstsq(design / sd[:, None], strength / sd)[0]
        curve = design @ [alpha, beta]
        scatter = math.sqrt(np.sum(((strength - curve) / sd) ** 2) / np.sum((curve / sd) ** 2))
        scatter *= math.sqrt(z.size / (z.size - 2))
        return cls(alpha / 1e3, beta / 1e6, scatter, z.size, 1e3 * z.min(), 1e3 * z.max())

    def strength_c(self, depth: Quantity) -> Floats:
        z = magnitudes(depth, "m", "depth")
        return self.alpha * z + self.beta * z**2

    def correction_c(
        self,
        depth: Quantity,
        shut_in: Quantity,
        *,
        circulation: Quantity,
        diameter: Quantity,
        diffusivity: Quantity = DIFFUSIVITY,
    ) -> Floats:
        """What to add to a reading: -A E."""
        return -self.strength_c(depth) * line_source_term(
            shut_in, circulation=circulation, diameter=diameter, diffusivity=diffusivity
        )


@dataclass(frozen=True)
class Gradient:
    """A straight line of temperature against depth. Two points give no uncertainty."""

    c_km: float
    c_km_sd: float
    surface_c: float
    scatter_c: float
    count: int
    r_squared: float = math.nan


def geothermal_gradient(
    depth: Quantity, temperature: Quantity, *, surface: Quantity | None = None
) -> Gradient:
    """Regress temperature on depth, through the surface temperature if that is given."""
    z, t = magnitudes(depth, "km", "depth"), magnitudes(temperature, "degC", "temperature")
    if not z.size or (np.ptp(z) if surface is None else z.max()) == 0:
        raise InputError("a gradient needs two depths, or a depth and the surface temperature")
    z0, t0 = (z.mean(), t.mean()) if surface is None else (0, magnitude(surface, "degC", "surface"))
    spread = float(np.sum((z - z0) ** 2))
    slope = float((z - z0) @ (t - t0) / spread)
    freedom = z.size - (2 if surface is None else 1)
    misfit, total = float(np.sum((t - t0 - slope * (z - z0)) ** 2)), float(t.var() * t.size)
    scatter = math.sqrt(misfit / freedom) if freedom else math.nan
    explained = 1 - misfit / total if freedom and total else math.nan
    slope_sd = scatter / math.sqrt(spread)
    return Gradient(slope, slope_sd, float(t0 - slope * z0), scatter, z.size, explained)
