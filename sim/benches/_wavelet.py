"""The pulse that a burst becomes in two transducers and a lossy rock, in SI units."""

import math
from functools import lru_cache

import numpy as np

from corebench.config.units import Floats

RESONANCE, _DAMPING = 500e3, 0.28  # of the transducers
_RADIAL, _RADIAL_DAMPING = 0.45, 0.08  # their slower mode, which rings on, over the resonance
_STEP = 5e-9


@lru_cache(maxsize=256)
def wavelet(
    frequency: float, cycles: int, travel: float = 0.0, quality: float = math.inf
) -> tuple[Floats, Floats]:
    """Times and heights. Time zero is when the phase of the burst's own frequency arrives.

    With no loss the pulse starts exactly then. Loss follows Kjartansson's constant Q (1979), in
    which higher frequencies travel faster, and so come sooner.
    """
    ticks = np.arange(0, min(cycles / frequency, 200e-6) + 40e-6, _STEP)
    burst = np.sin(2 * np.pi * frequency * ticks) * (ticks < cycles / frequency)
    size = 2 ** math.ceil(math.log2(3 * len(ticks)))
    hertz = np.fft.rfftfreq(size, _STEP)
    s = 1j * hertz / RESONANCE
    ringing = 2 * _DAMPING * s / (s**2 + 2 * _DAMPING * s + 1)
    slow = s / _RADIAL
    radial = 2 * _RADIAL_DAMPING * slow / (slow**2 + 2 * _RADIAL_DAMPING * slow + 1)
    response = 1.6 * ringing * (0.5 + 0.5 * ringing + radial)
    gamma = math.atan(1 / quality) / math.pi
    lead = round(min(8 * gamma, 1) * travel / _STEP)
    if lead:
        phase = 2 * np.pi * travel * frequency * (hertz / frequency) ** (1 - gamma)
        phase_of_zero = 2 * np.pi * hertz * (travel - lead * _STEP)
        response *= np.exp(-phase * math.tan(np.pi * gamma / 2) - 1j * (phase - phase_of_zero))
    shape = np.fft.irfft(np.fft.rfft(burst, size) * response, size)[: len(ticks)]
    return ticks - lead * _STEP, shape
