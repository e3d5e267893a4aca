"""Everything that a project's results say, before anything is drawn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from corebench.config.errors import InputError
from corebench.config.sample import Sample
from corebench.config.settings.elastic import Reservoir
from corebench.config.units import Q
from corebench.config.well_rows import CorePlug
from corebench.formats.results import Result
from corebench.formats.results.porosity import Flows
from corebench.formats.results.ultrasonic import Picks
from corebench.formats.tables.velocities import ListedPlug, read_velocity_table
from corebench.reports.chapters.elastic.data import (
    ElasticPlug,
    LayeredSet,
    SonicStudy,
    TimeLapseStudy,
)
from corebench.workflows.kinds import METHODS
from corebench.workflows.methods.plug import Drawing, Plug, RunResult
from corebench.workflows.methods.porosity.permeability import add_values_at_stress
from corebench.workflows.store.project import Project
from corebench.workflows.store.results import Stored, read_result
from corebench.workflows.studies._doubts import add_doubts
from corebench.workflows.studies._layered import study_layers
from corebench.workflows.studies._reservoir import (
    ReservoirState,
    at_the_cores,
    effective_mpa,
    reservoir_state,
    temperature_at,
)
from corebench.workflows.studies._sonic import study_sonic
from corebench.workflows.studies._time_lapse import study_time_lapse
from corebench.workflows.studies._wet import study_wet
from corebench.workflows.studies.elastic import Specimen, study_elastic
from corebench.workflows.studies.well import WellStudy, study_well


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
    drawings: list[Drawing]
    flags: list[str]
    control: Drawing  # of the benches' checks
    notes: list[str]  # which columns were read from the tables
    layered: list[LayeredSet]


@dataclass(frozen=True)
class Part:
    """Some runs alone, in a well that has been studied. What is fitted across plugs is unsound."""

    results: Sequence[Stored]
    well: WellStudy


def evaluate(project: Project, part: Part | None = None) -> Evaluation:
    """Combine the stored results, which `process` must have brought up to date."""
    settings, folder = project.settings, project.folder
    table = settings.ultrasonic.table
    flags = [*project.flags, *([] if part else _runs_out_of_sight(project))]
    notes = list(project.notes)
    fluid = settings.ultrasonic.table_fluid
    listed = read_velocity_table(folder / table, flags, notes, fluid) if table else {}
    listed = {name: row for name, row in listed.items() if not part or name in project.samples}
    plugs = _plugs(project, listed, part)
    flags += [] if part else _stray_reviews(project, plugs)
    studied = (method.study(project, list(plugs.values())) for method in METHODS)
    drawings = [drawing for drawing in studied if drawing]

    shifts = {core: shift.m_as("m") for core, shift in settings.review.shifts.items()}
    spectra = {
        name: p.t2_spectrum for name, p in plugs.items() if p.t2_spectrum and p.excluded is None
    }
    match = partial(study_well, folder, settings.well, shifts_m=shifts, t2_spectra=spectra)
    well = part.well if part else match(_cored(plugs))
    if _add_values_at_stress(project, list(plugs.values()), well, notes) and not part:
        well = match(_cored(plugs))

    specimens = [_specimen(project, p, p.elastic, well) for p in plugs.values() if p.elastic]
    mpa = state = time_lapse = None
    try:
        if settings.reservoir and specimens:
            reservoir = at_the_cores(settings.reservoir, well, flags)
            mpa, state = effective_mpa(reservoir), _reservoir(reservoir, well, flags)
        for specimen in specimens:
            study_elastic(specimen, mpa, state)
            study_wet(specimen, mpa, settings)
    except InputError as error:
        raise InputError(f"{project.settings_path}, [reservoir]: {error}") from error
    sonic = study_sonic(specimens, well, state, settings, flags) if state and not part else None
    if state and settings.time_lapse and not part:
        try:
            time_lapse = study_time_lapse(specimens, sonic, state, settings.time_lapse)
        except InputError as error:
            flags.append(f"[time_lapse] gives no prediction: {error}.")
    if specimens and not settings.reservoir:
        flags.append(
            "With no [reservoir], velocities are as measured, at each plug's highest pressure."
        )
    layered = [] if part else study_layers(specimens, mpa, settings.ultrasonic, flags)
    control = add_doubts(project, list(plugs.values()))
    return Evaluation(
        project,
        list(plugs.values()),
        specimens,
        well,
        mpa,
        state,
        sonic,
        time_lapse,
        drawings,
        flags,
        control,
        notes,
        layered,
    )


def _plugs(
    project: Project, listed: Mapping[str, ListedPlug], part: Part | None
) -> dict[str, Plug]:
    """Those of the sample table, then any that only a run or a table of velocities knows."""
    plugs = {name: Plug(sample) for name, sample in project.samples.items()}
    for result in sorted(
        _results(project, part), key=lambda r: (r.status == "complete", r.started)
    ):
        if result.sample not in plugs:
            plugs[result.sample] = Plug(project.sample_of(result.sample, result.sample_details))
            plugs[result.sample].flags.append("It is not in the sample table.")
        plugs[result.sample].results.append(result)
    for name, row in listed.items():
        plug = plugs.setdefault(name, Plug(Sample(id=name)))
        plug.listed = row
        if plug.sample.depth is None and row.depth_m is not None:
            plug.sample = plug.sample.model_copy(update={"depth": Q(row.depth_m, "m")})
        if plug.sample.orientation is None and row.orientation is not None:
            plug.sample = plug.sample.model_copy(update={"orientation": row.orientation})
    for name, plug in plugs.items():
        plug.excluded = project.settings.review.excluded.get(name)
    return plugs


def _results(project: Project, part: Part | None) -> list[RunResult[Result]]:
    stored: Mapping[str, Stored | None] = (
        {found.run: found for found in part.results}
        if part
        else {path.name: read_result(project, path) for path in project.run_paths()}
    )
    return [
        RunResult(
            run=name,
            checksum=found.checksum,
            kind=found.header.kind,
            sample=project.plug_of(Path(name), found.header.sample),
            sample_details=found.header.sample_details,
            started=found.header.started,
            status=found.status,
            constants=found.inputs.calibration,
            calibration=found.inputs.calibration.id if found.inputs.calibration else None,
            settings=found.inputs.settings,
            method=found.inputs.method,
            result=found.result,
            operator=found.operator,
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
        (run.run.removesuffix(".h5"), step.record)
        for plug in plugs.values()
        for run in plug.results_of(Picks)
        for step in run.result.steps
    }
    flags = [
        f"review.excluded names {name}, which is no plug."
        for name in review.excluded
        if name not in plugs
    ]
    flags += [
        f"review.{key} names {run}, which is no run."
        for key in ("ignored_runs", "set_aside", "assigned", "renamed")
        for run in getattr(review, key)
        if not (project.folder / "runs" / f"{run.removesuffix('.h5')}.h5").exists()
    ]
    flags += [
        f"ultrasonic.fluids names {run}, which is no ultrasonic run."
        for run in project.settings.ultrasonic.fluids.keys() - {run for run, _ in records}
    ]
    return flags + [
        f"review.{key} names record {record} of {run}, which is no analysed waveform."
        for key, decided in (("picks", review.picks), ("anchors", review.anchors))
        for run, picks in decided.items()
        for record in picks
        if (run, record) not in records
    ]


def _add_values_at_stress(
    project: Project, plugs: Sequence[Plug], well: WellStudy, notes: list[str]
) -> bool:
    """Returns whether any porosity changes, for the logs to be held against."""
    if not any(len(run.result.steps) > 1 for plug in plugs for run in plug.results_of(Flows)):
        return False
    reservoir = project.settings.reservoir
    mpa = effective_mpa(at_the_cores(reservoir, well, [])) if reservoir else None
    for plug in plugs:
        add_values_at_stress(plug, mpa)
    pairs = [(plug.number("porosity_at_stress"), plug.number("porosity")) for plug in plugs]
    if not (reservoir and (kept := [low / high for low, high in pairs if low and high])):
        return False
    share = float(np.median(kept))
    for plug, (stressed, ambient) in zip(plugs, pairs, strict=True):
        plug.porosity_in_place = stressed or (ambient and share * ambient)
    notes.append(
        f"The logs are held against porosity at {mpa:.1f} MPa. A plug with no stress path takes "
        f"{share:.3f} of its ambient porosity, the median of the {len(kept)} that have one."
    )
    return True


def _cored(plugs: Mapping[str, Plug]) -> list[CorePlug]:
    return [_core_plug(plug) for plug in plugs.values() if plug.sample.depth is not None]


def _core_plug(plug: Plug) -> CorePlug:
    sample = plug.sample
    assert sample.depth is not None
    place = sample.id, sample.depth.m_as("m"), sample.core, sample.facies
    if plug.excluded is not None:
        return CorePlug(*place)
    return CorePlug(
        *place,
        porosity=plug.porosity_in_place or plug.number("porosity"),
        grain_density_g_cm3=plug.number("grain_density_g_cm3"),
        permeability_md=plug.permeability_md,
        nmr_porosity=plug.number("nmr_porosity"),
        t2_log_mean_ms=plug.number("t2_log_mean_ms"),
        free_fluid=plug.number("free_fluid_porosity"),
    )


def _specimen(project: Project, plug: Plug, elastic: ElasticPlug, well: WellStudy) -> Specimen:
    reservoir = project.settings.reservoir
    saturation = reservoir.water_saturation if reservoir else None
    if plug.name in well.depths_m and not (reservoir and reservoir.brine_only):
        logged = well.at("water_saturation", [well.depths_m[plug.name]])[0]
        saturation = float(np.clip(logged, 0, 1)) if np.isfinite(logged) else saturation
    return Specimen(plug, elastic, saturation)


def _reservoir(settings: Reservoir, well: WellStudy, flags: list[str]) -> ReservoirState | None:
    if temperature := temperature_at(settings, well, list(well.depths_m.values())):
        return reservoir_state(settings, temperature)
    flags.append("There are no saturated velocities: set reservoir.temperature.")
    return None
