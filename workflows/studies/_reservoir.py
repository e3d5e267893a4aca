"""The reservoir's pressure, minerals and fluids, from the project's settings."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from corebench.analysis.elastic import (
    Fluid,
    brine,
    dead_oil,
    effective_pressure,
    gas,
    live_oil,
    voigt_reuss_hill,
)
from corebench.analysis.elastic.moduli import MINERAL_MODULI
from corebench.analysis.elastic.substitution import Pores
from corebench.analysis.uncertain import Uncertain, uncertain
from corebench.config.display import shown_units
from corebench.config.errors import InputError
from corebench.config.settings.elastic import Reservoir
from corebench.config.units import Estimate, Floats, Q, Quantity, gauge_pa
from corebench.workflows.studies.well import WellStudy

_SAME_DEPTH = 0.03


@dataclass(frozen=True)
class ReservoirState:
    """Moduli in Pa and densities in kg/m3, as uncertain numbers."""

    settings: Reservoir
    effective_mpa: float
    pore_mpa: float
    temperature: Estimate
    mineral_modulus: Uncertain
    water: tuple[Uncertain, Uncertain]  # modulus and density
    hydrocarbon: tuple[Uncertain, Uncertain]

    @property
    def effective_sd_mpa(self) -> float:
        """As stated, and by the coefficient's where the pressure comes from the overburden."""
        rock = self.settings
        by_coefficient = rock.stress_coefficient_sd * self.pore_mpa if rock.overburden else 0.0
        return float(np.hypot(rock.effective_pressure_sd.m_as("MPa"), by_coefficient))

    def fluid(self, water_saturation: float) -> tuple[Uncertain, Uncertain]:
        """The modulus, by Wood's average, and the density of the mixture."""
        sw = uncertain(water_saturation, self.settings.water_saturation_sd)
        if self.settings.hydrocarbon == "gas" and water_saturation == 1:
            sw = 1.0  # the first bubble changes too much to be a small error
        compliance = sw / self.water[0] + (1 - sw) / self.hydrocarbon[0]
        return 1 / compliance, sw * self.water[1] + (1 - sw) * self.hydrocarbon[1]

    def pores(self, water_saturation: Floats, *, patchy: bool = False) -> Pores:
        water, other = ((k.n, density.n) for k, density in (self.water, self.hydrocarbon))
        return Pores(water, other, water_saturation, patchy)

    def saturations(self, well: WellStudy, depths_m: Floats) -> tuple[Floats, Floats]:
        """Of water, in the virgin and the flushed zone: logged, or else as set, or else NaN."""
        if self.settings.brine_only:
            return np.ones(depths_m.size), np.full(depths_m.size, np.nan)
        virgin, flushed = (
            np.clip(well.at(role, depths_m), 0, 1)
            for role in ("water_saturation", "flushed_saturation")
        )
        if self.settings.water_saturation is not None:
            virgin[np.isnan(virgin)] = self.settings.water_saturation
        if self.settings.flushed_saturation is not None:  # it cannot put oil in a water leg
            stated = np.fmax(self.settings.flushed_saturation, virgin)
            flushed = np.where(np.isnan(flushed), stated, flushed)
        return virgin, flushed

    def describe(self) -> dict[str, str]:
        def fluid(pair: tuple[Uncertain, Uncertain]) -> str:
            return f"{pair[0].n / 1e9:.3g} GPa, {pair[1].n / 1000:.3f} g/cm³"

        temperature = shown_units().say(self.temperature.m_as("degC")[0], "°C", 0)
        return {
            "Effective pressure": f"{self.effective_mpa:.2f} ± {self.effective_sd_mpa:.2f} MPa",
            "Pore pressure, temperature": f"{self.pore_mpa:.1f} MPa, {temperature}",
            "Average mineral modulus": f"{self.mineral_modulus.n / 1e9:.1f} GPa",
            "Brine": fluid(self.water),
        } | (
            {}
            if self.settings.brine_only
            else {self.settings.hydrocarbon.capitalize(): fluid(self.hydrocarbon)}
        )


