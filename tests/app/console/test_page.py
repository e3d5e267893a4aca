"""A technician's work at the console's page."""

import csv
import os
import re
import shutil
import signal
import time
import tomllib
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from corebench.formats.runs import read_run
from corebench.formats.tables.samples import read_samples
from corebench.sim.benches.cell import PSI
from corebench.sim.rock.well import VirtualWell
from corebench.workflows.bench._simulation import read_state
from corebench.workflows.measure import open_bench

PATIENCE = 60  # seconds; only a failing test waits this long
MARKUP = '<img src=x onerror="document.title=1">`${document.title=2}`</script>'
# The console, with a run begun in place of its first check, so that no browser is needed.
STARTS_BY_ITSELF = """
from corebench.app._main import main
from corebench.app.console.models.desk import Desk, Job
Desk.check = lambda desk: desk.start([Job("ultrasonic", "P03")])
main()
"""


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


def pump(folder):
    """What the emulator itself knows: its pressure in psi, and whether it runs."""
    state = read_state(folder)["hydraulics"]
    return state["pressure"] / PSI, state["running"]


def gas_bar(folder):
    """The higher of the porosimeter's two pressures, as its emulator knows them."""
    rig = read_state(folder)["rig"]
    return max(rig["reference"], rig["holder"]) * 8.314 * 295 / 1e5  # from mol/m3


@pytest.fixture(scope="module")
def seat(start_console, browser, calibrated, tmp_path_factory, edit):
    """One console and one page for all tests, each of which has plugs of its own."""
    folder = Path(shutil.copytree(calibrated, tmp_path_factory.mktemp("seat") / "lab"))
    with open_bench(folder) as bench:
        for kind, plug in (("boyle", "P01"), ("cpmg", "P01"), ("cpmg", "P06")):
            bench.acquire(kind, plug)
        bench.acquire("ultrasonic", "P01", overrides={"pressures": ["4000 psi"]})
    edit(folder / "project.toml", '"34.47 MPa"', '"4000 psi"')  # the effective pressure
    edit(folder / "project.toml", '"Core analysis"', f"'{MARKUP}'")
    edit(folder / "bench.toml", "# prompts", "prompts")
    requested, errors = [], []
    with (
        closing(start_console(folder)) as console,
        closing(browser.new_context(viewport={"width": 1366, "height": 768})) as context,
    ):
        context.set_default_timeout(1000 * PATIENCE)
        context.on("request", lambda sent: requested.append(urlsplit(sent.url).hostname))
        context.on("weberror", lambda event: errors.append(event.error.message))
        yield console, context.new_page()
    assert set(requested) <= {"127.0.0.1", None}
    assert errors == []


@pytest.fixture
def console(seat):
    return seat[0]


@pytest.fixture
def screen(seat, screen_of):
    """The page afresh. The settings that a test changes are put back."""
    console, page = seat
    kept = {
        p: p.read_bytes() for p in (console.folder / "bench.toml", console.folder / "project.toml")
    }
    page.goto(console.address)
    page.wait_for_url(re.compile("tab="))  # the page is connected, and has dropped the token
    yield screen_of(page)
    for path, content in kept.items():
        path.write_bytes(content)


def plugs_csv(folder):
    with (folder / "report" / "plugs.csv").open(encoding="utf-8-sig", newline="") as file:
        return {row["sample"]: row for row in csv.DictReader(file)}


