"""A plug that was measured saturated: its moduli, and its velocities beside Gassmann's."""

import numpy as np

from corebench.analysis.elastic import brine, dead_oil
from corebench.analysis.elastic.moduli import bulk_and_shear
from corebench.analysis.elastic.series import DryRock, Filling
from corebench.analysis.uncertain import Uncertain, uncertain
from corebench.config.errors import InputError
from corebench.config.settings.project import ProjectSettings
from corebench.config.units import Q
from corebench.reports.chapters.elastic.data import ElasticPlug
from corebench.workflows.methods.plug import Plug, Value, value_of
from corebench.workflows.studies._reservoir import mineral_modulus
from corebench.workflows.studies.elastic import Specimen

_ROOM, _SEAWATER, _LIGHT_OIL_API = Q(22, "degC"), Q(35_000, "ppm"), 45
# The relative sd of a liquid's modulus; that of its density is a third of this.
_LIQUID_ERRORS = {"water": 0.02, "brine": 0.08, "saturated": 0.1, "oil": 0.2}
_KNOWN_ERROR, _MINERAL_ERROR, _LISTED_DENSITY_SD = 0.02, 0.05, 10.0
_SPLITTING = 0.02
_SHORTFALL = 0.02  # of Vp below Gassmann's, which no dispersion gives


def study_wet(specimen: Specimen, mpa: float | None, settings: ProjectSettings) -> None:
    """Fill in the values at ``mpa``, or else at the dry values' pressure or the highest."""
    plug, dry, wet = specimen.plug, specimen.elastic, specimen.elastic.wet
    if wet is None:
        return
    for wave, series in wet.series.items():
        name = wave.upper()
        wet.flags += [f"{name}: {flag}" for flag in (series.law.flags if series.law else [])]
        if wave != "s2" and series.coefficient is not None:
            plug.values[f"v{wave}_stress_coefficient"] = value_of(series.coefficient)
        elif wave != "s2" and series.has_pore_pressures:
            wet.flags.append(f"The steps cannot give {name}'s effective-stress coefficient.")
    if wet.series:
        highest = min(series.used[-1].pressure for series in wet.series.values())
        try:
            _fill(plug, dry, wet, settings)
            _values(plug, dry, wet, mpa or plug.number("effective_pressure_mpa") or highest)
        except InputError as error:
            wet.flags.append(f"Refused: {error}.")
    if settings.reservoir and not dry.series:
        wet.flags.append("With no dry velocities, it is not taken to the reservoir's fluids.")
    plug.flags += [f"Ultrasonic, wet: {flag}" for flag in dict.fromkeys(wet.flags)]


def _fill(plug: Plug, dry: ElasticPlug, wet: ElasticPlug, settings: ProjectSettings) -> None:
    """Give ``wet`` its density, and what Gassmann's equation needs."""
    pore = float(np.median([step.pore for series in wet.series.values() for step in series.main]))
    modulus, density = _liquid(wet.fluid, pore, settings)
    porosity, listed = plug.body.porosity, plug.listed and plug.listed.wet_density_g_cm3
    if listed:
        wet.density = uncertain(1000 * listed, _LISTED_DENSITY_SD)
    elif porosity is not None and dry.density is not None:
        wet.density = dry.density + porosity * density
    if not dry.series:
        return
    reservoir, own = settings.reservoir, plug.sample.mineral_modulus
    mineral = own.m_as("Pa") if own is not None else reservoir and mineral_modulus(reservoir)
    if not mineral or porosity is None or porosity.n <= 0 or dry.density is None:
        wet.flags.append(
            "Gassmann's velocities need a porosity, a dry density, and reservoir.minerals or a "
            "mineral modulus in the sample table."
        )
        return
    error = reservoir.mineral_modulus_error if reservoir else _MINERAL_ERROR
    wet.filling = Filling(porosity, mineral * uncertain(1.0, error), modulus, density)


def _liquid(name: str, pore_mpa: float, settings: ProjectSettings) -> tuple[Uncertain, Uncertain]:
    """Its modulus and density in the laboratory."""
    options, salinity, error = settings.ultrasonic, settings.porosity.salinity, _LIQUID_ERRORS[name]
    pressure = Q(float(np.clip(pore_mpa, 0.1, 100)), "MPa")
    if name == "oil":
        fluid = dead_oil(_ROOM, pressure, api=_LIGHT_OIL_API)
    elif name == "water" or salinity is None:
        fluid = brine(_ROOM, pressure, _SEAWATER * int(name != "water"))
    else:
        fluid, error = brine(_ROOM, pressure, salinity), _KNOWN_ERROR
    modulus, density = options.fluid_modulus, options.fluid_density
    return (
        (modulus or fluid.modulus).m_as("Pa") * uncertain(1.0, _KNOWN_ERROR if modulus else error),
        (density or fluid.density).m_as("kg/m3") * uncertain(1.0, 0.002 if density else error / 3),
    )


def _values(plug: Plug, dry: ElasticPlug, wet: ElasticPlug, mpa: float) -> None:
    values = plug.values
    for wave, series in wet.series.items():
        if not series.reaches(mpa):
            wet.flags.append(f"{wave.upper()} was not measured near {mpa:.1f} MPa.")
        elif not series.covers(mpa):
            wet.flags.append(f"The {wave.upper()} stress law is extrapolated to {mpa:.1f} MPa.")
    measured, frame = wet.speeds_at(mpa), dry.speeds_at(mpa)
    shears = [own.at(mpa) for wave, own in wet.series.items() if wave != "p" and own.reaches(mpa)]
    if len(shears) == 2 and abs(split := shears[0].n - shears[1].n) > _SPLITTING * measured["s"].n:
        wet.flags.append(
            f"The shear polarisations differ by {abs(split):.0f} m/s, and Vs is their mean: the "
            "plug is anisotropic, or a pick or a delay is wrong."
        )
    for wave, speed in measured.items():
        values.setdefault("effective_pressure_mpa", Value(mpa, None))
        values[f"v{wave}_wet_m_s"] = value_of(speed)
    if len(measured) == 2 and wet.density is not None:
        bulk, shear = bulk_and_shear(measured["p"], measured["s"], wet.density)
        values.update(k_wet_gpa=value_of(bulk / 1e9), g_wet_gpa=value_of(shear / 1e9))
    if wet.filling is None or len(frame) < 2:
        return
    predicted = DryRock(frame["p"], frame["s"], dry.density).saturated(*wet.filling)
    for wave, speed in zip("ps", predicted, strict=False):
        values[f"v{wave}_gassmann_m_s"] = value_of(speed)
        if wave in measured:
            values[f"v{wave}_dispersion"] = value_of(measured[wave] / speed - 1)
    gap = values.get("vp_dispersion")
    if gap and gap.value < -max(_SHORTFALL, 3 * (gap.sd or 0)):
        wet.flags.append(
            f"Vp is {-100 * gap.value:.1f} % below Gassmann's, which dispersion cannot explain: "
            "gas is left in the pores, or the liquid softens the rock."
        )
