"""Signals in columns: plain tables, and Bruker minispec's .dps."""

from __future__ import annotations

import functools
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from corebench.config.errors import InputError
from corebench.config.units import Floats
from corebench.formats.nmr._data import DECAY, Hints, Relaxation, one_dimensional
from corebench.formats.text import read_text

if TYPE_CHECKING:  # a run or a vendor's file needs no table reader
    from corebench.formats.tables import DataColumn, DataTable

_TIME = re.compile(r"time|delay|zeit|temps|tiempo|tempo|^(t|x|ti|te|tau|vd)(\b|_)")
_REAL = re.compile(r"real|\bre\b|in.?phase")
_IMAGINARY = re.compile(r"imag|\bim\b|quad")
_SIGNAL = re.compile(r"ampl|signal|intens|magn|echo|^(y|m|mz|s)\b")
_RECOVERY = re.compile(r"recover|inversion|saturation|^ti\b")
_SPECTRUM = re.compile(r"^t[12]\b(?!.*(decay|echo))|relaxation time")
_OTHER = re.compile(r"pressure|porosity|depth|^(sample|plug|file)\b")
_DECIMAL = re.compile(r"\(?[-+]?\d+[.,]\d+([eE][-+]?\d+)?[-)]?")
_TIME_UNIT = re.compile(
    r"(?:^|[#;,%]\s*)times?(?: units?| is in| are in| in)?\s*[:=(\[]?\s*"
    r"([muµμ]?s|(?:milli|micro)?sec(?:onds?)?)\b",
    re.IGNORECASE,
)
_MINISPEC_ROW = re.compile(r"\s*(\d+)[ \t]+\d+[.,]\d{6,}[ \t]+-?\d+[.,]\d{6,}\s*")


@dataclass(frozen=True, eq=False)
class Curve:
    times: Floats
    signal: NDArray[Any]
    seconds: float | None  # in the unit of the times, if the table states it
    time_name: str
    counted: bool  # whether a column of row numbers came first


def is_minispec(path: Path, text: str) -> bool:
    """Rows of an index from 0, a time and an amplitude, with no heading and many decimals."""
    rows = [_MINISPEC_ROW.fullmatch(line) for line in text[:2000].strip().split("\n")[:3]]
    return [row and row[1] for row in rows] == ["0", "1", "2"] or path.suffix.lower() == ".dps"


def sheets(path: Path) -> dict[str, DataTable]:
    """By name, if a workbook has several. Empty if it cannot be read as a whole."""
    try:
        return _sheets(path, path.stat().st_mtime_ns, path.stat().st_size)
    except (InputError, OSError):
        return {}


@functools.lru_cache(maxsize=1)
def _sheets(path: Path, _changed: int, _size: int) -> dict[str, DataTable]:
    """Kept, or a workbook would be parsed again for each of its sheets."""
    from corebench.formats.tables import read_sheets

    tables = read_sheets(path)
    return {t.source.removeprefix(f"{path}, sheet "): t for t in tables if len(tables) > 1}


def _table(path: Path, sheet: str | None) -> DataTable:
    from corebench.formats.tables import read_table

    known = None if sheet is None else sheets(path).get(sheet)
    return read_table(path, sheet=sheet) if known is None else known


def holds_signal(path: Path, sheet: str | None = None) -> bool:
    """False only for a table that is plainly of something else. A damaged one may be a signal."""
    if path.suffix.lower() == ".h5":
        return True
    try:
        table = _table(path, sheet)
    except InputError:
        return sheet is None
    columns = [column for column in table.columns if column.is_numeric]
    if sheet is not None and (len(columns) < 2 or len(table) < 4):
        return False
    words = " ".join([*table.notes, *(column.header for column in table.columns[:2])]).lower()
    other = _OTHER.search(words) and not any(_TIME.search(c.name.lower()) for c in columns)
    return not (other or (columns and _SPECTRUM.search(columns[0].name.lower())))


