"""A run's entries in an HDF5 file, laid out as docs/run-format.md says."""

import hashlib
import json
import os
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from io import BufferedIOBase
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from corebench.config.errors import InputError, StorageError
from corebench.formats.runs.entries import (
    FORMAT,
    Entry,
    Label,
    plain,
    require_known_version,
    run_checksum,
)

_SEAL_BYTES = 512
_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# 1.8 checksums its metadata. Later layouts mark a file as open, and refuse it after a kill.
_LAYOUT = ("v108", "v108")
_CACHE_BYTES = 256 * 1024
_TEXT = h5py.string_dtype()
_SCALAR = h5py.h5s.create(h5py.h5s.SCALAR)
_NO_TIMES = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
_NO_TIMES.set_obj_track_times(False)
_LIBRARY_ERRORS = (OSError, KeyError, RuntimeError, TypeError, ValueError)


class Hdf5Writer:
    """Adds entries to a new file, which opens in plain h5py after each."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file = h5py.File(path, "w", libver=_LAYOUT, userblock_size=_SEAL_BYTES, locking=False)
        sizes = self._file.id.get_mdc_config()  # left alone, it grows with the run
        sizes.set_initial_size = True
        sizes.initial_size = sizes.min_size = sizes.max_size = _CACHE_BYTES
        self._file.id.set_mdc_config(sizes)
        self._records = self._file.create_group("records")
        self._file.create_group("notes")
        self._counts: Counter[str] = Counter()
        self._digests: list[str] = []
        self._last_values: dict[str, tuple[object, ...]] = {}
        self._last_group: Any = None

    def add(self, entry: Entry, digest: str = "") -> None:
        """``digest`` is the entry's, if it is known already."""
        number, digest = f"{self._counts[entry.part]:06d}", digest or entry.digest()
        if entry.part == "record":
            self._add_record(number, entry, digest)
        else:
            name = f"notes/{number}" if entry.part == "note" else entry.part
            node = self._file.create_dataset(name, data=np.bytes_(json.dumps(entry.content)))
            node.attrs["sha256"] = digest
        self._digests.append(digest)
        self._counts[entry.part] += 1
        if entry.part in ("header", "outcome"):
            self._file.attrs.update(_summary(entry))
        self._file.flush()

    def _add_record(self, number: str, entry: Entry, digest: str) -> None:
        """By h5py's low-level calls, which take a third of the time.

        Datasets go first: writing one frees the interpreter lock, so the journal's sync can start.
        """
        group = h5py.h5g.create(self._records.id, number.encode())
        values: dict[str, tuple[object, ...]] = {}
        for name, array in entry.arrays.items():
            units = entry.content["units"][name]
            values[name] = units, array.dtype.str, array.shape, array.tobytes()
            if values[name] == self._last_values.get(name):  # an axis or a setting: stored once
                group.links.create_hard(name.encode(), self._last_group, name.encode())
            else:
                _set_dataset(group, name, array, units)
        self._last_values, self._last_group = values, group
        labels = entry.content["labels"] | {"time": entry.content["time"], "sha256": digest}
        for name, value in labels.items():
            _set_attribute(group, name, value)

    def seal(self) -> None:
        """Close the file, write its checksums, and wait until it is on the disk."""
        self._file.attrs["checksum"] = checksum = run_checksum(self._digests)
        self._file.close()
        with self._path.open("r+b") as file, ThreadPoolExecutor(1) as worker:
            bulk = worker.submit(os.fsync, file.fileno())  # while the file is hashed
            seal = _seal(checksum, file)
            bulk.result()
            file.seek(0)
            file.write(seal)
            file.flush()
            os.fsync(file.fileno())

    def abandon(self) -> None:
        try:
            self._file.close()
        except _LIBRARY_ERRORS:
            return  # the journal has every entry


@cache
def _types(dtype: np.dtype[Any]) -> tuple[Any, Any]:
    """HDF5's type in the file, and in memory."""
    return h5py.h5t.py_create(dtype, logical=True), h5py.h5t.py_create(dtype)


def _set_dataset(group: Any, name: str, array: NDArray[Any], units: str) -> None:
    space = h5py.h5s.create_simple(array.shape) if array.ndim else _SCALAR
    stored, in_memory = _types(array.dtype)
    dataset = h5py.h5d.create(group, name.encode(), stored, space, dcpl=_NO_TIMES)
    dataset.write(h5py.h5s.ALL, h5py.h5s.ALL, np.ascontiguousarray(array), in_memory)
    _set_attribute(dataset, "units", units)


