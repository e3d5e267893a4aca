"""Saturated plugs against the sonic log."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from corebench.analysis.elastic import compare_with_sonic
from corebench.analysis.elastic.substitution import Pores
from corebench.analysis.logs.cores import Curves
from corebench.analysis.logs.porosity import (
    MINERALS,
    limestone_neutron,
    mineral_neutron,
    neutron_porosity,
)
from corebench.config.settings.project import ProjectSettings
from corebench.config.units import Floats, Q
from corebench.reports.chapters.elastic.data import SonicStudy
from corebench.workflows.methods.plug import Plug
from corebench.workflows.studies._reservoir import ReservoirState
from corebench.workflows.studies.elastic import Specimen
from corebench.workflows.studies.well import WellStudy

_US_FT_TIMES_M_S = 304_800.0
_LOG_MARGIN_M = 3.0
_SAME_DIRECTION_DEG = 30.0
_FEWEST_PLUGS = 3
_FLUSHING = 0.2  # Sxo is about Sw to this power, by the log analysts' rule


def study_sonic(
    specimens: Sequence[Specimen],
    well: WellStudy,
    state: ReservoirState,
    settings: ProjectSettings,
    flags: list[str],
) -> SonicStudy | None:
    """None where the well has no sonic and porosity log, or no plug has a saturated velocity."""
    options = settings.sonic_study
    specimens = [
        s for s in specimens if s.plug.name in well.depths_m and "vp_sat_m_s" in s.plug.values
    ]
    plugs = [specimen.plug for specimen in specimens]
    if well.curves is None:
        return None
    lacks = [
        f"a {role} log" for role in ("sonic", options.porosity_log) if not well.curves.has(role)
    ]
    if lacks := lacks + ["plugs with a depth and a saturated velocity"] * (not plugs):
        flags.append(f"Core damage cannot be judged without {' and '.join(lacks)}.")
        return None
    depths = np.array([well.depths_m[plug.name] for plug in plugs])
    notes: list[str] = []
    doubts: list[str] = []
    pores, others, known = _pores(state, well, depths, notes)
    vp, vs = _filled(specimens, pores)
    possible = np.array([(vp, vs), *(_filled(specimens, other) for other in others)])
    slowest, fastest = Q(possible.min(axis=0), "m/s"), Q(possible.max(axis=0), "m/s")
    vp_sd, vs_sd = np.array([[p.values[f"v{wave}_sat_m_s"].sd for p in plugs] for wave in "ps"])

    ambient = np.array([plug.number("porosity") for plug in plugs], dtype=float)
    porosity = np.array([p.porosity_in_place or p.number("porosity") for p in plugs], dtype=float)
    grains = np.array([specimen.elastic.density.n for specimen in specimens]) / (1 - ambient)
    # The density log can vouch for the plugs only if the fluid that it saw is known.
    stated = settings.well.porosity
    fluid = np.where(known, pores.density, stated.fluid_density.m_as("kg/m3"))
    density = 1000 * _around(well.curves, "density", depths)
    log_porosity = by_density = (grains - density) / (grains - fluid)
    if options.porosity_log == "neutron":
        by_density = np.where(
            known | ("fluid_density" in stated.model_fields_set), by_density, np.nan
        )
        remarks = notes if np.isfinite(by_density).any() else doubts
        log_porosity = _neutron(
            well.curves, depths, _hydrogen(pores, fluid), grains, porosity, remarks
        )
    lost = 0.0
    if not any(plug.porosity_in_place for plug in plugs):
        lost = options.pore_volume_lost * float(np.median(ambient * (1 - ambient)))
        notes.append(
            f"No porosity was measured at stress, which is taken to cost {50 * lost:.1f} units at "
            f"least and {100 * lost:.1f} units at most."
        )

    barred = _barred(plugs, well, doubts)
    log_vp, log_vs = (_US_FT_TIMES_M_S / well.at(role, depths) for role in ("sonic", "shear_sonic"))
    comparison = compare_with_sonic(
        depths=Q(depths, "m"),
        core_vp=Q(np.where([not reason for reason in barred], vp, np.nan), "m/s"),
        core_vp_sd=Q(vp_sd, "m/s"),
        core_vp_range=(slowest[0], fastest[0]),
        core_vs_range=(slowest[1], fastest[1]),
        core_vs=Q(vs, "m/s"),
        core_vs_sd=Q(vs_sd, "m/s"),
        core_porosity=porosity,
        log_vp=Q(log_vp, "m/s"),
        log_vs=Q(log_vs, "m/s"),
        log_porosity=np.clip(log_porosity, -1, 1),
        density_porosity=by_density,
        lost_to_stress=lost,
        shared_error=float(np.median([_by_pressure(specimen, state) for specimen in specimens])),
        tolerance=options.porosity_tolerance,
        neighbours_within=options.neighbours_within,
        measurement_error=options.measurement_error,
    )
    comparison.flags.extend(doubts)
    log = well.curves.depth_m
    near = (log > depths.min() - _LOG_MARGIN_M) & (log < depths.max() + _LOG_MARGIN_M)
    return SonicStudy(
        names=[plug.name for plug in plugs],
        depth_m=depths,
        core_vp=vp,
        core_vp_sd=vp_sd,
        core_vs=vs,
        core_porosity=porosity,
        log_vp=log_vp,
        log_vs=log_vs,
        log_porosity=log_porosity,
        water_saturation=pores.water_saturation,
        log=(log[near], _US_FT_TIMES_M_S / well.curves.values["sonic"][near]),
        porosity_log=options.porosity_log,
        measurement_error=options.measurement_error,
        comparison=comparison,
        reasons=[own or reason for own, reason in zip(barred, comparison.reasons, strict=True)],
        notes=notes,
    )


def _barred(plugs: Sequence[Plug], well: WellStudy, doubts: list[str]) -> list[str]:
    """Why each plug may not be compared, if it may not. The beds are taken to lie flat."""
    reasons = ["" if plug.excluded is None else f"excluded: {plug.excluded}" for plug in plugs]
    askew = []
    for index, plug in enumerate(plugs):
        if plug.sample.orientation is not None and not reasons[index]:
            depth = well.depths_m[plug.name]
            drop = (well.vertical_depth(depth + 1) - well.vertical_depth(depth - 1)) / 2
            hole = np.degrees(np.arccos(min(abs(drop), 1)))
            askew += [index] * bool(abs(plug.sample.orientation - hole) > _SAME_DIRECTION_DEG)
    if reasons.count("") - len(askew) >= _FEWEST_PLUGS:
        for index in askew:
            reasons[index] = "it is cut at another angle to the bedding than the hole"
    elif askew:
        doubts.append(
            f"{len(askew)} plugs are cut at another angle to the bedding than the hole. Layered "
            "rock is faster along its bedding, which can hide damage or mimic it."
        )
    return reasons


def _pores(
    state: ReservoirState, well: WellStudy, depths: Floats, notes: list[str]
) -> tuple[Pores, list[Pores], NDArray[np.bool_]]:
    """The fluids that the tools are taken to have seen, their extremes, and where Sxo is known."""
    virgin, flushed = state.saturations(well, depths)
    known = np.isfinite(flushed)
    seen = np.where(known, flushed, virgin)
    doubt = np.where(seen < 1, 1.96 * state.settings.water_saturation_sd, 0)
    ends = seen - doubt, np.where(known, seen + doubt, seen**_FLUSHING)
    if (seen[~known] < 1).any():
        notes.append(
            "With no Sxo curve or reservoir.flushed_saturation, the plugs are filled to the "
            "virgin zone's saturation, and the interval allows for invasion."
        )
    elif (seen < 1).any():
        notes.append("The plugs are filled to the flushed zone's saturation, which the tools see.")
    others = [state.pores(np.clip(sw, 0, 1), patchy=p) for sw in ends for p in (False, True)]
    return state.pores(seen), others, known | (seen == 1)


def _filled(specimens: Sequence[Specimen], pores: Pores) -> tuple[Floats, Floats]:
    """Vp and Vs."""
    bulk, shear, mineral, porosity = (
        np.array([specimen.plug.number(name) for specimen in specimens], dtype=float)
        for name in ("k_dry_gpa", "g_dry_gpa", "mineral_modulus_gpa", "porosity")
    )
    density = np.array([s.elastic.density.n for s in specimens]) + porosity * pores.density
    stiffness = pores.p_modulus(1e9 * bulk, 1e9 * shear, 1e9 * mineral, porosity)
    return np.sqrt(stiffness / density), np.sqrt(1e9 * shear / density)


def _around(curves: Curves, role: str, depths: Floats) -> Floats:
    """A nuclear log's counting noise is averaged down, over less than its resolution."""
    near = np.array([curves.at(role, depths + step) for step in (-0.15, 0, 0.15)])
    return np.asarray(np.where(np.isnan(near), near[1], near).mean(axis=0))


