"""The SCPI grammar that the generator and the scopes share.

A header is written as in a manual: capitals are the short form, and [brackets] may be left out.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numpy as np

from corebench.config.clock import Clock
from corebench.sim.devices.emulator import Emulator

_COMMAND_ERROR, _EXECUTION_ERROR, _POWER_ON = 32, 16, 128


class ScpiError(Exception):
    """Arguments: the code and the text."""


@cache
def _pattern(header: str) -> re.Pattern[str]:
    text = re.sub(r"[*?]", r"\\\g<0>", header).replace("[", "(?:").replace("]", ")?")
    text = re.sub("[a-z]+", lambda m: "".join(f"(?:{c}" for c in m[0]) + ")?" * len(m[0]), text)
    return re.compile(text, re.IGNORECASE)


def short(word: str) -> str:
    return re.sub("[a-z]", "", word)


@dataclass(frozen=True)
class Number:
    """A value out of range is clipped, as instruments do."""

    default: float
    low: float
    high: float

    def parse(self, text: str) -> Any:
        named = {"MIN": self.low, "MAX": self.high, "INF": self.high}.get(text[:3].upper())
        try:
            value = float(text) if named is None else named
        except ValueError:
            raise ScpiError(-104, "Data type error") from None
        value = min(self.high, max(self.low, value))
        return round(value) if isinstance(self.default, int) else value


@dataclass(frozen=True)
class Switch:
    default: int

    def parse(self, text: str) -> Any:
        if text.upper() not in ("0", "1", "OFF", "ON", "STOP", "RUN"):
            raise ScpiError(-224, "Illegal parameter value")
        return int(text.upper() in ("1", "ON", "RUN"))


class Choice:
    """The first word is the default. Its value is the short form."""

    def __init__(self, words: str) -> None:
        self._words = words.split()
        self.default = short(self._words[0])

    def parse(self, text: str) -> Any:
        for word in self._words:
            if _pattern(word).fullmatch(text):
                return short(word)
        raise ScpiError(-224, "Illegal parameter value")


Setting = Number | Switch | Choice
Action = Callable[[str], str | bytes | None]


class ScpiEmulator(Emulator):
    """``values`` holds each setting under its shortest header, such as ``BURS:NCYC``."""

    serial = False
    ending = b"\n"
    identity: ClassVar[str]
    settings: ClassVar[dict[str, Setting]]

    def __init__(self, clock: Clock, random: np.random.Generator) -> None:
        super().__init__(clock, random)
        self.errors: list[tuple[int, str]] = []
        self._status = _POWER_ON
        self.values: dict[str, Any] = {}
        self._known: dict[str, str] = {}
        self.actions: dict[str, Action] = {
            "*IDN?": lambda _: self.identity,
            "*RST": lambda _: self.reset(),
            "*CLS": lambda _: self._clear(),
            "*ESR?": lambda _: self._read_status(),
            "*OPC?": lambda _: "1",
            "*WAI": lambda _: None,
        }

    def reset(self) -> None:
        self.values = {_key(header): setting.default for header, setting in self.settings.items()}
        self.changed("")

    def changed(self, key: str) -> None:
        """Called after a setting is written."""

    def show(self, value: Any) -> str:
        return f"{value:+.13E}" if isinstance(value, float) else str(value)

    def labelled(self, header: str, reply: bytes) -> bytes:
        return reply

    def next_error(self, _: str) -> str:
        return '{:+d},"{}"'.format(*(self.errors.pop(0) if self.errors else (0, "No error")))

    def complain(self, code: int, text: str) -> None:
        self.errors = [*self.errors[:19], (code, text)]
        self._status |= _COMMAND_ERROR if 100 <= abs(code) < 200 else _EXECUTION_ERROR

    def expects_reply(self, request: bytes) -> bool:
        return b"?" in request

    def lose_power(self) -> bytes:
        self.reset()
        self.errors, self._status = [], _POWER_ON
        return b""

    def answer(self, request: bytes) -> bytes:
        replies, path = [], ""
        for command in filter(str.strip, request.decode("latin-1").split(";")):
            header, _, argument = command.strip().partition(" ")
            if not header.startswith("*"):
                header = header[1:] if header.startswith(":") else path + header
                path = header[: header.rfind(":") + 1]
            try:
                reply = self._run(header, argument.strip())
            except ScpiError as error:
                self.complain(*error.args)
                continue
            if reply is not None:
                replies.append(
                    self.labelled(header, reply.encode() if isinstance(reply, str) else reply)
                )
        return b";".join(replies) + b"\n" if replies else b""

    def _run(self, header: str, argument: str) -> str | bytes | None:
        known = self._look_up(header)
        if known in self.actions:
            return self.actions[known](argument)
        if header.endswith("?"):
            return self.show(self.values[_key(known)])
        if not argument:
            raise ScpiError(-109, "Missing parameter")
        self.values[_key(known)] = self.settings[known].parse(argument)
        self.changed(_key(known))
        return None

    def _look_up(self, header: str) -> str:
        if header not in self._known:
            found = [known for known in self.actions if _pattern(known).fullmatch(header)]
            found += [k for k in self.settings if _pattern(k).fullmatch(header.removesuffix("?"))]
            if not found:
                raise ScpiError(-113, "Undefined header")
            self._known[header] = found[0]
        return self._known[header]

    def _clear(self) -> None:
        self.errors, self._status = [], 0

    def _read_status(self) -> str:
        status, self._status = self._status, 0
        return str(status)


@cache
def _key(header: str) -> str:
    while "[" in header:
        header = re.sub(r"\[[^][]*\]", "", header)
    return short(header)


def block(data: bytes, digits: int = 0) -> bytes:
    count = str(len(data)).zfill(digits)
    return f"#{len(count)}{count}".encode() + data
