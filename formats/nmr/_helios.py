"""Helios .hrd files: an echo train each. Those that differ in their recovery delay make a map."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from corebench.config.errors import InputError
from corebench.formats.nmr._columns import read_matrix
from corebench.formats.nmr._data import (
    DECAY,
    Hints,
    Relaxation,
    one_dimensional,
    quantity,
    two_dimensional,
)

_LEAST_DELAYS = 4


class _Train(NamedTuple):
    path: Path
    spacing: float  # s
    frequency: float  # Hz
    scans: int
    delay: float  # s
    signal: NDArray[Any]


def is_helios(path: Path, text: str) -> bool:
    header = re.match(r"\d+\t[\d.,e-]+\t\d+\t\d{5,}\t\d+\t(?:[^\t\n]+\t){30}(?:0\t){8}", text)
    return bool(header) or path.suffix.lower() == ".hrd"


def is_reference(path: Path) -> bool:
    return path.stem.lower().endswith("_ref")


def series(files: list[Path]) -> list[Path]:
    """Those that were taken after a recovery delay, if they are enough for a map."""
    delays = {}
    for file in files:
        try:
            delays[file] = _read(file).delay
        except InputError:
            continue  # it is reported as a measurement of its own
    delayed = [file for file, delay in delays.items() if delay > 0]
    return delayed if len({delays[file] for file in delayed}) >= _LEAST_DELAYS else []


def read_helios(path: Path, files: list[Path], hints: Hints) -> Relaxation:
    """One file, or the `series` of a folder."""
    trains, flags = sorted(map(_read, files), key=lambda train: train.delay), []
    first = trains[0]
    times = first.spacing * np.arange(1, first.signal.size + 1, dtype=np.float64)
    if len(trains) == 1:
        fields = one_dimensional(path, times, first.signal, DECAY, None)
        if first.delay:
            flags.append(
                f"This train was taken {1e3 * first.delay:g} ms after an inversion, so it is not "
                "the whole signal; give its folder for the T1-T2 map."
            )
    else:
        delays = np.array([train.delay for train in trains])
        if len({(t.spacing, t.signal.size) for t in trains}) > 1 or not np.diff(delays).all():
            raise InputError(f"{path} mixes several T1-T2 series; give each a folder of its own")
        fields = two_dimensional(path, delays, times, np.array([t.signal for t in trains]), hints)
    return Relaxation(
        **fields,
        format="Helios",
        files=tuple(train.path for train in trains),
        scans=first.scans,
        frequency=quantity(first.frequency, "Hz"),
        flags=flags,
    )


def _read(path: Path) -> _Train:
    rows = read_matrix(path)
    if len(rows) != 3 or rows.shape[1] < 9 or rows[0, 2] != rows.shape[1] or rows[0, 1] <= 0:
        raise InputError(
            f"{path} is not a header, a real and an imaginary line of one number an echo, so it is "
            "cut or is no Helios echo train; copy it again"
        )
    header = rows[0].tolist()
    scans = max(int(header[4]), 1)
    return _Train(path, header[1], header[3], scans, header[8] / 1e3, rows[1] + 1j * rows[2])
