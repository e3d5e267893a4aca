"""The two building blocks of Magritek's files: Prospa's binary arrays and its .par text."""

import struct
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corebench.config.errors import InputError
from corebench.config.units import Floats
from corebench.formats.text import read_text

MAGIC = b"SORPATAD"
_HEADER = struct.Struct("<12s5i")
# By type code: the numbers' type, and whether an axis comes before them.
_TYPES = {
    500: ("<f4", False),
    501: ("<c8", False),
    502: ("<f8", False),
    503: ("<f4", True),
    504: ("<c8", True),
}


def read_array(path: Path, content: bytes) -> tuple[Floats | None, NDArray[Any]]:
    """The axis, if one is stored, and the data as (rows, points)."""
    if len(content) < _HEADER.size:
        raise InputError(f"{path}: the file is cut inside its header; copy it again")
    _, code, nx, ny, nz, nq = _HEADER.unpack_from(content)
    if code not in _TYPES or min(nx, ny, nz, nq) < 1 or nz * nq > 1:
        raise InputError(
            f"{path}: Prospa type {code} with shape {nx} x {ny} x {nz} x {nq} is not a decay, "
            "a recovery or a map; export the data as text"
        )
    dtype, has_axis = _TYPES[code]
    start = _HEADER.size + 4 * nx * has_axis
    size = start + nx * ny * np.dtype(dtype).itemsize
    if len(content) < size:
        raise InputError(
            f"{path}: the file is cut at {len(content)} of {size} bytes; copy it again"
        )
    data = np.frombuffer(content, dtype, nx * ny, start).reshape(ny, nx)
    axis = np.frombuffer(content, "<f4", nx * has_axis, _HEADER.size)
    if not (np.isfinite(data).all() and np.isfinite(axis).all()):
        raise InputError(f"{path}: it holds values that are not finite numbers; copy it again")
    wide = complex if dtype == "<c8" else float
    return axis.astype(float) if has_axis else None, data.astype(wide)


def read_par(path: Path) -> dict[str, str]:
    """Each ``key = value`` line, with the value as text and without its quotes."""
    pairs = (line.split("=", 1) for line in read_text(path).split("\n") if "=" in line)
    return {key.strip(): value.strip().strip('"') for key, value in pairs}
