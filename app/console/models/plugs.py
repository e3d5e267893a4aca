"""Which measurements each plug has and lacks, and which runs can be resumed."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from corebench.config.errors import CorebenchError
from corebench.formats.results.nmr import Relaxed
from corebench.formats.runs import read_run
from corebench.formats.runs.journal import journal_path
from corebench.workflows.kinds import KINDS
from corebench.workflows.review import set_aside
from corebench.workflows.store.decisions import decide, read_log
from corebench.workflows.store.project import Project
from corebench.workflows.store.results import read_result

_DISMISSED = "dismissed"  # the log's key for a broken calibration


@dataclass(frozen=True)
class RunSummary:
    """``measurement`` is the kind, with the plug's state unless that is the usual one."""

    path: Path
    sample: str
    measurement: str
    status: str
    started: str
    records: int = 0
    imported: bool = False
    operator: str = ""
    recorded_as: str = ""  # if it was given to ``sample`` later
    aside: str | None = None  # a person's reason for not using it


_known: dict[Path, tuple[list[int], RunSummary]] = {}  # with each file's size and time


@dataclass(frozen=True)
class PlugSummary:
    """``has`` gives each measurement's status: complete if any run of it is, else the newest's."""

    name: str
    depth_m: float | None = None
    core: str | None = None
    excluded: str | None = None
    has: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Overview:
    measurements: list[str]
    plugs: list[PlugSummary]
    broken: list[RunSummary]  # newest first, less those that have been measured again
    flags: list[str]


def overview(folder: Path) -> Overview:
    project = Project.open(folder)
    excluded = project.settings.review.excluded
    plugs = {
        name: PlugSummary(
            name, None if s.depth is None else s.depth.m_as("m"), s.core, excluded.get(name)
        )
        for name, s in project.samples.items()
    }
    every, flags = list_runs(project)
    runs = [run for run in every if run.aside is None]
    measured = [run for run in runs if not run.measurement.endswith("-calibration")]
    for run in measured:
        plug = plugs.setdefault(run.sample, PlugSummary(run.sample))
        if plug.has.get(run.measurement) != "complete":
            plug.has[run.measurement] = run.status
    done = {(run.sample, run.measurement): run.started for run in runs if run.status == "complete"}
    broken = [
        run
        for run in reversed(runs)
        if run.status not in ("complete", "running")
        and not run.imported
        and run.started > done.get((run.sample, run.measurement), "")
    ]
    usual = [kind.name for kind in KINDS.values() if kind.method]
    measurements = list(dict.fromkeys([*usual, *(run.measurement for run in measured)]))
    return Overview(measurements, list(plugs.values()), broken, flags)


def list_runs(project: Project) -> tuple[list[RunSummary], list[str]]:
    """Every run, oldest first, under the plug that it belongs to; and what could not be read."""
    review, standards = project.settings.review, project.folder / "calibrations"
    aside = review.unused
    logged = read_log(project.folder).in_force()
    aside |= {key[-1]: found.why for key, found in logged.items() if key[0] == _DISMISSED}
    runs, flags = [], []
    for path in [*project.run_paths(set_aside=True), *standards.glob("[!.]*.h5")]:
        try:
            run = _summary(project, path)
        except (CorebenchError, OSError) as error:
            flags += [str(error)] * (path.stem not in aside)
            continue
        recorded = run.sample if path.stem in review.assigned else ""
        plug = project.plug_of(path, run.sample)
        runs.append(replace(run, sample=plug, recorded_as=recorded, aside=aside.get(path.stem)))
    return sorted(runs, key=lambda run: run.started), flags


def dismiss(folder: Path, run: Path, reason: str, by: str) -> None:
    """Give up a broken run. It stays on disk, and a plug's is set aside."""
    if run.parent.name == "runs":
        set_aside(folder, run, reason, by=by)
    else:
        decide(folder, {(_DISMISSED, run.stem): True}, by, reason)


def _summary(project: Project, path: Path) -> RunSummary:
    if journal_path(path).exists():  # whether its writer lives does not show in the file
        return _read(path)
    status = path.stat()
    stamp = [status.st_size, status.st_mtime_ns]
    if path not in _known or _known[path][0] != stamp:
        _known[path] = stamp, _from_result(project, path, stamp) or _read(path)
    return _known[path][1]


def _from_result(project: Project, path: Path, stamp: list[int]) -> RunSummary | None:
    """Spares reading a large archive. Records are counted only in a broken run."""
    stored = read_result(project, path)
    if not stored or (stored.stamp, stored.status) != (stamp, "complete"):
        return None
    header, result = stored.header, stored.result
    measurement = _measurement(header.kind, result.state if isinstance(result, Relaxed) else None)
    return RunSummary(
        path, header.sample, measurement, "complete", header.started, operator=stored.operator
    )


def _measurement(kind: str, state: str | None) -> str:
    return kind if state in (None, "saturated") else f"{kind}, {state}"


def _read(path: Path) -> RunSummary:
    run = read_run(path)
    header = run.header
    return RunSummary(
        path,
        header.sample,
        _measurement(header.kind, header.recipe.get("state")),
        run.status,
        header.started,
        len(run.records),
        bool(header.source),
        header.operator,
    )
