"""What a run holds, and the entries it is stored as.

A run is a sequence of entries: a header, records and notes, and an outcome. The journal and the
HDF5 file hold the same entries, with the same checksums.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from corebench.config.errors import InputError

if TYPE_CHECKING:  # units are slow to load, and `corebench show` needs none
    from corebench.config.units import Quantity

FORMAT = "corebench-run"
FORMAT_VERSION = 1

Status: TypeAlias = Literal["complete", "aborted", "failed", "interrupted", "running"]
Label: TypeAlias = str | int | float | bool


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


@cache
def _software() -> str:
    from importlib.metadata import version

    return f"corebench {version('corebench')}"


@dataclass(frozen=True, kw_only=True)
class Header:
    """What is known before the first record. The mappings hold only what JSON can."""

    kind: str
    sample: str
    sample_details: Mapping[str, Any] = field(default_factory=dict)
    recipe: Mapping[str, Any] = field(default_factory=dict)
    instruments: Mapping[str, Any] = field(default_factory=dict)
    calibration: Mapping[str, Any] | None = None
    source: Mapping[str, Any] | None = None  # of an imported run
    started: str = field(default_factory=now)
    software: str = field(default_factory=_software)

    @property
    def operator(self) -> str:
        """Who began the run, if that is known."""
        return str(self.instruments.get("operator", {}).get("name", ""))


@dataclass(frozen=True)
class Record:
    """One reading or trace: named quantities, and labels that have no unit."""

    data: Mapping[str, "Quantity"]
    labels: Mapping[str, Label] = field(default_factory=dict)
    time: str = field(default_factory=now)


@dataclass(frozen=True)
class Note:
    """Something that happened during a run. A flag is repeated beside the run's results."""

    text: str
    flag: bool = False
    time: str = field(default_factory=now)


@dataclass(frozen=True)
class Run:
    path: Path
    header: Header
    records: list[Record]
    notes: list[Note]
    status: Status
    error: str
    finished: str | None
    checksum: str


@dataclass(frozen=True)
class Entry:
    part: str  # "header", "record", "note" or "outcome"
    content: dict[str, Any]
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)

    def description(self) -> bytes:
        """Canonical JSON for everything but the arrays' numbers."""
        arrays = {name: [array.dtype.str, array.shape] for name, array in self.arrays.items()}
        described = {"part": self.part, "content": self.content, "arrays": arrays}
        return json.dumps(described, sort_keys=True).encode("ascii")

    def numbers(self) -> bytes:
        return b"".join(self.arrays[name].tobytes() for name in sorted(self.arrays))

    def digest(self) -> str:
        return self._digest

    @cached_property
    def _digest(self) -> str:
        return hashlib.sha256(self.description() + self.numbers()).hexdigest()


def header_entry(header: Header) -> Entry:
    content = asdict(header) | {"format_version": FORMAT_VERSION}
    return Entry("header", json.loads(json.dumps(content)))


def record_entry(record: Record) -> Entry:
    arrays, units = {}, {}
    for name, quantity in record.data.items():
        if not hasattr(quantity, "units") or not name.isidentifier():
            raise InputError(f"a record's {name!r} must be a quantity, named with one word")
        arrays[name], units[name] = np.asarray(quantity.magnitude), _unit_name(quantity.units)
        if arrays[name].dtype.kind not in "iufc":
            raise InputError(f"a record's {name!r} must hold numbers")
    labels = {name: plain(value) for name, value in record.labels.items()}
    for name, value in labels.items():
        if name in ("time", "sha256") or not isinstance(value, str | int | float):
            raise InputError(f"{name}={value!r} cannot be a record's label")
    return Entry("record", {"time": record.time, "labels": labels, "units": units}, arrays)


@lru_cache(maxsize=128)
def _unit_name(units: Any) -> str:
    return f"{units:C}"


def plain(value: Any) -> Any:
    """A NumPy scalar as Python's own."""
    return value.item() if isinstance(value, np.generic) else value


def run_checksum(digests: Iterable[str]) -> str:
    """Sorted, because the file does not keep how notes and records were interleaved."""
    return hashlib.sha256("".join(sorted(digests)).encode("ascii")).hexdigest()


def require_known_version(path: Path, found: int) -> None:
    if found > FORMAT_VERSION:
        raise InputError(
            f"{path} has run format {found}, newer than this corebench reads "
            f"({FORMAT_VERSION}); upgrade corebench"
        )


def assemble(path: Path, entries: list[Entry], unclosed: Status, *, data: bool = True) -> Run:
    """The run that these entries make. Without ``data``, its records have only their labels."""
    header = dict(entries[0].content)
    del header["format_version"]
    outcome = entries[-1].content if entries[-1].part == "outcome" else {}
    return Run(
        path=path,
        header=Header(**header),
        records=[_record(entry, data) for entry in entries if entry.part == "record"],
        notes=[Note(**entry.content) for entry in entries if entry.part == "note"],
        status=outcome.get("status", unclosed),
        error=outcome.get("error", ""),
        finished=outcome.get("finished"),
        checksum=run_checksum(entry.digest() for entry in entries),
    )


def _record(entry: Entry, with_data: bool) -> Record:
    data, units = {}, entry.content["units"]
    if with_data:
        from corebench.config.units import Q

        data = {name: Q(a if a.ndim else a.item(), units[name]) for name, a in entry.arrays.items()}
    return Record(data, entry.content["labels"], entry.content["time"])
