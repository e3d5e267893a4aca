import csv

import numpy as np
import openpyxl

from corebench.reports.blocks import Column, Table
from corebench.reports.sheets import write_csv, write_workbook

TABLE = Table(
    "Plugs: a/b",
    [Column("sample"), Column("depth", "m", 1)],
    [("=1+1", np.float64(-1 / 3)), ("007", float("nan")), ("grès\x01", np.int64(2))],
)


def test_a_csv_file_keeps_text_from_running_and_numbers_whole(tmp_path):
    write_csv(tmp_path / "t.csv", TABLE)
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    assert rows[:3] == [["sample", "depth (m)"], ["'=1+1", repr(-1 / 3)], ["007", ""]]


def test_a_workbook_holds_text_as_text_on_sheets_that_excel_accepts(tmp_path):
    write_workbook(tmp_path / "t.xlsx", [TABLE, TABLE])
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    assert book.sheetnames == ["Plugs a b", "Plugs a b 2"]
    sheet = book.active
    assert (sheet["A2"].value, sheet["A2"].data_type, sheet["A3"].value) == ("=1+1", "s", "007")
    assert [sheet[f"B{row}"].value for row in (2, 3, 4)] == [-1 / 3, None, 2]
