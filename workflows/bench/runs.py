"""From a job to a checked plan, and from a plan or a broken run to a complete run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from corebench.acquisition.events import Plan, PlannedStep
from corebench.acquisition.procedure import Procedure
from corebench.acquisition.queue import Job
from corebench.acquisition.runner import perform
from corebench.acquisition.session import Remark
from corebench.config.calibration import Calibration
from corebench.config.errors import CorebenchError, InputError
from corebench.config.sample import Sample
from corebench.config.settings.bench import StationSettings
from corebench.config.settings.recipes import (
    RECIPES_FILE,
    BoyleRecipe,
    Recipe,
    StandardsRecipe,
)
from corebench.config.toml_files import validate
from corebench.config.units import Q, Quantity, gauge_pa
from corebench.formats.runs import Header, Run, RunWriter, read_run
from corebench.workflows.bench.holding import Rig
from corebench.workflows.kinds import KINDS, read_recipes
from corebench.workflows.store.calibrations import current_calibration, list_checks
from corebench.workflows.store.project import Project


@dataclass(frozen=True)
class CalibrationState:
    """``age`` is None if there is no calibration."""

    kind: str
    calibration: Calibration | None
    age: Quantity | None
    stale: bool
    flags: list[str]


def calibration_state(project: Project, kind: str, station: StationSettings) -> CalibrationState:
    by_hand = any(i.driver == "manual-gauge" for i in station.instruments.values())
    cure, calibration = (
        f"`corebench calibrate {kind}`",
        current_calibration(project, kind, imported=by_hand),
    )
    if calibration is None:
        return CalibrationState(
            kind, None, None, False, [f"There is no {kind} calibration; run {cure}."]
        )
    days, lasts, flags = _days_since(calibration.date), station.calibration_lasts.m_as("day"), []
    if stale := days > lasts:
        flags.append(
            f"The calibration {calibration.id} is stale: {days:.1f} days old, and it lasts "
            f"{lasts:g}. Run {cure}."
        )
    checks = [check for check in list_checks(project, kind) if check.calibration == calibration.id]
    unchecked = _days_since(checks[-1].date) if checks else days
    if checks and not checks[-1].passed:
        flags.append(f"The check {checks[-1].id} failed: {checks[-1].failures}. Run {cure}.")
    elif station.check_every is not None and unchecked > station.check_every.m_as("day"):
        flags.append(f"A check standard is due; run `corebench calibrate {kind} --check`.")
    return CalibrationState(kind, calibration, Q(days, "day"), stale, flags)


def _days_since(date: datetime) -> float:
    return (datetime.now(UTC) - date.astimezone(UTC)).total_seconds() / 86400


@dataclass(frozen=True)
class Prepared:
    procedure: Procedure[Any, Any]
    plan: Plan
    notes: list[Remark]


def prepare(rig: Rig, project: Project, job: Job) -> Prepared:
    """Check a job against the project and the bench's limits."""
    recipes = read_recipes(project.folder)
    kind, recipe = recipes.kind_of(job.recipe), recipes.get(job.recipe, job.overrides)
    calibration = None
    notes: list[Remark] = []
    station = KINDS[kind].bench.name
    if KINDS[kind].method or is_check(recipe):
        settings = rig.station(station).settings
        state = calibration_state(project, KINDS[kind].bench.calibration, settings)
        calibration = state.calibration
        if KINDS[kind].method:
            notes += _misfit(project.sample(job.sample), settings)
            notes += [(flag, "flag" if state.stale else "warning") for flag in state.flags]
        elif calibration is None:
            raise InputError(f"there is nothing to check. {state.flags[0]}")
    if isinstance(recipe, BoyleRecipe) and recipe.weigh:
        has_balance = "balance" in rig.station(station).instruments
        if not (has_balance and rig.session.attended):
            recipe = recipe.model_copy(update={"weigh": False})
            cause = "nobody is there to move it" if has_balance else "the bench has no balance"
            notes.append((f"The plug is not weighed, since {cause}.", "warning"))
    source = f"{project.folder / RECIPES_FILE}, [{job.recipe}]"
    return _prepared(rig, kind, recipe, job.sample, calibration, source, notes)


def is_check(recipe: Recipe) -> bool:
    return isinstance(recipe, StandardsRecipe) and recipe.check


def _misfit(sample: Sample, station: StationSettings) -> list[Remark]:
    uniform = getattr(station, "uniform_length", None)
    if uniform is None or not sample.lengths or min(sample.lengths) <= uniform:
        return []
    text = f"The plug is longer than the coil's uniform {uniform:~}, so it reads low; trim it."
    return [(text, "flag")]


def prepare_again(rig: Rig, project: Project, run: Run) -> Prepared:
    """A broken run goes on with the recipe and calibration that it began with."""
    header = run.header
    recipe = validate(dict(header.recipe), KINDS[header.kind].recipe, str(run.path))
    calibration = header.calibration and validate(header.calibration, Calibration, str(run.path))
    sample = project.plug_of(run.path, header.sample) if KINDS[header.kind].method else ""
    return _prepared(rig, header.kind, recipe, sample, calibration or None, str(run.path), [])


