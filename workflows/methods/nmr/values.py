"""What the NMR results say of each plug, and of the plugs together."""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Any, TypeGuard

import numpy as np

from corebench.analysis import nmr
from corebench.analysis.uncertain import uncertain
from corebench.config.errors import InputError
from corebench.config.settings.nmr import NmrSettings
from corebench.config.units import Q, Quantity
from corebench.formats.results.nmr import Amplitude, Inversion, Relaxed
from corebench.reports.blocks import Chapter
from corebench.reports.chapters.nmr.data import ModelFit, NmrPlug, NmrStudy
from corebench.workflows.methods.nmr._pores import add_pore_sizes
from corebench.workflows.methods.nmr.conditions import brine_error
from corebench.workflows.methods.nmr.drainage import add_mercury, study_drainage
from corebench.workflows.methods.nmr.fluids import fluid_shares, own_cutoff
from corebench.workflows.methods.nmr.signal import KIND_NAMES
from corebench.workflows.methods.plug import Drawing, Plug, RunResult, Value
from corebench.workflows.methods.porosity.agreement import odd_pore_volume
from corebench.workflows.store.project import Project

_LEAST_SATURATION = 0.95
_UNFITTED_SCATTER = 0.5  # decades: assumed for a model whose coefficients are the usual ones


def study_nmr(project: Project, plugs: Sequence[Plug]) -> Drawing:
    """Add NMR values and flags to the plugs."""
    folder, settings = project.folder, project.settings.nmr
    pairs = [(plug, view) for plug in plugs if (view := _study_plug(plug, project))]
    study = NmrStudy([view for _, view in pairs], settings.clay_cutoff.m_as("ms"))
    study.flags += _setting_doubts(settings, plugs)
    if pairs:
        add_permeability([plug for plug, _ in pairs], settings, study)
        add_pore_sizes(folder, settings, pairs, study)
    for plug, view in pairs:
        view.flags += odd_pore_volume(plug)
        view.values = {name: (value.value, value.sd) for name, value in plug.values.items()}
        view.flags = list(dict.fromkeys(view.flags))
        plug.flags += [f"NMR: {flag}" for flag in view.flags]

    def draw(_: object) -> list[Chapter]:
        if not pairs:
            return []
        from corebench.reports.chapters.nmr.chapter import nmr_chapter

        return [nmr_chapter(study)]

    return draw


def _setting_doubts(settings: NmrSettings, plugs: Sequence[Plug]) -> list[str]:
    names = {plug.name for plug in plugs}
    flags = [f"[nmr.plugs.{name}] names no plug." for name in settings.plugs if name not in names]
    empty = [run for plug in plugs if (run := best_run(plug, "T2", "background"))]
    if empty and settings.background is None:
        flags.append(
            f'The empty probe\'s run is not subtracted; set background = "runs/{empty[-1].run}" '
            "under [nmr] if it should be."
        )
    return flags


def best_run(plug: Plug, kind: str, state: str = "saturated") -> RunResult[Relaxed] | None:
    runs = [r for r in plug.results_of(Relaxed) if (r.result.kind, r.result.state) == (kind, state)]
    return next(filter(_inverted, reversed(runs)), runs[-1] if runs else None)


def _inverted(run: RunResult[Relaxed]) -> TypeGuard[RunResult[Inversion]]:
    return isinstance(run.result, Inversion) and run.result.total != 0


