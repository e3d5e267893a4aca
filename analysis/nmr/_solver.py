"""Minimise |y - A c|^2 + lambda^2 |c|^2 with c >= 0, for many y at once, choosing each lambda.

The solution is c = max(0, A'u), where u minimises the convex function
|max(0, A'u)|^2 / 2 + lambda^2 |u|^2 / 2 - y'u (Butler, Reeds and Dawson 1981). u has only as many
entries as A has rows, and Newton's method ends on the exact answer once a step leaves the set of
positive bins unchanged. Lambda moves during the same steps, so its choice costs only a few more.
"""

from dataclasses import dataclass, fields
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from corebench.analysis.nmr._newton import Step, Systems, dot
from corebench.analysis.nnls import lawson_hanson
from corebench.config.units import Floats

SLOPE = 12.0  # noise variances by which the misfit grows for each factor e in lambda
_SYSTEMATIC = 0.3  # or this share of the misfit, where errors other than noise make that large
SIGNIFICANT = 2.5  # standard deviations at which the data are taken to need the fastest bins
# Lambdas, as shares of the largest singular value.
LEAST, _COARSE, _FIRST, _MOST = 1e-5, 5e-4, 5e-3, 0.1
_TOLERANCE = 0.1  # of ln lambda
_NEARLY = 0.9  # a step of which this share is taken is good enough for lambda to move
_COARSE_STEPS, _FREE_STEPS, _MOST_STEPS, _MOST_SEARCHES = 5, 25, 150, 10


Mask: TypeAlias = NDArray[np.bool_]


class Fast(NamedTuple):
    """How many first bins are hardly seen by any echo, and how many after them form their edge."""

    bins: int
    edge: int

    @classmethod
    def of(cls, times: Floats, grid: Floats, repeats: int = 1) -> "Fast":
        bins, with_edge = np.searchsorted(grid, times[times > 0][0] * np.array([4, 10])).tolist()
        return (
            cls(bins * repeats, (with_edge - bins) * repeats) if bins < grid.size / 2 else NONE_FAST
        )


NONE_FAST = Fast(0, 0)


class Solution(NamedTuple):
    amplitudes: Floats  # (many, bins)
    regularisation: Floats
    trimmed: Mask  # whether the fastest bins were held at zero


@dataclass
class _Open:
    """The problems not yet solved, one a column."""

    index: NDArray[np.intp]
    data: Floats
    variance: Floats
    lam: Floats
    goal: Floats  # a fixed lambda, which is approached from above
    reach: Floats  # the largest move allowed in ln lambda, signed as the last move was
    trimmed: Mask
    dual: Floats
    active: Mask

    def keep(self, which: Mask) -> "_Open":
        return _Open(*(getattr(self, f.name).compress(which, axis=-1) for f in fields(self)))


