"""What every scope file becomes before a channel is chosen, and the settings that time it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from corebench.config.units import Floats

MIN_SAMPLES = 32
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}

_PREFIXES = {
    "": 1.0,
    "m": 1e-3,
    "milli": 1e-3,
    "u": 1e-6,
    "micro": 1e-6,
    "n": 1e-9,
    "nano": 1e-9,
    "p": 1e-12,
}
_TIME_UNIT = re.compile(rf"({'|'.join(_PREFIXES)})(?:s|secs?|seconds?)")
_RATE_UNIT = re.compile(r"([kmg]?)(?:hz|sa?/s|sps|samples/s)")
_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?"
# Settings, by their names in lower case and with no spaces.
_INTERVAL = (
    r"(?:sampl(?:e|ing)|time|t|x|wf|h)?(?:interval|inc|incr|increment)"
    r"|sampl(?:e|ing)(?:period|time)|timestep|dt|deltat|hresolution"
)
_RATE = r"sampl(?:e|ing)(?:rate|frequency)|fs"
_START = r"x(?:org|origin|zero|start)|t0|tstart|start|starttime|wfstartoffset"
_TRIGGER = r"trigger(?:point|address|sample)|pretrigger(?:samples|points)?"
_OFFSET = r"(?:horizontal|h|trigger)(?:position|offset|delay)"
_UNIT = r"(?:horizontal|x|time|h)units?|wfxunitstring"
_POINTS = r"(?:record|memory)length|points"


@dataclass(frozen=True)
class Channel:
    name: str
    values: Floats
    times: Floats | None = None  # in the recording's unit
    flags: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Settings:
    """A file's named values, as text such as "40 ns"."""

    values: dict[str, tuple[str, str]] = field(default_factory=dict)  # name: unit in it, and text

    @classmethod
    def of(cls, pairs: Iterable[tuple[str, object]]) -> "Settings":
        values: dict[str, tuple[str, str]] = {}
        for name, value in pairs:
            found = re.fullmatch(r"(.*?)(?:[(\[](.*)[)\]]|[_ ](\w?s|\w?hz))?\W*", _lower(name))
            if found:
                unit = found[2] or found[3] or ""
                values.setdefault(re.sub(r"[\W_]", "", found[1]), (unit, _lower(str(value))))
        return cls(values)

    @property
    def unit(self) -> float | None:
        """Seconds in the unit of time that the file names."""
        return next((seconds_in(text) for _, text in self._named(_UNIT)), None)

    @property
    def interval(self) -> float | None:
        if (seconds := self._time(_INTERVAL)) is not None:
            return seconds if seconds > 0 else None
        for number, unit in self._numbers(_RATE):
            if number > 0 and (found := _RATE_UNIT.fullmatch(unit or "hz")):
                return 1 / (number * {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}[found[1]])
        return None

    def start(self, interval: float, flags: list[str]) -> float:
        """The first sample's time. Where nothing says otherwise, it is the trigger's."""
        if (seconds := self._time(_START)) is not None:
            return seconds
        for samples, _ in self._numbers(_TRIGGER):
            return -samples * interval
        if any(number for number, _ in self._numbers(_OFFSET)):
            flags.append(
                "The file has a horizontal offset but no first time, so times count from its first "
                "sample; measure the delay in the same way."
            )
        return 0.0

    @property
    def points(self) -> int | None:
        return next((int(number) for number, _ in self._numbers(_POINTS)), None)

    def _named(self, pattern: str) -> list[tuple[str, str]]:
        return [value for name, value in self.values.items() if re.fullmatch(pattern, name)]

    def _numbers(self, pattern: str) -> list[tuple[float, str]]:
        found = (
            (unit, re.fullmatch(rf"({_NUMBER})\s*([a-z/]*)", text))
            for unit, text in self._named(pattern)
        )
        return [
            (float(match[1].replace(",", ".")), match[2] or unit) for unit, match in found if match
        ]

    def _time(self, pattern: str) -> float | None:
        for number, unit in self._numbers(pattern):
            if scale := seconds_in(unit) if unit else self.unit or 1.0:
                return number * scale
        return None


@dataclass(frozen=True)
class Recording:
    """``unit`` is the seconds in each unit of the channels' times, if the file states it."""

    source: str
    channels: list[Channel]
    unit: float | None = None
    settings: Settings = field(default_factory=Settings)
    flags: list[str] = field(default_factory=list)


def seconds_in(unit: str) -> float | None:
    found = _TIME_UNIT.fullmatch(_lower(unit))
    return _PREFIXES[found[1]] if found else None


def unit_in(heading: str) -> float | None:
    """Of a heading such as "Second", "t (ns)" or "time_us"."""
    return seconds_in(re.split(r"[\W_]+", heading.strip(" )]"))[-1]) if heading else None


def rises(values: Floats) -> bool:
    steps = _steps(values)
    return bool((steps >= 0).all() and np.count_nonzero(steps) >= MIN_SAMPLES - 1)


def counts_rows(values: Floats) -> bool:
    return bool((_steps(values) == 1).all())


def from_vectors(
    source: str, vectors: list[Channel], settings: Settings, flags: list[str]
) -> Recording:
    """Of vectors that are all a file holds, one that rises is the clock of those as long as it."""
    clocks = sorted((v for v in vectors if rises(v.values)), key=lambda v: counts_rows(v.values))
    channels, unit = [], None
    for vector in (v for v in vectors if not any(v is clock for clock in clocks)):
        clock = next((c for c in clocks if c.values.size == vector.values.size), None)
        if clock and clock is clocks[0]:
            unit = unit_in(clock.name)
        times, doubts = (clock.values, clock.flags) if clock else (None, [])
        channels.append(Channel(vector.name, vector.values, times, doubts + vector.flags))
    return Recording(source, channels, unit, settings, flags)


def _steps(values: Floats) -> Floats:
    return np.diff(values[np.isfinite(values)])


def _lower(text: str) -> str:
    return text.strip().lower().replace("µ", "u").replace("μ", "u")
