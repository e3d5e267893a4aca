"""Temperature logs side by side: two runs in one well, and runs in two wells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from corebench.analysis.thermal._anomaly import CavedBed, TemperatureAnomalies
from corebench.config.units import Floats, Q, Quantity, magnitude

_STEP_M = 1.0
_STRETCHES = np.linspace(0.85, 1.15, 61)
_FEWEST_BEDS = 4
_FIRM = 3.8  # atanh(r) sqrt(beds), which unrelated wells seldom reach at any shift and stretch


@dataclass(frozen=True)
class JoinedRuns:
    """``filled`` are those of the ``beds`` that the second run gave."""

    beds: Sequence[CavedBed]
    filled: Sequence[CavedBed]
    blind_m: tuple[float, float] | None  # where neither run sees
    flags: Sequence[str]


@dataclass(frozen=True)
class WellCorrelation:
    """A bed at depth z in the first well lies at ``offset_m + stretch * z`` in the other."""

    offset_m: float
    stretch: float
    r: float
    pairs: Sequence[tuple[CavedBed, CavedBed]]
    flags: Sequence[str]


def _sees(run: TemperatureAnomalies, depth: Floats) -> NDArray[np.bool_]:
    top, bottom = run.depth_m[np.isfinite(run.temperature_c)][[0, -1]]
    blind = (depth > run.blind_m[0]) & (depth < run.blind_m[1])
    return np.asarray((depth >= top) & (depth <= bottom) & ~blind & ~(depth > run.warm_top_m))


def _middles(beds: Sequence[CavedBed]) -> Floats:
    return np.array([(bed.top_m + bed.bottom_m) / 2 for bed in beds])


def _overlap(bed: CavedBed, top: float, bottom: float) -> float:
    return min(bed.bottom_m, bottom) - max(bed.top_m, top)


def join_runs(first: TemperatureAnomalies, second: TemperatureAnomalies) -> JoinedRuns:
    """Fill the first run's blind zone, and depths that it lacks, from a second run of the well.

    The runs need different mud temperatures, so that their pivots lie apart.
    """
    wanted = ~_sees(first, _middles(second.beds)) & _sees(second, _middles(second.beds))
    filled = [bed for bed, taken in zip(second.beds, wanted, strict=True) if taken]
    kept = [
        bed
        for bed in first.beds
        if not any(_overlap(bed, other.top_m, other.bottom_m) > 0 for other in filled)
    ]
    depth = first.depth_m[(first.depth_m > first.blind_m[0]) & (first.depth_m < first.blind_m[1])]
    unseen = depth[~_sees(second, depth)]
    blind = (float(unseen[0]), float(unseen[-1])) if unseen.size else None
    flags = [f"Neither run sees caves from {blind[0]:.0f} to {blind[1]:.0f} m."] if blind else []
    return JoinedRuns(sorted(kept + filled, key=lambda bed: bed.top_m), filled, blind, flags)


def correlate_wells(
    first: TemperatureAnomalies, other: TemperatureAnomalies, *, max_shift: Quantity = Q("300 m")
) -> WellCorrelation:
    """Pair the caved beds of two wells, by the shift and stretch at which they correlate best.

    The section may be up to 15 % thicker or thinner. Blind zones do not count. A match that
    unrelated wells could give is flagged, and pairs no beds. Faults are not allowed for.
    """
    from scipy.signal import correlate

    reach = round(magnitude(max_shift, "m", "max_shift") / _STEP_M)
    depth = np.arange(first.depth_m[0], first.depth_m[-1], _STEP_M)
    centre, (x, x_seen) = float(depth.mean()), _caved(first, depth)
    wide = depth[0] + _STEP_M * np.arange(-reach, depth.size + reach)
    best = (0.0, math.nan, math.nan, math.nan)
    for stretch in _STRETCHES if min(len(first.beds), len(other.beds)) >= _FEWEST_BEDS else ():
        y, y_seen = _caved(other, centre + stretch * (wide - centre))
        starts = np.diff(x, prepend=0).clip(0)
        n, sx, sy, sxy, beds = (
            correlate(a, b, "valid", "fft").round()
            for a, b in ((y_seen, x_seen), (y_seen, x), (y, x_seen), (y, x), (y_seen, starts))
        )
        r = (n * sxy - sx * sy) / np.sqrt(np.maximum(sx * (n - sx) * sy * (n - sy), 1))
        firmness = np.arctanh(r.clip(0, 0.97)) * np.sqrt(beds.clip(0)) * (beds >= _FEWEST_BEDS)
        at = int((firmness + 1e-3 * r).argmax())
        offset = centre + stretch * ((at - reach) * _STEP_M - centre)
        best = max(best, (float(firmness[at] + 1e-3 * r[at]), float(r[at]), offset, stretch))
    firmest, r_best, offset, stretch = best
    if firmest < _FIRM:
        flags = ["The wells' caved beds match no better than chance would, so none is paired."]
        return WellCorrelation(math.nan, math.nan, r_best, [], flags)
    pairs = []
    for bed in first.beds:
        top, bottom = offset + stretch * bed.top_m, offset + stretch * bed.bottom_m
        mate = max(other.beds, key=lambda candidate: _overlap(candidate, top, bottom))
        if _overlap(mate, top, bottom) > 0:
            pairs.append((bed, mate))
    return WellCorrelation(float(offset), float(stretch), r_best, pairs, [])


def _caved(run: TemperatureAnomalies, depth: Floats) -> tuple[Floats, Floats]:
    """1 in a caved bed, and 1 where the run could have seen one."""
    seen = _sees(run, depth)
    edges = np.array([(bed.top_m, bed.bottom_m) for bed in run.beds]).ravel()
    return ((np.searchsorted(edges, depth) % 2 == 1) & seen).astype(float), seen.astype(float)
