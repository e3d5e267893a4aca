"""A relaxation kernel cut to its few significant singular values.

Over a span in which time at most doubles, every exp(-t/T) is a polynomial of degree 7 to 1e-6,
and of degree 11 to 1e-9. So each span's echoes reduce to 8 or 12 numbers, and only a small
matrix is ever built or decomposed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from corebench.config.units import Floats

_SHORT = 48  # a span with fewer points is not worth reducing
_SHARED_ROWS = 128  # at a time in a large batch, for NumPy to let other threads run meanwhile
_CACHED_VALUES = 2**18  # of data at a time, so that the second pass over them finds them in cache


def decay(times: Floats, grid: Floats) -> Floats:
    """exp(-t/T), with a row for each time. Stops short of subnormal numbers, which are slow."""
    return np.exp(-np.minimum(times[:, None] / grid, 200.0))


class Projection(NamedTuple):
    """One row, or entry, for each signal."""

    data: Floats  # its coordinates
    outside: Floats  # its sum of squares that no spectrum can fit
    spans: Floats | None = None  # the part of that, by reduced span, that no polynomial fits


@dataclass(frozen=True)
class Compressed:
    """``matrix @ c`` is to ``project(y)`` as the whole kernel's ``A @ c`` is to ``y``."""

    matrix: Floats  # (rank, bins), with orthogonal rows
    singular_values: Floats
    points: int
    _spans: list[tuple[slice, Floats | None]]  # each with an orthonormal basis, if it is reduced
    _rotation: Floats

    @property
    def spare(self) -> Floats:
        """The degrees of freedom in each of a projection's ``spans``."""
        return np.array([len(q) - q.shape[1] for _, q in self._spans if q is not None], dtype=float)

    def project(self, signals: Floats) -> Projection:
        count, reduced = len(signals), [q is not None for _, q in self._spans]
        parts, squares = np.empty((count, len(self._rotation))), np.empty((count, len(reduced)))
        edges = np.cumsum(
            [0, *(at.stop - at.start if q is None else q.shape[1] for at, q in self._spans)]
        )
        step = max(_SHARED_ROWS if count > 2000 else 1, _CACHED_VALUES // self.points)
        for start in range(0, count, step):
            some = slice(start, start + step)
            rows = np.ascontiguousarray(signals[some], dtype=float)
            for index, (at, basis) in enumerate(self._spans):
                part = rows[:, at]
                squares[some, index] = _sums_of_squares(part)
                parts[some, edges[index] : edges[index + 1]] = (
                    part if basis is None else part @ basis
                )
        inside = parts @ self._rotation
        outside = np.maximum(squares.sum(axis=1) - np.vecdot(inside, inside), 0.0)
        spans = squares - np.add.reduceat(parts**2, edges[:-1], axis=1)
        return Projection(inside, outside, np.maximum(spans[:, reduced], 0.0))

    def expand(self, coordinates: Floats) -> Floats:
        """The signals that have these coordinates."""
        reduced, parts, start = coordinates @ self._rotation.T, [], 0
        for at, basis in self._spans:
            stop = start + (at.stop - at.start if basis is None else basis.shape[1])
            part = reduced[..., start:stop]
            parts.append(part if basis is None else part @ basis.T)
            start = stop
        return np.concatenate(parts, axis=-1)


def _sums_of_squares(rows: Floats) -> Floats:
    """In pieces, because NumPy lets other threads run only while it makes over 500 results."""
    if rows.size < _CACHED_VALUES // 4:
        return np.asarray(np.vecdot(rows, rows))
    pieces = min(500 // len(rows) + 1, rows.shape[1])
    even = rows.shape[1] // pieces * pieces
    most, rest = rows[:, :even].reshape(len(rows), pieces, -1), rows[:, even:]
    return np.asarray(np.vecdot(most, most).sum(axis=1) + np.vecdot(rest, rest))


def compress(times: Floats, kernel: Callable[[Floats], Floats], cut: float) -> Compressed:
    """Keep the singular values above ``cut`` times the largest. ``times`` must not decrease."""
    spans: list[tuple[slice, Floats | None]] = []
    blocks, start, terms = [], 0, 8 if cut > 1e-6 else 12
    nodes = chebyshev.chebpts1(terms)
    to_coefficients = np.linalg.inv(chebyshev.chebvander(nodes, terms - 1))
    while start < times.size:
        stop = int(np.searchsorted(times, 2 * times[start], side="right"))
        if stop - start < _SHORT or times[stop - 1] == times[start]:
            stop = min(start + _SHORT, times.size)
            basis, block = None, kernel(times[start:stop])
        else:
            middle, half = (times[stop - 1] + times[start]) / 2, np.ptp(times[start:stop]) / 2
            polynomials = chebyshev.chebvander((times[start:stop] - middle) / half, terms - 1)
            basis, triangle = np.linalg.qr(polynomials)
            block = triangle @ to_coefficients @ kernel(middle + half * nodes)
        spans.append((slice(start, stop), basis))
        blocks.append(block)
        start = stop
    left, values, right = np.linalg.svd(np.vstack(blocks), full_matrices=False)
    rank = max(1, int((values > cut * values[0]).sum()))
    matrix = values[:rank, None] * right[:rank]
    return Compressed(matrix, values[:rank], times.size, spans, left[:, :rank].copy())
