"""Emulators of the porosimeter's gauges and balance, and of the relay boards."""

import re
import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from corebench.config.clock import Clock
from corebench.sim.benches.gas import GasRig
from corebench.sim.devices.emulator import Emulator

_PRESSURE_NOISE = 12.0  # Pa
_PSI = 6894.757293168


def _crc(body: bytes) -> bytes:
    register = 0xFFFF
    for byte in body:
        register ^= byte
        for _ in range(8):
            register = (register >> 1) ^ (0xA001 * (register & 1))
    return struct.pack(">H", register)


class KellerEmulator(Emulator):
    """A Series 30 transmitter at bus address 1. ``zero`` is the pressure that it reads as none."""

    checksum_at = -1
    _DATA_BYTES = {30: 1, 73: 1, 74: 1, 95: 1}

    def __init__(
        self,
        clock: Clock,
        random: np.random.Generator,
        rig: GasRig,
        *,
        zero: float = 0.0,
        echo: bool = False,
    ) -> None:
        super().__init__(clock, random)
        self._rig, self._zero, self._echo = rig, zero, echo
        self._initialised = False

    def request_size(self, received: bytearray) -> int:
        size = 4 + self._DATA_BYTES.get(received[1], 0) if len(received) > 1 else 4
        if len(received) < size:
            return 0
        return size if _crc(bytes(received[: size - 2])) == received[size - 2 : size] else 1

    def expects_reply(self, request: bytes) -> bool:
        return len(request) > 1

    def answer(self, request: bytes) -> bytes:
        echo = request if self._echo else b""
        if len(request) == 1 or request[0] not in (1, 250):
            return echo
        result = self._run(request[1], request[2:-2])
        if isinstance(result, int):
            body = bytes([request[0], request[1] | 128, result])
        else:
            body = request[:2] + result
        return echo + body + _crc(body)

    def lose_power(self) -> bytes:
        self._initialised = False
        return b""

    def _run(self, function: int, data: bytes) -> bytes | int:
        """The reply's data, or an exception code."""
        if function == 48:
            again, self._initialised = self._initialised, True
            return bytes([5, 20, 12, 28, 13, again])
        if not self._initialised:
            return 32
        if function == 69:
            return struct.pack(">I", 730_214)
        if function == 30:
            return struct.pack(">f", 10.0 if data[0] == 81 else 0.0)
        if function not in (73, 74):
            return 1
        if data[0] == 1:
            pascals = self._rig.pressure() - self._zero + self.random.normal(0, _PRESSURE_NOISE)
            value, whole = pascals / 1e5, pascals
        elif data[0] == 4:
            value = self._rig.temperature() - 273.15 + self.random.normal(0, 0.001)
            whole = 100 * value
        else:
            return 2
        return (
            struct.pack(">fB", value, 0) if function == 73 else struct.pack(">iB", round(whole), 0)
        )


class MensorEmulator(Emulator):
    """A CPT6100 at address 1, reading psi. A command that it does not know gets silence."""

    def __init__(
        self, clock: Clock, random: np.random.Generator, rig: GasRig, *, zero: float = 0.0
    ) -> None:
        super().__init__(clock, random)
        self._rig, self._zero = rig, zero

    def request_size(self, received: bytearray) -> int:
        return match.end() if (match := re.search(rb"[\r\n]", received)) else 0

    def answer(self, request: bytes) -> bytes:
        match = re.fullmatch(rb"#[1*](.*)", request.strip().upper())
        command = match[1].decode("latin-1") if match else ""
        if command == "?":
            pascals = self._rig.pressure() - self._zero + self.random.normal(0, _PRESSURE_NOISE)
            return f"1 {pascals / _PSI:+.4f}\r\n".encode()
        replies = {
            "ID?": "1 ID MENSOR, CPT6100, 610417, V4.00",
            "U?": "1 1",
            "R-?": "1 R- 0.0000",
            "R+?": "1 R+ 150.0000",
            "FL?": "1 FL 00",
            "M 3": "R",
            "SAVE": "R",
        }
        return f"{replies[command]}\r\n".encode() if command in replies else b""


