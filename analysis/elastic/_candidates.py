"""The places in one S trace where the pulse could begin, and the evidence for each.

Times are in seconds. Traces are resampled to a fixed number of samples a period, so that every
window below is a number of periods.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from corebench.config.units import Floats

PER_PERIOD = 20
_QUIET, _MATCHED = 0.75, 1.6  # periods of the pulse that are compared, before and after its break
_STRETCHES = np.geomspace(0.7, 1.7, 13)  # loss broadens a pulse, and diffraction sharpens it
_FRONT_STRETCH = 0.5  # the power of a pulse's stretch by which its front is stretched
_SNIPPET = np.arange(-PER_PERIOD, 2 * PER_PERIOD)  # around the main lobe
_MOST = 40


@dataclass(frozen=True)
class Pulse:
    """The shape to look for, at every stretch, with the main lobes laid over each other."""

    period: float
    lead: float  # from the break to the main lobe, in periods
    first_peak: float  # and to the first
    first_share: float  # the first lobe's height, signed, as a share of the tallest's
    main_share: float
    shapes: Floats  # a row a stretch, each of unit length
    windows: Floats  # 1 where a shape is compared
    centre: int

    @classmethod
    def of(cls, period: float, shape: Floats) -> "Pulse":
        """``shape`` starts at its break, with PER_PERIOD samples a period."""
        cycles = np.arange(shape.size) / PER_PERIOD
        main = int(abs(shape[: round(1.1 * PER_PERIOD)]).argmax())
        first = int(abs(shape[: round(0.45 * PER_PERIOD)]).argmax())
        lead = cycles[main]
        centre = int(np.ceil((lead + _QUIET) * _STRETCHES[-1] * PER_PERIOD))
        offsets = np.arange(-centre, (_MATCHED - lead) * _STRETCHES[-1] * PER_PERIOD)
        at = lead + offsets / PER_PERIOD / _STRETCHES[:, None]
        windows = np.clip(4 * np.minimum(at + _QUIET, _MATCHED - at), 0, 1)
        shapes = np.interp(at, cycles, shape, 0, 0)
        shapes /= np.sqrt((windows * shapes**2).sum(axis=1, keepdims=True))
        shares = shape / abs(shape[: round(_MATCHED * PER_PERIOD) + 1]).max()
        return cls(
            period,
            lead,
            cycles[first],
            shares[first],
            abs(shares[main]),
            shapes * windows,
            windows,
            centre,
        )

    @classmethod
    def usual(cls, period: float) -> "Pulse":
        """What a short burst becomes in two damped transducers."""
        cycles = np.arange(3 * PER_PERIOD) / PER_PERIOD
        phase = 2 * np.pi * np.maximum(cycles - 0.07, 0)  # the first lobe is the longest
        return cls.of(period, cycles**3 * np.exp(-3.0 * cycles) * np.sin(phase))


@dataclass(frozen=True)
class Candidates:
    """Each array runs over the candidates."""

    breaks: Floats
    mains: Floats  # the times of their main lobes
    periods: Floats
    signs: Floats  # -1 where the pulse is upside down
    matches: Floats  # correlation with the pulse
    heights: Floats
    strengths: Floats  # the height, as a share of the tallest lobe that could be S
    earlier: Floats  # the tallest such lobe before the break, as a share of the height
    later: Floats  # the tallest that comes late enough to have this one as its precursor
    ringing: Floats  # the rms just before the break, likewise
    first_lobes: Floats  # the first lobe, as a share of what the pulse leads one to expect
    main_lobes: Floats  # and the main lobe
    snippets: Floats  # the waveform around each, of unit length and right way up

    def only(self, index: int) -> "Candidates":
        return Candidates(
            **{name: values[index : index + 1] for name, values in vars(self).items()}
        )


def resampled(times: Floats, raw: Floats, grid: Floats, per_period: int = PER_PERIOD) -> Floats:
    """The mean in each cell of the grid, less the slow baseline; zero outside the record."""
    step, fine = grid[1] - grid[0], times[1] - times[0]
    area = np.concatenate([[0.0], np.cumsum(raw - raw.mean())]) * fine
    inside = (grid - step / 2 >= times[0]) & (grid + step / 2 <= times[-1])
    edges = np.append(times, times[-1] + fine) - fine / 2
    signal = np.zeros(grid.size)
    if inside.any():
        upper, lower = (np.interp(grid[inside] + s * step / 2, edges, area) for s in (1, -1))
        means = scipy.ndimage.gaussian_filter1d(
            (upper - lower) / step, max(0.7, fine / step / 2), mode="nearest"
        )
        signal[inside] = means - scipy.ndimage.gaussian_filter1d(means, 2 * per_period, truncate=3)
    return signal


def find_candidates(
    grid: Floats, signal: Floats, pulse: Pulse, delay: float, soonest: float
) -> Candidates | None:
    """The peaks of the correlation with the pulse whose breaks come after ``soonest``."""
    from scipy.signal import find_peaks

    size, step = pulse.shapes.shape[1], grid[1] - grid[0]
    padded = np.pad(signal, (pulse.centre, size - pulse.centre - 1))
    frames = sliding_window_view(padded, size)
    energy = np.ascontiguousarray(sliding_window_view(padded**2, size)) @ pulse.windows.T
    floor = 1e-6 * energy.max() + 1e-300
    matches = np.ascontiguousarray(frames) @ pulse.shapes.T / np.sqrt(energy + floor)
    # Far from its own period, part of any lobe resembles the pulse.
    merit = abs(matches) - 0.4 * np.log(_STRETCHES / 1.05) ** 2
    best = merit.max(axis=1)
    peaks = find_peaks(best, distance=0.3 * PER_PERIOD)[0]
    rows = merit[peaks].argmax(axis=1)
    stretches = np.interp(rows + _ridge(merit, peaks, rows), range(_STRETCHES.size), _STRETCHES)
    mains = grid[peaks] + step * _vertex(*(merit[peaks + k, rows] for k in (-1, 0, 1)))
    periods = stretches * pulse.period
    breaks = mains - pulse.lead * pulse.period * stretches**_FRONT_STRETCH

    def sampled(start: float, stop: float) -> Floats:
        at = breaks[:, None] + periods[:, None] * np.linspace(start, stop, 24)
        return np.asarray(np.interp(at, grid, signal))

    heights = abs(sampled(0, _MATCHED)).max(axis=1)
    kept = np.flatnonzero(
        (breaks > soonest) & (breaks < grid[-1] - pulse.period / 2) & (heights > 0)
    )
    if not kept.size:
        return None
    kept = np.sort(kept[np.argsort(-(heights * best[peaks] ** 2)[kept])[:_MOST]])
    peaks, rows, mains, periods, breaks, heights = (
        values[kept] for values in (peaks, rows, mains, periods, breaks, heights)
    )
    signs = np.sign(matches[peaks, rows])
    tallest = np.maximum.accumulate(abs(signal) * (grid > soonest))
    to_come = np.maximum.accumulate(abs(signal[::-1]))[::-1]
    next_wave = np.maximum(delay + 1.4 * (breaks - delay), breaks + 2.5 * periods)
    snippets = np.interp(mains[:, None] + step * _SNIPPET, grid, signal) * signs[:, None]
    first = np.interp(breaks + pulse.first_peak * periods, grid, signal) * signs
    return Candidates(
        breaks=breaks,
        mains=mains,
        periods=periods,
        signs=signs,
        matches=abs(matches[peaks, rows]),
        heights=heights,
        strengths=np.minimum(heights / tallest[-1], 1),
        earlier=np.interp(breaks, grid, tallest) / heights,
        later=np.interp(next_wave, grid, to_come, right=0) / heights,
        ringing=np.sqrt((sampled(-_QUIET, 0) ** 2).mean(axis=1)) / heights,
        first_lobes=first / heights / pulse.first_share,
        main_lobes=abs(signal[peaks]) / heights / pulse.main_share,
        snippets=snippets / np.maximum(np.linalg.norm(snippets, axis=1, keepdims=True), 1e-300),
    )


def lag_between(one: Candidates, other: Candidates, period: float) -> tuple[float, float]:
    """How alike the fronts of two single candidates are, and how much later the second comes."""
    reach = PER_PERIOD // 4
    front = one.snippets[0, reach : 2 * PER_PERIOD - reach]
    frames = sliding_window_view(other.snippets[0, : 2 * PER_PERIOD], front.size)
    found = frames @ front / np.sqrt((frames**2).sum(axis=1) * (front @ front) + 1e-300)
    best = 1 + int(found[1:-1].argmax())
    shift = best - reach + _vertex(*found[best - 1 : best + 2])
    return max(float(found[best]), 0.0), float(
        other.mains[0] - one.mains[0] + shift * period / PER_PERIOD
    )


def _ridge(merit: Floats, peaks: NDArray[np.intp], rows: NDArray[np.intp]) -> Floats:
    """How far between two stretches the best one lies, each taken at its own best time."""
    tops = []
    for row in (np.maximum(rows - 1, 0), rows, np.minimum(rows + 1, _STRETCHES.size - 1)):
        left, middle, right = (merit[peaks + k, row] for k in (-1, 0, 1))
        tops.append(middle + (right - left) * _vertex(left, middle, right) / 4)
    return _vertex(*tops)


def _vertex(left: Floats, middle: Floats, right: Floats) -> Floats:
    """Where the parabola through three evenly spaced values peaks, from the middle one."""
    return np.asarray(
        np.clip((right - left) / np.maximum(4 * middle - 2 * (left + right), 1e-12), -1, 1)
    )