def test_a_plug_is_measured_on_all_three_benches_through_a_reload_and_a_frozen_page(
    console, screen
):
    lab = console.folder
    screen.see("Model 260D PUMP")
    screen.see(re.compile(r"Calibrated .* ago"))

    screen.order("P05", "boyle", "cpmg", "ultrasonic")
    screen.pace(slow=False)
    screen.see(re.compile(r"3 runs, about \d+ min"))
    screen.press("Start")
    for question in ("Clear the balance", "on the pan", "in the grain cup"):
        screen.answer(question)
    screen.see("in the probe", screen.prompt)
    screen.page.reload()
    screen.see("ultrasonic on P05: after cpmg on P05")
    screen.answer("in the probe")

    # A dialog freezes the page, from just after its answer until the run is over.
    screen.see("mount it in the cell", screen.prompt)
    dialogs = []
    screen.page.once("dialog", lambda dialog: dialogs.append(dialog))
    screen.page.locator(".prompt.ultrasonic button:enabled").wait_for()
    with screen.page.expect_event("dialog"):
        answer = (
            "document.querySelector('.prompt.ultrasonic button').click(); setTimeout(alert, 100)"
        )
        screen.page.evaluate(answer)
    until(lambda: not (lab / "bench-queues.json").exists())
    dialogs[0].accept()
    screen.see("ultrasonic on P05 is complete")
    for title in ("Confining pressure", "P wave", "S wave"):
        screen.see(title)

    runs = [read_run(path) for path in sorted((lab / "runs").glob("P05*.h5"))]
    assert [(run.header.kind, run.status) for run in runs] == [
        (kind, "complete") for kind in ("boyle", "cpmg", "ultrasonic")
    ]
    screen.open("Plugs")
    until(lambda: screen.page.get_by_role("row", name="P05").inner_text().count("✓") == 3)
    screen.review("P05", "Porosimetry")
    screen.see("Settling after each expansion")
    values = screen.page.locator(".values")
    screen.see("Dry Vp", values)
    shown = dict(re.findall(r"(.+)\n([\d.]+)", values.inner_text()))
    truth = VirtualWell(5).plugs["P05"]
    assert float(shown["Porosity"]) == pytest.approx(truth.porosity, abs=0.005)
    assert float(shown["NMR porosity"]) == pytest.approx(truth.porosity, abs=0.015)
    assert list(console.home.iterdir()) == []


def test_three_benches_run_at_once_and_stop_makes_all_three_safe(console, screen, edit):
    lab = console.folder
    edit(lab / "project.toml", "# [report]\n# units", "[report]\nunits")
    screen.order("P02", "ultrasonic")
    screen.page.get_by_text("Settings of ultrasonic").click()
    screen.field("Hold").fill("2")
    screen.see("a bare number is refused")
    screen.field("Hold").fill("1 min")
    screen.field("Pressures").fill("500 psi, 9000 psi")
    screen.see("above the bench's max_pressure")
    assert screen.page.get_by_role("button", name="Start").is_disabled()

    # The operator must connect the S transducers at 2000 psi, so the run waits there for Stop.
    edit(lab / "bench.toml", '[ultrasonic.switch]\ndriver = "numato"\naddress = ""', "")
    screen.field("Pressures").fill("2000 psi")
    screen.pace(slow=False)
    screen.press("Start")
    screen.answer("mount it in the cell")
    screen.answer("Connect the P")
    screen.see("Connect the S", screen.prompt)
    screen.page.reload()
    screen.see(re.compile(r"\d+ psi, set to 2000"))

    # The others go on for half an hour at this speed.
    edit(lab / "bench.toml", "# speed = 100", "speed = 20")
    screen.start("P03", "boyle", **{"Leak test": "10 h"})
    screen.start("P04", "cpmg", **{"Target signal-to-noise": "0", "Max scans": "4000"})
    screen.see("in the probe", screen.prompt)
    assert screen.prompt.filter(visible=True).count() == 3
    for question in ("Clear the balance", "on the pan", "in the grain cup", "in the probe"):
        screen.answer(question)
    screen.press("NMR relaxometer")
    screen.see("Echo train")
    screen.press("Gas porosimeter")
    screen.see("Gas pressure")
    until(lambda: read_state(lab)["rig"]["expand"] and gas_bar(lab) > 2)
    runs = [lab / "runs" / f"{n}-001.h5" for n in ("P02-ultrasonic", "P03-boyle", "P04-cpmg")]
    assert [read_run(run).status for run in runs] == ["running"] * 3
    assert pump(lab) == (pytest.approx(2000, abs=20), True)
    edit(lab / "bench.toml", "speed = 20", "# speed = 100")
    screen.press("Stop")
    for done in ("pressure released", "vented", "RF off"):
        screen.see(re.compile(f"Safe: .*{done}"), screen.status)
    assert pump(lab) == (pytest.approx(15, abs=15), False)
    assert gas_bar(lab) < 1.2
    assert [read_run(run).status for run in runs] == ["aborted"] * 3
    screen.open("Bench")
    screen.see(re.compile(r"\b\d\d psi, stopped"))

    screen.open("Measure")
    broken = screen.page.locator(".broken-run")
    screen.press("Dismiss", broken.filter(has_text="P04"))
    screen.explain("begun by mistake", "Set aside")
    broken.filter(has_text="P04").wait_for(state="detached")
    screen.press("Resume", broken.filter(has_text="P02"))
    screen.see("P wave")
    screen.answer("mount it in the cell")
    screen.answer("Connect the S")
    screen.see("ultrasonic on P02 is complete")
    for title in ("Confining pressure", "P wave", "S wave"):
        screen.see(title)
    assert len(read_run(runs[0]).records) == 2


