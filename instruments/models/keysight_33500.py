"""Keysight (Agilent) 33500B and 33220A generators, in burst mode."""

from corebench.instruments.models._scpi import ScpiInstrument
from corebench.instruments.roles import Burst, Source


class Keysight33500(ScpiInstrument, Source):
    identity = r"(Agilent|Keysight).*, *33[256]\d\d"

    def start(self, burst: Burst) -> None:
        numbers = {
            ":FREQ": burst.frequency.m_as("Hz"),
            ":VOLT": burst.amplitude.m_as("V"),
            ":BURS:NCYC": burst.cycles,
            ":BURS:INT:PER": burst.period.m_as("s"),
        }

        def exchange() -> None:
            # A transducer is a high-impedance load, and would see twice a 50 ohm setting.
            self._tell(":OUTP 0", ":FUNC SIN", ":OUTP:LOAD INF", ":VOLT:UNIT VPP", ":VOLT:OFFS 0")
            self._tell(*(f"{header} {value:.9g}" for header, value in numbers.items()))
            self._tell(
                ":BURS:MODE TRIG", ":BURS:PHAS 0", ":TRIG:SOUR IMM", ":OUTP:SYNC 1", ":BURS:STAT 1"
            )
            for header, value in (numbers | {":BURS:STAT": 1}).items():
                self._read_back(f"{header}?", value)
            self._switch(1)

        self.link.attempt(exchange)

    def stop(self) -> None:
        self.link.attempt(lambda: self._switch(0))

    def _switch(self, state: int) -> None:
        self._tell(f":OUTP {state}")
        self._read_back(":OUTP?", state)
