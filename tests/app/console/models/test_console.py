"""What the console's page rests on, without a browser."""

import shutil
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from corebench.app.console.models import desk as desks
from corebench.app.console.models.desk import Desk
from corebench.app.console.models.forms import check_order, recipe_fields
from corebench.app.console.models.plots import thinned
from corebench.app.console.models.plugs import overview
from corebench.app.console.models.report import report_file
from corebench.app.console.models.review import Reviewer
from corebench.config.errors import InputError
from corebench.formats.runs import read_run
from corebench.instruments.prompts import Prompt
from corebench.sim.benches.cell import PSI
from corebench.sim.rock.well import VirtualWell
from corebench.workflows.bench._simulation import read_state
from corebench.workflows.measure import Job, RecordStored
from corebench.workflows.projects import init

PLUG = VirtualWell(3, 12, 0.0).plugs["P01"]
SHORT_PATH = {"pressures": ["1000 psi", "3000 psi"], "unloading": []}


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibrated")
    init(folder, sim=True, seed=3)
    return folder


@pytest.fixture
def desk(calibrated, tmp_path):
    with closing(Desk(Path(shutil.copytree(calibrated, tmp_path / "lab")))) as made:
        made.watch = False
        yield made
        made.decline()


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return found


def settled(desk):
    until(lambda: not desk.busy and not desk.status.checking)
    return desk.status


def plots_of(desk, job):
    desk.start([job])
    assert settled(desk).outcome.tone == "good", desk.status.outcome
    return {plot.title: plot for plot in desk.live.plots()}


