"""Drive the bench: check it, calibrate it, measure plugs, and make it safe. See docs/bench.md."""

import threading
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from corebench.acquisition.events import (
    Event,
    Listener,
    Notice,
    Plan,
    PlannedStep,
    Reading,
    RecordStored,
    RunStarted,
    RunStopped,
    StepStarted,
)
from corebench.acquisition.queue import Job, Queue, read_jobs
from corebench.acquisition.runner import BusyError, UnsafeError, make_safe
from corebench.acquisition.session import Session
from corebench.config.calibration import Calibration, Check
from corebench.config.clock import Clock, StoppedError
from corebench.config.errors import InputError
from corebench.config.people import operator_name
from corebench.config.settings.bench import BENCH_FILE, load_bench
from corebench.formats.runs import Run, is_run, read_run
from corebench.formats.runs.peek import peek_header
from corebench.instruments.prompts import Operator, Prompt
from corebench.workflows.bench import runs
from corebench.workflows.bench.holding import InUseError, Rig, hold, in_use
from corebench.workflows.bench.runs import CalibrationState
from corebench.workflows.bench.states import InstrumentState, state_of
from corebench.workflows.kinds import BENCHES, KINDS, read_recipes
from corebench.workflows.store.calibrations import (
    accept_calibration,
    store_calibration,
    store_check,
)
from corebench.workflows.store.decisions import decide
from corebench.workflows.store.project import Project

__all__ = [
    "Bench",
    "BusyError",
    "CalibrationState",
    "Check",
    "Event",
    "InstrumentState",
    "Job",
    "Listener",
    "Notice",
    "Operator",
    "Plan",
    "PlannedStep",
    "Prompt",
    "Reading",
    "RecordStored",
    "RunStarted",
    "RunStopped",
    "StepStarted",
    "StoppedError",
    "UnsafeError",
    "open_bench",
    "read_jobs",
]

Overrides = Mapping[str, Any] | None


@contextmanager
def open_bench(
    folder: Path | str,
    *,
    operator: Operator | None = None,
    listeners: Iterable[Listener] = (),
    by: str | None = None,
) -> Iterator["Bench"]:
    """A project's bench. Leaving the block stops a run in another thread, and waits for safety.

    With no ``operator`` the plug is taken to be loaded already. A simulated bench has its own.
    ``by`` is the name that runs record; by default it is the account's.
    """
    bench = Bench(Path(folder), operator, list(listeners))
    bench.by = by
    try:
        yield bench
    finally:
        bench.stop(wait=True)


