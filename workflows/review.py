"""A person's decisions. They are kept in project.toml, where every later report finds them.

Passing None takes a decision back. Each is logged with who made it (``by``, or else the operator
of this account), when and ``why``. Raw files never change.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from corebench.config.errors import CorebenchError, InputError
from corebench.config.units import Quantity, magnitude
from corebench.formats.runs import Record, is_run, read_run
from corebench.formats.runs.journal import journal_path
from corebench.formats.runs.peek import peek_header
from corebench.formats.tables import sample_editing
from corebench.workflows.methods.ultrasonic.reduction import trace_of
from corebench.workflows.store.decisions import Key, decide, note
from corebench.workflows.store.project import Project, load_settings

__all__ = [
    "assign_run",
    "exclude_plug",
    "rename_plug",
    "set_anchor",
    "set_aside",
    "set_cutoff",
    "set_lambda",
    "set_pick",
    "shift_core",
]

Place = Path | str


def set_pick(
    folder: Place,
    run: Place,
    record: int,
    arrival: Quantity | None,
    *,
    by: str | None = None,
    why: str = "",
) -> None:
    """Put the first break of one record of an ultrasonic run where a person sees it."""
    name, text = _checked_pick(folder, run, record, arrival)
    decide(folder, {("review", "picks", name, str(record)): text}, by, why)


def set_anchor(
    folder: Place,
    run: Place,
    record: int,
    arrival: Quantity | None,
    *,
    by: str | None = None,
    why: str = "",
) -> None:
    """As `set_pick`, but the wave's other records follow. It replaces that record's own pick."""
    name, text = _checked_pick(folder, run, record, arrival)
    changes: dict[Key, Any] = {("review", "picks", name, str(record)): None} if text else {}
    decide(folder, changes | {("review", "anchors", name, str(record)): text}, by, why)


def exclude_plug(folder: Place, sample: str, reason: str | None, *, by: str | None = None) -> None:
    """Keep a plug out of fits and comparisons. Its own values are still reported."""
    decide(folder, {("review", "excluded", sample): reason}, by)


def shift_core(
    folder: Place, core: str, shift: Quantity | None, *, by: str | None = None, why: str = ""
) -> None:
    """Set what is added to a core's depths, in place of the automatic match."""
    decide(folder, {("review", "shifts", core): _text(shift, "m", "shift")}, by, why)


def set_cutoff(
    folder: Place, sample: str, cutoff: Quantity | None, *, by: str | None = None, why: str = ""
) -> None:
    """Set the T2 that parts one plug's bound fluid from its free fluid."""
    decide(folder, {("nmr", "plugs", sample, "cutoff"): _text(cutoff, "ms", "cutoff")}, by, why)


def set_lambda(
    folder: Place, sample: str, value: float | str | None, *, by: str | None = None, why: str = ""
) -> None:
    """Set one plug's regularisation: a number, "auto" or "l-curve"."""
    decide(folder, {("nmr", "plugs", sample, "lambda"): value}, by, why)


def assign_run(
    folder: Place, run: Place, sample: str | None, reason: str, *, by: str | None = None
) -> None:
    """Give a run to the plug that it really measured."""
    project = Project.open(folder)
    path = _finished_run(project.folder, run)
    if sample is not None:
        project.sample(sample)
        _require_reason(reason, "giving the run to another plug")
    own = project.settings.review.renamed.get(path.stem) or peek_header(path)["sample"]
    if sample == own and path.stem not in project.settings.review.assigned:
        raise InputError(f"{path.stem} belongs to {sample} already; name the plug that it measured")
    decide(
        folder, {("review", "assigned", path.stem): None if sample == own else sample}, by, reason
    )


def set_aside(folder: Place, run: Place, reason: str | None, *, by: str | None = None) -> None:
    """Keep a run on disk, but out of every result."""
    name = _finished_run(Path(folder), run).stem
    if reason is not None:
        _require_reason(reason, "setting the run aside")
    changes: dict[Key, Any] = {("review", "set_aside", name): reason and reason.strip()}
    ignored = load_settings(Path(folder)).review.ignored_runs
    if len(kept := [other for other in ignored if other.removesuffix(".h5") != name]) < len(
        ignored
    ):
        changes["review", "ignored_runs"] = kept or None
    decide(folder, changes, by)


