"""The whole chain, from emulated instruments to the report, against the virtual rock's truth."""

import csv
import hashlib
import shutil
from dataclasses import replace
from functools import partial

import lasio
import numpy as np
import openpyxl
import pytest

from corebench.config.errors import InputError
from corebench.config.units import Q
from corebench.formats.results.porosity import Volumes
from corebench.formats.results.ultrasonic import Picks
from corebench.formats.runs import read_run
from corebench.workflows import projects, review
from corebench.workflows.kinds import KINDS
from corebench.workflows.measure import open_bench
from corebench.workflows.process import process
from corebench.workflows.projects import demo
from corebench.workflows.store.project import Project
from corebench.workflows.studies.evaluation import evaluate


def rows(path):
    with path.open(encoding="utf-8-sig") as file:
        return {row["sample"]: row for row in csv.DictReader(file)}


def column(table, name):
    return np.array([float(row[name]) for row in table.values()])


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    return demo(tmp_path_factory.mktemp("demo"), seed=3).parents[1]


@pytest.fixture
def project(measured, tmp_path):
    """A copy, under another name, that a test may change."""
    return shutil.copytree(measured, tmp_path / "moved", ignore=shutil.ignore_patterns("truth.csv"))


def plug(project, name="P01"):
    process(project)
    return next(plug for plug in evaluate(Project.open(project)).plugs if plug.name == name)


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")


@pytest.mark.parametrize(
    ("name", "limit", "relative"),
    [
        ("porosity", 0.003, False),
        ("grain_density_g_cm3", 0.01, False),
        ("nmr_porosity", 0.007, False),
        ("t2_log_mean_ms", 0.10, True),
        ("vp_dry_m_s", 0.01, True),
        ("vs_dry_m_s", 0.015, True),
        ("k_dry_gpa", 0.05, True),
        ("g_dry_gpa", 0.03, True),
        ("vp_sat_m_s", 0.015, True),
    ],
)
def test_each_value_is_near_the_truth_and_within_its_error_bar(measured, name, limit, relative):
    found, truth = rows(measured / "report/plugs.csv"), rows(measured / "truth.csv")
    assert list(found) == list(truth) == [f"P{number:02d}" for number in range(1, 13)]
    error = column(found, name) - column(truth, name)
    scale = column(truth, name) if relative else 1
    assert np.sqrt(np.mean((error / scale) ** 2)) < limit
    assert (abs(error) < 4 * column(found, f"{name}_sd")).all()
    assert (column(found, f"{name}_sd") / scale < limit).all()


def test_the_concretion_is_discarded_and_sound_plugs_show_no_damage(measured):
    found, truth = rows(measured / "report/plugs.csv"), rows(measured / "truth.csv")
    discarded = [name for name, row in found.items() if row["sonic_study"] != "kept"]
    assert discarded == [name for name, row in truth.items() if row["concretion"] == "1"] != []
    assert "Verdict: no damage" in (measured / "report/index.html").read_text("utf-8")


def test_cracked_plugs_are_found_damaged(tmp_path, no_figures, monkeypatch):
    measure = partial(projects._measure, kinds=("boyle", "ultrasonic"))
    monkeypatch.setattr(projects, "_measure", lambda folder, well, *_: measure(folder, well))
    assert "Verdict: damage" in demo(tmp_path, plugs=6, cracks=0.07).read_text("utf-8")


def test_the_page_has_every_chapter_and_fetches_nothing(measured):
    page = (measured / "report/index.html").read_text("utf-8")
    chapters = [part.partition("</h2>")[0] for part in page.split("<h2>")[1:]]
    assert chapters[0] == "Summary"
    for words in (
        "Porosity",
        "NMR",
        "Velocities",
        "sonic",
        "on the logs",
        "facies",
        "Temperature log",
    ):
        assert any(words in chapter for chapter in chapters)
    assert "Formation temperature" in chapters
    assert "Virtual-2" in page
    assert "Measured on simulated instruments" in page
    assert page.count("src=") == page.count('src="data:') > 20