class Bench:
    """Made by `open_bench`. Each call reads the project's files afresh.

    A call that touches instruments blocks, locks them only while it lasts, and may be made from
    any thread, one at a time. Listeners are called in that thread, so they must be quick.
    """

    def __init__(self, folder: Path, operator: Operator | None, listeners: list[Listener]) -> None:
        if not (folder / BENCH_FILE).exists():
            Project.open(folder)  # says so if the folder is no project at all
        load_bench(folder)
        self.folder = folder
        self.operator = operator
        self.listeners = listeners
        self.by: str | None = None
        self._stop = threading.Event()
        self._busy = threading.Lock()

    @property
    def busy(self) -> bool:
        return self._busy.locked()

    @property
    def simulated(self) -> bool:
        return load_bench(self.folder).simulation is not None

    def stop(self, *, wait: bool = False) -> None:
        """From any thread: the current call makes the bench safe, then raises StoppedError."""
        self._stop.set()
        if wait:
            with self._busy:
                pass

    def recipes(self) -> dict[str, str]:
        """The kind of run of each recipe, by its name."""
        return read_recipes(self.folder).kinds

    def recipe(self, name: str) -> dict[str, Any]:
        """A recipe's settings, in the form that overrides take."""
        return read_recipes(self.folder).get(name).model_dump(mode="json")

    def calibrations(self) -> list[CalibrationState]:
        project = self._project()
        return [
            runs.calibration_state(project, BENCHES[name].calibration, station)
            for name, station in load_bench(self.folder).stations.items()
        ]

    def plan(self, recipe: str, sample: str = "", *, overrides: Overrides = None) -> Plan:
        """Check a run against the bench's limits, and list its steps. Touches no instrument."""
        return self.plan_queue([Job(recipe, sample, dict(overrides or {}))])[0]

    def plan_queue(self, jobs: Sequence[Job]) -> list[Plan]:
        project, settings = self._project(), load_bench(self.folder)
        session = Session(Clock(), self.operator)
        session.attended |= settings.simulation is not None
        prepared = [runs.prepare(Rig(self.folder, settings, session), project, job) for job in jobs]
        runs.require_operator_if_needed(prepared)
        return [run.plan for run in prepared]

    def check(self, stations: Collection[str] | None = None) -> list[InstrumentState]:
        """Try each instrument's link and identity, and read every recipe. Moves nothing.

        A bench that another process holds is marked ``in_use``, and the others are checked.
        """
        self._begin()
        recipes = read_recipes(self.folder)
        for name in recipes.kinds:
            recipes.get(name)
        states = []
        for station, settings in load_bench(self.folder).stations.items():
            if stations is not None and station not in stations:
                continue
            try:
                with self._hold([station]) as rig:
                    states += [state_of(rig, station, name) for name in settings.instruments]
            except InUseError:
                states += [
                    InstrumentState(
                        station=station, name=name, driver=i.driver, address=i.address, in_use=True
                    )
                    for name, i in settings.instruments.items()
                ]
        return states

    def in_use(self, stations: Collection[str] | None = None) -> list[str]:
        """The benches that a run holds, by their tables in bench.toml. Touches no instrument."""
        settings = load_bench(self.folder)
        names = (name for name in settings.stations if stations is None or name in stations)
        return [name for name in names if in_use(self.folder, settings, name)]

    def acquire(self, recipe: str, sample: str, *, overrides: Overrides = None) -> Path:
        """Measure a plug, and return its run. ``recipe`` is a kind of run or a recipe's name."""
        self._begin()
        kind = read_recipes(self.folder).kind_of(recipe)
        if not KINDS[kind].method:
            raise InputError(f"{recipe} is a calibration; use `corebench calibrate`")
        return self._measure(Job(recipe, sample, dict(overrides or {})), kind)

    def calibrate(
        self, kind: str, *, overrides: Overrides = None, force: bool = False
    ) -> Calibration:
        """Measure the standards of boyle, nmr or ultrasonic, and put the result in force.

        One that is far from the last, or from what is possible, is kept out of force with an
        InputError, unless ``force`` is set.
        """
        path = self._measure_standards(kind, {**(overrides or {}), "check": False})
        return store_calibration(self._project(), path, force=force)

    def accept_calibration(self, kind: str, *, why: str = "") -> Calibration:
        """Put in force the calibration that `calibrate` last refused, and log who did."""
        bench = KINDS[self.recipes()[self.calibration_recipe(kind)]].bench
        accepted = accept_calibration(self._project(), bench.calibration)
        decide(self.folder, {("accepted", accepted.id): True}, self.by, why)
        return accepted

    def check_standard(self, kind: str, *, overrides: Overrides = None) -> Check:
        """Measure one standard, to test the calibration. Runs around a failed check are flagged."""
        path = self._measure_standards(kind, {**(overrides or {}), "check": True})
        return store_check(self._project(), path)

    def calibration_recipe(self, kind: str) -> str:
        """The name of the recipe that `calibrate` uses, for `plan` and `recipe`."""
        known = self.recipes()
        bench = KINDS[kind].bench if kind in KINDS else BENCHES.get(kind)
        for name in (kind, f"{bench.calibration if bench else kind}-calibration"):
            if known.get(name, "").endswith("-calibration"):
                return name
        choices = ", ".join(sorted(bench.calibration for bench in BENCHES.values()))
        raise InputError(f"there is no calibration {kind!r}; choose from {choices}")

    def resume(self, run: Path | str) -> Path:
        """Go on with a run from its last record. A complete one is left as it is."""
        self._begin()
        found, project = read_run(run), self._project()
        runs.require_resumable(found)
        with self._hold([KINDS[found.header.kind].bench.name], project) as rig:
            self._finish(rig, project, read_run(run))
        return found.path

    def queue(self, jobs: Sequence[Job] | None = None) -> list[Path]:
        """Make several runs in a row, all checked before the first. The first error ends it.

        With no jobs, or with those of the unfinished queue, that queue goes on where it broke.
        """
        self._begin()
        project, queue = self._project(), self._queue_for(jobs)
        kinds = [read_recipes(self.folder).kind_of(job.recipe) for job in queue.jobs]
        with self._hold({KINDS[kind].bench.name for kind in kinds}, project) as rig:
            first = max(len(queue.runs) - 1, 0)
            left = [runs.prepare(rig, project, job) for job in queue.jobs[first:]]
            runs.require_operator_if_needed(left)
            if not queue.runs and (dropped := self.unfinished_queue()):
                rig.session.note(
                    f"This replaces an unfinished queue with {len(dropped)} runs left."
                )
            for index in range(first, len(queue.jobs)):
                job = queue.jobs[index]
                if index == len(queue.runs):
                    path = _new_path(project, job, kinds[index])
                    queue.runs.append(path.relative_to(self.folder).as_posix())
                    queue.save()
                if not is_run(path := self.folder / queue.runs[index]):
                    runs.start(rig, project, runs.prepare(rig, project, job), path, self._who())
                    _fit_if_calibration(project, path, kinds[index])
                else:
                    self._finish(rig, project, read_run(path))
            queue.remove()
        return [self.folder / run for run in queue.runs]

    def unfinished_queue(self) -> list[Job]:
        """The jobs that a broken queue has left, with the one that it broke in."""
        queue = Queue.load(self.folder)
        return queue.jobs[max(len(queue.runs) - 1, 0) :] if queue else []

    def safe(self, stations: Collection[str] | None = None) -> list[str]:
        """Bring every actuator to its safe state, and list what was done, or raise UnsafeError.

        That is a BusyError if all is safe but for a bench that another process is using.
        """
        self.stop(wait=True)
        done, failures, busy, used = [], [], [], load_bench(self.folder).stations
        for name in (name for name in BENCHES if name in used and name in (stations or used)):
            try:  # one at a time, so that a station in use or misconfigured hinders no other
                self._begin()
                with self._hold([name]) as rig:
                    done += make_safe(rig.station(name))
            except InUseError as error:
                busy.append(str(error))
            except (InputError, UnsafeError) as error:
                failures.append(f"{name}: {error}")
            except (KeyboardInterrupt, SystemExit):
                continue  # it asks for what is being done already
        if failures or busy:
            lines = [*failures, *busy, *([f"done: {', '.join(done)}"] if done else [])]
            raise (UnsafeError if failures else BusyError)("\n".join(lines))
        return done

    def _project(self) -> Project:
        return Project.open(self.folder)

    def _who(self) -> str:
        return operator_name(self.by)

    def _measure_standards(self, kind: str, overrides: dict[str, Any]) -> Path:
        self._begin()
        name = self.calibration_recipe(kind)
        return self._measure(Job(name, "", overrides), self.recipes()[name])

    def _measure(self, job: Job, kind: str) -> Path:
        project = self._project()
        with self._hold([KINDS[kind].bench.name], project) as rig:
            prepared = runs.prepare(rig, project, job)
            runs.require_operator_if_needed([prepared])
            path = _new_path(project, job, kind)
            runs.start(rig, project, prepared, path, self._who())
        return path

    def _finish(self, rig: Rig, project: Project, run: Run) -> None:
        runs.require_resumable(run)
        if run.status == "complete":
            rig.session.note(f"{run.path} is complete; nothing is left to measure.")
        else:
            prepared = runs.prepare_again(rig, project, run)
            runs.require_operator_if_needed([prepared], len(run.records))
            runs.go_on(rig, prepared, run, self._who())
        _fit_if_calibration(project, run.path, run.header.kind)

    def _queue_for(self, jobs: Sequence[Job] | None) -> Queue:
        unfinished = Queue.load(self.folder)
        if unfinished and (jobs is None or unfinished.has(jobs)):
            return unfinished
        if not jobs:
            raise InputError(f"{self.folder} has no unfinished queue; name the plugs and recipes")
        return Queue(self.folder, list(jobs))

    def _begin(self) -> None:
        """Forget a stop meant for an earlier call. One that comes while files are read counts."""
        if not self.busy:
            self._stop.clear()

    @contextmanager
    def _hold(self, stations: Collection[str], project: Project | None = None) -> Iterator[Rig]:
        if not self._busy.acquire(blocking=False):
            raise InputError("the bench is busy; wait for it, or stop it")
        try:
            with hold(
                self.folder,
                stations,
                stop=self._stop,
                operator=self.operator,
                listeners=self.listeners,
                samples=project.samples if project else {},
            ) as rig:
                yield rig
        finally:
            self._busy.release()


def _new_path(project: Project, job: Job, kind: str) -> Path:
    if not KINDS[kind].method:
        recipe = read_recipes(project.folder).get(job.recipe, job.overrides)
        return project.new_calibration_path(kind, check=runs.is_check(recipe))
    return project.new_run_path(job.sample, kind)


def _fit_if_calibration(project: Project, path: Path, kind: str) -> None:
    if not KINDS[kind].method and not path.with_suffix(".json").exists():
        checks = peek_header(path)["recipe"].get("check")
        store_check(project, path) if checks else store_calibration(project, path)
