"""NMR runs: echo trains, recovery curves and maps, and the calibration on water."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, TypeVar

import numpy as np

from corebench.acquisition.nmr._tuning import NoSignalError, fit_frequency, tuning_record
from corebench.acquisition.nmr.station import (
    PULSE_STEPS,
    RETUNING_SCANS,
    TUNING_SCANS,
    Spectrometer,
)
from corebench.acquisition.procedure import Procedure, Step
from corebench.acquisition.session import Load
from corebench.analysis.nmr import Spectrum, invert_t1, invert_t2, signal_to_noise
from corebench.config.errors import InputError
from corebench.config.settings.recipes import (
    CpmgRecipe,
    EchoRecipe,
    FidRecipe,
    IrCpmgRecipe,
    IrRecipe,
    NmrCalibrationRecipe,
    PlugEchoRecipe,
    VolumeStandard,
)
from corebench.config.units import Q, Quantity
from corebench.formats.runs import Record
from corebench.instruments.roles import Decay, PulseSequence

EchoRecipeT = TypeVar("EchoRecipeT", bound=EchoRecipe)
PlugRecipeT = TypeVar("PlugRecipeT", bound=PlugEchoRecipe)

_T1_OVER_T2 = 1.5  # usual in rock
_MOST_UNPOLARISED = 0.02
_MOST_UNRESOLVED = 0.2
_FEWEST_ECHOES = 16  # from which the noise can be told


class _EchoRun(Procedure[Spectrometer, EchoRecipeT]):
    _tuning: Record | None = None
    _needs_tuning = True

    def _best_tuning(self) -> tuple[Quantity, Quantity]:
        if self._tuning:
            return self._tuning.data["frequency"], self._tuning.data["pulse_90"]
        if self.calibration and "pulse_90" in self.calibration.constants:
            estimate = self.calibration.estimate
            return estimate("frequency").value, estimate("pulse_90").value
        return self.station.settings.frequency, self.station.settings.pulse_90

    def _retune(self) -> None:
        """Once, and again on resuming: the magnet drifts, and each plug loads the coil."""
        if self.station.console.turnkey or not self._needs_tuning:
            return
        try:
            self._tuning = self.station.retune(*self._best_tuning(), self.recipe.recycle_delay)
        except NoSignalError:
            if self.calibration is None:
                raise
            text = "There is too little signal to tune on, so the calibration's tuning is used."
            self.session.note(text, "flag" if self._wet() else "note")
        else:
            frequency, pulse = self._best_tuning()
            self.session.note(f"Tuned to {frequency:.0f~}, and a pulse of {pulse:.2f~}.")
        self._needs_tuning = False

    def _wet(self) -> bool:
        return True

    def _tuning_seconds(self) -> float:
        scans = 0 if self.station.console.turnkey else RETUNING_SCANS
        return float(scans * self.recipe.recycle_delay.m_as("s"))

    def _play(self, recovery_time: Quantity | None = None) -> dict[str, Quantity]:
        """``pulse_90_sd`` is kept only where the pulse was measured on this load."""
        self._retune()
        data = self.station.play(self._sequence(recovery_time), self._watch)
        return data | ({"pulse_90_sd": self._tuning.data["pulse_90_sd"]} if self._tuning else {})

    def _sequence(self, recovery_time: Quantity | None = None) -> PulseSequence:
        frequency, pulse_90 = self._best_tuning()
        return PulseSequence(
            frequency=frequency,
            pulse_90=pulse_90,
            echoes=self.recipe.echoes,
            echo_spacing=self.recipe.echo_spacing,
            scans=self.recipe.scans,
            recycle_delay=self.recipe.recycle_delay,
            recovery_time=recovery_time,
        )

    def _seconds(self, sequence: PulseSequence) -> float:
        """Also checks the sequence against the bench's limits."""
        self.station.require(sequence)
        scan = sequence.recycle_delay.m_as("s") + sequence.echoes * sequence.echo_spacing.m_as("s")
        waiting = 0.0 if sequence.recovery_time is None else sequence.recovery_time.m_as("s")
        return float(sequence.scans * (scan + waiting))

    def _watch(self, decay: Decay) -> None:
        scans = Q(decay.scans, "")
        self.session.live("echoes", echo_times=decay.times, signal=decay.signal, scans=scans)