class Solver:
    """For one matrix, with orthogonal rows and the largest first.

    With an automatic lambda the ``fast`` bins stay empty unless the data need them. Hardly
    any echo sees them, so noise there would otherwise add volume and pull the log mean down.
    """

    def __init__(self, matrix: Floats, fast: Fast = NONE_FAST) -> None:
        self.matrix, (self._fast, self._edge) = matrix, fast
        self.scale = float(np.linalg.norm(matrix[0]))
        self._probe = matrix[:, : self._fast].sum(axis=1)
        self._systems = Systems(matrix, self._probe)
        # The first steps only rough out the positive bins, for which the larger rows are enough.
        coarse = int((np.linalg.norm(matrix, axis=1) > _COARSE * self.scale).sum())
        self._coarse = Systems(matrix[:coarse], self._probe[:coarse])

    def solve(self, data: Floats, noise: Floats, lam: Floats | float | None = None) -> Solution:
        """Solve for each row of ``data``."""
        count, bins = len(data), self.matrix.shape[1]
        found = Solution(np.zeros((count, bins)), np.zeros(count), np.zeros(count, dtype=bool))
        todo = self._start(data, noise, lam)
        if lam is not None:  # the dual is ill-conditioned at the smallest lambdas
            tiny = todo.goal < LEAST * self.scale
            self._finish_slowly(todo.keep(tiny), todo.goal[tiny], found)
            todo = todo.keep(~tiny)
        for number in range(_MOST_STEPS):
            if not todo.index.size:
                break
            todo = self._advance(todo, found, number, automatic=lam is None)
        self._finish_slowly(todo, todo.lam if lam is None else todo.goal, found)
        return found

    def _start(self, data: Floats, noise: Floats, lam: Floats | float | None) -> _Open:
        count, (rank, bins) = len(data), self.matrix.shape
        goal = np.zeros(count) + (0.0 if lam is None else lam)
        trimmed = np.full(count, lam is None and self._fast > 0)
        active = np.ones((bins, count), dtype=bool)
        active[: self._fast] = ~trimmed
        return _Open(
            index=np.arange(count),
            data=np.ascontiguousarray(data.T),
            variance=noise**2,
            lam=np.maximum(goal, _FIRST * self.scale),
            goal=goal,
            reach=np.full(count, -0.8),
            trimmed=trimmed,
            dual=np.zeros((rank, count)),
            active=active,
        )

    def _advance(self, todo: _Open, found: Solution, number: int, *, automatic: bool) -> _Open:
        """Take one Newton step, move lambda, and store the problems that are solved."""
        systems = self._coarse if number < _COARSE_STEPS else self._systems
        if number == 0 and automatic:  # all start from the same bins and lambda
            step = systems.solve_alike(todo.active[:, 0], todo.lam[0] ** 2, todo.data)
        else:
            step = systems.solve(todo.active, todo.lam**2, todo.data)
        heights = self._heights(step.dual, todo.trimmed)
        active = heights > 0
        exact = (active == todo.active).all(axis=0) & (number >= _COARSE_STEPS)
        free = np.ones_like(exact)  # whether lambda may move
        if number >= _FREE_STEPS:  # whole steps are quicker, but can go round in circles
            share = self._line_search(todo, step.dual, heights)
            todo.dual = todo.dual + share * (step.dual - todo.dual)
            active = np.where(exact, active, self._heights(todo.dual, todo.trimmed) > 0)
            free = exact | (share > _NEARLY)
        else:
            todo.dual = step.dual
        todo.active = active
        if automatic:
            excess = _excess_slope(todo, step)
            held = ~self._release(todo, step, excess, heights, exact)
            lam, exact = self._next_lambda(todo, excess, free & held), exact & held
        else:
            lam = np.where(free, np.maximum(todo.goal, todo.lam / 2.5), todo.lam)
        done = exact & (lam == todo.lam)
        todo.lam = lam
        if not done.any():
            return todo
        at = todo.index[done]
        found.amplitudes[at] = np.maximum(heights.compress(done, axis=1), 0).T
        found.regularisation[at], found.trimmed[at] = lam[done], todo.trimmed[done]
        return todo.keep(~done)

    def _heights(self, dual: Floats, trimmed: Mask) -> Floats:
        heights = self.matrix[: len(dual)].T @ dual
        heights[: self._fast] *= ~trimmed
        return heights

    def _release(
        self, todo: _Open, step: Step, excess: Floats, heights: Floats, exact: Mask
    ) -> Mask:
        """Open the fastest bins if they would fit better, or if the spectrum runs up to them."""
        gain = todo.lam * (self._probe[: len(step.dual)] @ step.dual)
        variance = todo.variance * np.maximum(excess, 1)  # a lambda still too large adds misfit
        needed = gain > SIGNIFICANT * np.sqrt(step.probe_norm * variance)
        edge = np.maximum(heights[self._fast : self._fast + self._edge], 0).sum(axis=0)
        released = todo.trimmed & (needed | (exact & (edge > SIGNIFICANT * np.sqrt(variance))))
        todo.trimmed = todo.trimmed & ~released
        todo.active[: self._fast] |= released
        return np.asarray(released)

    def _next_lambda(self, todo: _Open, excess: Floats, free: Mask) -> Floats:
        """Aim at the wanted slope, which goes roughly as lambda^3. A turn shortens the stride."""
        wish = -np.log(np.maximum(excess, 1e-100)) / 3
        moving = free & (abs(wish) > _TOLERANCE)
        todo.reach = np.where(moving & (wish * todo.reach < 0), -0.6 * todo.reach, todo.reach)
        move = np.minimum(abs(wish), abs(todo.reach))
        move = np.where(moving & (move > _TOLERANCE), np.sign(wish) * move, 0.0)
        return np.clip(todo.lam * np.exp(move), LEAST * self.scale, _MOST * self.scale)

    def _line_search(self, todo: _Open, dual: Floats, heights: Floats) -> Floats:
        """The best share of the step to ``dual``. The slope along it is piecewise linear."""
        start, direction = self._heights(todo.dual, todo.trimmed), dual - todo.dual
        change, penalty = heights - start, todo.lam**2
        constant = dot(penalty * todo.dual - todo.data, direction)
        linear = penalty * dot(direction, direction) + 1e-300
        share, low, high = np.ones_like(penalty), np.zeros_like(penalty), np.ones_like(penalty)
        for _ in range(_MOST_SEARCHES):  # Newton's method again, kept inside a bracket
            positive = change * (start + share * change > 0)
            root = -(constant + dot(positive, start)) / (linear + dot(positive, change))
            root = np.clip(root, 0.0, 1.0)
            settled = abs(root - share) <= 1e-3 * share
            if settled.all():
                break
            low, high = np.where(root > share, share, low), np.where(root < share, share, high)
            inside = np.where((low < root) & (root < high), root, (3 * low + high) / 4)
            share = np.where(settled, share, inside)
        return share

    def _finish_slowly(self, todo: _Open, lams: Floats, found: Solution) -> None:
        """Lawson and Hanson's method, for the rare problem that Newton's does not suit."""
        for at, data, lam, trimmed in zip(todo.index, todo.data.T, lams, todo.trimmed, strict=True):
            first = self._fast if trimmed else 0
            found.amplitudes[at, first:] = lawson_hanson(self.matrix[:, first:], data, lam)
            found.regularisation[at], found.trimmed[at] = lam, trimmed


def _excess_slope(todo: _Open, step: Step) -> Floats:
    """d misfit / d ln lambda, over what is wanted. The residual is lambda^2 u."""
    penalty = todo.lam**2
    misfit = penalty**2 * dot(step.dual, step.dual)
    slope = 4 * (misfit - penalty**3 * step.curvature)
    return slope / (np.maximum(SLOPE * todo.variance, _SYSTEMATIC * misfit) + 1e-100)
