"""Quantities with units, as a core laboratory writes them.

``Q`` is pint with its traps for this field closed: ``mD`` is a millidarcy, ``pu`` a porosity unit,
``"25 degC"`` parses, ``"1,5 MPa"`` is refused, and ``psig`` is told from ``psia``.
"""

import copyreg
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from corebench.config._registry import make_registry
from corebench.config.errors import InputError

import pint  # isort: skip  (only once _registry has loaded it)

__all__ = ["Estimate", "Q", "Quantity", "absolute_pa", "gauge_pa", "magnitude", "magnitudes"]

Quantity: TypeAlias = pint.Quantity[Any]
Floats: TypeAlias = NDArray[np.float64]

ATMOSPHERE_PA = 101_325.0

_SPELLINGS = {
    r"\bm[Dd]\b": "millidarcy",
    r"\bD\b": "darcy",
    r"\bp\.u\.?": "pu",
    r"\bohmm\b": "ohm*m",
}
_NUMBER_AND_UNIT = re.compile(
    r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL
)


def _respell(unit: str) -> str:
    for pattern, spelling in _SPELLINGS.items():
        unit = re.sub(pattern, spelling, unit)
    return re.sub(r"\b(m|cm|mm|um|ft|in)([23])\b", r"\1**\2", unit)


_registry = make_registry(_respell)
_PRESSURE_UNITS = ("psi", "bar", "kPa", "MPa")
_definitions = ["porosity_unit = 0.01 = pu"]
for _unit in _PRESSURE_UNITS:
    _pa = _registry.Quantity(1.0, _unit).to("Pa").magnitude
    _definitions.append(f"{_unit}a = {_pa!r} * pascal")
    _definitions.append(f"{_unit}g = {_pa!r} * pascal; offset: {ATMOSPHERE_PA}")
_registry.define("\n".join(_definitions))


@lru_cache(maxsize=512)
def _parsed(unit: str) -> Any:
    return _registry.parse_units(unit)


def Q(value: Any, unit: str | None = None) -> Quantity:  # noqa: N802
    """Make a quantity: ``Q(5000, "psi")``, ``Q(times, "s")`` or ``Q("5000 psi")``."""
    if unit is None:
        value, unit = _split(value)
    try:
        units = _parsed(unit)
    except Exception as error:  # pint's parser lets many kinds of error out
        raise InputError(f"unknown unit {unit!r}; write units like psi, g/cm3 or us") from error
    quantity: Quantity = _registry.Quantity(value, units)
    return quantity


# Unpickling would otherwise look units up in pint's default registry, which lacks ours.
copyreg.pickle(_registry.Quantity, lambda q: (Q, (q.magnitude, str(q.units))))


def _split(text: Any) -> tuple[float, str]:
    match = _NUMBER_AND_UNIT.fullmatch(text) if isinstance(text, str) else None
    if match and re.match(r",\s*\d", match[2]):
        raise InputError(f"{text!r} is ambiguous; use a decimal point and no thousands separator")
    if not match or not match[2]:
        raise InputError(f"{text!r} is not a number with a unit, such as '5000 psi'")
    return float(match[1]), match[2]


def _quantity(value: Quantity | str, unit: str, name: str) -> Quantity:
    if isinstance(value, pint.Quantity):
        return value
    if not isinstance(value, str):
        raise InputError(f"{name} needs a unit, such as {unit}; a bare number is refused")
    try:
        return Q(value)
    except InputError as error:
        raise InputError(f"{name}: {error}") from error


def magnitudes(value: Quantity | str, unit: str, name: str) -> Floats:
    """The numbers of ``value`` in ``unit``. A bare number or wrong dimension is refused by name."""
    quantity = _quantity(value, unit, name)
    try:
        return np.asarray(quantity.m_as(unit), dtype=float)
    except pint.PintError as error:
        message = f"{name} is in {quantity.units:~}, which cannot be converted to {unit}"
        raise InputError(message) from error


def magnitude(value: Quantity | str, unit: str, name: str) -> float:
    """As `magnitudes`, for one finite number."""
    numbers = magnitudes(value, unit, name)
    if numbers.size != 1 or not np.isfinite(numbers).all():
        raise InputError(f"{name} must be one finite number, not {value}")
    return float(numbers.item())


@lru_cache(maxsize=64)
def datum(unit: Any) -> str:
    """'a' for a pressure's unit that is marked absolute, 'g' for one marked gauge, else ''."""
    name = str(unit)
    return name[-1] if name[:-1] in _PRESSURE_UNITS else ""


def gauge_pa(pressure: Quantity | str, name: str) -> Floats:
    """Pascals above the standard atmosphere, for stresses: plain ``psi`` counts as gauge."""
    quantity = _quantity(pressure, "psi", name)
    return magnitudes(quantity, "Pa", name) - (ATMOSPHERE_PA if datum(quantity.units) else 0.0)


def absolute_pa(pressure: Quantity | str, name: str) -> Floats:
    """Pascals above vacuum, for gas pressures: the unit must say gauge or absolute."""
    quantity = _quantity(pressure, "psig", name)
    pascals = magnitudes(quantity, "Pa", name)
    if not datum(quantity.units):
        raise InputError(
            f"{name}: say gauge or absolute, with psig, psia, barg, bara, kPag or kPaa"
        )
    return pascals


@dataclass(frozen=True)
class Estimate:
    """A measured quantity with its standard uncertainty."""

    value: Quantity
    sd: Quantity

    @classmethod
    def of(cls, value: float, sd: float, unit: str = "") -> "Estimate":
        return cls(Q(value, unit), Q(sd, unit))

    def m_as(self, unit: str) -> tuple[float, float]:
        """The value and its standard uncertainty in ``unit``."""
        offset = type(self.sd)(0.0, self.sd.units).m_as(unit)  # an sd in degC is a difference
        return float(self.value.m_as(unit)), float(self.sd.m_as(unit) - offset)
