"""Make a series ready to follow: the pulse to look for, and the places like it in each trace."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy.fft import next_fast_len

from corebench.analysis.elastic._breaks import Sampled
from corebench.analysis.elastic._candidates import (
    PER_PERIOD,
    Candidates,
    Pulse,
    find_candidates,
    resampled,
)
from corebench.analysis.elastic._onset import dominant_period, typical_rms
from corebench.config.errors import InputError
from corebench.config.units import Floats

_LEAST_VP_VS = 1.25
_FEWEST_SAMPLES = 6  # a period; anything quicker is taken for noise


@dataclass(frozen=True)
class PStep:
    trace: Sampled
    arrival: float
    travel: float


@dataclass(frozen=True)
class Guides:
    """What is known besides the traces."""

    shear: bool
    delay: float
    soonest: float
    reference: Sampled | None
    p_steps: Sequence[PStep | None]
    anchors: Mapping[int, float]


@dataclass(frozen=True)
class Step:
    index: int
    trace: Sampled  # as recorded
    cleaned: Sampled  # without its copy of P
    found: Candidates
    noise: float
    first: float  # when anything first arrives
    p: PStep | None


def reference_pulse(reference: Sampled, delay: float) -> Pulse:
    if pulse := _pulse_at(reference, delay):
        return pulse
    raise InputError(
        f"the reference has no pulse that begins at the delay, {1e6 * delay:g} us; give the same "
        "transducers' trace face to face, and its first break as the delay"
    )


def pulse_to_follow(traces: Sequence[Sampled], guides: Guides) -> Pulse | None:
    if guides.reference is not None:
        return reference_pulse(guides.reference, guides.delay)
    if not guides.shear:
        index, time = next(iter(guides.anchors.items()))
        return _pulse_at(traces[index], time, alone=False)
    periods = []
    for times, raw in traces:
        late, step = raw[times > guides.soonest], times[1] - times[0]
        if late.size >= 16 and np.ptp(late):
            size = abs(late - np.median(late))
            tall = int((size > 0.8 * size.max()).argmax())
            periods.append(_period_near(late, step, tall, before=1.0))
    return Pulse.usual(float(np.median(periods))) if periods else None


def _period_near(signal: Floats, step: float, place: int, before: float = 0.0) -> float:
    """Of the 2.5 cycles that begin ``before`` periods ahead of a sample, and not of the coda."""
    samples = dominant_period(signal, step) / step
    for _ in range(2):
        near = signal[max(place - round(before * samples), 0) :][: max(round(2.5 * samples), 16)]
        taper = np.minimum(np.linspace(3, 0, near.size), 1)
        size = next_fast_len(16 * near.size, real=True)
        power = abs(np.fft.rfft((near - near.mean()) * taper, size))
        samples = size / (16 + int(power[16:].argmax()))
    return float(max(samples, _FEWEST_SAMPLES) * step)


def _pulse_at(trace: Sampled, start: float, *, alone: bool = True) -> Pulse | None:
    """The pulse that begins at ``start``. One that is ``alone`` must be the trace's main event."""
    times, raw = trace
    after, step = raw[times >= start], times[1] - times[0]
    if start < times[0] or after.size < 16 or not np.ptp(after):
        return None
    period = _period_near(after, step, 0)
    grid = start + period / PER_PERIOD * np.arange(-4 * PER_PERIOD, 6 * PER_PERIOD)
    shape = resampled(times, raw, grid)[4 * PER_PERIOD :]
    height = abs(shape[:PER_PERIOD]).max()
    noise = typical_rms(raw, round(period / step), 0.1) / np.sqrt(
        max(period / PER_PERIOD / step, 1)
    )
    if not height or (alone and height < max(0.05 * np.ptp(after), 10 * noise)):
        return None
    return Pulse.of(period, shape)


def step_of(index: int, trace: Sampled, pulse: Pulse, guides: Guides) -> Step | None:
    (times, raw), p, period = trace, guides.p_steps[index], pulse.period
    soonest = max(guides.soonest, guides.delay + _LEAST_VP_VS * p.travel if p else 0.0, times[0])
    if index in guides.anchors:
        soonest = min(soonest, guides.anchors[index] - period / 2)
    grid = np.arange(times[0], times[-1], period / PER_PERIOD)
    if grid.size < 2 * PER_PERIOD or not np.ptp(raw):
        return None
    signal = resampled(times, raw, grid)
    noise = max(typical_rms(signal[1:-1], PER_PERIOD, 0.15), 1e-4 * np.ptp(signal))
    if p:
        copy = resampled(*p.trace, grid)
        if share := _leak(signal, copy, (grid > p.arrival) & (grid < soonest), grid > soonest):
            signal = signal - share * copy
            raw = raw - share * np.interp(times, p.trace[0], p.trace[1] - p.trace[1].mean(), 0, 0)
    soonest = _after_crosstalk(grid, signal, soonest, period)
    near = slice(max(int(np.searchsorted(grid, soonest)) - 3 * PER_PERIOD, 0), None)
    found = find_candidates(grid[near], signal[near], pulse, guides.delay, soonest)
    if found is None:
        return None
    size = abs(signal) * (grid > guides.delay + 0.25 * (soonest - guides.delay))
    first = grid[(size > max(0.1 * size.max(), 5 * noise)).argmax()]
    return Step(index, trace, (times, raw), found, noise, float(first), p)


def _leak(
    signal: Floats, copy: Floats, precursor: NDArray[np.bool_], later: NDArray[np.bool_]
) -> float:
    """The share of the P trace that is in the S trace, or 0 if the precursor is no copy of it."""
    ours, theirs = signal[precursor], copy[precursor]
    if ours.size < PER_PERIOD or not theirs.any():
        return 0.0
    share = float(ours @ theirs / (theirs @ theirs))
    explained = share * (ours @ theirs) > 0.25 * (ours @ ours)
    harmless = np.sum((signal - share * copy)[later] ** 2) < 1.3 * np.sum(signal[later] ** 2)
    return share if explained and harmless else 0.0


def _after_crosstalk(grid: Floats, signal: Floats, soonest: float, period: float) -> float:
    """The search starts later if the source's own pulse has not yet died away."""
    start = int(np.searchsorted(grid, period / 4))
    if grid[0] > period / 4 or start >= grid.size:
        return soonest
    envelope = scipy.ndimage.maximum_filter1d(abs(signal), PER_PERIOD // 2 + 1)[start:]
    over = np.flatnonzero(envelope < 0.2 * envelope[0])
    if not over.size or envelope[: over[0]].max() > 1.5 * envelope[0]:
        return soonest
    return max(soonest, float(grid[start + over[0]]))
