"""The console as its users meet it: a process of its own on loopback, and a browser."""

import http.client
import os
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest
import tomlkit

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
    folder = simulated_project(seed=3)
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
