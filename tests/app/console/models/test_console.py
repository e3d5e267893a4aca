"""What the console's page rests on, without a browser."""

import re
import shutil
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from corebench.acquisition.queue import Queue
from corebench.app.console.models import edits
from corebench.app.console.models import lane as lanes
from corebench.app.console.models.control import accept, controls
from corebench.app.console.models.desk import Desk
from corebench.app.console.models.forms import check_order, recipe_fields
from corebench.app.console.models.picks import pick_view
from corebench.app.console.models.plots import in_units, thinned
from corebench.app.console.models.plugs import overview
from corebench.app.console.models.report import report_file
from corebench.app.console.models.review import Reviewer
from corebench.app.console.models.views import porosimetry_view, spectrum_view
from corebench.config.display import Units
from corebench.config.errors import InputError
from corebench.formats.runs import read_run
from corebench.instruments.prompts import Prompt
from corebench.sim.benches.cell import PSI
from corebench.sim.rock.well import VirtualWell
from corebench.workflows.bench._simulation import read_state
from corebench.workflows.measure import Job, RecordStored
from corebench.workflows.store.decisions import read_log

PLUG = VirtualWell(5).plugs["P01"]
SHORT_PATH = {"pressures": ["1000 psi", "3000 psi"], "unloading": []}


@pytest.fixture(scope="module")
def calibrated(simulated_project):
    return simulated_project()


@pytest.fixture
def desk(calibrated, tmp_path):
    with closing(Desk(Path(shutil.copytree(calibrated, tmp_path / "lab")))) as made:
        made.watch = False
        yield made
        made.wind_up()
        for lane in made.lanes.values():
            lane.decline()


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return found


def settled(desk, station="ultrasonic"):
    until(lambda: not desk.busy and not any(x.status.checking for x in desk.lanes.values()))
    return desk.lanes[station].status


def plots_of(desk, job):
    station = "porosimeter" if job.recipe == "boyle" else "nmr"
    desk.start([job])
    outcome = settled(desk, station).outcome
    assert outcome.tone == "good", outcome
    return {plot.title: plot for plot in desk.lanes[station].live.plots()}


def asked(lane):
    return until(lambda: lane.status.prompt)


