"""An ISCO 260D syringe pump at DASNET unit 6."""

import re
from typing import Any

import numpy as np

from corebench.config.clock import Clock
from corebench.sim.benches.cell import PSI, Hydraulics
from corebench.sim.devices.emulator import Emulator

_UNITS = {"PSI": PSI, "BAR": 1e5, "KPA": 1e3, "ATM": 101_325.0}
_RANGE = 7500 * PSI
_OTHER_PUMP = " 0000000000,0000000000,{},L,-"


def _frame(text: str) -> bytes:
    return f"{text}{(256 - sum(text.encode())) & 255:02X}\r".encode()


class IscoEmulator(Emulator):
    """It starts in bar, so a client that assumes psi asks for 14.5 times too much."""

    checksum_at = -2

    def __init__(self, clock: Clock, random: np.random.Generator, hydraulics: Hydraulics) -> None:
        super().__init__(clock, random)
        self._pump = hydraulics
        self.units, self.remote, self.constant_pressure = "BAR", False, False
        self.pump_b_runs = False  # for someone else

    def answer(self, request: bytes) -> bytes:
        text = re.sub(r"[\x00-\x1f]", "", request.decode("latin-1"))
        match = re.fullmatch(r"6R(?: |\d([0-9A-F]{2})(.*))([0-9A-F]{2})", text)
        if not match or (sum(text[:-2].encode("latin-1")) + int(match[3], 16)) % 256:
            return b""
        if match[1] and int(match[1], 16) != len(match[2]) % 256:
            return b""
        self._pump.advance()
        reply = self._run(match[2].replace(" ", "")) if match[2] else ""
        return _frame(f"R0{len(reply) % 256:02X}{reply}" if reply else "R ")

    def answer_busy(self, request: bytes) -> bytes:
        return _frame("B ") if request.strip() else b""

    def lose_power(self) -> bytes:
        self.remote = False
        self._pump.command(running=False)
        return b""

    def state(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("units", "remote", "constant_pressure")}

    def _run(self, message: str) -> str:
        if (reply := self._query(message)) is not None:
            return reply
        name, _, operand = message.partition("=")
        name = name.removesuffix("A")
        if name not in (
            *("REMOTE", "LOCAL", "RUN", "STOP", "STOPALL", "CLEAR", "CONSTPRESS", "CONSTFLOW"),
            *("PRESS", "MAXPRESS", "UNITS"),
        ):
            return "PROBLEM=INVALID COMMAND"
        if not self.remote and name != "REMOTE":
            return "PROBLEM=LOCAL MODE"
        if name in ("PRESS", "MAXPRESS", "UNITS"):
            return "" if self._set(name, operand) else "PROBLEM=INVALID OPERAND"
        self.remote = name != "LOCAL"
        self.pump_b_runs &= name not in ("LOCAL", "STOPALL", "CLEAR")
        if name.startswith("CONST"):
            self.constant_pressure = name == "CONSTPRESS"
        elif name != "REMOTE":
            running = name == "RUN" and self.constant_pressure
            self._pump.command(running=running, set_point=0.0 if name == "CLEAR" else None)
        return ""

    def _set(self, name: str, operand: str) -> bool:
        if name == "UNITS":
            self.units = operand if operand in _UNITS else self.units
            return operand in _UNITS
        if not re.fullmatch(r"\d+\.?\d*", operand):
            return False
        pascals = float(operand) * _UNITS[self.units]
        if not 9.99 * PSI <= pascals <= _RANGE:
            return False
        if name == "PRESS":
            self._pump.command(set_point=pascals)
        else:
            self._pump.limit = pascals
        return True

    def _query(self, message: str) -> str | None:
        pump, unit = self._pump, _UNITS[self.units]
        measured = pump.pressure + self.random.normal(0, 0.4 * PSI)
        left = 200e-6 - pump.delivered()
        if message == "G&":
            counts, none = f"{round(5 * measured / PSI): 06d}", " 00000"
            status = "R" if pump.running else "S"
            flags = f"{status},{'R' if self.remote else 'L'},{'O' if pump.tripped else '-'}"
            inputs = f"{','.join([none] * 7)},11111111"
            ours = f" 0000000000,{round(1e12 * left):010d},{flags}"
            others = ",".join(map(_OTHER_PUMP.format, ("R" if self.pump_b_runs else "S", "S")))
            return f"={counts},{inputs},{ours},{others}, 0000000000,{counts},0,"
        status = f"{'RUN' if pump.running else 'STOP'} {'REMOTE' if self.remote else 'LOCAL'}"
        return {
            "IDENTIFY": "SERIES=1240-021, Model 260D PUMP, REV F",
            "PRESSA": f"PRESSA={measured / unit:.1f}",
            "SETPRESSA": f"PRESSA={pump.set_point / unit:.1f}",
            "MAXPRESSA": f"MAXPRESSA={pump.limit / unit:.1f}",
            "UNITSA": f"PRESSA={self.units},FLOWA=ML/MIN",
            "RANGEA": f"PRESSA={_RANGE / unit:.1f},FLOWA=107,REFILLA=107,VOLA=266.05",
            "STATUSA": f"STATUS={status}",
            "FLOWA": "FLOWA=0.000",
            "VOLA": f"VOLA={1e6 * left:.3f}",
        }.get(message)
