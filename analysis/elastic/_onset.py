"""Find the first break in one waveform. Times are in seconds.

Every window and filter is scaled by the waveform's own period, so no sample rate, transducer
frequency or polarity is assumed. The steps:

1. Trigger where the signal first outgrows what came just before it. Crosstalk that is dying
   away does not trigger.
2. For S, look past the P precursor to the strong arrival at a possible Vp/Vs.
3. Split the trace before that peak into quiet and signal by Akaike's criterion (Maeda 1985).
   The first lobe after the split is the arrival's.
4. Fit a power law to the lobe's rising edge. The first break is where that curve leaves the
   background, and at the latest where it reaches 2 % of the lobe: unlike a threshold on the trace
   itself, it does not slide up the edge as the noise grows.
"""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, minimum_filter1d
from scipy.signal import detrend, find_peaks

from corebench.config.units import Floats

Target: TypeAlias = Literal["first", "shear", "strongest"]

_TRIGGER_RATIO = 5.0  # of the signal to the rms before it
_NEGLIGIBLE = 0.01  # of the arrival's amplitude: below this nothing counts as signal
_BREAK_LEVELS = 0.001, 0.02  # the least and most of the first lobe at which it is said to break
_MIN_VP_VS, _MAX_VP_VS = 1.3, 3.5
_MAX_SAMPLES_PER_PERIOD = 200


@dataclass(frozen=True)
class Arrival:
    """A smoothed waveform, with the peaks of its lobes around the arrival."""

    times: Floats
    signal: Floats
    noise: float
    period: float
    lobes: NDArray[np.intp]
    first: int  # the arrival's first lobe, as an index into `lobes`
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


def find_arrival(
    times: Floats, raw: Floats, *, target: Target, delay: float, earliest: float
) -> Arrival | None:
    """The arrival after ``earliest``, or None if nothing stands out of the noise."""
    late = times >= earliest
    if late.sum() < 16 or np.ptp(raw[late]) == 0:
        return None
    period = _dominant_period(raw[late], times[1] - times[0])
    found = _search(times, raw, period, target, delay, earliest)
    if found and found.period < 0.7 * period:  # a slow coda made that pass smooth too much
        found = _search(times, raw, found.period, target, delay, earliest) or found
    if found and target == "first":
        after = found.peak_time + found.period * np.array([0, 4, 8])
        burst, tail = (found.signal[found.window(*after[i : i + 2])] for i in (0, 1))
        if found.period < period / 5 and tail.size and np.ptp(tail) < 0.4 * np.ptp(burst):
            found.flags.append(
                "The first arrival is of a far higher frequency than the rest: is it noise?"
            )
        fine = _search(times, raw, found.period / 6, target, delay, earliest)
        earlier = fine is not None and fine.peak_time < found.peak_time - found.period
        if fine and earlier and abs(fine.signal[fine.lobes[fine.first]]) > 15 * fine.noise:
            found.flags.append("A signal of higher frequency comes before the pick; check it.")
    return found


