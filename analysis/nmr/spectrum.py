"""The result of an inversion, with its uncertainty and its flags."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from corebench.analysis.nmr._models import UNFINISHED, Decay, Fitted, Recovery
from corebench.analysis.nmr._repair import Correction, Repair
from corebench.analysis.nmr.signal import Phased, phase
from corebench.config.errors import InputError
from corebench.config.units import Floats, Q, Quantity

_LOW_SIGNAL = 20.0


class Checks(NamedTuple):
    """What the search for artefacts leaves."""

    data: Floats  # each train, projected
    repairs: dict[int, tuple[Repair, Floats]]  # by row, with the amplitudes that it had before


class Spectrum:
    """One relaxation-time distribution, or many on one grid.

    For many, each property has one entry or row for each, and ``spectra[i]`` is one of them.
    Amplitudes, noise and residual are in the signal's unit.
    """

    def __init__(
        self,
        model: Decay | Recovery,
        fitted: Fitted,
        *,
        single: bool,
        _checks: Checks | None = None,
    ) -> None:
        self._model, self._fitted, self._single, self._checks = model, fitted, single, _checks

    def __getitem__(self, index: int) -> "Spectrum":
        one = Fitted._make(np.asarray(field)[[index]] for field in self._fitted)
        if checks := self._checks:
            repair = checks.repairs.get(index % len(self))
            checks = Checks(checks.data[[index]], {0: repair} if repair else {})
        return Spectrum(self._model, one, single=True, _checks=checks)

    def __len__(self) -> int:
        return len(self._fitted.amplitudes)

    def __repr__(self) -> str:
        return f"<Spectrum: {self.kind}, amplitudes of shape {self.amplitudes.shape}>"

    def _shaped(self, values: Any) -> Any:
        return values[0] if self._single else values

    @property
    def _repairs(self) -> dict[int, Repair]:
        return {row: pair[0] for row, pair in self._checks.repairs.items()} if self._checks else {}

    @property
    def kind(self) -> str:
        """Which time it is a distribution of: T2 or T1."""
        return self._model.kind

    @property
    def grid(self) -> Quantity:
        return Q(self._model.grid, "s")

    @property
    def amplitudes(self) -> Floats:
        return np.asarray(self._shaped(self._fitted.amplitudes))

    @property
    def regularisation(self) -> Any:
        """Lambda."""
        return self._shaped(self._fitted.regularisation)

    @property
    def noise(self) -> Any:
        """The standard deviation of one point."""
        return self._shaped(self._fitted.noise)

    @property
    def residual(self) -> Any:
        """The root mean square of signal minus fit."""
        return self._shaped(self._fitted.residual)

    @property
    def inversion_factor(self) -> Any:
        """A recovery's b: 2 for a perfect inversion, 1 for saturation. NaN for a decay."""
        return self._shaped(self._fitted.inversion)

    @property
    def inversion_factor_sd(self) -> Any:
        """Zero where b was not fitted."""
        return self._shaped(self._fitted.inversion_sd)

    @property
    def skipped_echoes(self) -> Any:
        """How many first echoes were left out."""
        counts = np.zeros(len(self), dtype=int)
        for row, repair in self._repairs.items():
            counts[row] = repair.found.skipped
        return self._shaped(counts)

    @property
    def shortest(self) -> Quantity:
        """The first bin that was allowed any amplitude."""
        first = np.where(self._fitted.trimmed, self._model.fast_bins, 0)
        for row, repair in self._repairs.items():
            first[row] = repair.solved.first_bin
        return Q(self._shaped(self._model.grid[first]), "s")

    @property
    def total(self) -> Any:
        """The signal of all the fluid: the sum of the amplitudes."""
        return self.amplitudes.sum(axis=-1)

    @property
    def log_mean(self) -> Quantity:
        """exp(sum c ln T / sum c). NaN for an empty spectrum."""
        return Q(log_mean(self._model.grid, self.amplitudes), "s")

    @property
    def total_sd(self) -> Any:
        return self._shaped(self._uncertainties[0])

    @property
    def log_mean_sd(self) -> Quantity:
        return Q(self._shaped(self._uncertainties[1]), "s")

    def fitted(self) -> Floats:
        """The signal that the spectrum predicts, at the times of the measured one."""
        return np.asarray(self._shaped(self._model.predict(self._fitted)))

    def deviations(self) -> Floats:
        """One spectrum's independent errors, from noise, smoothing and artefacts: (errors, bins).

        The standard uncertainty of ``amplitudes @ weights`` is ``norm(deviations() @ weights)``.
        """
        if not self._single:
            raise InputError("deviations are those of one spectrum; take spectra[i] first")
        return self._deviations

    @cached_property
    def _deviations(self) -> Floats:
        model = self._model
        if repair := self._repairs.get(0):
            rows = np.vstack([repair.solved.deviations(), repair.choices()])
            if repair.found.offset or repair.found.floor or repair.found.gates is not None:
                return rows
        else:
            rows = model.deviations(self._fitted)
        if self._checks and isinstance(model, Decay):
            data = self._checks.data[0]
            if repair:
                data = np.where(repair.used, repair.corrected, self.fitted()) @ model.basis
            rows = np.vstack([rows, model.unseen_offset(self._fitted, data)])
        return rows

    def corrected(self, signal: Any) -> Phased:
        """The one ``signal`` that gave this spectrum, as it was fitted: phased, less its artefacts.

        An echo that was left out is NaN.
        """
        phased = phase(signal, recovery=self.kind == "T1")
        if phased.real.shape != self._model.times.shape or not self._single:
            raise InputError("a corrected signal is that of one spectrum; take spectra[i] first")
        if not (repair := self._repairs.get(0)):
            return phased
        angle = Q(np.degrees(repair.angle), "degree") if np.iscomplexobj(signal) else phased.angle
        return Phased(repair.corrected, None, angle, self.noise)

    @property
    def gates(self) -> Floats | None:
        """How many echoes each of one train's points was found to be the mean of."""
        return repair.found.gates if self._single and (repair := self._repairs.get(0)) else None

    @cached_property
    def corrections(self) -> list[str]:
        """What was done about artefacts, as sentences. Those that matter are flags too."""
        return self._sentences(lambda one: [done[:2] for done in one._corrections()])

    def _corrections(self) -> list[Correction]:
        done = repair.corrections() if (repair := self._repairs.get(0)) else []
        if self.gates is not None:
            detail = f"they are means of up to {self.gates.max():.0f} echoes"
            done.append(Correction("The points are weighed by their gates", detail))
        return done

    def _sentences(self, of: Callable[["Spectrum"], list[tuple[str, str]]]) -> list[str]:
        if self._single:
            return [f"{what}: {detail}." for what, detail in of(self)]
        counts = Counter(what for one in self._each() for what in dict(of(one)))
        return [f"{what} in {count} of {len(self)} signals." for what, count in counts.items()]

    def _each(self) -> Iterator["Spectrum"]:
        if self._single:
            return iter([self])
        return (self[index] for index in range(len(self)))

    @cached_property
    def _uncertainties(self) -> Floats:
        grid = self._model.grid
        found = [uncertainties(grid, s.amplitudes, s.deviations(), s.noise) for s in self._each()]
        return np.array(found).reshape(-1, 2).T

    @cached_property
    def flags(self) -> list[str]:
        """Doubts, as sentences. For many spectra, each says how many it concerns."""
        return self._sentences(Spectrum._doubts)

    def _moved(self, before: Floats) -> bool:
        """Whether the result is more than its uncertainty from that of these amplitudes."""
        total_sd, log_mean_sd = self._uncertainties[:, 0]
        shift = abs(log_mean(self._model.grid, before) - self.log_mean.m)
        return bool(abs(before.sum() - self.total) > total_sd or shift > log_mean_sd)

    def _doubts(self) -> list[tuple[str, str]]:
        model, doubts = self._model, []
        times = model.times[self.skipped_echoes :]
        if self._checks and 0 in self._checks.repairs:
            repair, before = self._checks.repairs[0]
            doubts = [
                done[:2] for done in repair.corrections() if done.doubt or self._moved(before)
            ]
        doubts += signal_doubts(self.total, self.noise, self.residual, times.size)
        if self.total > 0:
            doubts += range_doubts(model.kind, times, model.grid, self.amplitudes)
        return doubts + inversion_doubts(self.inversion_factor)


