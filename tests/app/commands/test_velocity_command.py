"""Real waveforms: Berea by Igor Shovkun, and a dry plug by Duran, Adam and Wallis."""

import csv

import numpy as np
import pytest

DELAYS_US = {"P": 4.8, "Sx": 6.4, "Sy": 6.1}


@pytest.fixture
def berea(shared_data, cli):
    def pick(wave):
        folder = shared_data / "ultrasonic/berea"
        with (folder / "index.csv").open(encoding="utf-8") as file:
            index = [row for row in csv.DictReader(file) if row["wave"] == wave]
        options = (
            "--wave",
            wave[0],
            "--length",
            "2 in",
            "--delay",
            f"{DELAYS_US[wave]} us",
            "--json",
        )
        return index, cli("velocity", *(folder / row["file"] for row in index), *options).json

    return pick


@pytest.mark.parametrize("wave", ["P", "Sy"])
def test_berea_velocities_are_within_two_per_cent_of_the_rough_picks(berea, wave):
    index, found = berea(wave)
    expected = [float(row["rough_velocity_m_s"]) for row in index[:-1]]
    assert [row["velocity_m_s"] for row in found[:-1]] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("wave", DELAYS_US)
def test_no_berea_pick_jumps_a_half_cycle_and_the_empty_shot_is_flagged(berea, wave):
    _, found = berea(wave)
    guide, _ = berea("P" if wave == "P" else "Sy")
    lag = [
        row["arrival_us"] - float(g["rough_pick_us"])
        for row, g in zip(found[:-1], guide[:-1], strict=True)
    ]
    assert abs(np.diff(lag)).max() < 0.3  # a half cycle is about 0.6 us
    assert found[-1]["flags"]
    assert found[-1]["velocity_m_s"] is None


def test_the_tektronix_plug_is_within_three_per_cent_of_its_authors(shared_data, cli, tmp_path):
    folder = shared_data / "ultrasonic/tektronix"
    options = "--wave", "p", "--length", "5.255 cm", "--delay", "0 us", "--json"
    [found] = cli(
        "velocity", folder / "tek0001ALL.csv", *options, "--plot", tmp_path / "a.png"
    ).json
    assert (found["velocity_m_s"], found["flags"]) == (pytest.approx(3652, rel=0.03), [])
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert "clipped" in cli("velocity", folder / "tek0000ALL.csv", *options).json[0]["flags"][0]


def test_the_berea_series_imports_with_its_pressures_and_is_reported(shared_data, cli, tmp_path):
    cli("init", tmp_path)
    table = "sample,length (in),diameter (in),dry mass (g)\nBerea,2,1,54\n"
    (tmp_path / "samples.csv").write_text(table, "utf-8")
    delays = [word for wave, us in DELAYS_US.items() for word in ("--delay", f"{wave}={us} us")]
    index = shared_data / "ultrasonic/berea/index.csv"
    command = (
        "import",
        index,
        "--steps",
        "--sample",
        "Berea",
        "--project",
        tmp_path,
        *delays,
        "--json",
    )
    [run] = cli(*command).json["runs"]
    assert cli("show", run, "--json").json["records"] == 96
    assert cli(*command).json["runs"] == [run]
    assert cli("report", tmp_path).code == 0
    with (tmp_path / "report/plugs.csv").open(encoding="utf-8-sig") as file:
        [plug] = csv.DictReader(file)
    assert float(plug["effective_pressure_mpa"]) == pytest.approx(116.3, abs=0.3)
    assert float(plug["vp_dry_m_s"]) == pytest.approx(4137, rel=0.02)
    assert float(plug["vs_dry_m_s"]) == pytest.approx(2492, rel=0.02)


@pytest.mark.parametrize(
    ("length", "delay", "cause"),
    [("50", "5 us", "--length"), ("50 mm", "5 kg", "--delay"), ("50 m", "5 us", "check its unit")],
)
def test_a_wrong_quantity_is_named(cli, length, delay, cause):
    outcome = cli("velocity", "a.csv", "--wave", "p", "--length", length, "--delay", delay)
    assert outcome.code == 2
    assert cause in outcome.err
