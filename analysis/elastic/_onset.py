"""Find the first break in one waveform. Times are in seconds.

Every window and filter is scaled by the waveform's own period, so no sample rate, transducer
frequency or polarity is assumed. The steps:

1. Trigger where the signal first outgrows what came just before it. Crosstalk that is dying
   away does not trigger.
2. Split the trace before that peak into quiet and signal by Akaike's criterion (Maeda 1985).
   The first lobe after the split is the arrival's.
3. Fit a power law to the lobe's rising edge. The first break is where that curve leaves the
   background, and at the latest where it reaches 2 % of the lobe: unlike a threshold on the trace
   itself, it does not slide up the edge as the noise grows.
"""

from dataclasses import dataclass, field

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy.fft import prev_fast_len

from corebench.config.units import Floats

_TRIGGER_RATIO = 5.0  # of the signal to the rms before it
_NEGLIGIBLE = 0.01  # of the arrival's amplitude: below this nothing counts as signal
_RISE, _FAINTEST = 2.5, 0.001  # of a faint signal over the noise; the least noise, over the pulse
_BREAK_LEVELS = 0.001, 0.02  # the least and most of the first lobe at which it is said to break
_SAMPLES_PER_PERIOD = 90  # at least, where a trace has more


@dataclass(frozen=True)
class Arrival:
    """A smoothed waveform, with the peaks of its lobes around the arrival."""

    times: Floats
    signal: Floats
    noise: float
    period: float
    lobes: NDArray[np.intp]
    first: int  # the arrival's first lobe, as an index into `lobes`
    since: float = 0.0  # when the search began
    flags: list[str] = field(default_factory=list)

    @property
    def peak_time(self) -> float:
        return float(self.times[self.lobes[self.first]])

    def window(self, start: float, stop: float) -> slice:
        first, last = np.searchsorted(self.times, [start, stop])
        return slice(int(first), int(last))


@dataclass(frozen=True)
class Onset:
    time: float
    sd: float
    rise: float  # from the first break to the lobe's peak
    contrast: float  # the lobe's height over the rms just before it
    sign: float  # the lobe's


def find_arrival(
    times: Floats, raw: Floats, earliest: float, *, strongest: bool = False
) -> Arrival | None:
    """The first or the strongest arrival after ``earliest``, or None if nothing stands out."""
    late = times >= earliest
    if late.sum() < 16 or np.ptp(raw[late]) == 0:
        return None
    period = dominant_period(raw[late], times[1] - times[0])
    found = _search(times, raw, period, earliest, strongest)
    if found and found.period < 0.7 * period:  # a slow coda made that pass smooth too much
        found = _search(times, raw, found.period, earliest, strongest) or found
    if found is None or strongest:
        return found
    if found.peak_time < min(found.period / 2, earliest + found.period):
        # It began with the trigger, so it is the source's own pulse, and the wave is still to come.
        half = round(found.period / 2 / (found.times[1] - found.times[0]))
        envelope = scipy.ndimage.maximum_filter1d(abs(found.signal), half + 1)
        peak = found.lobes[found.first]
        over = np.flatnonzero(envelope[peak:] < 0.2 * envelope[peak])
        if over.size and found.times[peak + over[0]] > earliest:
            return find_arrival(times, raw, found.times[peak + over[0]])
    after = found.peak_time + found.period * np.array([0, 4, 8])
    burst, tail = (found.signal[found.window(*after[i : i + 2])] for i in (0, 1))
    if found.period < period / 5 and tail.size and np.ptp(tail) < 0.4 * np.ptp(burst):
        found.flags.append(
            "The first arrival is of a far higher frequency than the rest: is it noise?"
        )
    return found