def set_bench(desk, *changes):
    path = desk.folder / "bench.toml"
    text = path.read_text(encoding="utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    path.write_text(text, encoding="utf-8")


def stop_after_record(desk, index):
    def listener(event):
        if isinstance(event, RecordStored) and event.index == index:
            desk.bench.listeners.remove(listener)
            desk.stop()

    desk.bench.listeners.append(listener)


def test_the_live_spectrum_keeps_each_doubling_of_the_scans_and_ends_at_the_rocks_own(desk):
    plots = plots_of(desk, Job("cpmg", "P01", {"target_snr": 0, "max_scans": 12}))
    spectra = plots["T2 spectrum"].series
    assert [series.name for series in spectra] == ["2", "4", "8", "12 scans"]
    times, amplitudes = np.array(spectra[-1].points).T
    log_mean = np.exp(np.average(np.log(times), weights=amplitudes))
    assert log_mean == pytest.approx(1e3 * PLUG.t2_log_mean, rel=0.15)
    assert plots["Echo train"].note.startswith("12 scans")


def test_a_turnkey_consoles_spectrum_is_drawn_from_its_records(desk):
    set_bench(desk, ('"red-pitaya" ', '"spinsolve" '))
    plots = plots_of(
        desk, Job("cpmg", "P01", {"target_snr": 0, "max_scans": 12, "recycle_delay": "10 s"})
    )
    assert [series.name for series in plots["T2 spectrum"].series] == ["4", "8", "12 scans"]


def test_a_live_recovery_curve_starts_inverted_and_recovers(desk):
    curve = plots_of(desk, Job("ir", "P01", {"recovery_steps": 6}))["Recovery"].series[0].points
    assert curve[0][1] == pytest.approx(-curve[-1][1], rel=0.2)
    assert curve[-1][1] > 0


def test_the_porosimeter_is_seen_to_settle_within_its_recipes_limit(desk):
    settling = plots_of(desk, Job("boyle", "P01", {"repeats": 1, "leak_test": "0 s"}))["Settling"]
    assert abs(float(settling.note.split()[1].rstrip(";"))) < 0.02
    assert settling.series[0].points[-1][0] > 30


def test_a_resumed_run_shows_its_earlier_waveforms_picked_at_the_rocks_velocity(desk):
    stop_after_record(desk, 1)
    desk.start([Job("ultrasonic", "P01", SHORT_PATH)])
    settled(desk)
    (broken,) = overview(desk.folder).broken
    assert (broken.status, broken.records) == ("aborted", 2)
    desk.resume(broken.path)
    settled(desk)
    *traces, picks = next(plot for plot in desk.live.plots() if plot.title == "P wave").series
    assert [trace.name for trace in traces] == ["1000 psi", "3000 psi"]
    slow, fast = (1e6 * PLUG.length / PLUG.vp(psi * PSI) for psi in (1000, 3000))
    assert picks.points[0][0] - picks.points[1][0] == pytest.approx(slow - fast, abs=0.1)
    assert overview(desk.folder).broken == []
    with pytest.raises(InputError, match="waveform runs only from"):
        Reviewer(desk.folder).move_pick(broken.path.name, 0, "25 ms")


def test_a_stopped_queue_goes_on_and_the_overview_follows(desk):
    stop_after_record(desk, 0)
    desk.start([Job("cpmg", "P01", {"target_snr": 0, "max_scans": 8}), Job("desaturated", "P01")])
    settled(desk)
    assert overview(desk.folder).plugs[0].has == {"cpmg": "aborted"}
    desk.resume_queue()
    assert settled(desk).outcome.text == "The queue of 2 runs is complete."
    found = overview(desk.folder)
    assert found.plugs[0].has == {"cpmg": "complete", "cpmg, desaturated": "complete"}
    assert found.plugs[1].has == {}


def test_a_damaged_run_is_named_and_hides_no_plug(desk):
    (desk.folder / "runs" / "P01-cpmg-001.h5").write_bytes(b"not a run")
    found = overview(desk.folder)
    assert len(found.plugs) == 12
    assert "P01-cpmg-001.h5" in found.flags[0]


def test_a_stop_that_comes_before_the_run_holds_the_bench_is_not_lost(desk, monkeypatch):
    acquire = desk.bench.acquire

    def stopped_just_before(*arguments, **options):
        desk.stop()
        return acquire(*arguments, **options)

    monkeypatch.setattr(desk.bench, "acquire", stopped_just_before)
    desk.start([Job("ultrasonic", "P01")])
    assert settled(desk).outcome.text.startswith("The bench is safe")
    assert read_run(desk.live.run).records == []


def test_pressure_left_by_a_kill_is_shown_and_stop_releases_it_with_no_run(desk, tmp_path):
    def copy_in_mid_run(event):
        if isinstance(event, RecordStored) and event.index == 0:
            shutil.copy(desk.folder / ".simulation" / "ultrasonic.jsonl", tmp_path)

    desk.bench.listeners.append(copy_in_mid_run)
    desk.bench.acquire("ultrasonic", "P01", overrides=SHORT_PATH)
    shutil.copy(tmp_path / "ultrasonic.jsonl", desk.folder / ".simulation")
    desk.check()
    assert settled(desk).pressure_left.m_as("psi") == pytest.approx(1000, abs=20)
    desk.stop()
    assert settled(desk).pressure_left is None
    assert read_state(desk.folder)["hydraulics"]["pressure"] < 30 * PSI


def test_a_pump_that_does_not_answer_raises_an_alarm_that_only_safety_clears(desk):
    fault = 'faults = [{ instrument = "pump", kind = "unplug", lasts = "1 h" }]\n# was'
    set_bench(desk, ("# faults", fault))
    desk.stop()
    assert "MAY NOT BE SAFE" in settled(desk).alarm
    set_bench(desk, (fault, "# faults"))
    desk.start([Job("cpmg", "P01")])
    assert settled(desk).alarm
    desk.stop()
    assert settled(desk).alarm == ""


def test_a_hand_pump_is_still_asked_for_on_the_way_out_and_declining_raises_the_alarm(desk):
    set_bench(desk, ('"isco" ', '"manual-pump" '), ("# prompts", "prompts"))
    desk.start([Job("ultrasonic", "P01")])
    first = until(lambda: desk.status.prompt)
    with pytest.raises(InputError, match="busy"):
        desk.start([Job("cpmg", "P02")])
    desk.wind_up()
    until(lambda: (prompt := desk.status.prompt) and "release" in prompt.text)
    desk.answer(first)  # from a page that lags
    assert "release" in desk.status.prompt.text
    desk.decline()
    until(lambda: not desk.busy)
    assert "could not confirm pressure released" in desk.status.alarm


def test_a_reading_is_taken_only_with_a_fitting_unit(desk):
    asking = desk._worker.submit(desk.enter, Prompt(text="Read it.", topic="mass", unit="g"))
    prompt = until(lambda: desk.status.prompt)
    for wrong in ("112.5", "112.5 psi"):
        with pytest.raises(InputError, match="The reading"):
            desk.answer(prompt, wrong)
    desk.answer(prompt, "0.1125 kg")
    assert asking.result().m_as("g") == pytest.approx(112.5)


def test_only_a_simulation_with_no_speed_of_its_own_is_slowed(desk, monkeypatch):
    waits = []
    monkeypatch.setattr(desk._closing, "wait", waits.append)
    monkeypatch.setattr(desks, "WATCHED_SECONDS", 1e6)
    desk.watch = True
    plots_of(desk, Job("cpmg", "P01"))
    assert waits
    assert min(waits) > 0
    waits.clear()
    set_bench(desk, ("# speed = 100", "speed = 1e6"))
    plots_of(desk, Job("cpmg", "P01"))
    assert waits == []


def test_a_form_left_alone_changes_no_recipe_and_calibrations_come_first(desk):
    names = desk.bench.recipes()
    entries = {n: {f.key: f.shown for f in recipe_fields(desk.bench, n)} for n in names}
    order = check_order(desk.bench, ["P01"], entries)
    assert [job.sample for job in order.jobs[:4]] == ["", "", "", "P01"]
    assert (len(order.jobs), order.flags) == (len(names), [])
    assert not any(job.overrides for job in order.jobs)


def test_a_form_gives_the_duration_that_its_settings_imply(desk):
    typed = {"echoes": "5000", "echo_spacing": "0.4 ms", "recycle_delay": "3 s", "max_scans": "8"}
    order = check_order(desk.bench, ["P01", "P02"], {"cpmg": typed})
    assert order.duration.m_as("s") == pytest.approx(2 * (18 * 3 + 8 * (3 + 5000 * 0.0004)))
    assert "Changed from the recipe cpmg" in order.flags[0]
    with pytest.raises(InputError, match="bare number"):
        check_order(desk.bench, ["P01"], {"ultrasonic": {"pressures": "1,500 psi"}})


def test_thinning_keeps_a_spike_and_both_ends():
    x, y = np.arange(50_000.0), np.zeros(50_000)
    y[12_345] = 7
    kept = thinned(x, y, 200)
    assert len(kept) <= 200
    assert {(0, 0), (12_345, 7), (49_999, 0)} <= set(kept)


@pytest.mark.parametrize("linked", ["report", "report/index.html"])
def test_a_report_that_is_a_link_is_not_served(tmp_path, linked):
    outside, folder = tmp_path / "outside", tmp_path / "lab"
    (outside / "report").mkdir(parents=True)
    (outside / "report" / "index.html").write_text("private", encoding="utf-8")
    (folder / linked).parent.mkdir(parents=True)
    try:
        (folder / linked).symlink_to(outside / linked)
    except OSError:
        pytest.skip("this account may not make symbolic links")
    assert report_file(outside, "index.html") is not None
    assert report_file(folder, "index.html") is None
