"""What the SCPI instruments share. Only `identify` retries: drivers wrap whole jobs instead."""

import math
import re
from collections.abc import Callable
from typing import Annotated, ClassVar

from pydantic import Field

from corebench.config.settings.bench import Voltage
from corebench.config.units import Q
from corebench.instruments.links import LinkError, VisaLink
from corebench.instruments.models._replies import expect, number, read_twice
from corebench.instruments.roles import Capture, DriverOptions, Instrument, Setup

_POWER_ON, _ERRORS = 128, 0b111100


class VisaOptions(DriverOptions):
    visa_library: str = ""


class ScopeOptions(VisaOptions):
    channel: Annotated[int, Field(ge=1, le=4)] = 1
    trigger_channel: Annotated[int, Field(ge=1, le=4)] = 2
    trigger_level: Voltage = Q("1 V")
    probe_factor: Annotated[float, Field(gt=0)] = (
        1.0  # of the signal's channel; 10 for a 10:1 probe
    )


class ScpiInstrument(Instrument):
    Options: ClassVar[type[DriverOptions]] = VisaOptions
    identity: ClassVar[str]  # a pattern for the reply to *IDN?
    error_query: ClassVar[str] = ":SYST:ERR?"

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.link = VisaLink(setup, self._resynchronise, library=self.options.visa_library)

    def identify(self) -> str:
        found = self.link.attempt(lambda: read_twice(lambda: self._ask("*IDN?")))
        if not re.match(self.identity, found, re.IGNORECASE):
            raise self.link.refusal(f"it is a {found}, which this driver is not for")
        return found

    def _tell(self, *commands: str) -> None:
        self.link.write(";".join(commands).encode("ascii") + b"\n")
        self._check_status()

    def _check_status(self) -> None:
        status = int(self._number("*ESR?"))
        if status & _POWER_ON:
            raise LinkError("it lost power")
        if status & _ERRORS:
            error = expect(r'[-+]?\d+, *"(.*)"', self._ask(self.error_query))
            if re.match("no e", error[1], re.IGNORECASE):
                raise LinkError("a garbled status")
            raise self.link.refusal(f"it reports {error[0]}")

    def _ask(self, query: str) -> str:
        self.link.write(query.encode("ascii") + b"\n")
        return self.link.read_until(b"\n").decode("latin-1").strip()

    def _number(self, query: str) -> float:
        return number(self._ask(query))

    def _read_back(self, query: str, wanted: float) -> None:
        if not math.isclose(found := self._number(query), wanted, rel_tol=1e-3):
            raise LinkError(f"{query} gives {found:g}, not the {wanted:g} sent")

    def _block(self, query: str) -> bytes:
        self.link.write(query.encode("ascii") + b"\n")
        digits = int(expect(r"#([1-9])", self.link.read(2).decode("latin-1"))[1])
        count = int(expect(r"\d+", self.link.read(digits).decode("latin-1"))[0])
        data = self.link.read(count)
        if self.link.read_until(b"\n").strip():
            raise LinkError("a block longer than its header says")
        return data

    def _await_triggers(self, capture: Capture, finished: Callable[[], bool]) -> None:
        clock = self.setup.clock
        expected = capture.averages * capture.trigger_period.m_as("s")
        deadline = clock.now() + 3 * expected + 10
        clock.sleep(expected)
        while not (finished() and finished()):  # twice, since one changed digit reads as done
            if clock.now() > deadline:
                raise self.link.refusal(
                    "it is not being triggered; check the source, and its sync cable on channel "
                    f"{self.options.trigger_channel}"
                )
            clock.sleep(0.1)

    def _resynchronise(self) -> None:
        self.link.write(b"*CLS\n")
        self.link.write(b"*IDN?\n")
        self.link.skip_until(b"\n", lambda line: line.count(b",") == 3)