def test_a_number_leads_to_its_runs_their_checksums_and_calibrations(measured):
    book = openpyxl.load_workbook(measured / "report/results.xlsx")
    [sources] = [r[2] for r in book["Sources"].values if r[0] == "P01" and "vp_sat_m_s" in r[1]]
    assert sources.split(", ") == ["P01-boyle-001.h5", "P01-ultrasonic-001.h5"]
    [row] = [row for row in book["Runs"].values if row[0] == "P01-boyle-001.h5"]
    assert {read_run(measured / "runs" / row[0]).checksum, "boyle-001"} <= set(row)


def test_the_las_has_each_plugs_velocity_at_its_log_depth(measured):
    las, found = lasio.read(measured / "report/results.las"), rows(measured / "report/plugs.csv")
    filled = np.isfinite(las["CVPS"])
    assert las["CVPS"][filled] == pytest.approx(column(found, "vp_sat_m_s"), abs=0.01)
    assert las.index[filled] == pytest.approx(column(found, "log_depth_m"), abs=0.08)


def test_the_demo_never_overwrites_a_project(measured):
    with pytest.raises(InputError, match="never overwritten"):
        demo(measured)


def test_a_moved_project_needs_no_reprocessing(project):
    for run in (project / "runs").iterdir():
        run.touch()
    done = process(project)
    assert (done.processed, done.skipped, done.failed) == (0, 60, 0)


def test_only_the_runs_that_a_setting_affects_are_redone_and_raw_files_stay(project):
    def digests():
        return [hashlib.sha256(run.read_bytes()).digest() for run in sorted(project.glob("runs/*"))]

    before = digests()
    review.set_cutoff(project, "P02", Q(90, "ms"))
    assert process(project).processed == 0
    review.set_lambda(project, "P02", 5.0)
    assert process(project).processed == 2  # its T2 and T1
    review.set_lambda(project, "P02", None)
    assert process(project).processed == 2
    assert digests() == before


def test_a_new_method_redoes_its_own_runs(project, monkeypatch):
    gas = KINDS["boyle"]
    monkeypatch.setitem(KINDS, "boyle", replace(gas, method=replace(gas.method, version=99)))
    assert process(project).processed == 12


def test_a_better_calibration_is_applied_only_on_request(project):
    with open_bench(project) as bench:
        bench.calibrate("boyle")
    assert process(project).processed == 0
    edit(project / "project.toml", 'boyle = "recorded"', 'boyle = "latest"')
    assert process(project).processed == 24  # the grain cup's runs, and the fall-offs
    assert plug(project).results_of(Volumes)[0].calibration == "boyle-002"


