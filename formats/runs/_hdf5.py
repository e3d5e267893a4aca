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
from corebench.formats.runs._head import SEAL_BYTES, SIGNATURE, head_of, is_hdf5
from corebench.formats.runs.entries import (
    FORMAT,
    Entry,
    Label,
    plain,
    require_known_version,
    run_checksum,
)

# 1.8 checksums its metadata. Later layouts mark a file as open, and refuse it after a kill.
_LAYOUT = ("v108", "v108")
_CACHE_BYTES = 256 * 1024
_TEXT = h5py.string_dtype()
_SCALAR = h5py.h5s.create(h5py.h5s.SCALAR)
_NO_TIMES = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
_NO_TIMES.set_obj_track_times(False)
_Linked = dict[int, tuple[NDArray[Any], str]]  # values and units, by address in the file
_LIBRARY_ERRORS = (OSError, KeyError, RuntimeError, TypeError, ValueError)


class Hdf5Writer:
    """Adds entries to a new file, which opens in plain h5py after each."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file = h5py.File(path, "w", libver=_LAYOUT, userblock_size=SEAL_BYTES, locking=False)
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
    file.seek(SEAL_BYTES)
    digest = hashlib.file_digest(file, "sha256").hexdigest()
    return f"{FORMAT} {checksum} {digest}\n".encode().ljust(SEAL_BYTES, b"\0")


def read_entries(path: Path) -> list[Entry]:
    """Every entry of a run file. Any damage raises StorageError."""
    if not is_hdf5(path):
        raise InputError(f"{path} is not a run file; for a vendor's file use `corebench import`")
    head = head_of(path)
    seal = None if head.startswith(SIGNATURE) else head[:SEAL_BYTES]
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
    """By h5py's low-level calls, which take a third of the time."""
    names = [("header", "header")]
    for part in ("record", "note"):
        names += [(part, f"{part}s/{name}") for name in sorted(file[f"{part}s"], key=int)]
    names += [("outcome", "outcome")] if "outcome" in file else []
    entries, linked = [], _Linked()
    for part, name in names:
        if part == "record":
            entry, digest = _read_record(h5py.h5g.open(file.id, name.encode()), linked)
        else:
            node = h5py.h5d.open(file.id, name.encode())
            entry = Entry(part, json.loads(_get_dataset(node).item()))
            digest = _get_attribute(node, b"sha256")
        if entry.digest() != digest:
            raise _damaged(path, f"/{name} does not match its checksum")
        entries.append(entry)
    return entries


def _read_record(group: Any, linked: _Linked) -> tuple[Entry, object]:
    """With its stored digest. A dataset that several records link to is read once."""
    attributes: list[bytes] = []
    h5py.h5a.iterate(group, attributes.append)
    labels = {name.decode(): _get_attribute(group, name) for name in attributes}
    links: list[tuple[bytes, int]] = []
    group.links.iterate(lambda name, link: links.append((name, link.u)), info=True)
    arrays, units = {}, {}
    for name, address in links:
        if address not in linked:
            dataset = h5py.h5d.open(group, name)
            linked[address] = _get_dataset(dataset), _get_attribute(dataset, b"units")
        arrays[name.decode()], units[name.decode()] = linked[address][0].copy(), linked[address][1]
    digest = labels.pop("sha256")
    return Entry(
        "record", {"time": labels.pop("time"), "labels": labels, "units": units}, arrays
    ), digest


def _get_dataset(dataset: Any) -> NDArray[Any]:
    array = np.empty(dataset.shape, dataset.dtype)
    dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, array)
    return array


def _get_attribute(node: Any, name: bytes) -> Any:
    attribute = h5py.h5a.open(node, name)
    if attribute.get_space().get_simple_extent_npoints() != 1:  # it would overrun the array
        raise ValueError(f"the attribute {name!r} is not one value")
    kind = attribute.get_type()
    is_text = isinstance(kind, h5py.h5t.TypeStringID) and kind.is_variable_str()
    array = np.empty((), _TEXT if is_text else kind.dtype)
    attribute.read(array, _types(array.dtype)[1])
    return array.item().decode() if is_text else array.item()
