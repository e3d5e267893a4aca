"""Teledyne ISCO D-series and SyriXus syringe pumps, over DASNET."""

import re
from typing import Annotated, Literal

from pydantic import Field

from corebench.config.units import Q, Quantity, gauge_pa
from corebench.instruments.links import LinkError, SerialLink
from corebench.instruments.models._replies import NUMBER, expect
from corebench.instruments.roles import DriverOptions, Pump, PumpState, Setup

_PSI = Q(1.0, "psi").m_as("Pa")
_PROBLEMS = {
    "E": "its cylinder is empty",
    "B": "its piston is at the bottom",
    "O": "it passed its pressure limit",
    "U": "it fell below its lowest pressure",
    "M": "its motor failed",
    "N": "its pressure transducer is disconnected",
}


def _checksum(text: str) -> str:
    return f"{-sum(text.encode('latin-1')) % 256:02X}"


def encode(unit: int, message: str) -> bytes:
    text = f"{unit}R0{len(message) % 256:02X}{message}" if message else f"{unit}R "
    return f"{text}{_checksum(text)}\r".encode("ascii")


def decode(frame: bytes) -> str:
    """The message in a pump's frame; empty for a plain acknowledgement."""
    text = re.sub(r"[\x00-\x1f]", "", frame.decode("latin-1"))
    if len(text) < 4 or _checksum(text[:-2]) != text[-2:]:
        raise LinkError("a bad checksum")
    if text[0] == "B":
        raise LinkError("it is busy")
    match = re.fullmatch(r"R(?: |\d([0-9A-F]{2})(.*))", text[:-2])
    if not match or (match[1] and int(match[1], 16) != len(match[2]) % 256):
        raise LinkError(f"a malformed frame, {text[:60]!r}")
    return match[2] or ""


class IscoPump(Pump):
    class Options(DriverOptions):
        unit: Annotated[int, Field(ge=1, le=7)] = 6
        baud: int = 9600
        channel: Literal["A", "B", "C"] = "A"

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.link = SerialLink(setup, self._resynchronise, baud=self.options.baud)
        self._identity, self._first = "", self
        self._place = "ABC".index(self.options.channel)
        self._letter = self.options.channel if self._place else ""  # in commands, A has none

    def join(self, other: Pump) -> None:
        assert isinstance(other, IscoPump)
        self.link, self._first = other.link, other

    def identify(self) -> str:
        return self._ask("IDENTIFY", r"SERIES.*")[0].rstrip(", ")

    def start(self, pressure: Quantity, limit: Quantity) -> None:
        self._tell("REMOTE")
        if not self._is_in_psi():
            self._tell("UNITSA=PSI")
            if not self._is_in_psi():
                raise self.link.refusal("it would not change to psi; set that on its panel")
        self._tell(f"CONST PRESS{self._letter}")
        self.set_pressure(pressure)  # first, since the old set point may be above the new limit
        own = self.options.channel
        self._tell(f"MAXPRESS{own}={_psi(limit):.1f}")
        for query, wanted in ((f"MAXPRESS{own}", limit), (f"SETPRESS{own}", pressure)):
            found = float(self._ask(query, rf"\w*PRESS{own}? *= *({NUMBER})[ ,]*")[1])
            if abs(found - _psi(wanted)) > 1:
                raise self.link.refusal(f"{query} is {found:g} psi, not the {_psi(wanted):g} sent")
        self._tell(f"RUN{self._letter}")

    def set_pressure(self, pressure: Quantity) -> None:
        self._tell(f"PRESS{self._letter}={_psi(pressure):.1f}")

    def state(self) -> PumpState:
        fields = self._everything()
        model = "".join(self._first._identity.split(";")[self._place : self._place + 1])
        pressure = Q(int(fields[self._place]) / (2.5 if re.search(r"\b65D", model) else 5.0), "psi")
        left, status, _, problem = fields[10 + 5 * self._place :][:4]
        delivered = Q(-int(left) / 1e6, "cm3")  # it states what is left, in nL
        return PumpState(pressure, status in "RE", _PROBLEMS.get(problem, ""), delivered)

    def stop(self) -> None:
        self._tell("REMOTE")  # in local mode it refuses even STOP
        self._tell(f"STOP{self._letter}")
        fields = self._everything()
        if any(
            fields[11 + 5 * other] in ("R", "F", "H", "E") for other in {0, 1, 2} - {self._place}
        ):
            self.setup.report(
                "The controller stays in remote mode: LOCAL would stop its other pumps."
            )
        else:
            self._tell("LOCAL")

    def _everything(self) -> list[str]:
        skip, number = "(?:[^,]*,)", r" *[-+]?\d+ *,"
        layout = (
            rf"[^=]*=({skip}{{{self._place}}}{number}{skip}{{{9 + 4 * self._place}}}{number}"
            r" *\w *, *\w *, *\S *,.*)"
        )
        fields = [field.strip() for field in self._ask("G&", layout)[1].split(",")]
        return fields + [""] * (27 - len(fields))

    def _is_in_psi(self) -> bool:
        return "PSI" in self._ask("UNITSA", r"[^=,]*=([^,]*),.*")[1].upper()

    def _tell(self, message: str) -> None:
        self._ask(message, "")

    def _ask(self, message: str, pattern: str) -> re.Match[str]:
        """Every message we send sets or reads an absolute value, so all can be repeated."""

        def exchange() -> re.Match[str]:
            self._send(message)
            reply = decode(self.link.read_until(b"\r"))
            if reply.startswith("PROBLEM"):
                raise self.link.refusal(f"it refused {message} ({reply})")
            return expect(pattern, reply)

        return self.link.attempt(exchange)

    def _send(self, message: str) -> None:
        self.link.write(encode(self._first.options.unit, message))

    def _resynchronise(self) -> None:
        self.link.write(b"\r")  # ends any half frame
        self._send("IDENTIFY")
        frame = self.link.skip_until(b"\r", lambda frame: b"SERIES" in frame or frame[:1] == b"B")
        self._identity = decode(frame)


def _psi(pressure: Quantity) -> float:
    return float(gauge_pa(pressure, "the pressure") / _PSI)