class BalanceEmulator(Emulator):
    """An MT-SICS balance of 220 g, which shows 0.1 mg and repeats to 1 mg."""

    ending = b"\n"
    _SERIAL = 'I4 A "B021002593"'

    def __init__(self, clock: Clock, random: np.random.Generator) -> None:
        super().__init__(clock, random)
        self._grams = self._tare = 0.0
        self._zero = random.normal(0, 0.02)  # drift since it was last zeroed
        self._stable_at = clock.now()

    def load(self, kilograms: float) -> None:
        self._grams = 1e3 * kilograms + (self.random.normal(0, 1e-3) if kilograms else 0.0)
        self._stable_at = self.clock.now() + 3

    def shown(self) -> float:
        return round(self._grams - self._zero - self._tare, 4)

    def set_zero(self) -> None:
        self._zero, self._tare = self._grams, 0.0

    def answer(self, request: bytes) -> bytes:
        return f"{self._run(request.decode('latin-1').strip())}\r\n".encode()

    def answer_busy(self, request: bytes) -> bytes:
        command = request.strip()
        return command[:1] + b" I\r\n" if command in (b"S", b"SI", b"Z") else self.answer(request)

    def lose_power(self) -> bytes:
        self.set_zero()  # it zeroes on starting, whatever is on the pan
        return f"{self._SERIAL}\r\n".encode()

    def _run(self, command: str) -> str:
        unsettled = max(self._stable_at - self.clock.now(), 0.0)
        if command in ("S", "Z", "T"):
            self.delay, unsettled = unsettled, 0.0
        if command in ("S", "SI"):
            grams = self.shown() + self.random.normal(0, 0.05 * unsettled)
            return "S +" if self._grams > 220 else f"S {'D' if unsettled else 'S'} {grams:10.4f} g"
        if command in ("Z", "ZI"):
            self.set_zero()
            return "Z A" if command == "Z" else f"ZI {'D' if unsettled else 'S'}"
        if command in ("T", "TAC"):
            self._tare = self._grams - self._zero if command == "T" else 0.0
        replies = {
            "T": f"T S {self._tare:10.4f} g",
            "TA": f"TA A {self._tare:10.4f} g",
            "TAC": "TAC A",
            "I2": 'I2 A "XS204 Excellence 220.0090 g"',
            "I4": self._SERIAL,
            "@": self._SERIAL,
        }
        return replies.get(command, "ES")


class NumatoEmulator(Emulator):
    """An eight-relay board. It is powered by its USB cable, so unplugging drops every relay."""

    def __init__(
        self,
        clock: Clock,
        random: np.random.Generator,
        switched: Callable[[int], None] = lambda mask: None,
    ) -> None:
        super().__init__(clock, random)
        self.mask = 0
        self._switched = switched

    def set_mask(self, mask: int) -> None:
        self.mask = mask
        self._switched(mask)

    def answer(self, request: bytes) -> bytes:
        result = self._run(request.decode("latin-1").strip())
        return request[:-1] + b"\n\r" + (f"{result}\n\r".encode() if result else b"") + b">"

    def lose_power(self) -> bytes:
        self.set_mask(0)
        return b""

    def unplug(self) -> None:
        self.set_mask(0)

    def state(self) -> dict[str, Any]:
        return {"mask": self.mask}

    def restore(self, state: dict[str, Any]) -> None:
        self.set_mask(state.get("mask", 0))

    def _run(self, command: str) -> str:
        if match := re.fullmatch(r"relay (on|off|read) 0*([0-7])", command):
            bit = 1 << int(match[2])
            if match[1] == "read":
                return "on" if self.mask & bit else "off"
            self.set_mask(self.mask | bit if match[1] == "on" else self.mask & ~bit)
        elif match := re.fullmatch(r"relay writeall ([0-9a-f]{2})|reset", command):
            self.set_mask(int(match[1] or "0", 16))
        replies = {"relay readall": f"{self.mask:02X}", "ver": "00000008", "id get": "00000001"}
        return replies.get(command, "")
