"""Saturated plugs against the sonic log, and what production would do to their velocities."""

from collections.abc import Sequence

import numpy as np

from corebench.analysis.elastic import compare_with_sonic
from corebench.config.errors import InputError
from corebench.config.settings.elastic import SonicStudySettings, TimeLapse
from corebench.config.settings.project import ProjectSettings
from corebench.config.units import Floats, Q
from corebench.reports.chapters.elastic.data import SonicStudy, TimeLapseStudy
from corebench.workflows.studies._reservoir import ReservoirState, reservoir_state
from corebench.workflows.studies.elastic import Specimen
from corebench.workflows.studies.well import WellStudy

_US_FT_TIMES_M_S = 304_800.0
_LOG_MARGIN_M = 3.0


def study_sonic(
    specimens: Sequence[Specimen], well: WellStudy, settings: ProjectSettings, flags: list[str]
) -> SonicStudy | None:
    """None where the well has no sonic and porosity log, or no plug has a saturated velocity."""
    options: SonicStudySettings = settings.sonic_study
    plugs = [
        s.plug for s in specimens if s.plug.name in well.depths_m and "vp_sat_m_s" in s.plug.values
    ]
    if well.curves is None:
        return None
    lacks = [
        f"a {role} log" for role in ("sonic", options.porosity_log) if not well.curves.has(role)
    ]
    if lacks := lacks + ["plugs with a depth and a saturated velocity"] * (not plugs):
        flags.append(f"Core damage cannot be judged without {' and '.join(lacks)}.")
        return None
    depths = np.array([well.depths_m[plug.name] for plug in plugs])
    vp, vp_sd, porosity = np.array(
        [(p.number("vp_sat_m_s"), p.values["vp_sat_m_s"].sd, p.number("porosity")) for p in plugs]
    ).T
    log_vp, log_porosity = (
        _US_FT_TIMES_M_S / well.at("sonic", depths),
        well.at(options.porosity_log, depths),
    )
    if options.porosity_log == "density":
        rock = settings.well.porosity
        matrix, fluid = rock.matrix_density.m_as("g/cm3"), rock.fluid_density.m_as("g/cm3")
        log_porosity = (matrix - log_porosity) / (matrix - fluid)
    comparison = compare_with_sonic(
        depths=Q(depths, "m"),
        core_vp=Q(np.where([plug.excluded is None for plug in plugs], vp, np.nan), "m/s"),
        core_vp_sd=Q(vp_sd, "m/s"),
        core_porosity=porosity,
        log_vp=Q(log_vp, "m/s"),
        log_porosity=log_porosity,
        tolerance=options.porosity_tolerance,
        neighbours_within=options.neighbours_within,
        measurement_error=options.measurement_error,
    )
    reasons = [
        reason if plug.excluded is None else f"excluded: {plug.excluded}"
        for plug, reason in zip(plugs, comparison.reasons, strict=True)
    ]
    log = well.curves.depth_m
    near = (log > depths.min() - _LOG_MARGIN_M) & (log < depths.max() + _LOG_MARGIN_M)
    return SonicStudy(
        names=[plug.name for plug in plugs],
        depth_m=depths,
        core_vp=vp,
        core_vp_sd=vp_sd,
        core_porosity=porosity,
        log_vp=log_vp,
        log_porosity=log_porosity,
        log=(log[near], _US_FT_TIMES_M_S / well.curves.values["sonic"][near]),
        porosity_log=options.porosity_log,
        measurement_error=options.measurement_error,
        comparison=comparison,
        reasons=reasons,
    )


def study_time_lapse(
    specimens: Sequence[Specimen], sonic: SonicStudy | None, base: ReservoirState, change: TimeLapse
) -> TimeLapseStudy:
    """The changes in the plugs that stand for the formation: those that the sonic study kept."""
    kept = [s for s in specimens if "vp_sat_m_s" in s.plug.values and s.plug.excluded is None]
    if sonic:
        discarded = {
            name for name, reason in zip(sonic.names, sonic.reasons, strict=True) if reason
        }
        kept = [specimen for specimen in kept if specimen.plug.name not in discarded]
    mpa, sw = change.pore_pressure_change.m_as("MPa"), change.water_saturation
    if base.settings.brine_only and sw not in (None, 1):
        raise InputError("a change of saturation needs a hydrocarbon; add reservoir.oil_api")
    later = reservoir_state(base.settings, base.temperature, mpa)
    causes = {"Pore pressure": (later, None), "Saturation": (base, sw), "Both": (later, sw)}
    if sw is None or mpa == 0:
        del causes["Both"], causes["Saturation" if sw is None else "Pore pressure"]
    rows, flags = [], []
    for specimen in kept:
        try:
            before = _seismic(specimen, base, None)
            rows.append([_seismic(specimen, *cause) / before - 1 for cause in causes.values()])
        except InputError as error:
            flags.append(f"{specimen.plug.name} is left out: {error}.")
            continue
        if not all(
            series.covers(later.effective_mpa) for series in specimen.elastic.series.values()
        ):
            flags.append(f"The stress laws are extrapolated to {later.effective_mpa:.1f} MPa.")
    description = (
        f"Pore pressure changes by {mpa:+g} MPa, which takes the effective pressure to "
        f"{later.effective_mpa:.1f} MPa"
        + ("" if sw is None else f", and water saturation becomes {sw:g}")
        + f". {len(rows)} plugs are used; their porosity is taken not to change."
    )
    changes = dict(zip(causes, np.swapaxes(rows, 0, 1), strict=True)) if rows else {}
    return TimeLapseStudy(description, changes, list(dict.fromkeys(flags)))


def _seismic(specimen: Specimen, state: ReservoirState, water_saturation: float | None) -> Floats:
    """Vp, Vs and acoustic impedance."""
    sw = specimen.water_saturation if water_saturation is None else water_saturation
    assert sw is not None
    vp, vs, density = specimen.saturated(state, sw)
    return np.array([vp.n, vs.n, vp.n * density.n])
