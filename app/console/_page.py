"""The page: a bar that is always in view, with prompts beneath it, and one screen at a time."""

from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import Protocol

from nicegui import ui

from corebench.app.console.models.desk import Desk
from corebench.app.console.models.lane import Lane, Status
from corebench.app.console.models.review import Reviewer
from corebench.app.console.screens.bench import BenchScreen
from corebench.app.console.screens.measure import MeasureScreen
from corebench.app.console.screens.plugs import PlugScreen
from corebench.app.console.screens.report import ReportScreen
from corebench.app.console.screens.review import ReviewScreen
from corebench.app.console.widgets import Changes, Notes, box, button, entry, worded
from corebench.config.errors import InputError
from corebench.config.settings.project import ProjectSettings
from corebench.config.toml_files import load_toml
from corebench.workflows.measure import Prompt
from corebench.workflows.store.project import SETTINGS_FILE

_TABS = ("bench", "plugs", "measure", "review", "report")
_TICK = 0.25  # seconds
_STYLE = (files("corebench.app.console") / "console.css").read_text("utf-8")


class Screen(Protocol):
    async def refresh(self, *, opened: bool) -> None:
        """Called again and again while it is in view, ``opened`` the first time."""


class Page:
    def __init__(self, desk: Desk, reviewer: Reviewer, tab: str) -> None:
        self._desk, self._changed = desk, Changes()
        ui.add_css(_STYLE)
        ui.colors(primary="#0072b2", negative="#c62828")
        if tab not in _TABS:
            tab = "measure" if desk.busy else "bench"
        with box("console"):
            self._build_bar(tab)
            self._alarm = ui.label().classes("banner alarm").props("role=alert")
            self._prompts = {
                name: box(f"banner prompt {name}").props("role=alert") for name in desk.lanes
            }
            self._panels = {name: box(f"screen {name}") for name in _TABS}
        with self._panels["measure"]:
            self._measure = MeasureScreen(desk)
        self._screens: dict[str, Screen] = {"measure": self._measure}
        with self._panels["bench"]:
            self._screens["bench"] = BenchScreen(desk, lambda recipe: self._offer([], [recipe]))
        with self._panels["plugs"]:
            self._screens["plugs"] = PlugScreen(desk, self._offer)
        with self._panels["review"]:
            self._screens["review"] = self._review = ReviewScreen(desk, reviewer)
        with self._panels["report"]:
            self._screens["report"] = ReportScreen(desk, reviewer)
        self._opened: set[str] = set()
        self._open()
        self._show_status()
        # Each has a timer of its own, so that a slow screen holds up neither prompts nor others.
        ui.timer(_TICK, self._show_status)
        ui.timer(2.0, self._desk.look_around)
        for name in _TABS:
            ui.timer(_TICK, lambda name=name: self._refresh(name))

    def _build_bar(self, tab: str) -> None:
        name, simulated = self._desk.folder.name, False
        with suppress(InputError):  # the screens say what is wrong
            simulated = self._desk.bench.simulated
            name = load_toml(self._desk.folder / SETTINGS_FILE, ProjectSettings).project.name
        with box("bar"):
            with box("brand"):
                ui.label("corebench" + " · simulated bench" * simulated).classes("muted")
                ui.label(name).classes("heading")
            with ui.tabs().props("no-caps active-color=primary") as self._tabs:
                for screen in _TABS:
                    ui.tab(screen, screen.capitalize())
            self._tabs.value = tab
            self._tabs.on_value_change(self._open)
            with box("states").props("role=status"):
                self._states = {name: ui.label() for name in self._desk.lanes}
            entry("Operator").classes("operator").bind_value(self._desk, "operator")
            stop = ui.button("Stop", on_click=self._desk.stop, color="negative").classes("stop")
            stop.props('unelevated no-caps title="End every run, and make every bench safe"')

    def _open(self) -> None:
        tab = str(self._tabs.value)
        for name, panel in self._panels.items():
            panel.visible = name == tab
        self._opened.add(tab)
        self._units, self._stations = self._desk.units, self._desk.stations
        self._review.keys.active = tab == "review"
        # A reload then returns to this screen, and the token leaves the address bar.
        ui.navigate.history.replace(f"/?tab={tab}")

    async def _refresh(self, name: str) -> None:
        if name == self._tabs.value:
            opened = name in self._opened
            self._opened.discard(name)
            await self._screens[name].refresh(opened=opened)

    def _offer(self, plugs: list[str], recipes: list[str]) -> None:
        self._measure.form.offer(plugs, recipes)
        self._tabs.value = "measure"

    def _show_status(self) -> None:
        desk = self._desk
        self._alarm.visible = bool(desk.alarm)
        self._alarm.text = f"{worded(desk.alarm, desk.folder)}\nStop tries again."
        for name, lane in desk.lanes.items():
            status, banner = lane.status, self._prompts[name]
            text, tone = _state(status, desk.folder)
            self._states[name].text = f"{lane.title} · {self._units.text(text)}"
            shown = lane.busy or name in self._stations
            self._states[name].classes(replace=f"state {name} {tone}" + " hidden" * (not shown))
            banner.visible = status.prompt is not None
            if self._changed(name, (id(status.prompt), status.prompt)):
                banner.clear()
                if status.prompt:
                    with banner:
                        self._ask(lane, status.prompt)

    def _ask(self, lane: Lane, prompt: Prompt) -> None:
        def answer() -> None:
            with notes.catching():
                lane.answer(prompt, reading.value or "")

        ui.label(lane.title).classes("muted asker")
        ui.label(prompt.text).classes("question")
        notes = Notes(self._desk.folder)
        label = (
            f"Reading in {prompt.unit}"
            if prompt.bare
            else f"Reading, with its unit ({prompt.unit})"
        )
        reading = entry(label + ", or nothing" * prompt.optional).on("keydown.enter", answer)
        reading.visible = bool(prompt.unit)
        done = button("Done", answer, main=True)
        done.disable()  # for a moment, so that a double click cannot answer two prompts
        ui.timer(0.5, done.enable, once=True)


def _state(status: Status, folder: Path) -> tuple[str, str]:
    if status.activity == "stopping":
        return "Making it safe…", "doubt"
    if status.prompt:
        return f"Waiting for you: {status.title}", "doubt"
    if status.activity == "measuring":
        return f"{status.title}: {status.progress:.0%}", "busy"
    if (left := status.pressure_left) is not None:
        return f"It still holds {left.m_as('psi'):.0f} psi. Resume its run, or Stop.", "doubt"
    if status.elsewhere:
        return "In use by another process", "busy"
    if outcome := status.outcome:
        return f"{outcome.time:%H:%M} {worded(outcome.text, folder)}", outcome.tone
    return "Idle", "plain"
