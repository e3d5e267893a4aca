"""The console as its users meet it: a process of its own on loopback, and a browser."""

import csv
import http.client
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
import tomllib
from contextlib import closing
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest
import tomlkit

from corebench.formats.runs import read_run
from corebench.sim._cell import PSI
from corebench.sim._well import VirtualWell
from corebench.workflows._simulation import read_state
from corebench.workflows.measure import open_bench
from corebench.workflows.projects import init

PATIENCE = 120  # seconds; only a failing test waits this long
MARKUP = '<img src=x onerror="document.title=1">`${document.title=2}`</script>'
SOCKET = "/_nicegui_ws/socket.io/?EIO=4&transport=websocket"
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}
# The console, with a run begun in place of its first check, so that no browser is needed.
STARTS_BY_ITSELF = """
from corebench.app._main import main
from corebench.workflows._console_desk import Desk, Job
Desk.check = lambda desk: desk.live or desk.start([Job("ultrasonic", "P03")])
main()
"""


def lacking(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def pump(folder):
    """What the emulator itself knows: its pressure in psi, and whether it runs."""
    state = read_state(folder)["hydraulics"]
    return state["pressure"] / PSI, state["running"]


class Console:
    def __init__(self, folder, program=("-m", "corebench.app")):
        try:
            import nicegui
        except ImportError:
            lacking("the console extra is not installed")
        self.folder, self.home = folder, folder.with_name("home")
        self.static = f"/_nicegui/{nicegui.__version__}/static/nicegui.js"
        self.home.mkdir(exist_ok=True)
        self.log = folder.with_name("console.log")
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                [
                    sys.executable,
                    *program,
                    "console",
                    "--no-browser",
                    "--project",
                    folder,
                ],
                cwd=self.home,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )
        self.address = self.process.stdout.readline().strip()
        assert self.address, self.said
        self.port = urlsplit(self.address).port
        self.token = parse_qs(urlsplit(self.address).query)["token"][0]
        self.cookie = {"Cookie": f"corebench-{self.port}={self.token}"}

    @property
    def said(self):
        return self.log.read_text(encoding="utf-8", errors="replace")

    def get(self, path, headers=None, method="GET"):
        with closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)) as link:
            link.request(method, path, headers=headers or {})
            response = link.getresponse()
            response.body = b"" if response.status == 101 else response.read()
            return response

    def close(self):
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()
        assert "Traceback" not in self.said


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


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibrated")
    init(folder, sim=True, seed=3)
    settings = tomlkit.parse((folder / "project.toml").read_text(encoding="utf-8"))
    for slow in ("neighbours", "temperature_log"):  # chapters of no concern here
        del settings["well"][slow]
    (folder / "project.toml").write_text(tomlkit.dumps(settings), encoding="utf-8")
    edit(folder / "recipes.toml", '"1000 psi", "1500 psi", "2000 psi", "2500 psi",', '"1500 psi",')
    edit(folder / "recipes.toml", '"4000 psi", "5000 psi",', '"4500 psi",')
    edit(folder / "recipes.toml", '["4000 psi", "2000 psi", "1000 psi"]', "[]")
    return folder


@pytest.fixture
def lab(calibrated, tmp_path):
    return Path(shutil.copytree(calibrated, tmp_path / "lab"))


@pytest.fixture(scope="module")
def browser():
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        lacking("Playwright is not installed; it is in the test extra")
    with sync_playwright() as playwright:
        names = ("chromium", "chromium-browser", "google-chrome")
        path = next(filter(None, map(shutil.which, names)), playwright.chromium.executable_path)
        if not Path(path).exists():
            lacking("there is no Chromium; install it, or run `playwright install chromium`")
        quiet = ["--disable-background-networking", "--disable-gpu"]
        with closing(playwright.chromium.launch(executable_path=path, args=quiet)) as launched:
            yield launched


@pytest.fixture
def sit_down(browser, request):
    """Start a console and open its page, which must ask nothing of any other address."""
    requested, errors = [], []

    def start(folder):
        console = Console(folder)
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


def test_a_plug_is_measured_on_all_three_benches_through_a_reload_and_a_frozen_page(sit_down, lab):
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


def test_stop_releases_the_pressure_and_the_run_can_be_resumed(sit_down, lab):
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


def test_decisions_made_in_the_review_reach_plugs_csv(sit_down, lab):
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
    moved = float(saved["review"]["picks"]["P01-ultrasonic-001"]["0"].removesuffix(" us"))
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


