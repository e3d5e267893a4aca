"""Depth matching: the shift that puts a core on the log's depth scale."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from corebench.analysis.logs._sampling import average_plugs, read_at
from corebench.config.units import Floats, Q, Quantity, magnitude, magnitudes

_STEP_M = 0.02
_USUAL_SHIFT_M = 2.0  # a shift grows e times less likely with each such distance
_USUAL_STEP_M = 0.4  # the same, from the shift of the next core
_TREND_RESOLUTION = Q("5 m")
_MATCH_RESOLUTION = Q("0.3 m")  # finer than the log, so that thin beds still mark the depth
_CLIP = 2.0  # robust standard deviations
_FEWEST_PLUGS = 5
_SURROGATES = 999
_CHANCE_REFUSED, _CHANCE_FLAGGED = 0.02, 0.004
_WEAK_R = 0.5
_RIVAL_DISTANCE_M = 0.75
_CORE_GAP_M = 1.5


@dataclass(frozen=True, eq=False)
class DepthMatch:
    """A core's shift, which is added to its driller's depths.

    ``method`` is "correlation", "manual", or "none" when the match is too weak to apply; ``best_m``
    is then the shift that was not applied. ``chance`` is how often unrelated plugs match as well.
    """

    shift_m: float
    shift_sd_m: float
    r_before: float
    r_after: float
    plugs: int
    method: str
    flags: Sequence[str]
    best_m: float = math.nan
    chance: float = math.nan
    trials_m: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    trials_r: Floats = field(default_factory=lambda: np.empty(0), repr=False)


def find_cores(depth: Quantity) -> list[int]:
    """Number plugs' cores from 1 downward. A gap of 1.5 m and five usual spacings starts one."""
    depth_m = magnitudes(depth, "m", "depth")
    ordered = np.unique(depth_m)
    gaps = np.diff(ordered)
    tops = ordered[1:][gaps > max(_CORE_GAP_M, 5 * np.median(gaps))] if gaps.size else gaps
    return [int(number) for number in np.searchsorted(tops, depth_m, side="right") + 1]


