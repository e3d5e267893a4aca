"""What a person typed in the review, as edits of project.toml. An entry of None resets."""

from contextlib import suppress

from corebench.app.console.models.picks import PickView
from corebench.app.console.models.review import Edits, Findings
from corebench.config.units import Q, magnitude
from corebench.formats.runs import read_run
from corebench.workflows.review import require_within


def pick(found: Findings, view: PickView, entry: str | None, *, series: bool) -> Edits:
    """For a ``series``, one anchor in place of any that it had."""
    run, arrival = view.run.removesuffix(".h5"), _quantity(entry, "us", "The arrival")
    if arrival is not None:
        records = read_run(found.project.folder / "runs" / view.run).records
        require_within(records, run, view.record, Q(arrival))
    own = "review", "picks", run, str(view.record)
    if not series:
        return {own: arrival}
    anchors: Edits = {
        ("review", "anchors", run, str(record)): arrival if record == view.record else None
        for record in view.records
    }
    return {own: None, **anchors}


def cutoff(plug: str, entry: str | None) -> Edits:
    return {("nmr", "plugs", plug, "cutoff"): _quantity(entry, "ms", "The cutoff")}


def regularisation(plug: str, entry: str | None) -> Edits:
    value: str | float | None = entry and entry.strip().lower()
    with suppress(TypeError, ValueError):
        value = float(str(value))
    return {("nmr", "plugs", plug, "lambda"): value}


def shift(core: str, entry: str | None, unit: str) -> Edits:
    return {("review", "shifts", core): _quantity(entry, unit, "The shift")}


def exclusion(plug: str, *, excluded: bool) -> Edits:
    """The reason is given when it is saved."""
    return {("review", "excluded", plug): "(your reason)" if excluded else None}


def _quantity(entry: str | None, unit: str, name: str) -> str | None:
    """A bare number is in ``unit``, which its field shows."""
    if entry is None:
        return None
    with suppress(ValueError):
        entry = f"{float(entry)} {unit}"
    return f"{magnitude(entry, unit, name):.6g} {unit}"
