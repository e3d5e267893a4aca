"""A temperature log read as an uncalibrated caliper (Guyod, Temperature Well Logging, part 5).

Mud in a cave lags behind mud in gauge hole: it stays warmer above the pivot and cooler below.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from corebench.analysis.thermal.mud import BLIND_ZONE
from corebench.config.errors import InputError
from corebench.config.units import Floats, Quantity, magnitude, magnitudes

_FEWEST_SAMPLES = 50
_FIT_SAMPLES = 2000
_KNOT_SPACING_M = 400.0
_LEAST_NOISE_C = 0.02
_THINNEST_BED_M = 1.0
_CAVED_IN = 1.0  # over gauge
_FADED_H = 24.0
_FRESH_HOLE_M = 200.0  # the most that is drilled too lately to have been cooled
_LEAST_WARMTH_C = 1.0
# Times the usual bed's anomaly, at the same distance from the pivot.
_NEGLIGIBLE, _ABNORMAL = 0.1, 2.0


@dataclass(frozen=True)
class CavedBed:
    top_m: float
    bottom_m: float
    anomaly_c: float
    caliper_in: float  # NaN without a caliper
    abnormal: bool


@dataclass(frozen=True, eq=False)
class TemperatureAnomalies:
    """``pivot_m`` is NaN if it is not within the log; ``caliper_r`` is NaN without a caliper."""

    depth_m: Floats
    temperature_c: Floats
    baseline_c: Floats
    caliper_in: Floats | None
    gauge_in: Floats | None
    noise_c: float
    pivot_m: float
    beds: Sequence[CavedBed]
    caliper_r: float
    flags: Sequence[str]
    # The top of a warm bottom, and how much warmer than the baseline it ends; NaN without one.
    warm_top_m: float = math.nan
    warm_bottom_c: float = math.nan

    @property
    def anomaly_c(self) -> Floats:
        return self.temperature_c - self.baseline_c

    @property
    def blind_m(self) -> tuple[float, float]:
        half = BLIND_ZONE.m_as("m") / 2
        return self.pivot_m - half, self.pivot_m + half


def find_caved_beds(
    depth: Quantity,
    temperature: Quantity,
    *,
    caliper: Quantity | None = None,
    bit_size: Quantity | None = None,
    mud: Quantity | None = None,
    since_circulation: Quantity | None = None,
) -> TemperatureAnomalies:
    """Draw a baseline through the in-gauge beds, and pick the beds that depart from it.

    The baseline is a smooth curve along the tightest band of readings; a caliper keeps caved hole
    out of it. A bed is 1 m or more with an anomaly of the right sign, above four times the scatter
    of that band. The pivot is where the baseline meets ``mud``, the circulating temperature, or
    else where the anomalies change sign. It needs a third or more of the hole to be in gauge.

    Rock drilled in the last hours has hardly been cooled. Such a warm bottom is reported, and kept
    out of the baseline and the beds.
    """
    z, read = magnitudes(depth, "m", "depth"), magnitudes(temperature, "degC", "temperature")
    known = np.isfinite(read)
    if known.sum() < _FEWEST_SAMPLES or (np.diff(z) < 0).any() or np.ptp(z[known]) == 0:
        raise InputError(f"a temperature log needs {_FEWEST_SAMPLES} readings, in order of depth")
    hole = None if caliper is None else magnitudes(caliper, "in", "caliper")
    if hole is not None and np.isfinite(hole[known]).sum() < _FEWEST_SAMPLES:
        hole = None
    gauge = None if hole is None else _gauge(z, hole, bit_size)
    excess = np.full(z.size, np.nan) if hole is None or gauge is None else hole - gauge
    in_gauge = known & ~(excess > _CAVED_IN)
    usable = in_gauge if in_gauge.sum() > known.sum() / 10 else known
    warm_top = _warm_top(z, read, usable, excess)
    baseline, noise = _baseline(z, read, usable & ~(z > warm_top))
    warmth = float(np.median((read - baseline)[known][-5:])) if warm_top > 0 else math.nan
    anomaly = np.where(z > warm_top, np.nan, read - baseline)
    pivot = _pivot(z, baseline, anomaly, noise, mud)
    lag = np.where(z < pivot, anomaly, -anomaly)  # positive in a cave
    beds = _beds(z, lag, anomaly, noise, pivot, hole)
    compared = np.isfinite(lag + excess) & (np.abs(z - pivot) > BLIND_ZONE.m_as("m") / 2)
    varied = compared.sum() > 2 and np.ptp(lag[compared]) > 0 and np.ptp(excess[compared]) > 0
    r = float(np.corrcoef(lag[compared], excess[compared])[0, 1]) if varied else math.nan
    flags = _doubts(z[known], pivot, r, since_circulation)
    shown = pivot if math.isfinite(pivot) else math.nan
    found = z, read, baseline, hole, gauge, noise, shown, beds, r, flags
    return TemperatureAnomalies(*found, warm_top, warmth)


def _warm_top(z: Floats, read: Floats, usable: NDArray[np.bool_], excess: Floats) -> float:
    """Where the log starts to warm all the way to its end, beyond the trend of the hole above."""
    known = np.isfinite(read)
    top, bottom = z[known][[0, -1]]
    above = z < bottom - _FRESH_HOLE_M
    if bottom - top < 4 * _FRESH_HOLE_M or (usable & above).sum() < _FEWEST_SAMPLES:
        return math.nan
    baseline, noise = _baseline(z, np.where(above, read, np.nan), usable & above)
    near = above & known & (z > bottom - 2 * _FRESH_HOLE_M)
    if near.sum() < 2:
        return math.nan
    depth = z[known & ~above]
    warmth = read[known & ~above] - np.polyval(np.polyfit(z[near], baseline[near], 1), depth)
    end = float(np.median(warmth[-5:]))
    start = int(np.flatnonzero(np.append(True, warmth < max(2 * noise, end / 20)))[-1])
    if end < max(10 * noise, _LEAST_WARMTH_C) or depth.size - start < 10:
        return math.nan
    # A cave above the pivot is warm too, but it is level, and the caliper shows it.
    level = np.median(warmth[start:]) > 0.75 * end
    caved = np.mean(excess[known & ~above][start:] > _CAVED_IN) > 0.5
    return math.nan if level or caved else float(depth[start])


def _gauge(z: Floats, hole: Floats, bit_size: Quantity | None) -> Floats:
    """The bit size, or else the caliper's low readings within 75 m."""
    nodes = np.linspace(z[0], z[-1], 2 + int(np.ptp(z) / 25))
    windows = (hole[slice(*np.searchsorted(z, [node - 75, node + 75]))] for node in nodes)
    low = [np.nanpercentile(w, 20) if np.isfinite(w).any() else np.nan for w in windows]
    found = np.interp(z, nodes, low)
    stated = np.nan if bit_size is None else magnitudes(bit_size, "in", "bit_size")
    return np.where(np.isfinite(stated), stated, found)


