"""The text export of Oxford Instruments' GeoSpec (Green Imaging Technologies' software)."""

import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from corebench.config.errors import InputError
from corebench.config.units import Floats
from corebench.formats.nmr._data import (
    DECAY,
    MAP,
    RECOVERY,
    Hints,
    Relaxation,
    number,
    one_dimensional,
    quantity,
    two_dimensional,
)

_KINDS = {3: DECAY, 7: RECOVERY, 106: MAP}
_OTHERS = {
    4: "a saturation profile",
    9: "a FID porosity",
    105: "a diffusion",
    108: "a T2-D",
    110: "a T2-store-T2",
    111: "a spatial T2",
}
_SECTION = re.compile(r"\[([^\]=]+)\]")


def is_geospec(text: str) -> bool:
    return "[gitdata]" in text[:4000].lower()


def read_geospec(path: Path, text: str, hints: Hints) -> Relaxation:
    lines = text.split("\n")
    values, start = _parameters(path, lines)
    test = number(values, "GITData.TestType")
    if test not in _KINDS:
        found = values.get("GITData.TestType", "missing")
        if test in _OTHERS:
            found += f", {_OTHERS[int(test)]} test, which is not read"
        raise InputError(
            f"{path}: its TestType is {found}; export a T2 (3), T1 (7) or T1-T2 (106) test"
        )
    kind, rows = _KINDS[int(test or 0)], _rows(path, lines, start)
    signal = rows[:, -2] + 1j * rows[:, -1]
    flags = _missing_rows(values, len(rows))
    if kind == MAP:
        fields = _map(path, rows, signal, hints)
    else:
        fields = one_dimensional(path, rows[:, 0] / 1e3, signal, kind, hints.recovery)
    if (index := number(values, "Parameters.HydrogenIndex")) not in (None, 0, 1):
        flags.append(
            f"The file states a hydrogen index of {index:g}, which applies only if you set it."
        )
    calibration = number(values, "Results.Calibration")
    return Relaxation(
        **fields,
        format="GeoSpec",
        files=(path,),
        scans=max(1, int(number(values, "Results.AcqNSA") or 1)),
        recycle_delay=quantity(number(values, "Parameters.RecycleDelay"), "ms"),
        frequency=quantity(number(values, "Calibration.Resonant Frequency"), "kHz"),
        receiver_gain_db=number(values, "Parameters.Gain"),
        volume_per_unit=quantity(max(calibration or 0, 0), "cm3"),
        parameters=values,
        flags=flags,
    )


def _parameters(path: Path, lines: list[str]) -> tuple[dict[str, str], int]:
    """Each value by "Section.Key", and the index of the line after [Data]."""
    values: dict[str, str] = {}
    section = ""
    for index, raw in enumerate(lines):
        line = raw.strip().strip('"')
        if heading := _SECTION.match(line):
            section = heading[1].strip()
            if section.lower() == "data":
                return values, index + 1
        elif "=" in line and not line.startswith(";"):
            key, value = line.split("=", 1)
            values[f"{section}.{re.sub('<[^>]*>', '', key).strip()}"] = value.strip()
    raise InputError(f"{path}: there is no [Data] section, so the file is cut; export it again")


def _rows(path: Path, lines: list[str], start: int) -> Floats:
    """Time, perhaps a second axis, real and imaginary."""
    with suppress(ValueError), warnings.catch_warnings(action="ignore"):  # as most files are
        first = start + lines[start].lstrip()[:1].isalpha() if start < len(lines) else start
        plain = np.loadtxt(lines[first:], comments=";", ndmin=2)
        if plain.size and plain.shape[1] in (3, 4):
            return plain
    rows: list[list[float]] = []
    for line_number, line in enumerate(lines[start:], start + 1):
        cells = line.replace(",", ".").split()
        if not cells or cells[0][0] == ";" or (not rows and cells[0][0].isalpha()):
            continue
        if cells[0][0] == "[":
            break
        try:
            row = [float(cell) for cell in cells]
        except ValueError:
            row = []
        if len(row) not in (3, 4) or (rows and len(row) != len(rows[0])):
            raise InputError(
                f"{path}, line {line_number}: {line.strip()[:60]!r} is not a whole row of numbers, "
                "so the file is cut or damaged; export it again"
            )
        rows.append(row)
    if not rows:
        raise InputError(f"{path}: [Data] is empty, so the file is cut; export it again")
    return np.array(rows)


def _missing_rows(values: dict[str, str], found: int) -> list[str]:
    sizes = [int(size) for size in re.findall(r"\d+", values.get("Results.Dimensions", ""))]
    if not sizes or found == (stated := int(np.prod(sizes))):
        return []
    return [f"The file has {found} of the {stated} points it states: it is cut or was edited."]


def _map(path: Path, rows: Floats, signal: Any, hints: Hints) -> dict[str, Any]:
    """X is the echo time and Y the recovery time, in whichever order the rows come."""
    echoes, delays = np.unique(rows[:, 0]), np.unique(rows[:, 1])
    if rows.shape[1] != 4 or echoes.size * delays.size != len(rows) or delays.size < 4:
        raise InputError(
            f"{path}: its {len(rows)} rows are not a whole echo train for each of four or more "
            "recovery times, so the file is cut; export it again"
        )
    trains = signal[np.lexsort((rows[:, 0], rows[:, 1]))].reshape(delays.size, echoes.size)
    return two_dimensional(path, delays / 1e3, echoes / 1e3, trains, hints)