def inversion_doubts(b: float) -> list[tuple[str, str]]:
    if not (1 < b < 1.5 or b < 1):
        return []
    detail = f"b is {b:.2f} in place of 2; check the pulse, and the shortest recovery time"
    return [("The inversion is poor", detail)]


def log_mean(grid: Floats, amplitudes: Floats) -> Any:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.exp(amplitudes @ np.log(grid) / amplitudes.sum(axis=-1))


def uncertainties(
    grid: Floats, amplitudes: Floats, deviations: Floats, noise: float
) -> tuple[float, float]:
    """The standard uncertainties of the total and of the log mean."""
    if not amplitudes.any():
        return float(noise), float("nan")
    centre = log_mean(grid, amplitudes)
    relative = np.linalg.norm(deviations @ np.log(grid / centre)) / amplitudes.sum()
    return float(np.linalg.norm(deviations.sum(axis=1))), float(centre * relative)


def signal_doubts(
    total: float, noise: float, residual: float, points: int
) -> list[tuple[str, str]]:
    doubts = []
    if total <= 0:
        doubts.append(("There is no signal", "check the sample, the tuning and the signal's sign"))
    elif total < _LOW_SIGNAL * noise:
        detail = f"it is {total / noise:.2g} times the noise; average more scans"
        doubts.append(("The signal is low", detail))
    if residual > max((1.1 + 4 / np.sqrt(points)) * noise, 5e-4 * total):
        times = f"{residual / noise:.2g} times as large" if noise > 0 else "larger"
        detail = f"it is {times}; look in the residuals for drift or interference, or lower lambda"
        doubts.append(("The misfit is above the noise", detail))
    return doubts


