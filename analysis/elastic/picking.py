"""First breaks of a plug's waveforms, made consistent across its pressure series."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from corebench.analysis.elastic._onset import Arrival, Onset, Target, find_arrival, fit_onset
from corebench.analysis.uncertain import from_input, to_estimate
from corebench.config.errors import ImpossibleError, InputError
from corebench.config.units import Estimate, Floats, Q, Quantity, magnitude, magnitudes

FASTEST_ROCK = 9000.0  # m/s; olivine is 8600
CLIPPED = "The first lobe is clipped."
_SHAPE_ERROR = 0.05  # of the first lobe's rise time: no real onset is quite a power law
_LOBE_COST, _FLIP_COST = 0.08, 0.6  # in lost correlation: leaving a trace's own lobe, or polarity
_ALIKE, _TWINS = 0.7, 0.9  # correlations
_NOISE, _WEAK = 4.5, 10.0  # an arrival's height over the noise


@dataclass(frozen=True)
class Trace:
    """A waveform, with times counted from the trigger."""

    times: Quantity
    amplitudes: ArrayLike


@dataclass(frozen=True)
class Pick:
    """``arrival`` is None where there is none. Of its sd, ``shared_sd`` is common to the series."""

    arrival: Estimate | None
    shared_sd: Quantity | None
    period: Quantity | None
    flags: list[str]


def pick_arrivals(
    traces: Sequence[Trace],
    *,
    wave: Literal["p", "s"],
    length: Quantity,
    delay: Quantity,
) -> list[Pick]:
    """Pick one plug's traces of one wave, given in the order of the pressure steps.

    Each is picked alone. Then the lobe on which each break sits is chosen for the whole series at
    once, so that neighbours look most alike, and each time is averaged with what its neighbours
    predict by cross-correlation. ``length`` and ``delay`` only rule out impossible times.
    A length of zero means transducers face to face, where the strongest arrival is taken.
    """
    if wave not in ("p", "s"):
        raise InputError(f"the wave must be p or s, not {wave!r}")
    metres, seconds = magnitude(length, "m", "length"), magnitude(delay, "s", "delay")
    if metres < 0:
        raise ImpossibleError("the plug's length cannot be negative")
    earliest = seconds + metres / FASTEST_ROCK
    target: Target = "strongest" if metres == 0 else "shear" if wave == "s" else "first"
    sampled = [evenly_sampled(trace) for trace in traces]
    arrivals = [
        find_arrival(times, raw, target=target, delay=seconds, earliest=earliest)
        for times, raw in sampled
    ]
    found = {index: arrival for index, arrival in enumerate(arrivals) if arrival}
    picks = [_no_pick("No arrival stands out of the noise and crosstalk.") for _ in traces]
    series = list(found.values())
    lobes = _consistent_lobes(series)
    onsets = [fit_onset(arrival, lobe) for arrival, lobe in zip(series, lobes, strict=True)]
    for place, index in enumerate(found):
        time, sd, likeness = _with_neighbours(place, series, lobes, onsets)
        arrival, onset = series[place], onsets[place]
        strength = _height(arrival, onset) / arrival.noise
        weak = strength < _WEAK
        if strength < _NOISE and (len(series) == 1 or likeness < _TWINS):
            continue
        if weak and likeness < _ALIKE:
            picks[index] = _no_pick(
                "The signal is too weak, and too unlike its neighbours, to pick."
            )
        elif time <= earliest:
            picks[index] = _no_pick(
                "The first break is earlier than any rock allows; check the delay."
            )
        else:
            flags = _doubts(arrival, onset, *sampled[index], weak=weak, likeness=likeness)
            shared = _SHAPE_ERROR * onset.rise
            estimate = Estimate.of(1e6 * time, 1e6 * float(np.hypot(sd, shared)), "us")
            picks[index] = Pick(
                estimate, Q(1e6 * shared, "us"), Q(1e6 * arrival.period, "us"), flags
            )
    return picks


def velocity(
    length: Estimate | Quantity, arrival: Estimate | Quantity, delay: Estimate | Quantity
) -> Estimate:
    """V = length/(arrival - delay), where the delay is the transducers' own for that wave."""
    metres = from_input(length, "m", "length")
    travel = from_input(arrival, "s", "arrival") - from_input(delay, "s", "delay")
    if metres.n <= 0 or travel.n <= 0:
        raise ImpossibleError("a velocity needs a length, and an arrival later than the delay")
    return to_estimate(metres / travel, "m/s")


def require_plausible_delay(seconds: float) -> None:
    if not 0 <= seconds < 1e-3:
        raise InputError(f"a delay of {seconds:g} s is not a transducer's; check its sign and unit")


def _no_pick(reason: str) -> Pick:
    return Pick(None, None, None, [reason])