def _study_plug(plug: Plug, project: Project) -> NmrPlug | None:
    settings = project.settings.nmr
    chosen = {kind: best_run(plug, kind) for kind in KIND_NAMES.values()}
    steps = _drainage_steps(plug)
    chosen["desaturated"] = steps[max(steps)] if steps else best_run(plug, "T2", "desaturated")
    if not any(run and _inverted(run) for role, run in chosen.items() if role != "desaturated"):
        chosen["FID"] = best_run(plug, "FID")
    made = {role: run for role, run in chosen.items() if run}
    if not made:
        return None
    depth = plug.sample.depth
    view = NmrPlug(
        plug.name,
        depth_m=None if depth is None else depth.m_as("m"),
        permeability_md=plug.permeability_md,
        excluded=plug.excluded is not None,
    )
    for role, run in made.items():
        view.flags += [flag if role == "T2" else f"({role}) {flag}" for flag in run.result.flags]
    runs = {role: run for role, run in made.items() if _inverted(run)}
    view.results = {role: run.result for role, run in runs.items()}
    view.runs = {role: run.run for role, run in runs.items()}
    t2, t1 = runs.get("T2") or runs.get("T1-T2"), runs.get("T1") or runs.get("T1-T2")
    if t1:
        found = t1.result
        mean = found.t1_log_mean_ms or found.log_mean_ms or math.nan
        sd = found.t1_log_mean_ms_sd if found.map else found.log_mean_ms_sd
        plug.values["t1_log_mean_ms"] = Value(mean, sd, (t1.run,))
    quick = [
        run for run in plug.results_of(Amplitude) if "FID" in made and run.run == made["FID"].run
    ]
    if source := t2 or t1 or next(iter(quick), None):
        _add_porosity(plug, view, source, brine_error(project.settings, plug.name))
    if t2:
        mean, sd = t2.result.log_mean_ms or math.nan, t2.result.log_mean_ms_sd
        plug.values["t2_log_mean_ms"] = Value(mean, sd, (t2.run,))
        plug.t2_spectrum = t2.result.spectrum.times_ms, t2.result.spectrum.amplitudes
        _add_fluids(plug, view, settings, t2, runs.get("desaturated"))
    if t2 and steps:
        series = [(0.0, t2.result), *((pressure, run.result) for pressure, run in steps.items())]
        view.drainage = study_drainage(plug.name, series, settings)
        view.flags += view.drainage.flags
        if table := settings.of_plug(plug.name, "mercury_injection"):
            with contextlib.suppress(InputError):  # the pore sizes report it
                add_mercury(view.drainage, project.folder / table)
    if t1 and t2:
        plug.values["t1_over_t2"] = _ratio(
            plug.values["t1_log_mean_ms"], plug.values["t2_log_mean_ms"]
        )
    return view


def _drainage_steps(plug: Plug) -> dict[float, RunResult[Inversion]]:
    """The newest desaturated run at each capillary pressure, in MPa."""
    return {
        run.result.capillary_pressure_mpa: run
        for run in plug.results_of(Inversion)
        if run.result.state == "desaturated"
        and run.result.capillary_pressure_mpa
        and run.result.total
    }


def _runs(*values: Value) -> tuple[str, ...]:
    return tuple(dict.fromkeys(run for value in values for run in value.runs))


def _ratio(top: Value, bottom: Value) -> Value:
    ratio = top.value / bottom.value
    sd = math.hypot(top.sd or 0, ratio * (bottom.sd or 0)) / bottom.value
    return Value(ratio, sd, _runs(top, bottom))


def _add_porosity(
    plug: Plug, view: NmrPlug, run: RunResult[Inversion] | RunResult[Amplitude], brine: float
) -> None:
    if (volume := run.result.fluid_volume_cm3) is None:
        view.flags.append("There is no calibrated volume, so no porosity; run `calibrate nmr`.")
        return
    sd = math.hypot(run.result.fluid_volume_cm3_sd or 0, brine * volume)
    plug.values["nmr_fluid_volume_cm3"] = Value(volume, sd, (run.run,))
    plug.pore_volumes["NMR"] = uncertain(volume, sd, run.run)
    if "bulk_volume_cm3" not in plug.values:
        view.flags.append("There is no bulk volume, so no porosity; give the plug's size.")
        return
    porosity = _ratio(plug.values["nmr_fluid_volume_cm3"], plug.values["bulk_volume_cm3"])
    if not 0 < porosity.value < 1:
        view.flags.append(
            f"A porosity of {porosity.value:.3g} is impossible; check the plug's size and the "
            "calibration."
        )
        return
    plug.values["nmr_porosity"] = porosity
    if (index := plug.number("saturation_index")) is not None and index < _LEAST_SATURATION:
        view.flags.append(f"The plug is only {index:.0%} saturated, so its porosity reads low.")


