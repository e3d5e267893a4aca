"""Permeability from NMR. Both models are empirical, and made for brine-saturated sandstone."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from corebench.config.errors import InputError
from corebench.config.units import Floats, Q, Quantity, magnitudes


@dataclass(frozen=True)
class PermeabilityFit:
    """Coefficients, named as the model's function takes them, from a fit in log permeability."""

    coefficients: dict[str, float]
    sd: dict[str, float]  # zero for one that was held
    scatter: float  # decades: the standard deviation of the plugs about the model
    count: int
    flags: list[str]


def sdr_permeability(
    porosity: ArrayLike, t2_log_mean: Quantity, *, a: float = 4.0, b: float = 4.0, c: float = 2.0
) -> Quantity:
    """k = a phi^b T2lm^c, with k in mD, phi a fraction and T2lm in ms (Kenyon)."""
    return Q(a * _fraction(porosity, "porosity") ** b * _milliseconds(t2_log_mean) ** c, "mD")


def coates_permeability(
    porosity: ArrayLike,
    bound: ArrayLike,
    *,
    a: float = 2.0,
    b: float = 4.0,
    c: float = 10.0,
    least_bound: float = 0.0,
) -> Quantity:
    """k = (FFI/BVI)^a (100 phi/c)^b in mD (Timur and Coates), with FFI = phi - BVI.

    ``bound`` is BVI, as a fraction of the bulk volume. Where it is zero the result is NaN. Logging
    companies give the divisor a floor, ``least_bound``, of about 0.02.
    """
    phi = _fraction(porosity, "porosity")
    return Q(_free_over_bound(phi, bound, least_bound) ** a * (100 * phi / c) ** b, "mD")


def fit_sdr(
    porosity: ArrayLike, t2_log_mean: Quantity, permeability: Quantity, *, exponents: bool = False
) -> PermeabilityFit:
    """Fit a, and with ``exponents`` b and c too, to plugs of known permeability."""
    terms = _fraction(porosity, "porosity"), _milliseconds(t2_log_mean)
    (level, b, c), covariance, rest = _regress(terms, permeability, exponents)
    sds, a = np.sqrt(np.diag(covariance)), 10**level
    sd = {"a": float(a * np.log(10) * sds[0]), "b": float(sds[1]), "c": float(sds[2])}
    return PermeabilityFit({"a": a, "b": b, "c": c}, sd, *rest)


def fit_coates(
    porosity: ArrayLike, bound: ArrayLike, permeability: Quantity, *, exponents: bool = False
) -> PermeabilityFit:
    """Fit c, and with ``exponents`` a and b too, to plugs of known permeability."""
    phi = _fraction(porosity, "porosity")
    terms = 100 * phi, _free_over_bound(phi, bound, 0.0)
    (level, b, a), covariance, rest = _regress(terms, permeability, exponents)
    if abs(level) > 100 * abs(b):
        raise InputError("permeability does not follow porosity here; hold the exponents")
    c = 10 ** (-level / b)
    gradient = c * np.log(10) * np.array([-1 / b, level / b**2, 0.0])
    variances = covariance[2, 2], covariance[1, 1], gradient @ covariance @ gradient
    sd = dict(zip("abc", np.sqrt(variances).tolist(), strict=True))
    return PermeabilityFit({"a": a, "b": b, "c": c}, sd, *rest)


def _regress(
    terms: tuple[Floats, Floats], permeability: Quantity, exponents: bool
) -> tuple[list[float], Floats, tuple[float, int, list[str]]]:
    """log k = level + p log(first term) + q log(second), with p = 4 and q = 2 unless fitted."""
    columns = [*terms, magnitudes(permeability, "mD", "permeability")]
    if len({np.shape(column) for column in columns}) > 1:
        raise InputError("a permeability fit needs one value of each kind for each plug")
    table = np.column_stack(columns)
    logs = np.log10(table[(np.isfinite(table) & (table > 0)).all(axis=1)])
    count, free = len(logs), 3 if exponents else 1
    if count < free + 2:
        raise InputError(f"{count} plugs are too few for this fit; it needs {free + 2}")
    design, usual = np.column_stack([np.ones(count), logs[:, :2]]), np.array([0.0, 4.0, 2.0])
    change, _, rank, _ = np.linalg.lstsq(design[:, :free], logs[:, 2] - design @ usual)
    if rank < free:
        raise InputError("the plugs are too much alike to fit the exponents; hold them")
    fitted = usual + np.pad(change, (0, 3 - free))
    scatter = float(np.linalg.norm(logs[:, 2] - design @ fitted) / np.sqrt(count - free))
    covariance = np.zeros((3, 3))
    covariance[:free, :free] = scatter**2 * np.linalg.inv(design[:, :free].T @ design[:, :free])
    flags = []
    if count < len(table):
        flags.append(f"Plugs with a missing or zero value are left out: {len(table) - count}.")
    if scatter > 0.5:
        flags.append(f"The plugs scatter by {scatter:.1f} decades, so the model hardly fits them.")
    if (fitted[1:] <= 0).any():
        flags.append(
            "A fitted exponent is not positive, which is not physical; hold the exponents."
        )
    return fitted.tolist(), covariance, (scatter, count, flags)


def _fraction(values: Any, name: str) -> Floats:
    numbers = (
        magnitudes(values, "", name) if hasattr(values, "units") else np.asarray(values, float)
    )
    if (numbers > 1).any():
        raise InputError(f"{name} must be a fraction, not a percentage")
    return np.where(numbers < 0, np.nan, numbers)


def _milliseconds(t2_log_mean: Quantity) -> Floats:
    times = magnitudes(t2_log_mean, "ms", "t2_log_mean")
    return np.where(times > 0, times, np.nan)


def _free_over_bound(porosity: Floats, bound: ArrayLike, least: float) -> Floats:
    held = _fraction(bound, "bound")
    floored = np.maximum(held, least)
    return np.asarray(np.maximum(porosity - held, 0) / np.where(floored > 0, floored, np.nan))
