"""The first breaks of transducers face to face, which give their delays. Times are in seconds."""

from collections.abc import Sequence

import numpy as np
import scipy

from corebench.analysis.elastic._breaks import Break, Sampled
from corebench.analysis.elastic._first_arrivals import first_breaks
from corebench.analysis.elastic._onset import find_arrival

_COPY = 0.9  # the correlation at which a precursor is taken for a copy of the P pulse


def face_to_face(
    traces: Sequence[Sampled], earliest: float, with_p: Sequence[Sampled | None] | None
) -> list[Break | str]:
    """P is the first pulse after the crosstalk. S, which has ``with_p``, is the strongest."""
    if with_p is None:
        return first_breaks([_after_crosstalk(trace, earliest) for trace in traces], earliest)
    alone = [_without_p(trace, p, earliest) for trace, p in zip(traces, with_p, strict=True)]
    return first_breaks(alone, earliest, strongest=True)


def _after_crosstalk(trace: Sampled, earliest: float) -> Sampled:
    """From the crosstalk's end, or from 1.5 periods if that is later and well before the pulse."""
    times, raw = trace
    if (strongest := find_arrival(times, raw, earliest, strongest=True)) is None:
        return trace
    before = strongest.window(0, strongest.peak_time)
    half = max(round(strongest.period / 2 / (strongest.times[1] - strongest.times[0])), 1)
    envelope = scipy.ndimage.maximum_filter1d(abs(strongest.signal), half + 1)[before]
    if envelope.size < 2 * half:
        return trace
    quiet = envelope <= max(0.3 * envelope[: 2 * half].max(), 1.5 * envelope.min())
    ended = float(strongest.times[before][quiet.argmax()])
    since = max(ended, min(strongest.peak_time / 2, 1.5 * strongest.period))
    if first := find_arrival(times, raw, since):
        since = max(ended, min(first.peak_time / 2, 1.5 * first.period))
    return times[times > since], raw[times > since]


def _without_p(trace: Sampled, p: Sampled | None, earliest: float) -> Sampled:
    """Less its crosstalk, and the copy of the P pulse that leaks into it."""
    if p is None or (pulse := find_arrival(*_after_crosstalk(p, earliest), earliest)) is None:
        return _after_crosstalk(trace, earliest)
    kept = trace[0] > pulse.times[0]
    times, raw = trace[0][kept], trace[1][kept] - np.median(trace[1])
    copy = np.interp(times, pulse.times, pulse.signal)
    front = abs(times - pulse.peak_time - pulse.period / 3) < 0.6 * pulse.period
    smooth = np.convolve(raw, np.ones(n := max(front.sum() // 10, 1)) / n, "same")[front]
    if np.ptp(smooth) and abs(np.corrcoef(smooth, copy[front])[0, 1]) > _COPY:
        raw = raw - copy * (raw[front] @ copy[front]) / (copy[front] @ copy[front])
    return times, raw