def at_the_cores(settings: Reservoir, well: WellStudy, flags: list[str]) -> Reservoir:
    """With the overburden's depth from the cores' vertical depth, if it is not given."""
    load, depths = settings.overburden, list(well.depths_m.values())
    if load is None:
        return settings
    if well.trajectory is None or not depths:
        if load.reservoir_depth is None:
            raise InputError("overburden.reservoir_depth is missing; add it, or well.survey")
        return settings
    vertical = well.vertical_depth(float(np.median(depths))) - well.settings.datum_height.m_as("m")
    if load.reservoir_depth is None:
        load = load.model_copy(update={"reservoir_depth": Q(vertical, "m")})
    elif abs((stated := load.reservoir_depth.m_as("m")) - vertical) > _SAME_DEPTH * vertical:
        flags.append(
            f"overburden.reservoir_depth is {stated:.0f} m, but the cores lie {vertical:.0f} m "
            "down vertically; leave it out to use that."
        )
    return settings.model_copy(update={"overburden": load})


def temperature_at(
    settings: Reservoir, well: WellStudy, depths_m: Sequence[float]
) -> Estimate | None:
    """As stated, or else the static temperature in the middle of these depths."""
    if settings.temperature is not None:
        return Estimate.of(settings.temperature.m_as("degC"), 0, "degC")
    static = well.temperature_at(float(np.median(depths_m))) if depths_m else None
    return Estimate.of(*static, "degC") if static else None


def effective_mpa(settings: Reservoir) -> float:
    if settings.overburden is not None:
        found = effective_pressure(
            pore_pressure=settings.pore_pressure,
            coefficient=settings.stress_coefficient,
            **dict(settings.overburden),
        )
        return float(found.m_as("MPa"))
    assert settings.effective_pressure is not None
    return float(gauge_pa(settings.effective_pressure, "effective_pressure")) / 1e6


def reservoir_state(
    settings: Reservoir, temperature: Estimate, pore_change_mpa: float = 0.0
) -> ReservoirState:
    """A change of pore pressure moves the effective pressure the other way, by its coefficient."""
    pore = float(gauge_pa(settings.pore_pressure, "pore_pressure")) / 1e6 + pore_change_mpa
    celsius, celsius_sd = temperature.value.m_as("degC"), temperature.sd.magnitude
    here, warmer = (_fluids(settings, Q(t, "degC"), Q(pore, "MPa")) for t in (celsius, celsius + 1))
    warming = uncertain(0.0, celsius_sd)
    pairs = []
    for fluid, warm in zip(here, warmer, strict=True):
        modulus = fluid.modulus.m_as("Pa") + warming * (warm.modulus - fluid.modulus).m_as("Pa")
        density = fluid.density.m_as("kg/m3") + warming * (warm.density - fluid.density).m_as(
            "kg/m3"
        )
        pairs.append((modulus * uncertain(1.0, settings.fluid_modulus_error), density))
    mineral = mineral_modulus(settings) * uncertain(1.0, settings.mineral_modulus_error)
    effective = effective_mpa(settings) - settings.stress_coefficient * pore_change_mpa
    return ReservoirState(settings, effective, pore, temperature, mineral, *pairs)


def _fluids(settings: Reservoir, temperature: Quantity, pressure: Quantity) -> tuple[Fluid, Fluid]:
    water = brine(temperature, pressure, settings.salinity)
    if settings.hydrocarbon == "gas":
        return water, gas(temperature, pressure, gravity=settings.gas_gravity)
    if settings.oil_api is None:
        if settings.brine_only:
            return water, water
        raise InputError("oil_api is missing; add it, or set water_saturation = 1 for brine alone")
    if settings.gas_oil_ratio == 0:
        return water, dead_oil(temperature, pressure, api=settings.oil_api)
    return water, live_oil(
        temperature,
        pressure,
        api=settings.oil_api,
        gas_oil_ratio=settings.gas_oil_ratio,
        gas_gravity=settings.gas_gravity,
    )


def mineral_modulus(settings: Reservoir) -> float:
    moduli = MINERAL_MODULI | {name: k.m_as("GPa") for name, k in settings.mineral_moduli.items()}
    for name in settings.minerals.keys() - moduli.keys():
        raise InputError(
            f"the mineral {name!r} is not known; use one of {', '.join(moduli)}, or give its "
            "modulus in mineral_moduli"
        )
    shares = np.array(list(settings.minerals.values()))
    if not shares.any():
        raise InputError("the minerals' shares are all zero")
    gpa = Q([moduli[name] for name in settings.minerals], "GPa")
    return float(voigt_reuss_hill(shares / shares.sum(), gpa).m_as("Pa"))
