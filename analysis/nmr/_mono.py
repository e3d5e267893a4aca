"""Fits with no spectrum: a single exponential, and the start of a free induction decay."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from corebench.analysis.nmr._inversion import known_factor
from corebench.analysis.nmr.signal import as_signal, as_times, phase
from corebench.config.errors import InputError
from corebench.config.units import Estimate, Floats, Quantity

_LEAST_POINTS = 8  # of a FID


@dataclass(frozen=True)
class Exponential:
    """Its uncertainties take the residual for noise, so they say little if the fit is poor."""

    time: Estimate
    amplitude: float
    amplitude_sd: float
    inversion_factor: float  # NaN for a decay
    residual: float  # root mean square


def fit_exponential(
    times: Quantity,
    signal: ArrayLike,
    *,
    recovery: Literal["inversion", "saturation"] | None = None,
    inversion_factor: float | None = None,
) -> Exponential:
    """Least squares for a exp(-t/T2), or with ``recovery`` for a (1 - b exp(-t/T1)).

    A complex signal is phased. b is as in `invert_t1`. It describes bulk liquids, not rocks.
    """
    values = as_signal(signal)
    if values.ndim != 1 or not np.isfinite(values).all():
        raise InputError("a single exponential is fitted to one signal of finite numbers")
    if np.iscomplexobj(values):
        values = phase(values, recovery=recovery is not None).real
    seconds = as_times(times, values.size, "times")
    if recovery is None:
        return _fit(seconds, values, np.array([[0.0], [1.0]]))
    b = known_factor(recovery, inversion_factor)
    if b is None:
        free = _fit(seconds, values, np.eye(2))
        if 0 < free.inversion_factor < 2:
            return free
    return _fit(seconds, values, np.array([[1.0], [-(b or 2.0)]]))


def _fit(times: Floats, signal: Floats, mixing: Floats) -> Exponential:
    """The columns of [1, exp(-t/T)] @ mixing are fitted linearly, and ln T is searched for."""

    scale = float(abs(signal).max()) or 1.0
    signal = signal / scale

    def linear(log_time: float) -> tuple[float, Floats, Floats]:
        fall = np.exp(-np.minimum(times / np.exp(log_time), 200.0))
        columns = mixing[0][:, None] + mixing[1][:, None] * fall
        weights = np.linalg.lstsq(columns @ columns.T, columns @ signal)[0]
        misfit = signal - weights @ columns
        change = (mixing[1] @ weights) * fall * times / np.exp(log_time)
        return float(misfit @ misfit), weights, np.vstack([columns, change])

    trials = np.linspace(np.log(times[times > 0][0] / 3), np.log(100 * times[-1]), 30)
    best = int(np.argmin([linear(trial)[0] for trial in trials]))
    step, log_time = (trials[1] - trials[0]) / 2, trials[best]
    while step > 1e-6:  # each parabola through three points narrows the search
        low, middle, high = (linear(log_time + side * step)[0] for side in (-1, 0, 1))
        bend = low - 2 * middle + high
        log_time += step * (
            np.clip((low - high) / (2 * bend), -1, 1) if bend > 0 else np.sign(low - high)
        )
        step /= 3
    squares, weights, jacobian = linear(log_time)
    covariance = np.linalg.pinv(jacobian @ jacobian.T) * squares / (times.size - len(jacobian))
    sds, (level, swing), time = np.sqrt(np.diag(covariance)), mixing @ weights, np.exp(log_time)
    return Exponential(
        time=Estimate.of(float(time), float(time * sds[-1]), "s"),
        amplitude=scale * float(weights[0]),
        amplitude_sd=scale * float(sds[0]),
        inversion_factor=float(-swing / level) if level else float("nan"),
        residual=scale * float(np.sqrt(squares / times.size)),
    )


class Extrapolation(NamedTuple):
    amplitude: float
    sd: float
    lost: float  # the share of it that had decayed before the first point
    noise: float


def extrapolate_fid(times: Quantity, signal: ArrayLike) -> Extrapolation:
    """Fit A exp(-a t - b t^2) to the envelope until it has halved, and return A.

    ``times`` run from the middle of the pulse. The magnet's line gives b, and relaxation a. The
    uncertainty includes what a cubic term would change. Fluid gone by the first point is missed.
    """
    values = as_signal(signal)
    if values.ndim != 1 or values.size < _LEAST_POINTS or not np.isfinite(values).all():
        raise InputError(f"a FID is one row of {_LEAST_POINTS} or more finite numbers")
    seconds = as_times(times, values.size, "times")
    smooth = np.convolve(abs(values), np.ones(3) / 3, "valid")
    count = max(int(np.append(smooth < smooth[0] / 2, True).argmax()) + 1, _LEAST_POINTS)
    x, values = seconds[:count] / seconds[count - 1], values[:count]
    # The phase is followed, since magnitudes would add the noise to a weak signal.
    phases = np.polyfit(x, np.unwrap(np.angle(values)), 1)
    envelope = (values * np.exp(-1j * np.polyval(phases, x))).real
    if envelope.min() <= 0:
        noise = float(abs(np.diff(values)).std())
        return Extrapolation(max(float(envelope[:4].mean()), 0.0), noise, 0.0, noise)
    (amplitude, sd, noise), (other, other_sd, _) = (
        _fit_envelope(x, envelope, terms) for terms in (3, 4)
    )
    doubt = max((other - amplitude) ** 2 - (other_sd**2 - sd**2), 0.0)  # beyond what noise does
    lost = max(1 - float(envelope[0]) / amplitude, 0.0)
    return Extrapolation(amplitude, float(np.sqrt(sd**2 + doubt)), lost, noise)


def _fit_envelope(x: Floats, envelope: Floats, terms: int) -> tuple[float, float, float]:
    powers = np.vander(x, terms, increasing=True)
    fit, target = envelope, np.log(envelope)
    for _ in range(4):  # Gauss and Newton's method, from the fit of the logarithms
        inverse = np.linalg.pinv(powers * fit[:, None])
        coefficients = inverse @ (target * fit)
        fit = np.exp(powers @ coefficients)
        target = np.log(fit) + envelope / fit - 1
    noise = float(np.sqrt(((envelope - fit) ** 2).sum() / (x.size - terms)))
    amplitude = float(np.exp(coefficients[0]))
    return amplitude, amplitude * noise * float(np.linalg.norm(inverse[0])), noise