def _prepared(
    rig: Rig,
    kind: str,
    recipe: Recipe,
    sample: str,
    calibration: Calibration | None,
    source: str,
    notes: list[Remark],
) -> Prepared:
    bench = KINDS[kind].bench
    station = rig.station(bench.name)
    procedure = KINDS[kind].procedure(station, recipe, sample, calibration)
    try:
        steps = list(procedure.steps())
    except InputError as error:
        raise InputError(f"{source}: {error}") from error
    plan = Plan(
        kind=kind,
        sample=sample,
        recipe=recipe.model_dump(mode="json"),
        steps=[PlannedStep(step.text, Q(step.seconds, "s")) for step in steps],
        duration=Q(sum(step.seconds for step in steps) + procedure.closing_seconds(), "s"),
        flags=[text for text, _ in notes],
    )
    return Prepared(procedure, plan, notes)


def require_operator_if_needed(runs: Sequence[Prepared], done: int = 0) -> None:
    """Unattended, only what is loaded can be measured. ``done`` steps are already stored."""
    if not runs or runs[0].procedure.session.attended:
        return
    steps = [step for run in runs for step in run.procedure.steps()][done:]
    if len({step.load.text for step in steps if step.load}) > 1:
        raise InputError("a person must change the plug or standard on the way; leave out --yes")
    for run in runs:
        for name, instrument in run.procedure.station.instruments.items():
            if instrument.by_hand and name != "balance":
                raise InputError(f"a person must work the {name}; leave out --yes")


def start(rig: Rig, project: Project, prepared: Prepared, path: Path, operator: str) -> None:
    plan, calibration = prepared.plan, prepared.procedure.calibration
    station = KINDS[plan.kind].bench.name
    limits = rig.settings.stations[station].model_dump(mode="json")
    instruments = rig.identities(station)
    header = Header(
        kind=plan.kind,
        sample=plan.sample or "standards",
        sample_details=project.sample(plan.sample).model_dump(mode="json") if plan.sample else {},
        recipe=plan.recipe,
        instruments=instruments
        | {"bench": {k: v for k, v in limits.items() if k not in instruments}}
        | {"operator": {"name": operator}},
        calibration=calibration.model_dump(mode="json") if calibration else None,
    )
    loads = bool(plan.recipe.get("pressures") and plan.sample)
    notes = prepared.notes + (_earlier_loading(project, path) if loads else [])
    rig.session.clock.check()
    perform(prepared.procedure, plan, RunWriter.create(path, header), notes)


def require_resumable(run: Run) -> None:
    if run.status == "running":
        raise InputError(f"{run.path} is still being measured by another process")
    if run.header.kind not in KINDS or run.header.source:
        raise InputError(f"{run.path} was not measured on this bench, so it cannot be resumed")


def go_on(rig: Rig, prepared: Prepared, run: Run, operator: str) -> None:
    found = rig.identities(KINDS[run.header.kind].bench.name)
    last = datetime.fromisoformat(run.records[-1].time if run.records else run.header.started)
    minutes = (datetime.now(UTC) - last).total_seconds() / 60
    gap = f"Resumed at record {len(run.records)}, after a gap of {minutes:.1f} min."
    gap += f" {operator} took over." * (operator != run.header.operator)
    notes: list[Remark] = [(gap, "note"), *_changed_instruments(run.header.instruments, found)]
    for record in run.records:
        prepared.procedure.learn(record)
    rig.session.clock.check()
    perform(prepared.procedure, prepared.plan, RunWriter.resume(run.path), notes, resumed=True)


def _changed_instruments(before: Mapping[str, Any], now: Mapping[str, Any]) -> list[Remark]:
    changes: list[Remark] = []
    for name, found in now.items():
        old = before.get(name, {})
        if any(old.get(key) != found.get(key) for key in ("identity", "simulated")):
            change = f"from {old.get('identity')} to {found['identity']}"
            changes.append((f"The {name} changed during the run, {change}.", "flag"))
    return changes


def _earlier_loading(project: Project, path: Path) -> list[Remark]:
    """A plug can be loaded for the first time only once."""
    stem = path.stem.rpartition("-")[0]
    for earlier in project.run_paths():
        if earlier.stem.rpartition("-")[0] == stem:
            try:
                records = read_run(earlier).records
            except CorebenchError:
                continue
            pressures = [
                r.data["confining_pressure"] for r in records if "confining_pressure" in r.data
            ]
            if pressures:
                peak = Q(max(float(gauge_pa(p, "pressure")) for p in pressures), "Pa").m_as("psi")
                text = f"The plug was loaded before, to {peak:.0f} psi in {earlier.name}."
                return [(text, "flag")]
    return []
