"""A relaxation kernel cut to its few significant singular values.

Over a span in which time at most doubles, every exp(-t/T) is a polynomial of degree 11 to 1e-9.
So each span's echoes reduce to 12 numbers, and only a small matrix is ever built or decomposed.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from corebench.config.units import Floats

_TERMS = 12
_NODES = chebyshev.chebpts1(_TERMS)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1))
_SHORT = 4 * _TERMS  # a span with fewer points is not worth reducing
_CACHED_VALUES = 2**20  # of data at a time, so that the second pass over them finds them in cache


def decay(times: Floats, grid: Floats) -> Floats:
    """exp(-t/T), with a row for each time. Stops short of subnormal numbers, which are slow."""
    return np.exp(-np.minimum(times[:, None] / grid, 200.0))


@dataclass(frozen=True)
class Compressed:
    """``matrix @ c`` is to ``project(y)`` as the whole kernel's ``A @ c`` is to ``y``."""

    matrix: Floats  # (rank, bins), with orthogonal rows
    singular_values: Floats
    points: int
    _spans: list[tuple[slice, Floats | None]]  # each with an orthonormal basis, if it is reduced
    _rotation: Floats

    def project(self, signals: Floats) -> tuple[Floats, Floats]:
        """Each row's coordinates, and its sum of squares that no spectrum can fit."""
        inside, squares = np.empty((len(signals), len(self.matrix))), np.empty(len(signals))
        step = max(1, _CACHED_VALUES // self.points)
        for start in range(0, len(signals), step):
            rows = np.ascontiguousarray(signals[start : start + step], dtype=float)
            squares[start : start + step] = _sums_of_squares(rows)
            parts = [rows[:, at] if q is None else rows[:, at] @ q for at, q in self._spans]
            inside[start : start + step] = np.hstack(parts) @ self._rotation
        return inside, np.maximum(squares - np.vecdot(inside, inside), 0.0)

    def expand(self, coordinates: Floats) -> Floats:
        """The signals that have these coordinates."""
        reduced, parts, start = coordinates @ self._rotation.T, [], 0
        for at, basis in self._spans:
            stop = start + (at.stop - at.start if basis is None else _TERMS)
            part = reduced[..., start:stop]
            parts.append(part if basis is None else part @ basis.T)
            start = stop
        return np.concatenate(parts, axis=-1)


def _sums_of_squares(rows: Floats) -> Floats:
    """In pieces, because NumPy lets other threads run only while it makes over 500 results."""
    pieces = min(500 // len(rows) + 1, rows.shape[1])
    even = rows.shape[1] // pieces * pieces
    most, rest = rows[:, :even].reshape(len(rows), pieces, -1), rows[:, even:]
    return np.asarray(np.vecdot(most, most).sum(axis=1) + np.vecdot(rest, rest))


def compress(times: Floats, kernel: Callable[[Floats], Floats], cut: float) -> Compressed:
    """Keep the singular values above ``cut`` times the largest. ``times`` must not decrease."""
    spans: list[tuple[slice, Floats | None]] = []
    blocks, start = [], 0
    while start < times.size:
        stop = int(np.searchsorted(times, 2 * times[start], side="right"))
        if stop - start < _SHORT or times[stop - 1] == times[start]:
            stop = min(start + _SHORT, times.size)
            basis, block = None, kernel(times[start:stop])
        else:
            middle, half = (times[stop - 1] + times[start]) / 2, np.ptp(times[start:stop]) / 2
            polynomials = chebyshev.chebvander((times[start:stop] - middle) / half, _TERMS - 1)
            basis, triangle = np.linalg.qr(polynomials)
            block = triangle @ _TO_COEFFICIENTS @ kernel(middle + half * _NODES)
        spans.append((slice(start, stop), basis))
        blocks.append(block)
        start = stop
    left, values, right = np.linalg.svd(np.vstack(blocks), full_matrices=False)
    rank = max(1, int((values > cut * values[0]).sum()))
    matrix = values[:rank, None] * right[:rank]
    return Compressed(matrix, values[:rank], times.size, spans, left[:, :rank].copy())
