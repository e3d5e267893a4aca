"""Each plug's velocities and moduli at the reservoir's pressure, dry and saturated."""

from dataclasses import dataclass

from corebench.analysis.elastic.series import DryRock, Filling
from corebench.analysis.uncertain import Uncertain
from corebench.config.errors import InputError
from corebench.reports.chapters.elastic.data import ElasticPlug
from corebench.workflows.methods.plug import Plug, Value, value_of
from corebench.workflows.studies._reservoir import ReservoirState

_SPLITTING = 0.02  # between shear polarisations; past it, isotropic moduli mislead


@dataclass(frozen=True)
class Specimen:
    """A plug that has velocities, with what Gassmann's equation needs of it."""

    plug: Plug
    elastic: ElasticPlug
    water_saturation: float | None

    def mineral_modulus(self, state: ReservoirState) -> Uncertain:
        """The plug's own, where the sample table has it, with the reservoir's relative error."""
        own, usual = self.plug.sample.mineral_modulus, state.mineral_modulus
        return usual if own is None else own.m_as("Pa") * usual / usual.n

    def saturated(
        self, state: ReservoirState, water_saturation: float
    ) -> tuple[Uncertain, Uncertain, Uncertain]:
        """Vp, Vs and density in the reservoir."""
        series, mpa = self.elastic.series, state.effective_mpa
        shears = [wave for name, wave in series.items() if name != "p"]
        shear = [wave.at(mpa) for wave in [w for w in shears if w.reaches(mpa)] or shears]
        rock = DryRock(series["p"].at(mpa), sum(shear) / len(shear), self.elastic.density)
        mineral = self.mineral_modulus(state)
        return rock.saturated(self.plug.body.porosity, mineral, *state.fluid(water_saturation))


def study_elastic(specimen: Specimen, mpa: float | None, state: ReservoirState | None) -> None:
    """Fill in a plug's values at ``mpa``, or else at its highest pressure."""
    elastic, plug = specimen.elastic, specimen.plug
    for wave, series in elastic.series.items():
        elastic.flags += (
            [f"{wave.upper()}: {flag}" for flag in series.law.flags] if series.law else []
        )
        if (hysteresis := series.hysteresis) is not None and wave != "s2":
            plug.values[f"v{wave}_hysteresis"] = value_of(hysteresis)
    if elastic.series:
        if mpa is None:
            mpa = min(series.used[-1].pressure for series in elastic.series.values())
        try:
            if _dry_values(specimen, mpa) and state:
                _saturated_values(specimen, state)
        except InputError as error:
            elastic.flags.append(f"Refused: {error}.")
    plug.flags += [f"Ultrasonic: {flag}" for flag in dict.fromkeys(elastic.flags)]


def _dry_values(specimen: Specimen, mpa: float) -> bool:
    """Returns whether there was enough to give moduli."""
    values, flags = specimen.plug.values, specimen.elastic.flags
    speeds = {}
    for wave, series in specimen.elastic.series.items():
        try:
            speeds[wave] = series.at(mpa)
        except InputError as error:
            flags.append(f"There is no {wave.upper()} velocity: {error}.")
        else:
            if not series.covers(mpa):
                flags.append(f"The {wave.upper()} stress law is extrapolated to {mpa:.1f} MPa.")
    if not speeds:
        return False
    vp, shear = speeds.get("p"), [speed for wave, speed in speeds.items() if wave != "p"]
    values["effective_pressure_mpa"] = Value(mpa, None)
    if vp is not None:
        values["vp_dry_m_s"] = value_of(vp)
    if len(shear) == 2:
        splitting = 2 * (shear[0] - shear[1]) / sum(shear)
        values["shear_splitting"] = value_of(splitting)
        if abs(splitting.n) > max(_SPLITTING, 2 * splitting.s):
            flags.append(
                f"The shear polarisations differ by {100 * abs(splitting.n):.1f} %: the plug is "
                "anisotropic, and its isotropic moduli are only averages."
            )
    if not shear:
        return False
    vs = sum(shear) / len(shear)
    if vp is None or specimen.elastic.density is None:
        values["vs_dry_m_s"] = value_of(vs)
        flags.append(f"There is no {'P velocity' if vp is None else 'dry density'}, so no moduli.")
        return False
    bulk, rigidity, young, poisson = DryRock(vp, vs, specimen.elastic.density).moduli()
    values.update(
        vs_dry_m_s=value_of(vs),
        k_dry_gpa=value_of(bulk / 1e9),
        g_dry_gpa=value_of(rigidity / 1e9),
        young_dry_gpa=value_of(young / 1e9),
        poisson_dry=value_of(poisson),
    )
    if not 0 < poisson.n < 0.45:
        flags.append(f"A Poisson's ratio of {poisson.n:.2f} is unusual for a dry rock.")
    return True


def _saturated_values(specimen: Specimen, state: ReservoirState) -> None:
    if specimen.plug.body.porosity is None or specimen.plug.body.porosity.n <= 0:
        specimen.elastic.flags.append("There is no porosity, so no saturated velocity.")
    elif specimen.water_saturation is None:
        specimen.elastic.flags.append(
            "The logs give no water saturation here; set reservoir.water_saturation."
        )
    else:
        vp, vs, density = specimen.saturated(state, specimen.water_saturation)
        specimen.elastic.filling = Filling(
            specimen.plug.body.porosity,
            specimen.mineral_modulus(state),
            *state.fluid(specimen.water_saturation),
        )
        specimen.plug.values.update(
            water_saturation=Value(specimen.water_saturation, state.settings.water_saturation_sd),
            mineral_modulus_gpa=value_of(specimen.mineral_modulus(state) / 1e9),
            vp_sat_m_s=value_of(vp),
            vs_sat_m_s=value_of(vs),
            saturated_density_g_cm3=value_of(density / 1000),
        )