def _add_fluids(
    plug: Plug,
    view: NmrPlug,
    settings: NmrSettings,
    run: RunResult[Inversion],
    drained: RunResult[Inversion] | None,
) -> None:
    cutoff = Value(settings.of_plug(plug.name, "cutoff").m_as("ms"), None)
    own = settings.plugs.get(plug.name)
    swi_sd, view.cutoff_source = None, "default"
    if own and own.cutoff is not None:
        view.cutoff_source = "set"
    elif drained:
        try:
            time, sd, swi_sd = own_cutoff(run.result, drained.result)
            cutoff, view.cutoff_source = Value(time, sd, (run.run, drained.run)), "measured"
        except InputError:
            view.flags.append(
                "The desaturated run holds no less fluid than the saturated one, or none at all, "
                "so the default cutoff is used."
            )
    plug.values["t2_cutoff_ms"] = cutoff
    shares = fluid_shares(run.result, Q(cutoff.value, "ms"), settings.clay_cutoff)
    if swi_sd is not None:  # with a measured cutoff, Swi is just the ratio of the two volumes
        shares |= {name: (shares[name][0], swi_sd) for name in ("bound", "free_fluid")}
    view.shares = {name: share for name, (share, _) in shares.items()}
    runs = cutoff.runs or (run.run,)
    plug.values["swi"] = Value(*shares["bound"], runs)
    if porosity := plug.values.get("nmr_porosity"):
        for name, (share, sd) in shares.items():
            sd = math.hypot(sd * porosity.value, share * (porosity.sd or 0))
            column = "bound_fluid" if name == "bound" else name
            sources = _runs(porosity, plug.values["swi"])
            plug.values[f"{column}_porosity"] = Value(share * porosity.value, sd, sources)


def add_permeability(plugs: list[Plug], settings: NmrSettings, study: NmrStudy) -> None:
    """Fit the models across the plugs, and give each plug their predictions."""
    plugs = [plug for plug in plugs if "bound_fluid_porosity" in plug.values]
    if not plugs:
        return
    phi, t2, bound = (
        np.array([plug.values[column].value for plug in plugs])
        for column in ("nmr_porosity", "t2_log_mean_ms", "bound_fluid_porosity")
    )
    samples = [None if plug.excluded is not None else plug.permeability_md for plug in plugs]
    known = np.array([k is not None for k in samples])
    measured = Q(np.array([k for k in samples if k is not None]), "mD")
    models: list[tuple[str, str, Any, Callable[..., Quantity], Callable[..., nmr.PermeabilityFit]]]
    models = [
        ("SDR", "sdr", Q(t2, "ms"), nmr.sdr_permeability, nmr.fit_sdr),
        ("Timur-Coates", "coates", bound, nmr.coates_permeability, nmr.fit_coates),
    ]
    for name, key, second, predict, fit_model in models:
        fit = None
        try:
            fit = fit_model(phi[known], second[known], measured, exponents=settings.fit_exponents)
            study.flags += [f"{name}: {flag}" for flag in fit.flags]
        except InputError as error:
            if known.any():
                study.flags.append(f"{name} keeps its usual coefficients: {error}.")
        study.models.append(ModelFit(name, f"{key}_permeability_md", fit))
        coefficients = fit.coefficients if fit else {}
        decades = fit.scatter * math.sqrt(1 + 1 / fit.count) if fit else _UNFITTED_SCATTER
        for plug, k in zip(plugs, predict(phi, second, **coefficients).m_as("mD"), strict=True):
            if np.isfinite(k):
                runs = plug.values[
                    "bound_fluid_porosity" if key == "coates" else "nmr_porosity"
                ].runs
                value = Value(float(k), float(k * math.log(10) * decades), runs)
                plug.values[f"{key}_permeability_md"] = value