def test_a_name_full_of_markup_stays_text_on_every_screen(sit_down, lab):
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
def test_a_signal_in_mid_run_releases_the_pressure_before_the_console_ends(lab, number):
    edit(lab / "bench.toml", "# speed = 100", "speed = 500")
    edit(lab / "recipes.toml", 'hold = "1 min"', 'hold = "1000 h"')
    edit(lab / "recipes.toml", '"500 psi", ', "")
    with closing(Console(lab, ["-c", STARTS_BY_ITSELF])) as console:
        until(lambda: pump(lab) == (pytest.approx(1500, abs=20), True))
        console.process.send_signal(number)
        assert console.process.wait(PATIENCE) == 0
    assert pump(lab) == (pytest.approx(15, abs=15), False)
    assert read_run(lab / "runs" / "P03-ultrasonic-001.h5").status == "aborted"
    assert "The bench is safe" in console.said


@pytest.fixture(scope="module")
def guarded(calibrated, tmp_path_factory):
    folder = Path(shutil.copytree(calibrated, tmp_path_factory.mktemp("guarded") / "lab"))
    (folder / "report").mkdir()
    for name in ("index.html", "notes.txt"):
        (folder / "report" / name).write_text("findings", encoding="utf-8")
    with closing(Console(folder)) as console:
        yield console


def test_a_browser_without_the_token_sees_no_page(browser, guarded):
    with closing(browser.new_context()) as context:
        page = context.new_page()
        assert page.goto(f"http://127.0.0.1:{guarded.port}/").status == 401
        assert page.get_by_role("button").count() == 0


def test_every_route_needs_the_token(guarded):
    polling = SOCKET.replace("websocket", "polling")
    wrong = {"Cookie": f"corebench-{guarded.port}={guarded.token[:-1]}"}
    for path in ("/", "/favicon.ico", "/report/index.html", guarded.static, polling):
        assert guarded.get(path, guarded.cookie).status == 200
        assert guarded.get(path).status == guarded.get(path, wrong).status == 401
        assert guarded.get(path, method="POST").status == 401
    for path in ("/?token=", "/?token=%C3%A9", f"/?token={guarded.token}x", "/docs"):
        assert guarded.get(path).status == 401
    assert guarded.get(SOCKET, UPGRADE | guarded.cookie).status == 101
    assert guarded.get(SOCKET, UPGRADE).status == 403


def test_the_printed_address_gives_a_cookie_that_scripts_and_other_sites_cannot_use(guarded):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{43}", guarded.address)
    response = guarded.get(f"/?token={guarded.token}")
    assert response.status == 200
    parts = set(response.getheader("set-cookie").split("; "))
    assert parts >= {guarded.cookie["Cookie"], "HttpOnly", "SameSite=Strict"}
    assert "frame-ancestors 'none'" in response.getheader("content-security-policy")


@pytest.mark.parametrize(
    "foreign",
    [
        {"Host": "other.invalid"},
        {"Host": "127.0.0.1.other.invalid"},
        {"Origin": "http://other.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
    ],
    ids=str,
)
def test_another_site_is_refused_even_with_the_token(guarded, foreign):
    assert guarded.get(f"/?token={guarded.token}", foreign).status == 403
    assert guarded.get(SOCKET, UPGRADE | guarded.cookie | foreign).status == 403


def test_nothing_of_the_project_is_served_but_its_report(guarded):
    page = guarded.get("/report/index.html", guarded.cookie)
    assert page.body == b"findings"
    assert page.getheader("content-security-policy").startswith("sandbox")
    for name in ("notes.txt", "../bench.toml", "..%2fbench.toml", "%2e%2e%5cbench.toml", ""):
        assert guarded.get(f"/report/{name}", guarded.cookie).status == 404
    assert guarded.get("/bench.toml", guarded.cookie).status == 404


def test_the_console_listens_on_loopback_only():
    serving = pytest.importorskip("corebench.app._console._serving")
    with serving._listen(0) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"


def test_without_the_extra_the_command_names_the_cure(cli, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "nicegui", None)
    outcome = cli("console", "--project", tmp_path)
    assert (outcome.code, outcome.out) == (2, "")
    assert "console extra" in outcome.err


def test_a_port_in_use_and_a_folder_that_is_no_project_are_refused(cli, calibrated, tmp_path):
    pytest.importorskip("nicegui")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        busy = cli("console", "--project", calibrated, "--port", taken.getsockname()[1])
    assert busy.code == 2
    assert "is in use" in busy.err
    empty = cli("console", "--project", tmp_path)
    assert empty.code == 2
    assert "has no project.toml" in empty.err
