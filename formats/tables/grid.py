"""A text file or a worksheet as rows of cells, before anything is known of its layout."""

import csv
import datetime
import io
import re
import statistics
import warnings
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from corebench.config.errors import InputError
from corebench.formats.foreign import refuse_foreign, refuse_other_zip
from corebench.formats.tables._numbers import Cell, is_number
from corebench.formats.text import decode_lines, may_be_misread, read_bytes

MAX_TABLE_BYTES = 200_000_000
MAX_COLUMNS = 20_000
MAX_SHEET_CELLS = 20_000_000

_COMMENT = re.compile(r"\s*(#(?![\d,;\t]|N/A|[A-Z/0]+[!?])|//)")
_FENCE = re.compile(r"\s*(`{3,}|~{3,})\w*\s*")  # around a table pasted from Markdown
_TOKEN = re.compile(r'"[^"]*"|\S+(?: [(\[][^()\[\]]*[)\]])?')  # a name keeps its (unit)
_SAMPLE_LINES = 200


class Row(NamedTuple):
    number: int
    cells: list[Cell]


@dataclass
class Grid:
    """The rows that are not empty."""

    rows: list[Row]
    sheet: str | None = None
    delimiter: str | None = None  # " " stands for any run of blanks
    comments: list[Row] = field(default_factory=list)
    flags: list[str] = field(default_factory=list)


def read_grids(path: Path) -> list[Grid]:
    """One grid for a text file, or one for each sheet of a workbook, told apart by content."""
    content = read_bytes(path, MAX_TABLE_BYTES)
    if not content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        grid = _text_grid(path, decode_lines(content, path))
        if may_be_misread(content):
            grid.flags.append(f"{path.name} may be in another code page; save it as UTF-8.")
        return [grid]
    refuse_foreign(path, content)
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions we do not read
            return _xlsx_grids(path, content) if content.startswith(b"PK") else _xls_grids(content)
    except InputError:
        raise
    except Exception as error:  # both libraries let many kinds of error out of a damaged file
        raise InputError(
            f"{path}: not a readable Excel workbook ({error}); it may be cut short or protected, "
            "so save it again as .xlsx or CSV"
        ) from error


def _text_grid(path: Path, text: str) -> Grid:
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text, re.IGNORECASE):
        raise InputError(f"{path}: this is HTML or XML, not a table; save it as .xlsx or CSV")
    lines = ["" if _FENCE.fullmatch(line) else line for line in text.split("\n")]
    declared = re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""
    comments = {i: line for i, line in enumerate(lines) if _COMMENT.match(line)}
    for index in comments:
        lines[index] = ""
    delimiter = declared[1] if declared else _delimiter(lines)
    try:
        rows = _split(lines, delimiter)
        remarks = [
            Row(index + 1, row.cells)
            for index, line in comments.items()
            for row in _split([line.lstrip("#/ \t")], delimiter)
        ]
    except csv.Error as error:
        raise InputError(f"{path}: {error}; look for a quotation mark left open") from error
    if delimiter == " ":
        _align(rows, lines)
    grid = Grid(rows, delimiter=delimiter, comments=remarks)
    _check_rows(path, grid, lines)
    return grid


def _align(rows: list[Row], lines: list[str]) -> None:
    """In fixed-width text, place by position the cells of rows with blanks or longer names."""
    data = [row for row in rows[-_SAMPLE_LINES:] if any(map(is_number, row.cells))]
    width = max(statistics.multimode(len(row.cells) for row in data), default=0)
    spans = np.array(
        [
            [token.span() for token in _TOKEN.finditer(lines[row.number - 1])]
            for row in data
            if len(row.cells) == width
        ]
    )
    if width < 2 or (spans[:, 1:, 0].min(axis=0) <= spans[:, :-1, 1].max(axis=0)).any():
        return
    centres = spans.mean(axis=(0, 2))
    for row in (row for row in rows if len(row.cells) != width):
        fields = list(re.finditer(r"\S+(?: \S+)*", lines[row.number - 1]))
        places = [int(np.abs(centres - sum(f.span()) / 2).argmin()) for f in fields]
        places = list(range(width)) if len(fields) == width else places
        if len(fields) == 1 and not is_number(row.cells[0]):
            row.cells[:] = [fields[0][0]]
        elif len(set(places)) == len(fields) > 1:
            placed = dict(zip(places, fields, strict=True))
            row.cells[:] = [placed[i][0] if i in placed else "" for i in range(width)]