class _PlugRun(_EchoRun[PlugRecipeT]):
    def _load(self) -> Load:
        if self.recipe.state == "background":
            return Load("probe", "Leave only the empty holder and its wrapping in the probe.")
        text = f"Put {self.sample}, {self.recipe.state} and wiped, in the probe."
        return Load("probe", text, self.sample, state=self.recipe.state)

    def _wet(self) -> bool:
        return self.recipe.state == "saturated"

    def _retune(self) -> None:
        if self.recipe.state != "background":
            super()._retune()

    def _warn_if_unpolarised(self, spectrum: Spectrum, t1_ratio: float) -> None:
        """A component regains 1 - exp(-delay/T1) of its signal between scans."""
        if self.recipe.state == "background" or spectrum.total < 20 * spectrum.noise:
            return
        delay, t1 = self.recipe.recycle_delay, t1_ratio * spectrum.grid.m_as("s")
        missing = spectrum.amplitudes @ np.exp(-delay.m_as("s") / t1) / spectrum.total
        if missing > _MOST_UNPOLARISED:
            longest = t1[np.searchsorted(np.cumsum(spectrum.amplitudes), 0.95 * spectrum.total)]
            seen = "seen" if t1_ratio == 1 else "that its T2 implies"
            self.session.warn(
                f"The recycle delay, {delay:~}, is short for the T1 {seen} (up to {longest:.2g} s)"
                f": {missing:.0%} of the signal or more is missing. Wait five times that T1."
            )


class CpmgRun(_PlugRun[CpmgRecipe]):
    _times: Quantity | None = None
    _sum: Any = 0.0
    _scans = 0
    _snr = 0.0

    def steps(self) -> Iterator[Step]:
        recipe, seconds = self.recipe, self._seconds(self._sequence())
        if recipe.echoes < _FEWEST_ECHOES:
            raise InputError(f"a cpmg run needs at least {_FEWEST_ECHOES} echoes")
        until = f", unless signal-to-noise is {recipe.target_snr:g}" if recipe.target_snr else ""
        for index in range(math.ceil(recipe.max_scans / recipe.scans)):
            text = f"Scans {index * recipe.scans + 1} to {(index + 1) * recipe.scans}"
            text, tuning = (text + until, 0) if index else (text, self._tuning_seconds())
            yield Step(text, seconds + tuning, self._load(), self._take)

    def learn(self, record: Record) -> None:
        scans = int(record.labels["scans"])
        self._times = record.data["echo_times"]
        self._sum = self._sum + scans * record.data["signal"].magnitude.astype(complex)
        self._scans += scans
        self._snr = signal_to_noise(self._sum)

    def sufficiency(self) -> float:
        target = self.recipe.target_snr
        return (max(self._snr, 0) / target) ** 2 if target else 0.0

    def review(self) -> None:
        if self._snr < self.recipe.target_snr and self.recipe.state != "background":
            self.session.warn(
                f"Signal-to-noise is {self._snr:.0f} after {self._scans} scans, short of the "
                f"target of {self.recipe.target_snr:g}."
            )
        if self._times is not None:
            self._warn_if_unpolarised(invert_t2(self._times, self._sum), _T1_OVER_T2)

    def _take(self) -> Record:
        return Record(self._play(), {"scans": self.recipe.scans})

    def _watch(self, decay: Decay) -> None:
        """The mean of the whole run so far, not only of this record."""
        scans = self._scans + decay.scans
        mean = (self._sum + decay.scans * decay.signal.magnitude) / scans
        super()._watch(Decay(decay.times, Q(mean, ""), scans))


class FidRun(_PlugRun[FidRecipe]):
    """The fluid's volume alone, from a FID or one echo."""

    def steps(self) -> Iterator[Step]:
        if self.station.console.turnkey:
            raise InputError("this console plays only whole echo trains; use a cpmg run")
        seconds, scans = self._seconds(self._sequence()), {"scans": self.recipe.scans}
        for index in range(self.recipe.repeats):
            text, tuning = f"Repeat {index + 1}", 0 if index else self._tuning_seconds()
            yield Step(text, seconds + tuning, self._load(), lambda: Record(self._play(), scans))


