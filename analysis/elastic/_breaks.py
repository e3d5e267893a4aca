"""What both pickers give for a trace, and the doubts that they share. Times are in seconds."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from corebench.config.units import Floats

Sampled: TypeAlias = tuple[Floats, Floats]  # even times, and amplitudes

ALIKE, TWINS = 0.7, 0.9  # correlations
NOISE, WEAK = 4.5, 10.0  # an arrival's height over the noise

CLIPPED = "The first lobe is clipped."
NOTHING = "No arrival stands out of the noise and crosstalk."
TOO_WEAK = "The signal is too weak, and too unlike its neighbours, to pick."
UNLIKE = "The waveform is unlike its neighbours', so they cannot confirm the pick."
LATE_START = "The record starts too close to the arrival to show that it is the first."
UPSIDE_DOWN = (
    "The pulse is upside down beside the reference: the pick is a half cycle off, or a lead or "
    "a transducer was turned round."
)


@dataclass(frozen=True)
class Break:
    time: float
    own_sd: float
    shared_sd: float  # common to the series
    period: float
    flags: list[str]
    rival: float | None = None


def is_clipped(trace: Sampled, start: float, stop: float, period: float) -> bool:
    """Whether a lobe rests at the trace's extreme for longer than a round peak would."""
    times, raw = trace
    lobe, low, high = raw[(times > start) & (times < stop)], raw.min(), raw.max()
    if not lobe.size or max(lobe.max() - high, low - lobe.min()) < -0.05 * (high - low):
        return False
    near = max(0.005 * (high - low), 1.5 * np.diff(np.unique(raw)).min())
    round_peak = period / np.pi * np.sqrt(4 * near / (high - low)) / (times[1] - times[0])
    resting = max(np.sum(lobe > high - near), np.sum(lobe < low + near))
    return bool(resting > max(2, 1.7 * round_peak))