def set_bench(desk, *changes):
    path = desk.folder / "bench.toml"
    text = path.read_text(encoding="utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    path.write_text(text, encoding="utf-8")


def stop_after_record(desk, index, station="ultrasonic"):
    def listener(event):
        if isinstance(event, RecordStored) and event.index == index:
            desk.lanes[station].bench.listeners.remove(listener)
            desk.stop()

    desk.lanes[station].bench.listeners.append(listener)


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
    plot = next(plot for plot in desk.lanes["ultrasonic"].live.plots() if plot.title == "P wave")
    assert [trace.name for trace in plot.series[:2]] == ["6.9 MPa", "20.7 MPa"]
    *traces, picks = in_units(plot, Units.named("field")).series
    assert [trace.name for trace in traces] == ["1000 psi", "3000 psi"]
    slow, fast = (1e6 * PLUG.length / PLUG.vp(psi * PSI) for psi in (1000, 3000))
    assert picks.points[0][0] - picks.points[1][0] == pytest.approx(slow - fast, abs=0.1)
    assert overview(desk.folder).broken == []
    found = Reviewer(desk.folder).look()
    with pytest.raises(InputError, match="waveform runs only from"):
        edits.pick(found, pick_view(found, "P01", "p", 0), "25 ms", series=False)


def test_a_stopped_queue_outlasts_the_console_and_the_overview_follows(desk):
    stop_after_record(desk, 0, "nmr")
    desk.start([Job("cpmg", "P01", {"target_snr": 0, "max_scans": 8}), Job("desaturated", "P01")])
    settled(desk)
    assert overview(desk.folder).plugs[0].has == {"cpmg": "aborted"}
    with closing(Desk(desk.folder)) as later:
        assert [job.held for job in later.waiting("nmr")] == [True, True]
        later.watch = False
        later.resume_queue("nmr")
        assert settled(later, "nmr").outcome.text == "desaturated on P01 is complete."
    assert len(list(desk.folder.glob("runs/*.h5"))) == 2
    found = overview(desk.folder)
    assert found.plugs[0].has == {"cpmg": "complete", "cpmg, desaturated": "complete"}
    assert found.plugs[1].has == {}


def test_a_damaged_run_is_named_and_hides_no_plug(desk):
    (desk.folder / "runs" / "P01-cpmg-001.h5").write_bytes(b"not a run")
    found = overview(desk.folder)
    assert len(found.plugs) == 12
    assert "P01-cpmg-001.h5" in found.flags[0]


def test_a_stop_that_comes_before_the_run_holds_the_bench_is_not_lost(desk, monkeypatch):
    lane = desk.lanes["ultrasonic"]
    acquire = lane.bench.acquire

    def stopped_just_before(*arguments, **options):
        desk.stop()
        return acquire(*arguments, **options)

    monkeypatch.setattr(lane.bench, "acquire", stopped_just_before)
    desk.start([Job("ultrasonic", "P01")])
    assert settled(desk).outcome.text.startswith("Safe: ")
    assert read_run(lane.live.run).records == []


def test_pressure_left_by_a_kill_is_shown_and_stop_releases_it_with_no_run(desk, tmp_path):
    def copy_in_mid_run(event):
        if isinstance(event, RecordStored) and event.index == 0:
            shutil.copy(desk.folder / ".simulation" / "ultrasonic.jsonl", tmp_path)

    bench = desk.lanes["ultrasonic"].bench
    bench.listeners.append(copy_in_mid_run)
    bench.acquire("ultrasonic", "P01", overrides=SHORT_PATH)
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
    first = asked(lane := desk.lanes["ultrasonic"])
    desk.wind_up()
    with pytest.raises(InputError, match="ending"):
        desk.start([Job("cpmg", "P02")])
    until(lambda: (prompt := lane.status.prompt) and "release" in prompt.text)
    lane.answer(first)  # from a page that lags
    assert "release" in lane.status.prompt.text
    lane.decline()
    until(lambda: not desk.busy)
    assert "could not confirm pressure released" in desk.alarm


def test_a_reading_needs_a_fitting_unit_unless_the_dial_has_one_or_it_is_optional(desk):
    lane = desk.lanes["porosimeter"]

    def ask(**how):
        return lane._worker.submit(lane.enter, Prompt(text="Read.", topic="mass", unit="g", **how))

    asking = ask()
    for wrong in ("112.5", "112.5 psi", ""):
        with pytest.raises(InputError, match="the reading"):
            lane.answer(asked(lane), wrong)
    lane.answer(asked(lane), "0.1125 kg")
    assert asking.result().m_as("g") == pytest.approx(112.5)
    asking = ask(bare=True)
    lane.answer(asked(lane), "112.5")
    assert asking.result().m_as("g") == 112.5
    asking = ask(optional=True)
    lane.answer(asked(lane), " ")
    assert isinstance(asking.exception(), InputError)


def test_a_plug_waits_for_its_other_bench_and_the_next_plug_goes_ahead(desk):
    set_bench(desk, ("# prompts", "prompts"))
    quick = {"target_snr": 0, "max_scans": 4}
    desk.start([Job("ultrasonic", "P01"), Job("cpmg", "P01", quick), Job("cpmg", "P02", quick)])
    cell, nmr = desk.lanes["ultrasonic"], desk.lanes["nmr"]
    assert "P01" in asked(cell).text
    assert "P02" in asked(nmr).text
    nmr.answer(asked(nmr))
    until(lambda: not nmr.busy)
    assert [job.behind for job in desk.waiting("nmr")] == ["ultrasonic on P01"]

    cell.decline()  # a break holds what was to follow on that plug
    settled(desk)
    assert [job.behind for job in desk.waiting("nmr")] == ["ultrasonic on P01"]
    with pytest.raises(InputError, match="queue"):
        desk.require_unqueued("P01")
    desk.drop([job.entry for job in desk.waiting("ultrasonic")])
    assert "P01" in asked(nmr).text

    with closing(Desk(desk.folder)) as other:  # which cannot see this one's queues at work
        other.start([Job("boyle", "P01")])
        assert "P01 is in another bench" in settled(other, "porosimeter").outcome.text


def test_benches_that_share_a_board_take_turns(desk):
    board = 'driver = "numato"\naddress = "COM9"\n'
    path = desk.folder / "bench.toml"
    text = re.sub(r'driver = "numato".*\naddress = "".*\n', board, path.read_text("utf-8"))
    text = re.sub(r"(?m)^(# )?relays = \{ p = .*", "relays = { p = 5, s = 7 }", text)
    path.write_text(text, encoding="utf-8")
    with (
        desk.turn("porosimeter"),
        desk.turn("ultrasonic", wait=False) as cell,
        desk.turn("nmr", wait=False) as nmr,
    ):
        assert (cell, nmr) == (False, True)


def test_the_queue_that_the_command_left_is_taken_over(desk):
    Queue(desk.folder, [Job("cpmg", "P02", {"target_snr": 0, "max_scans": 4})]).save()
    desk.take_over_queue()
    assert settled(desk, "nmr").outcome.text == "cpmg on P02 is complete."
    assert desk.bench.unfinished_queue() == []


def test_a_check_is_charted_and_a_wild_calibration_is_accepted_with_a_reason(desk):
    desk.start([Job("nmr-calibration", "", {"check": True})])
    settled(desk)
    set_bench(desk, ("# troubles", 'troubles = ["wrong-standard"]\n# was'))
    desk.start([Job("nmr-calibration", "")])
    assert "not put in force" in settled(desk, "nmr").outcome.text
    control = next(c for c in controls(desk.bench) if c.state.kind == "nmr")
    assert (control.chart.note, control.refused.id) == ("1 of 1 passed", "nmr-002")
    accept(desk.folder, "nmr", "tech", "new coil")
    control = next(c for c in controls(desk.bench) if c.state.kind == "nmr")
    assert (control.state.calibration.id, control.refused) == ("nmr-002", None)
    assert [(d.who, d.why) for d in read_log(desk.folder).decisions] == [("tech", "new coil")]


def test_a_preview_writes_nothing_and_is_what_the_whole_project_gives_once_saved(desk):
    plugs = [f"P0{n}" for n in range(1, 7)]
    desk.start([Job("cpmg", plug, {"target_snr": 0, "max_scans": 8}) for plug in plugs])
    desk.start([Job("boyle", "P01", {"repeats": 1})])
    settled(desk)
    table = desk.folder / "samples.csv"
    head, *rows = table.read_text("utf-8").splitlines()
    cells = [row.split(",") for row in rows]
    for number, row in enumerate(cells, 1):
        row[head.split(",").index("permeability (mD)")] = str(10 * number)
    table.write_text("\n".join([head, *map(",".join, cells)]), encoding="utf-8")
    reviewer = Reviewer(desk.folder)
    saved = reviewer.look()
    assert porosimetry_view(saved, "P01").plots[0].series[0].points[-1][1] == 0
    cumulative = spectrum_view(saved, "P02").spectrum.series[1].points
    assert cumulative[-1][1] == pytest.approx(VirtualWell(5).plugs["P02"].porosity, abs=0.02)

    def files():
        return {path: path.read_bytes() for path in desk.folder.rglob("*.*") if path.is_file()}

    before = files()
    changes = {**edits.cutoff("P02", "300"), **edits.regularisation("P02", "5")}
    preview = reviewer.preview(saved, "P02", changes)
    assert files() == before
    assert "of 5 other plugs" in preview.words[-1]
    assert preview.findings.plugs["P02"].number("swi") > saved.plugs["P02"].number("swi")
    quick = reviewer.mark(reviewer.save(preview, "tech", "centrifuged"), "P03", "tech")
    quick = reviewer.assign(quick, quick.runs["P06"][0], "P07", "tech", "mislabelled")
    whole = reviewer.look()
    for plug in whole.plugs:
        assert quick.values(plug) == whole.values(plug)
    assert [name for name in whole.plugs if whole.reviewer(name)] == ["P03"]
    assert whole.runs["P07"][0].recorded_as == "P06"


def test_only_a_simulation_with_no_speed_of_its_own_is_slowed(desk, monkeypatch):
    waits = []
    monkeypatch.setattr(desk.closing, "wait", waits.append)
    monkeypatch.setattr(lanes, "WATCHED_SECONDS", 1e6)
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
