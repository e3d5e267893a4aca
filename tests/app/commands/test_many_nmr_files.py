import csv

import numpy as np
import openpyxl
import pytest

from corebench.analysis.nmr import centrifuge_pressure, from_mercury, inlet_saturation
from corebench.config.units import Q
from corebench.workflows.projects import init

MS = 0.4 * np.arange(1, 1501)


def decay(bound, free, seed=0):
    """Fluid at 8 ms and at 120 ms."""
    noise = np.random.default_rng(seed).normal(0, 0.05, MS.size)
    return bound * np.exp(-MS / 8) + free * np.exp(-MS / 120) + noise


def table(path, signal):
    path.parent.mkdir(exist_ok=True)
    np.savetxt(path, np.c_[MS, signal], "%.6g", ",", header="time (ms),amplitude", comments="")
    return path


@pytest.fixture
def steps(tmp_path):
    free = {"0bar": 70, "0.5bar": 30, "2bar": 1, "8bar": 0}
    return [table(tmp_path / "in" / f"A7_{name}.csv", decay(30, v)) for name, v in free.items()]


def test_a_folder_gives_one_table_and_a_bad_file_stops_nothing(cli, tmp_path):
    for number in (10, 2):
        table(tmp_path / "in" / f"plug{number}.csv", decay(number, 50))
    (tmp_path / "in/plug3.csv").write_text("time (ms),amplitude\n0.4,1\n", encoding="utf-8")
    (tmp_path / "in/plugs.csv").write_text("sample,depth (m)\nA,1\nB,2\n", encoding="utf-8")
    second, bad, tenth = cli("nmr", tmp_path / "in", "--out", tmp_path / "out", "--json").json
    assert (second["total"], tenth["total"]) == pytest.approx((52, 60), abs=0.2)
    assert bad["file"].endswith("plug3.csv")
    assert "too few" in bad["error"]
    with (tmp_path / "out/results.csv").open(encoding="utf-8-sig") as file:
        assert [row["kind"] for row in csv.DictReader(file)] == ["T2", "", "T2"]
    assert (tmp_path / "out/spectra.png").is_file()
    assert cli("nmr", tmp_path / "in/plug[21]*.csv").out.count(" T2 ") == 2
    assert cli("nmr", tmp_path / "in/plug3.csv", tmp_path / "nowhere.csv").code == 2


