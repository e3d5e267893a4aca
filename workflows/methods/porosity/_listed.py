"""What the sample table has from another instrument. It stands if nothing was measured here."""

from corebench.analysis.uncertain import Uncertain, uncertain
from corebench.config.quantities import QUANTITIES
from corebench.config.sample import Sample
from corebench.config.settings.project import PorositySettings
from corebench.workflows.methods.plug import Body


def listed_values(sample: Sample, settings: PorositySettings, table: str) -> dict[str, Uncertain]:
    """By column of plugs.csv. Each is tagged with the table and the instrument."""
    source = table + (f"({'_'.join(sample.instrument.split())})" if sample.instrument else "")
    values = {
        column: uncertain(given.m_as(unit), sd.m_as(unit), source)
        for column, given, sd, unit in (
            ("grain_volume_cm3", sample.grain_volume, settings.listed_volume_sd, "cm3"),
            ("pore_volume_cm3", sample.pore_volume, settings.listed_volume_sd, "cm3"),
            ("grain_density_g_cm3", sample.grain_density, settings.listed_density_sd, "g/cm3"),
        )
        if given is not None
    }
    if sample.porosity is not None:
        values["porosity"] = uncertain(sample.porosity, settings.listed_porosity_sd, source)
    return values


def missing_volumes(body: Body, listed: dict[str, Uncertain]) -> tuple[Uncertain, Uncertain]:
    """The grain and pore volumes that follow from the listed values, or None."""
    grains, pores = listed.get("grain_volume_cm3"), listed.get("pore_volume_cm3")
    density, porosity = listed.get("grain_density_g_cm3"), listed.get("porosity")
    if grains is None and None not in (density, body.dry_mass_g):
        grains = body.dry_mass_g / density
    if pores is None and porosity is not None:
        if grains is None and body.bulk_volume_cm3 is not None:
            pores = porosity * body.bulk_volume_cm3
        elif grains is not None and body.bulk_volume_cm3 is None:
            pores = grains * porosity / (1 - porosity)
    return grains, pores


def hold_against(body: Body, listed: dict[str, Uncertain], *, measured: bool) -> list[str]:
    """Flag each listed value that the rest contradicts. Unless ``measured``, it stands."""
    flags = []
    for column, stated in listed.items():
        found, measure = getattr(body, column), QUANTITIES[column]
        if found is not None and abs((gap := found - stated).n) > max(3 * gap.s, 1e-6):
            flags.append(
                f"The sample table's {measure.label.lower()} is {stated.n:.3f}, but "
                f"{'its runs give' if measured else 'its other values give'} {found.n:.3f}."
            )
        if found is None or not measured:
            setattr(body, column, stated)
    if body.dry_density_g_cm3 is None and None not in (body.porosity, body.grain_density_g_cm3):
        body.dry_density_g_cm3 = body.grain_density_g_cm3 * (1 - body.porosity)
    return flags
