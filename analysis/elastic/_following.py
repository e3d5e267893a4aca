"""Follow one pulse through a series: the S wave, or whatever a person has anchored.

Times are in seconds, and costs are negative logarithms of likelihood.

1. The part of each S trace that copies its P trace is taken away.
2. Every place that resembles the pulse is a candidate. It costs more the worse it matches, the
   weaker it is, the more comes before it, and the stranger the Vp/Vs that it gives.
3. Going from a candidate to one in the next trace costs more the less alike they are, and the more
   Vp/Vs changes. The cheapest path through the series gives the picks, and the next their rivals.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from corebench.analysis.elastic._breaks import (
    ALIKE,
    CLIPPED,
    LATE_START,
    NOISE,
    NOTHING,
    TOO_WEAK,
    UNLIKE,
    UPSIDE_DOWN,
    WEAK,
    Break,
    Sampled,
    is_clipped,
)
from corebench.analysis.elastic._candidates import (
    PER_PERIOD,
    Candidates,
    Pulse,
    lag_between,
    resampled,
)
from corebench.analysis.elastic._onset import Arrival, Onset, fit_onset, turning_points
from corebench.analysis.elastic._path import Path, cheapest_path
from corebench.analysis.elastic._steps import Guides, Step, pulse_to_follow, step_of
from corebench.config.errors import InputError
from corebench.config.units import Floats

_USUAL_VP_VS = 1.45, 2.1
_UPSIDE_DOWN_COST, _FLIP_COST = 5.0, 6.0  # against the reference, and from one trace to the next
_RIVAL_MARGIN = 2.5  # a rival that costs less than this much more stays likely
_MATCHED_MARGINS = 5.5, 5.0  # the same with a reference, for an earlier rival and a later one
_ANCHOR_TRUST = 15.0  # how much more the likeness of neighbours counts, once a person has picked
_CLEAR = 0.03  # the most ringing, over the pulse's height, from which a first lobe stands clear
_POOR_MATCH, _EXACT_MATCH = 0.8, 0.98
_ANCHOR_SD = 0.05  # periods

_TWO_ARRIVALS = "Either of two arrivals could be the S wave; check the pick."
_UNLIKE_REFERENCE = "The arrival is unlike the reference pulse; check the pick."
_UNCONFIRMED = "Nothing confirms which lobe begins the S wave; give a reference pulse or an anchor."


def follow(traces: Sequence[Sampled], guides: Guides) -> list[Break | str]:
    """A break for each trace, or why it has none."""
    breaks: list[Break | str] = [NOTHING] * len(traces)
    pulse = pulse_to_follow(traces, guides)
    steps = [step for i, t in enumerate(traces) if pulse and (step := step_of(i, t, pulse, guides))]
    if pulse and steps:
        costs = [_costs(step, pulse, guides) for step in steps]
        trust = _ANCHOR_TRUST if guides.anchors else 1.0
        links = [trust * _links(*pair, guides) for pair in pairwise(steps)]
        known = guides.reference is not None or not guides.shear
        turned = [_UPSIDE_DOWN_COST * known * (step.found.signs < 0) for step in steps]
        path = cheapest_path([a + b for a, b in zip(costs, turned, strict=True)], links)
        for step, found in zip(steps, _judged(steps, path, pulse, guides), strict=True):
            breaks[step.index] = found
    for index, time in guides.anchors.items():
        if isinstance(breaks[index], str):
            raise InputError(f"no pulse follows the anchor at {1e6 * time:g} us in trace {index}")
    return breaks


def _costs(step: Step, pulse: Pulse, guides: Guides) -> Floats:
    """The weights are rounded from a logistic fit to plugs solved from the wave equation."""
    found = step.found
    misfit = np.log(1.03 - found.matches**2)
    if step.index in guides.anchors:
        return np.asarray(
            _ANCHOR_TRUST * 200 * abs(found.breaks - guides.anchors[step.index]) / pulse.period
        )
    if not guides.shear:
        return np.asarray(2 * misfit)
    first_lobe = np.log(np.clip(found.first_lobes, 0.05, 3))
    main_lobe = np.log(np.clip(found.main_lobes, 0.1, 3))
    costs = 2.0 * np.log(np.maximum(found.earlier, 0.6))
    if guides.reference:
        # A plug can only slow the pulse's build-up, and the later cycles are the broader.
        costs += (
            1.5 * misfit
            - (0.4 if step.p else 2.0) * np.log(found.strengths)
            + 1.7 * np.log(found.ringing + 0.04)
            + 1.6 * np.maximum(first_lobe, 0)
            + 0.2 * first_lobe**2
            + np.where(main_lobe > 0, 5.0, -0.4) * main_lobe
            + 6.0 * np.log(np.clip(found.periods / pulse.period, 1, 1.3))
        )
    else:
        # A tall first lobe may be the second, but only if something precedes it.
        costs += (
            2.7 * np.log(found.ringing + 0.04)
            - (0.8 if step.p else 2.0) * np.log(found.strengths)
            + 2.5 * np.maximum(first_lobe, 0) * np.minimum(found.ringing / 0.06, 1)
            + 0.5 * first_lobe**2
            + 2.5 * np.maximum(np.log(0.7) - main_lobe, 0)
        )
    if step.p:
        ratio, (low, high) = (found.breaks - guides.delay) / step.p.travel, _USUAL_VP_VS
        costs += 40 * np.log(np.maximum(low / ratio, 1)) + 6 * np.log(np.maximum(ratio / high, 1))
    else:
        # The first thing to arrive is probably a precursor, if a strong wave follows it.
        first = found.breaks < step.first + 1.5 * found.periods
        costs += 4 * first * np.log(np.clip(found.later / 0.25, 1, 3))
    return np.asarray(costs)


def _links(one: Step, other: Step, guides: Guides) -> Floats:
    surprise = _surprise(one, other, one.found.breaks[:, None], other.found.breaks, guides.delay)
    alike = one.found.snippets @ other.found.snippets.T
    flipped = one.found.signs[:, None] != other.found.signs
    return np.asarray(2.5 * np.log1p(surprise**2 / 3) + 8 * (1 - alike) + _FLIP_COST * flipped)


def _surprise(one: Step, other: Step, before: Floats, after: Floats, delay: float) -> Floats:
    """The change in travel time between two steps, less the P wave's, over its usual size."""
    change = np.log((after - delay) / (before - delay))
    if not (one.p and other.p):
        return np.asarray(abs(change) / 0.04)
    p_change = np.log(other.p.travel / one.p.travel)
    return np.asarray(abs(change - p_change) / (0.008 + 0.25 * abs(p_change)))


