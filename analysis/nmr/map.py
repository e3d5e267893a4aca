"""T1-T2 maps."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from corebench.analysis.nmr._fluids import log_edges
from corebench.analysis.nmr._inversion import (
    BINS,
    LCurve,
    RecoveryKind,
    Regularisation,
    as_grid,
    fixed_lambda,
    known_factor,
    make_l_curve,
    trial_lambdas,
)
from corebench.analysis.nmr._kernel import compress, decay
from corebench.analysis.nmr._models import Recovery, deviations, require_finite, with_misfit
from corebench.analysis.nmr._solver import Fast, Solver
from corebench.analysis.nmr.signal import Phased, as_signal, as_times, phase
from corebench.analysis.nmr.spectrum import (
    inversion_doubts,
    log_mean,
    range_doubts,
    signal_doubts,
    uncertainties,
)
from corebench.config.errors import InputError
from corebench.config.units import Estimate, Floats, Q, Quantity

MAP_BINS = 32
_PARTS = 8  # along each side of a bin, to share it out between regions
_CUT = 1e-5  # the smallest singular value kept, as a share of the largest


class _Problem:
    """The two kernels are compressed apart, and their product is cut again (Venkataramanan, Song
    and Hurlimann 2002). Unknowns are in the order (T2, T1), so that the fastest T2 come first."""

    def __init__(self, axes: "_Axes", signal: Floats, b: float | None) -> None:
        self.axes = axes
        echoes = compress(axes.echoes, lambda t: decay(t, axes.t2), _CUT)
        rows, outside, _ = echoes.project(signal)
        require_finite(outside)
        spare = signal.size - rows.size
        self.scatter = float(np.sqrt(outside.sum() / spare)) if spare > 30 else 0.0
        self.b, self.b_sd = (b, 0.0) if b else _inversion_factor(axes, rows)
        self._signal = signal
        delays = compress(axes.delays, lambda t: 1 - self.b * decay(t, axes.t1), _CUT)
        core = delays.project(rows.T)[0]
        sizes = np.outer(echoes.singular_values, delays.singular_values)
        second, first = np.nonzero(sizes > _CUT * sizes[0, 0])
        order = np.argsort(-sizes[second, first], kind="stable")
        second, first = second[order], first[order]
        matrix = echoes.matrix[second, :, None] * delays.matrix[first, None, :]
        fast = Fast.of(axes.echoes, axes.t2, axes.t1.size)
        self.solver = Solver(matrix.reshape(len(first), -1), fast)
        self.data = core[second, first]
        self._outside = max(outside.sum() + (rows**2).sum() - self.data @ self.data, 0.0)

    def with_lower_b(self) -> "_Problem":
        return _Problem(self.axes, self._signal, max(self.b - self.b_sd, self.b / 2))

    def misfit(self, unknowns: Floats) -> Floats:
        left = self.data - unknowns @ self.solver.matrix.T
        return np.asarray(np.sqrt(self._outside + np.vecdot(left, left)))

    def as_maps(self, unknowns: Floats) -> Floats:
        return unknowns.reshape(-1, self.axes.t2.size, self.axes.t1.size).transpose(0, 2, 1)

    def l_curve(self) -> LCurve:
        lambdas = trial_lambdas(self.solver.scale, 19)
        data = np.tile(self.data, (lambdas.size, 1))
        unknowns = self.solver.solve(data, np.zeros(lambdas.size), lambdas).amplitudes
        return make_l_curve(lambdas, self.misfit(unknowns), np.linalg.norm(unknowns, axis=1))


@dataclass(frozen=True, eq=False)
class _Axes:
    delays: Floats
    echoes: Floats
    t1: Floats
    t2: Floats


@dataclass(frozen=True, eq=False)
class RelaxationMap:
    """A distribution over T1 (rows) and T2 (columns), in the signal's unit."""

    amplitudes: Floats
    regularisation: float
    noise: float
    residual: float  # root mean square
    inversion_factor: float
    _problem: _Problem = field(repr=False)
    _lam: float | None = field(repr=False)  # None if it was chosen automatically

    @property
    def t1_grid(self) -> Quantity:
        return Q(self._problem.axes.t1, "s")

    @property
    def t2_grid(self) -> Quantity:
        return Q(self._problem.axes.t2, "s")

    @property
    def inversion_factor_sd(self) -> float:
        return self._problem.b_sd

    @property
    def total(self) -> float:
        return float(self.amplitudes.sum())

    @property
    def total_sd(self) -> float:
        return self._summed_over(-2, self._problem.axes.t2)[1]

    @property
    def t1_log_mean(self) -> Estimate:
        return self._summed_over(-1, self._problem.axes.t1)[0]

    @property
    def t2_log_mean(self) -> Estimate:
        return self._summed_over(-2, self._problem.axes.t2)[0]

    def _summed_over(self, axis: int, grid: Floats) -> tuple[Estimate, float]:
        spectrum, errors = self.amplitudes.sum(axis=axis), self.deviations().sum(axis=axis)
        total_sd, sd = uncertainties(grid, spectrum, errors, self.noise)
        return Estimate.of(float(log_mean(grid, spectrum)), sd, "s"), total_sd

    @property
    def peak(self) -> tuple[Quantity, Quantity]:
        """T1 and T2 at the highest point: the log means of its bin and that bin's neighbours."""
        row, column = np.unravel_index(self.amplitudes.argmax(), self.amplitudes.shape)
        rows, columns = (slice(max(int(at) - 1, 0), at + 2) for at in (row, column))
        near, axes = self.amplitudes[rows, columns], self._problem.axes
        t1, t2 = (
            log_mean(axes.t1[rows], near.sum(axis=1)),
            log_mean(axes.t2[columns], near.sum(axis=0)),
        )
        return Q(t1, "s"), Q(t2, "s")

    def share(
        self,
        *,
        t1: tuple[Quantity, Quantity] | None = None,
        t2: tuple[Quantity, Quantity] | None = None,
        ratio: tuple[float, float] | None = None,
    ) -> tuple[float, float]:
        """The share of the fluid between these limits of T1, T2 and T1/T2, and its sd."""
        axes, fine = self._problem.axes, (np.arange(_PARTS) + 0.5) / _PARTS
        first, second = (
            np.exp(edges[:-1, None] + np.diff(edges)[:, None] * fine).ravel()
            for edges in (log_edges(Q(grid, "s"), grid)[0] for grid in (axes.t1, axes.t2))
        )
        inside = np.ones((first.size, second.size), dtype=bool)
        for values, limits in ((first[:, None], t1), (second, t2)):
            if limits:
                low, high = (limit.m_as("s") for limit in limits)
                inside &= (low <= values) & (values < high)
        if ratio:
            inside &= (ratio[0] * second <= first[:, None]) & (first[:, None] < ratio[1] * second)
        weights = inside.reshape(axes.t1.size, _PARTS, -1, _PARTS).mean(axis=(1, 3))
        total = self.total or np.nan
        share = float((weights * self.amplitudes).sum() / total)
        errors = ((weights - share) * self.deviations()).sum(axis=(1, 2)) / total
        # The map is blurred by about a bin, so fluid beside a limit may belong across it.
        cut = (np.hypot(*np.gradient(weights)) * self.amplitudes).sum() / (4 * total)
        return share, float(np.hypot(np.linalg.norm(errors), cut))

    def deviations(self) -> Floats:
        """As `Spectrum.deviations`: (errors, T1, T2)."""
        return self._deviations

    @cached_property
    def _deviations(self) -> Floats:
        problem, unknowns = self._problem, self.amplitudes.T.ravel()
        clean = problem.solver.matrix @ unknowns
        misfit = problem.data - clean
        noise = with_misfit(max(self.noise, problem.scatter), misfit @ misfit, misfit.size)
        errors = deviations(problem.solver.matrix, unknowns, self.regularisation, float(noise))
        # Noise leaves a little in a map's many empty bins, which no linear term shows. So the bias
        # comes from inverting again, with noise of each sign so that its linear part cancels.
        fresh = noise * np.random.default_rng(0).standard_normal((2, clean.size))
        data = clean + np.vstack([fresh, -fresh])
        again = problem.solver.solve(data, np.full(4, noise), self._lam).amplitudes
        errors[-1] = again.mean(axis=0) - unknowns
        if problem.b_sd:
            other = problem.with_lower_b()
            moved = other.solver.solve(other.data[None], np.full(1, noise), self._lam).amplitudes
            errors = np.vstack([errors, moved - unknowns])
        return problem.as_maps(errors)

    def fitted(self) -> Floats:
        """The signal that the map predicts."""
        axes = self._problem.axes
        recovered = 1 - self.inversion_factor * decay(axes.delays, axes.t1)
        return recovered @ self.amplitudes @ decay(axes.echoes, axes.t2).T

    def l_curve(self) -> LCurve:
        return self._problem.l_curve()

    @property
    def flags(self) -> list[str]:
        axes = self._problem.axes
        points = axes.delays.size * axes.echoes.size
        doubts = signal_doubts(self.total, self.noise, self.residual, points)
        if self.total > 0:
            doubts += range_doubts("T1", axes.delays, axes.t1, self.amplitudes.sum(axis=1))
            doubts += range_doubts("T2", axes.echoes, axes.t2, self.amplitudes.sum(axis=0))
        doubts += inversion_doubts(self.inversion_factor)
        return [f"{doubt}: {detail}." for doubt, detail in doubts]


