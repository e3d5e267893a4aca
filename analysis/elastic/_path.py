"""The cheapest choice of one candidate a trace through a series, and its rivals (Viterbi)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from corebench.config.units import Floats

# Neighbouring traces repeat each other's evidence: n of them count as this power of n.
_INDEPENDENCE = 0.3


@dataclass(frozen=True)
class Path:
    """``margins`` has, for each candidate, how much less likely the best path through it is."""

    chosen: list[int]
    margins: list[Floats]  # as the logarithm of the odds


def cheapest_path(costs: Sequence[Floats], links: Sequence[Floats]) -> Path:
    """``links[i][a, b]`` is the cost of going from candidate a of trace i to b of the next."""
    ahead, origins = _sweep(costs, links)
    behind, targets = _sweep(costs[::-1], [link.T for link in links[::-1]])
    chosen = [int((ahead[-1] + costs[-1]).argmin())]
    for origin in origins[::-1]:
        chosen.insert(0, int(origin[chosen[0]]))
    strays = [1.0 * (np.arange(cost.size) != c) for cost, c in zip(costs, chosen, strict=True)]
    before, after = _summed(strays, origins), _summed(strays[::-1], targets)[::-1]
    margins = []
    for place, cost in enumerate(costs):
        through = ahead[place] + cost + behind[-1 - place]
        changed = np.maximum(before[place] + after[place] - strays[place], 1)
        margins.append((through - through[chosen[place]]) / changed ** (1 - _INDEPENDENCE))
    return Path(chosen, margins)


def _sweep(
    costs: Sequence[Floats], links: Sequence[Floats]
) -> tuple[list[Floats], list[NDArray[np.intp]]]:
    """The least cost of reaching each candidate, and from which candidate of the trace before."""
    reaching, origins = [np.zeros(costs[0].size)], []
    for cost, link in zip(costs, links, strict=False):
        total = (reaching[-1] + cost)[:, None] + link
        reaching.append(total.min(axis=0))
        origins.append(total.argmin(axis=0))
    return reaching, origins


def _summed(values: Sequence[Floats], origins: Sequence[NDArray[np.intp]]) -> list[Floats]:
    """The sum of the values along the best path up to each candidate."""
    sums = [values[0]]
    for (_, value), origin in zip(pairwise(values), origins, strict=True):
        sums.append(sums[-1][origin] + value)
    return sums