def rename_plug(
    folder: Place, sample: str, name: str, reason: str, *, by: str | None = None
) -> None:
    """Give a plug another name, in the sample table. Its runs and its decisions go with it."""
    project = Project.open(folder)
    project.sample(sample)
    _require_reason(reason, "renaming the plug")
    owners = _owners(project)
    others = {plug.casefold() for plug in owners.values() if plug != sample}
    if (name := " ".join(name.split())).casefold() in others:
        raise InputError(f"there are runs of {name} already; assign them, or choose another name")
    review, changes = project.settings.review, dict[Key, Any]()
    for path in (path for path, plug in owners.items() if plug == sample):
        _finished_run(project.folder, path)
        changes["review", "assigned" if path.stem in review.assigned else "renamed", path.stem] = (
            name
        )
    if sample in review.excluded:
        changes["review", "excluded", sample] = None
        changes["review", "excluded", name] = review.excluded[sample]
    if own := project.settings.nmr.plugs.get(sample):
        changes["nmr", "plugs", sample] = None
        changes["nmr", "plugs", name] = own.model_dump(
            mode="json", by_alias=True, exclude_none=True
        )
    heading = sample_editing.rename_row(project.samples_path, sample, name)
    try:
        decide(folder, changes, by, reason)
    except (CorebenchError, OSError):
        sample_editing.rename_row(project.samples_path, name, sample)
        raise
    note(project.folder, ("samples", sample, heading), sample, name, by, reason)


def edit_plug(
    folder: Place, sample: str, entries: Sequence[str], *, by: str | None = None, why: str = ""
) -> int:
    """Replace a plug's row, given under the table's headings. Returns how many cells changed."""
    project = Project.open(folder)
    changes = sample_editing.edit_plug(project.samples_path, sample, entries)
    for plug, heading, was, value in changes:
        note(project.folder, ("samples", plug, heading), was, value, by, why)
    return len(changes)


def add_plugs(folder: Place, table: bytes, *, by: str | None = None) -> tuple[list[str], list[str]]:
    """Take up a batch, whole or not at all. Returns the plugs added, and those filled in."""
    project = Project.open(folder)
    added, changes = sample_editing.add_batch(project.samples_path, table)
    for plug, heading, was, value in changes:
        note(project.folder, ("samples", plug, heading), was, value, by, "From a batch")
    return added, list(dict.fromkeys(change[0] for change in changes))


def require_within(records: Sequence[Record], name: str, record: int, arrival: Quantity) -> None:
    if not (0 <= record < len(records) and "waveform" in records[record].data):
        raise InputError(f"{name} has no waveform numbered {record}")
    times = trace_of(records[record]).times.m_as("us")
    if not times[0] <= magnitude(arrival, "us", "arrival") <= times[-1]:
        raise InputError(f"that waveform runs only from {times[0]:g} to {times[-1]:g} us")


def _checked_pick(
    folder: Place, run: Place, record: int, arrival: Quantity | None
) -> tuple[str, str | None]:
    name = Path(run).name.removesuffix(".h5")
    if arrival is not None:
        require_within(read_run(Path(folder, "runs", f"{name}.h5")).records, name, record, arrival)
    return name, _text(arrival, "us", "arrival")


def _finished_run(folder: Path, run: Place) -> Path:
    path = folder / "runs" / f"{Path(run).name.removesuffix('.h5')}.h5"
    elsewhere = Path(run).is_file() and Path(run).resolve() != path.resolve()
    if elsewhere or not (path.is_file() or is_run(path)):
        raise InputError(f"{run} is not a run in {path.parent}; check its name and the project")
    if journal_path(path).exists() and read_run(path).status == "running":
        raise InputError(f"{path.stem} is still being measured; wait for it, or stop it")
    return path


def _owners(project: Project) -> dict[Path, str]:
    owners = {}
    for path in project.run_paths(set_aside=True):
        try:
            owners[path] = project.plug_of(path, peek_header(path)["sample"])
        except CorebenchError:
            continue  # a damaged run belongs to no plug
    return owners


def _require_reason(reason: str, what: str) -> None:
    if not reason.strip():
        raise InputError(f"give a reason for {what}; the report states it")


def _text(quantity: Quantity | None, unit: str, name: str) -> str | None:
    return None if quantity is None else f"{magnitude(quantity, unit, name):.6g} {unit}"
