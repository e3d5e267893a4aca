"""Where a pressure that is still creeping will end."""

import numpy as np

from corebench.config.units import Floats

_TIME_CONSTANTS = np.geomspace(5, 2000, 60)  # seconds, all held equally likely
_SIGNIFICANT = 4.0
_FEWEST = 12


def still_to_come(seconds: Floats, pressures: Floats, at: float) -> tuple[float, float]:
    """The change that is left at time ``at``, and its sd; zeros if the trace has levelled off.

    Gas enters tight pores by diffusion, whose slowest mode is an exponential. That is fitted to
    the second half of the trace, and each time constant is weighed by how well it fits.
    """
    late = seconds > seconds[-1] / 2
    if late.sum() < _FEWEST:
        return 0.0, 0.0
    times, change = seconds[late], pressures[late] - pressures[late].mean()
    decays = np.exp(-(times - times[0]) / _TIME_CONSTANTS[:, None])
    shapes = decays - decays.mean(axis=1, keepdims=True)
    norms = (shapes**2).sum(axis=1)
    amplitudes = shapes @ change / norms
    misfits = ((change - amplitudes[:, None] * shapes) ** 2).sum(axis=1)
    variance = misfits.min() / (times.size - 3) + 1e-12
    if change @ change - misfits.min() < _SIGNIFICANT**2 * variance:
        return 0.0, 0.0
    weights = np.exp(-0.5 * (misfits - misfits.min()) / variance)
    weights /= weights.sum()
    left = np.exp(-(at - times[0]) / _TIME_CONSTANTS)
    mean = weights @ (-amplitudes * left)
    spread = weights @ ((amplitudes * left + mean) ** 2 + variance * left**2 / norms)
    return float(mean), float(np.sqrt(spread))
