"""Tables as laboratories and surveys lay them out."""

import math

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

from corebench.config.errors import InputError
from corebench.config.settings.well import BottomHoleSettings, CoreSettings
from corebench.formats.tables.bottom_hole import read_bottom_hole
from corebench.formats.tables.core import read_core_table
from corebench.formats.tables.mercury import read_mercury
from corebench.formats.tables.samples import read_samples
from corebench.formats.tables.velocities import read_velocity_table


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text + "\n", encoding="utf-8")
        return tmp_path / "table.csv"

    return write


@pytest.mark.parametrize(
    "text",
    [
        ",,Net Confining,,Permeability,,,Saturation,\n"
        "Sample,Depth,Stress,Porosity,Klinkenberg,Kair,b(air),Oil,Water\n"
        "Number,(m),(psig),(%),(md),(md),psi,% Pore Vol,% Pore Vol\n1,100,800,12,4,5,8,20,30",
        ",,Permeability,,Porosity,\nSample,Depth,millidarcys,,percent,\n"
        "Number,metres,Klinkenberg,to Air,NCS,Ambient\n1,100,4,5,11,12",
        "From (m),To (m),Kvert (mD),K90 (mD),Kmax (mD),Porosity (v/v)\n99.8,100.2,1,2,5,0.12",
        "Depth (m),Gas-filled porosity (% of BV),Porosity (% of BV),Perm uD at 800 "
        "psi\n100,4,12,5000",
        "Depths in metres. Permeability in darcies\nDepth,Porosity,Permeability\n100,12,0.005",
        "Depth (m),K (wt%),K_ppm,Permian age,Porosity (Boyle's law),k (air)\n100,2,3,260,12,5",
        "Sample,Depth (m),NCS (psi),Porosity (%),Kair (mD)\n1,100,2400,11,4\n1,100,800,12,5",
        "Depth,Depth units,Phi,Perm,Perm unit\n10000,cm,0.12,5000,uD",
    ],
)
def test_the_ambient_horizontal_air_measures_are_taken_with_no_flag(file, text):
    table = read_core_table(file(text), CoreSettings(), None)
    (plug,) = table.plugs
    assert (plug.depth_m, plug.porosity, plug.permeability_md) == pytest.approx((100, 0.12, 5))
    assert table.flags == []


def test_other_kinds_are_kept_apart_and_named(file):
    text = "Depth (m),Orientation,Kl (D),Kair (mD),Illite (%)\n1,H,0.004,5,3\n2,V,,1,4"
    table = read_core_table(file(text), CoreSettings(columns={"porosity": ""}), None)
    assert [plug.permeability_md for plug in table.plugs] == [5, None]
    assert [list(plug.others.values()) for plug in table.plugs] == [[4], [1]]
    assert "left: 'Kl (D)' [Klinkenberg]" in table.notes[0]
    assert "Not read: 'Illite (%)'." in table.notes


@pytest.mark.parametrize(
    ("headings", "values", "flag"),
    [
        ("Perm A (mD),Perm C (mD)", "5,9", "suits as well"),
        ("Kv (mD)", "5", "[vertical], as there is no other"),
        ("Permeability (blobs)", "5", "blobs is not known"),
        ("Permeability x 1000 (mD)", "5", "is not known"),
        ("Tiheys (g/cc)", "2.66", "looks like a grain density"),
        ("Porosity (fraction)", "12", "its values are in %"),
    ],
)
def test_a_doubt_is_flagged(file, headings, values, flag):
    table = read_core_table(file(f"Depth (m),{headings}\n1,{values}"), CoreSettings(), None)
    assert flag in table.flags[0]


def test_a_table_of_several_wells_is_split(file):
    path = file("Well,Depth (m),Porosity (%)\nA-1,1,10\n,2,11\nA-12,1,20")
    assert [p.porosity for p in read_core_table(path, CoreSettings(), None, "a 1").plugs] == [
        0.1,
        0.11,
    ]
    with pytest.raises(InputError, match="several wells"):
        read_core_table(path, CoreSettings(), None)


def test_a_second_sheet_of_results_is_flagged(tmp_path):
    book = openpyxl.Workbook()
    for name in ("Core 1", "Core 2"):
        sheet = book.create_sheet(name)
        sheet.append(["Depth (m)", "Porosity (%)"])
        sheet.append([1, 12])
    book.save(tmp_path / "a.xlsx")
    assert "sheet Core 2" in read_core_table(tmp_path / "a.xlsx", CoreSettings(), None).flags[0]


