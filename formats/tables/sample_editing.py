"""Add a plug to the sample table, which is the user's file: its bytes are only ever added to."""

import csv
import io
import os
import re
import tempfile
import threading
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from corebench.config.errors import InputError
from corebench.formats.tables import DataColumn, DataTable, read_table
from corebench.formats.tables.grid import read_grids
from corebench.formats.tables.samples import read_samples, sample_columns
from corebench.formats.text import decode, read_bytes

_ENCODINGS = (
    "utf-8", "utf-16-le", "utf-16-be", "cp1252", "cp1251", "cp1253", "cp850", "mac-roman", "cp932",
    "gb18030",
)  # fmt: skip
_NUMBER = re.compile(r"-?\d+(\.\d*)?|-?\.\d+")
_ADDING = threading.Lock()


def sample_headings(path: Path) -> list[str]:
    """The table's own headings, with their units."""
    return [column.header for column in read_table(path).columns]


def add_plug(path: Path, entries: Sequence[str]) -> str:
    """Append a row, given under `sample_headings`, in the file's own dialect. Returns its id."""
    with _ADDING:
        content, found, before = read_bytes(path), sample_columns(path), read_samples(path)
        table, names = found.table, found["sample"]
        if len(entries) != len(table.columns):
            raise InputError(f"{path}: its columns have changed; reload the page")
        delimiter = read_grids(path)[0].delimiter
        if delimiter in (None, " "):
            raise InputError(
                f"{path} is a workbook or aligned text, which rewriting could harm; add the row "
                "in your own editor, or keep the table as CSV"
            )
        cells = {c: _cell(c, text, names) for c, text in zip(table.columns, entries, strict=True)}
        if not (name := cells[names]):
            raise InputError(f"{names.header}: give the plug an id")
        if name.casefold() in map(str.casefold, before):
            raise InputError(f"{name} is in the table already; give each plug its own id")
        addition = _line(path, content, cells, str(delimiter))
        _try_out(path, table, content + addition, cells)
        try:
            with path.open("ab") as file:
                file.write(addition)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise InputError(
                f"{path} cannot be written ({error.strerror}); close it in any other program"
            ) from error
        return name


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


def _line(path: Path, content: bytes, cells: dict[DataColumn, str], delimiter: str) -> bytes:
    text = decode(content)
    ending = match[0] if (match := re.search("\r*\n|\r", text)) else "\n"
    placed = {column._position: cell for column, cell in cells.items()}
    line = io.StringIO()
    line.write("" if text.endswith(("\n", "\r")) else ending)
    row = [placed.get(position, "") for position in range(max(placed) + 1)]
    csv.writer(line, delimiter=delimiter, lineterminator=ending).writerow(row)
    for encoding in _ENCODINGS:
        with suppress(UnicodeError):
            if content.decode(encoding).removeprefix("\ufeff") == text:
                return line.getvalue().encode(encoding)
    raise InputError(f"{path}: its encoding cannot hold this row; save it as CSV in UTF-8")


def _try_out(path: Path, table: DataTable, content: bytes, cells: dict[DataColumn, str]) -> None:
    """The longer file must give the same plugs as before, and the new one as it was typed."""
    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch, path.name)
        draft.write_bytes(content)
        try:
            samples, longer = read_samples(draft), read_table(draft)
        except InputError as error:
            raise InputError(str(error).replace(str(draft), str(path))) from error
    if (
        len(longer) != len(table) + 1
        or [column.text[-1] for column in longer.columns] != list(cells.values())
        or list(samples.values())[:-1] != list(read_samples(path).values())
    ):
        raise InputError(
            f"{path} would not read back as typed with this row; fill in its depth or size too, "
            "or add the row in your own editor"
        )