def _hydrogen(pores: Pores, fluid: Floats) -> Floats:
    """The hydrogen index of the mixture that has this density. Oil's is water's, and gas's less."""
    water, other = pores.water[1], pores.hydrocarbon[1]
    share = np.clip((water - fluid) / max(water - other, 1.0), 0, 1)
    return np.asarray(1 - share * (1 - min(2.2 * other / 1000, other / 1000 + 0.3, 1)))


def _neutron(
    curves: Curves,
    depths: Floats,
    hydrogen: Floats,
    grains: Floats,
    core: Floats,
    remarks: list[str],
) -> Floats:
    """The neutron log as porosity, in the plugs' own minerals."""
    matrix = float(mineral_neutron(np.median(grains) / 1000))
    logged = _around(curves.on_limestone_scale(), "neutron", depths)
    if curves.neutron_matrix != "unknown" or np.isnan(logged).all():
        return neutron_porosity(logged, matrix, hydrogen)
    scales = {"limestone": logged, "sandstone": limestone_neutron(logged, MINERALS["quartz"])}
    found = {scale: neutron_porosity(curve, matrix, hydrogen) for scale, curve in scales.items()}
    best = min(found, key=lambda scale: abs(np.nanmedian(found[scale] - core)))
    remarks.append(
        f"The neutron log states no scale. The {best} scale is taken here, as it fits the plugs "
        "best; set well.neutron_matrix."
    )
    return found[best]


def _by_pressure(specimen: Specimen, state: ReservoirState) -> float:
    """The relative error of Vp that the effective pressure's brings."""
    mpa, speeds = np.array([(s.pressure, s.velocity) for s in specimen.elastic.series["p"].used]).T
    sd = state.effective_sd_mpa
    top = min(state.effective_mpa + sd, mpa[-1])
    slow, fast = np.interp([top - 2 * sd, top], mpa, speeds)
    return float(abs(fast - slow) / (fast + slow))