def _baseline(z: Floats, read: Floats, usable: NDArray[np.bool_]) -> tuple[Floats, float]:
    from scipy.interpolate import BSpline

    index = np.flatnonzero(usable)
    index = index[:: 1 + index.size // _FIT_SAMPLES]
    x, y = z[index], read[index]
    top, bottom = z[np.isfinite(read)][[0, -1]]
    pieces = max(1, round((bottom - top) / _KNOT_SPACING_M))
    knots = top + (bottom - top) / pieces * np.arange(-2, pieces + 3)
    design = BSpline.design_matrix(x, knots, 2, extrapolate=True).toarray()
    bend = np.diff(np.eye(pieces + 2), 2, axis=0)
    stiffness = 1e-4 * x.size / pieces * bend.T @ bend  # carries the curve over a stretch of caves

    def fit(weights: Floats) -> Floats:
        weighted = design.T * weights / weights.mean()
        return np.asarray(np.linalg.lstsq(weighted @ design + stiffness, weighted @ y)[0])

    def band(pivot: float) -> tuple[float, Floats]:
        """Start from the envelope that this pivot implies, then settle on the nearest band."""
        side, coefficients = np.where(x < pivot, 1, -1), fit(np.ones(x.size))
        for _ in range(10):
            coefficients = fit(np.where(side * (y - design @ coefficients) > 0, 0.03, 1.0))
        for _ in range(25):
            residuals = y - design @ coefficients
            third = np.partition(np.abs(residuals), x.size // 3)[x.size // 3]
            width = max(float(third) / 0.431, _LEAST_NOISE_C)
            coefficients = fit(np.maximum(1 - (residuals / (3 * width)) ** 2, 0) ** 2)
        return width, coefficients

    pivots = np.linspace(top, bottom + 1, 7)
    noise, coefficients = min(map(band, pivots), key=lambda found: found[0])
    return np.where(np.isfinite(read), BSpline(knots, coefficients, 2)(z), np.nan), noise


def _pivot(
    z: Floats, baseline: Floats, anomaly: Floats, noise: float, mud: Quantity | None
) -> float:
    """Its depth, or an infinity if the whole log lies on one side of it."""
    known = np.isfinite(baseline)
    if mud is not None:
        warmest = np.maximum.accumulate(baseline[known])
        level = magnitude(mud, "degC", "mud")
        return float(np.interp(level, warmest, z[known], left=-math.inf, right=math.inf))
    marked = np.abs(anomaly) > 4 * noise
    depth, size = z[marked], anomaly[marked]
    if not depth.size:
        return -math.inf
    # The split with the most warm anomalies above it and cool ones below.
    split = int(np.concatenate([[0], np.cumsum(np.sign(size))]).argmax())
    if min(split, depth.size - split) < 0.03 * depth.size or np.ptp(depth) < BLIND_ZONE.m_as("m"):
        return math.inf if np.median(size) > 0 else -math.inf
    slope, intercept = np.polyfit(depth, size, 1)
    return float(np.clip(-intercept / slope, depth[split - 1], depth[split]))


def _beds(
    z: Floats, lag: Floats, anomaly: Floats, noise: float, pivot: float, hole: Floats | None
) -> list[CavedBed]:
    steps = np.diff(z)
    joined = np.append(True, steps <= 2 * np.median(steps[steps > 0]))
    edges = np.flatnonzero(np.diff((lag > 2 * noise) & joined, prepend=False, append=False))
    spans = []
    for start, stop in edges.reshape(-1, 2):
        level = float(np.quantile(lag[start:stop], 0.75))
        inside = start + np.flatnonzero(lag[start:stop] >= level / 2)  # edges at half height
        if level > 4 * noise and z[inside[-1]] - z[inside[0]] >= _THINNEST_BED_M:
            spans.append((inside, level))
    levers = [
        max(abs(z[inside].mean() - pivot), BLIND_ZONE.m_as("m") / 2) if math.isfinite(pivot) else 1
        for inside, _ in spans
    ]
    sizes = np.array([level for _, level in spans]) / levers
    beds = []
    for (inside, level), size in zip(spans, sizes, strict=True):
        if size < _NEGLIGIBLE * np.median(sizes):
            continue
        widths = np.empty(0) if hole is None else hole[inside][np.isfinite(hole[inside])]
        beds.append(
            CavedBed(
                top_m=float(z[inside[0]]),
                bottom_m=float(z[inside[-1]]),
                anomaly_c=math.copysign(level, anomaly[inside].mean()),
                caliper_in=float(np.median(widths)) if widths.size else math.nan,
                abnormal=bool(len(spans) >= 5 and size > _ABNORMAL * np.median(sizes)),
            )
        )
    return beds


def _doubts(z: Floats, pivot: float, r: float, since_circulation: Quantity | None) -> list[str]:
    flags = []
    if since_circulation is not None:
        hours = magnitude(since_circulation, "h", "since_circulation")
        if hours > _FADED_H:
            flags.append(f"After {hours:.3g} h caves hardly show; anomalies may have other causes.")
    half = BLIND_ZONE.m_as("m") / 2
    if np.mean(np.abs(z - pivot) < half) > 0.5:
        flags.append("Most of the log lies in the blind zone around the pivot.")
    if np.ptp(z) < half:
        flags.append(
            f"The log is only {np.ptp(z):.0f} m long; its baseline may follow the beds themselves."
        )
    if r < 0.4:
        flags.append(
            f"The anomalies hardly follow the caliper (r = {r:.2f}); they may come from flow, "
            "cement or the rock's conductivity rather than from caves."
        )
    return flags
