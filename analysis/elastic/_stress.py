"""How velocity rises with effective pressure."""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import minimize_scalar, nnls

from corebench.config.errors import InputError
from corebench.config.units import Estimate, Floats, Q, Quantity, gauge_pa, magnitudes

MIN_PRESSURES = 5
_HYSTERESIS = 0.2  # the share of closed cracks that may stay closed on unloading
_USEFUL_SD = 0.5  # of an effective-stress coefficient


@dataclass(frozen=True)
class StressLaw:
    """V = A + K P - B exp(-D P). Call it with pressures."""

    a: Quantity
    k: Quantity
    b: Quantity
    d: Quantity
    rms: Quantity  # of the misfit
    flags: list[str]
    _covariance: Floats = field(repr=False)

    def __call__(self, pressure: Quantity) -> Quantity:
        mpa = gauge_pa(pressure, "pressure") / 1e6
        linear = [self.a.magnitude, self.k.magnitude, self.b.magnitude]
        return Q(_terms(mpa, self.d.magnitude) @ linear, "m/s")

    def at(self, pressure: Quantity) -> Estimate:
        """The velocity at one pressure, with the uncertainty of the fit."""
        mpa = gauge_pa(pressure, "pressure") / 1e6
        slopes = _slopes(mpa, self.b.magnitude, self.d.magnitude)
        return Estimate(
            self(pressure), Q(float(np.sqrt(slopes @ self._covariance @ slopes)), "m/s")
        )


def fit_stress_law(
    pressures: Quantity, velocities: Quantity, *, sd: Quantity | None = None
) -> StressLaw:
    """Fit the law of Eberhart-Phillips, Han and Zoback (1989) to one leg of a stress path.

    It needs five pressures, and is empirical: trust it only across them. K and B are not negative,
    so it never slopes downward. ``sd`` holds the velocities' independent errors; the fit's
    uncertainty is theirs or the misfit's, if larger.
    """
    mpa = gauge_pa(pressures, "pressures") / 1e6
    speeds = magnitudes(velocities, "m/s", "velocities")
    if mpa.shape != speeds.shape or not np.isfinite([mpa, speeds]).all():
        raise InputError("the stress law needs one finite velocity for each pressure")
    if np.unique(mpa).size < MIN_PRESSURES:
        raise InputError(f"the stress law needs {MIN_PRESSURES} different pressures")
    errors = np.ones_like(speeds) * (1.0 if sd is None else magnitudes(sd, "m/s", "sd"))
    if not (errors > 0).all():
        raise InputError("each velocity's sd must be more than zero")

    a, k, b, d, misfit = _fitted(mpa, speeds, errors)
    jacobian = _slopes(mpa, b, d) / errors[:, None]
    inverse = np.linalg.pinv(jacobian, rcond=1e-12)
    scale = max(misfit / (mpa.size - 4), 0.0 if sd is None else 1.0)
    rms = float(np.sqrt(np.mean((_terms(mpa, d) @ [a, k, b] - speeds) ** 2)))
    flags = []
    if rms > 0.01 * speeds.mean():
        flags.append(f"The stress law misses the velocities by {rms:.0f} m/s rms.")
    if speeds[mpa.argmax()] < 0.99 * speeds[mpa.argmin()]:
        flags.append(
            "Velocity falls as pressure rises: the plug is failing, or the picks are wrong."
        )
    coefficients = Q(a, "m/s"), Q(k, "m/s/MPa"), Q(b, "m/s"), Q(d, "1/MPa")
    return StressLaw(*coefficients, Q(rms, "m/s"), flags, scale * inverse @ inverse.T)


def stress_coefficient(
    mpa: Floats, pore: Floats, peaks: Floats, speeds: Floats, sds: Floats
) -> tuple[float, float] | None:
    """The n that puts all steps on one law of Pc - n Pp, and its sd; None if they cannot tell.

    ``mpa`` is Pc - Pp, and ``peaks`` the highest so far. A step below its peak is faster by a
    hysteresis that is not known, and the sd holds that.
    """
    if mpa.size <= MIN_PRESSURES or np.ptp(mpa) < 1:
        return None
    extra = pore - pore.min()
    best = minimize_scalar(
        lambda n: _fitted(mpa + (1 - n) * extra, speeds, sds)[-1],
        bounds=(-0.5, 2),
        method="bounded",
    )
    felt = mpa + (1 - best.x) * extra
    _, k, b, d, misfit = _fitted(felt, speeds, sds)
    by_n = -extra * (k + b * d * np.exp(-d * felt)) / sds
    law = _slopes(felt, b, d) / sds[:, None]
    own = by_n - law @ np.linalg.lstsq(law, by_n)[0]  # what no change of the law can mimic
    if own @ own < _USEFUL_SD**-2:
        return None
    kept = _HYSTERESIS * b * np.exp(-d * felt) * -np.expm1(-d * (peaks - mpa)) / sds
    scatter = max(misfit / (mpa.size - 5), 1) / (own @ own)
    sd = float(np.sqrt(scatter + (own @ kept / (own @ own)) ** 2))
    return (float(best.x), sd) if sd < _USEFUL_SD else None


def _fitted(mpa: Floats, speeds: Floats, errors: Floats) -> tuple[float, ...]:
    """A, K, B, D and the weighted sum of squares."""

    def solve(log_d: float) -> tuple[Floats, float]:
        linear, norm = nnls(_terms(mpa, np.exp(log_d)) / errors[:, None], speeds / errors)
        return linear, float(norm**2)

    grid = np.log(np.geomspace(0.5, 30, 15) / mpa.max())
    best = int(np.argmin([solve(log_d)[1] for log_d in grid]))
    bracket = grid[max(best - 1, 0)], grid[min(best + 1, grid.size - 1)]
    log_d = minimize_scalar(lambda x: solve(x)[1], bounds=bracket, method="bounded").x
    linear, misfit = solve(log_d)
    return *linear.tolist(), float(np.exp(log_d)), misfit


def _terms(mpa: Floats, d: float) -> Floats:
    return np.stack([np.ones_like(mpa), mpa, -np.exp(-d * mpa)], axis=-1)


def _slopes(mpa: Floats, b: float, d: float) -> Floats:
    """Derivatives of the velocity by A, K, B and D."""
    by_d = np.asarray(b * mpa * np.exp(-d * mpa))
    return np.concatenate([_terms(mpa, d), by_d[..., None]], axis=-1)
