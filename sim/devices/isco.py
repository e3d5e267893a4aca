"""An ISCO controller at DASNET unit 6, with one 260D syringe pump or more."""

import re
from typing import Any

import numpy as np

from corebench.config.clock import Clock
from corebench.sim.benches.cell import PSI, Hydraulics
from corebench.sim.devices.emulator import Emulator

_UNITS = {"PSI": PSI, "BAR": 1e5, "KPA": 1e3, "ATM": 101_325.0}
_RANGE, _FILLED = 7500 * PSI, 200e-6
_MODES = {"A": "constant_pressure", "B": "constant_pressure_b", "C": "constant_pressure_c"}
_OTHER_PUMP = " 0000000000,0000000000,{},L,-"


def _frame(text: str) -> bytes:
    return f"{text}{(256 - sum(text.encode())) & 255:02X}\r".encode()


class IscoEmulator(Emulator):
    """It starts in bar, so a client that assumes psi asks for 14.5 times too much."""

    checksum_at = -2

    def __init__(
        self, clock: Clock, random: np.random.Generator, hydraulics: Hydraulics, channel: str = "A"
    ) -> None:
        super().__init__(clock, random)
        self.pumps = {channel: hydraulics}
        self.units, self.remote = "BAR", False
        self.constant_pressure = self.constant_pressure_b = self.constant_pressure_c = False
        self.pump_b_runs = False  # for someone else

    def answer(self, request: bytes) -> bytes:
        text = re.sub(r"[\x00-\x1f]", "", request.decode("latin-1"))
        match = re.fullmatch(r"6R(?: |\d([0-9A-F]{2})(.*))([0-9A-F]{2})", text)
        if not match or (sum(text[:-2].encode("latin-1")) + int(match[3], 16)) % 256:
            return b""
        if match[1] and int(match[1], 16) != len(match[2]) % 256:
            return b""
        for pump in self.pumps.values():
            pump.advance()
        reply = self._run(match[2].replace(" ", "")) if match[2] else ""
        return _frame(f"R0{len(reply) % 256:02X}{reply}" if reply else "R ")

    def answer_busy(self, request: bytes) -> bytes:
        return _frame("B ") if request.strip() else b""

    def lose_power(self) -> bytes:
        self.remote = False
        for pump in self.pumps.values():
            pump.command(running=False)
        return b""

    def state(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("units", "remote", *_MODES.values())}

    def _run(self, message: str) -> str:
        if (reply := self._query(message)) is not None:
            return reply
        name, _, operand = message.partition("=")
        channel = name[-1] if name[-1:] in _MODES else "A"
        name = name.removesuffix(channel)
        everyone = name in ("REMOTE", "LOCAL", "STOPALL", "CLEAR", "UNITS")
        if not (everyone or channel in self.pumps) or name not in (
            *("REMOTE", "LOCAL", "RUN", "STOP", "STOPALL", "CLEAR", "CONSTPRESS", "CONSTFLOW"),
            *("PRESS", "MAXPRESS", "UNITS"),
        ):
            return "PROBLEM=INVALID COMMAND"
        if not self.remote and name != "REMOTE":
            return "PROBLEM=LOCAL MODE"
        if name in ("PRESS", "MAXPRESS", "UNITS"):
            return "" if self._set(name, operand, channel) else "PROBLEM=INVALID OPERAND"
        self.remote = name != "LOCAL"
        self.pump_b_runs &= name not in ("LOCAL", "STOPALL", "CLEAR")
        if name.startswith("CONST"):
            setattr(self, _MODES[channel], name == "CONSTPRESS")
        elif name != "REMOTE":
            running = name == "RUN" and getattr(self, _MODES[channel])
            for pump in self.pumps.values() if everyone else [self.pumps[channel]]:
                pump.command(running=running, set_point=0.0 if name == "CLEAR" else None)
        return ""

    def _set(self, name: str, operand: str, channel: str) -> bool:
        if name == "UNITS":
            self.units = operand if operand in _UNITS else self.units
            return operand in _UNITS
        if not re.fullmatch(r"\d+\.?\d*", operand):
            return False
        pascals = float(operand) * _UNITS[self.units]
        if not 9.99 * PSI <= pascals <= _RANGE:
            return False
        if name == "PRESS":
            self.pumps[channel].command(set_point=pascals)
        else:
            self.pumps[channel].limit = pascals
        return True

    def _query(self, message: str) -> str | None:
        if message == "G&":
            return self._everything()
        if message == "IDENTIFY":
            return "; ".join(["SERIES=1240-021, Model 260D PUMP, REV F"] * len(self.pumps))
        if message == "UNITSA":
            return f"PRESSA={self.units},FLOWA=ML/MIN"
        pump, unit, own = self.pumps.get(message[-1:]), _UNITS[self.units], message[-1:]
        if pump is None:
            return None
        status = f"{'RUN' if pump.running else 'STOP'} {'REMOTE' if self.remote else 'LOCAL'}"
        others = f"FLOW{own}=107,REFILL{own}=107,VOL{own}=266.05"
        return {
            "PRESS": f"PRESS{own}={self._measured(pump) / unit:.1f}",
            "SETPRESS": f"PRESS{own}={pump.set_point / unit:.1f}",
            "MAXPRESS": f"MAXPRESS{own}={pump.limit / unit:.1f}",
            "RANGE": f"PRESS{own}={_RANGE / unit:.1f},{others}",
            "STATUS": f"STATUS={status}",
            "FLOW": f"FLOW{own}=0.000",
            "VOL": f"VOL{own}={1e6 * (_FILLED - pump.delivered()):.3f}",
        }.get(message[:-1])

    def _everything(self) -> str:
        counts, blocks = [" 00000"] * 8, []
        for place, channel in enumerate(_MODES):
            if (pump := self.pumps.get(channel)) is None:
                blocks.append(_OTHER_PUMP.format("R" if self.pump_b_runs and place == 1 else "S"))
                continue
            counts[place] = f"{round(5 * self._measured(pump) / PSI): 06d}"
            problem = "M" if pump.failure else "O" if pump.tripped else "-"
            flags = f"{'R' if pump.running else 'S'},{'R' if self.remote else 'L'},{problem}"
            blocks.append(f" 0000000000,{round(1e12 * (_FILLED - pump.delivered())):010d},{flags}")
        return f"={','.join(counts)},11111111,{','.join(blocks)}, 0000000000,{counts[0]},0,"

    def _measured(self, pump: Hydraulics) -> float:
        return float(pump.pressure + self.random.normal(0, 0.4 * PSI))
