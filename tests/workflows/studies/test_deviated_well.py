"""A well with a survey, tops and facies intervals."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from corebench.analysis.logs import Trajectory
from corebench.config.errors import InputError
from corebench.config.settings.elastic import Reservoir
from corebench.config.settings.well import WellSettings
from corebench.config.toml_files import validate
from corebench.config.units import Q
from corebench.config.well_rows import CorePlug
from corebench.formats.logs import Curve, write_las
from corebench.workflows.studies._reservoir import at_the_cores, effective_mpa
from corebench.workflows.studies.well import study_well

# Vertical to 1000 m, an arc to 60 degrees at 1600 m, and then straight.
SURVEY = "MD (m),Inc (deg),Azim (deg)\n1000,0,\n1600,60,90\n3100,60,90\n"
AT_3000 = 1000 + 600 / math.radians(60) * math.sin(math.radians(60)) + 700
FILES = {
    "survey.csv": SURVEY,
    "tops.csv": "Well,Formation,Top MD (ft)\nA-1,Upper,9842.52\nA-1,Lower,9875.33\nB,Upper,9000\n",
    "facies.csv": "Depth (m),Facies\n3000-04,sand\n3004-10,shale\n3010-20,sand\n",
    "bht.csv": "Well,Depth (m),TSC (h),BHT (degC)\nA 1,3000,8,80\nA 1,3000,16,85\nB-2,3000,8,99\n",
}


@pytest.fixture
def study(tmp_path):
    depth = np.arange(3000.25, 3020, 0.5)
    curves = [Curve("RHOB", "g/cm3", np.where(depth < 3010, 2.32, 2.485))]
    write_las(tmp_path / "a.las", Q(depth, "m"), curves, well="A-1")
    plugs = [
        CorePlug(str(z), z, "1", porosity=phi, permeability_md=k)
        for z, phi, k in [(2999, 0.3, 1), (3000, 0.22, 1000), (3001, 0.18, 10), (3012, 0.1, 1)]
    ]

    def run(files=None, **settings):
        for name, text in (FILES | (files or {})).items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        return study_well(
            tmp_path, validate({"logs": "a.las", **settings}, WellSettings, ""), plugs, {"1": 0.5}
        )

    return run


@given(st.floats(300, 2000), st.floats(5, 110), st.floats(0, 1))
def test_an_arc_goes_down_by_its_radius_times_the_sine(radius, degrees, share):
    length = radius * math.radians(degrees)
    path = Trajectory.from_survey(Q([0, length], "m"), Q([0, degrees], "deg"), Q([40, 40], "deg"))
    assert path.vertical_at(share * length) == pytest.approx(
        radius * math.sin(share * length / radius), abs=0.02
    )


def test_zones_average_their_own_plugs_and_logs(study):
    well = study(survey="survey.csv", tops="tops.csv", facies_table="facies.csv")
    upper, lower = well.zone_averages["formation"]
    assert (upper.plugs, lower.plugs, math.isnan(lower.base_m)) == (2, 1, True)
    found = upper.porosity, upper.permeability_md, upper.geometric_permeability_md
    assert found == pytest.approx((0.2, 505, 100))
    assert (upper.thickness_m, upper.vertical_thickness_m) == pytest.approx((10, 5), abs=0.01)
    assert (upper.logs["PHID"], lower.logs["PHID"]) == pytest.approx((0.2, 0.1))
    sand, _ = well.zone_averages["facies"]
    assert (sand.thickness_m, sand.logs["PHID"]) == pytest.approx((14, (4 * 0.2 + 10 * 0.1) / 14))
    assert [interval.name for interval in well.settings.facies] == ["sand", "shale", "sand"]
    assert "Logs by formation" in [table.title for table in well.tables]


def test_only_the_surveyed_wells_temperatures_move_to_vertical_depth(study):
    well = study(survey="survey.csv", bottom_hole={"table": "bht.csv"})
    own, other = well.temperatures.series
    assert (own.depth_m, other.depth_m) == pytest.approx((AT_3000, 3000), abs=0.01)
    # 100 m along the hole is 50 m down, at a usual 30 degC/km.
    assert well.temperature_at(2900)[0] == pytest.approx(own.static_c - 1.5)


def test_the_overburden_is_that_of_the_cores_vertical_depth(study):
    well, flags = study(survey="survey.csv", datum_height="25 m"), []

    def effective(**depth):
        load = {"rock_gradient": "22 kPa/m", **depth}
        stated = {"pore_pressure": "20 MPa", "minerals": {"quartz": 1}, "overburden": load}
        return effective_mpa(at_the_cores(validate(stated, Reservoir, ""), well, flags))

    assert effective() == pytest.approx(0.022 * (AT_3000 + 0.5 - 25) - 20, abs=0.001)
    assert flags == []
    assert effective(reservoir_depth="3000 m") == pytest.approx(46)
    assert "down vertically" in flags[0]


@pytest.mark.parametrize(
    ("survey", "flag"),
    [
        (
            "MD (m),Inc,Azi,TVD (m)\n0,0,0,0\n1000,0,0,1000\n3100,60,90,3100\n",
            "from what its angles",
        ),
        ("MD (m),Inc,Azi\n2000,60,90\n3100,60,90\n", "already inclined"),
        ("MD (m),TVD (m)\n1000,1000\n2000,1900\n", "known to 2000 m"),
    ],
)
def test_a_doubtful_survey_is_flagged(study, survey, flag):
    assert any(flag in found for found in study({"survey.csv": survey}, survey="survey.csv").flags)


def test_tops_in_vertical_depth_are_refused(study):
    with pytest.raises(InputError, match="vertical depth"):
        study({"tops.csv": "Formation,Top TVDSS (m)\nUpper,2100\n"}, tops="tops.csv")


def test_a_sandstone_neutron_is_put_on_the_limestone_scale(study):
    text = "depth (m),RHOB,NPHI_SAN\n" + "".join(f"{3000 + i},2.32,0.2\n" for i in range(9))
    well = study({"b.csv": text}, logs="b.csv")
    assert well.at("neutron", [3004]) == pytest.approx(0.2)
    assert set(well.interpretation.well.facies) == {"quartz"}
    # Chart books put a 20 % sandstone at 16 to 17 limestone units.
    assert well.interpretation.well.curves.at("neutron", [3004]) == pytest.approx(0.165, abs=0.01)
