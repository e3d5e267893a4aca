"""Tables to CSV files and workbooks. Text stays text, and numbers keep their full precision."""

import csv
import io
import math
import numbers
import re
from collections.abc import Sequence
from pathlib import Path

from corebench.reports.blocks import Cell, Column, Table

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")  # XML cannot hold these


def _heading(column: Column) -> str:
    return f"{column.name} ({column.unit.removeprefix('Δ')})" if column.unit else column.name


def _plain(cell: Cell) -> Cell:
    if cell is None or isinstance(cell, str):
        return cell
    if isinstance(cell, numbers.Integral):
        return int(cell)
    return float(cell) if math.isfinite(cell) else None


def _inert(cell: Cell) -> Cell:
    """An apostrophe stops a spreadsheet from running text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else _plain(cell)


def write_csv(path: Path, table: Table) -> None:
    """Write UTF-8, with the byte-order mark that Excel needs only if there is more than ASCII."""
    rows = [list(map(_inert, row)) for row in [list(map(_heading, table.columns)), *table.rows]]
    plain = all(cell.isascii() for row in rows for cell in row if isinstance(cell, str))
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as file:
        csv.writer(file).writerows(rows)


def write_workbook(path: Path, tables: Sequence[Table]) -> None:
    """Write an .xlsx file with a sheet for each table."""
    from xlsxwriter import Workbook

    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        for table in tables:
            sheet = book.add_worksheet(_sheet_name(table.title, list(book.sheetnames)))
            sheet.freeze_panes(1, 0)
            for index, column in enumerate(table.columns):
                sheet.write_string(0, index, _CONTROL.sub(" ", heading := _heading(column)), bold)
                sheet.set_column(index, index, max(11, len(heading) + 2))
            digits = [
                book.add_format({"num_format": "0." + "0" * c.decimals}) if c.decimals else None
                for c in table.columns
            ]
            notes = [[], [table.note]] if table.note else []
            for number, row in enumerate([*table.rows, *notes], 1):
                for index, cell in enumerate(map(_plain, row)):
                    if isinstance(cell, int | float):
                        sheet.write_number(number, index, cell, digits[index])
                    elif cell:  # never as a formula or a link, whatever it looks like
                        sheet.write_string(number, index, _CONTROL.sub(" ", cell))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.getvalue())


def _sheet_name(title: str, taken: Sequence[str]) -> str:
    """A name that Excel accepts: 31 characters, none of them special, and unlike the others."""
    name = stem = " ".join(re.sub(r"[\[\]:*?/\\'\x00-\x1f]", " ", title).split())[:31] or "Table"
    number = 1
    while name.casefold() in {other.casefold() for other in taken}:
        number += 1
        name = f"{stem[:26]} {number}"
    return name