def evenly_sampled(trace: Trace) -> tuple[Floats, Floats]:
    times = magnitudes(trace.times, "s", "times")
    raw = np.asarray(getattr(trace.amplitudes, "magnitude", trace.amplitudes), dtype=float)
    if times.ndim != 1 or times.shape != raw.shape or times.size < 32:
        raise InputError("a trace needs at least 32 samples, and one time for each")
    if not np.isfinite([times, raw]).all() or (np.diff(times) < 0).any() or np.ptp(times) == 0:
        raise InputError("a trace's numbers must be finite, and its times must rise")
    even = np.linspace(times[0], times[-1], times.size)
    rounded_only = abs(even - times).max() < 2 * (even[1] - even[0])
    return even, raw if rounded_only else np.interp(even, times, raw)


def _height(arrival: Arrival, onset: Onset) -> float:
    return float(
        np.ptp(arrival.signal[arrival.window(onset.time, onset.time + 2 * arrival.period)]) / 2
    )


def _match(one: Arrival, lobe: int, other: Arrival, other_lobe: int) -> tuple[float, float]:
    """Correlation of two traces with these lobes laid over each other, and the time between."""
    period = (one.period + other.period) / 2
    offsets = period * np.linspace(-1.25, 1.5, 66)
    nudges = period * np.linspace(-0.15, 0.15, 31)
    here, there = one.times[one.lobes[lobe]], other.times[other.lobes[other_lobe]]
    template = np.interp(here + offsets, one.times, one.signal)
    shifted = np.interp(there + offsets + nudges[:, None], other.times, other.signal)
    template, shifted = template - template.mean(), shifted - shifted.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(template) * np.linalg.norm(shifted, axis=1)
    correlations = shifted @ template / np.maximum(norms, 1e-300)
    best = int(abs(correlations).argmax())
    return float(correlations[best]), float(there + nudges[best] - here)


def _consistent_lobes(series: Sequence[Arrival]) -> list[int]:
    """One lobe a trace, by the cheapest path through the series (Viterbi's algorithm)."""
    if not series:
        return []
    options = [range(max(a.first - 3, 0), min(a.first + 4, a.lobes.size)) for a in series]

    clarity = [np.clip(fit_onset(a, a.first).contrast / 6, 1, 4) for a in series]

    def own_cost(place: int, lobe: int) -> float:
        return float(_LOBE_COST * clarity[place] * min(abs(lobe - series[place].first), 2))

    def link_cost(place: int, earlier: int, lobe: int) -> float:
        correlation = _match(series[place - 1], earlier, series[place], lobe)[0]
        return min(1 - correlation, 1 + correlation + _FLIP_COST)

    paths = [(own_cost(0, lobe), [lobe]) for lobe in options[0]]
    for place in range(1, len(series)):
        paths = [
            min(
                (cost + link_cost(place, path[-1], lobe) + own_cost(place, lobe), [*path, lobe])
                for cost, path in paths
            )
            for lobe in options[place]
        ]
    return min(paths)[1]


def _with_neighbours(
    place: int, series: Sequence[Arrival], lobes: Sequence[int], onsets: Sequence[Onset]
) -> tuple[float, float, float]:
    """A break's time and sd, helped by two traces each side, and its best likeness to them."""
    times, variances, likeness = [onsets[place].time], [onsets[place].sd ** 2], []
    for other in range(max(place - 2, 0), min(place + 3, len(series))):
        if other == place:
            continue
        correlation, lag = _match(series[other], lobes[other], series[place], lobes[place])
        likeness.append(abs(correlation))
        if likeness[-1] >= _ALIKE:
            change_of_shape = (series[place].period / 4) ** 2 * max(1 - likeness[-1], 0)
            times.append(onsets[other].time + lag)
            variances.append(onsets[other].sd ** 2 + change_of_shape)
    weights = 1 / np.array(variances)
    # Neighbours share their precursor and ringing, so the mean is no surer than the best of them.
    sd = float(np.sqrt(min(variances)))
    return float(np.average(times, weights=weights)), sd, max(likeness, default=1.0)


def _doubts(
    arrival: Arrival, onset: Onset, times: Floats, raw: Floats, *, weak: bool, likeness: float
) -> list[str]:
    flags = list(arrival.flags)
    if weak:
        flags.append("The arrival is weak: its first lobe may be lost in the noise.")
    elif onset.contrast < 4:
        flags.append("The ringing before the first lobe could hide an earlier one.")
    if likeness < _ALIKE:
        flags.append("The waveform is unlike its neighbours', so they cannot confirm the pick.")
    if onset.time - times[0] < arrival.period / 2:
        flags.append("The record starts too close to the arrival to show that it is the first.")
    if _clipped(times, raw, onset, arrival.period):
        flags.append(CLIPPED)
    return flags


def _clipped(times: Floats, raw: Floats, onset: Onset, period: float) -> bool:
    """Whether the first lobe rests at the trace's extreme for longer than a round peak would."""
    lobe = raw[(times > onset.time) & (times < onset.time + onset.rise + period / 2)]
    near = max(0.005 * np.ptp(raw), 1.5 * np.diff(np.unique(raw)).min())
    round_peak = period / np.pi * np.sqrt(4 * near / np.ptp(raw)) / (times[1] - times[0])
    resting = max(np.sum(lobe > raw.max() - near), np.sum(lobe < raw.min() + near))
    return bool(resting > max(2, 1.7 * round_peak))
