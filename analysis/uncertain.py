"""Numbers that carry their uncertainty, and their correlations, through arithmetic.

They are the ``uncertainties`` package's. A tag on each independent error names where it came
from, so any result can list its sources.
"""

import warnings
from typing import Any, TypeAlias

from uncertainties import ufloat

from corebench.config.errors import InputError
from corebench.config.units import Estimate, Quantity, magnitude

Uncertain: TypeAlias = Any


def uncertain(value: float, sd: float, source: str | None = None) -> Uncertain:
    with warnings.catch_warnings(action="ignore"):  # it warns of an exact number
        return ufloat(value, sd, source)


def from_input(given: Estimate | Quantity, unit: str, name: str) -> Uncertain:
    """A public function's argument, in ``unit``. A plain quantity counts as exact."""
    if isinstance(given, Estimate):
        if (sd := magnitude(given.sd, unit, name)) < 0:
            raise InputError(f"the uncertainty of {name} cannot be negative")
        return uncertain(magnitude(given.value, unit, name), sd)
    return uncertain(magnitude(given, unit, name), 0.0)


def to_estimate(number: Uncertain, unit: str = "") -> Estimate:
    return Estimate.of(number.n, number.s, unit)


def sources(number: Uncertain) -> tuple[str, ...]:
    return tuple(sorted({error.tag for error in number.derivatives if error.tag}))
