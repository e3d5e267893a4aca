"""What each experiment measures, as a problem for the solver. Everything is in SI arrays."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corebench.analysis.nmr._kernel import compress, decay
from corebench.analysis.nmr._solver import NONE_FAST, SLOPE, Fast, Solver, lawson_hanson
from corebench.config.errors import InputError
from corebench.config.units import Floats

# Singular values are kept down to this share of the largest. With a fixed lambda, which may be
# tiny, the answer must be that of the whole kernel.
_CUT_AUTOMATIC, _CUT_FIXED = 1e-5, 1e-10
UNFINISHED = 0.05  # the share of a decay or recovery that may be left at the last time
_SPARE_POINTS = 30  # beyond the kernel's rank, for their scatter to give the noise


class Fitted(NamedTuple):
    """One entry, or row, for each signal."""

    amplitudes: Floats
    regularisation: Floats
    noise: Floats  # as given, or else the scatter
    scatter: Floats  # the noise as the fit shows it, and at least what was given
    residual: Floats  # root mean square
    trimmed: NDArray[np.bool_]
    inversion: Floats  # b of a recovery


def deviations(matrix: Floats, amplitudes: Floats, lam: float, noise: float) -> Floats:
    """Independent errors of a solution, one a row, to first order.

    While the same bins stay positive, the solution is linear in the data. So noise gives one row
    for each singular value of those columns. The last row is the bias: what inverting the fitted
    signal once more would change.
    """
    active = amplitudes > 0
    _, values, right = np.linalg.svd(matrix[:, active], full_matrices=False)
    gains = values / (values**2 + lam**2 + 1e-300)
    rows = np.zeros((values.size + 1, amplitudes.size))
    rows[:-1, active] = noise * gains[:, None] * right
    rows[-1, active] = (gains * values * (right @ amplitudes[active])) @ right - amplitudes[active]
    return rows


def with_misfit(noise: Floats | float, misfit: Floats | float, rank: int) -> Floats:
    """The noise, raised where the projected misfit is well beyond what noise would leave."""
    return np.maximum(noise, np.sqrt(misfit / (2 * rank + SLOPE)))


class Linear:
    """Signal = sum of c (level + swing exp(-t/T)). ``level`` may differ from bin to bin."""

    def __init__(
        self,
        times: Floats,
        grid: Floats,
        lam: float | None,
        level: Floats | float = 0.0,
        swing: float = 1.0,
        fast: Fast = NONE_FAST,
    ) -> None:
        cut = _CUT_AUTOMATIC if lam is None else _CUT_FIXED
        self.lam = lam
        self.kernel = compress(times, lambda t: level + swing * decay(t, grid), cut)
        self.solver = Solver(self.kernel.matrix, fast)

    def fit(self, signals: Floats, noise: Floats | None, lams: Floats | None = None) -> Fitted:
        data, outside = self.kernel.project(signals)
        if not np.isfinite(outside).all():
            raise InputError("the signal has a value that is not a finite number; remove it")
        scatter = self._scatter(data, outside)
        noise = scatter if noise is None else noise.copy()
        scatter = np.maximum(scatter, noise)
        found = self.solver.solve(data, scatter, self.lam if lams is None else lams)
        misfit = data - found.amplitudes @ self.kernel.matrix.T
        inside = np.vecdot(misfit, misfit)
        residual = np.sqrt((outside + inside) / self.kernel.points)
        scatter = with_misfit(scatter, inside, data.shape[1])
        b = np.full(len(data), np.nan)
        return Fitted(
            found.amplitudes, found.regularisation, noise, scatter, residual, found.trimmed, b
        )

    def deviations(self, one: Fitted, amplitudes: Floats) -> Floats:
        return deviations(self.kernel.matrix, amplitudes, one.regularisation[0], one.scatter[0])

    def _scatter(self, data: Floats, outside: Floats) -> Floats:
        matrix, points = self.kernel.matrix, self.kernel.points
        if points - len(matrix) >= _SPARE_POINTS:
            return np.sqrt(outside / (points - len(matrix)))
        best = np.array([lawson_hanson(matrix, row, 0.0) for row in data])
        best = best.reshape(len(data), matrix.shape[1])
        misfit = data - best @ matrix.T
        freedom = np.maximum(points - (best > 0).sum(axis=1), 1)
        return np.asarray(np.sqrt((outside + np.vecdot(misfit, misfit)) / freedom))


class Decay:
    """A CPMG train: signal = sum of c exp(-t/T2)."""

    kind = "T2"

    def __init__(self, times: Floats, grid: Floats, lam: float | None) -> None:
        self.times, self.grid = times, grid
        fast = Fast.of(times, grid)
        self.fast_bins = fast.bins
        self.linear = Linear(times, grid, lam, fast=fast)

    def fit(self, signals: Floats, noise: Floats | None, lams: Floats | None = None) -> Fitted:
        return self.linear.fit(signals, noise, lams)

    def predict(self, fitted: Fitted) -> Floats:
        return self.linear.kernel.expand(fitted.amplitudes @ self.linear.kernel.matrix.T)

    def deviations(self, one: Fitted) -> Floats:
        return self.linear.deviations(one, one.amplitudes[0])


@dataclass
class Recovery:
    """Signal = sum of c (1 - b exp(-t/T1)). b is 1 after saturation, and at most 2.

    With b unknown the signal is M - sum of d exp(-t/T1). Taking the mean from the signal and from
    each column removes M and leaves an ordinary problem in d; then b = sum(d)/M and c = d/b.
    A recovery that has not finished cannot tell M from slow components, so there b is held at 2.
    """

    times: Floats
    grid: Floats
    lam: float | None
    b: float | None
    kind = "T1"
    fast_bins = 0

    def __post_init__(self) -> None:
        self.linear = Linear(self.times, self.grid, self.lam, 1.0, -(self.b or 2.0))
        self._decays = decay(self.times, self.grid)
        if self.b is None:  # scaled as for b = 2, so that lambda means the same in both
            level = 2 * self._decays.mean(axis=0)
            self._centred = Linear(self.times, self.grid, self.lam, level, -2.0)

    def fit(self, signals: Floats, noise: Floats | None, lams: Floats | None = None) -> Fitted:
        signals = np.asarray(signals, dtype=float)
        fixed = self.linear.fit(signals, noise, lams)
        fixed.inversion[:] = self.b or 2.0
        if self.b is not None:
            return fixed
        means = signals.mean(axis=1)
        free = self._centred.fit(signals - means[:, None], noise, lams)
        swing = 2 * free.amplitudes.sum(axis=1)
        total = means + 2 * free.amplitudes @ self._decays.mean(axis=0)
        left = fixed.amplitudes @ self._decays[-1]
        finished = left <= UNFINISHED * fixed.amplitudes.sum(axis=1)
        imperfect = finished & (swing > 0) & (swing < 2 * total)
        free.inversion[imperfect] = swing[imperfect] / total[imperfect]
        free.amplitudes[imperfect] *= 2 / free.inversion[imperfect, None]
        for kept, other in zip(fixed, free, strict=True):
            kept[imperfect] = other[imperfect]
        return fixed

    def predict(self, fitted: Fitted) -> Floats:
        total = fitted.amplitudes.sum(axis=1, keepdims=True)
        return np.asarray(total - fitted.inversion[:, None] * (fitted.amplitudes @ self._decays.T))

    def deviations(self, one: Fitted) -> Floats:
        amplitudes, b = one.amplitudes[0], one.inversion[0]
        if self.b is not None or b == 2:
            return self.linear.deviations(one, amplitudes)
        shares = amplitudes / amplitudes.sum()
        rows = self._centred.deviations(one, amplitudes * b / 2)
        totals = 2 * rows @ self._decays.mean(axis=0)
        rows = 2 / b * (rows - np.outer(rows.sum(axis=1), shares)) + np.outer(totals, shares)
        return np.vstack([rows, shares * one.scatter[0] / np.sqrt(self.times.size)])
