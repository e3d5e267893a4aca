import codecs
import tempfile
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corebench.config.errors import InputError
from corebench.formats.tables.sample_editing import (
    add_batch,
    add_plug,
    edit_plug,
    sample_headings,
    sample_row,
)
from corebench.formats.tables.samples import read_samples

TABLE = "sample,depth (m),length (mm),remark\nA1,2881.35,49.22,grès\nA2,2884.12,46.93,\n"
GERMAN = TABLE.replace(",", ";").replace(".", ",")


def table(folder, content, name="samples.csv"):
    (folder / name).write_bytes(content)
    return folder / name


@pytest.mark.parametrize(
    ("content", "added"),
    [
        (TABLE.encode(), 'Å3,2890.5,50.125,"soft, oily"\n'.encode()),
        (TABLE.rstrip().encode("utf-8-sig"), '\nÅ3,2890.5,50.125,"soft, oily"\n'.encode()),
        (
            f"Well 7\n\n{GERMAN}".replace("\n", "\r\n").encode("cp1252"),
            "Å3;2890,5;50,125;soft, oily\r\n".encode("cp1252"),
        ),
        (
            codecs.BOM_UTF16_LE + TABLE.replace(",", "\t").encode("utf-16-le"),
            "Å3\t2890.5\t50.125\tsoft, oily\n".encode("utf-16-le"),
        ),
    ],
    ids=["plain", "no last newline", "German Excel", "Unicode text"],
)
def test_a_plug_is_appended_in_the_tables_own_dialect(tmp_path, content, added):
    path = table(tmp_path, content)
    assert add_plug(path, [" Å3 ", "2890.5", "50.125", "soft, oily"]) == "Å3"
    assert path.read_bytes() == content + added
    assert read_samples(path)["Å3"].lengths[0].m_as("mm") == pytest.approx(50.125)


def test_the_first_plug_goes_under_the_headings_in_their_units(tmp_path):
    path = table(tmp_path, b"Plug,Depth (ft)\n")
    assert sample_headings(path) == ["Plug", "Depth (ft)"]
    add_plug(path, ["007", "1000"])
    assert read_samples(path)["007"].depth.m_as("m") == pytest.approx(304.8)


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        (["", "1", "50", ""], "give the plug an id"),
        (["a1", "1", "50", ""], "in the table already"),
        (["A3", "deep", "50", ""], "not a number"),
        (["A3", "2,890", "50", ""], "decimal point"),
        (["A3", "2890", "-50", ""], "more than zero"),
        (["=1+1", "2890", "50", ""], "a spreadsheet would run"),
        (["# A3", "2890", "50", ""], "would not read back"),
        (["A3", "2890"], "columns have changed"),
    ],
)
def test_a_refused_plug_leaves_the_table_as_it_was(tmp_path, entries, cause):
    path = table(tmp_path, TABLE.encode())
    with pytest.raises(InputError, match=cause):
        add_plug(path, entries)
    assert path.read_bytes() == TABLE.encode()


def test_a_workbook_is_never_rewritten(tmp_path):
    path = table(tmp_path, b"", "samples.xlsx")
    book = openpyxl.Workbook()
    for row in (["sample", "depth (m)"], ["A1", 2881.35]):
        book.active.append(row)
    book.save(path)
    with pytest.raises(InputError, match="in your own editor"):
        add_plug(path, ["A2", "2890"])


@given(st.text(max_size=12), st.text(max_size=12))
def test_whatever_is_typed_the_plugs_already_there_are_unchanged(name, remark):
    with tempfile.TemporaryDirectory() as scratch:
        path = table(Path(scratch), TABLE.encode())
        before = read_samples(path)
        try:
            added = [add_plug(path, [name, "2890", "50", remark])]
        except InputError:
            added = []
        after = read_samples(path)
        assert list(after) == [*before, *added]
        assert all(after[key] == sample for key, sample in before.items())
        assert path.read_bytes().startswith(TABLE.encode())


def test_an_edit_rewrites_one_row_in_the_tables_own_dialect(tmp_path):
    content = f"Well 7\n\n{GERMAN}".replace("\n", "\r\n").encode("cp1252")
    path = table(tmp_path, content)
    row = sample_row(path, "A1")
    row[2] = "49.5"
    assert edit_plug(path, "A1", row) == [("A1", "length (mm)", "49,22", "49,5")]
    assert path.read_bytes() == content.replace(b"49,22", b"49,5")


def test_a_batch_adds_plugs_and_fills_gaps_in_the_tables_own_units(tmp_path):
    path = table(tmp_path, TABLE.replace("46.93", "").encode())
    added, changes = add_batch(path, b"Plug\tDepth (ft)\tLength (in)\nA2\t\t2\nA3\t10000\t1.5\n")
    assert (added, changes) == (["A3"], [("A2", "length (mm)", "", "50.8")])
    assert path.read_text("utf-8").endswith("A2,2884.12,50.8,\nA3,3048,38.1,\n")


@pytest.mark.parametrize(
    ("batch", "words"),
    [
        ("sample,length (mm)\nB1,50\nA1,48\n", "already, and the batch says 48"),
        ("sample,length (mm)\nB1,50\na2,48\n", "more than its case"),
        ("sample,length (mm)\nB1,50\nB1,48\n", "twice"),
        ("sample,dry mass (g)\nB1,50\n", "no column for"),
        ("sample,length (mm)\nB1,5O\nB2,48\n", "not a number"),
    ],
)
def test_a_faulty_batch_changes_nothing(tmp_path, batch, words):
    path = table(tmp_path, TABLE.encode())
    with pytest.raises(InputError, match=words):
        add_batch(path, batch.encode())
    assert path.read_bytes() == TABLE.encode()