def read_columns(path: Path, hints: Hints, sheet: str | None, *, minispec: bool) -> Relaxation:
    flags: list[str] = []
    curve = read_curve(path, flags, sheet)
    if curve.seconds and hints.seconds and not _same_unit(curve, hints.seconds):
        flags.append("The time unit given is not used, as the table states its own.")
    seconds = curve.seconds or hints.seconds or (1e-3 if minispec and curve.counted else None)
    if seconds is None:
        raise InputError(
            f"{path} does not say what unit its times are in (they run from {curve.times.min():g} "
            f"to {curve.times.max():g}); give --time-unit s, ms or us, or head the column "
            "like 'time (ms)'"
        )
    if hints.kind is None and _SPECTRUM.search(curve.time_name):
        raise InputError(
            f"{path}: a column headed {curve.time_name!r} suggests a spectrum, not a measured "
            "signal; if it is a signal, give --kind t2, ir or sr"
        )
    fields = one_dimensional(path, curve.times * seconds, curve.signal, hints.kind, hints.recovery)
    if hints.kind is None and fields["kind"] == DECAY:
        steps = np.diff(np.sort(curve.times))
        uneven = steps.max() > 3 * steps.min()
        if _RECOVERY.search(curve.time_name) or (uneven and fields["signal"][0].real < 0):
            raise InputError(f"{path} could be a decay or a recovery; give --kind t2, ir or sr")
        if uneven and not _are_gates(steps):
            flags.append(
                "The curve decays, so it is taken for T2, though its times are not evenly spaced "
                "as echoes are; give --kind to settle it."
            )
    name = "Bruker minispec" if minispec else "table"
    return Relaxation(**fields, format=name, files=(path,), flags=flags)


def _are_gates(steps: Floats) -> bool:
    """Means of whole echoes, the first of them single, lie whole half spacings apart."""
    halves = 2 * steps / steps[0] if steps[0] > 0 else steps + 0.5
    return bool(abs(halves - halves.round()).max() < 0.1 and np.allclose(halves[:2], 2, atol=0.1))


def _same_unit(curve: Curve, seconds: float) -> bool:
    return bool(np.isclose(curve.seconds or 0, seconds))


def read_curve(path: Path, flags: list[str], sheet: str | None = None) -> Curve:
    """Time and amplitude, or time, real and imaginary: by their headings, else in that order."""
    table = _table(path, sheet)
    flags += table.flags
    _require_all_rows_read(table)
    columns = [column for column in table.columns if column.is_numeric]
    counted = len(columns) > 2 and _counts_rows(columns[0], columns[1])
    columns = columns[counted:]
    if len(columns) < 2:
        raise InputError(
            f"{path} is not a known NMR file, nor a table with columns of time and amplitude"
        )
    timed = [column for column in columns if column.has_unit("s")]
    time = _named(timed, _TIME) or next(iter(timed), None) or _named(columns, _TIME) or columns[0]
    parts = _signal_columns(path, [column for column in columns if column is not time], flags)
    times, seconds = time.numbers(), _unit_in_notes(table)
    if time.has_unit("s"):
        stated = time.to("s")
        seconds = float(np.nanmax(stated) / np.nanmax(times)) if np.nanmax(times) > 0 else 1.0
        times = stated / seconds
    signal = parts[0].numbers() + (1j * parts[1].numbers() if len(parts) > 1 else 0)
    whole = np.isfinite(times) & np.isfinite(signal)
    if not whole.any():
        raise InputError(f"{path}: no row has both a time and an amplitude")
    if (partial := np.flatnonzero(~whole & (np.isfinite(times) | np.isfinite(signal)))).size:
        flags.append(
            f"Rows that lack a time or an amplitude are left out: {partial.size}, from row "
            f"{table.rows[partial[0]]}."
        )
    return Curve(times[whole], signal[whole], seconds, time.name.lower(), counted)


def _require_all_rows_read(table: DataTable) -> None:
    """A garbled first or last row passes for a heading or a footnote, and would be lost."""
    heading = " ".join(column.header for column in table.columns) if table.has_header else ""
    for text in (*table.notes, heading):
        numbers = [word for word in text.split() if _DECIMAL.fullmatch(word)]
        if numbers and len(text.split()) - len(numbers) <= (text is heading) and "=" not in text:
            raise InputError(
                f"{table.source}: the row {text[:60]!r} is garbled; correct or remove it"
            )