def earlier_signal(
    times: Floats, raw: Floats, earliest: float, pick: float, period: float
) -> float | None:
    """When a signal began that was too faint, or too quick, to trigger before the pick.

    It shows as a lasting rise in the mean size of the trace, above all that came just before.
    """
    height = np.ptp(raw[(times >= pick) & (times <= pick + 2 * period)])
    before = times < pick - period / 2
    if before.sum() < 64:
        return None
    times, raw = _thinned(times[before], raw[before], period)
    samples = max(round(period / (times[1] - times[0])), 24)
    quick = scipy.ndimage.uniform_filter1d(
        raw, max(samples // 20, 2)
    ) - scipy.ndimage.uniform_filter1d(raw, samples)
    start = max(int(np.searchsorted(times, earliest)), samples)
    ends = np.arange(start, times.size - samples)
    if not ends.size:
        return None
    size = abs(quick)
    sums = np.concatenate([[0.0], np.cumsum(size)])
    past = (sums[ends] - sums[ends - samples]) / samples
    halves = ends + samples // 2  # a spike raises only one of them
    coming = (
        np.minimum(sums[halves] - sums[ends], sums[ends + samples] - sums[halves]) * 2 / samples
    )
    usual = float(np.median(size[:start])) * 1.2
    rise = coming / np.maximum(
        past, max(usual, _FAINTEST * height, np.diff(np.unique(raw)).min(initial=height) / 4)
    )
    found = np.flatnonzero(rise > _RISE)
    if not found.size:
        return None
    return float(times[ends[found[0] + rise[found[0] : found[0] + samples].argmax()]])


def _search(
    times: Floats, raw: Floats, period: float, earliest: float, strongest: bool
) -> Arrival | None:
    times, raw = _thinned(times, raw, period)
    step = times[1] - times[0]
    samples = max(4, round(period / step))
    signal = scipy.ndimage.gaussian_filter1d(raw - np.median(raw), samples / 50, mode="nearest")
    start = int(np.searchsorted(times, earliest))
    noise = max(typical_rms(signal, samples, 0.02), 1e-4 * float(np.ptp(signal)))
    trigger = _trigger(signal, start, samples, noise)
    if trigger is None:
        return None

    noise = max(noise, typical_rms(signal[:trigger], samples))
    signal = _without_drift(signal, trigger, samples)
    size = abs(signal[trigger : trigger + 3 * samples]) / noise
    if size[: samples // 2].max() < 6 and size.max() > 50:  # a blip of noise, just before the wave
        trigger += int((size > 6).argmax())
    lobes = turning_points(signal, 4 * noise, max(samples // 5, 1))
    quiet = slice(max(trigger - 3 * samples, 0), trigger)
    reach = slice(trigger, trigger + samples)
    if strongest:
        strong = trigger + int((abs(signal[trigger:]) > 0.5 * abs(signal[trigger:]).max()).argmax())
        quiet, reach = slice(quiet.start, max(strong - samples, 0)), slice(trigger, signal.size)
    precursor = abs(signal[trigger : quiet.stop]).max(initial=0.0)
    peak = _first_strong_lobe(signal, lobes, reach)
    if peak is None:
        return None
    around = lobes[max(peak - 1, 0) : peak + 3]
    if around.size > 2:
        period = min(2 * float(np.median(np.diff(times[around]))), 2 * period)
    begin = max(quiet.start, lobes[peak] - round(5 * period / step))
    first = _first_lobe(signal, lobes, begin, peak, noise, precursor)
    hush = signal[max(trigger - 2 * samples, 0) : max(trigger - samples // 2, 2)]
    return Arrival(times, signal, max(noise, float(hush.std())), period, lobes, first, earliest)


def fit_onset(arrival: Arrival, lobe: int) -> Onset:
    """Fit y = c + a (t - t0)^p to a lobe's rising edge, averaging over t0 and p by likelihood."""
    times, peak, period = arrival.times, arrival.lobes[lobe], arrival.period
    flank = arrival.signal[arrival.window(times[peak] - period / 8, times[peak]).start - 1]
    sign = 1.0 if arrival.signal[peak] > flank else -1.0
    signal = sign * arrival.signal
    before = signal[arrival.window(times[peak] - 2.0 * period, times[peak] - 0.5 * period)]
    base = float(np.median(before)) if before.size else float(signal[0])
    if lobe:  # an edge that starts from a shoulder, and not from the baseline
        base = max(base, float(signal[arrival.lobes[lobe - 1] : peak].min(initial=signal[peak])))
    height = max(signal[peak] - base, arrival.noise)

    def last_below(share: float) -> int:
        below = np.flatnonzero(signal[:peak] <= base + share * height)
        return int(below[-1]) if below.size else 0

    top = min(last_below(0.6) + 1, peak)
    step = times[1] - times[0]
    edge = max(times[top] - times[last_below(0.2)], step, period / 20)
    span = slice(arrival.window(times[top] - 7 * edge, times[top]).start, max(top + 1, 3))
    # What lies before the edge leaves the baseline is noise or precursor, and must not steer it.
    t, y = times[span], np.where(np.arange(signal.size) > last_below(0), signal, base)[span]

    feet = times[top] - edge * np.linspace(0.5, 6, 70)
    powers = np.arange(1, 4.5, 0.5)
    root = np.sqrt(np.maximum(t - feet[:, None], 0) / edge)
    shapes = np.cumprod(np.stack([root**2, *[root] * (powers.size - 1)], axis=1), axis=1)
    shapes -= shapes.mean(axis=-1, keepdims=True)
    explained = (shapes @ y) ** 2 / np.maximum((shapes**2).sum(axis=-1), 1e-300)
    misfit = np.maximum(y.size * y.var() - explained, 0) / y.size
    quiet = signal[arrival.window(t[0] - period, times[top] - 3 * edge)]
    background = max(float(quiet.std()) if quiet.size > 2 else 0.0, arrival.noise)
    level = np.clip(background / height, *_BREAK_LEVELS)
    variance = max(misfit.min(), (_BREAK_LEVELS[0] * height) ** 2)
    independent = min(y.size, 12)  # smoothing and ringing tie neighbouring samples together
    weights = np.exp(-0.5 * independent * (misfit - misfit.min()) / variance) / powers**2
    breaks = feet[:, None] + (times[top] - feet[:, None]) * (level / 0.6) ** (1 / powers)
    foot = float(np.average(breaks, weights=weights))
    spread = float(np.sqrt(np.average((breaks - foot) ** 2, weights=weights)))
    pull = background / height * edge / 0.4  # how far what lies under the edge can move it
    sd = float(np.sqrt(spread**2 + pull**2 + step**2 / 12))
    return Onset(foot, sd, float(times[peak] - foot), float(height / background), sign)


def dominant_period(signal: Floats, step: float) -> float:
    """Of the strongest band. Weighting by frequency keeps a drifting baseline from winning."""
    signal = signal[: prev_fast_len(signal.size, real=True)]
    power = abs(np.fft.rfft(_detrended(signal))) ** 2
    cycles = np.arange(power.size)
    band = slice(2, max(4, min(power.size // 2, round(10e6 * step * signal.size))))
    above_noise = np.maximum(power - 5 * np.median(power[band.stop // 2 : band.stop]), 0)
    strength = scipy.ndimage.gaussian_filter1d(cycles * above_noise, 1.0)
    return signal.size * step / (band.start + int(strength[band].argmax()))


def _detrended(signal: Floats) -> Floats:
    """Along the last axis. SciPy's general solver would take most of a pick's time."""
    ramp = np.arange(signal.shape[-1]) - (signal.shape[-1] - 1) / 2
    slope = signal @ ramp / max(ramp @ ramp, 1)
    return np.asarray(signal - signal.mean(axis=-1, keepdims=True) - np.multiply.outer(slope, ramp))


def _thinned(times: Floats, signal: Floats, period: float) -> tuple[Floats, Floats]:
    """An oversampled trace, averaged in blocks."""
    block = max(
        1, min(int(period / (times[1] - times[0]) / _SAMPLES_PER_PERIOD), times.size // 400)
    )
    size = times.size // block * block
    return times[:size].reshape(-1, block).mean(1), signal[:size].reshape(-1, block).mean(1)


def typical_rms(signal: Floats, samples: int, quantile: float = 0.4) -> float:
    """A quantile of the rms in stretches of about one period, each less its trend."""
    length = min(max(samples, 32), signal.size // 8 or 1)
    blocks = signal[: signal.size // length * length].reshape(-1, length)
    rms = np.sort(np.sqrt((_detrended(blocks) ** 2).mean(axis=1)))
    return float(np.interp(quantile * (rms.size - 1), np.arange(rms.size), rms))


def _trigger(signal: Floats, start: int, samples: int, noise: float) -> int | None:
    """The first sample from ``start`` that lies far outside the two periods before it."""
    index = np.arange(max(start, 8), signal.size)
    end = np.maximum(index - samples // 3, 4)  # a gap, so that a slow rise does not hide itself
    begin = np.maximum(end - 2 * samples, 0)
    sums, squares = (np.concatenate([[0.0], np.cumsum(x)]) for x in (signal, signal**2))
    mean = (sums[end] - sums[begin]) / (end - begin)
    rms = np.sqrt(np.maximum((squares[end] - squares[begin]) / (end - begin) - mean**2, 0))
    ahead = scipy.ndimage.maximum_filter1d(abs(signal - signal[start]), 2 * samples)[
        np.minimum(index + samples, signal.size - 1)
    ]
    negligible = _NEGLIGIBLE * np.maximum(ahead, 0.2 * np.ptp(signal[start:]))
    threshold = np.maximum(_TRIGGER_RATIO * np.maximum(rms, noise), negligible)
    # A wave goes on; a spike of interference does not.
    low, high = (
        scipy.ndimage.minimum_filter1d(signal, samples),
        scipy.ndimage.maximum_filter1d(signal, samples),
    )
    lasts = (high - low)[np.minimum(index + 3 * samples // 4, signal.size - 1)] > threshold
    found = index[(abs(signal[index] - mean) > threshold) & lasts]
    # Over a long record noise has its peaks too, but they do not stand out of all that went before.
    for first in found[np.diff(found, prepend=-samples) >= samples // 4].tolist():
        usual = max(typical_rms(signal[:first], samples), 1.5 * noise)
        if np.ptp(signal[first : first + 2 * samples]) > 11 * usual:
            return int(first)
    return None


def turning_points(signal: Floats, prominence: float, distance: int) -> NDArray[np.intp]:
    """Peaks and troughs. A clipped one counts where it reaches the rail."""
    from scipy.signal import find_peaks

    found = [
        find_peaks(s, prominence=prominence, distance=distance, plateau_size=1)[1]
        for s in (signal, -signal)
    ]
    return np.sort(np.concatenate([peaks["left_edges"] for peaks in found]))


def _without_drift(signal: Floats, trigger: int, samples: int) -> Floats:
    """Level the baseline at the arrival, where an amplifier is still recovering from the pulse."""
    index = np.arange(max(trigger - 3 * samples, 0), max(trigger - 3 * samples // 4, 0))
    if index.size > samples:
        line = np.polyfit(index, signal[index], 1)
        if np.std(signal[index] - np.polyval(line, index)) < 0.4 * np.std(signal[index]):
            near = np.clip(np.arange(signal.size), index[0] - 2 * samples, trigger + 3 * samples)
            return np.asarray(signal - np.polyval(line, near))
    return np.asarray(signal - np.median(signal[max(trigger - 3 * samples, 0) : trigger]))


def _first_strong_lobe(signal: Floats, lobes: NDArray[np.intp], reach: slice) -> int | None:
    inside = np.flatnonzero((lobes >= reach.start) & (lobes < reach.stop))
    if not inside.size:
        inside = np.flatnonzero(lobes >= reach.start)[:1]
    heights = abs(signal[lobes[inside]])
    return int(inside[heights >= 0.6 * heights.max()][0]) if inside.size else None


def _first_lobe(
    signal: Floats, lobes: NDArray[np.intp], begin: int, peak: int, noise: float, precursor: float
) -> int:
    """Walk back from a strong lobe for as long as the lobes outgrow what came before the split."""
    part = signal[begin : lobes[peak] + 1]
    if part.size < 8:
        return peak
    floor = (_NEGLIGIBLE * abs(part[-1])) ** 2 + 1e-300
    count = np.arange(1, part.size)
    energy = np.cumsum((part - np.median(part[: part.size // 2])) ** 2)
    head, tail = energy[:-1] / count, (energy[-1] - energy[:-1]) / count[::-1]
    criterion = count * np.log(head + floor) + count[::-1] * np.log(tail + floor)
    margin = part.size // 8
    split = margin + int(criterion[margin:].argmin())
    background = max(np.sqrt(head[split] + floor), noise)
    least = np.clip(1.5 * precursor, 2.5 * background, 6 * background)
    first = peak
    while first and lobes[first - 1] > begin + split and abs(signal[lobes[first - 1]]) > least:
        first -= 1
    return first
