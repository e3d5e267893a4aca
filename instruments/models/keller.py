"""Keller Series 30 and X-Line pressure transmitters, over the Keller bus."""

import math
import struct
from typing import Annotated, Literal

from pydantic import Field

from corebench.config.units import Q, Quantity
from corebench.instruments.links import LinkError, SerialLink
from corebench.instruments.roles import DriverOptions, Gauge, Setup

_INITIALISE, _SERIAL_NUMBER, _READ_FLOAT = 48, 69, 73
_P1, _TOB1 = 1, 4
_NOT_INITIALISED = 32
_BAD_STATUS = 0x92  # starting up, or an error in TOB1 or P1


def with_crc(body: bytes) -> bytes:
    crc = 0xFFFF
    for byte in body:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return body + crc.to_bytes(2, "big")


class KellerGauge(Gauge):
    class Options(DriverOptions):
        reads: Literal["absolute", "gauge"]  # the bus cannot tell us
        unit: Annotated[int, Field(ge=1, le=250)] = 250
        echo: bool = False  # not needed: a converter that repeats the request is detected
        baud: int = 9600

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.link = SerialLink(setup, self._initialise, baud=self.options.baud)
        self._version, self._echoes = "", False

    def identify(self) -> str:
        serial = int.from_bytes(self.link.attempt(lambda: self._call(_SERIAL_NUMBER, b"", 4)))
        return f"Keller Series 30, version {self._version}, serial {serial}"

    def pressure(self) -> Quantity:
        return Q(self._read(_P1), "bara" if self.options.reads == "absolute" else "barg")

    def temperature(self) -> Quantity:
        return Q(self._read(_TOB1), "degC")

    def _read(self, channel: int) -> float:
        def exchange() -> float:
            value, status = struct.unpack(">fB", self._call(_READ_FLOAT, bytes([channel]), 5))
            if status & _BAD_STATUS or not math.isfinite(value):
                raise LinkError(f"it marks its reading as bad (status {status:#04x})")
            return float(value)

        return self.link.attempt(exchange)

    def _call(self, function: int, data: bytes, size: int) -> bytes:
        request = with_crc(bytes([self.options.unit, function]) + data)
        self.link.write(request)
        if self._echoes and self.link.read(len(request)) != request:
            raise LinkError("the converter's echo differs from the request")
        head = self.link.read(2)
        refused = head[1] == function + 128
        reply = head + self.link.read(3 if refused else size + 2)
        if with_crc(reply[:-2]) != reply or head[1] & 127 != function:
            raise LinkError("a bad checksum")
        if refused and reply[2] == _NOT_INITIALISED:
            raise LinkError("it lost power")
        if refused:
            raise self.link.refusal(f"it refused function {function} with exception {reply[2]}")
        return reply[2:-2]

    def _initialise(self) -> None:
        """Frames have no ending, so slide along the bytes until the reply's checksum fits."""
        request = with_crc(bytes([self.options.unit, _INITIALISE]))
        self.link.write(request)
        heard = self.link.read(10)
        for _ in range(200):
            reply = heard[-10:]
            if reply[1] == _INITIALISE and with_crc(reply[:-2]) == reply:
                self._version = "{}.{}-{}.{}".format(*reply[2:6])
                self._echoes = heard[:-10].endswith(request)
                return
            heard += self.link.read(1)
        raise LinkError("it does not speak the Keller bus protocol")
