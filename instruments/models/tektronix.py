"""Tektronix MDO3000, DPO3000 and MDO4000 oscilloscopes."""

import numpy as np

from corebench.config.units import Q
from corebench.instruments.links import LinkError
from corebench.instruments.models._replies import read_twice
from corebench.instruments.models._scpi import ScopeOptions, ScpiInstrument
from corebench.instruments.roles import Capture, Scope, Trace

_HALF_SCREEN = 4  # divisions
# Asked one at a time, because the whole preamble's fields differ between models.
_SCALING = ("NR_PT", "XINCR", "XZERO", "PT_OFF", "YMULT", "YOFF", "YZERO")


class TektronixScope(ScpiInstrument, Scope):
    Options = ScopeOptions
    identity = r"TEKTRONIX, *(MDO|DPO|MSO)[34]"
    error_query = ":ALLEV?"

    def capture(self, capture: Capture) -> Trace:
        def exchange() -> Trace:
            self._prepare(capture)
            self._tell(":ACQ:STATE 1")
            self._await_triggers(capture, self._has_stopped)
            trace = self._transfer(capture)
            self._check_status()
            return trace

        return self.link.attempt(exchange)

    def _has_stopped(self) -> bool:
        self._check_status()
        return self._number(":ACQ:STATE?") == 0

    def _prepare(self, capture: Capture) -> None:
        signal, trigger = f"CH{self.options.channel}", f"CH{self.options.trigger_channel}"
        window, level = capture.window.m_as("s"), self.options.trigger_level.m_as("V")
        per_division = min(max(capture.full_scale.m_as("V") / _HALF_SCREEN, 1e-3), 10)
        self._tell(":HEAD 0", ":ACQ:STATE 0")
        for channel, factor in ((signal, self.options.probe_factor), (trigger, 1)):
            self._tell(
                f":{channel}:PRO:GAIN {1 / factor:g}", f":{channel}:OFFS 0", f":{channel}:INV 0"
            )
        self._tell(
            f":SEL:{signal} 1",
            f":{signal}:COUP DC",
            f":{signal}:POS 0",
            f":{signal}:SCA {per_division:.3g}",
            f":SEL:{trigger} 1",
            f":{trigger}:SCA {level:.3g}",
            f":HOR:RECO {capture.points}",
            f":HOR:SCA {window / 10:.6g}",
            ":HOR:DEL:MOD ON",
            f":HOR:DEL:TIM {capture.start.m_as('s') + window / 2:.6g}",
        )
        self._tell(
            ":TRIG:A:TYP EDG",
            f":TRIG:A:EDGE:SOU {trigger}",
            ":TRIG:A:EDGE:SLO RIS",
            f":TRIG:A:LEV:{trigger} {level:.3g}",
            ":TRIG:A:MOD NORM",
            f":ACQ:MOD {'AVE' if capture.averages > 1 else 'SAM'}",
            f":ACQ:NUMAV {max(capture.averages, 2)}",
            ":ACQ:STOPA SEQ",
        )
        self._read_back(":ACQ:NUMAV?", max(capture.averages, 2))

    def _transfer(self, capture: Capture) -> Trace:
        signal = f"CH{self.options.channel}"
        length, per_division = read_twice(
            lambda: (int(self._number(":HOR:RECO?")), self._number(f":{signal}:SCA?"))
        )
        self._tell(
            f":DAT:SOU {signal}", ":DAT:STAR 1", f":DAT:STOP {length}", ":DAT:WID 2", ":DAT:ENC RIB"
        )
        points, interval, start, first, step, offset, zero = read_twice(
            lambda: [self._number(f":WFMO:{name}?") for name in _SCALING]
        )
        block = read_twice(lambda: self._block(":CURV?"))
        if len(block) != 2 * points:
            raise LinkError(f"{len(block)} bytes for {points:g} points")
        return Trace(
            waveform=Q((np.frombuffer(block, ">i2") - offset) * step + zero, "V"),
            start=Q(start - first * interval, "s"),
            interval=Q(interval, "s"),
            averages=capture.averages,
            full_scale=Q(per_division * _HALF_SCREEN, "V"),
        )
