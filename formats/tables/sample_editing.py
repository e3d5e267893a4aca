"""Add and change plugs in the sample table. It is the user's file: other rows keep their bytes."""

import codecs
import csv
import io
import math
import re
import tempfile
import threading
import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from corebench.config.errors import InputError
from corebench.formats.durable import write_atomically
from corebench.formats.tables import DataColumn, read_table
from corebench.formats.tables.columns import Columns
from corebench.formats.tables.grid import read_grids
from corebench.formats.tables.samples import read_samples, sample_columns
from corebench.formats.text import decode, read_bytes

Change: TypeAlias = tuple[str, str, str, str]  # plug, heading, what it was, and what it is

_ENCODINGS = (
    "utf-8", "utf-16-le", "utf-16-be", "cp1252", "cp1251", "cp1253", "cp850", "mac-roman", "cp932",
    "gb18030",
)  # fmt: skip
_NUMBER = re.compile(r"-?\d+(\.\d*)?|-?\.\d+")
_LINE = re.compile(r"[^\r\n]*(?:\r\r\n|\r\n|\n|\r)|[^\r\n]+")
_EDITING = threading.Lock()


def sample_headings(path: Path) -> list[str]:
    """The table's own headings, with their units."""
    return [column.header for column in read_table(path).columns]


def name_column(path: Path) -> int:
    """Which of `sample_headings` holds the plugs' names."""
    return _id_column(sample_columns(path))


def sample_row(path: Path, name: str) -> list[str]:
    """A plug's cells as they are written, under `sample_headings`."""
    found = sample_columns(path)
    return _rows(found)[_place(found, name)]


def add_plug(path: Path, entries: Sequence[str]) -> str:
    """Append a row, given under `sample_headings`, in the file's own dialect. Returns its id."""
    with _EDITING:
        found = sample_columns(path)
        cells = _cells(found, entries)
        _save(path, found, {len(found.table): cells})
        return cells[_id_column(found)]


def edit_plug(path: Path, name: str, entries: Sequence[str]) -> list[Change]:
    """Replace a plug's row, but for its name."""
    with _EDITING:
        found = sample_columns(path)
        place = _place(found, name)
        cells = _cells(found, entries, before := _rows(found)[place])
        if cells[_id_column(found)] != before[_id_column(found)]:
            raise InputError(f"{name} has another name here; rename it, so that its runs follow")
        return _save(path, found, {place: cells})


def rename_row(path: Path, name: str, new: str) -> str:
    """Returns the heading of the plugs' names."""
    with _EDITING:
        found = sample_columns(path)
        place = _place(found, name)
        entries = list(before := _rows(found)[place])
        entries[_id_column(found)] = new
        if (cells := _cells(found, entries, before))[_id_column(found)] != new or new == name:
            raise InputError(f"{name} cannot be renamed {new!r}; type another name")
        _save(path, found, {place: cells})
        return found["sample"].header


def add_batch(path: Path, content: bytes) -> tuple[list[str], list[Change]]:
    """Take up a pasted or uploaded table, whole or not at all. Returns the new plugs and changes.

    A plug that is listed already has its empty cells filled, and none overwritten.
    """
    with _EDITING:
        found = sample_columns(path)
        rows, named = _rows(found), _id_column(found)
        places = {row[named]: place for place, row in enumerate(rows)}
        changed: dict[int, list[str]] = {}
        for entries in _batch(found, content):
            cells = _cells(found, entries)
            place = places.setdefault(name := cells[named], len(places))
            if place in changed:
                raise InputError(f"{name} is in the batch twice; give each plug one row")
            before = rows[place] if place < len(rows) else [""] * len(cells)
            for column, old, new in zip(found.table.columns, before, cells, strict=True):
                if old and new and not _same(old, new):
                    raise InputError(
                        f"{name} has {column.header} {old} already, and the batch says {new}; "
                        "edit that plug by itself, or correct the batch"
                    )
            changed[place] = [old or new for old, new in zip(before, cells, strict=True)]
        return list(places)[len(rows) :], _save(path, found, changed)


def _same(old: str, new: str) -> bool:
    with suppress(ValueError):
        return float(old.replace(",", ".")) == float(new.replace(",", "."))
    return old == new


def _batch(found: Columns, content: bytes) -> list[list[str]]:
    """Its rows, in the table's own columns and units."""
    own = found.table.columns
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch, "batch")).write_bytes(content)
        try:
            batch = sample_columns(path)
            targets: dict[DataColumn, DataColumn] = {}
            for role in batch.found.taken.keys() & found.found.taken.keys():
                pairs = zip(batch.found.taken[role], found.found.taken[role], strict=False)
                targets |= {batch.column(given): found.column(kept) for given, kept in pairs}
            cells = {}
            for column in (column for column in batch.table.columns if any(column.text)):
                alike = (c for c in own if c.name.casefold() == column.name.casefold())
                target = next(alike, None) or targets.get(column)
                if target is None or target in cells:
                    raise InputError(
                        f"the sample table has no column for {column.header!r}; leave it out, or "
                        "add it there first"
                    )
                cells[target] = _in_unit_of(target, column)
        except InputError as error:
            cure = "" if str(path) not in str(error) else " (its first row must be its headings)"
            raise InputError(str(error).replace(str(path), "the batch") + cure) from error
    return [[cells[c][row] if c in cells else "" for c in own] for row in range(len(batch.table))]