def invert_t1_t2(
    recovery_times: Quantity,
    echo_times: Quantity,
    signal: ArrayLike,
    *,
    recovery: RecoveryKind = "inversion",
    inversion_factor: float | None = None,
    t1_grid: Quantity | None = None,
    t2_grid: Quantity | None = None,
    regularisation: Regularisation = "auto",
    noise: float | None = None,
) -> RelaxationMap:
    """The map of a signal with one echo train a row, for each recovery time.

    Signal = sum of c (1 - b exp(-tau/T1)) exp(-t/T2), solved as in `invert_t2`. b is as in
    `invert_t1`, and is found from the recovery curve that the trains share.
    """
    values = as_signal(signal)
    if values.ndim != 2:
        raise InputError("a map needs a signal of shape (recovery times, echoes)")
    delays = as_times(recovery_times, len(values), "recovery_times")
    echoes = as_times(echo_times, values.shape[1], "echo_times")
    t1, t2 = as_grid(t1_grid, delays, "T1", MAP_BINS), as_grid(t2_grid, echoes, "T2", MAP_BINS)
    lam, b = fixed_lambda(regularisation), known_factor(recovery, inversion_factor)
    if np.iscomplexobj(values):
        phased = phase_map(values)
        values = phased.real
        noise = phased.noise if noise is None else noise
    problem = _Problem(_Axes(delays, echoes, t1, t2), values, b)
    if noise is None:
        noise = problem.scatter or float(np.median(phase(values).noise))
    if regularisation == "l-curve":
        lam = problem.l_curve().corner
    found = problem.solver.solve(problem.data[None], np.array([max(noise, problem.scatter)]), lam)
    return RelaxationMap(
        amplitudes=problem.as_maps(found.amplitudes)[0],
        regularisation=float(found.regularisation[0]),
        noise=noise,
        residual=float(problem.misfit(found.amplitudes[0]) / np.sqrt(values.size)),
        inversion_factor=problem.b,
        _problem=problem,
        _lam=lam,
    )