class RecoveryRun(_PlugRun[IrRecipe]):
    """``ir`` keeps the mean of each short train, and ``ir-cpmg`` the whole train."""

    _curve: tuple[tuple[float, complex], ...] = ()

    def steps(self) -> Iterator[Step]:
        recipe, count = self.recipe, self.recipe.recovery_steps
        if self.station.console.turnkey and not isinstance(recipe, IrCpmgRecipe):
            self.station.console.require_recovery(self._sequence(recipe.longest_recovery), count)
            scan = (recipe.recycle_delay + recipe.longest_recovery / 2).m_as("s")
            text = f"{count} recovery times, chosen by the console"
            yield Step(text, count * recipe.scans * scan, self._load(), self._take_whole_curve)
            return
        ends = recipe.shortest_recovery.m_as("ms"), recipe.longest_recovery.m_as("ms")
        for index, time in enumerate(Q(np.geomspace(*ends, count).round(3), "ms")):
            seconds = self._seconds(self._sequence(time)) + (0 if index else self._tuning_seconds())
            text = f"Recovery time {time.magnitude:g} ms"
            yield Step(text, seconds, self._load(), partial(self._take, time))

    def learn(self, record: Record) -> None:
        times, signal = record.data["recovery_times"].m_as("s"), record.data["signal"].magnitude
        starts = signal if signal.ndim == 1 else signal[:, :4].mean(axis=1)
        self._curve += tuple(zip(times, starts, strict=True))

    def review(self) -> None:
        times, signal = zip(*self._curve, strict=True)
        self._warn_if_unpolarised(invert_t1(Q(np.array(times), "s"), np.array(signal)), 1)

    def _take(self, time: Quantity) -> Record:
        data = self._play(time)
        signal = data["signal"].magnitude[None, :]
        if not isinstance(self.recipe, IrCpmgRecipe):
            del data["echo_times"]
            signal = signal.mean(axis=1)
        data |= {"recovery_times": Q(np.array([time.m_as("s")]), "s"), "signal": Q(signal, "")}
        return Record(data, {"scans": self.recipe.scans, "recovery": "inversion"})

    def _take_whole_curve(self) -> Record:
        sequence = self._sequence(self.recipe.longest_recovery)
        path = self.station.console.recovery_curve(sequence, self.recipe.recovery_steps)
        data = self.station.read_result(path, "ir", sequence)
        second, signal = data["recovery_times"][1].to("ms"), data["signal"].magnitude
        if (early := abs((signal[1] - signal[0]) / (signal[-1] - signal[0]))) > _MOST_UNRESOLVED:
            self.session.note(
                f"{early:.0%} of the recovery is over by the console's second time, {second:.3g~}, "
                "so short T1 is not resolved and the log mean reads high.",
                "flag",
            )
        return Record(data, {"scans": self.recipe.scans, "recovery": "inversion"})


class NmrCalibration(_EchoRun[NmrCalibrationRecipe]):
    _scans: tuple[Record, ...] = ()

    def steps(self) -> Iterator[Step]:
        recipe, station = self.recipe, self.station
        standards = sorted(recipe.standards, key=lambda s: -s.volume.m_as("m3"))
        if not standards or not standards[0].volume.magnitude:
            raise InputError("list your water standards under standards, with their volumes")
        standards = standards[:1] if recipe.check else standards
        loads = [_standard_load(standard, "check" * recipe.check) for standard in standards]
        if not (station.console.turnkey or recipe.check):  # on the largest standard
            rest = recipe.recycle_delay
            row = TUNING_SCANS * rest.m_as("s")
            scan = partial(station.scan_frequency, recipe.search, rest)
            yield Step(
                "Frequency scan", row * len(station.frequencies(recipe.search)), loads[0], scan
            )
            yield Step("Pulse scan", row * PULSE_STEPS, loads[0], self._scan_pulse)
            yield Step("Tuning", 0.0, loads[0], lambda: tuning_record(*self._scans))
        for standard, load in zip(standards, loads, strict=True):
            text = f"Echoes from {standard.volume.m_as('cm3'):g} cm3 of water"
            yield Step(text, self._seconds(self._sequence()), load, partial(self._take, standard))

    def learn(self, record: Record) -> None:
        if record.labels["step"] in ("frequency_scan", "pulse_scan"):
            self._scans += (record,)
        elif record.labels["step"] == "tuning":
            self._tuning, self._needs_tuning = record, False

    def _scan_pulse(self) -> Record:
        frequency = Q(fit_frequency(self._scans[0])[0], "Hz")
        return self.station.scan_pulse(frequency, self.recipe.recycle_delay)

    def _take(self, standard: VolumeStandard) -> Record:
        data = self._play()
        data |= {"standard_volume": standard.volume, "standard_volume_sd": standard.sd}
        return Record(data, {"step": "standard", "scans": self.recipe.scans})


def _standard_load(standard: VolumeStandard, state: str) -> Load:
    text = f"Put the standard with {standard.volume.m_as('cm3'):g} cm3 of water in the probe."
    return Load("probe", text, standard=standard, state=state)
