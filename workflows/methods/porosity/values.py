"""Each plug's volumes, densities and porosity, from its runs and its row of the sample table."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path

import numpy as np

from corebench.analysis.brine import brine_density
from corebench.analysis.porosity.plug import (
    cylinder,
    displaced,
    immersed_bulk,
    liquid_held,
    pore_fraction,
)
from corebench.analysis.uncertain import Uncertain, uncertain
from corebench.config.errors import ImpossibleError
from corebench.config.quantities import QUANTITIES
from corebench.config.settings.project import PorositySettings
from corebench.config.units import Quantity
from corebench.formats.results.porosity import Volumes
from corebench.formats.tables.velocities import ListedPlug
from corebench.reports.blocks import Chapter
from corebench.reports.chapters.plugs.tables import PlugRow
from corebench.workflows.methods.plug import Body, Drawing, Plug, RunResult, value_of
from corebench.workflows.methods.porosity._listed import (
    hold_against,
    listed_values,
    missing_volumes,
)
from corebench.workflows.store.project import Project

_USUAL_GRAIN_DENSITY = (2.0, 3.3)  # g/cm3; coal and ore lie outside
_MEASURED = {"dry_mass_g": 0.001, "grain_volume_cm3": 0.003, "pore_volume_cm3": 0.01}  # repeat to
_WELL_SATURATED = 0.95
_CALIPER_SPREAD = 0.5  # mm
_LISTED_POROSITY_SD, _LISTED_DENSITY_SD = 0.005, 0.01  # assumed for another lab's table


def study_porosity(project: Project, plugs: Sequence[Plug]) -> Drawing:
    """Fill in the plugs' values. An impossible reading becomes a flag, and gives no number."""
    for plug in plugs:
        body, settings = plug.body, project.settings.porosity
        flags: list[str] = []
        _read(body, plug, settings, flags)
        listed = listed_values(plug.sample, settings, project.samples_path.name)
        measured = body.grain_volume_cm3 is not None or body.pore_volume_cm3 is not None
        _derive(body, plug, settings, {} if measured else listed, flags)
        flags += hold_against(body, listed, measured=measured) + _implausible(body)
        for column in fields(body):
            if (number := getattr(body, column.name)) is not None:
                plug.values[column.name] = value_of(number)
        plug.flags += [f"Porosity: {flag}" for flag in dict.fromkeys(flags)]
        if plug.listed:
            _fill_in(plug, body, plug.listed, Path(str(project.settings.ultrasonic.table)).name)
    return _draw


def _draw(rows: Sequence[PlugRow]) -> list[Chapter]:
    from corebench.reports.chapters.plugs.chapters import porosity_chapter

    measured = any({"porosity", "grain_volume_cm3"} & row.values.keys() for row in rows)
    return [porosity_chapter(rows)] if measured else []


def _fill_in(plug: Plug, body: Body, row: ListedPlug, source: str) -> None:
    """Take from a table of velocities what was not measured here."""
    for name, number, sd in (
        ("porosity", row.porosity, _LISTED_POROSITY_SD),
        ("grain_density_g_cm3", row.grain_density_g_cm3, _LISTED_DENSITY_SD),
        ("dry_density_g_cm3", row.dry_density_g_cm3, _LISTED_DENSITY_SD),
    ):
        if getattr(body, name) is None and number is not None:
            setattr(body, name, uncertain(number, sd, source))
            plug.values[name] = value_of(getattr(body, name))
    if body.dry_density_g_cm3 is None and None not in (body.porosity, body.grain_density_g_cm3):
        body.dry_density_g_cm3 = body.grain_density_g_cm3 * (1 - body.porosity)


def _read(body: Body, plug: Plug, settings: PorositySettings, flags: list[str]) -> None:
    sample = plug.sample
    body.length_mm = _caliper(sample.lengths, settings, flags)
    body.diameter_mm = _caliper(sample.diameters, settings, flags)
    body.dry_mass_g = typed = _grams(sample.dry_mass, settings.balance_sd)
    for run in _agreeing(plug.results_of(Volumes), flags):
        for column in _MEASURED:
            if found := getattr(run.result, column):
                setattr(body, column, uncertain(found[0], found[1], run.run))
    if typed is not None and abs(typed.n - body.dry_mass_g.n) > 0.001 * typed.n:
        flags.append(
            f"It weighed {body.dry_mass_g.n:.3f} g, but the sample table says {typed.n:.3f} g; "
            "was the right plug loaded?"
        )


