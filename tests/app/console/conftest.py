"""The console as its users meet it: a process of its own on loopback, and a browser."""

import http.client
import os
import re
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest

PATIENCE = 60  # seconds; only a failing test waits this long


def lacking(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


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
        self.status = page.locator(".bar .states")
        self.prompt = page.locator(".prompt")

    def see(self, text, where=None):
        found = (where or self.page).get_by_text(text).filter(visible=True).first
        found.wait_for()
        return found.inner_text()

    def open(self, tab):
        self.page.get_by_role("tab", name=tab, exact=True).click()

    def press(self, name, where=None):
        (where or self.page).get_by_role("button", name=name, exact=True).click()

    def explain(self, reason, action):
        dialog = self.page.get_by_role("dialog")
        self.field("Reason").fill(reason)
        self.press(action, dialog)
        dialog.wait_for(state="detached")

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

    def start(self, plug, recipe, **settings):
        self.order(plug, recipe)
        self.page.get_by_text(f"Settings of {recipe}").click()
        for label, text in settings.items():
            self.field(label).fill(text)
        self.press("Start")
        self.see(f"{recipe} on {plug}", self.status)
        self.choose("Recipes", recipe)  # takes it off the form again

    def review(self, plug, tab):
        self.open("Review")
        self.page.locator(".worklist").get_by_role("cell", name=plug, exact=True).click()
        self.see(plug, self.page.locator(".current-plug"))
        self.open(tab)

    def save(self, why=""):
        self.field("Why").fill(why)
        self.press("Save")
        self.page.locator(".trial").wait_for(state="hidden")

    def pace(self, *, slow):
        name = "Slow the simulation"
        if self.page.get_by_role("checkbox", name=name).is_checked() != slow:
            self.page.get_by_role("checkbox", name=name).click()
        self.page.get_by_role("checkbox", name=name, checked=slow).wait_for()

    def answer(self, question):
        self.press("Done", self.prompt.filter(has_text=question))

    def click_chart(self, kind, x):
        """Click where the chart's own axis puts ``x``."""
        chart = self.page.locator(f".{kind} .nicegui-echart")
        chart.locator("canvas").first.wait_for()
        place = "(node, x) => getElement(node).chart.convertToPixel({xAxisIndex: 0}, x)"
        chart.click(position={"x": chart.evaluate(place, x), "y": 60})

    def build_report(self):
        self.open("Report")
        self.see(re.compile("no report yet|has changed since"))
        self.page.get_by_role("checkbox", name="With PDF", checked=True).click()
        self.page.get_by_role("checkbox", name="With PDF", checked=False).wait_for()
        self.press("Build report")
        self.see("up to date")


@pytest.fixture(scope="session")
def screen_of():
    return Screen


@pytest.fixture(scope="session")
def edit():
    def replace(path, old, new):
        text = path.read_text(encoding="utf-8")
        assert old in text
        path.write_text(text.replace(old, new), encoding="utf-8")

    return replace


@pytest.fixture(scope="session")
def start_console():
    return Console


@pytest.fixture(scope="session")
def calibrated(simulated_project, edit):
    folder = simulated_project()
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