def _search(
    times: Floats, raw: Floats, period: float, target: Target, delay: float, earliest: float
) -> Arrival | None:
    times, raw = _thinned(times, raw, period)
    step = times[1] - times[0]
    samples = max(4, round(period / step))
    signal = gaussian_filter1d(raw - np.median(raw), samples / 50, mode="nearest")
    start = int(np.searchsorted(times, earliest))
    noise = max(_typical_rms(signal, samples, 0.02), 1e-4 * float(np.ptp(signal)))
    trigger = _trigger(signal, start, samples, noise)
    if trigger is None:
        return None

    noise = max(noise, _typical_rms(signal[:trigger], samples))
    flags: list[str] = []
    signal = _without_drift(signal, trigger, samples)
    lobes = _turning_points(signal, 4 * noise, max(samples // 5, 1))
    quiet = slice(max(trigger - 3 * samples, 0), trigger)
    reach = slice(trigger, trigger + samples)
    if target == "shear":
        if later := _past_precursor(times, signal, trigger, samples, delay, flags):
            quiet, reach = slice(trigger, later[0]), slice(*later)
    elif target == "strongest":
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
    return Arrival(times, signal, max(noise, float(hush.std())), period, lobes, first, flags)


def fit_onset(arrival: Arrival, lobe: int) -> Onset:
    """Fit y = c + a (t - t0)^p to a lobe's rising edge, averaging over t0 and p by likelihood."""
    times, peak, period = arrival.times, arrival.lobes[lobe], arrival.period
    flank = arrival.signal[arrival.window(times[peak] - period / 8, times[peak]).start - 1]
    signal = arrival.signal * (1.0 if arrival.signal[peak] > flank else -1.0)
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
    powers = np.linspace(1, 4, 7)
    shapes = (np.maximum(t - feet[:, None], 0) / edge)[:, None, :] ** powers[:, None]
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
    return Onset(foot, sd, float(times[peak] - foot), float(height / background))


def _dominant_period(signal: Floats, step: float) -> float:
    """Of the strongest band. Weighting by frequency keeps a drifting baseline from winning."""
    power = abs(np.fft.rfft(detrend(signal))) ** 2
    cycles = np.arange(power.size)
    band = slice(2, max(4, min(power.size // 2, round(10e6 * step * signal.size))))
    above_noise = np.maximum(power - 5 * np.median(power[band.stop // 2 : band.stop]), 0)
    strength = gaussian_filter1d(cycles * above_noise, 1.0)
    return signal.size * step / (band.start + int(strength[band].argmax()))


def _thinned(times: Floats, signal: Floats, period: float) -> tuple[Floats, Floats]:
    """An oversampled trace, averaged in blocks."""
    block = max(
        1, min(int(period / (times[1] - times[0]) / _MAX_SAMPLES_PER_PERIOD), times.size // 400)
    )
    size = times.size // block * block
    return times[:size].reshape(-1, block).mean(1), signal[:size].reshape(-1, block).mean(1)


def _typical_rms(signal: Floats, samples: int, quantile: float = 0.4) -> float:
    """A quantile of the rms in stretches of about one period, each less its trend."""
    length = min(max(samples, 32), signal.size // 8 or 1)
    blocks = signal[: signal.size // length * length].reshape(-1, length)
    return float(np.quantile(detrend(blocks).std(axis=1), quantile))


def _trigger(signal: Floats, start: int, samples: int, noise: float) -> int | None:
    """The first sample from ``start`` that lies far outside the two periods before it."""
    index = np.arange(max(start, 8), signal.size)
    end = np.maximum(index - samples // 3, 4)  # a gap, so that a slow rise does not hide itself
    begin = np.maximum(end - 2 * samples, 0)
    sums, squares = (np.concatenate([[0.0], np.cumsum(x)]) for x in (signal, signal**2))
    mean = (sums[end] - sums[begin]) / (end - begin)
    rms = np.sqrt(np.maximum((squares[end] - squares[begin]) / (end - begin) - mean**2, 0))
    ahead = maximum_filter1d(abs(signal - signal[start]), 2 * samples)[
        np.minimum(index + samples, signal.size - 1)
    ]
    negligible = _NEGLIGIBLE * np.maximum(ahead, 0.2 * np.ptp(signal[start:]))
    threshold = np.maximum(_TRIGGER_RATIO * np.maximum(rms, noise), negligible)
    # A wave goes on; a spike of interference does not.
    low, high = minimum_filter1d(signal, samples), maximum_filter1d(signal, samples)
    lasts = (high - low)[np.minimum(index + 3 * samples // 4, signal.size - 1)] > threshold
    found = index[(abs(signal[index] - mean) > threshold) & lasts]
    # Over a long record noise has its peaks too, but they do not stand out of all that went before.
    for first in found[np.diff(found, prepend=-samples) >= samples // 4].tolist():
        usual = max(_typical_rms(signal[:first], samples), 1.5 * noise)
        if np.ptp(signal[first : first + 2 * samples]) > 11 * usual:
            return int(first)
    return None


def _turning_points(signal: Floats, prominence: float, distance: int) -> NDArray[np.intp]:
    """Peaks and troughs. A clipped one counts where it reaches the rail."""
    found = [
        find_peaks(s, prominence=prominence, distance=distance, plateau_size=1)[1]
        for s in (signal, -signal)
    ]
    return np.sort(np.concatenate([peaks["left_edges"] for peaks in found]))


def _past_precursor(
    times: Floats, signal: Floats, trigger: int, samples: int, delay: float, flags: list[str]
) -> tuple[int, int] | None:
    """The stretch that holds the S wave, or None if the first arrival is itself the S wave."""
    travel = times[trigger] - delay
    soonest, latest = np.searchsorted(times, delay + travel * np.array([_MIN_VP_VS, _MAX_VP_VS]))
    soonest = max(soonest, trigger + 1)
    early = abs(signal[trigger:soonest]).max()
    late = abs(signal[soonest:latest]).max(initial=0.0)
    # A second arrival rises out of a lull in the first. One that only builds up slowly has none.
    envelope = maximum_filter1d(abs(signal[trigger:]), samples)
    lulls = np.full(envelope.size, np.inf)
    lulls[samples:] = np.where(
        envelope[samples:] <= envelope[:-samples], envelope[samples:], np.inf
    )
    second = envelope * (envelope > 1.5 * np.minimum.accumulate(lulls))
    rival = second[soonest - trigger :].max(initial=0.0)
    if late > 2.5 * early:
        return int(soonest), int(latest)
    # Ringing before the first arrival, too faint to trigger, shows that it had a precursor itself.
    before = signal[max(trigger - 3 * samples, 0) : max(trigger - samples // 2, 2)]
    heralded = before.std() > 2.5 * _typical_rms(signal[:trigger], samples, 0.1)
    if rival > (0.8 if heralded else 0.3) * early or late > 1.2 * early:
        flags.append("Either of two arrivals could be the S wave; check the pick.")
    elif times[-1] < delay + 1.6 * travel:
        flags.append("The record ends too soon to show that this is S, and not its P precursor.")
    return (int(soonest), int(latest)) if min(late, rival) > 1.2 * early else None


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
