"""Working the NMR console, within the limits of the amplifier and the probe."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from corebench.acquisition.nmr._tuning import NoSignalError, fit_frequency, tuning_record
from corebench.acquisition.procedure import Station
from corebench.acquisition.session import Load, Session
from corebench.config.errors import InputError, InstrumentError
from corebench.config.settings.bench import SpectrometerSettings
from corebench.config.units import Q, Quantity
from corebench.formats.runs import Record
from corebench.instruments.roles import Decay, Instrument, PulseSequence, Relaxometer

PULSE_STEPS = 12
TUNING_SCANS = 2
_FREQUENCY_STEP = 10e3
_NEAR, _FAR = Q(10, "kHz"), Q(40, "kHz")
_NULL = np.array([1.0, 1.7, 1.85, 2.0, 2.15, 2.3])  # in 90-degree pulses
RETUNING_SCANS = TUNING_SCANS * (3 + _NULL.size)


class Spectrometer(Station):
    settings: SpectrometerSettings

    def __init__(
        self, settings: Any, instruments: Mapping[str, Instrument], session: Session
    ) -> None:
        super().__init__(settings, instruments, session)
        self.console = cast(Relaxometer, instruments["console"])

    def mount(self, load: Load) -> None:
        super().mount(load)
        if not (self.settings.ask_temperature and (load.sample or load.standard)):
            return
        text = f"Read the temperature of {load.sample or 'the standard'}."
        if self.read_by_hand("sample_temperature", text, load):
            sd = self.settings.temperature_sd.m_as("delta_degC")
            self.session.readings["temperature_sd"] = Q(sd, "K")

    def safe_actions(self) -> dict[str, Callable[[], None]]:
        return {"RF off": self.console.rf_off}

    def require(self, sequence: PulseSequence) -> None:
        """A turnkey console guards its own amplifier."""
        if not self.console.turnkey:
            longest = sequence.pulse_90 * (2 if sequence.echoes else 1)
            if longest > self.settings.max_pulse:
                raise InputError(
                    f"a pulse of {longest.to('us'):.3g~} is above the bench's max_pulse of "
                    f"{self.settings.max_pulse:~}"
                )
            key = "echo_spacing" if sequence.echoes else "recycle_delay"
            duty = (longest / getattr(sequence, key)).m_as("")
            if duty > self.settings.max_duty_cycle:
                raise InputError(
                    f"the RF duty cycle would be {duty:.0%}, above the bench's max_duty_cycle of "
                    f"{self.settings.max_duty_cycle:.0%}; lengthen {key}"
                )
        self.console.require(sequence)

    def play(
        self, sequence: PulseSequence, watch: Callable[[Decay], None] = lambda decay: None
    ) -> dict[str, Quantity]:
        """``echo_times``, ``signal``, and the conditions that a record keeps."""
        self.require(sequence)
        result = self.console.play(sequence, watch)
        if isinstance(result, Path):
            return self.read_result(result, "t2", sequence)
        return {
            "echo_times": result.times,
            "signal": Q(result.signal.magnitude.astype(np.complex64), ""),
            "recycle_delay": sequence.recycle_delay,
            "frequency": sequence.frequency,
            "pulse_90": sequence.pulse_90,
        }

    def read_result(self, path: Path, kind: str, sequence: PulseSequence) -> dict[str, Quantity]:
        from corebench.formats.nmr import read_nmr

        try:
            found = read_nmr(path, kind=kind)
        except InputError as error:
            raise InstrumentError(f"console: its result cannot be read: {error}") from error
        self.session.note(f"The console saved its result in {path}.")
        for flag in found.flags:
            self.session.note(flag, "flag")
        gain = found.receiver_gain_db
        data = {
            "echo_times": found.echo_times,
            "recovery_times": found.recovery_times,
            "signal": Q(found.signal, ""),
            "recycle_delay": sequence.recycle_delay,
            "frequency": found.frequency,
            "receiver_gain_db": None if gain is None else Q(gain, ""),
        }
        return {name: value for name, value in data.items() if value is not None}

    def frequencies(self, search: Quantity, middle: Quantity | None = None) -> Quantity:
        steps = int(np.ceil(search.m_as("Hz") / _FREQUENCY_STEP))
        offsets = _FREQUENCY_STEP * np.arange(-steps, steps + 1)
        middle = self.settings.frequency if middle is None else middle
        return Q(np.round(middle.m_as("Hz") + offsets), "Hz")

    def scan_frequency(
        self, search: Quantity, recycle_delay: Quantity, middle: Quantity | None = None
    ) -> Record:
        fid, frequencies = self._fid(recycle_delay), self.frequencies(search, middle)
        data = self._scan([replace(fid, frequency=frequency) for frequency in frequencies])
        return Record(data | {"frequencies": frequencies}, {"step": "frequency_scan"})

    def scan_pulse(
        self, frequency: Quantity, recycle_delay: Quantity, near: Quantity | None = None
    ) -> Record:
        """Up to 270 degrees, or, where the pulse is ``near`` known, around the null at 180."""
        fid = replace(self._fid(recycle_delay), frequency=frequency)
        allowed = 0.999 * self.settings.max_pulse.m_as("us")
        longest = min(3 * self.settings.pulse_90.m_as("us"), allowed)
        spread = np.linspace(longest / PULSE_STEPS, longest, PULSE_STEPS)
        lengths = Q(spread if near is None else np.minimum(near.m_as("us") * _NULL, allowed), "us")
        data = self._scan([replace(fid, pulse_90=length) for length in lengths])
        data |= {"pulse_lengths": lengths, "frequency": frequency}
        return Record(data, {"step": "pulse_scan"})

    def retune(self, frequency: Quantity, pulse_90: Quantity, recycle_delay: Quantity) -> Record:
        """On what is loaded: near the last tuning, and if that fails, over the whole range."""
        try:
            scan = self.scan_frequency(_NEAR, recycle_delay, frequency)
            found = Q(fit_frequency(scan)[0], "Hz")
            return tuning_record(scan, self.scan_pulse(found, recycle_delay, pulse_90))
        except NoSignalError:
            scan = self.scan_frequency(_FAR, recycle_delay)
            found = Q(fit_frequency(scan)[0], "Hz")
            return tuning_record(scan, self.scan_pulse(found, recycle_delay))

    def _fid(self, recycle_delay: Quantity) -> PulseSequence:
        return PulseSequence(
            frequency=self.settings.frequency,
            pulse_90=self.settings.pulse_90,
            echoes=0,
            echo_spacing=Q(0, "s"),
            scans=TUNING_SCANS,
            recycle_delay=recycle_delay,
        )

    def _scan(self, sequences: list[PulseSequence]) -> dict[str, Quantity]:
        rows = [self.play(sequence) for sequence in sequences]
        signal = np.array([row["signal"].magnitude for row in rows])
        return {"times": rows[0]["echo_times"], "signal": Q(signal, "")}
