"""Relaxation-time spectra from CPMG trains and recovery curves."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from corebench.analysis.nmr._artefacts import LEAST_ECHOES, Examiner
from corebench.analysis.nmr._blocks import Run, in_blocks
from corebench.analysis.nmr._models import Decay, Fitted, Recovery
from corebench.analysis.nmr._repair import Suspect, repairs
from corebench.analysis.nmr._screen import suspects
from corebench.analysis.nmr._solver import LEAST
from corebench.analysis.nmr.signal import LEAST_POINTS, Phased, as_signal, as_times, phase
from corebench.analysis.nmr.spectrum import Checks, Spectrum
from corebench.config.errors import InputError
from corebench.config.units import Floats, Q, Quantity, magnitudes

Regularisation: TypeAlias = Literal["auto", "l-curve"] | float
RecoveryKind: TypeAlias = Literal["inversion", "saturation"]

BINS = 128
_SLOWEST = 10.0  # s: beyond the T2 of bulk water
_CROWDED = 0.03  # of the total, below the first echo time: the data must show that it is there
_BLOCK = 4096  # signals solved together: fewer waste time in Python, and more fall out of cache
_REPAIRED = 128  # trains sent to a helper at a time
_PHASED_VALUES = 2**21  # complex signals are copied to be phased, so fewer go in a block


def invert_t2(
    echo_times: Quantity,
    decays: ArrayLike,
    *,
    grid: Quantity | None = None,
    regularisation: Regularisation = "auto",
    noise: ArrayLike | None = None,
    workers: int | None = None,
    correct: bool | None = None,
    skip_echoes: int | None = None,
) -> Spectrum:
    """T2 spectra of one CPMG train, shape (n,), or of many on the same times, (many, n).

    Minimises |y - A c|^2 + lambda^2 |c|^2 with c >= 0 and A = exp(-t/T2) (Butler, Reeds and Dawson
    1981). It is sound for T2 from about one echo spacing to the train's length.

    Complex trains are phased. ``regularisation`` is lambda, "l-curve" for that curve's corner, or
    "auto": for each train, the lambda at which the misfit grows by 12 noise variances for each
    factor e. ``noise`` is one echo's standard deviation, by default found from each train.
    A large batch uses ``workers`` cores, by default as many as NumPy's BLAS may use.

    ``correct`` looks for bad first echoes, spikes, hum, an offset, gates and the floor of
    magnitudes, and allows for what it finds. It is on unless lambda is a number. ``skip_echoes``
    fixes how many first echoes are left out.
    """
    signals = as_signal(decays)
    times = as_times(echo_times, signals.shape[-1], "echo_times")
    model = Decay(times, as_grid(grid, times, "T2"), fixed_lambda(regularisation))
    if skip_echoes and not 0 < skip_echoes <= times.size - LEAST_POINTS:
        raise InputError(f"skipping {skip_echoes} of {times.size} echoes leaves too few")
    search = (
        model.linear.lam is None if correct is None else correct
    ) and times.size >= LEAST_ECHOES
    examiner = Examiner(model, skip_echoes, search) if search or skip_echoes else None
    return _invert(model, signals, regularisation, noise, workers, examiner)


def invert_t1(
    recovery_times: Quantity,
    signals: ArrayLike,
    *,
    recovery: RecoveryKind = "inversion",
    inversion_factor: float | None = None,
    grid: Quantity | None = None,
    regularisation: Regularisation = "auto",
    noise: ArrayLike | None = None,
    workers: int | None = None,
) -> Spectrum:
    """T1 spectra of one recovery curve or of many: as `invert_t2`, with A = 1 - b exp(-t/T1).

    b is 1 for a saturation recovery. For an inversion recovery it is fitted with the spectrum, up
    to the 2 of a perfect pulse. ``inversion_factor`` fixes it.
    """
    values = as_signal(signals)
    times = as_times(recovery_times, values.shape[-1], "recovery_times")
    b = known_factor(recovery, inversion_factor)
    model = Recovery(times, as_grid(grid, times, "T1"), fixed_lambda(regularisation), b)
    return _invert(model, values, regularisation, noise, workers)


def default_grid(times: Quantity, kind: str = "T2", bins: int = BINS) -> Quantity:
    """The logarithmic grid that these times can resolve, for "T2" or "T1"."""
    seconds = np.unique(magnitudes(times, "s", "times"))
    if kind == "T1":
        return Q(np.geomspace(seconds[1] / 2, 2 * seconds[-1], bins), "s")
    reach = 50 if bins >= BINS / 2 else 5  # a coarse grid has no bins to spare
    longest = np.clip(_SLOWEST, 5 * seconds[-1], reach * seconds[-1])
    return Q(np.geomspace(seconds[seconds > 0][0] / 2, longest, bins), "s")


def as_grid(grid: Quantity | None, times: Floats, kind: str, bins: int = BINS) -> Floats:
    chosen = default_grid(Q(times, "s"), kind, bins) if grid is None else grid
    seconds = magnitudes(chosen, "s", "grid")
    if seconds.ndim != 1 or not seconds.size or not np.isfinite(seconds).all():
        raise InputError("grid must be a list of finite times")
    if seconds[0] <= 0 or (np.diff(seconds) <= 0).any():
        raise InputError("grid must be positive and in rising order")
    if seconds[-1] < times[times > 0][0] / 10 or seconds[0] > 100 * times[-1]:
        raise InputError("grid lies wholly outside the times measured; check the units of both")
    return seconds


def fixed_lambda(regularisation: Regularisation) -> float | None:
    if regularisation in ("auto", "l-curve"):
        return None
    if isinstance(regularisation, str) or not 0 <= regularisation < np.inf:
        raise InputError(
            f"lambda must be auto, l-curve or a number of zero or more, not {regularisation!r}"
        )
    return float(regularisation)


def known_factor(recovery: str, inversion_factor: float | None) -> float | None:
    if recovery not in ("inversion", "saturation"):
        raise InputError(f"recovery must be inversion or saturation, not {recovery!r}")
    if inversion_factor is not None and not 0 < inversion_factor <= 2:
        raise InputError(f"inversion_factor must be above 0 and at most 2, not {inversion_factor}")
    return inversion_factor or (1.0 if recovery == "saturation" else None)


def _invert(
    model: Decay | Recovery,
    signals: NDArray[Any],
    regularisation: Regularisation,
    noise: ArrayLike | None,
    workers: int | None,
    examiner: Examiner | None = None,
) -> Spectrum:
    rows = np.atleast_2d(signals)
    count, sds = len(rows), _as_noise(noise, len(rows))
    fitted = Fitted.empty(count, model.grid.size)
    checks = Checks(np.empty((count, len(model.linear.matrix))), {}) if examiner else None

    def fit(block: slice, run: Run) -> None:
        real, sd, phased = rows[block], None if sds is None else sds[block], None
        if np.iscomplexobj(real):
            phased = phase(real, recovery=model.kind == "T1")
            real = phased.real
            sd = phased.noise if sd is None and phased.imaginary is not None else sd
        lams = _corners(model, real) if regularisation == "l-curve" else None
        if isinstance(model, Recovery):
            found = model.fit(real, sd, lams)
        elif examiner is None or checks is None:
            found = run(model.linear.fit, model.kernel.project(real), sd, lams)
        else:
            projection = examiner.decay.kernel.project(real)
            found, checks.data[block] = run(model.linear.fit, projection, sd, lams), projection.data
            odd, bad_start = suspects(examiner.decay, real, projection, found)
            early = found.amplitudes[:, model.grid < model.times[0]].sum(axis=1)
            crowded = (early > _CROWDED * found.amplitudes.sum(axis=1)) & (regularisation == "auto")
            odd |= _off_axis(phased) | crowded | bool(examiner.skip)
            doubtful = np.flatnonzero(odd | bad_start).tolist()
            for start in range(0, len(doubtful), _REPAIRED):
                some = doubtful[start : start + _REPAIRED]
                cases = [
                    Suspect(
                        rows[block.start + row],
                        None if odd[row] else real[row],
                        crowded[row],
                        None if sds is None else sds[block.start + row],
                        model.linear.lam if lams is None else lams[row],
                    )
                    for row in some
                ]
                for row, repair in zip(some, run(repairs, examiner, cases), strict=True):
                    if repair:
                        checks.repairs[block.start + row] = repair, found.amplitudes[row].copy()
                        found.put(slice(row, row + 1), repair.solved.fitted)
        fitted.put(block, found)

    size = min(_BLOCK, _PHASED_VALUES // rows.shape[1] + 1) if np.iscomplexobj(rows) else _BLOCK
    try:
        in_blocks(fit, count, size, workers, many=model.kind == "T2" and count > 3 * _BLOCK)
    except InputError as error:
        bad = next((i for i, row in enumerate(rows) if not np.isfinite(row).all()), None)
        if bad is None or signals.ndim == 1:
            raise
        raise InputError(f"row {bad}: {error}") from error
    return Spectrum(model, fitted, single=signals.ndim == 1, _checks=checks)


def _off_axis(phased: Phased | None) -> Any:
    """Whether each train leaves a level in the quadrature channel, which spoils its phase."""
    if phased is None or phased.imaginary is None:
        return False
    parts = np.array_split(phased.imaginary, [phased.imaginary.shape[1] // 50 + 1], axis=1)
    sizes = [abs(part.sum(axis=1)) / np.sqrt(part.shape[1]) for part in parts]
    return np.maximum(*sizes) > 5 * phased.noise


def _as_noise(noise: ArrayLike | None, count: int) -> Floats | None:
    if noise is None:
        return None
    sds = np.asarray(getattr(noise, "magnitude", noise), dtype=float)
    if sds.shape not in ((), (count,)) or not (np.isfinite(sds) & (sds >= 0)).all():
        raise InputError("noise must be a number of zero or more, or one such for each signal")
    return np.full(count, sds)


@dataclass(frozen=True, eq=False)
class LCurve:
    """The misfit |y - A c| and the size |c| at each lambda."""

    lambdas: Floats
    misfits: Floats
    norms: Floats
    corner: float  # the lambda at which the curve bends most


def l_curve(spectrum: Spectrum, signal: ArrayLike) -> LCurve:
    """The L-curve (Hansen and O'Leary 1993) of the one signal that gave ``spectrum``."""
    values = as_signal(signal)
    if values.shape != spectrum._model.times.shape:
        raise InputError("an L-curve needs the one signal that the spectrum came from")
    if np.iscomplexobj(values):
        values = phase(values, recovery=spectrum.kind == "T1").real
    return _l_curve(spectrum._model, values)


def _corners(model: Decay | Recovery, signals: Floats) -> Floats:
    return np.array([_l_curve(model, signal).corner for signal in signals])


def _l_curve(model: Decay | Recovery, signal: Floats) -> LCurve:
    lambdas = trial_lambdas(model.linear.solver.scale)
    fitted = model.fit(np.tile(signal, (lambdas.size, 1)), None, lambdas)
    misfits = fitted.residual * np.sqrt(signal.size)
    return make_l_curve(lambdas, misfits, np.linalg.norm(fitted.amplitudes, axis=1))


def trial_lambdas(scale: float, count: int = 46) -> Floats:
    return scale * np.geomspace(1.01 * LEAST, 0.3, count)


def make_l_curve(lambdas: Floats, misfits: Floats, norms: Floats) -> LCurve:
    """Find the sharpest bend in log-log, but not where the curve stands still."""
    x, y = (np.gradient(np.log(np.maximum(v, 1e-300))) for v in (misfits, norms))
    speed = np.hypot(x, y)
    turning = x * np.gradient(y) - y * np.gradient(x)
    curvature = turning / np.maximum(speed, 0.02 * speed.max() + 1e-100) ** 3
    return LCurve(lambdas, misfits, norms, float(lambdas[curvature.argmax()]))