def _agreeing(runs: Sequence[RunResult[Volumes]], flags: list[str]) -> list[RunResult[Volumes]]:
    """The best run, after those that add to it. One that contradicts it gives nothing."""
    kept: list[RunResult[Volumes]] = []
    for run in reversed(runs):
        clashes = [clash for better in kept for clash in _clashes(run, better)]
        flags += clashes[:1]
        has = {column for column in _MEASURED if getattr(run.result, column)}
        had = {column for other in kept for column in _MEASURED if getattr(other.result, column)}
        if not clashes and (has - had or not kept):
            flags += run.result.flags
            kept.append(run)
    return kept[::-1]


def _clashes(run: RunResult[Volumes], better: RunResult[Volumes]) -> Iterator[str]:
    for column, allowed in _MEASURED.items():
        one, other = getattr(run.result, column), getattr(better.result, column)
        if one and other and _differ(uncertain(*one), uncertain(*other), allowed * other[0]):
            label, unit = QUANTITIES[column].label.lower(), QUANTITIES[column].unit
            yield (
                f"{better.run} is used, with a {label} of {other[0]:.3f} {unit}, but {run.run} has "
                f"{one[0]:.3f}: one measured another plug, or the plug changed. Set one aside."
            )


def _derive(
    body: Body,
    plug: Plug,
    settings: PorositySettings,
    listed: dict[str, Uncertain],
    flags: list[str],
) -> None:
    sample, dry, brine = plug.sample, body.dry_mass_g, density_of_brine(settings)
    saturated = _grams(sample.saturated_mass, settings.wet_weighing_sd)
    held = None
    with _flagged(flags):
        body.bulk_volume_cm3 = _bulk_volume(body, plug, saturated, settings, flags)
    with _flagged(flags):
        held = None if dry is None or saturated is None else liquid_held(dry, saturated, brine)
    if listed:
        body.grain_volume_cm3, body.pore_volume_cm3 = missing_volumes(body, listed)
    flasks = [
        _grams(m, settings.wet_weighing_sd)
        for m in (sample.flask_with_water, sample.flask_with_sample)
    ]
    if body.grain_volume_cm3 is None and None not in (dry, *flasks):
        water = settings.water_density.m_as("g/cm3")
        with _flagged(flags):
            body.grain_volume_cm3 = displaced(dry, flasks[0], flasks[1], water)

    bulk, grains, pores = body.bulk_volume_cm3, body.grain_volume_cm3, body.pore_volume_cm3
    by_liquid = grains is None and pores is None and sample.immersed_mass is not None
    if by_liquid:
        pores = held
    else:
        bulk = _cross_checked(plug, bulk, grains, pores, held, settings)
    if sum(volume is not None for volume in (bulk, grains, pores)) >= 2:
        with _flagged(flags):
            _apportion(body, bulk, grains, pores, flags)
    elif (grains is not None or pores is not None) and "porosity" not in listed:
        flags.append("There is no bulk volume; add a length and diameter to the sample table.")
    if held is not None and not by_liquid and body.porosity is not None and body.porosity.n > 0:
        body.saturation_index = held / body.pore_volume_cm3
    if dry is not None:
        bulk, grains = body.bulk_volume_cm3, body.grain_volume_cm3
        body.dry_density_g_cm3 = None if bulk is None else dry / bulk
        body.grain_density_g_cm3 = None if grains is None else dry / grains


def density_of_brine(settings: PorositySettings) -> Uncertain:
    """As stated, or from the salinity. Left at its default, it is known only roughly."""
    stated = "brine_density" in settings.model_fields_set
    if settings.salinity is not None and not stated:
        return uncertain(brine_density(settings.salinity.m_as("ppm") / 1e6), 0.001)
    return uncertain(settings.brine_density.m_as("g/cm3"), 0.001 if stated else 0.01)


