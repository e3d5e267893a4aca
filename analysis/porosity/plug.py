"""A plug's volumes, density and porosity from its readings.

Each public function takes quantities or estimates, and propagates their uncertainties. The
kernels below them work in grams and cubic centimetres.
"""

import math
from dataclasses import dataclass
from typing import TypeAlias

from corebench.analysis.uncertain import Uncertain, from_input, to_estimate
from corebench.config.errors import ImpossibleError, InputError
from corebench.config.units import Estimate, Q, Quantity

Reading: TypeAlias = Estimate | Quantity


@dataclass(frozen=True)
class Immersion:
    bulk_volume: Estimate
    porosity: Estimate
    dry_density: Estimate
    grain_density: Estimate


def cylinder_volume(length: Reading, diameter: Reading) -> Estimate:
    """Vb = pi D^2 L/4. It overstates the volume of a chipped plug."""
    volume = cylinder(positive(length, "cm", "length"), positive(diameter, "cm", "diameter"))
    return to_estimate(volume, "cm3")


def immersion(
    dry_mass: Reading, saturated_mass: Reading, immersed_mass: Reading, liquid_density: Reading
) -> Immersion:
    """Archimedes' method: Vb = (saturated - immersed)/rho and Vp = (saturated - dry)/rho."""
    dry = positive(dry_mass, "g", "dry_mass")
    saturated = positive(saturated_mass, "g", "saturated_mass")
    density = positive(liquid_density, "g/cm3", "liquid_density")
    bulk = immersed_bulk(saturated, from_input(immersed_mass, "g", "immersed_mass"), density)
    pores = liquid_held(dry, saturated, density)
    return Immersion(
        bulk_volume=to_estimate(bulk, "cm3"),
        porosity=to_estimate(pore_fraction(bulk, None, pores)),
        dry_density=to_estimate(dry / bulk, "g/cm3"),
        grain_density=to_estimate(dry / (bulk - pores), "g/cm3"),
    )


def pycnometer_grain_volume(
    dry_mass: Reading, flask_with_water: Reading, flask_with_sample: Reading, water_density: Reading
) -> Estimate:
    """Vg = (W1 + dry - W2)/rho: W1 is the flask full of water, W2 with the sample in it too."""
    volume = displaced(
        positive(dry_mass, "g", "dry_mass"),
        positive(flask_with_water, "g", "flask_with_water"),
        positive(flask_with_sample, "g", "flask_with_sample"),
        positive(water_density, "g/cm3", "water_density"),
    )
    return to_estimate(volume, "cm3")


def grain_density(dry_mass: Reading, grain_volume: Reading) -> Estimate:
    """Dry mass over grain volume."""
    density = positive(dry_mass, "g", "dry_mass") / positive(grain_volume, "cm3", "grain_volume")
    return to_estimate(density, "g/cm3")


def porosity(
    *,
    bulk_volume: Reading | None = None,
    grain_volume: Reading | None = None,
    pore_volume: Reading | None = None,
) -> Estimate:
    """From any two volumes: (Vb - Vg)/Vb, else Vp/Vb, else Vp/(Vp + Vg)."""
    given = {"bulk_volume": bulk_volume, "grain_volume": grain_volume, "pore_volume": pore_volume}
    volumes = [None if v is None else positive(v, "cm3", name) for name, v in given.items()]
    return to_estimate(pore_fraction(*volumes))


def saturation_index(
    dry_mass: Reading, saturated_mass: Reading, brine_density: Reading, pore_volume: Reading
) -> Estimate:
    """The share of the pores that holds brine. An NMR plug needs more than 0.95."""
    held = liquid_held(
        positive(dry_mass, "g", "dry_mass"),
        positive(saturated_mass, "g", "saturated_mass"),
        positive(brine_density, "g/cm3", "brine_density"),
    )
    return to_estimate(held / positive(pore_volume, "cm3", "pore_volume"))


def darcy_permeability(
    *,
    flow_rate: Reading,
    viscosity: Reading,
    length: Reading,
    diameter: Reading,
    pressure_drop: Reading,
) -> Estimate:
    """k = q mu L/(A dP), for steady laminar flow of a liquid."""
    area = math.pi / 4 * positive(diameter, "m", "diameter") ** 2
    flux = positive(flow_rate, "m3/s", "flow_rate") / area
    gradient = positive(pressure_drop, "Pa", "pressure_drop") / positive(length, "m", "length")
    permeability = flux * positive(viscosity, "Pa*s", "viscosity") / gradient
    return to_estimate(permeability * Q(1, "m2").m_as("mD"), "mD")


def positive(reading: Reading, unit: str, name: str) -> Uncertain:
    number = from_input(reading, unit, name)
    if number.n <= 0:
        raise ImpossibleError(f"{name} must be more than zero, not {number.n:g} {unit}")
    return number


def cylinder(length: Uncertain, diameter: Uncertain) -> Uncertain:
    return math.pi / 4 * diameter**2 * length


def immersed_bulk(saturated: Uncertain, immersed: Uncertain, density: Uncertain) -> Uncertain:
    if immersed.n >= saturated.n:
        raise ImpossibleError("the immersed mass is not below the saturated mass; check both")
    return (saturated - immersed) / density


def liquid_held(dry: Uncertain, saturated: Uncertain, density: Uncertain) -> Uncertain:
    if saturated.n < dry.n:
        raise ImpossibleError("the saturated mass is below the dry mass; check both")
    return (saturated - dry) / density


def displaced(
    dry: Uncertain, with_water: Uncertain, with_sample: Uncertain, density: Uncertain
) -> Uncertain:
    if not with_water.n < with_sample.n < with_water.n + dry.n:
        raise ImpossibleError(
            "the flask with the sample must weigh more than with water alone, by less than the "
            "sample's dry mass"
        )
    return (with_water + dry - with_sample) / density


def pore_fraction(bulk: Uncertain, grains: Uncertain, pores: Uncertain) -> Uncertain:
    if sum(volume is None for volume in (bulk, grains, pores)) > 1:
        raise InputError("porosity needs two of the bulk, grain and pore volumes")
    if bulk is None:
        return pores / (pores + grains)
    what, part = ("pore", pores) if grains is None else ("grain", grains)
    fraction = pores / bulk if grains is None else 1 - grains / bulk
    if not -2 * fraction.s <= fraction.n < 1:  # a tight rock may read a little below zero
        raise ImpossibleError(
            f"the {what} volume ({part.n:.3f} cm3) exceeds the bulk volume ({bulk.n:.3f} cm3); "
            "check the plug's dimensions and that the right plug was loaded"
        )
    return fraction
