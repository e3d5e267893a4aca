"""Real waveforms: Berea by Igor Shovkun, and a dry plug by Duran, Adam and Wallis."""

import csv

import numpy as np
import pytest

from corebench.workflows.process import process
from corebench.workflows.store.project import Project
from corebench.workflows.studies.evaluation import evaluate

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


def test_the_saturated_plug_stiffens_and_is_near_its_authors_or_flagged(shared_data, cli):
    folder, psi = shared_data / "ultrasonic/saturated", range(1000, 9000, 1000)
    command = "velocity", *(folder / f"s-{p}.csv" for p in psi), "--wave", "s", "--json"
    command += "--length", "40.40 mm", "--delay", "5.99 us"
    with_p = [word for p in psi for word in ("--with-p", folder / f"p-{p}.csv")]
    for guides in ([], [*with_p, "--p-delay", "3.5 us"]):
        found = cli(*command, *guides).json
        assert (np.diff([row["velocity_m_s"] for row in found]) > 0).all()
        for row, authors in ((found[0], 2337), (found[-1], 2798)):
            assert row["flags"] or row["velocity_m_s"] == pytest.approx(authors, rel=0.06)


@pytest.mark.parametrize(
    ("name", "length", "delay", "key", "expected"),
    [
        ("weak-first-arrival", "25 mm", "13.5 us", "rival_arrival_us", 18.0),
        ("crosstalk-at-zero", "150 mm", "0 us", "arrival_us", 600),
        ("amplitudes-only", "50 mm", "4 us", "arrival_us", 17.0),
    ],
)
def test_awkward_p_traces(shared_data, cli, name, length, delay, key, expected):
    file = shared_data.parent / "cases/waves" / f"{name}.csv"
    [found] = cli(
        "velocity", file, "--wave", "p", "--length", length, "--delay", delay, "--json"
    ).json
    assert found[key] == pytest.approx(expected, rel=0.05 if "rival" in key else 0.005)


VS = np.array([2000, 2150, 2240])


@pytest.fixture
def lab_files(tmp_path):
    """A 50 mm plug at three pressures, a file a wave, and the options that name them."""
    times = np.arange(-2, 60, 0.05)

    def pulses(onsets):
        cycles = np.maximum(times - np.reshape(onsets, (-1, 1)), 0) / 2
        return cycles**2 * np.exp(-2.5 * cycles) * np.sin(2 * np.pi * cycles)

    p = pulses(4 + 50e3 / (1.7 * VS))
    for name, rows in {"p": p, "s": pulses(7 + 50e3 / VS) + 2 * p, "caps": pulses(7)}.items():
        rows = rows + np.random.default_rng(len(name)).normal(0, 5e-4, rows.shape)
        np.savetxt(tmp_path / f"{name}.csv", np.vstack([times, rows]).T, delimiter=",")
    guides = "--reference", tmp_path / "caps.csv", "--with-p", tmp_path / "p.csv"
    series = tmp_path / "s.csv", "--channel", "all", "--wave", "s", "--delay", "7 us"
    return *series, *guides, "--p-delay", "4 us", "--json"


def test_a_reference_p_traces_and_an_anchor_are_taken_from_the_command_line(cli, lab_files):
    command = "velocity", *lab_files, "--length", "50 mm"
    found = cli(*command).json
    assert [row["velocity_m_s"] for row in found] == pytest.approx(VS, rel=0.003)
    assert not any(row["flags"] for row in found)
    moved = [row["arrival_us"] for row in cli(*command, "--anchor", "0=34 us").json]
    assert moved == pytest.approx(9 + 50e3 / VS, abs=0.1)
    assert "4=21.3 us" in cli(*command, "--anchor", "34 us").err


@pytest.mark.parametrize(("anchor", "later"), [((), 0), (("--anchor", "0=34 us"), 2)])
def test_an_import_keeps_its_guides(cli, lab_files, tmp_path, anchor, later):
    project = tmp_path / "lab"
    cli("init", project)
    table = "sample,length (mm),diameter (mm),dry mass (g)\nA,50,38,125\n"
    (project / "samples.csv").write_text(table, "utf-8")
    pressures = [word for mpa in (5, 10, 20) for word in ("--pressure", f"{mpa} MPa")]
    assert (
        cli("import", *lab_files, *pressures, *anchor, "--sample", "A", "--project", project).code
        == 0
    )
    assert not process(project).failures
    [plug] = evaluate(Project.open(project)).plugs
    assert plug.number("vs_dry_m_s") == pytest.approx(50e3 / (50e3 / VS[-1] + later), rel=0.004)
    assert ["manual" in flag for flag in plug.flags if "Ultrasonic" in flag] == [True] * bool(later)