def range_doubts(
    kind: str, times: Floats, grid: Floats, amplitudes: Floats
) -> list[tuple[str, str]]:
    """Doubts about what the times measured, or the grid, could not reach."""
    doubts, shares = [], amplitudes / amplitudes.sum()
    word, cure, start = ("decay", "record more echoes", "echo spacing")
    if kind == "T1":
        word, cure, start = ("recovery", "add longer recovery times", "first recovery time")
    if (left := shares @ np.exp(-times[-1] / grid)) > UNFINISHED:
        detail = f"{left:.0%} is left at {1e3 * times[-1]:.4g} ms, so long {kind} is uncertain"
        doubts.append((f"The {word} has not finished", f"{detail}; {cure}"))
    elif grid[-1] < times[-1] and grid.size > 2 and shares[-1] > max(0.01, shares[-2]):
        doubts.append(("The grid ends too early", f"amplitude piles up at its longest {kind}"))
    first = times[times > 0][0]
    if (fast := shares[grid < 1.5 * first].sum()) > 0.05:
        detail = (
            f"{fast:.0%} has {kind} under {1.5e3 * first:.3g} ms, where it is extrapolated, so the "
            f"total may be too high or too low; shorten the {start}"
        )
        doubts.append((f"There is amplitude at or below the {start}", detail))
    elif grid[0] > 4 * first and grid.size > 2 and shares[0] > max(0.01, shares[1]):
        doubts.append(("The grid starts too late", f"amplitude piles up at its shortest {kind}"))
    return doubts
