import csv
import json

import numpy as np
import pytest

from corebench.formats.runs import RunWriter
from corebench.workflows.methods.nmr.reduction import import_nmr

MS = 0.2 * np.arange(1, 3001)
DECAY = 30 * np.exp(-MS / 10) + 70 * np.exp(-MS / 100)


@pytest.fixture
def table(tmp_path):
    def write(signal=DECAY, times=MS, name="decay.csv", noise=0.1):
        signal = signal + np.random.default_rng(0).normal(0, noise, signal.size)
        np.savetxt(
            tmp_path / name,
            np.c_[times, signal],
            delimiter=",",
            header="time (ms),amplitude",
            comments="",
        )
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("name", "kind", "points", "expected"),
    [
        (
            "geospec/CPMG_bunter.txt",
            "T2",
            23148,
            {"log_mean_ms": (12.777, 0.03), "fluid_volume_cm3": (22.078, 0.01)},
        ),
        (
            "geospec/IR_bunter.txt",
            "T1",
            32,
            {"log_mean_ms": (17.435, 0.06), "fluid_volume_cm3": (21.764, 0.01)},
        ),
        ("magritek/gel-t1", "T1", 10, {"mono_ms": (2460, 0.03), "log_mean_ms": (2460, 0.05)}),
        ("magritek/gel-t2bulk", "T2", 2000, {"mono_ms": (1700, 0.01)}),
        (
            "magritek/rwth-lab/sample_T2.dat",
            "T2",
            2500,
            {"total": (16.622, 0.03), "log_mean_ms": (22.92, 0.05)},
        ),
        ("magritek/rwth-lab/sample_T1.dat", "T1", 99, {"total": (297, 0.02)}),  # its last points
        ("magritek/mouse", "T2", 1000, {}),
        ("magritek/berea-t1t2", "T1-T2", 16 * 1024, {}),
        ("minispec/cpmg.dps", "T2", 10_000, {"total": (88.8, 0.02)}),  # its echoes, extrapolated
        ("plain/CPMG_graphene.csv", "T2", 32, {}),
        ("plain/IR_sandstone.csv", "T1", 32, {"total": (176.1, 0.03)}),  # its last point
    ],
)
def test_real_measurements_meet_their_references(cli, shared_data, name, kind, points, expected):
    unit = ["--time-unit", "s"] if name.startswith("plain") else []
    result = cli("nmr", shared_data / "nmr" / name, *unit, "--json").json
    assert (result["kind"], result["points"]) == (kind, points)
    assert result["residual"] < 0.03 * result["total"]
    for key, (value, tolerance) in expected.items():
        assert result[key] == pytest.approx(value, rel=tolerance)
    if kind == "T1-T2":
        assert result["t1_log_mean_ms"] > result["log_mean_ms"]
    if name.startswith(("geospec", "minispec")):
        assert result["flags"] == []


def test_a_vendors_t1_is_met_on_its_assumption_of_a_perfect_inversion(cli, shared_data):
    result = cli("nmr", shared_data / "nmr/magritek/gel-t1", "--inversion-factor", 2, "--json").json
    assert (result["mono_ms"], result["log_mean_ms"]) == pytest.approx((2150, 2150), rel=0.03)


def test_a_vendors_file_and_its_imported_run_agree(cli, shared_data, tmp_path):
    vendor = shared_data / "nmr/geospec/CPMG_bunter.txt"
    header, (record,) = import_nmr(vendor, "B1")
    with RunWriter.create(tmp_path / "run.h5", header) as run:
        run.append(record)
    assert cli("nmr", tmp_path / "run.h5", "--json").json == cli("nmr", vendor, "--json").json


def test_a_table_gives_its_fluids_and_no_volume(cli, table):
    result = cli("nmr", table(), "--json").json
    assert (result["fluid_volume_cm3"], result["flags"]) == (None, [])
    assert result["log_mean_ms"] == pytest.approx(10**0.3 * 100**0.7, rel=0.02)
    assert result["swi"] == pytest.approx(0.3, abs=0.01)
    result = cli("nmr", table(), "--cutoff", "0.4 s", "--lambda", "2", "--json").json
    assert (result["lambda"], result["swi"]) == pytest.approx((2, 1), abs=0.01)
    assert "T2 log mean" in cli("nmr", table()).out


@pytest.mark.parametrize(("factor", "skipped"), [(0.5, 2), (1.3, 1), (1, 0)])
def test_a_bad_first_echo_is_skipped_and_flagged(cli, table, factor, skipped):
    result = cli("nmr", table(DECAY * np.where(MS < 0.3, factor, 1)), "--json").json
    assert (result["skipped_echoes"], len(result["flags"])) == (skipped, min(skipped, 1))
    assert result["total"] == pytest.approx(100, rel=0.005)


def test_mains_hum_is_flagged_even_with_no_imaginary_part(cli, table):
    result = cli("nmr", table(DECAY + 0.3 * np.sin(0.314 * MS)), "--json").json
    assert "above the noise" in result["flags"][0]


def test_rounding_to_whole_numbers_counts_as_noise(cli, table):
    assert cli("nmr", table(DECAY.round(), noise=0), "--json").json["noise"] == pytest.approx(
        12**-0.5
    )


def test_a_background_is_subtracted(cli, table):
    holder = 20 * np.exp(-MS / 1.5)
    arguments = table(DECAY + holder), "--background", table(holder, name="empty.csv")
    result = cli("nmr", *arguments, "--json").json
    assert (result["total"], result["log_mean_ms"]) == pytest.approx((100, 50.1), rel=0.02)


def test_a_recovery_stored_as_magnitudes_gets_its_signs_back(cli, table):
    delays = np.geomspace(1, 3000, 25)
    result = cli("nmr", table(abs(100 - 190 * np.exp(-delays / 200)), delays), "--json").json
    assert (result["kind"], result["mono_ms"]) == ("T1", pytest.approx(200, rel=0.01))
    assert "magnitudes" in result["flags"][0]


def test_plots_and_the_spectrum_are_written_to_a_folder(cli, table, tmp_path):
    out = tmp_path / "out"
    result = cli("nmr", table(), "--lambda", "l-curve", "--out", out, "--json").json
    assert json.loads((out / "result.json").read_text("utf-8")) == result
    with (out / "spectrum.csv").open(encoding="utf-8") as file:
        assert sum(float(row["amplitude"]) for row in csv.DictReader(file)) == pytest.approx(
            100, rel=0.01
        )
    assert {path.stem for path in out.glob("*.png")} == {"spectrum", "fit", "l-curve"}
    assert (out / "index.html").read_text("utf-8").count("<img") == 3


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--cutoff", "33"], "cutoff"),
        (["--lambda", "big"], "lambda"),
        (["--kind", "t3"], "--kind"),
        (["--time-unit", "kg"], "--time-unit"),
        (["--skip-echoes", "5000"], "too few"),
        (["--shortest", "100 s"], "grid"),
        (["--bulk-volume", "50 cm3"], "no fluid volume"),
        (["--background", "nowhere.h5"], "nowhere.h5"),
    ],
)
def test_a_mistake_exits_2_and_is_named(cli, table, options, words):
    outcome = cli("nmr", table(), *options)
    assert (outcome.code, outcome.out) == (2, "")
    assert words in outcome.err
