"""A T1-T2 matrix with no heading, beside a file of times for each of its axes."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from corebench.config.errors import InputError
from corebench.config.units import Floats
from corebench.formats.nmr._columns import read_matrix
from corebench.formats.nmr._data import Hints, Relaxation, two_dimensional
from corebench.formats.nmr._prospa import read_par
from corebench.formats.text import read_text

_KEYS = ("filenamedata", "filenametimex", "filenametimey")  # of UPEN's FileSetInput.par
_SUFFIXES = (".dat", ".txt", ".csv")
_LEAST_COLUMNS = 16  # with fewer, it may be a table
_AXIS_BYTES = 2_000_000


class MatrixFiles(NamedTuple):
    data: Path
    axes: tuple[Path, Path]
    named: bool  # by UPEN's parameters, with the echoes' axis first


def matrix_files(path: Path) -> MatrixFiles | None:
    """Those of a matrix, found from its own path. Without UPEN's list, axes go by their length."""
    if path.suffix.lower() not in _SUFFIXES:
        return None
    if named := upen_files(path.parent):
        return named if named.data.name == path.name else None
    try:
        with path.open("rb") as file:
            if len(re.findall(rb"\d[\s,;]+[-+.\d]", file.readline(2000))) < _LEAST_COLUMNS:
                return None
        shape = read_matrix(path).shape
    except (InputError, OSError):
        return None
    beside = (f for f in sorted(path.parent.iterdir()) if f.suffix.lower() in _SUFFIXES)
    axes = [(file, size) for file in beside if (size := _axis_length(file)) in shape]
    if sorted(size for _, size in axes) != sorted(shape):
        return None
    return MatrixFiles(path, (axes[0][0], axes[1][0]), named=False)


def upen_files(folder: Path) -> MatrixFiles | None:
    values = _upen(folder, "filesetinput.par")
    if not all(key in values for key in _KEYS):
        return None
    on_disk = {file.name.lower(): file for file in folder.iterdir()}
    data, x, y = (on_disk.get(values[key].lower(), folder / values[key]) for key in _KEYS)
    return MatrixFiles(data, (x, y), named=True)


def read_matrix_set(files: MatrixFiles, hints: Hints) -> Relaxation:
    path, flags = files.data, []
    kernel = _upen(path.parent, "fileflag.par").get("fl_typekernel", "1")
    signal, (echoes, delays) = read_matrix(path), map(_axis, files.axes)
    if not files.named:  # echoes are the more evenly spaced, or else the more numerous
        delays, echoes = sorted((echoes, delays), key=lambda t: (_is_even(t), t.size))
        if hints.seconds is None:
            flags.append("The axes' times are taken to be in ms; give --time-unit to settle it.")
    if signal.shape != (delays.size, echoes.size):
        signal = signal.T
    if signal.shape != (delays.size, echoes.size):
        raise InputError(
            f"{path} has {len(signal.T)} rows of {len(signal)}, but its axes have {delays.size} "
            f"and {echoes.size} times; check that the three files belong together"
        )
    seconds = hints.seconds or 1e-3
    fields = two_dimensional(path, seconds * delays, seconds * echoes, signal, hints)
    if kernel != "1" and (kernel, fields["recovery"]) != ("2", "saturation"):
        raise InputError(f"{path} has FL_typeKernel = {kernel}; only T1-T2 maps can be analysed")
    return Relaxation(**fields, format="matrix", files=(path, *files.axes), flags=flags)


def _upen(folder: Path, name: str) -> dict[str, str]:
    pars = [file for file in folder.glob("*.[pP][aA][rR]") if file.name.lower() == name]
    values = read_par(pars[0]) if pars else {}
    return {key.lower(): value.split("%")[0].strip() for key, value in values.items()}


def _axis(path: Path) -> Floats:
    times = read_matrix(path)
    if min(times.shape) > 1:
        raise InputError(f"{path} should hold one time a line; export it again")
    return times.ravel()


def _axis_length(path: Path) -> int:
    try:
        if len(read_text(path, _AXIS_BYTES).split("\n", 1)[0].split()) > 1:
            return 0
        times = _axis(path)
    except InputError:
        return 0
    return times.size if times[0] >= 0 and (np.diff(times) > 0).all() else 0


def _is_even(times: Floats) -> bool:
    return bool(times.size > 2 and np.ptp(np.diff(times)) < 0.5 * np.diff(times).mean())