def _check_rows(path: Path, grid: Grid, lines: list[str]) -> None:
    rows = grid.rows
    if any(len(row.cells) > MAX_COLUMNS for row in rows):
        raise InputError(f"{path}: over the limit of {MAX_COLUMNS} columns; split it")
    if not rows:
        return
    last = rows[-1]
    if "\n".join(lines[last.number - 1 :]).count('"') % 2 and "\n" in str(last.cells[-1]):
        raise InputError(f"{path}, row {last.number}: a quotation mark is left open; close it")
    widths = {len(row.cells) for row in rows[-6:-1]}
    unfinished = last.number == len(lines) and any(map(is_number, last.cells))
    if unfinished and len(widths) == 1 and len(last.cells) < widths.pop():
        grid.flags.append(f"Row {last.number} ends early: {path.name} may have been cut short.")


def _split(lines: list[str], delimiter: str) -> list[Row]:
    if delimiter == " ":
        return [
            Row(number, [cell.strip('"') for cell in _TOKEN.findall(line)])
            for number, line in enumerate(lines, 1)
            if line.strip()
        ]
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    rows, number = [], 1
    for fields in reader:
        cells: list[Cell] = [cell.strip() for cell in fields]
        if any(cells):
            rows.append(Row(number, cells))
        number = reader.line_num + 1
    return rows


def _delimiter(lines: list[str]) -> str:
    """The delimiter that leaves the most whole numbers, and after that the most fields."""
    filled = [line[:2000] for line in lines if line.strip()]
    sample = filled[:_SAMPLE_LINES] + filled[_SAMPLE_LINES:][-_SAMPLE_LINES:]
    splits = {
        d: [row.cells for line in sample if d in line or d == " " for row in _split([line], d)]
        for d in "\t;|, "
    }

    def score(delimiter: str) -> tuple[int, int, int]:
        rows = [cells for cells in splits[delimiter] if len(cells) > 1]
        numbers = [cell for cells in rows for cell in cells if is_number(cell)]
        return sum(len(str(number)) for number in numbers), len(rows), sum(map(len, rows))

    def numeric_rows(delimiter: str) -> int:
        filled_cells = ([cell for cell in cells if cell] for cells in splits[delimiter])
        return sum(len(cells) > 1 and all(map(is_number, cells)) for cells in filled_cells)

    best = max("\t;|,", key=score)
    if numeric_rows(" ") > max(2 * numeric_rows(best), len(sample) // 4):
        return " "
    undivided = 2 * score(best)[1] < len(sample) and not score(best)[0]
    widths = [len(cells) for cells in splits[" "]]
    aligned = len(set(widths)) == 1 or max(widths[-1:], default=0) > 2
    return " " if undivided and aligned and score(" ")[0] else best


def _excel_cell(value: Any, number_format: str) -> Cell:
    """A cell's value, with what its format adds: a percent sign, or an id's leading zeros."""
    if isinstance(value, datetime.time):
        value = datetime.timedelta(hours=value.hour, minutes=value.minute, seconds=value.second)
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds() / 3600!r} h"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value).strip()
    if "%" in re.sub(r'"[^"]*"|\\.', "", number_format):
        return f"{value * 100:.15g}%"
    if re.fullmatch("00+", number_format) and float(value).is_integer():
        return f"{int(value):0{len(number_format)}d}"
    return float(value)


def _add_row(grid: Grid, number: int, cells: list[Cell]) -> None:
    while cells and cells[-1] == "":
        cells.pop()
    if cells:
        grid.rows.append(Row(number, cells))


def _xlsx_grids(path: Path, content: bytes) -> list[Grid]:
    import openpyxl

    too_large = InputError(f"{path}: the workbook is too large; save the table alone as CSV")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        refuse_other_zip(path, archive.namelist())
        if sum(member.file_size for member in archive.infolist()) > 2 * MAX_TABLE_BYTES:
            raise too_large
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    grids, count = [], 0
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # writers often misstate them
        grid = Grid([], sheet.title)
        for number, row in enumerate(sheet.iter_rows(), 1):
            count += len(row) + 1
            if count > MAX_SHEET_CELLS:
                raise too_large
            _add_row(grid, number, [_excel_cell(c.value, c.number_format or "") for c in row])
        grids.append(grid)
    return grids


def _xls_grids(content: bytes) -> list[Grid]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())

    def read(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return "#N/A"
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        number_format = style.format_str if style else ""
        if cell.ctype != xlrd.XL_CELL_DATE:
            return _excel_cell(cell.value, number_format)
        if not re.search("[dy]", number_format, re.IGNORECASE):
            return _excel_cell(datetime.timedelta(days=cell.value), "")
        return str(xlrd.xldate_as_datetime(cell.value, book.datemode))

    grids = []
    for sheet in book.sheets():
        grid = Grid([], sheet.name)
        for index in range(sheet.nrows):
            _add_row(grid, index + 1, [read(cell) for cell in sheet.row(index)])
        grids.append(grid)
    return grids
