"""Tecmag's .tnt files. Their times are in the pulse sequence, under names of the user's choice."""

import re
import struct
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from corebench.config.errors import InputError
from corebench.config.units import Floats
from corebench.formats.nmr._data import (
    DECAY,
    RECOVERY,
    Hints,
    Relaxation,
    one_dimensional,
    quantity,
    two_dimensional,
    window_sums,
)
from corebench.formats.text import read_bytes

MAGIC = b"TNT1."
_DATA = 1056
_TIME = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*([numks]?)\s*")
_SECONDS = {"n": 1e-9, "u": 1e-6, "m": 1e-3, "s": 1.0, "": 1.0, "k": 1e3}
_ECHO_TIME = re.compile(r"echo[ _]?(time|spacing)|t_?e|t_?echo", re.IGNORECASE)


def read_tecmag(path: Path, hints: Hints) -> Relaxation:
    content, flags = read_bytes(path), list[str]()
    if len(content) < _DATA or content[1044:1048] != b"DATA":
        raise InputError(f"{path}: this Tecmag file is cut or damaged; copy it again")
    *asked, points, rows, third, fourth, window = struct.unpack_from("<9i", content, 20)
    (size,), (scans,) = (
        struct.unpack_from("<i", content, 1052),
        struct.unpack_from("<i", content, 76),
    )
    if min(points, rows, window) < 1 or not 8 * points * rows <= size <= len(content) - _DATA:
        raise InputError(f"{path}: this Tecmag file is cut or damaged; copy it again")
    if max(third, fourth) > 1 or points % window or points * rows < 4 * window:
        raise InputError(
            f"{path} holds {points // window or 1} acquisition windows in each of {rows} rows, "
            "which is no echo train, recovery or T1-T2 map"
        )
    if rows < asked[1]:
        flags.append(f"The file has only {rows} of its {asked[1]} rows.")
    data = np.frombuffer(content, "<c8", points * rows, _DATA).astype(complex)
    if not np.isfinite(data).all():
        raise InputError(f"{path}: it holds values that are not finite numbers; copy it again")
    signal = window_sums(data.reshape(-1, window)[:, :32]).reshape(rows, -1)
    texts = _strings(content[_DATA + size :])
    fields: dict[str, Any]
    if signal.shape[1] == 1:
        delays = _delays(path, texts, rows)
        fields = one_dimensional(path, delays, signal[:, 0], RECOVERY, hints.recovery)
    else:
        echoes = np.arange(1, signal.shape[1] + 1, dtype=np.float64) * (
            hints.echo_seconds or _echo_time(path, texts, flags)
        )
        if rows == 1:
            fields = one_dimensional(path, echoes, signal[0], DECAY, None)
        else:
            fields = two_dimensional(path, _delays(path, texts, rows), echoes, signal, hints)
    return Relaxation(
        **fields,
        format="Tecmag",
        files=(path,),
        scans=max(scans, 1),
        frequency=quantity(struct.unpack_from("<d", content, 104)[0], "MHz"),
        flags=flags,
    )


def _strings(sequence: bytes) -> list[str]:
    """Each text that follows its own length."""
    runs = re.finditer(rb"(?s)(?<=(..)\x00\x00)[ -~\r\n]+", sequence)
    sized = ((int.from_bytes(run[1], "little"), run[0]) for run in runs)
    return [text[:size].decode("ascii") for size, text in sized if 0 < size <= len(text)]


def _seconds(text: str) -> float | None:
    found = _TIME.fullmatch(text)
    return float(found[1]) * _SECONDS[found[2]] if found else None


def _echo_time(path: Path, texts: list[str], flags: list[str]) -> float:
    pairs = pairwise(texts)
    values = [s for name, text in pairs if _ECHO_TIME.fullmatch(name) and (s := _seconds(text))]
    if not values:
        raise InputError(
            f"{path}: no variable of its sequence is named like Echo_Time; give the spacing of "
            'the echoes, as in --echo-time "200 us"'
        )
    if others := sorted(set(values) - {values[0]}):
        flags.append(
            f"The echo time is taken to be {1e6 * values[0]:g} us, but the file also gives "
            f"{1e6 * others[0]:g} us, and T2 scales with it; settle it with --echo-time."
        )
    return values[0]


def _delays(path: Path, texts: list[str], count: int) -> Floats:
    """The one table of times. Phase tables have no units."""
    tables = {
        tuple(_seconds(word) for word in text.split()[:count])
        for text in texts
        if re.search(r"\d[nums]\b", text) and len(text.split()) >= count
    }
    usable = [table for table in tables if None not in table and len(set(table)) > count / 2]
    if len(usable) != 1:
        raise InputError(
            f"{path}: its sequence has {len(usable)} tables that could be the {count} recovery "
            "times, so it may be another experiment; export time and amplitude as text"
        )
    return np.array(usable[0], dtype=float)
