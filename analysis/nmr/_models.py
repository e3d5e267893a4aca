"""What each experiment measures, as a problem for the solver. Everything is in SI arrays."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from corebench.analysis.nmr._kernel import Compressed, Projection, compress, decay
from corebench.analysis.nmr._solver import NONE_FAST, SLOPE, Fast, Solver
from corebench.analysis.nnls import lawson_hanson
from corebench.config.errors import InputError
from corebench.config.units import Floats

# Singular values are kept down to this share of the largest. With a fixed lambda, which may be
# tiny, the answer must be that of the whole kernel.
_CUT_AUTOMATIC, _CUT_FIXED = 1e-5, 1e-10
UNFINISHED = 0.05  # the share of a decay or recovery that may be left at the last time
SLOWEST_FLUID = 4.0  # s: the T2 of warm bulk water, beyond which a signal is taken for an offset
_UNSEEN = 0.7  # the share of the best-fitting offset that is taken for a standard uncertainty
_B_STEP = 5e-4  # b is found to this, so that the curves of a batch can share kernels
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
    inversion_sd: Floats

    @classmethod
    def empty(cls, count: int, bins: int) -> "Fitted":
        first, last = np.empty((4, count)), np.empty((2, count))
        return cls._make([np.empty((count, bins)), *first, np.empty(count, dtype=bool), *last])

    def put(self, rows: slice | NDArray[np.bool_], part: "Fitted") -> None:
        for column, values in zip(self, part, strict=True):
            column[rows] = values


def require_finite(values: Floats) -> None:
    if not np.isfinite(values).all():
        raise InputError("the signal has a value that is not a finite number; remove it")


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


def _kernel(
    times: Floats, grid: Floats, lam: float | None, level: Floats | float = 0.0, swing: float = 1.0
) -> Compressed:
    """Of level + swing exp(-t/T). ``level`` may differ from bin to bin."""
    cut = _CUT_AUTOMATIC if lam is None else _CUT_FIXED
    return compress(times, lambda t: level + swing * decay(t, grid), cut)


class Linear:
    """Projected signals = matrix @ c, for signals that had this many points."""

    def __init__(
        self, matrix: Floats, points: int, lam: float | None, fast: Fast = NONE_FAST
    ) -> None:
        self.matrix, self.points, self.lam = matrix, points, lam
        self.solver = Solver(matrix, fast)

    def fit(self, signals: Projection, noise: Floats | None, lams: Floats | None = None) -> Fitted:
        data, outside, _ = signals
        require_finite(outside)
        scatter = self._scatter(data, outside)
        noise = scatter if noise is None else noise.copy()
        scatter = np.maximum(scatter, noise)
        found = self.solver.solve(data, scatter, self.lam if lams is None else lams)
        misfit = data - found.amplitudes @ self.matrix.T
        inside = np.vecdot(misfit, misfit)
        residual = np.sqrt((outside + inside) / self.points)
        scatter = with_misfit(scatter, inside, data.shape[1])
        b, b_sd = np.full((2, len(data)), np.nan)
        return Fitted(
            found.amplitudes, found.regularisation, noise, scatter, residual, found.trimmed, b, b_sd
        )

    def deviations(self, one: Fitted, amplitudes: Floats) -> Floats:
        return deviations(self.matrix, amplitudes, one.regularisation[0], one.scatter[0])

    def response(self, one: Fitted, data: Floats) -> Floats:
        """How one solution moves when these coordinates are added to its signal's."""
        active, change = one.amplitudes[0] > 0, np.zeros(self.matrix.shape[1])
        left, values, right = np.linalg.svd(self.matrix[:, active], full_matrices=False)
        gains = values / (values**2 + one.regularisation[0] ** 2 + 1e-300)
        change[active] = (gains * (data @ left)) @ right
        return change

    def _scatter(self, data: Floats, outside: Floats) -> Floats:
        matrix, points = self.matrix, self.points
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
        self.fluid_bins = max(int(np.searchsorted(grid, SLOWEST_FLUID)), 1)
        self.kernel = _kernel(times, grid, lam)
        self.linear = Linear(self.kernel.matrix, times.size, lam, fast)

    @cached_property
    def basis(self) -> Floats:
        """The signal of each coordinate, one a column."""
        return self.kernel.expand(np.eye(len(self.kernel.matrix))).T

    @cached_property
    def level(self) -> Floats:
        """The coordinates of a constant 1."""
        return np.asarray(self.basis.sum(axis=0))

    @cached_property
    def _fluids(self) -> tuple[Floats, Floats]:
        """Some of the bins that a fluid can fill, as they are and less their means."""
        last = self.fluid_bins - 1
        columns = self.kernel.matrix[:, last :: -max(1, last // 48)]
        means = self.level @ columns / (self.level @ self.level)
        return columns.copy(), columns - np.outer(self.level, means)

    def offset(self, data: Floats) -> tuple[float, float]:
        """The constant that fits one projected train best, and the sum of squares that it saves."""
        (columns, centred), level = self._fluids, self.level
        without = data - columns @ lawson_hanson(columns, data, 0.0)
        mean = level @ data / (level @ level)
        left = data - columns @ lawson_hanson(centred, data - mean * level, 0.0)
        offset = level @ left / (level @ level)
        left -= offset * level
        return float(offset), float(without @ without - left @ left)

    def fit(self, signals: Floats, noise: Floats | None, lams: Floats | None = None) -> Fitted:
        return self.linear.fit(self.kernel.project(signals), noise, lams)

    def predict(self, fitted: Fitted) -> Floats:
        return self.kernel.expand(fitted.amplitudes @ self.kernel.matrix.T)

    def deviations(self, one: Fitted) -> Floats:
        return self.linear.deviations(one, one.amplitudes[0])

    def unseen_offset(self, one: Fitted, data: Floats) -> Floats:
        """The error from an offset too small, or too like the slowest fluid, to be told from it."""
        amplitudes, row = one.amplitudes[0], np.zeros((1, self.grid.size))
        left = amplitudes @ np.exp(-self.times[-1] / self.grid)
        if not 0.02 * one.scatter[0] < left < UNFINISHED * amplitudes.sum():
            return row
        size = _UNSEEN * np.clip(self.offset(data)[0], -left, left)
        return self.linear.response(one, size * self.level)[None]


class Recovery:
    """Signal = sum of c (1 - b exp(-t/T1)). b is 1 after saturation, and at most 2.

    The misfit rises steeply where b is too large. Where it is too small, fluid slower than the
    last time can hide that. So b is the foot of the steep side, and the other widens its error.
    """

    kind = "T1"
    fast_bins = 0

    def __init__(self, times: Floats, grid: Floats, lam: float | None, b: float | None) -> None:
        self.times, self.grid, self.lam, self.b = times, grid, lam, b
        self._decays = decay(times, grid)
        self.linear = self._with(b or 2.0)[1]

    def _with(self, b: float) -> tuple[Compressed, Linear]:
        kernel = _kernel(self.times, self.grid, self.lam, 1.0, -b)
        return kernel, Linear(kernel.matrix, self.times.size, self.lam)

    def fit(self, signals: Floats, noise: Floats | None, lams: Floats | None = None) -> Fitted:
        signals = np.asarray(signals, dtype=float)
        require_finite(signals)
        if self.b is None:
            curves, which = np.unique(signals, axis=0, return_inverse=True)
            factors = np.array([self.factor(curve) for curve in curves])[which.ravel()]
        else:
            factors = np.tile([self.b, 0.0], (len(signals), 1))
        fitted = Fitted.empty(len(signals), self.grid.size)
        for b in np.unique(factors[:, 0]):
            rows, (kernel, linear) = factors[:, 0] == b, self._with(b)
            given = (None if each is None else each[rows] for each in (noise, lams))
            fitted.put(rows, linear.fit(kernel.project(signals[rows]), *given))
        fitted.inversion[:], fitted.inversion_sd[:] = factors.T
        return fitted

    def factor(self, signal: Floats) -> tuple[float, float]:
        """The b of one curve, and its standard uncertainty."""
        # Bins that outlast the curve are used only as far as it needs them.
        decays, swings, least = self._decays, np.zeros(1), np.inf
        for reach in (np.inf, self.times[-1], self.times[-1] / 2):
            stop = max(int(np.searchsorted(self.grid, reach)), 1)
            fewer = self._decays[:, stop - 1 :: -max(1, self.grid.size // 64)]
            centred = fewer.mean(axis=0) - fewer  # the mean taken out leaves no need for b
            tried = lawson_hanson(centred, signal - signal.mean(), 0.0)
            squares = float(((signal - signal.mean() - centred @ tried) ** 2).sum())
            if squares > least * (1 + 4 / max(signal.size - 1 - int((swings > 0).sum()), 1)):
                break
            decays, swings, least = fewer, tried, min(least, squares)
        total = signal.mean() + decays.mean(axis=0) @ swings
        if total <= 0 or not swings.any():
            return 2.0, 0.0

        def misfit(b: float) -> float:
            matrix = 1 - b * decays
            return float(((signal - matrix @ lawson_hanson(matrix, signal, 0.0)) ** 2).sum())

        best = float(swings.sum() / total)
        least, freedom = misfit(best), max(signal.size - 1 - int((swings > 0).sum()), 1)
        variance = max(least / freedom, (_B_STEP * total / 2) ** 2)

        def edge(sds: float, far: float) -> float:
            near = best
            while abs(far - near) > max(_B_STEP / 4, 0.02 * abs(near - best)):
                middle = (near + far) / 2
                inside = misfit(middle) < least + sds**2 * variance
                near, far = (middle, far) if inside else (near, middle)
            return (near + far) / 2

        one, two, low = edge(1, best + 1), edge(2, best + 1), edge(1, best / 2)
        b = min(max(2 * one - two, best), 2.0)
        return max(round(b / _B_STEP), 1) * _B_STEP, max(two - one, (b - low) / 2)

    def predict(self, fitted: Fitted) -> Floats:
        total = fitted.amplitudes.sum(axis=1, keepdims=True)
        return np.asarray(total - fitted.inversion[:, None] * (fitted.amplitudes @ self._decays.T))

    def deviations(self, one: Fitted) -> Floats:
        b, sd = one.inversion[0], one.inversion_sd[0]
        rows = self._with(b)[1].deviations(one, one.amplitudes[0])
        if not sd:
            return rows
        higher, lower = (
            linear.fit(kernel.project(self.predict(one)), one.scatter, one.regularisation)
            for kernel, linear in map(self._with, (min(b + sd, 2.0), max(b - sd, b / 2)))
        )
        return np.vstack([rows, (lower.amplitudes - higher.amplitudes) / 2])
