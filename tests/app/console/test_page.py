"""A technician's work at the console's page."""

import csv
import os
import re
import signal
import time
import tomllib
from contextlib import closing
from urllib.parse import urlsplit

import pytest

from corebench.formats.runs import read_run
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
Desk.check = lambda desk: desk.live or desk.start([Job("ultrasonic", "P03")])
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


class Screen:
    """A technician's hands and eyes."""

    def __init__(self, page):
        self.page = page
        self.status = page.locator(".bar .state")
        self.prompt = page.locator(".prompt")

    def see(self, text, where=None):
        found = (where or self.page).get_by_text(text).filter(visible=True).first
        found.wait_for()
        return found.inner_text()

    def open(self, tab):
        self.page.get_by_role("tab", name=tab, exact=True).click()

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def field(self, label):
        return self.page.get_by_role("textbox", name=label, exact=True)

    def choose(self, label, option):
        self.page.get_by_role("combobox", name=label, exact=True).click()
        self.page.get_by_role("option", name=option, exact=True).click()
        self.page.get_by_role("listbox").wait_for(state="detached")

    def order(self, plug, *recipes):
        self.open("Measure")
        self.choose("Plugs", plug)
        for recipe in recipes:
            self.choose("Recipes", recipe)

    def hurry(self):
        name = "Slow the simulation"
        self.page.get_by_role("checkbox", name=name, checked=True).click()
        self.page.get_by_role("checkbox", name=name, checked=False).wait_for()

    def answer(self, question):
        self.see(question, self.prompt)
        self.press("Done")

    def click_chart(self, kind, x):
        """Click where the chart's own axis puts ``x``."""
        chart = self.page.locator(f".{kind} .nicegui-echart")
        chart.locator("canvas").first.wait_for()
        place = "(node, x) => getElement(node).chart.convertToPixel({xAxisIndex: 0}, x)"
        chart.click(position={"x": chart.evaluate(place, x), "y": 60})

    def build_report(self):
        self.open("Report")
        self.see(re.compile("no report yet|has changed since"))
        self.press("Build report")
        self.see("up to date")


@pytest.fixture
def sit_down(start_console, browser, request):
    """Start a console and open its page, which must ask nothing of any other address."""
    requested, errors = [], []

    def start(folder):
        console = start_console(folder)
        request.addfinalizer(console.close)
        context = browser.new_context(viewport={"width": 1366, "height": 768})
        request.addfinalizer(context.close)
        context.set_default_timeout(1000 * PATIENCE)
        context.on("request", lambda sent: requested.append(urlsplit(sent.url).hostname))
        context.on("weberror", lambda event: errors.append(event.error.message))
        page = context.new_page()
        page.goto(console.address)
        page.wait_for_url(re.compile("tab="))  # the page is connected, and has dropped the token
        return console, Screen(page)

    yield start
    assert set(requested) <= {"127.0.0.1", None}
    assert errors == []


def plugs_csv(folder):
    with (folder / "report" / "plugs.csv").open(encoding="utf-8-sig", newline="") as file:
        return {row["sample"]: row for row in csv.DictReader(file)}


def test_a_plug_is_measured_on_all_three_benches_through_a_reload_and_a_frozen_page(
    sit_down, lab, edit
):
    edit(lab / "bench.toml", "# prompts", "prompts")
    console, screen = sit_down(lab)
    screen.see("Model 260D PUMP")
    screen.see(re.compile(r"Calibrated .* ago"))

    screen.order("P01", "boyle", "cpmg", "ultrasonic")
    screen.hurry()
    screen.see(re.compile(r"3 runs, about \d+ min"))
    screen.press("Start")
    for question in ("Clear the balance", "on the pan", "in the grain cup"):
        screen.answer(question)
    screen.see("in the probe", screen.prompt)
    screen.page.reload()
    screen.see("cpmg on P01 (run 2 of 3)")
    screen.answer("in the probe")

    # A dialog freezes the page, from just after its answer until the run is over.
    screen.see("mount it in the cell", screen.prompt)
    dialogs = []
    screen.page.on("dialog", lambda dialog: dialogs.append(dialog))
    screen.page.locator(".prompt button:enabled").wait_for()
    with screen.page.expect_event("dialog"):
        answer = "document.querySelector('.prompt button').click(); setTimeout(alert, 100)"
        screen.page.evaluate(answer)
    until(lambda: not (lab / "queue.json").exists())
    dialogs[0].accept()
    screen.see("The queue of 3 runs is complete")
    for title in ("Confining pressure", "P wave", "S wave"):
        screen.see(title)

    runs = [read_run(path) for path in sorted((lab / "runs").glob("*.h5"))]
    assert [(run.header.kind, run.status) for run in runs] == [
        (kind, "complete") for kind in ("boyle", "cpmg", "ultrasonic")
    ]
    screen.open("Plugs")
    until(lambda: screen.page.get_by_role("row", name="P01").inner_text().count("✓") == 3)
    screen.open("Review")
    values = screen.page.locator(".values")
    screen.see("Dry Vp", values)
    shown = dict(re.findall(r"(.+)\n([\d.]+)", values.inner_text()))
    truth = VirtualWell(3, 12, 0.0).plugs["P01"]
    assert float(shown["Porosity"]) == pytest.approx(truth.porosity, abs=0.005)
    assert float(shown["NMR porosity"]) == pytest.approx(truth.porosity, abs=0.015)
    assert list(console.home.iterdir()) == []


