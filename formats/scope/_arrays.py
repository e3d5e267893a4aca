"""Traces saved by programs: NumPy's .npy and .npz, MATLAB's .mat, and LabVIEW's .tdms."""

import io
import logging
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from corebench.config.errors import InputError
from corebench.formats.scope._recording import (
    MIN_SAMPLES,
    Channel,
    Recording,
    Settings,
    from_vectors,
)


def read_numpy(path: Path, content: bytes) -> Recording:
    loaded = np.load(io.BytesIO(content), allow_pickle=False)
    return _from_variables(path, {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded))


def read_matlab(path: Path, content: bytes) -> Recording:
    if content.startswith(b"MATLAB 7.3"):
        import h5py

        with h5py.File(io.BytesIO(content)) as file:
            return _from_variables(path, file)
    from scipy.io import loadmat

    return _from_variables(path, loadmat(io.BytesIO(content), simplify_cells=True))


def read_tdms(path: Path, content: bytes) -> Recording:
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    log_manager.set_level(logging.ERROR)  # what it would warn of is refused below
    file = TdmsFile.read(io.BytesIO(content))
    if file.file_status.incomplete_final_segment:
        raise ValueError("its last segment is incomplete")
    vectors, timed = [], []
    for channel in (channel for group in file.groups() for channel in group.channels()):
        if len(channel) >= MIN_SAMPLES and channel.dtype.kind in "iuf":
            vectors.append(Channel(channel.name, np.asarray(channel[:], dtype=float)))
            settings = Settings.of(channel.properties.items())
            if (step := settings.interval) and step != 1:  # LabVIEW writes 1 where it has none
                times = settings.start(step, []) + step * np.arange(len(channel))
                timed.append(Channel(channel.name, vectors[-1].values, times))
    if timed:
        return Recording(str(path), timed, unit=1.0)
    return _checked(from_vectors(str(path), vectors, Settings.of(file.properties.items()), []))


def _from_variables(path: Path, variables: Mapping[str, Any]) -> Recording:
    """Single values are settings. A matrix's traces run along its longer side."""
    vectors, scalars = [], []
    for owner, name, value in _flattened(variables):
        array, label = np.squeeze(value), f"{owner}.{name}" if owner else name
        if array.ndim == 0:
            scalars.append((name, array.item()))
        elif array.dtype.kind in "iuf" and array.ndim <= 2 and max(array.shape) >= MIN_SAMPLES:
            rows = np.atleast_2d(array.T if array.shape[0] > array.shape[-1] else array)
            for number, row in enumerate(rows.astype(float), 1):
                own = label if label and len(rows) == 1 else f"{label or 'trace'} {number}"
                vectors.append(Channel(own, row))
    return _checked(from_vectors(str(path), vectors, Settings.of(scalars), []))


def _flattened(variables: Mapping[str, Any], owner: str = "") -> Iterator[tuple[str, str, Any]]:
    for name, value in variables.items():
        if name.startswith(("__", "#")) or isinstance(value, list):
            continue
        if isinstance(value, Mapping):
            yield from _flattened(value, name)
        elif isinstance(value, np.ndarray) and value.dtype.names:
            yield from ((owner, field, value[field]) for field in value.dtype.names)
        else:
            yield owner, name, np.asarray(value)


def _checked(recording: Recording) -> Recording:
    if not recording.channels:
        raise InputError(
            f"{recording.source}: nothing in it is a trace of {MIN_SAMPLES} or more amplitudes"
        )
    return recording
