"""An echo train's problem once its points are weighed, and other things are fitted beside it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from corebench.analysis.nmr._kernel import Projection
from corebench.analysis.nmr._models import Decay, Fitted, Linear
from corebench.analysis.nmr._solver import Fast
from corebench.analysis.nnls import lawson_hanson
from corebench.config.units import Floats


class Kernel(NamedTuple):
    """A train's kernel is ``basis @ matrix``, and the basis has orthonormal columns."""

    basis: Floats
    matrix: Floats


class Trial(NamedTuple):
    """The closest fit that any spectrum gives, with no smoothing."""

    squares: float  # of the weighted residual
    amplitudes: Floats


class Design:
    """weights (y - A c) = extras k + noise, where k is free. A weight of 0 leaves a point out.

    The extras are projected out, so that what is not known of k shows in the spectrum's errors.
    """

    def __init__(self, decay: Decay, kernel: Kernel, weights: Floats, extras: Floats) -> None:
        self.decay, self.kernel, self.weights, self.extras = decay, kernel, weights, extras
        used = weights > 0
        self.points = int(used.sum()) - len(extras)
        self._extras = extras * used
        self._unmix = np.linalg.pinv(self._extras @ self._extras.T, 1e-12, hermitian=True)
        self._overlap = (self._extras * weights) @ kernel.basis
        changed = np.flatnonzero(weights != 1)
        rows = kernel.basis[changed]
        gram = np.eye(rows.shape[1]) + (rows.T * (weights[changed] ** 2 - 1)) @ rows
        sizes, axes = np.linalg.eigh(gram - self._overlap.T @ self._unmix @ self._overlap)
        seen = sizes > 1e-11 * sizes[-1]
        roots, axes = np.sqrt(sizes[seen]), axes[:, seen].T
        self._reduced = roots[:, None] * axes @ kernel.matrix
        self._onto = axes / roots[:, None]

    def _project(self, signal: Floats) -> tuple[Floats, float]:
        weighted = self.weights * signal
        along = self._extras @ weighted
        sizes = self._unmix @ along
        data = self._onto @ ((self.weights * weighted) @ self.kernel.basis - sizes @ self._overlap)
        return data, max(float(weighted @ weighted - sizes @ along - data @ data), 0.0)

    def trial(self, signal: Floats, shortest: float = 0.0, longest: float = np.inf) -> Trial:
        """With only the bins between these two times."""
        data, outside = self._project(signal)
        return trial(self._reduced, self.decay.grid, data, outside, shortest, longest)

    def split(self, signal: Floats, amplitudes: Floats) -> tuple[Floats, Floats, Floats]:
        """The spectrum's own signal, the extras' sizes, and the weighted residual."""
        fit = self.kernel.basis @ (self.kernel.matrix @ amplitudes)
        residual = self.weights * (signal - fit)
        sizes = self.sizes(residual)
        return fit, sizes, residual - sizes @ self._extras

    def sizes(self, weighted: Floats) -> Floats:
        return np.asarray(self._unmix @ (self._extras @ weighted))

    def without_extras(self, values: Floats) -> Floats:
        """Another channel, weighted, less whatever of the extras it holds."""
        weighted = self.weights * values
        return np.asarray(weighted - self.sizes(weighted) @ self._extras)


class Solved:
    """A design's spectrum. Bins outside the ``span`` of times stay empty."""

    def __init__(
        self,
        design: Design,
        signal: Floats,
        noise: float,
        lam: float | None,
        span: tuple[float, float],
    ) -> None:
        decay = design.decay
        times = decay.times[design.weights > 0]
        stop = max(int(np.searchsorted(decay.grid, span[1], side="right")), 1)
        first = min(int(np.searchsorted(decay.grid, 0.999 * span[0])), stop - 1)
        left, values, right = np.linalg.svd(design._reduced[:, first:stop], full_matrices=False)
        fast = Fast.of(times, decay.grid[first:])
        self.linear = Linear(values[:, None] * right, design.points, lam, fast)
        self._margins, self._fast = (first, decay.grid.size - stop), fast.bins
        data, outside = design._project(signal)
        inside = data @ left
        outside += max(data @ data - inside @ inside, 0.0)
        self._found = self.linear.fit(
            Projection(inside[None], np.array([outside])), np.array([noise])
        )

    @property
    def first_bin(self) -> int:
        """The first that was allowed any amplitude."""
        return self._margins[0] + self._fast * int(self._found.trimmed[0])

    @cached_property
    def fitted(self) -> Fitted:
        return self._found._replace(amplitudes=self._whole(self._found.amplitudes))

    def deviations(self) -> Floats:
        return self._whole(self.linear.deviations(self._found, self._found.amplitudes[0]))

    def _whole(self, rows: Floats) -> Floats:
        return np.pad(rows, ((0, 0), self._margins))


def trial(
    matrix: Floats, grid: Floats, data: Floats, outside: float, shortest: float, longest: float
) -> Trial:
    first, stop = np.searchsorted(grid, [shortest, longest])
    bins = slice(min(first, max(stop, 1) - 1), max(stop, 1))
    amplitudes = np.zeros(grid.size)
    amplitudes[bins] = lawson_hanson(matrix[:, bins], data, 0.0)
    misfit = data - matrix @ amplitudes
    return Trial(outside + float(misfit @ misfit), amplitudes)