def test_a_damaged_run_is_reported_and_gives_no_number(project, cli):
    run = project / "runs/P01-cpmg-001.h5"
    content = bytearray(run.read_bytes())
    content[len(content) // 2] ^= 4
    run.write_bytes(content)
    (project / "runs/notes.h5").write_text("not a run", "utf-8")
    outcome = cli("process", project)
    assert (outcome.code, outcome.out.strip()) == (1, "0 processed, 59 skipped, 2 failed")
    assert "P01-cpmg-001.h5 is damaged" in outcome.err
    assert cli("verify", run).code == 1
    assert "t2_log_mean_ms" not in plug(project).values


def test_an_interrupted_pass_goes_on_where_it_stopped(project):
    def interrupt(done, _):
        if done == 5:
            raise KeyboardInterrupt

    for result in project.glob("results/*boyle*"):
        result.write_text('{"cut', "utf-8")
    with pytest.raises(KeyboardInterrupt):
        process(project, progress=interrupt)
    assert process(project).processed == 7


def test_two_processes_give_the_same_results_as_one(project):
    results = {path: path.read_bytes() for path in project.glob("results/P0[12]*")}
    for path in results:
        path.unlink()
    assert process(project, jobs=2).processed == 10
    assert {path: path.read_bytes() for path in results} == results


def test_a_manual_pick_survives_reprocessing_and_is_marked(project):
    before = plug(project)
    for step in before.results_of(Picks)[0].result.steps:
        if step.wave == "p":
            later = Q(step.arrival_us[0] + 1, "us")
            review.set_pick(project, "P01-ultrasonic-001", step.record, later)
    (project / "results/P01-ultrasonic-001.json").unlink()
    after = plug(project)
    length = before.number("length_mm")
    travel_us = [1000 * length / found.number("vp_dry_m_s") for found in (before, after)]
    assert travel_us[1] - travel_us[0] == pytest.approx(1, abs=0.02)
    assert any("manual" in flag for flag in after.flags)
    assert "# bound from free fluid" in (project / "project.toml").read_text("utf-8")


def test_an_excluded_plug_and_a_manual_shift_reach_the_sonic_study(project):
    review.exclude_plug(project, "P02", "cracked")
    review.shift_core(project, "1", Q(-2, "m"))
    found = evaluate(Project.open(project))
    assert found.sonic.reasons[1] == "excluded: cracked"
    assert found.sonic.depth_m[0] == pytest.approx(found.plugs[0].sample.depth.m_as("m") - 2)


def test_depletion_and_water_flooding_both_raise_the_impedance(project):
    changes = evaluate(Project.open(project)).time_lapse.changes
    assert (changes["Pore pressure"][:, 2] > 0).all()
    assert (changes["Saturation"][:, 2] > 0).all()
    assert (changes["Saturation"][:, 1] < 0).all()  # a denser fluid slows the shear wave


def test_a_plug_smaller_than_its_grains_gets_a_flag_and_no_porosity(project):
    diameter = rows(project / "samples.csv")["P01"]["diameter (mm)"]
    edit(project / "samples.csv", f",{diameter},", ",25.4,")
    found = plug(project)
    assert not {"porosity", "k_dry_gpa", "vp_sat_m_s"} & found.values.keys()
    assert 2.6 < found.number("grain_density_g_cm3") < 2.7
    assert any("exceeds the bulk volume" in flag for flag in found.flags)


def test_a_pressure_far_beyond_those_measured_gives_no_velocity(project):
    edit(project / "project.toml", '"34.47 MPa"', '"80 MPa"')
    found = plug(project)
    assert "vp_dry_m_s" not in found.values
    assert any("too far from 80.0 MPa" in flag for flag in found.flags)


def test_a_reservoir_with_no_hydrocarbon_holds_brine_whatever_the_log_says(project):
    edit(project / "project.toml", "oil_api = 29", "")
    edit(project / "project.toml", "water_saturation = 0.1", "water_saturation = 1")
    assert plug(project).number("water_saturation") == 1


def test_a_repeated_run_is_named_and_can_be_ignored(project):
    runs = project / "runs"
    shutil.copy(runs / "P01-ultrasonic-001.h5", runs / "P01-ultrasonic-002.h5")
    assert any("in place of P01-ultrasonic-001" in flag for flag in plug(project).flags)
    with (project / "project.toml").open("a", encoding="utf-8") as file:
        file.write('[review]\nignored_runs = ["P01-ultrasonic-002"]\n')
    assert plug(project).flags == []


def test_a_misspelt_heading_and_a_vanished_run_are_flagged(project):
    edit(project / "samples.csv", "mineral modulus", "mineral modulos")
    (project / "runs/P02-ir-001.h5").unlink()
    heading, run = evaluate(Project.open(project)).flags
    assert "should it be 'mineral modulus'" in heading
    assert "P02-ir-001" in run


def test_dask_finishes_the_archive_though_a_worker_is_killed(project):
    import psutil
    from distributed import LocalCluster

    for result in project.glob("results/P0[1-4]*"):
        result.unlink()
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with LocalCluster(dashboard_address=None, **options) as cluster:
        victim, killed = psutil.Process(cluster.workers[0].pid), []

        def kill_a_worker(done, _):
            busy = [w for w in cluster.scheduler.workers.values() if w.name == 0 and w.processing]
            if done > 4 and busy and not killed:
                victim.kill()
                killed.append(done)

        done = process(project, scheduler=cluster.scheduler_address, progress=kill_a_worker)
    assert killed
    assert (done.processed, done.failed) == (20, 0)
