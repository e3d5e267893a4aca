"""The first breaks of a series of P traces, or of pulses face to face. Times are in seconds.

Each trace is picked alone. Then the lobe on which each break sits is chosen for the whole series at
once, so that neighbours look most alike, and each time is averaged with what its neighbours predict
by cross-correlation.
"""

from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import numpy as np

from corebench.analysis.elastic._breaks import (
    ALIKE,
    CLIPPED,
    LATE_START,
    NOISE,
    NOTHING,
    TOO_WEAK,
    TWINS,
    UNLIKE,
    UPSIDE_DOWN,
    WEAK,
    Break,
    Sampled,
    is_clipped,
)
from corebench.analysis.elastic._onset import (
    Arrival,
    Onset,
    earlier_signal,
    find_arrival,
    fit_onset,
)
from corebench.analysis.elastic._path import cheapest_path
from corebench.config.units import Floats

_SHAPE_ERROR = 0.05  # of the first lobe's rise time: no real onset is quite a power law
_LOBE_COST, _FLIP_COST = 0.08, 0.6  # in lost correlation: leaving a trace's own lobe, or polarity
_OFFSETS = np.linspace(-1.25, 1.5, 44)  # periods around a lobe over which traces are compared
_NUDGES = np.linspace(-0.15, 0.15, 11)


def first_breaks(
    traces: Sequence[Sampled], earliest: float, *, strongest: bool = False, polarity: float = 0.0
) -> list[Break | str]:
    """A break for each trace, or why it has none. ``polarity`` is the first lobe's, if known."""
    arrivals = [find_arrival(*trace, earliest, strongest=strongest) for trace in traces]
    found = {index: arrival for index, arrival in enumerate(arrivals) if arrival}
    breaks: list[Break | str] = [NOTHING] * len(traces)
    if not found:
        return breaks
    series = list(found.values())
    fitted = cache(lambda place, lobe: fit_onset(series[place], lobe))
    lobes = _consistent_lobes(series, [fitted(i, a.first).contrast for i, a in enumerate(series)])
    onsets = [fitted(place, lobe) for place, lobe in enumerate(lobes)]
    helped = _with_neighbours(series, lobes, onsets)
    for index, arrival, onset, (time, sd, likeness) in zip(
        found, series, onsets, helped, strict=True
    ):
        burst = arrival.signal[arrival.window(onset.time, onset.time + 2 * arrival.period)]
        strength = float(np.ptp(burst)) / 2 / arrival.noise
        if strength < NOISE and (len(series) == 1 or likeness < TWINS):
            continue
        if strength < WEAK and likeness < ALIKE:
            breaks[index] = TOO_WEAK
        elif time <= earliest:
            breaks[index] = "The first break is earlier than any rock allows; check the delay."
        else:
            flags = _doubts(arrival, onset, traces[index], weak=strength < WEAK, likeness=likeness)
            flags += [UPSIDE_DOWN] * (onset.sign == -polarity)
            rival = (
                None
                if strongest
                else earlier_signal(*traces[index], arrival.since, time, arrival.period)
            )
            if rival is not None:
                flags.append("A faint signal comes before the pick, and may be the first arrival.")
            breaks[index] = Break(time, sd, _SHAPE_ERROR * onset.rise, arrival.period, flags, rival)
    return breaks


def _around(arrival: Arrival, centres: Floats, period: float) -> Floats:
    """The waveform around each of these times, with no mean and of unit length."""
    shapes = np.interp(centres[..., None] + period * _OFFSETS, arrival.times, arrival.signal)
    shapes -= shapes.mean(axis=-1, keepdims=True)
    return np.asarray(shapes / np.sqrt((shapes**2).sum(axis=-1, keepdims=True) + 1e-300))


def _correlations(
    one: Arrival, lobes: Sequence[int], other: Arrival, others: Sequence[int]
) -> Floats:
    """With two lobes laid over each other: by the other's lobe, its nudge, and this one's lobe."""
    period = (one.period + other.period) / 2
    here, there = one.times[one.lobes[list(lobes)]], other.times[other.lobes[list(others)]]
    return _around(other, there[:, None] + period * _NUDGES, period) @ _around(one, here, period).T


def _consistent_lobes(series: Sequence[Arrival], contrasts: Sequence[float]) -> list[int]:
    options = [range(max(a.first - 3, 0), min(a.first + 4, a.lobes.size)) for a in series]
    costs = [
        _LOBE_COST * np.clip(contrast / 6, 1, 4) * np.minimum(abs(np.array(lobes) - a.first), 2)
        for a, lobes, contrast in zip(series, options, contrasts, strict=True)
    ]
    links = []
    for one, other in pairwise(zip(series, options, strict=True)):
        found = _correlations(*one, *other)
        links.append(np.minimum(1 - found.max(axis=1), 1 + found.min(axis=1) + _FLIP_COST).T)
    return [lobes[i] for lobes, i in zip(options, cheapest_path(costs, links).chosen, strict=True)]


def _match(one: Arrival, lobe: int, other: Arrival, other_lobe: int) -> tuple[float, float]:
    """How alike two traces are around these lobes, and the time from the first to the second."""
    found = abs(_correlations(one, [lobe], other, [other_lobe]).ravel())
    best = min(max(int(found.argmax()), 1), found.size - 2)
    left, middle, right = found[best - 1 : best + 2].tolist()
    shift = min(max((right - left) / max(4 * middle - 2 * (left + right), 1e-12), -1), 1)
    nudge = (_NUDGES[best] + shift * (_NUDGES[1] - _NUDGES[0])) * (one.period + other.period) / 2
    lag = other.times[other.lobes[other_lobe]] + nudge - one.times[one.lobes[lobe]]
    return middle + (right - left) * shift / 4, float(lag)


def _with_neighbours(
    series: Sequence[Arrival], lobes: Sequence[int], onsets: Sequence[Onset]
) -> list[tuple[float, float, float]]:
    """Each break's time and sd, helped by two traces each side, and its best likeness to them."""
    votes = [[(onset.time, onset.sd**2)] for onset in onsets]
    likeness = [float(len(series) == 1)] * len(series)
    for one in range(len(series)):
        for other in range(one + 1, min(one + 3, len(series))):
            alike, lag = _match(series[one], lobes[one], series[other], lobes[other])
            for place, helper, shift in ((other, one, lag), (one, other, -lag)):
                likeness[place] = max(likeness[place], alike)
                if alike >= ALIKE:
                    change_of_shape = (series[place].period / 4) ** 2 * max(1 - alike, 0)
                    onset = onsets[helper]
                    votes[place].append((onset.time + shift, onset.sd**2 + change_of_shape))
    helped = []
    for cast, alike in zip(votes, likeness, strict=True):
        times, variances = np.array(cast).T
        time = (times / variances).sum() / (1 / variances).sum()
        # Neighbours share their ringing, so the mean is no surer than the best of them.
        helped.append((float(time), float(np.sqrt(variances.min())), alike))
    return helped


def _doubts(
    arrival: Arrival, onset: Onset, trace: Sampled, *, weak: bool, likeness: float
) -> list[str]:
    flags = list(arrival.flags)
    if weak:
        flags.append("The arrival is weak: its first lobe may be lost in the noise.")
    elif onset.contrast < 4:
        flags.append("The ringing before the first lobe could hide an earlier one.")
    if likeness < ALIKE:
        flags.append(UNLIKE)
    if onset.time - trace[0][0] < arrival.period / 2:
        flags.append(LATE_START)
    if is_clipped(trace, onset.time, onset.time + onset.rise + arrival.period / 2, arrival.period):
        flags.append(CLIPPED)
    return flags