def test_stop_releases_the_pressure_and_the_run_can_be_resumed(sit_down, lab, edit):
    edit(lab / "bench.toml", "# prompts", "prompts")
    _, screen = sit_down(lab)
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
    screen.hurry()
    screen.press("Start")
    screen.answer("mount it in the cell")
    screen.answer("Connect the P")
    screen.see("Connect the S", screen.prompt)
    assert pump(lab) == (pytest.approx(2000, abs=20), True)
    screen.see(re.compile(r"\d+ psi, set to 2000"))
    screen.page.reload()
    screen.see(re.compile(r"\d+ psi, set to 2000"))
    screen.press("Stop")
    screen.see(re.compile("The bench is safe.*pressure released"), screen.status)
    assert pump(lab) == (pytest.approx(15, abs=15), False)
    assert read_run(lab / "runs" / "P02-ultrasonic-001.h5").status == "aborted"
    screen.open("Bench")
    screen.see(re.compile(r"\b\d\d psi, stopped"))

    screen.open("Measure")
    screen.press("Resume")
    screen.answer("mount it in the cell")
    screen.answer("Connect the S")
    screen.see("ultrasonic on P02 is complete")
    assert len(read_run(lab / "runs" / "P02-ultrasonic-001.h5").records) == 2


def test_decisions_made_in_the_review_reach_plugs_csv(sit_down, lab, edit):
    with open_bench(lab) as bench:
        for kind in ("boyle", "cpmg"):
            bench.acquire(kind, "P01")
        bench.acquire("ultrasonic", "P01", overrides={"pressures": ["4000 psi"]})
    edit(lab / "project.toml", '"34.47 MPa"', '"4000 psi"')  # the effective pressure
    console, screen = sit_down(lab)
    screen.open("Review")
    screen.see("P wave at 4000 psi")
    before = float(screen.see(re.compile(r"± \d+ m/s")).split()[0])
    arrival = float(screen.field("Arrival").input_value())

    screen.click_chart("waveform", arrival + 1)
    screen.see("not saved yet")
    assert "anchors." not in re.sub("#.*", "", (lab / "project.toml").read_text(encoding="utf-8"))
    screen.press("Set arrival")
    screen.see("The pick is manual")
    screen.see(f"{before:.0f}", screen.page.locator(".moved"))
    screen.open("NMR")
    screen.click_chart("spectrum", 100)
    screen.see("Swi", screen.page.locator(".moved"))
    screen.field("Lambda").fill("-1")
    screen.press("Set lambda")
    screen.see("a number of zero or more")
    screen.field("Lambda").fill("30")
    screen.press("Set lambda")
    screen.see("T2 log mean", screen.page.locator(".moved"))
    screen.open("Depth")
    screen.see("Matched to")
    screen.field("Shift").fill("-2 ft")
    screen.press("Set shift")
    screen.see("Set by hand")
    screen.field("Reason to exclude").fill(MARKUP)
    screen.press("Exclude")
    screen.see(f"Left out of fits and comparisons: {MARKUP}")
    screen.build_report()
    screen.see("Summary", screen.page.frame_locator("iframe"))

    row = plugs_csv(lab)["P01"]
    saved = tomllib.loads((lab / "project.toml").read_text(encoding="utf-8"))
    moved = float(saved["review"]["anchors"]["P01-ultrasonic-001"]["0"].removesuffix(" us"))
    assert moved == pytest.approx(arrival + 1, abs=0.05)
    metres = float(row["length_mm"]) / 1000
    slower = metres / (metres / before + (moved - arrival) * 1e-6)
    assert float(row["vp_dry_m_s"]) == pytest.approx(slower, abs=2)
    assert float(row["t2_cutoff_ms"]) == pytest.approx(100, rel=0.05)
    assert float(row["log_depth_m"]) - float(row["depth_m"]) == pytest.approx(-0.6096, abs=1e-3)
    assert saved["nmr"]["plugs"]["P01"]["lambda"] == 30
    assert saved["review"]["excluded"] == {"P01": MARKUP}
    served = console.get("/report/plugs.csv", console.cookie).body
    assert served == (lab / "report" / "plugs.csv").read_bytes()
    assert screen.page.title() == "corebench"


def test_a_name_full_of_markup_stays_text_on_every_screen(sit_down, lab, edit):
    edit(lab / "bench.toml", "# prompts", "prompts")
    edit(lab / "project.toml", '"Core analysis"', f"'{MARKUP}'")
    _, screen = sit_down(lab)
    screen.see(MARKUP)
    screen.open("Plugs")
    typed = {"sample": MARKUP, "depth (m)": "2890", "length (mm)": "50", "diameter (mm)": "38"}
    for label, text in typed.items():
        screen.field(label).fill(text)
    screen.press("Add plug")
    screen.see(f"{MARKUP} is added")
    screen.see(MARKUP, screen.page.get_by_role("table"))
    screen.order(MARKUP, "boyle")
    screen.press("Start")
    screen.answer("Clear the balance")
    screen.answer(f"Put {MARKUP}, dry, on the pan")
    screen.answer("in the grain cup")
    screen.see("Settling")  # the simulation is slowed, for a person to watch
    screen.hurry()
    screen.see(f"boyle on {MARKUP} is complete")

    screen.open("Review")
    screen.see("Grain density")
    screen.open("Depth")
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