@pytest.mark.parametrize(
    "text",
    [
        "Well,Depth (m),T1 (°C),t1 (h),T2 (°C),t2 (h)\nA,3000,80,6,85,12",
        "Well,Depth (m),Max temp (°C),Time circ. stopped,Time logger on bottom\n"
        "A,3000,80,03/04/2021 22:00,04/04/2021 04:00\nA,3000,85,,04/04/2021 10:00",
        "WellName,TrueVerticalDepth,DepthOfMeasurement,MeasuredTemperature,TemperatureUnits,"
        "LengthUnits,Shut-in (h)\nA,3400,3000,176,F,m,6\nA,3400,3000,85,C,m,12",
        "Well,TVD (m),Temp (°C),Temp type,TSC "
        "(h)\nA,3000,80,BHT,6\nA,3000,85,BHT,12\nA,2900,99,DST,",
    ],
)
def test_a_series_in_any_layout(file, text):
    readings = read_bottom_hole(file(text), BottomHoleSettings()).readings
    assert_allclose(
        [(r.depth_m, r.temperature_c, r.shut_in_h) for r in readings],
        [(3000, 80, 6), (3000, 85, 12)],
    )


def test_wells_that_share_a_name_or_have_none_are_not_pooled(file):
    for text in (
        "Well,API,Depth (m),BHT (C)\nA,1,900,40\nA,2,900,45",
        "Depth (m),BHT (C)\n900,40\n900,45",
    ):
        first, second = read_bottom_hole(file(text), BottomHoleSettings()).readings
        assert first.well != second.well
        assert math.isnan(first.shut_in_h)


def test_saturated_rows_are_not_dry_velocities(file):
    text = "Sample,State,Pc (psig),Pp (psi),Vp (km/s),Vs (km/s)\n"
    text += "A,dry,2000,0,4,2.5\nA,brine,2000,500,4.2,2.4"
    flags = []
    plug = read_velocity_table(file(text), flags)["A"]
    mpa, vp = plug.speeds["p"]
    assert_allclose([*mpa, *vp], [13.7895, 4000], rtol=1e-5)
    assert_allclose(np.ravel(plug.wet_speeds["p"]), [10.3421, 4200, 3.44738], rtol=1e-5)
    assert (plug.fluid, flags) == ("brine", [])


def test_mercurys_own_pressure_is_taken_and_two_unnamed_curves_are_refused(file):
    text = "Air/Brine Pc (psi),Hg pressure (psia),Incremental sat (%),Wetting sat (%)\n"
    text += ".2,1,0,100\n2,10,40,60"
    flags = []
    pressure, filled = read_mercury(file(text), flags=flags)
    assert_allclose([*pressure.m_as("psi"), *filled], [1, 10, 0, 40])
    assert flags == []
    with pytest.raises(InputError, match="more than once"):
        read_mercury(file("P (psia),Shg\n1,0\n100,0.9\n1,0\n100,0.5"))


def test_a_dash_in_a_row_of_units_is_no_unit(file):
    table = read_core_table(file("Core,Depth,Phi\n-,m,%\n7,1,12"), CoreSettings(), None)
    assert table.plugs[0].core == "7"


@pytest.mark.parametrize(
    ("facies", "flag"),
    [("모래 점토 모래".encode("cp949"), "code page"), ("grès àéî".encode() + b"\xeb", "decoded")],
)
def test_a_label_that_may_be_misread_is_flagged(tmp_path, facies, flag):
    (tmp_path / "a.csv").write_bytes(b"Depth (m),Phi (%),Facies\n1,12," + facies + b"\n")
    assert flag in read_core_table(tmp_path / "a.csv", CoreSettings(), None).flags[0]


def test_a_projects_own_columns_neither_rename_its_plugs_nor_stop_it_opening(file):
    flags = []
    plugs = read_samples(file("Sample name,Plug,Run,D,Kair (mD)\nBerea,P1,3,38,0"), flags=flags)
    assert (plugs["P1"].core, plugs["P1"].diameters, plugs["P1"].permeability) == (None, (), None)
    assert ["no known unit" in flags[0], "not above zero" in flags[1]] == [True, True]
    with pytest.raises(InputError, match="no known unit"):
        read_samples(file("sample,length\nP1,50"))


def test_a_mercury_curves_only_other_column_is_its_saturation(file):
    flags = []
    assert_allclose(read_mercury(file("Pinj (psi),x\n1,0\n10,0.4"), flags=flags)[1], [0, 0.4])
    assert flags == []