def test_plugs_are_edited_and_a_run_is_given_to_another_with_its_reason(console, screen, tmp_path):
    lab = console.folder
    screen.field("Operator").fill("night shift")
    screen.open("Plugs")
    screen.page.get_by_role("cell", name="P07", exact=True).click()
    screen.see("Edit P07")
    screen.field("saturated mass (g)").fill("131.25")
    screen.field("sample").fill("P07b")
    screen.press("Save plug")
    screen.explain("weighed again", "Change")
    screen.see("P07b is saved")
    assert read_samples(lab / "samples.csv")["P07b"].saturated_mass.m_as("g") == 131.25

    pasted = screen.field("Rows, under their headings")
    pasted.fill("sample\tdepth (ft)\nQ1\t9500\np01\t9501")
    screen.press("Add pasted rows")
    screen.see("p01 is in the table already")
    (batch := tmp_path / "batch.csv").write_text("Plug;Depth (ft)\nQ1;9500\nQ2;9501", "utf-8")
    with screen.page.expect_file_chooser() as chooser:
        screen.press("Upload a table…")
    chooser.value.set_files(batch)
    screen.see("Plugs added: 2")
    assert read_samples(lab / "samples.csv")["Q1"].depth.m_as("m") == pytest.approx(2895.6)

    raw = (lab / "runs" / "P06-cpmg-001.h5").read_bytes()
    screen.review("P06", "Runs")
    screen.press("Give to…")
    screen.choose("Plug", "P07b")
    screen.explain("the labels were swapped", "Give")
    screen.see("This plug has no runs")
    screen.review("P07b", "Runs")
    screen.see("measured as P06")
    screen.page.keyboard.press("r")
    screen.see(re.compile(r"^1 of \d+ reviewed"))
    screen.page.keyboard.press("n")
    until(lambda: screen.page.locator(".current-plug").inner_text() != "P07b")
    screen.build_report()
    row = screen.page.frame_locator("iframe").get_by_role("row", name="is given to P07b").first
    assert re.search("the labels were swapped.*night shift", row.inner_text(), re.DOTALL)
    assert "nmr_porosity" in plugs_csv(lab)["P07b"]["overridden"]
    assert plugs_csv(lab)["P06"]["nmr_porosity"] == ""
    assert (lab / "runs" / "P06-cpmg-001.h5").read_bytes() == raw