def _set_attribute(node: Any, name: str, value: Label) -> None:
    array = np.array(value, _TEXT if isinstance(value, str) else None)
    stored, in_memory = _types(array.dtype)
    h5py.h5a.create(node, name.encode(), stored, _SCALAR).write(array, in_memory)


def _summary(entry: Entry) -> dict[str, Any]:
    if entry.part == "outcome":
        return {"status": entry.content["status"]}
    names = ("format_version", "kind", "sample", "started", "software")
    return {name: entry.content[name] for name in names} | {
        "format": FORMAT,
        "status": "interrupted",
    }


def _seal(checksum: str, file: BufferedIOBase) -> bytes:
    file.seek(_SEAL_BYTES)
    digest = hashlib.file_digest(file, "sha256").hexdigest()
    return f"{FORMAT} {checksum} {digest}\n".encode().ljust(_SEAL_BYTES, b"\0")


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_SEAL_BYTES + len(_SIGNATURE))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from error


def is_hdf5(path: Path) -> bool:
    head = _head(path)
    return head.startswith((_SIGNATURE, FORMAT.encode())) or head.endswith(_SIGNATURE)


def read_entries(path: Path) -> list[Entry]:
    """Every entry of a run file. Any damage raises StorageError."""
    if not is_hdf5(path):
        raise InputError(f"{path} is not a run file; for a vendor's file use `corebench import`")
    head = _head(path)
    seal = None if head.startswith(_SIGNATURE) else head[:_SEAL_BYTES]
    if seal and any(seal):
        _check_seal(path, seal)
    try:
        with h5py.File(path, "r", locking=False) as file:
            if plain(file.attrs.get("format")) != FORMAT:
                raise InputError(f"{path} is an HDF5 file, but not a corebench run")
            require_known_version(path, int(file.attrs["format_version"]))
            entries, stated = _read(path, file), file.attrs.get("checksum")
    except InputError:
        raise
    except _LIBRARY_ERRORS as error:
        raise _damaged(path, f"HDF5 cannot read it ({error})") from error
    checksum = run_checksum(entry.digest() for entry in entries)
    if stated not in (None, checksum) or (seal and any(seal) and checksum.encode() not in seal):
        raise _damaged(path, "its content does not match its checksum")
    return entries


def _check_seal(path: Path, seal: bytes) -> None:
    """Runs before the file is parsed, because damaged strings can hang the HDF5 library."""
    checksum = seal[len(FORMAT) + 1 :][:64].decode("ascii", errors="replace")
    with path.open("rb") as file:
        if _seal(checksum, file) == seal:
            return
    try:
        with h5py.File(path, "r", locking=False) as file:
            found = int(file.attrs["format_version"])
    except _LIBRARY_ERRORS:
        found = 0
    require_known_version(path, found)
    raise _damaged(path, "it was cut short or changed after it was closed (checksum mismatch)")


def _damaged(path: Path, cause: str) -> StorageError:
    return StorageError(f"{path} is damaged: {cause}; restore it from a copy")


def _read(path: Path, file: Any) -> list[Entry]:
    nodes = [("header", file["header"])]
    nodes += [("record", file["records"][name]) for name in sorted(file["records"], key=int)]
    nodes += [("note", file["notes"][name]) for name in sorted(file["notes"], key=int)]
    nodes += [("outcome", file["outcome"])] if "outcome" in file else []
    entries = []
    for part, node in nodes:
        entry = _read_record(node) if part == "record" else Entry(part, json.loads(node[()]))
        if entry.digest() != node.attrs["sha256"]:
            raise _damaged(path, f"{node.name} does not match its checksum")
        entries.append(entry)
    return entries


def _read_record(group: Any) -> Entry:
    labels = {name: plain(value) for name, value in group.attrs.items() if name != "sha256"}
    datasets = dict(group.items())
    units = {name: dataset.attrs["units"] for name, dataset in datasets.items()}
    content = {"time": labels.pop("time"), "labels": labels, "units": units}
    return Entry("record", content, {name: np.asarray(d[()]) for name, d in datasets.items()})