def _judged(steps: Sequence[Step], path: Path, pulse: Pulse, guides: Guides) -> list[Break | str]:
    """The chosen candidates as breaks, with their errors and doubts."""
    chosen = [step.found.only(k) for step, k in zip(steps, path.chosen, strict=True)]
    alike = [
        float(a.snippets[0] @ b.snippets[0])
        * (_surprise(one, other, a.breaks, b.breaks, guides.delay)[0] < 4.5)
        for (one, a), (other, b) in pairwise(zip(steps, chosen, strict=True))
    ]
    likeness = np.maximum([0.0, *alike], [*alike, 0.0])
    strengths = np.array([c.heights[0] / s.noise for c, s in zip(chosen, steps, strict=True)])
    times, shared, clear = _timing(steps, chosen, pulse, guides)
    breaks: list[Break | str] = []
    for place, (step, one) in enumerate(zip(steps, chosen, strict=True)):
        anchored = step.index in guides.anchors
        vouched = likeness[place] >= ALIKE and (guides.anchors or strengths.max() > WEAK)
        first_lobe = strengths[place] * one.first_lobes[0] * abs(pulse.first_share)
        plain = strengths[place] > (WEAK if first_lobe > NOISE else 4 * WEAK)
        if not (anchored or vouched or plain):
            breaks.append(TOO_WEAK if strengths.max() > 4 * WEAK else NOTHING)
            continue
        time, period = float(times[place]), float(one.periods[0])
        rival = None if anchored else _rival(step, path, place, pulse, guides)
        flags = [_TWO_ARRIVALS if guides.shear else _TWO_ARRIVALS.replace(" S ", " P ")] * (
            rival is not None
        )
        if not anchored:
            flags += [_UNCONFIRMED] * (not (clear or flags))
            flags += [UNLIKE] * bool(alike and likeness[place] < ALIKE)
            flags += _doubts(step, one, guides)
        flags += [CLIPPED] * is_clipped(step.trace, time, time + period / 2, period)
        # What lies under the pulse pulls on its phase.
        own_sd = period / (2 * np.pi) * float(np.hypot(0.03, one.ringing[0]))
        breaks.append(
            Break(time, own_sd, shared, period, flags, rival and rival + time - one.breaks[0])
        )
    return breaks