def test_a_click_alone_changes_nothing_and_what_is_saved_reaches_plugs_csv(console, screen):
    lab = console.folder
    settings = (lab / "project.toml").read_bytes()
    screen.review("P01", "NMR")
    screen.click_chart("spectrum", 500)
    screen.see("Swi", screen.page.locator(".moved"))
    screen.see("Not saved yet")
    screen.press("Next plug")
    screen.see("Save or discard")
    screen.press("Discard")
    screen.page.locator(".moved").first.wait_for(state="detached")

    screen.open("Picks")
    screen.see("P wave at 27.6 MPa")
    before = float(screen.see(re.compile(r"± \d+ m/s")).split()[0])
    arrival = float(screen.field("Arrival").input_value())
    screen.click_chart("waveform", arrival + 1)
    screen.see("P at 27.6 MPa: The pick is manual")
    screen.see(f"{before:.0f}", screen.page.locator(".moved"))
    assert (lab / "project.toml").read_bytes() == settings
    previewed = float(screen.see(re.compile(r"± \d+ m/s")).split()[0])
    screen.save("cycle skip")
    screen.open("NMR")
    screen.click_chart("spectrum", 100)
    screen.see("Swi", screen.page.locator(".moved"))
    screen.field("Lambda").fill("-1")
    screen.press("Try lambda")
    screen.see("a number of zero or more")
    screen.field("Lambda").fill("30")
    screen.press("Try lambda")
    screen.see("T2 log mean", screen.page.locator(".moved"))
    screen.save()
    screen.open("Depth")
    screen.see("Matched to")
    screen.field("Shift").fill("-2 ft")
    screen.press("Try shift")
    screen.see("Set by hand")
    screen.save()
    screen.press("Exclude")
    screen.press("Save")
    screen.see("Give a reason")
    screen.save(MARKUP)
    screen.see(f"Left out of fits and comparisons: {MARKUP}")
    screen.build_report()
    screen.see("Summary", screen.page.frame_locator("iframe"))

    row = plugs_csv(lab)["P01"]
    saved = tomllib.loads((lab / "project.toml").read_text(encoding="utf-8"))
    moved = float(saved["review"]["anchors"]["P01-ultrasonic-001"]["0"].removesuffix(" us"))
    assert moved == pytest.approx(arrival + 1, abs=0.05)
    metres = float(row["length_mm"]) / 1000
    slower = metres / (metres / before + (moved - arrival) * 1e-6)
    assert float(row["vp_dry_m_s"]) == pytest.approx(previewed, abs=1)
    assert previewed == pytest.approx(slower, rel=0.04)  # the correction for loss moves too
    assert float(row["t2_cutoff_ms"]) == pytest.approx(100, rel=0.05)
    assert float(row["log_depth_m"]) - float(row["depth_m"]) == pytest.approx(-0.6096, abs=1e-3)
    assert saved["nmr"]["plugs"]["P01"]["lambda"] == 30
    assert saved["review"]["excluded"] == {"P01": MARKUP}
    served = console.get("/report/plugs.csv", console.cookie).body
    assert served == (lab / "report" / "plugs.csv").read_bytes()
    assert screen.page.title() == "corebench"


def test_a_name_full_of_markup_stays_text_on_every_screen(screen):
    screen.see(MARKUP)
    screen.open("Plugs")
    typed = {"sample": MARKUP, "depth (m)": "2890", "length (mm)": "50", "diameter (mm)": "38"}
    for label, text in typed.items():
        screen.field(label).fill(text)
    screen.press("Add plug")
    screen.see(f"{MARKUP} is added")
    screen.see(MARKUP, screen.page.get_by_role("table"))
    screen.order(MARKUP, "boyle")
    screen.pace(slow=True)
    screen.press("Start")
    screen.answer("Clear the balance")
    screen.answer(f"Put {MARKUP}, dry, on the pan")
    screen.answer("in the grain cup")
    screen.see("Settling")  # the simulation is slowed, for a person to watch
    screen.pace(slow=False)
    screen.see(f"boyle on {MARKUP} is complete")

    screen.review(MARKUP, "Depth")
    screen.see("Grain density")
    tracks = screen.page.locator(".tracks .nicegui-echart")
    tracks.locator("canvas").first.wait_for()
    tooltip = """(node, name) => {
        const chart = getElement(node).chart, all = chart.getOption().series;
        const seriesIndex = all.findIndex(s => s.data.some(point => point.name === name));
        const dataIndex = all[seriesIndex].data.findIndex(point => point.name === name);
        chart.dispatchAction({type: "showTip", seriesIndex, dataIndex});
        return chart.getZr().storage.getDisplayList(true).map(shape => shape.style.text);
    }"""
    assert MARKUP in tracks.evaluate(tooltip, MARKUP)
    assert screen.page.locator("img").count() == 0
    assert screen.page.title() == "corebench"


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send these to one process")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_in_mid_run_releases_the_pressure_before_the_console_ends(
    lab, number, edit, start_console
):
    edit(lab / "bench.toml", "# speed = 100", "speed = 500")
    edit(lab / "recipes.toml", 'hold = "1 min"', 'hold = "1000 h"')
    edit(lab / "recipes.toml", '"500 psi", ', "")
    with closing(start_console(lab, ["-c", STARTS_BY_ITSELF])) as console:
        until(lambda: pump(lab) == (pytest.approx(1500, abs=20), True))
        console.process.send_signal(number)
        assert console.process.wait(PATIENCE) == 0
    assert pump(lab) == (pytest.approx(15, abs=15), False)
    assert read_run(lab / "runs" / "P03-ultrasonic-001.h5").status == "aborted"
    assert "The bench is safe" in console.said
