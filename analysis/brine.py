"""Sodium chloride brine at room temperature. ``salt`` is a mass fraction."""

from corebench.config.errors import ImpossibleError

_WATER = 0.9982  # g/cm3
_SATURATED = 0.27


def brine_density(salt: float) -> float:
    """In g/cm3, within 0.001 of the tabulated values at 20 degC."""
    if not 0 <= salt <= _SATURATED:
        raise ImpossibleError(f"no NaCl brine has {1e6 * salt:.0f} ppm; correct the salinity")
    return _WATER + 0.7 * salt + 0.24 * salt**2


def hydrogen_index(salt: float) -> float:
    """The water in a volume of brine, over that in the same volume of pure water."""
    return (1 - salt) * brine_density(salt) / _WATER


def salt_of(density: float) -> float:
    """The inverse of `brine_density`, held within what brines can be."""
    excess = max(density - _WATER, 0.0)
    return float(min(((0.49 + 0.96 * excess) ** 0.5 - 0.7) / 0.48, _SATURATED))
