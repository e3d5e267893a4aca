import datetime
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from corebench.config.errors import InputError
from corebench.formats.tables import grid, read_table

NAN = float("nan")


@pytest.fixture(scope="module")
def table_of(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def read(content, **options):
        path.write_bytes(content.encode("utf-8") if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


HEADERS = (
    [["Sample", "Depth (ft)", "Temperature (°C)"]],
    [["SAMPLE", "DEPTH [FT]", "TEMPERATURE [DEGC]"]],
    [["sample", "depth_ft", "temperature_degc"]],
    [["Sample", "Depth", "Temperature"], ["", "ft", "°C"]],
    [["Sample", "Depth", "Temperature"], ["-", "(feet)", "(deg C)"]],
    [["", "Depth", "Temperature"], ["Sample", "ft", "°C"]],
)
VALUES = st.integers(0, 900_000).map(lambda n: f"{n / 100:.2f}")


@given(
    rows=st.lists(
        st.tuples(VALUES, VALUES | st.sampled_from(["NMP", "-", "<0.01", ""])),
        min_size=1,
        max_size=30,
    ),
    header=st.sampled_from(HEADERS),
    style=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp850"]),
    titles=st.lists(
        st.sampled_from(["Core report", "", "# a, b; c", "Well: 15/9-19 A"]), max_size=3
    ),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
)
def test_every_dialect_reads_as_the_clean_file(
    table_of, rows, header, style, encoding, titles, ending
):
    delimiter, mark = style
    rows = [("1.25", "2.50"), *rows]
    body = [[f"{i:03d}", *(cell.replace(".", mark) for cell in row)] for i, row in enumerate(rows)]
    table = table_of(
        ending.join(titles + [delimiter.join(r) for r in header + body]).encode(encoding)
    )
    assert table.require("sample").text == [f"{i:03d}" for i in range(len(rows))]
    assert_allclose(table.require("depth").to("m"), [0.3048 * float(z) for z, _ in rows])
    expected = [float(t) + 273.15 if t[:1].isdigit() else NAN for _, t in rows]
    assert_allclose(table.require("temperature").to("K"), expected)


@given(
    st.lists(st.tuples(*[st.floats(-400, 1e6)] * 2), min_size=2, max_size=20),
    st.sampled_from([",", ", ", " ", "   ", "\t", ";"]),
)
def test_bare_columns_of_numbers_keep_every_row(table_of, rows, delimiter):
    table = table_of("\n".join(f"{a!r}{delimiter}{b!r}" for a, b in rows) + "\n")
    assert not table.has_header
    assert_allclose(np.column_stack([column.numbers() for column in table.columns]), rows)


@given(st.binary(max_size=200) | st.text('ab ,;\t\n"#.-0129(m)%', max_size=120))
def test_any_content_is_read_or_refused_with_a_message(table_of, content):
    try:
        table = table_of(content)
        assert all(len(column.numbers(flags=[])) == len(table) for column in table.columns)
    except InputError as error:
        message = str(error)
    else:
        return
    assert "table.csv" in message


def test_a_header_needs_no_rows(table_of):
    table = table_of("# Add a plug to each line, please\nsample,depth (m)\n")
    assert len(table) == 0
    assert table.require("Depth").to("m").size == 0


def test_rows_with_only_a_name_are_kept(table_of):
    table = table_of("sample,depth (m),facies\nP01,,A\nP02,,C\nP03,12,F\n")
    assert table.require("sample").text == ["P01", "P02", "P03"]


def test_merged_headings_span_their_columns_and_footers_are_not_data(table_of):
    table = table_of(
        "SUMMARY OF RESULTS\nDried at 180 F,,,Stress: 800 psi\n\n"
        ",Sample,Permeability,,Grain\n"
        "Sample,Depth,millidarcys,,Density\n"
        "Number,feet,to Air,Klinkenberg,gm/cc\n"
        '1,"5,000.5",12.1,10.2,2.65\n2,"5,001.5",+,+,2.66\n'
        ",Average values:,12.1,10.2,2.655\n(1) Denotes a chipped sample,,,,\n"
    )
    assert table.rows == [7, 8]
    assert_allclose(table.require("permeability klinkenberg").to("darcy"), [0.0102, NAN])
    assert_allclose(table.require("grain density").to("kg/m3"), [2650, 2660])
    assert_allclose(table.require("depth").numbers(), [5000.5, 5001.5])


def test_units_may_lie_under_a_row_of_pressures(table_of):
    table = table_of("No,Depth,Por,Por\n,,800,2400\n,m,%,%\n1,100.1,12,11\n2,100.4,13,12\n")
    assert_allclose(table.require("por 2400").to("fraction"), [0.11, 0.12])


def test_fixed_width_text_is_placed_by_position(table_of):
    table = table_of(
        "Sample   Depth    Grain density   Porosity\n"
        "           m          g/cc            %\n"
        "1        100.1        2.65          12.0\n"
        "2        100.4                      13.0\n"
        "3        100.7        2.67          14.0\n"
    )
    assert_allclose(table.require("grain density").to("g/cm3"), [2.65, NAN, 2.67])
    assert_allclose(table.require("porosity").to("fraction"), [0.12, 0.13, 0.14])


def test_a_header_repeated_after_a_page_break_is_dropped(table_of):
    table = table_of("a,b\nm,s\n1,2\na,b\nm,s\n3,4\n")
    assert_allclose(table.require("b").to("ms"), [2000, 4000])


def test_a_mark_that_could_be_either_is_refused_until_stated(table_of):
    text = "depth (m);n\n1,234;1\n2,345;2\n"
    with pytest.raises(InputError, match=r"row 2.*'1,234' is ambiguous"):
        table_of(text).require("depth").numbers()
    assert_allclose(table_of(text, decimal=",").require("depth").numbers(), [1.234, 2.345])
    assert_allclose(table_of(text, decimal=".").require("depth").numbers(), [1234, 2345])


def test_a_garbled_number_is_refused_or_flagged_by_row(table_of):
    column = table_of("a,b\n1,2\n\n3,1O.5\n4,5\n").require("b")
    with pytest.raises(InputError, match=r"row 4, b: '1O\.5'"):
        column.numbers()
    flags = []
    assert_allclose(column.numbers(flags=flags), [2, NAN, 5])
    assert "row 4" in flags[0]


def test_a_null_value_is_missing_but_not_in_a_signal_that_passes_it(table_of):
    table = table_of("a,b\n1,-990\n-999,-999\n")
    assert_allclose(table.require("a").numbers(), [1, NAN])
    assert_allclose(table.require("b").numbers(), [-990, -999])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("length,n\n1,2\n", "no known unit"),
        ("length (g),n\n1,2\n", "cannot be converted"),
        ("length (m),n\n1,5,2\n2,5,3\n", "row 2: 3 cells under 2 headings"),
        ("length (m),length (m)\n1,2\n", "two columns"),
        ("width (m),n\n1,2\n", "no column is headed 'length'"),
        ('length (m),n\n1,"2\n3,4\n', "quotation mark"),
        ("<html><table></table></html>", "HTML"),
        (b"PK\x03\x04cut", "not a readable Excel workbook"),
    ],
)
def test_a_fault_is_named(table_of, text, cause):
    with pytest.raises(InputError, match=cause):
        table_of(text).require("length").to("m")


