"""Putting logs and plugs on the same footing."""

import math
from dataclasses import dataclass

import numpy as np

from corebench.config.errors import InputError
from corebench.config.units import Floats, Q, Quantity, magnitude, magnitudes

_GAP_STEPS = 1.75  # a step this many times the usual one means that rows are missing
_SAME_DEPTH_M = 1e-6


def read_at(log_depth: Quantity, values: Floats, depth: Quantity) -> Floats:
    """A curve's values at any depths, by linear interpolation between neighbouring samples.

    The result is NaN outside the log, beside a null and where rows are missing: a gap is never
    bridged. Samples that share a depth count as their mean.
    """
    at = magnitudes(depth, "m", "depth")
    grid, values = _one_value_per_depth(magnitudes(log_depth, "m", "log_depth"), values)
    if grid.size < 2:
        return np.full(at.shape, np.nan)
    steps = np.diff(grid)
    beside = np.pad(steps, 1, mode="reflect")
    usual = np.maximum(np.median(steps), np.minimum(beside[:-2], beside[2:]))
    left = np.clip(np.searchsorted(grid, at) - 1, 0, grid.size - 2)
    share = (at - grid[left]) / steps[left]
    inside = (share >= 0) & (share <= 1) & (steps <= _GAP_STEPS * usual)[left]
    found = np.where(inside, values[left] + share * (values[left + 1] - values[left]), np.nan)
    for end in (left, left + 1):
        found = np.where(np.abs(at - grid[end]) < _SAME_DEPTH_M, values[end], found)
    return found


def _one_value_per_depth(depth: Floats, values: Floats) -> tuple[Floats, Floats]:
    values = np.asarray(values, dtype=float)
    if depth.shape != values.shape:
        raise InputError(f"the log has {depth.size} depths but {values.size} values")
    if (np.diff(depth) > 0).all():
        return depth, values
    known = np.isfinite(values)
    grid, place = np.unique(depth, return_inverse=True)
    counts = np.bincount(place, known)
    sums = np.bincount(place, np.where(known, values, 0))
    return grid, np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def average_plugs(depth: Quantity, values: Floats, *, resolution: Quantity = Q("0.6 m")) -> Floats:
    """Each plug's value averaged with its neighbours', as a logging tool would see them.

    The weights are Gaussian, with ``resolution`` as their full width at half height. A plug with no
    value stays NaN. ``values`` may have several rows, one series each.
    """
    from scipy.sparse import csr_array

    depth_m = magnitudes(depth, "m", "depth")
    sigma = magnitude(resolution, "m", "resolution") / math.sqrt(8 * math.log(2))
    values = np.asarray(values, dtype=float)
    order = np.argsort(depth_m)
    first = np.searchsorted(depth_m[order], depth_m - 4 * sigma)
    counts = np.searchsorted(depth_m[order], depth_m + 4 * sigma, side="right") - first
    starts = np.concatenate([[0], np.cumsum(counts)])
    near = order[np.arange(starts[-1]) - np.repeat(starts[:-1] - first, counts)]
    weight = np.exp(-0.5 * ((depth_m[near] - np.repeat(depth_m, counts)) / sigma) ** 2)
    weights = csr_array((weight, near, starts), shape=(depth_m.size, depth_m.size))
    known = np.isfinite(values)
    totals = (weights @ known.T.astype(float)).T
    sums = (weights @ np.where(known, values, 0).T).T
    return np.where(known, sums / np.where(known, totals, 1), np.nan)


@dataclass(frozen=True)
class Agreement:
    """How a log compares with plugs. The bias is log minus plug."""

    count: int
    bias: float
    bias_sd: float
    rms: float
    r: float


def agreement(log: Floats, plugs: Floats) -> Agreement:
    """Compare two series wherever both have a value."""
    both = np.isfinite(log) & np.isfinite(plugs)
    log, plugs, count = log[both], plugs[both], int(both.sum())
    if not count:
        return Agreement(0, math.nan, math.nan, math.nan, math.nan)
    error = log - plugs
    varied = count > 2 and np.ptp(log) > 0 and np.ptp(plugs) > 0
    return Agreement(
        count=count,
        bias=float(error.mean()),
        bias_sd=float(error.std(ddof=1) / math.sqrt(count)) if count > 1 else math.nan,
        rms=math.sqrt(np.mean(error**2)),
        r=float(np.corrcoef(log, plugs)[0, 1]) if varied else math.nan,
    )
