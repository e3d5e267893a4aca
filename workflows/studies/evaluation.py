"""Everything that a project's results say, before anything is drawn."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from corebench.analysis.uncertain import uncertain
from corebench.config.errors import InputError
from corebench.config.sample import Sample
from corebench.config.units import Estimate, Q
from corebench.config.well_rows import CorePlug
from corebench.formats.tables.velocities import ListedPlug, read_velocity_table
from corebench.reports.blocks import Chapter
from corebench.reports.chapters.elastic.data import SonicStudy, TimeLapseStudy
from corebench.workflows.methods.nmr.values import study_nmr
from corebench.workflows.methods.plug import Plug, RunResult
from corebench.workflows.methods.porosity.values import Body, study_porosity, value_of
from corebench.workflows.methods.ultrasonic.series import series_from_runs, series_from_table
from corebench.workflows.store.jobs import sample_of
from corebench.workflows.store.project import Project
from corebench.workflows.studies._reservoir import ReservoirState, effective_mpa, reservoir_state
from corebench.workflows.studies._sonic import study_sonic, study_time_lapse
from corebench.workflows.studies.elastic import Specimen, study_elastic
from corebench.workflows.studies.well import WellStudy, study_well

_LISTED_POROSITY_SD, _LISTED_DENSITY_SD = 0.005, 0.01  # assumed for another lab's table


@dataclass(frozen=True)
class Evaluation:
    project: Project
    plugs: list[Plug]
    specimens: list[Specimen]  # the plugs that have waveforms or velocities
    well: WellStudy
    reservoir_mpa: float | None
    reservoir: ReservoirState | None
    sonic: SonicStudy | None
    time_lapse: TimeLapseStudy | None
    nmr_chapters: Callable[[], list[Chapter]]
    flags: list[str]


def evaluate(project: Project) -> Evaluation:
    """Combine the stored results, which `process` must have brought up to date."""
    settings, folder = project.settings, project.folder
    table = settings.ultrasonic.table
    flags = [*project.flags, *_runs_out_of_sight(project)]
    listed = read_velocity_table(folder / table, flags) if table else {}
    plugs = _plugs(project, listed)
    flags += _stray_reviews(project, plugs)
    bodies = {name: study_porosity(plug, settings.porosity) for name, plug in plugs.items()}
    for name, row in listed.items():
        _fill_in(plugs[name], bodies[name], row, Path(str(table)).name)
    nmr_chapters = study_nmr(folder, settings.nmr, list(plugs.values()))

    shifts = {core: shift.m_as("m") for core, shift in settings.review.shifts.items()}
    cored = [_core_plug(plug) for plug in plugs.values() if plug.sample.depth is not None]
    well = study_well(folder, settings.well, cored, shifts)

    specimens = []
    for name, plug in plugs.items():
        if plug.results_of("ultrasonic") or name in listed:
            specimens.append(_specimen(project, plug, bodies[name], listed.get(name), well))
    mpa = state = time_lapse = None
    try:
        if settings.reservoir and specimens:
            mpa, state = effective_mpa(settings.reservoir), _reservoir(project, well, flags)
        for specimen in specimens:
            study_elastic(specimen, mpa, state)
    except InputError as error:
        raise InputError(f"{project.settings_path}, [reservoir]: {error}") from error
    sonic = study_sonic(specimens, well, settings, flags) if state else None
    if state and settings.time_lapse:
        try:
            time_lapse = study_time_lapse(specimens, sonic, state, settings.time_lapse)
        except InputError as error:
            flags.append(f"[time_lapse] gives no prediction: {error}.")
    if specimens and not settings.reservoir:
        flags.append("With no [reservoir], velocities are dry, at each plug's highest pressure.")
    return Evaluation(
        project,
        list(plugs.values()),
        specimens,
        well,
        mpa,
        state,
        sonic,
        time_lapse,
        nmr_chapters,
        flags,
    )


def _plugs(project: Project, listed: Mapping[str, ListedPlug]) -> dict[str, Plug]:
    """Those of the sample table, then any that only a run or a table of velocities knows."""
    plugs = {name: Plug(sample) for name, sample in project.samples.items()}
    for result in sorted(_results(project), key=lambda r: (r.status == "complete", r.started)):
        if result.sample not in plugs:
            plugs[result.sample] = Plug(sample_of(project, result.sample, result.sample_details))
            plugs[result.sample].flags.append("It is not in the sample table.")
        plugs[result.sample].results.append(result)
    for name, row in listed.items():
        plug = plugs.setdefault(name, Plug(Sample(id=name)))
        if plug.sample.depth is None and row.depth_m is not None:
            plug.sample = plug.sample.model_copy(update={"depth": Q(row.depth_m, "m")})
    for name, plug in plugs.items():
        plug.excluded = project.settings.review.excluded.get(name)
    return plugs


def _results(project: Project) -> list[RunResult]:
    stored = {path.name: project.stored_result(path) for path in project.run_paths()}
    return [
        RunResult(
            run=name,
            checksum=found["checksum"],
            kind=found["header"]["kind"],
            sample=found["header"]["sample"],
            sample_details=found["header"]["sample_details"],
            started=found["header"]["started"],
            status=found["status"],
            calibration=(found["inputs"]["calibration"] or {}).get("id"),
            settings=found["inputs"]["settings"],
            method=found["inputs"]["method"],
            result=found["result"],
        )
        for name, found in stored.items()
        if found
    ]


def _runs_out_of_sight(project: Project) -> list[str]:
    if not project.has_runs:
        return []
    runs = project.folder / "runs"
    flags = [
        f"runs/{name}/ is not read; move its runs up."
        for name in sorted({p.parent.name for p in runs.glob("*/*.h5")})
    ]
    results = sorted(project.folder.glob("results/[!.]*.json"))
    if gone := [path.stem for path in results if not (runs / f"{path.stem}.h5").exists()]:
        flags.append(
            f"{len(gone)} runs that were analysed are no longer in runs/, such as {gone[0]}; put "
            "them back, or delete results/."
        )
    return flags


def _stray_reviews(project: Project, plugs: Mapping[str, Plug]) -> list[str]:
    """Decisions that apply to nothing, and so are probably misspelt."""
    review = project.settings.review
    records = {
        (run.run.removesuffix(".h5"), step["record"])
        for plug in plugs.values()
        for run in plug.results_of("ultrasonic")
        for step in run.result["steps"]
    }
    flags = [
        f"review.excluded names {name}, which is no plug."
        for name in review.excluded
        if name not in plugs
    ]
    flags += [
        f"review.ignored_runs names {run}, which is no run."
        for run in review.ignored_runs
        if not (project.folder / "runs" / f"{run.removesuffix('.h5')}.h5").exists()
    ]
    return flags + [
        f"review.picks names record {record} of {run}, which is no analysed waveform."
        for run, picks in review.picks.items()
        for record in picks
        if (run, record) not in records
    ]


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


def _core_plug(plug: Plug) -> CorePlug:
    sample = plug.sample
    assert sample.depth is not None
    place = sample.id, sample.depth.m_as("m"), sample.core, sample.facies
    if plug.excluded is not None:
        return CorePlug(*place)
    return CorePlug(
        *place,
        porosity=plug.number("porosity"),
        grain_density_g_cm3=plug.number("grain_density_g_cm3"),
        permeability_md=None if sample.permeability is None else sample.permeability.m_as("mD"),
        nmr_porosity=plug.number("nmr_porosity"),
        t2_log_mean_ms=plug.number("t2_log_mean_ms"),
        free_fluid=plug.number("free_fluid_porosity"),
    )


def _specimen(
    project: Project, plug: Plug, body: Body, listed: ListedPlug | None, well: WellStudy
) -> Specimen:
    elastic = series_from_runs(plug, body, project.settings)
    if listed and not elastic.series:
        options = project.settings.ultrasonic
        elastic.series = series_from_table(
            listed, Path(str(options.table)).name, options.table_error
        )
    if body.dry_density_g_cm3 is not None:
        elastic.density = 1000 * body.dry_density_g_cm3
    reservoir = project.settings.reservoir
    saturation = reservoir.water_saturation if reservoir else None
    if plug.name in well.depths_m and not (reservoir and reservoir.brine_only):
        logged = well.at("water_saturation", [well.depths_m[plug.name]])[0]
        saturation = float(np.clip(logged, 0, 1)) if np.isfinite(logged) else saturation
    return Specimen(plug, body, elastic, saturation)


def _reservoir(project: Project, well: WellStudy, flags: list[str]) -> ReservoirState | None:
    settings = project.settings.reservoir
    assert settings is not None
    if settings.temperature is not None:
        return reservoir_state(settings, Estimate.of(settings.temperature.m_as("degC"), 0, "degC"))
    depths = list(well.depths_m.values())
    if static := well.temperature_at(float(np.median(depths))) if depths else None:
        return reservoir_state(settings, Estimate.of(*static, "degC"))
    flags.append("There are no saturated velocities: set reservoir.temperature.")
    return None