def match_core(
    log_depth: Quantity,
    log_values: Floats,
    plug_depth: Quantity,
    plug_values: Floats,
    *,
    max_shift: Quantity = Q("10 m"),
    near: Quantity | None = None,
    shift: Quantity | None = None,
) -> DepthMatch:
    """Find the shift at which one core's plugs correlate best with a log that rises with them.

    Plugs and log are clipped, so that an odd plug or a spike cannot decide, and the plugs are
    averaged over 0.3 m. With trends longer than 5 m taken out, each trial shift s has the weight
    (1 - r^2)^(-n/2) exp(-|s|/2 m), where n is the number of independent plugs. The heaviest peak
    wins, and the weights' spread is its uncertainty. The same search on 999 made-up cores, with
    these values and this smoothness in another order, tells how often chance does as well.
    It assumes that the core moved as one piece.

    ``near`` is an adjoining core's shift, about which to search: exp(-|s - near|/0.4 m).
    ``shift`` is a person's own, which is applied whatever the correlation.
    """
    depth = magnitudes(plug_depth, "m", "plug_depth")
    values = np.asarray(plug_values, dtype=float)
    order = np.argsort(depth)
    order = order[np.isfinite(values[order])]
    depth, values = depth[order], values[order]
    manual = None if shift is None else magnitude(shift, "m", "shift")
    reach = round(magnitude(max_shift, "m", "max_shift") / _STEP_M)
    trials = np.append(np.arange(-reach, reach + 1) * _STEP_M, manual or 0.0)
    logs = read_at(log_depth, log_values, Q(depth + trials[:, None], "m"))
    if reason := _unmatchable(values, logs):
        flags = [f"{reason}, so it is not shifted."] if manual is None else []
        method = "none" if manual is None else "manual"
        return DepthMatch(manual or 0.0, math.nan, math.nan, math.nan, depth.size, method, flags)

    values, logs = _clipped(values), _clipped(logs)
    plain = average_plugs(Q(depth, "m"), values[None], resolution=_MATCH_RESOLUTION)
    r = _correlations(plain, logs)[0][0]
    r_manual, r, trials = float(r[-1]), r[:-1], trials[:-1]
    centre = 0.0 if near is None else magnitude(near, "m", "near")
    unusual = np.abs(trials - centre) / (_USUAL_SHIFT_M if near is None else _USUAL_STEP_M)
    weights = _log_likelihoods(depth, values, logs[:-1])
    weights -= unusual
    best = _nearest_peak(r, int(weights[0].argmax()))
    heaviest = weights.max(axis=1)
    evidence = heaviest + np.log(np.exp(weights - heaviest[:, None]).sum(axis=1))
    chance = float(np.mean(evidence >= evidence[0] - 1e-9))
    belief = np.exp(weights[0] - evidence[0])
    distance = np.abs(trials - trials[best])
    best_m, r_best, r_before = round(float(trials[best]), 2), float(r[best]), float(r[reach])
    at_edge = not np.isfinite(np.pad(r, 1, constant_values=np.nan)[[best, best + 2]]).all()
    rivals = float(belief[distance > _RIVAL_DISTANCE_M].sum())
    applied, flags = _verdict(best_m, r_best, chance, rivals, at_edge)
    if applied and near is not None and not flags:
        flags = [f"The match at {best_m:+.2f} m rests on the shift of the core beside it."]
    if manual is not None:
        far = applied and not flags and abs(manual - best_m) > _RIVAL_DISTANCE_M
        flags = [f"The log suggests {best_m:+.2f} m (r = {r_best:.2f}), not {manual:+.2f} m."] * far
        outcome = (manual, math.nan, r_before, r_manual, depth.size, "manual")
    elif applied:
        within = np.quantile(distance, 0.683, weights=belief, method="inverted_cdf")
        sd = math.hypot(within, _STEP_M)
        outcome = (best_m, sd, r_before, r_best, depth.size, "correlation")
    else:
        outcome = (0.0, math.nan, r_before, r_before, depth.size, "none")
    return DepthMatch(*outcome, flags, best_m, chance, trials, r)


def _unmatchable(values: Floats, logs: Floats) -> str:
    if values.size < _FEWEST_PLUGS:
        return f"A match needs {_FEWEST_PLUGS} measured plugs and it has {values.size}"
    if np.isfinite(logs).sum(axis=1).max() < max(_FEWEST_PLUGS, values.size / 4):
        return "The log has a gap or ends here"
    if np.ptp(values) == 0 or np.nanmin(logs) == np.nanmax(logs):
        return "The plugs or the log do not vary"
    return ""


def _verdict(
    shift: float, r: float, chance: float, rivals: float, at_edge: bool
) -> tuple[bool, list[str]]:
    """Whether to apply the shift, and the doubts about it."""
    best = f"{shift:+.2f} m (r = {r:.2f})"
    if chance > _CHANCE_REFUSED or not r > 0:
        reason = f"chance matches as well as the best shift, {best}, {chance:.0%} of the time"
    elif at_edge:
        reason = f"the best shift, {best}, is at the limit of the search or of the log"
    elif rivals > 0.4:
        reason = f"other shifts fit about as well as {best}"
    else:
        weak = chance > _CHANCE_FLAGGED or r < _WEAK_R or rivals > 0.1
        return True, [f"The match at {best} is weak; check it on the tracks."] * weak
    return False, [f"The match is too weak to apply: {reason}."]


