import numpy as np
import pytest

from corebench.config.units import Q
from corebench.formats.logs import Curve, write_las
from corebench.formats.tables.samples import read_samples
from corebench.reports.chapters.elastic.layered import layered_chapter
from corebench.workflows.store.project import Project
from corebench.workflows.studies.evaluation import evaluate

TAYLOR = {"V": (3368, 1829), "45°": (3437.2, 2000), "horizontal": (3720.1, 2247.5)}
SETTINGS = """
well.logs = "well.las"
ultrasonic.table = "dry.csv"
[reservoir]
effective_pressure = "30 MPa"
pore_pressure = "25 MPa"
temperature = "80 degC"
water_saturation = 1
minerals = { quartz = 1 }
"""


@pytest.fixture
def study(tmp_path):
    def study(plugs, in_samples=True):
        samples = ["sample,depth (m),orientation"]
        speeds = ["sample,porosity,dry density (g/cm3),pressure (MPa),vp (m/s),vs (m/s),direction"]
        for number, (depth, cut) in enumerate(plugs):
            samples.append(f"P{number},{depth},{cut * in_samples}")
            vp, vs = TAYLOR[cut]
            speeds.append(f"P{number},0.06,2.5,30,{vp},{vs},{cut * (not in_samples)}")
        for name, lines in (("samples.csv", samples), ("dry.csv", speeds)):
            (tmp_path / name).write_text("\n".join(lines), "utf-8")
        (tmp_path / "project.toml").write_text(SETTINGS, "utf-8")
        flat = np.ones(200)
        curves = [Curve("DT", "us/ft", 78 * flat), Curve("NPHI", "fraction", 0.06 * flat)]
        write_las(tmp_path / "well.las", Q(995 + 0.15 * np.arange(200), "m"), curves)
        return evaluate(Project.open(tmp_path))

    return study


def test_neighbouring_plugs_make_a_set_and_a_lone_one_is_named(study):
    plugs = (1000, "V"), (1000.1, "45°"), (1000.2, "horizontal"), (1005, "V"), (1005, "horizontal")
    found = study([*plugs, (1010, "45°")])
    whole, pair = found.layered
    assert (whole.names, pair.names, pair.rock.delta) == (["P0", "P2", "P1"], ["P3", "P4"], None)
    delta, sd = whole.rock.delta.m_as("")
    assert (delta, sd) == (pytest.approx(-0.035, abs=5e-4), pytest.approx(0.06, abs=0.02))
    assert ["P5" in flag for flag in found.flags] == [True]
    assert "ε is 0.110 and γ is 0.255" in layered_chapter(found.layered).finding


def test_plugs_along_the_bedding_are_left_out_of_the_verdict_or_else_flagged(study):
    along = [(1000 + n, "horizontal") for n in range(3)]
    alone = study(along, in_samples=False).sonic
    assert not any(alone.reasons)
    assert any("3 plugs" in flag and "bedding" in flag for flag in alone.comparison.flags)
    mixed = study([*along, *((1010 + n, "V") for n in range(3))]).sonic
    assert ["bedding" in reason for reason in mixed.reasons] == [True] * 3 + [False] * 3


def test_orientations_are_words_or_angles_and_anything_else_is_flagged(tmp_path):
    cuts = "Vertical", "h", "parallel to bedding", "perpendicular", "45 deg", "", "N30E", "120"
    path, flags = tmp_path / "samples.csv", []
    path.write_text(
        "sample,orientation\n" + "".join(f"P{n},{c}\n" for n, c in enumerate(cuts)), "utf-8"
    )
    angles = [sample.orientation for sample in read_samples(path, flags=flags).values()]
    assert angles == [0, 90, 90, 0, 45, None, None, None]
    assert ["'N30E'" in flag for flag in flags] == [True]


def test_a_formation_column_is_not_a_misspelt_orientation(tmp_path):
    path, flags = tmp_path / "samples.csv", []
    path.write_text("sample,rotation,formation\nP1,3,Hugin\n", "utf-8")
    read_samples(path, flags=flags)
    assert flags == []