def test_a_markdown_fence_is_no_row(table_of):
    table = table_of("```csv\nsample,depth (m)\nA1,2500.5\nA2,2501\n```\n")
    assert (table.require("sample").text, list(table.rows)) == (["A1", "A2"], [3, 4])


def test_a_spoilt_first_row_of_bare_columns_is_no_title(table_of):
    table = table_of("Record Length,3\n0.2,1O.5\n0.4,9.5\n0.6,8.5\n")
    assert table.columns[0].text == ["0.2", "0.4", "0.6"]
    with pytest.raises(InputError, match=r"row 2.*not a number"):
        table.columns[1].numbers()


def test_a_cut_file_is_flagged(table_of):
    assert "cut short" in table_of("a,b,c\n1,2,3\n4,5,6\n7,8").flags[0]


def test_a_workbook_is_read_as_it_is_shown(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Cover page"])
    sheet = book.create_sheet("Plugs")
    sheet.append(["Sample", "Porosity (%)", "Shut-in"])
    sheet.append([7, 0.171, datetime.time(7, 30)])
    sheet["A2"].number_format, sheet["B2"].number_format = "000", "0.0%"
    book.save(tmp_path / "lab.xlsx")
    table = read_table(tmp_path / "lab.xlsx")
    assert table.require("sample").text == ["007"]
    assert_allclose(table.require("porosity").to("fraction"), [0.171])
    assert_allclose(table.require("shut in").to("h"), [7.5])
    with pytest.raises(InputError, match="'Sheet', 'Plugs'"):
        read_table(tmp_path / "lab.xlsx", sheet="Other")


def test_oversized_tables_are_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(grid, "MAX_TABLE_BYTES", 1000)
    (tmp_path / "long.csv").write_bytes(b"1,2\n" * 300)
    with pytest.raises(InputError, match="over the limit"):
        read_table(tmp_path / "long.csv")
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 100_000)
    with pytest.raises(InputError, match="too large"):
        read_table(tmp_path / "packed.xlsx")


def test_the_volve_laboratorys_own_sheet_gives_its_published_means(shared_data):
    table = read_table(shared_data / "wells/volve-19a/15-9-19-A_RCA.xls")
    porosity = table.require("por hor").to("%")
    density = table.require("gr dens hor").to("g/cm3")
    assert (len(table), np.isfinite(porosity).sum(), np.isfinite(density).sum()) == (728, 593, 594)
    assert np.nanmean(porosity) == pytest.approx(16.829, abs=5e-4)
    assert np.nanmean(density) == pytest.approx(2.6536, abs=5e-5)