def _rival(step: Step, path: Path, place: int, pulse: Pulse, guides: Guides) -> float | None:
    found, chosen = step.found, path.chosen[place]
    lead = (found.breaks[chosen] - found.breaks) / pulse.period
    limits = np.full(lead.size, _RIVAL_MARGIN)
    if guides.reference and not guides.anchors and found.matches[chosen] < _EXACT_MATCH:
        # The wall can send a stronger copy of the pulse on the heels of the direct one, and the
        # two together match fairly well. So an earlier rival is the harder to dismiss.
        limits = np.where(lead > 0, *_MATCHED_MARGINS)
    if not (guides.anchors or step.p):  # only its size tells S from its precursor
        first = found.breaks[chosen] < step.first + 1.5 * found.periods[chosen]
        apart = lead < -2.5 if first else lead > 2.5
        limits[apart & (found.heights > 0.6 * found.heights[chosen])] = 100
    margins = path.margins[place]
    likely = np.flatnonzero((abs(lead) > 0.3) & (margins < limits))
    return float(found.breaks[likely[margins[likely].argmin()]]) if likely.size else None


def _doubts(step: Step, one: Candidates, guides: Guides) -> list[str]:
    times, time, flags = step.trace[0], one.breaks[0], []
    if time - times[0] < one.periods[0] / 2:
        flags.append(LATE_START)
    if guides.anchors:
        return flags
    if guides.reference and one.signs[0] < 0:
        flags.append(UPSIDE_DOWN)
    if guides.reference and (one.matches[0] < _POOR_MATCH or one.main_lobes[0] < 0.4):
        flags.append(_UNLIKE_REFERENCE)
    first = not step.p and time < step.first + 1.5 * one.periods[0]
    if first and times[-1] - guides.delay < 1.6 * (time - guides.delay):
        flags.append("The record ends too soon to show that this is S, and not its P precursor.")
    return flags


def _timing(
    steps: Sequence[Step], chosen: Sequence[Candidates], pulse: Pulse, guides: Guides
) -> tuple[Floats, float, bool]:
    """The breaks, the sd that they all share, and whether their lobe is sure."""
    times = _in_step(chosen, pulse)
    if guides.anchors:
        indices = [step.index for step in steps]
        held = [
            (i, guides.anchors[i] - t)
            for i, t in zip(indices, times, strict=True)
            if i in guides.anchors
        ]
        shifts = np.interp(indices, *np.array(held or [(0, 0.0)]).T)
        return times + shifts, _ANCHOR_SD * pulse.period, True
    if guides.reference:
        # The plug changes the pulse's shape, and its phase by about as much.
        change = np.sqrt(1 - np.median([c.matches[0] for c in chosen]) ** 2)
        return times, float(0.4 * change * pulse.period), True
    cleanest = np.argsort([c.ringing[0] for c in chosen])[:4]
    best = chosen[cleanest[0]]
    edges = [(onset, times[i]) for i in cleanest if (onset := _edge(steps[i], chosen[i]))]
    if not edges:
        return times, 0.2 * pulse.period, False
    offsets = [onset.time - time for onset, time in edges]
    offset = np.average(offsets, weights=[onset.sd**-2 for onset, _ in edges])
    offset /= 1 + (best.ringing[0] / 0.07) ** 2  # ringing spoils an edge more than a whole pulse
    clear = best.ringing[0] < _CLEAR and best.strengths[0] > 0.7 and best.first_lobes[0] > 0.6
    shared = np.hypot(0.12, best.ringing[0]) * best.periods[0]
    return times + offset, float(shared), bool(clear)


def _in_step(chosen: Sequence[Candidates], pulse: Pulse) -> Floats:
    """The breaks that best fit both the pulse and the lags between neighbours.

    A trace is more like its neighbour than like the pulse, so the lags are the finer measure.
    """
    breaks = np.array([c.breaks[0] for c in chosen]) / pulse.period
    weights = np.array([1 / (1.02 - c.matches[0] ** 2) for c in chosen])
    normal, right = np.diag(weights), weights * breaks
    for place, (one, other) in enumerate(pairwise(chosen)):
        alike, lag = lag_between(one, other, pulse.period)
        pair, signs, weight = slice(place, place + 2), np.array([-1, 1]), 1 / (1.01 - alike**2)
        normal[pair, pair] += weight * np.outer(signs, signs)
        right[pair] += weight * signs * lag / pulse.period
    return np.asarray(np.linalg.solve(normal, right) * pulse.period)


def _edge(step: Step, one: Candidates) -> Onset | None:
    """The break by the first lobe's own rising edge, for when the pulse's shape is only a guess."""
    period, fine = float(one.periods[0]), 3 * PER_PERIOD
    grid = one.breaks[0] + period * np.arange(-4 * fine, 4 * fine) / fine
    signal = one.signs[0] * resampled(*step.cleaned, grid, fine)
    lobes = turning_points(signal, 0.02 * one.heights[0], fine // 5)
    away = abs(grid[lobes] - one.mains[0] + period / 2) + period * (signal[lobes] < 0)
    if not lobes.size or away.min() > period / 3:
        return None
    arrival = Arrival(grid, signal, step.noise, period, lobes, int(away.argmin()))
    return fit_onset(arrival, arrival.first)
