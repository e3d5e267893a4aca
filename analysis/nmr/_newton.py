"""The linear systems of one Newton step, for many problems at once.

Each problem has its own G = lambda^2 I + (sum of a a' over its active columns a). Arrays hold one
problem a column, so that NumPy's inner loops run across problems and not along a short row.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corebench.config.units import Floats

_MANY = 40  # problems from which our own Cholesky loop beats a LAPACK call for each
_LARGE_RANK, _LARGE_BINS = 48, 512  # beyond which it pays to pick out the active columns


class Step(NamedTuple):
    dual: Floats  # u, which solves G u = y
    curvature: Floats  # u' G^-1 u
    probe_norm: Floats  # p' G^-1 p


class Systems:
    def __init__(self, matrix: Floats, probe: Floats) -> None:
        self._matrix, self._columns, self._probe = matrix, matrix.T.copy(), probe

    def solve(self, active: NDArray[np.bool_], penalty: Floats, data: Floats) -> Step:
        data = data[: len(self._matrix)]
        if len(self._matrix) > _LARGE_RANK or len(active) > _LARGE_BINS:
            steps = map(self._large, active.T, penalty, data.T)
            return Step(*(np.array(part).T for part in zip(*steps, strict=True)))
        if len(penalty) < _MANY:
            grams = (self._matrix * active.T[:, None, :]) @ self._matrix.T
            return self._each(grams, penalty, data)
        return self._together(active, penalty, data)

    def solve_alike(self, active: NDArray[np.bool_], penalty: float, data: Floats) -> Step:
        """For problems that differ only in their data."""
        chosen = self._columns[active]
        inverse = np.linalg.inv(chosen.T @ chosen + penalty * np.eye(len(self._matrix)))
        dual = inverse @ data[: len(inverse)]
        probe_norm = np.full(dual.shape[1], self._probe @ inverse @ self._probe)
        return Step(dual, dot(dual, inverse @ dual), probe_norm)

    @cached_property
    def _products(self) -> Floats:
        """What each bin, lambda^2 and 1 add to the lower triangle of G, column by column.

        Under each column is a place for y and one for p.
        """
        rank, bins = self._matrix.shape
        first, second = np.triu_indices(rank, m=rank + 2)
        products = np.empty((first.size, bins + 2))
        products[:, :bins] = self._matrix[first] * np.pad(self._matrix, ((0, 2), (0, 0)))[second]
        products[:, bins] = first == second
        products[:, bins + 1] = np.where(second == rank + 1, self._probe[first], 0)
        return products

    def _large(
        self, active: NDArray[np.bool_], penalty: float, data: Floats
    ) -> tuple[Floats, float, float]:
        from scipy.linalg import lapack

        chosen = self._columns[active]
        gram = chosen.T @ chosen
        gram.flat[:: len(gram) + 1] += penalty
        factor = lapack.dpotrf(gram.T, lower=True, clean=False, overwrite_a=True)[0]
        dual = lapack.dpotrs(factor, data, lower=True)[0]
        halves = lapack.dtrtrs(factor, np.array([dual, self._probe]).T, lower=True)[0]
        curvature, probe_norm = dot(halves, halves)
        return dual, curvature, probe_norm

    def _each(self, grams: Floats, penalty: Floats, data: Floats) -> Step:
        grams += penalty[:, None, None] * np.eye(len(data))
        sides = np.empty((*data.T.shape, 2))
        sides[..., 0], sides[..., 1] = data.T, self._probe
        solved = np.asarray(np.linalg.solve(grams, sides), dtype=float)
        dual = solved[..., 0]
        twice = np.linalg.solve(grams, dual[..., None])[..., 0]
        return Step(dual.T, np.vecdot(dual, twice), solved[..., 1] @ self._probe)

    def _together(self, active: NDArray[np.bool_], penalty: Floats, data: Floats) -> Step:
        """Cholesky's method. Two extra rows carry out the forward substitutions of y and p."""
        rank, count = data.shape
        terms = np.empty((len(active) + 2, count))
        terms[:-2], terms[-2], terms[-1] = active, penalty, 1
        packed, ends = self._products @ terms, np.cumsum(np.arange(rank + 2, 2, -1))
        packed[ends - 2] = data
        lower = np.empty((rank, rank + 2, count))  # [column, row]
        for j, end in enumerate(ends.tolist()):
            column = lower[j, j:]
            np.einsum("kib,kb->ib", lower[:j, j:], lower[:j, j], out=column)
            np.subtract(packed[end - len(column) : end], column, out=column)
            column *= 1 / np.sqrt(column[0])
        dual, half = np.empty((2, rank, count))
        for j in reversed(range(rank)):
            known = np.einsum("kb,kb->b", lower[j, j + 1 : rank], dual[j + 1 :])
            np.divide(lower[j, rank] - known, lower[j, j], out=dual[j])
        for j in range(rank):
            known = np.einsum("kb,kb->b", lower[:j, j], half[:j])
            np.divide(dual[j] - known, lower[j, j], out=half[j])
        return Step(dual, dot(half, half), dot(lower[:, -1], lower[:, -1]))


def dot(first: Floats, second: Floats) -> Floats:
    """Column by column."""
    return np.asarray(np.einsum("kb,kb->b", first, second))