def _in_unit_of(target: DataColumn, column: DataColumn) -> list[str]:
    if not target.unit:
        return column.text
    numbers = column.to(target.unit).tolist()
    for index, (number, text) in enumerate(zip(numbers, column.text, strict=True)):
        if text and math.isnan(number):
            raise InputError(f"{column.where(index)}: {text!r} is not a number; empty the cell")
    return ["" if math.isnan(n) else f"{n:.9f}".rstrip("0").rstrip(".") for n in numbers]


def _rows(found: Columns) -> list[list[str]]:
    return [list(row) for row in zip(*(c.text for c in found.table.columns), strict=True)]


def _id_column(found: Columns) -> int:
    return list(found.table.columns).index(found["sample"])


def _place(found: Columns, name: str) -> int:
    if name not in (names := list(found.labels("sample"))):
        raise InputError(f"{found.table.source} has no row for {name}; add one")
    return names.index(name)


def _cells(found: Columns, entries: Sequence[str], before: Sequence[str] = ()) -> list[str]:
    """What is left as it was is not checked again."""
    columns, names = found.table.columns, found["sample"]
    if len(entries) != len(columns):
        raise InputError(f"{found.table.source}: its columns have changed; reload the page")
    cells = [
        entry if before and entry == before[index] else _cell(column, entry, names)
        for index, (column, entry) in enumerate(zip(columns, entries, strict=True))
    ]
    if not cells[_id_column(found)]:
        raise InputError(f"{names.header}: give the plug an id")
    return cells


def _cell(column: DataColumn, entry: str, names: DataColumn) -> str:
    text = unicodedata.normalize("NFC", " ".join(entry.split()))
    if text and column.unit and column is not names:
        commas = "," in column._table_marks
        if not _NUMBER.fullmatch(text := text.replace(",", ".") if commas else text):
            raise InputError(
                f"{column.header}: {entry!r} is not a number; give it in {column.unit}, with a "
                "decimal point and without the unit"
            )
        return text.replace(".", ",") if commas else text
    if text.startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text):
        raise InputError(f"{column.header}: a spreadsheet would run {text!r}; start it otherwise")
    return text


def _save(path: Path, found: Columns, changed: Mapping[int, list[str]]) -> list[Change]:
    """Write these rows, by their places. A place past the last is a new row."""
    rows, named, columns = _rows(found), _id_column(found), found.table.columns
    delimiter = read_grids(path)[0].delimiter
    if delimiter in (None, " "):
        raise InputError(
            f"{path} is a workbook or aligned text, which rewriting could harm; change it in your "
            "own editor, or keep the table as CSV"
        )
    wanted = dict(enumerate(rows)) | dict(changed)
    for place, cells in changed.items():
        name, is_new = cells[named], place >= len(rows) or cells[named] != rows[place][named]
        others = (row[named].casefold() for other, row in wanted.items() if other != place)
        if is_new and name.casefold() in others:
            raise InputError(
                f"{name} is in the table already; give each plug its own id, in more than its case"
            )
    differing = {p: cells for p, cells in changed.items() if p >= len(rows) or cells != rows[p]}
    content = _rewritten(path, found, differing, str(delimiter))
    _try_out(path, content, list(wanted.values()), set(differing))
    try:
        with path.open("ab"):  # a spreadsheet that has it open would save over the change
            pass
        write_atomically(path.resolve(), content)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written ({error.strerror}); close it in any other program"
        ) from error
    return [
        (cells[named], column.header, old, new)
        for place, cells in differing.items()
        if place < len(rows)
        for column, old, new in zip(columns, rows[place], cells, strict=True)
        if old != new
    ]


def _rewritten(
    path: Path, found: Columns, changed: Mapping[int, list[str]], delimiter: str
) -> bytes:
    content = read_bytes(path)
    lines = _LINE.findall(text := decode(content))
    ending = match[0] if (match := re.search("\r*\n|\r", text)) else "\n"
    for place, cells in changed.items():
        placed = dict(zip((c._position for c in found.table.columns), cells, strict=True))
        row = [placed.get(position, "") for position in range(max(placed) + 1)]
        csv.writer(line := io.StringIO(), delimiter=delimiter, lineterminator=ending).writerow(row)
        if place < len(found.table):
            lines[found.table.rows[place] - 1] = line.getvalue()
        else:
            lines.append(ending * (not lines[-1].endswith(("\n", "\r"))) + line.getvalue())
    marked = content.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in _ENCODINGS:
        with suppress(UnicodeError):
            if ("\ufeff" * marked + text.removeprefix("\ufeff")).encode(encoding) == content:
                return ("\ufeff" * marked + "".join(lines).removeprefix("\ufeff")).encode(encoding)
    raise InputError(f"{path}: its encoding cannot hold this row; save it as CSV in UTF-8")


def _try_out(path: Path, content: bytes, rows: list[list[str]], changed: set[int]) -> None:
    """The new file must give every row as it was typed, and the other plugs as they were."""
    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch, path.name)
        draft.write_bytes(content)
        try:
            after, written = list(read_samples(draft).values()), _rows(sample_columns(draft))
        except InputError as error:
            raise InputError(str(error).replace(str(draft), str(path))) from error
    before = enumerate(read_samples(path).values())
    if written != rows or any(
        after[place] != plug for place, plug in before if place not in changed
    ):
        raise InputError(
            f"{path} would not read back as typed with this row; fill in its depth or size too, "
            "or change the table in your own editor"
        )
