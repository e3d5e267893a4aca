"""From a raw signal to one that can be inverted: phase, noise and bad first echoes."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from corebench.config.errors import InputError
from corebench.config.units import Floats, Q, Quantity, magnitudes

LEAST_POINTS = 4
MAD_TO_SD = 1.4826


@dataclass(frozen=True, eq=False)
class Phased:
    """A signal turned onto the real axis. Each field has one entry, or row, for each signal."""

    real: Floats
    imaginary: Floats | None  # None if the signal was real
    angle: Quantity  # at which the signal lay
    noise: Any  # standard deviation of one point


def phase(signal: ArrayLike, *, recovery: bool = False) -> Phased:
    """Turn each row so that a decay starts positive, or so that a ``recovery`` rises.

    The angle is the principal axis of the points, which leaves least in the imaginary part. That
    part then gives the noise. A real signal is at most negated, and its noise comes from
    differences between neighbours, which is sound only if they are closely spaced.
    """
    values = as_signal(signal)
    points = values.shape[-1]
    edges = np.unique(np.geomspace(1, points + 1, 65).round().astype(int)) - 1
    counts = np.diff(edges)
    means = np.add.reduceat(values, edges[:-1], axis=-1) / counts  # noise cannot outweigh these
    angle = np.angle(means**2 @ counts) / 2
    along = (means * np.exp(-1j * angle)[..., None]).real
    lead = along[..., -1] - along[..., 0] if recovery else along.sum(axis=-1)
    angle = np.where(lead < 0, angle - np.copysign(np.pi, angle), angle)
    turned = values * np.exp(-1j * angle)[..., None]
    degrees = Q(np.degrees(angle)[()], "degree")
    if not np.iscomplexobj(values) or not (values.imag.any() and values.real.any()):
        return Phased(turned.real, None, degrees, _roughness(turned.real))
    # A train's first echoes often have a transient in the imaginary part.
    quiet = turned.imag[..., points // 2 :] if points >= 100 else turned.imag
    return Phased(turned.real, turned.imag, degrees, quiet.std(axis=-1, ddof=1))


def signal_to_noise(decay: ArrayLike) -> float:
    """The start of one echo train over the noise of one echo."""
    phased = phase(decay)
    start = phased.real[: max(1, min(4, phased.real.size // 100))].mean()
    return float(start / phased.noise) if phased.noise > 0 else float("inf")


def bad_first_echoes(decay: Floats, noise: float) -> int:
    """How many first echoes are spoilt by ring-down or stimulated echoes.

    A train that rises steeply has a low echo and then a high one, and both go. A slight rise is
    kept, as the pair's errors cancel. A first echo goes too if it alone stands above the rest.
    """
    if decay.size < 30:
        return 0
    falls = -np.diff(decay[:8])
    rises = np.flatnonzero(-falls[:4] > max(7 * noise, 0.08 * decay.max()))
    if rises.size:
        return int(rises[-1]) + 2
    first, second = falls[:2] - np.median(falls[1:])
    return int(first > max(8 * noise, 8 * abs(second), 0.005 * decay.max()))


def evenly_spaced(times: Floats) -> bool:
    steps = np.diff(times)
    return bool(np.ptp(steps) < 0.5 * steps.mean())


def gates(times: Floats) -> Floats | None:
    """How many echoes each point would hold, if the points are the means of adjoining gates."""
    steps = np.diff(times)
    if steps[0] <= 0 or steps.max() < 2 * steps[0]:
        return None
    counts = [1.0]
    for step in steps / steps[0]:  # neighbours' centres are half of each gate apart
        counts.append(2 * step - counts[-1])
    exact = np.array(counts)
    if abs(exact - exact.round()).max() < 0.2 and exact.min() > 0.5:
        return exact.round()
    return np.asarray(np.maximum(np.gradient(times) / steps[0], 1.0))


def restore_sign(magnitude: Floats) -> Floats:
    """An inversion recovery that was stored as magnitudes, with its early part negative again."""
    null = int(magnitude.argmin())
    signed = np.where(np.arange(magnitude.size) < null, -magnitude, magnitude)
    other = signed.copy()
    other[null] *= -1
    return min(signed, other, key=lambda curve: float((np.diff(curve, 2) ** 2).sum()))


def as_signal(signal: Any) -> NDArray[Any]:
    """A signal as an array of numbers, not copied. Its unit, if it has one, is dropped."""
    try:
        values = np.asarray(getattr(signal, "magnitude", signal))
    except ValueError as error:
        raise InputError("every decay must have the same number of points") from error
    if values.dtype.kind not in "iufc" or values.ndim not in (1, 2):
        raise InputError("the signal must be numbers, of shape (points,) or (many, points)")
    if values.shape[-1] < LEAST_POINTS:
        raise InputError(f"the signal has {values.shape[-1]} points; {LEAST_POINTS} are the least")
    return values.astype(float) if values.dtype.kind in "iu" and values.ndim == 1 else values


def as_times(times: Quantity, points: int, name: str) -> Floats:
    """Seconds, checked against a signal of this many points."""
    seconds = magnitudes(times, "s", name)
    if seconds.shape != (points,):
        raise InputError(f"{name} has shape {seconds.shape}, but the signal has {points} points")
    if not np.isfinite(seconds).all() or seconds[0] < 0 or (np.diff(seconds) < 0).any():
        raise InputError(f"{name} must be finite, not negative, and in rising order")
    if np.count_nonzero(np.diff(seconds)) < LEAST_POINTS - 1:
        raise InputError(f"{name} must have at least {LEAST_POINTS} different values")
    return seconds


def _roughness(signal: Floats) -> Any:
    bends = np.diff(signal[..., signal.shape[-1] // 4 :], 2, axis=-1)
    rounding = np.where(bends != 0, abs(bends), abs(bends).max()).min(axis=-1) / np.sqrt(12)
    return np.maximum(MAD_TO_SD * np.median(abs(bends), axis=-1) / np.sqrt(6), rounding)