def _unit_in_notes(table: DataTable) -> float | None:
    """From a remark such as "times in ms"."""
    units = {unit.lower() for note in table.notes for unit in _TIME_UNIT.findall(note)}
    if len(units) != 1:
        return None
    unit = units.pop()
    return 1e-6 if unit.startswith(("u", "µ", "μ", "micro")) else 1e-3 if unit[0] == "m" else 1.0


def _named(columns: list[DataColumn], pattern: re.Pattern[str]) -> DataColumn | None:
    return next((column for column in columns if pattern.search(column.name.lower())), None)


def _counts_rows(column: DataColumn, following: DataColumn) -> bool:
    """Whether it numbers the rows. Times of 1, 2, 3 ms are told by their heading or neighbour."""
    if column.has_unit("s") or _TIME.search(column.name.lower()):
        return False
    counts, after = column.numbers(flags=[]), following.numbers(flags=[])
    counts, after = counts[np.isfinite(counts)], after[np.isfinite(after)]
    ordered = following.has_unit("s") or bool((np.diff(after) > 0).all() and after[0] >= 0)
    return (
        bool(counts[0] in (0, 1) and np.median(np.diff(counts)[:99]) == 1 and ordered)
        if counts.size > 1
        else False
    )


def _signal_columns(path: Path, columns: list[DataColumn], flags: list[str]) -> list[DataColumn]:
    real, imaginary = _named(columns, _REAL), _named(columns, _IMAGINARY)
    if real:
        return [real, imaginary] if imaginary and imaginary is not real else [real]
    named = [column for column in columns if _SIGNAL.search(column.name.lower())]
    if len(named) == 1 or len(columns) == 1:
        (signal,) = named or columns
        if re.search(r"magnitude|modulus|\babs", signal.name.lower()):
            flags.append("The signal is a magnitude, so slow fluid may be lost in its noise floor.")
        return [signal, imaginary] if imaginary and imaginary is not signal else [signal]
    if not any(column.name and not column.name.startswith("column") for column in columns):
        values = [column.numbers() for column in columns[:3]]
        with_magnitude = len(columns) == 3 and np.allclose(
            np.hypot(*values[:2]), values[2], rtol=0.01, equal_nan=True
        )
        if len(columns) == 2 or with_magnitude:
            if not _is_one_signal(values[0], values[1]):
                flags.append("Columns 2 and 3 are read as real and imaginary, but differ in shape.")
            return columns[:2]
    raise InputError(
        f"{path} has {len(columns)} columns that could be the signal; keep one, or head them "
        "'amplitude', or 'real' and 'imaginary'"
    )


def _is_one_signal(real: Floats, imaginary: Floats) -> bool:
    """Whether some phase leaves little but noise in one channel."""
    signal = real + 1j * imaginary
    signal = signal[np.isfinite(signal)]
    across = (signal * np.exp(-0.5j * np.angle((signal**2).sum()))).imag
    return signal.size < 4 or bool(
        across.std() < max(3 * np.diff(across).std(), 0.05 * abs(signal).std())
    )


def read_matrix(path: Path) -> Floats:
    """Rows of numbers with no heading, as Magritek writes a map."""
    rows: list[Floats] = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        line = line.strip().strip(",;")
        if not line or line.startswith(("# ", "%")):
            continue
        decimal_comma = "." not in line and re.search(r"\d,\d", line) and re.search(r"[;\s]", line)
        cells = re.split(r"[,;\s]+", line.replace(",", ".") if decimal_comma else line)
        try:
            row = np.array([cell.strip('"') for cell in cells], dtype=float)
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}; export it again") from error
        if (rows and row.size != rows[0].size) or not np.isfinite(row).all():
            raise InputError(f"{path}, line {number}: the row is cut or damaged; copy it again")
        rows.append(row)
    if not rows:
        raise InputError(f"{path} holds no numbers; export it again")
    return np.array(rows)
