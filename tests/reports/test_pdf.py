import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

from corebench.config.display import Units, showing
from corebench.config.errors import InputError
from corebench.reports._axes import show_in
from corebench.reports.blocks import Chapter, Column, Facts, Flags, Section, Table
from corebench.reports.figures import picture
from corebench.reports.units import in_units

pypdf = pytest.importorskip("pypdf")
pdf = pytest.importorskip("corebench.reports.pdf")

TYPED = "Grès Ψάμμος Песчаник <b>&amp;</b> <img src='x'/>"


@picture
def tall():
    return Figure((9.6, 7)), "Its caption."


def pages(tmp_path, chapters, logo=None, **options):
    cover = pdf.Cover(TYPED, {"Client": TYPED, "Job": "J-17"}, "Draft", logo)
    assert pdf.write_pdf(tmp_path / "r.pdf", cover, chapters, **options) == ""
    return [" ".join(p.extract_text().split()) for p in pypdf.PdfReader(tmp_path / "r.pdf").pages]


def test_typed_text_stays_text_in_every_kind_of_block(tmp_path):
    table = Table(TYPED, [Column(TYPED)], [[TYPED], ["word " * 3000]], TYPED)
    blocks = [TYPED, Flags([TYPED, "word " * 3000]), Facts({TYPED: TYPED}), Section(TYPED, [table])]
    Image.new("RGB", (300, 100), "navy").save(tmp_path / "logo.jpg")
    cover, *rest = pages(tmp_path, [Chapter("One", blocks, TYPED)], tmp_path / "logo.jpg")
    assert (cover.count(TYPED), "J-17" in cover) == (2, True)
    assert rest[0].count(TYPED) >= 3
    assert " ".join(rest).count("word") == 6000
    assert len(pypdf.PdfReader(tmp_path / "r.pdf").pages[0].images) == 1


def test_a_heading_stays_with_its_figure_and_the_contents_give_its_page(tmp_path):
    figure = tall()
    chapters = [Chapter(f"Part{n}", [figure, "Text. " * 150 * n], "Found.") for n in range(5)]
    found = pages(tmp_path, chapters)
    for n in range(5):
        number, page = [(i, p) for i, p in enumerate(found, 1) if f"Part{n} Found." in p][-1]
        assert not page.partition(f"Part{n} Found.")[2].strip().startswith("Draft")
        assert re.search(rf"Part{n} {number}\b", found[1])
        assert re.search(rf"Page {number} of {len(found)}", page)


def test_no_table_comes_between_a_heading_and_its_figure_and_each_names_its_plug(tmp_path):
    table = Table("Path", [Column("Vp", "m/s")], [["3000 ±5"]] * 12)
    assert table.columns_of_words() == set()
    figure = replace(tall(), caption="Waveforms.")
    plugs = [Section(f"Plug{n}", [figure, table]) for n in range(6)]
    found = pages(tmp_path, [Chapter("One", [Section("Details", plugs)])])
    for n in range(6):
        assert any(f"Plug{n} Waveforms." in page for page in found)
        assert any(f"Plug{n}: Path" in page for page in found)


def test_the_appendix_comes_last_and_can_be_left_out(tmp_path):
    chapters = [Chapter("A", [Section("Runs", ["detail"], folded=True)]), Chapter("B", ["result"])]
    text = " ".join(pages(tmp_path, chapters))
    assert text.index("result") < text.index("detail")
    assert "detail" not in " ".join(pages(tmp_path, chapters, appendix=False))


def test_a_letter_that_the_font_lacks_and_a_bad_logo_are_named(tmp_path):
    chapters = [Chapter("A", ["砂"])]
    assert pdf.write_pdf(tmp_path / "r.pdf", pdf.Cover("T", {"a": "b"}, ""), chapters) == "砂"
    with pytest.raises(InputError, match="PNG or JPEG"):
        pages(tmp_path, chapters, tmp_path / "r.pdf")


def test_an_axis_in_field_units_has_round_ticks_at_the_right_places():
    figure = Figure()
    axes = figure.subplots()
    axes.set(xlabel="Temperature (°C)", ylabel="Depth (m)", xlim=(0, 100), ylim=(3048, 0))
    show_in(figure, Units.named("field"))
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Temperature (°F)", "Depth (ft)")
    feet = np.array([float(label.get_text()) for label in axes.get_yticklabels()])
    degrees = np.array([float(label.get_text()) for label in axes.get_xticklabels()])
    assert not (feet % 1000).any()
    assert axes.get_yticks() == pytest.approx(0.3048 * feet)
    assert axes.get_xticks() == pytest.approx((degrees - 32) / 1.8)


def test_a_column_is_converted_whole_or_keeps_its_unit():
    columns = [Column(name, "m", 1) for name in "abc"]
    with showing("field"):
        (chapter,) = in_units([Chapter("", [Table("", columns, [[304.8, "30.48 ± 0.30", "<5"]])])])
    table = chapter.blocks[0]
    assert [column.unit for column in table.columns] == ["ft", "ft", "m"]
    assert table.rows == [(pytest.approx(1000), "100.00 ± 0.98", "<5")]