def phase_map(signal: ArrayLike) -> Phased:
    """Turn all the trains of a map by one angle, so that they rise with the recovery time."""
    values = as_signal(signal)
    angle = phase(_starts(values), recovery=True).angle
    turned = values * np.exp(-1j * angle.m_as("radian"))
    if not np.iscomplexobj(values) or not values.imag.any():
        return Phased(turned.real, None, angle, float(np.median(phase(turned.real).noise)))
    quiet = turned.imag[:, values.shape[1] // 2 :]
    return Phased(turned.real, turned.imag, angle, float(np.sqrt(quiet.var(axis=1, ddof=1).mean())))


def _starts(signal: Floats) -> Floats:
    """The mean of each train's first echoes, which is a recovery curve."""
    return np.asarray(signal[:, : max(2, min(signal.shape[1] // 16, 64))].mean(axis=1))


def _inversion_factor(axes: _Axes, rows: Floats) -> tuple[float, float]:
    """b and its sd, from the trains' principal component: the recovery curve with least noise."""
    curve = np.linalg.svd(rows, full_matrices=False)[0][:, 0]
    model = Recovery(axes.delays, np.geomspace(axes.t1[0], axes.t1[-1], BINS), None, None)
    return model.factor(curve * np.sign(curve[-1] - curve[0]))