def _cross_checked(
    plug: Plug,
    bulk: Uncertain,
    grains: Uncertain,
    pores: Uncertain,
    held: Uncertain,
    settings: PorositySettings,
) -> Uncertain:
    """Note each method's pore volume, and let a caliper's volume hold what they leave in doubt.

    A caliper cannot see a chip. Brine that falls short of the gas's pore volume may be one.
    """
    by_gas = pores if bulk is None or grains is None else bulk - grains
    found = {"gas": by_gas, "weight": held}
    plug.pore_volumes = {method: volume for method, volume in found.items() if volume is not None}
    by_caliper = plug.sample.bulk_volume is None and plug.sample.immersed_mass is None
    if bulk is None or grains is None or not by_caliper:
        return bulk
    other = held if pores is None else pores
    if other is None:
        return bulk + uncertain(0, settings.shape_error * bulk.n)
    gap = by_gas - other
    return bulk + uncertain(0, min(abs(gap.n), 0.02 * bulk.n) / 2) if _differ(gap, 0, 0) else bulk


def _apportion(
    body: Body, bulk: Uncertain, grains: Uncertain, pores: Uncertain, flags: list[str]
) -> None:
    """The porosity and all three volumes, from any two."""
    body.bulk_volume_cm3 = None  # it stays unknown if it contradicts the others
    body.porosity = pore_fraction(bulk, grains, pores)
    if None not in (bulk, grains, pores) and _differ(body.porosity, pores / bulk, 0.01):
        flags.append(f"The Hassler holder gives a porosity of {(pores / bulk).n:.3f}.")
    body.bulk_volume_cm3 = grains + pores if bulk is None else bulk
    body.pore_volume_cm3 = body.porosity * body.bulk_volume_cm3
    body.grain_volume_cm3 = body.bulk_volume_cm3 - body.pore_volume_cm3


@contextmanager
def _flagged(flags: list[str]) -> Iterator[None]:
    """An impossible reading costs only the values that rest on it."""
    try:
        yield
    except ImpossibleError as error:
        flags.append(f"Refused: {error}.")


def _bulk_volume(
    body: Body, plug: Plug, saturated: Uncertain, settings: PorositySettings, flags: list[str]
) -> Uncertain:
    """A stated volume, else by immersion, else by caliper."""
    sample, by_caliper = plug.sample, None
    if body.length_mm is not None and body.diameter_mm is not None:
        by_caliper = cylinder(body.length_mm, body.diameter_mm) / 1000
    if sample.bulk_volume is not None:
        volume = sample.bulk_volume.m_as("cm3")
        bulk = uncertain(volume, settings.bulk_volume_error * volume)
    elif saturated is not None and sample.immersed_mass is not None:
        immersed = _grams(sample.immersed_mass, settings.balance_sd)
        bulk = immersed_bulk(saturated, immersed, density_of_brine(settings))
    else:
        return by_caliper
    if by_caliper is not None and _differ(bulk, by_caliper, 0.02 * bulk.n):
        flags.append(
            f"Its bulk volume is {bulk.n:.2f} cm3, but {by_caliper.n:.2f} cm3 by caliper; "
            "is it chipped?"
        )
    return bulk


def _implausible(body: Body) -> list[str]:
    flags, (low, high) = [], _USUAL_GRAIN_DENSITY
    density, filled = body.grain_density_g_cm3, body.saturation_index
    if density is not None and not low <= density.n <= high:
        flags.append(f"A grain density of {density.n:.2f} g/cm3 is unusual for a sedimentary rock.")
    if body.porosity is not None and not 2 * body.porosity.s < body.porosity.n < 0.5:
        flags.append(
            f"A porosity of {body.porosity.n:.3f} is too near zero, or too high, to trust."
        )
    if filled is not None and not _WELL_SATURATED <= filled.n <= 1.03 + 2 * filled.s:
        flags.append(f"Its brine fills {100 * filled.n:.0f} % of the pore volume.")
    return flags


def _differ(one: Uncertain, other: Uncertain, allowed: float) -> bool:
    difference = one - other
    return bool(abs(difference.n) > max(allowed, 3 * difference.s))


def _caliper(
    readings: Sequence[Quantity], settings: PorositySettings, flags: list[str]
) -> Uncertain:
    if not readings:
        return None
    mm = np.array([reading.m_as("mm") for reading in readings])
    if np.ptp(mm) > _CALIPER_SPREAD:
        flags.append(f"Caliper readings run from {mm.min():.2f} to {mm.max():.2f} mm.")
    sd = max(settings.caliper_sd.m_as("mm"), mm.std(ddof=1) if mm.size > 1 else 0.0)
    return uncertain(mm.mean(), sd / math.sqrt(mm.size))


def _grams(mass: Quantity | None, sd: Quantity) -> Uncertain:
    return None if mass is None else uncertain(mass.m_as("g"), sd.m_as("g"))