def test_every_sheet_of_a_workbook_with_a_signal_is_inverted(cli, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Measured on Monday"])
    for name, free in (("A", 20), ("B", 40)):
        sheet = book.create_sheet(name)
        for row in [("time (ms)", "amplitude"), *zip(MS[:900], decay(10, free), strict=False)]:
            sheet.append(row)
    book.save(path := tmp_path / "plugs.xlsx")
    found = {one["sheet"]: one["total"] for one in cli("nmr", path, "--json").json}
    assert found == pytest.approx({"A": 30, "B": 50}, abs=0.2)
    assert cli("nmr", path, "--sheet", "B", "--json").json["total"] == found["B"]


def test_pressures_in_the_names_make_a_drainage_series(cli, steps, tmp_path):
    mercury = tmp_path / "hg.csv"
    mercury.write_text("pressure (psia),saturation\n10,0\n50,0.5\n200,0.7\n9000,1\n", "utf-8")
    found = cli("nmr", steps[0].parent, "--mercury", mercury, "--out", tmp_path, "--json").json
    assert [one["pressure_mpa"] for one in found] == pytest.approx([0, 0.05, 0.2, 0.8])
    assert [one["saturation"] for one in found] == pytest.approx([1, 0.6, 0.31, 0.3], abs=0.003)
    assert 8 < found[-1]["drainage_cutoff_ms"] < 120
    assert found[-1]["flags"] == []
    assert (tmp_path / "drainage.png").is_file()
    given = [word for p in ("0 psi", "7 psi", "14 psi") for word in ("--pressure", p)]
    assert "still draining" in cli("nmr", *steps[:3], *given).out
    assert "saturated plug" in cli("nmr", *steps[1:3], *given[2:]).err


def test_a_projects_drainage_gives_the_cutoff_of_its_highest_pressure(cli, steps, tmp_path):
    init(lab := tmp_path / "lab")
    (lab / "samples.csv").write_text("sample,depth (m)\nA7,1000\n", encoding="utf-8")
    options = "--project", lab, "--sample", "A7", "--state", "desaturated"
    assert cli("import", *reversed(steps), *options).code == 0
    assert cli("process", lab, "--jobs", 1).code == cli("report", lab).code == 0
    with (lab / "report/plugs.csv").open(encoding="utf-8-sig") as file:
        assert float(next(csv.DictReader(file))["swi"]) == pytest.approx(0.3, abs=0.003)
    assert "NMR drainage" in (lab / "report/index.html").read_text("utf-8")


def test_a_spun_plugs_mean_saturation_is_corrected_to_its_inner_face():
    """With S = (Pe/P)^0.5 past the entry pressure, a short plug's mean is (2 sqrt(P Pe) - Pe)/P."""
    pressures = np.geomspace(2, 64, 11)
    means = (2 * np.sqrt(pressures) - 1) / pressures
    found, _ = inlet_saturation(Q(pressures, "psi"), means, 0 * means)
    assert found[1:] == pytest.approx(pressures[1:] ** -0.5, abs=0.011)
    pressure = centrifuge_pressure(Q(3000, "rpm"), Q("9 cm"), Q("3 cm"), Q("1 g/cm3"))
    assert pressure.m_as("kPa") == pytest.approx(222.07, rel=1e-4)
    assert from_mercury(Q(371.5, "psi")).m_as("psi") == pytest.approx(72, rel=1e-3)


def test_a_maps_regions_hold_the_fluids_put_there(cli, tmp_path):
    delays, echoes = np.geomspace(0.1, 3000, 20), 0.1 * np.arange(1, 1201)
    fluids = [(50, 1.5, 1.0), (20, 40, 20), (30, 200, 10)]  # amount, T1, T2
    signal = sum(
        a * np.outer(1 - 2 * np.exp(-delays / t1), np.exp(-echoes / t2)) for a, t1, t2 in fluids
    )
    signal += np.random.default_rng(0).normal(0, 0.1, signal.shape)
    for name, values in (("map.dat", signal), ("x.dat", echoes), ("y.dat", delays)):
        np.savetxt(tmp_path / name, values, "%.6g")
    regions = "--region", "shale", "--region", "slow: t1 > 0.1 s"
    found = cli("nmr", tmp_path, *regions, "--json").json["regions"]
    for name, share in {
        "clay-bound water": 0.5,
        "pore water": 0.2,
        "oil": 0.3,
        "slow": 0.3,
    }.items():
        assert abs(found[name]["share"] - share) < min(0.02, 3 * found[name]["share_sd"])
    assert "ratio > 4" in cli("nmr", tmp_path, "--region", "oil").err


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("magritek/gel-t2-fids", {"mono_ms": 930}),
        ("magritek/gel-t1t2", {"t1_log_mean_ms": 2150}),
        ("helios/single", {"total": 42.5, "log_mean_ms": 15.8}),
        ("helios/series", {"t1_mono_ms": 31.8}),
        ("tecmag/CPMG_silicon_oil.tnt", {"log_mean_ms": 546 * 0.2}),
        ("tecmag/IR_silicon_oil.tnt", {"log_mean_ms": 528, "inversion_factor": 1.77}),
        ("matrix-cement", {"peak_t1_ms": 112.4, "peak_t2_ms": 19.6}),
    ],
)
def test_more_real_measurements_meet_their_references(cli, shared_data, name, expected):
    found = cli("nmr", shared_data / "nmr" / name, "--json").json
    for key, value in expected.items():
        assert found[key] == pytest.approx(value, rel=0.1 if "t1" in key else 0.05)


def test_a_real_profile_and_a_real_drainage_meet_their_references(cli, shared_data):
    found = cli("nmr", shared_data / "nmr/magritek/mouse-profile", "--json").json
    vendor = [34.0, 35.5, 34.8, 33.5, 33.2, 32.6]
    assert [one["mono_ms"] for one in found] == pytest.approx(vendor, rel=0.01)
    found = cli("nmr", shared_data / "nmr/magritek/drainage", "--json").json
    assert [one["log_mean_ms"] for one in found] == pytest.approx([12.4, 6.3], rel=0.05)
    assert found[1]["saturation"] == pytest.approx(0.7442, abs=0.02)
