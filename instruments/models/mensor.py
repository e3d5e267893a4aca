"""Mensor CPT6100 family pressure transducers, by the legacy command set."""

import statistics
from typing import Annotated, Literal

from pydantic import Field

from corebench.config.units import Q, Quantity
from corebench.instruments.links import SerialLink
from corebench.instruments.models._replies import NUMBER, expect, read_twice
from corebench.instruments.roles import DriverOptions, Gauge, Setup

_UNITS = {
    1: "psi",
    13: "atm",
    14: "bar",
    15: "mbar",
    21: "torr",
    22: "kPa",
    23: "Pa",
    35: "hPa",
    36: "MPa",
}


class MensorGauge(Gauge):
    class Options(DriverOptions):
        reads: Literal["absolute", "gauge"]
        unit: Annotated[str, Field(pattern=r"^[0-9A-Z*]$", coerce_numbers_to_str=True)] = "1"
        baud: int = 9600

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.link = SerialLink(setup, self._resynchronise, baud=self.options.baud)
        self._bars = 0.0  # in one of the transducer's units

    def identify(self) -> str:
        return self.link.attempt(lambda: read_twice(lambda: self._ask("ID?", r"\w ID (.+)")))

    def pressure(self) -> Quantity:
        """The median of three, since replies have no checksum and the pressure may be moving."""

        def exchange() -> float:
            readings = [float(self._ask("?", rf"\w +({NUMBER})")) for _ in range(3)]
            return statistics.median(readings) * self._bars

        return Q(
            self.link.attempt(exchange), "bara" if self.options.reads == "absolute" else "barg"
        )

    def _ask(self, command: str, pattern: str) -> str:
        self._send(command)
        return expect(pattern, self.link.read_until(b"\n").decode("latin-1"))[1]

    def _send(self, command: str) -> None:
        self.link.write(f"#{self.options.unit}{command}\r".encode("ascii"))

    def _resynchronise(self) -> None:
        self._send("M 3")  # in case it was left streaming
        self._send("ID?")
        self.link.skip_until(b"\n", lambda line: b" ID " in line)
        code = int(read_twice(lambda: self._ask("U?", r"\w (?:U )?(\d+)")))
        if code not in _UNITS:
            raise self.link.refusal(f"its unit code {code} is unknown; set it to psi, bar or kPa")
        self._bars = Q(1.0, _UNITS[code]).m_as("bar")
