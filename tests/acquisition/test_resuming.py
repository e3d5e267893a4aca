"""Broken runs and queues go on where they broke."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from corebench.config.errors import InputError
from corebench.formats.runs import read_run
from corebench.workflows.measure import Job, Reading

CAMPAIGN = Path(__file__).parents[2] / "benchmarks" / "campaign.py"
SHORT_PATH = {
    "pressures": ["500 psi", "1000 psi", "2000 psi"],
    "unloading": ["1000 psi", "500 psi"],
}


def flags(run):
    return " ".join(note.text for note in run.notes if note.flag)


def killed_at_1000_psi(lab):
    lab.edit("# speed = 100", "speed = 100")
    announced = lab.spawn("acquire", "ultrasonic", "--sample", "P01", records=3)
    assert {state.station for state in lab.bench.check() if state.in_use} == {"ultrasonic"}
    lab.child.kill()
    lab.child.wait()
    lab.edit("speed = 100", "")
    assert lab.hardware.pumping
    return Path(announced[0]["run"])


def test_after_a_kill_the_stress_path_goes_on_from_the_pressure_that_the_pump_held(lab, cli):
    path = killed_at_1000_psi(lab)
    before = read_run(path)
    assert (before.status, len(before.records) >= 3) == ("interrupted", True)
    lines = [json.loads(line) for line in cli("resume", path, "--json").out.splitlines()]
    assert [line["index"] for line in lines] == list(range(len(before.records), 24))
    run = read_run(path)
    assert (run.status, flags(run)) == ("complete", "")
    assert [r.time for r in run.records[:3]] == [r.time for r in before.records[:3]]
    assert any("after a gap of" in note.text for note in run.notes)


def test_after_a_kill_safe_releases_the_cell_and_resume_says_that_the_history_changed(lab, cli):
    path = killed_at_1000_psi(lab)
    assert "still holds" in cli("check", "--project", lab.folder, "--json").json["flags"][0]
    assert "pressure released" in cli("safe", "--project", lab.folder, "--json").json["done"]
    assert cli("check", "--project", lab.folder, "--json").json["flags"] == []
    assert (lab.hardware.pressure < 30, lab.hardware.source_on) == (True, False)
    assert "loading history changed" in flags(read_run(lab.bench.resume(path)))


def test_a_run_stopped_while_unloading_returns_to_its_peak_first(lab):
    path = lab.stop_after(7, lambda: lab.bench.acquire("ultrasonic", "P01", overrides=SHORT_PATH))
    lab.events.clear()
    run = read_run(lab.bench.resume(path))
    assert max(
        e.values["set_point"].m for e in lab.events if isinstance(e, Reading)
    ) == pytest.approx(2000)
    assert "loaded to 2000 psi again" in flags(run)
    assert [r.labels["leg"] for r in run.records] == ["loading"] * 6 + ["unloading"] * 4


def test_a_second_stress_path_says_that_it_is_not_the_first_loading(lab):
    first, second = (lab.bench.acquire("ultrasonic", "P01", overrides=SHORT_PATH) for _ in "12")
    assert not flags(read_run(first))
    assert "loaded before, to 2000 psi" in flags(read_run(second))


def test_a_resumed_run_keeps_its_recipe_and_its_scans_count_towards_the_target(lab):
    changes = {"echoes": 1000, "target_snr": 300}
    whole = len(read_run(lab.bench.acquire("cpmg", "P01", overrides=changes)).records)
    path = lab.stop_after(3, lambda: lab.bench.acquire("cpmg", "P01", overrides=changes))
    records = read_run(lab.bench.resume(path)).records
    assert {record.data["signal"].size for record in records} == {1000}
    assert abs(len(records) - whole) <= 2


def test_a_resumed_calibration_comes_into_force(lab):
    lab.bench.resume(lab.stop_after(0, lambda: lab.bench.calibrate("nmr")))
    assert "nmr-002" in [state.calibration.id for state in lab.bench.calibrations()]


def test_resuming_a_complete_run_changes_nothing(lab):
    path = lab.bench.acquire("cpmg", "P01", overrides={"max_scans": 4})
    before = path.read_bytes()
    assert lab.bench.resume(path).read_bytes() == before


def test_a_broken_queue_goes_on_and_repeats_no_run(lab, cli):
    quick = {"max_scans": 4}
    jobs = [Job("cpmg", "P01", quick), Job("boyle", "P01"), Job("desaturated", "P02", quick)]
    lab.stop_after(2, lambda: lab.bench.queue(jobs))
    assert lab.bench.unfinished_queue() == jobs[1:]
    assert cli("queue", "--project", lab.folder).code == 0
    runs = {path.stem: read_run(path) for path in (lab.folder / "runs").iterdir()}
    assert {name: (run.status, len(run.records)) for name, run in runs.items()} == {
        "P01-cpmg-001": ("complete", 1),
        "P01-boyle-001": ("complete", 5),
        "P02-cpmg-001": ("complete", 1),
    }
    assert "no unfinished queue" in cli("queue", "--project", lab.folder).err


def test_a_queue_with_a_mistake_in_its_last_job_does_not_start(lab):
    with pytest.raises(InputError, match="P99"):
        lab.bench.queue([Job("cpmg", "P01"), Job("cpmg", "P99")])
    assert not list((lab.folder / "runs").iterdir())


def campaign(*arguments):
    done = subprocess.run(
        [sys.executable, CAMPAIGN, "--json", "--short", *arguments],
        capture_output=True,
        text=True,
        check=False,
    )
    return done, json.loads(done.stdout)


def test_a_short_campaign_of_every_trouble_breaks_no_promise():
    done, counts = campaign("--cases", "15")
    assert done.returncode == 0, done.stderr
    assert len(counts.keys() - {"all", "accuracy"}) == 13
    assert counts["all"]["injected"] >= 15


def test_a_saturated_run_that_is_killed_keeps_its_margin():
    done, counts = campaign("--cases", "1", "--saturated")
    assert done.returncode == 0, done.stderr
    assert counts["kill"]["injected"] >= 1


def test_the_campaign_notices_a_disk_that_ignores_syncs():
    done, counts = campaign("--cases", "2", "--only", "power cut", "--kind=boyle", "--ignore-syncs")
    assert done.returncode == 1
    assert counts["all"]["records lost"]
