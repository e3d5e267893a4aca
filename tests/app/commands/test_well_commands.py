import csv
import re

import openpyxl
import pytest

from corebench.config.units import Q
from corebench.formats.logs import Curve, read_log, write_las
from corebench.sim.rock.facies import facies_well
from corebench.sim.rock.thermal import BHT_HEADINGS, basin_rows, temperature_log


def write_rows(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return path


@pytest.mark.parametrize(
    ("file", "rows", "curves", "medians"),
    [
        ("las/Wellington_KGS-1-32-wDST2_LASv3.las", 9341, 38, {}),
        ("las/F03-02.las", 14069, 13, {"density": 2.2621, "neutron": 0.1915}),
        ("las/1001178549.las", 5, 27, {"depth": 1784 * 0.3048}),
        ("las/autodepthindex_point_one_inch.las", 8063, 2, {"depth": 938532 * 0.00254}),
        ("wells/weisweiler/EB1.las", 2000, 24, {"temperature": 19.563, "caliper": 226.247}),
        ("wells/weisweiler/EB1.dlis", 2001, 22, {"temperature": 19.563, "caliper": 226.247}),
        ("wells/nmr-logs/Bakken_MRI.las", 1343, 22, {}),
        ("wells/nmr-logs/CMR.csv", 573, 4, {}),
    ],
)
def test_real_logs_read_as_their_sources_say(cli, shared_data, file, rows, curves, medians):
    log = cli("logs", shared_data / file, "--json").json
    assert (log["rows"], len(log["curves"])) == (rows, curves)
    found = {c["role"]: c["median"] for c in log["curves"].values() if c["role"] in medians}
    assert found == pytest.approx(medians, rel=3e-4)


def test_undeclared_nulls_are_not_counted(cli, shared_data):
    log = cli("logs", shared_data / "las/F03-02.las", "--json").json
    assert log["curves"]["RHOB"]["count"] == 3336
    assert "-9999" in log["flags"][0]


def test_volves_las_and_csv_hold_the_same_density(cli, shared_data):
    folder = shared_data / "wells/volve-19a"
    las, table = (cli("logs", folder / f, "--json").json for f in ("15-9-19-A.las", "15_9-19.csv"))
    assert las["curves"]["RHOB"] == table["curves"]["RHOB"]


def test_volves_own_files_give_the_supplied_shifts_with_every_sample_drawn(
    cli, shared_data, tmp_path
):
    folder = shared_data / "wells/volve-19a"
    files = ("--logs", folder / "15-9-19-A.las", "--core", folder / "15-9-19-A_RCA.xls")
    result = cli("corelog", *files, "--out", tmp_path, "--json").json
    assert result["plugs"] == 728
    shifts = [core["shift_m"] for core in result["shifts"]]
    assert shifts == pytest.approx([1.6, 0.2, 0.6, 0.6, -0.2, 0.0, 0.2], abs=0.2)
    assert "with 728 plugs" in (tmp_path / "index.html").read_text(encoding="utf-8")
    assert max(result["matrices"], key=lambda matrix: matrix["plugs"])["facies"] == "quartz"


def test_the_sidewall_cores_calibrate_their_nmr_log(cli, shared_data, tmp_path):
    folder = shared_data / "wells/nmr-logs"
    files = ("--logs", folder / "CMR.csv", "--core", folder / "RSWC_CMR.csv")
    assert cli("corelog", *files, "--out", tmp_path, "--shift", "1=0 m").code == 0
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    found = re.search(r"([\d.]+) decade with c = ([\d.]+)", page).groups()
    assert list(map(float, found)) == pytest.approx([0.25, 9.85], abs=0.015)


def test_users_text_stays_text_in_every_output(cli, tmp_path):
    well, name = facies_well(0, length_m=60), "=<i>$a$"
    curves = [Curve(mnemonic, *curve) for mnemonic, curve in well.curves.items()]
    write_las(tmp_path / "a.las", Q(well.depth_m, "m"), curves, well=name)
    plugs = [(name, name, name, well.depth_m[i], well.porosity[i], 2.7) for i in range(50, 99, 3)]
    header = ("sample", "core", "facies", "depth (m)", "porosity", "grain density")
    core = write_rows(tmp_path / "core.csv", [header, *plugs])
    (tmp_path / "s.toml").write_text('[porosity]\nmatrix_density = "2.71 g/cm3"', encoding="utf-8")
    out = tmp_path / "out"
    outcome = cli(
        *("interpret", "--logs", tmp_path / "a.las", "--core", core, "--out", out),
        *("--neighbour", tmp_path / "a.las", "--settings", tmp_path / "s.toml"),
    )
    assert outcome.code == 0
    page = (out / "index.html").read_text(encoding="utf-8")
    assert "<i>" not in page
    assert "plain matrix is 2.71" in page
    assert (out / "plugs.csv").read_text(encoding="utf-8").splitlines()[1].startswith("'=")
    cells = [
        c for sheet in openpyxl.load_workbook(out / "results.xlsx") for row in sheet for c in row
    ]
    assert {cell.data_type for cell in cells if cell.value == name} == {"s"}
    assert "FACIES" in read_log(next(out.glob("neighbour-1-*.las"))).curves


def test_corelog_shows_field_units_by_its_option_or_its_settings(cli, tmp_path, no_figures):
    well = facies_well(0, length_m=20)
    curves = [Curve(mnemonic, *curve) for mnemonic, curve in well.curves.items()]
    write_las(tmp_path / "a.las", Q(well.depth_m, "m"), curves, well="A")
    plugs = [(well.depth_m[i], well.porosity[i]) for i in range(50, 99, 3)]
    core = write_rows(tmp_path / "core.csv", [("depth (m)", "porosity"), *plugs])
    (tmp_path / "s.toml").write_text('[report]\nunits = "field"', encoding="utf-8")
    command = "corelog", "--logs", tmp_path / "a.las", "--core", core, "--out", tmp_path
    feet = f"{plugs[0][0] / 0.3048:.2f}"
    assert feet in cli(*command, "--units", "field").out
    assert cli(*command, "--settings", tmp_path / "s.toml").code == 0
    assert feet in (tmp_path / "index.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("field_units", [False, True])
def test_bht_gives_the_worked_figures_in_any_units(cli, tmp_path, field_units):
    readings = zip([7.3, 12.1, 14.25, 19.3667], [98, 105, 108, 108], strict=True)
    rows = [BHT_HEADINGS, *(("KWK-01", 2683.44, 8.38, 5, td, read) for td, read in readings)]
    if field_units:
        header = ("Well name", "MD (ft)", "Bit size (mm)", "Circ. time (min)")
        header += ("Time since circulation (hrs)", "Max. recorded temp (°F)")
        rows = [header] + [
            (w, z / 0.3048, 212.852, 300, td, 1.8 * t + 32) for w, z, _, _, td, t in rows[1:]
        ]
    result = cli("bht", write_rows(tmp_path / "bht.csv", rows), "--json").json
    (series,) = result["series"]
    found = [series[key] for key in ("depth_m", "horner_c", "line_source_c", "static_c")]
    assert found == pytest.approx([2683.44, 117.64, 119.40, 119.40], abs=0.005)
    assert (series["well"], series["method"], result["gradient_c_km"]) == (
        "KWK-01",
        "line-source",
        None,
    )


def test_bht_reports_a_basin(cli, tmp_path):
    table = write_rows(tmp_path / "bht.csv", [BHT_HEADINGS, *basin_rows(0, wells=30, readings=80)])
    outcome = cli("bht", table, "--circulation", "hermanrud", "--out", tmp_path)
    assert "they take Hermanrud's time" in outcome.out
    assert "Self-check" in (tmp_path / "index.html").read_text(encoding="utf-8")


def test_templog_writes_the_anomaly(cli, tmp_path):
    log = temperature_log(0, top_m=2000)
    write_las(tmp_path / "t.las", Q(log.depth_m, "m"), [Curve("MTEM", "degC", log.temperature_c)])
    result = cli("templog", tmp_path / "t.las", "--out", tmp_path, "--bit-size", "8.5 in", "--json")
    assert len(result.json["beds"]) == len(log.caves)
    assert read_log(tmp_path / "anomaly.las").curves["DTANOM"].median == pytest.approx(0, abs=0.1)


def test_a_real_log_that_does_not_follow_its_caliper_is_flagged(cli, shared_data):
    result = cli("templog", shared_data / "wells/weisweiler/EB1.las", "--json").json
    assert any("hardly follow the caliper" in flag for flag in result["flags"])


def test_logtime_gives_guyods_best_time(cli):
    plan = cli("logtime", "--diameter", "10 in", "--caved", "381 mm", "--json").json
    assert plan["best_time_h"] == pytest.approx(6.08, abs=0.005)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["logs", "absent.las"], "absent.las: cannot be read"),
        (["logs", "t.csv", "--curve", "density"], "NAME=VALUE"),
        (["logs", "t.csv", "--curve", "dense=GR"], "not a curve's role"),
        (["bht", "t.csv"], "no temperature column"),
        (["bht", "t.csv", "--circulation", "3"], "not a number with a unit"),
        (["templog", "t.csv"], "no temperature curve"),
        (["corelog", "--logs", "t.csv", "--core", "t.csv", "--out", "o", "--shift", "1=2"], "unit"),
    ],
)
def test_a_mistake_gets_one_message(cli, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    write_rows(tmp_path / "t.csv", [("depth (m)", "GR"), (1, 50), (2, 60)])
    outcome = cli(*arguments)
    assert outcome.code == 2
    assert cause in outcome.err
