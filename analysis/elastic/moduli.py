"""Isotropic moduli, mineral averages and Gassmann's equation.

The kernels at the end use arithmetic alone, so they take arrays or uncertain numbers, in SI.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from corebench.analysis.elastic._fluids import Fluid
from corebench.config.errors import ImpossibleError, InputError
from corebench.config.units import Floats, Q, Quantity, gauge_pa, magnitudes

# Bulk moduli in GPa, as usually tabulated. Rock fragments are taken to be granitic.
MINERAL_MODULI = {
    "anhydrite": 56.1,
    "calcite": 76.8,
    "clay": 25.0,
    "dolomite": 94.9,
    "feldspar": 37.5,
    "halite": 24.8,
    "plagioclase": 75.6,
    "pyrite": 147.4,
    "quartz": 37.0,
    "rock_fragments": 37.0,
    "siderite": 123.7,
}


@dataclass(frozen=True)
class Moduli:
    bulk: Quantity
    shear: Quantity
    young: Quantity
    poisson: Floats


@dataclass(frozen=True)
class SaturatedRock:
    vp: Quantity
    vs: Quantity
    density: Quantity


def elastic_moduli(vp: Quantity, vs: Quantity, density: Quantity) -> Moduli:
    """G = rho Vs^2 and K = rho (Vp^2 - 4 Vs^2/3), with E and nu from them. Isotropic rock only."""
    speeds = _positive(vp, "m/s", "vp"), _positive(vs, "m/s", "vs")
    bulk, shear = bulk_and_shear(*speeds, _positive(density, "kg/m3", "density"))
    young, poisson = young_and_poisson(bulk, shear)
    return Moduli(Q(bulk / 1e9, "GPa"), Q(shear / 1e9, "GPa"), Q(young / 1e9, "GPa"), poisson)


def voigt_reuss_hill(fractions: ArrayLike, moduli: Quantity | Sequence[Quantity]) -> Quantity:
    """The mean of the Voigt and Reuss bounds (Hill 1952). The last axis runs over minerals."""
    listed = moduli if isinstance(moduli, Sequence) else [moduli]
    gpa = np.hstack([_positive(modulus, "GPa", "moduli") for modulus in listed])
    shares = np.atleast_1d(np.asarray(fractions, dtype=float))
    if shares.shape[-1] != gpa.shape[-1]:
        raise InputError(f"there are {shares.shape[-1]} fractions for {gpa.shape[-1]} moduli")
    total = shares.sum(axis=-1, keepdims=True)
    if (shares < 0).any() or (abs(total - 1) > 0.011).any():
        raise ImpossibleError("mineral fractions must not be negative, and must add up to 1")
    shares = shares / total
    return Q(((shares * gpa).sum(axis=-1) + 1 / (shares / gpa).sum(axis=-1)) / 2, "GPa")


def effective_pressure(
    *,
    pore_pressure: Quantity,
    water_depth: Quantity,
    reservoir_depth: Quantity,
    water_gradient: Quantity,
    rock_gradient: Quantity,
    coefficient: float = 1.0,
) -> Quantity:
    """The overburden, A h_w + B (h_r - h_w), less ``coefficient`` times the pore pressure."""
    water = magnitudes(water_depth, "m", "water_depth")
    rock = magnitudes(reservoir_depth, "m", "reservoir_depth") - water
    if np.any(water < 0) or np.any(rock <= 0):
        raise ImpossibleError("the reservoir must lie below the sea bed; measure from sea level")
    overburden = water * _positive(water_gradient, "Pa/m", "water_gradient")
    overburden = overburden + rock * _positive(rock_gradient, "Pa/m", "rock_gradient")
    pore = gauge_pa(pore_pressure, "pore_pressure")
    effective = overburden - coefficient * pore
    if np.any(effective <= 0) or np.any(pore >= overburden):
        raise ImpossibleError("the pore pressure is not below the overburden: the rock would part")
    return Q(effective / 1e6, "MPa")


def gassmann(
    k_dry: Quantity, k_mineral: Quantity, k_fluid: Quantity, porosity: ArrayLike
) -> Quantity:
    """K_sat = K_dry + (1 - K_dry/K_min)^2/(phi/K_fl + (1 - phi)/K_min - K_dry/K_min^2).

    Gassmann (1951). It holds at low frequency, for connected pores and a fluid that leaves the
    frame as it was. A frame stiffer than the Voigt bound is refused.
    """
    saturated = saturated_bulk(
        magnitudes(k_dry, "Pa", "k_dry"),
        _positive(k_mineral, "Pa", "k_mineral"),
        _positive(k_fluid, "Pa", "k_fluid"),
        _porosity(porosity),
    )
    return Q(saturated / 1e9, "GPa")


def gassmann_dry(
    k_saturated: Quantity, k_mineral: Quantity, k_fluid: Quantity, porosity: ArrayLike
) -> Quantity:
    """`gassmann` solved for the frame. A modulus outside the Reuss and Voigt bounds is refused."""
    saturated, phi = _positive(k_saturated, "GPa", "k_saturated"), _porosity(porosity)
    mineral, fluid = _positive(k_mineral, "GPa", "k_mineral"), _positive(k_fluid, "GPa", "k_fluid")
    _refuse(
        fluid >= mineral, "the fluid ({} GPa) must be softer than the mineral ({})", fluid, mineral
    )
    reuss, voigt = 1 / (phi / fluid + (1 - phi) / mineral), phi * fluid + (1 - phi) * mineral
    outside = (
        "a saturated modulus of {} GPa is %s bound ({} GPa) for this mineral, fluid and porosity"
    )
    _refuse(saturated < reuss * (1 - 1e-9), outside % "below the Reuss", saturated, reuss)
    _refuse(saturated > voigt * (1 + 1e-9), outside % "above the Voigt", saturated, voigt)
    dry = dry_bulk(saturated, mineral, fluid, phi)
    return Q(np.clip(dry, 0, (1 - phi) * mineral), "GPa")


def saturate(
    vp: Quantity,
    vs: Quantity,
    density: Quantity,
    *,
    porosity: ArrayLike,
    k_mineral: Quantity,
    fluid: Fluid,
    replacing: Fluid | None = None,
) -> SaturatedRock:
    """A dry rock, or one that holds ``replacing``, filled with ``fluid``. G does not change."""
    moduli, phi = elastic_moduli(vp, vs, density), _porosity(porosity)
    frame, dry_density = moduli.bulk, magnitudes(density, "kg/m3", "density")
    if replacing is not None:
        frame = gassmann_dry(frame, k_mineral, replacing.modulus, phi)
        dry_density = dry_density - phi * _positive(replacing.density, "kg/m3", "fluid density")
        _refuse(dry_density <= 0, "the rock would weigh {} kg/m3 without its fluid", dry_density)
    bulk = gassmann(frame, k_mineral, fluid.modulus, phi).m_as("Pa")
    wet = dry_density + phi * _positive(fluid.density, "kg/m3", "fluid density")
    new_vp, new_vs = velocities(bulk, moduli.shear.m_as("Pa"), wet)
    return SaturatedRock(Q(new_vp, "m/s"), Q(new_vs, "m/s"), Q(wet, "kg/m3"))


def _positive(quantity: Quantity, unit: str, name: str) -> Floats:
    numbers = magnitudes(quantity, unit, name)
    _refuse(numbers <= 0, name + " must be more than zero, not {} " + unit, numbers)
    return numbers


def _porosity(porosity: Any) -> Floats:
    phi = np.asarray(porosity.m_as("") if hasattr(porosity, "m_as") else porosity, dtype=float)
    _refuse((phi <= 0) | (phi >= 1), "porosity is a fraction between 0 and 1, not {}", phi)
    return phi


def _nominal(number: Any) -> Any:
    return getattr(number, "nominal_value", number)


def _refuse(where: Any, message: str, *numbers: Any) -> None:
    """Raise, with the numbers at the first place where the condition holds, and its index."""
    if np.any(where):
        found = (np.broadcast_to(_nominal(n), np.shape(where))[where].flat[0] for n in numbers)
        message = message.format(*(f"{number:.4g}" for number in found))
        if np.size(where) > 1:
            index = ", ".join(map(str, np.argwhere(where)[0]))
            message += f" (at index {index}; {np.sum(where)} of {np.size(where)} values)"
        raise ImpossibleError(message)


def bulk_and_shear(vp: Any, vs: Any, density: Any) -> tuple[Any, Any]:
    bulk = density * (vp**2 - 4 / 3 * vs**2)
    cause = "Vp/Vs is {}, and no solid's is below 1.155; the S pick may be on the P wave"
    _refuse(_nominal(bulk) <= 0, cause, vp / vs)
    return bulk, density * vs**2


def young_and_poisson(bulk: Any, shear: Any) -> tuple[Any, Any]:
    return 9 * bulk * shear / (3 * bulk + shear), (3 * bulk - 2 * shear) / (6 * bulk + 2 * shear)


def saturated_bulk(dry: Any, mineral: Any, fluid: Any, porosity: Any) -> Any:
    voigt = (1 - porosity) * mineral
    _refuse(_nominal(dry) < 0, "the dry modulus cannot be negative ({} GPa)", dry / 1e9)
    _refuse(
        _nominal(dry) > _nominal(voigt) * (1 + 1e-9),
        "a dry modulus of {} GPa is above the Voigt bound ({} GPa) for this mineral and porosity",
        dry / 1e9,
        voigt / 1e9,
    )
    _refuse(_nominal(fluid) >= _nominal(mineral), "the fluid must be softer than the mineral")
    return dry + biot_stiffening(dry, mineral, fluid, porosity)


def biot_stiffening(dry: Any, mineral: Any, fluid: Any, porosity: Any) -> Any:
    """What the fluid adds to the frame's bulk modulus. No bound is checked."""
    storage = porosity / fluid + (1 - porosity) / mineral - dry / mineral**2
    return (1 - dry / mineral) ** 2 / storage


def dry_bulk(saturated: Any, mineral: Any, fluid: Any, porosity: Any) -> Any:
    """No bound is checked."""
    contrast = porosity * mineral / fluid
    above = saturated * (contrast + 1 - porosity) - mineral
    return above / (contrast + saturated / mineral - 1 - porosity)


def velocities(bulk: Any, shear: Any, density: Any) -> tuple[Any, Any]:
    return ((bulk + 4 / 3 * shear) / density) ** 0.5, (shear / density) ** 0.5
