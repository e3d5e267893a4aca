"""Keep a person's decisions in project.toml, where every later report finds them.

Passing None takes a decision back. The file's comments and layout are kept.
"""

import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tomlkit

from corebench.config.errors import InputError
from corebench.config.settings.project import ProjectSettings
from corebench.config.toml_files import read_toml_text, validate
from corebench.config.units import Quantity, magnitude
from corebench.formats.durable import write_atomically
from corebench.formats.runs import Record, read_run
from corebench.workflows.methods.ultrasonic.reduction import trace_of
from corebench.workflows.store.project import Project

__all__ = ["exclude_plug", "set_anchor", "set_cutoff", "set_lambda", "set_pick", "shift_core"]

_EDITING = threading.Lock()


def set_pick(folder: Path | str, run: Path | str, record: int, arrival: Quantity | None) -> None:
    """Put the first break of one record of an ultrasonic run where a person sees it."""
    name = Path(run).name.removesuffix(".h5")
    if arrival is not None:
        require_within(read_run(Path(folder, "runs", f"{name}.h5")).records, name, record, arrival)
    _edit(folder, ("review", "picks", name, str(record)), _text(arrival, "us", "arrival"))


def set_anchor(folder: Path | str, run: Path | str, record: int, arrival: Quantity | None) -> None:
    """As `set_pick`, but the wave's other records follow. It replaces that record's own pick."""
    name = Path(run).name.removesuffix(".h5")
    if arrival is not None:
        require_within(read_run(Path(folder, "runs", f"{name}.h5")).records, name, record, arrival)
        _edit(folder, ("review", "picks", name, str(record)), None)
    _edit(folder, ("review", "anchors", name, str(record)), _text(arrival, "us", "arrival"))


def exclude_plug(folder: Path | str, sample: str, reason: str | None) -> None:
    """Keep a plug out of fits and comparisons. Its own values are still reported."""
    _edit(folder, ("review", "excluded", sample), reason)


def shift_core(folder: Path | str, core: str, shift: Quantity | None) -> None:
    """Set what is added to a core's depths, in place of the automatic match."""
    _edit(folder, ("review", "shifts", core), _text(shift, "m", "shift"))


def set_cutoff(folder: Path | str, sample: str, cutoff: Quantity | None) -> None:
    """Set the T2 that parts one plug's bound fluid from its free fluid."""
    _edit(folder, ("nmr", "plugs", sample, "cutoff"), _text(cutoff, "ms", "cutoff"))


def set_lambda(folder: Path | str, sample: str, value: float | str | None) -> None:
    """Set one plug's regularisation: a number, "auto" or "l-curve"."""
    _edit(folder, ("nmr", "plugs", sample, "lambda"), value)


def require_within(records: Sequence[Record], name: str, record: int, arrival: Quantity) -> None:
    if not (0 <= record < len(records) and "waveform" in records[record].data):
        raise InputError(f"{name} has no waveform numbered {record}")
    times = trace_of(records[record]).times.m_as("us")
    if not times[0] <= magnitude(arrival, "us", "arrival") <= times[-1]:
        raise InputError(f"that waveform runs only from {times[0]:g} to {times[-1]:g} us")


def _text(quantity: Quantity | None, unit: str, name: str) -> str | None:
    return None if quantity is None else f"{magnitude(quantity, unit, name):.6g} {unit}"


def _edit(folder: Path | str, keys: Sequence[str], value: Any) -> None:
    with _EDITING:
        path = Project.open(folder).settings_path
        document = tomlkit.parse(read_toml_text(path))
        _assign(document, keys, value)
        text = tomlkit.dumps(document)
        validate(tomlkit.parse(text).unwrap(), ProjectSettings, str(path))
        write_atomically(path, text.encode("utf-8"))


def _assign(table: Any, keys: Sequence[str], value: Any) -> None:
    key, *deeper = keys
    if key in table and deeper:
        _assign(table[key], deeper, value)
        if not table[key]:
            del table[key]
    elif value is None:
        table.pop(key, None)
    else:
        for inner in reversed(deeper):
            value = {inner: value}
        table[key] = value
