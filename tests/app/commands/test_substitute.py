import lasio
import numpy as np
import pytest

from corebench.config.units import Q
from corebench.formats.logs import Curve, write_las

RESERVOIR = """
[reservoir]
effective_pressure = "35 MPa"
pore_pressure = "25.51 MPa"
temperature = "89 degC"
minerals = { quartz = 1 }
"""


@pytest.fixture
def run(cli, tmp_path):
    def run(settings, logs=tmp_path / "well.las", *options):
        (tmp_path / "s.toml").write_text(RESERVOIR + settings, "utf-8")
        files = "--logs", logs, "--settings", tmp_path / "s.toml", "--out", tmp_path / "out"
        return cli("substitute", *files, "--json", *options)

    vp = np.where(np.arange(40) == 5, 2600, 3500.0)
    curves = [
        Curve("DT", "us/ft", 304_800 / vp),
        Curve("DTS", "us/ft", np.full(40, 304_800 / 2000)),
        Curve("RHOB", "g/cm3", np.where(np.arange(40) == 9, np.nan, 2.3)),
        Curve("PHIT", "fraction", np.full(40, 0.2)),
        Curve("VSH", "fraction", np.where(np.arange(40) >= 30, 0.9, 0.0)),
    ]
    write_las(tmp_path / "well.las", Q(2000 + 0.5 * np.arange(40), "m"), curves)
    return run


TO_GAS = 'water_saturation = 1\n[substitution]\nhydrocarbon = "gas"\nwater_saturation = 0\n'


def test_gas_replaces_brine_in_the_sand_and_a_bad_depth_is_counted(run):
    done = run(TO_GAS).json
    assert [done[key] for key in ("substituted", "left", "missing", "impossible")] == [28, 10, 1, 1]
    assert ["Reuss" in flag and "2002.50 m" in flag for flag in done["flags"]] == [True]
    las = lasio.read(done["las"])
    # The reference case has a brine 1 % stiffer than Batzle and Wang's.
    assert las["VP_SUB"][0] == pytest.approx(3229.23, abs=10)
    assert las["VS_SUB"][0] == pytest.approx(2077.79, abs=0.5)
    assert np.flatnonzero(np.isnan(las["VP_SUB"])).tolist() == [5, 9]
    assert las["VP_SUB"][30:] == pytest.approx(3500)


def test_frames_come_from_plugs_where_there_are_some(run, tmp_path):
    rows = [f"P{i},{2001 + i},0.2,2.1,35,3230,2090" for i in range(3)]
    heading = "sample,depth (m),porosity,dry density (g/cm3),pressure (MPa),vp (m/s),vs (m/s)"
    (tmp_path / "dry.csv").write_text("\n".join([heading, *rows]), "utf-8")
    las = lasio.read(run(TO_GAS + '[ultrasonic]\ntable = "dry.csv"').json["las"])
    assert (las["FRAME"][0], las["FRAME"][20]) == (2, 1)
    assert las["KDRY"][0] == pytest.approx(2100 * (3230**2 - 4 / 3 * 2090**2) / 1e9)


@pytest.mark.parametrize(
    ("settings", "cure"),
    [
        ("oil_api = 30", "set reservoir.water_saturation"),
        ("water_saturation = 1\n[substitution]\nwater_saturation = 0.2", "substitution.oil_api"),
        (TO_GAS + 'top = "3 km"', "substitution.top"),
        (TO_GAS + '[well]\ncurves = { sonic = "" }', "--curve sonic"),
    ],
)
def test_what_is_missing_is_named(run, settings, cure):
    outcome = run(settings)
    assert outcome.code == 2
    assert cure in outcome.err


def test_on_volve_a_fluid_for_itself_changes_nothing_and_brine_stiffens_the_oil_leg(
    run, shared_data
):
    logs, oil = shared_data / "wells/volve-19a/15-9-19-A.las", "oil_api = 28\ngas_oil_ratio = 100\n"
    same = lasio.read(run(oil + '[substitution]\nwater_saturation = "unchanged"', logs).json["las"])
    known, logged = np.isfinite(same["DT_SUB"]), lasio.read(logs)
    assert (same["FRAME"] > 0).sum() > 900
    for name in ("DT", "DTS", "RHOB"):
        assert same[f"{name}_SUB"][known] == pytest.approx(
            logged[name][known], rel=1e-6, nan_ok=True
        )
    wet = lasio.read(run(oil, logs).json["las"])
    leg = (wet["FRAME"] > 0) & (wet["SW"] < 0.3)
    assert 1.02 < np.median((wet["VP_SUB"] / wet["VP"])[leg]) < 1.08
    assert (wet["VS_SUB"] < wet["VS"])[leg].all()