def _clipped(values: Floats) -> Floats:
    """Values in robust standard deviations from their median, within a limit."""
    few = np.sort(values[np.isfinite(values)])
    few = few[:: 1 + few.size // 500]
    differences = np.abs(few[:, None] - few)[np.triu_indices(few.size, 1)]
    spread = 1.048 * np.median(differences) or float(np.nanstd(values))  # Shamos's estimator
    return np.asarray(np.clip((values - np.median(few)) / spread, -_CLIP, _CLIP))


def _lag_one(values: Floats) -> float:
    """The correlation of each value with the next, corrected for a short series' bias."""
    centred = values - values.mean()
    r = centred[1:] @ centred[:-1] / (centred @ centred or 1.0)
    return float(np.clip(r + (1 + 3 * r) / values.size, 0, 0.97))


def _memory(depth: Floats, values: Floats) -> float:
    """The distance over which plugs resemble each other."""
    return max(float(np.median(np.diff(depth))), 0.01) / -math.log(max(_lag_one(values), 1e-9))


def _surrogates(depth: Floats, values: Floats, memory: float) -> Floats:
    """The same values, in random orders that are as smooth in depth as the real one."""
    noise = np.random.default_rng(0).normal(size=(depth.size, _SURROGATES))
    for index, kept in enumerate(np.exp(-np.diff(depth) / memory), 1):
        noise[index] = kept * noise[index - 1] + math.sqrt(1 - kept**2) * noise[index]
    return np.asarray(np.sort(values)[noise.argsort(axis=0).argsort(axis=0)].T)


def _independent_share(depth: Floats, memory: float, logs: Floats) -> float:
    """Bartlett's effective sample size for two autocorrelated series, as a share of the plugs."""
    along = logs[np.isfinite(logs).sum(axis=1).argmax()]
    spacing = float(np.median(np.diff(depth)))
    both = math.exp(-spacing / memory) * _lag_one(along[np.isfinite(along)])
    return (1 - both) / (1 + both)


def _correlations(series: Floats, logs: Floats) -> tuple[Floats, Floats]:
    """Pearson's r of each series with each trial, over the plugs that the log covers there."""
    covered = np.isfinite(logs).astype(float)
    counts = covered.sum(axis=1)
    logs = np.nan_to_num((logs - np.nanmean(logs)) / (np.nanstd(logs) or 1.0))
    used = covered[:1] if covered.all() else covered  # as usual, every trial has every plug
    with np.errstate(invalid="ignore", divide="ignore"):
        sum_x, sum_y = series @ used.T, logs.sum(axis=1)
        xx = series**2 @ used.T - sum_x**2 / used.sum(axis=1)
        yy = (logs**2).sum(axis=1) - sum_y**2 / counts
        # The logs' own means and sizes go first, so that few passes are over the whole table.
        enough = (counts >= max(_FEWEST_PLUGS, counts.max() / 2)) & (yy > 1e-9)
        logs = (logs - covered * (sum_y / counts)[:, None]) / np.sqrt(yy)[:, None]
        r = series @ np.where(enough[:, None], logs, np.nan).T
        r /= np.sqrt(np.where(xx > 1e-9, xx, np.nan))
    return np.clip(r, -1, 1, out=r), counts


def _log_likelihoods(depth: Floats, values: Floats, logs: Floats) -> Floats:
    """Of each trial shift: for the real core in the first row, and the made-up ones below it."""
    at, memory = Q(depth, "m"), _memory(depth, values)
    series = np.vstack([values, _surrogates(depth, values, memory)])
    series = average_plugs(at, series, resolution=_MATCH_RESOLUTION)
    series, logs = (x - average_plugs(at, x, resolution=_TREND_RESOLUTION) for x in (series, logs))
    r, counts = _correlations(series, logs)
    share = _independent_share(depth, _memory(depth, series[0]), logs)
    np.fmax(r, 0, out=r)  # and no correlation where it is unknown
    r *= -r
    np.log1p(np.maximum(r, -(0.9995**2), out=r), out=r)
    r *= -np.maximum(counts * share - 2, 1) / 2
    return r


def _nearest_peak(r: Floats, index: int) -> int:
    """Climb r itself, since the preference for small shifts must choose a peak but not move it."""
    for step in (1, -1):
        while 0 <= index + step < r.size and r[index + step] > r[index]:
            index += step
    return index
