"""The units that people are shown. Files for scripts, and all results, stay metric.

Chapters, figures and flags are written in the catalogue's units, and converted on their way out.
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from corebench.config.errors import InputError

__all__ = ["Units", "showing"]

_PSI = 0.45359237 * 9.80665 / 0.0254**2 / 1e6  # MPa
# How many of each unit make the metric one, which comes first. The field unit is second.
_CHOICES: Mapping[str, Mapping[str, float]] = {
    "depth": {"m": 1, "ft": 1 / 0.3048},
    "length": {"mm": 1, "in": 1 / 25.4, "cm": 0.1},
    "pressure": {"MPa": 1, "psi": 1 / _PSI, "bar": 10, "kPa": 1000},
    "velocity": {"m/s": 1, "ft/s": 1 / 0.3048, "km/s": 0.001},
    "modulus": {"GPa": 1, "Mpsi": 0.001 / _PSI},
    "temperature": {"°C": 1, "°F": 1.8},
    "porosity": {"fraction": 1, "%": 100},
}
_SPELLINGS = {"degC": "°C", "degF": "°F", "percent": "%"}
_NUMBER = r"[-+]?\d+(?:\.\d+)?(?:e[-+]\d+)?"
_JOIN = r"( ± ?| to | and |, )"
# A temperature is left out: a sentence does not show whether it is a difference.
_IN_PROSE = re.compile(
    rf"(?<![\w.\-/])({_NUMBER}(?:{_JOIN}{_NUMBER})*) "
    r"(?P<unit>m/s|°C/km|mm|m|MPa|psi|GPa|pu|porosity units|units)(?![\w/²³·])"
)
_QUOTED = r"“[^”]*”|(?<!\w)'[^']*'(?!\w)"


@dataclass(frozen=True)
class Scale:
    """From a unit that the code writes to the one that is shown."""

    unit: str
    factor: float = 1.0
    offset: float = 0.0

    def __call__(self, value: Any) -> Any:
        return value * self.factor + self.offset

    def back(self, shown: Any) -> Any:
        return (shown - self.offset) / self.factor

    def decimals(self, decimals: int) -> int:
        """As many as keep the precision."""
        digits = math.log10(self.factor)
        return max(decimals - (int(digits + 1e-9) if digits > 0 else round(digits)), 0)

    @property
    def suffix(self) -> str:
        return "" if self.unit in ("", "fraction") else f" {self.unit}"


@dataclass(frozen=True)
class Units:
    """The unit of each kind of quantity. `named` makes one."""

    depth: str = "m"
    length: str = "mm"
    pressure: str = "MPa"
    velocity: str = "m/s"
    modulus: str = "GPa"
    temperature: str = "°C"
    porosity: str = "fraction"
    verbatim: tuple[str, ...] = ()  # people's own words that hold a quantity

    @classmethod
    def named(cls, system: str = "metric", /, **single: str) -> "Units":
        """The system "metric" or "field", but for any ``single`` units, as in ``depth="m"``."""
        if system not in ("metric", "field"):
            raise InputError(f"there are no {system!r} units; choose metric or field")
        chosen: dict[str, Any] = {k: list(u)[system == "field"] for k, u in _CHOICES.items()}
        for kind, unit in single.items():
            if kind not in _CHOICES:
                raise InputError(f"{kind!r} has no unit to choose; these do: {', '.join(_CHOICES)}")
            chosen[kind] = _SPELLINGS.get(unit, unit)
            if chosen[kind] not in _CHOICES[kind]:
                known = ", ".join(_CHOICES[kind]).replace("°", "deg")
                raise InputError(f"{kind} cannot be shown in {unit!r}; choose from {known}")
        return cls(**chosen)

    @classmethod
    def _parse(cls, text: str) -> "Units":
        parts = [[word.strip() for word in part.partition("=")] for part in text.split(",")]
        system = next((name for name, equals, _ in parts if not equals), "metric")
        return cls.named(system, **{name: unit for name, equals, unit in parts if equals})

    def keeping(self, texts: Iterable[str]) -> "Units":
        """The same, but `text` leaves these names and reasons as they were typed."""
        held = {text for text in texts if _IN_PROSE.search(text)}
        return replace(self, verbatim=tuple(sorted(held, key=lambda text: (-len(text), text))))

    def scale(self, unit: str) -> Scale:
        """A difference of temperatures is in "Δ°C", and one of porosities may be in "pu"."""
        return _scales(self).get(unit, Scale(unit))

    def say(self, value: float, unit: str, decimals: int, sd: float | None = None) -> str:
        scale = self.scale(unit)
        digits = scale.decimals(decimals)
        spread = "" if sd is None else f" ± {sd * scale.factor:.{digits}f}"
        return f"{scale(value):z.{digits}f}{spread}{scale.suffix}"

    def text(self, text: str) -> str:
        """A sentence of ours, with its quantities converted. What it quotes is left alone."""
        if not _IN_PROSE.search(text):
            return text
        parts = re.split(f"({'|'.join([*map(re.escape, self.verbatim), _QUOTED])})", text)
        parts[::2] = [_IN_PROSE.sub(self._quantities, part) for part in parts[::2]]
        return "".join(parts)

    def _quantities(self, match: re.Match[str]) -> str:
        unit = "pu" if match["unit"].endswith("units") else match["unit"]
        scale, parts = self.scale(unit), re.split(_JOIN, match[1])
        if scale.factor == 1:
            return match[0]
        first = len(parts) - 1
        while first and _share_a_unit(parts[first - 2], parts[first - 1], parts[first], unit):
            first -= 2
        parts[first::2] = [converted(number, scale) for number in parts[first::2]]
        return "".join(parts) + scale.suffix


def _share_a_unit(before: str, join: str, after: str, unit: str) -> bool:
    """So in "3.4, 6.9 MPa", but not in "plug 12, 2890.1 m"."""
    decimals = {len(number.partition(".")[2]) for number in (before, after)}
    if join == ", ":
        return unit == "MPa" and decimals == {1}
    return join != " and " or len(decimals) == 1


def converted(number: str, scale: Scale) -> str:
    """The roundest number that the written one may stand for: 3.4 MPa was 500 psi, not 493."""
    value, decimals = float(number), len(number.partition(".")[2])
    sign = "+" * number.startswith("+")
    if "e" in number or not value:
        return f"{scale(value):{sign}.3g}"
    rounding = min(0.5 * 10.0**-decimals, 0.015 * abs(value)) if decimals else 0.002 * abs(value)
    slack = scale.factor * (rounding if decimals or scale.factor < 0.01 else min(rounding, 0.5))
    exact = scale(value)
    digits = next(d for d in range(-9, 99) if abs(round(exact, d) - exact) <= slack)
    shown = max(digits, scale.decimals(decimals))
    return f"{exact if shown else round(exact, digits):{sign}.{shown}f}"


@lru_cache(maxsize=8)
def _scales(units: Units) -> dict[str, Scale]:
    found = {}
    for kind, choices in _CHOICES.items():
        found[next(iter(choices))] = Scale(unit := getattr(units, kind), choices[unit])
    depth, pressure, degree, speed = (found[unit] for unit in ("m", "MPa", "°C", "m/s"))
    span, span_m = ("km", 1000) if depth.unit == "m" else ("100 ft", 30.48)
    return found | {
        "°C": replace(degree, offset=32.0 * (degree.unit == "°F")),
        "Δ°C": degree,
        "°C/km": Scale(f"{degree.unit}/{span}", degree.factor * span_m / 1000),
        "°C/m": Scale(f"{degree.unit}/{depth.unit}", degree.factor / depth.factor),
        "°C/m²": Scale(f"{degree.unit}/{depth.unit}²", degree.factor / depth.factor**2),
        "psi": Scale(pressure.unit, 1 if pressure.unit == "psi" else pressure.factor * _PSI),
        "1/MPa": Scale(f"1/{pressure.unit}", 1 / pressure.factor),
        "1/GPa": Scale(f"1/{units.modulus}", 1 / found["GPa"].factor),
        "m/s per MPa": Scale(f"{speed.unit} per {pressure.unit}", speed.factor / pressure.factor),
        "pu": Scale("pu") if units.porosity == "%" else Scale("fraction", 0.01),
    }


_SHOWN: ContextVar[Units | None] = ContextVar("units", default=None)


@contextmanager
def showing(units: Units | str) -> Iterator[None]:
    """Pages and figures that are made in this block have these units, such as "field,depth=m"."""
    token = _SHOWN.set(Units._parse(units) if isinstance(units, str) else units)
    try:
        yield
    finally:
        _SHOWN.reset(token)


def shown_units(otherwise: Units | None = None) -> Units:
    return _SHOWN.get() or otherwise or Units()
