"""Keysight InfiniiVision oscilloscopes: 1000 X, 2000 X and 3000 X."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from corebench.config.units import Floats, Q
from corebench.instruments.links import LinkError
from corebench.instruments.models._replies import number, read_twice
from corebench.instruments.models._scpi import ScopeOptions, ScpiInstrument
from corebench.instruments.roles import Capture, Scope, Trace

_HALF_SCREEN = 4  # divisions
_AVERAGED_POINTS = 1000


class InfiniiVision(ScpiInstrument, Scope):
    Options = ScopeOptions
    identity = r"(Agilent|Keysight).*, *(DSO|MSO|EDU)"

    def capture(self, capture: Capture) -> Trace:
        """Its own averages may hold only 1000 points, so a longer trace is averaged here."""
        here = capture.points > _AVERAGED_POINTS and capture.averages > 1
        each = replace(capture, averages=1) if here else capture

        def exchange() -> Trace:
            self._prepare(each)
            self._digitise(each)
            trace, volts_of = self._transfer(each)
            if here:
                sweeps = [trace.waveform.magnitude]
                while len(sweeps) < capture.averages:
                    self._digitise(each)
                    sweeps.append(volts_of(self._block(":WAV:DATA?")))
                mean = Q(_mean_without_spikes(np.array(sweeps)), "V")
                trace = replace(trace, waveform=mean, averages=capture.averages)
            self._check_status()
            return trace

        return self.link.attempt(exchange)

    def _digitise(self, capture: Capture) -> None:
        """:DIGitize completes the average, and holds up every later command until it has."""
        self.link.write(f":DIG CHAN{self.options.channel};*OPC?\n".encode("ascii"))
        try:
            self.link.wait(3 * capture.averages * capture.trigger_period.m_as("s") + 10)
        except LinkError as error:
            cable = f"its sync cable on channel {self.options.trigger_channel}"
            raise LinkError(f"{error}, as when it is not triggered ({cable})") from error
        if number(self.link.read_until(b"\n").decode("latin-1")) != 1:
            raise LinkError("a garbled reply to *OPC?")

    def _prepare(self, capture: Capture) -> None:
        signal, trigger = f"CHAN{self.options.channel}", f"CHAN{self.options.trigger_channel}"
        window, level = capture.window.m_as("s"), self.options.trigger_level.m_as("V")
        per_division = min(max(capture.full_scale.m_as("V") / _HALF_SCREEN, 1e-3), 5)
        for channel, factor in ((signal, self.options.probe_factor), (trigger, 1)):
            self._tell(f":{channel}:PROB {factor:g}", f":{channel}:OFFS 0", f":{channel}:INV 0")
        self._tell(
            f":{signal}:DISP 1",
            f":{signal}:COUP DC",
            f":{signal}:SCAL {per_division:.3g}",
            f":{trigger}:SCAL {level:.3g}",
            ":TIM:MODE MAIN",
            ":TIM:REF CENT",
            f":TIM:RANG {window:.6g}",
            f":TIM:POS {capture.start.m_as('s') + window / 2:.6g}",
        )
        self._tell(
            ":TRIG:MODE EDGE",
            f":TRIG:EDGE:SOUR {trigger}",
            f":TRIG:EDGE:LEV {level:.3g}",
            ":TRIG:EDGE:SLOP POS",
            ":TRIG:SWE NORM",
            f":ACQ:TYPE {'AVER' if capture.averages > 1 else 'NORM'}",
            f":ACQ:COUN {max(capture.averages, 2)}",
        )
        self._read_back(":ACQ:COUN?", max(capture.averages, 2))

    def _transfer(self, capture: Capture) -> tuple[Trace, Callable[[bytes], Floats]]:
        """The trace, and what turns another block with the same settings into volts."""
        signal = f"CHAN{self.options.channel}"
        self._tell(
            f":WAV:SOUR {signal}",
            ":WAV:FORM WORD",
            ":WAV:BYT MSBF",
            ":WAV:UNS 1",
            ":WAV:POIN:MODE NORM",
            f":WAV:POIN {capture.points}",
        )
        per_division = read_twice(lambda: self._number(f":{signal}:SCAL?"))
        preamble = read_twice(lambda: list(map(number, self._ask(":WAV:PRE?").split(","))))
        block = read_twice(lambda: self._block(":WAV:DATA?"))
        if len(preamble) != 10:
            raise LinkError("a garbled preamble")
        interval, start, first, step, origin, reference = preamble[4:]

        def volts_of(block: bytes) -> Floats:
            if len(block) != 2 * preamble[2]:
                raise LinkError("its waveform does not match its preamble")
            if not (codes := np.frombuffer(block, ">u2")).all():
                raise LinkError("its waveform has holes")
            return np.asarray((codes - reference) * step + origin)

        trace = Trace(
            waveform=Q(volts_of(block), "V"),
            start=Q(start - first * interval, "s"),
            interval=Q(interval, "s"),
            averages=capture.averages,
            full_scale=Q(per_division * _HALF_SCREEN, "V"),
        )
        return trace, volts_of


def _mean_without_spikes(sweeps: Floats) -> Floats:
    """Each sweep is read only once, so a changed byte must not reach the mean."""
    if len(sweeps) < 4:
        return np.asarray(sweeps.mean(axis=0))
    usual = np.median(sweeps, axis=0)
    away = sweeps - usual
    return np.asarray(usual + np.where(abs(away) > 7 * away.std(), 0, away).mean(axis=0))
