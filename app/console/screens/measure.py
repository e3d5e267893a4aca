"""The Measure screen: the form and the broken runs, beside each bench's queue and its run."""

import asyncio
from collections.abc import Callable
from functools import partial

from nicegui import ui

from corebench.app.console.models.desk import Desk, Waiting
from corebench.app.console.models.lane import Lane
from corebench.app.console.models.plots import Plot
from corebench.app.console.models.plugs import RunSummary, dismiss, overview
from corebench.app.console.screens._charts import Chart
from corebench.app.console.screens._form import RunForm
from corebench.app.console.widgets import (
    Changes,
    Notes,
    ask_why,
    box,
    button,
    card,
    duration,
    worded,
)
from corebench.config.display import Units

_LISTED = 30  # of a queue's jobs


class MeasureScreen:
    def __init__(self, desk: Desk) -> None:
        self._desk, self._changed, self._units = desk, Changes(), desk.units
        self._found: list[RunSummary] = []
        with box("side stack"):
            with card("New run"):
                self.form = RunForm(desk)
            self._notes = Notes(desk.folder)
            with card("Broken runs") as self._broken_card:
                self._broken = box("stack")
            self._broken_card.visible = False
        with box("stack grow"):
            with box("lanes"):
                self._queues = {
                    name: QueueView(desk, lane, self._notes, partial(self._follow, name))
                    for name, lane in desk.lanes.items()
                }
            self._views = {name: LiveView(lane) for name, lane in desk.lanes.items()}
        begun = [name for name, lane in desk.lanes.items() if lane.live]
        self._follow([*begun, *desk.stations, *desk.lanes][0])

    async def refresh(self, *, opened: bool) -> None:
        desk = self._desk
        running = [name for name, lane in desk.lanes.items() if lane.status.activity == "measuring"]
        if self._changed("running", running) and running and self._followed not in running:
            self._follow(running[0])
        for queue in self._queues.values():
            queue.show()
        self._views[self._followed].show_progress(self._units)
        if self._changed("runs", desk.changes) or opened:
            found = await self._notes.attempt(overview, desk.folder)
            self.form.load([plug.name for plug in found.plugs] if found else [])
            for name, queue in self._queues.items():
                queue.frame.visible = name in desk.stations or bool(desk.waiting(name))
            self._found, self._units = found.broken if found else [], desk.units
        with self._notes.catching():
            self._list_broken()
        await self.form.refresh()
        await self._views[self._followed].show_plots(self._units)

    def _follow(self, station: str) -> None:
        self._followed = station
        for name, view in self._views.items():
            view.frame.visible = name == station
            frame = self._queues[name].frame
            frame.classes("chosen") if name == station else frame.classes(remove="chosen")

    def _list_broken(self) -> None:
        desk, runs = self._desk, self._found
        elsewhere = any(lane.status.elsewhere for lane in desk.lanes.values())
        if not self._changed("broken", (runs, desk.changes * elsewhere, elsewhere)):
            return  # a click on a button that is being replaced is lost
        queued = [] if elsewhere else desk.bench.unfinished_queue()
        self._broken_card.visible = bool(runs or queued)
        self._broken.clear()
        with self._broken:
            if queued:
                with box("line"):
                    ui.label(f"The command's queue, with {len(queued)} left").classes("strong grow")
                    button("Take over", self._take_over)
            for run in runs:
                with box("line broken-run"):
                    with box("grow"):
                        ui.label(run.path.stem).classes("strong")
                        ui.label(f"{run.status}, with {run.records} stored").classes("muted")
                    button("Resume", partial(self._resume, run)).props("dense")
                    button("Dismiss", partial(self._dismiss, run)).props("dense")

    def _take_over(self) -> None:
        with self._notes.catching():
            self._desk.take_over_queue()
            self._changed("broken", None)

    def _resume(self, run: RunSummary) -> None:
        with self._notes.catching():
            self._desk.resume(run.path)

    async def _dismiss(self, run: RunSummary) -> None:
        desk = self._desk
        question = f"Dismiss {run.path.stem}? It stays on disk, and out of every result."
        if reason := await ask_why(question, "Set aside"):
            with self._notes.catching():
                await asyncio.to_thread(dismiss, desk.folder, run.path, reason, desk.operator)
                desk.forget(run.path)
                desk.edited()


class QueueView:
    """A bench's run in brief, and what waits for it. A click shows its live view."""

    def __init__(self, desk: Desk, lane: Lane, notes: Notes, follow: Callable[[], None]) -> None:
        self._desk, self._lane, self._notes, self._changed = desk, lane, notes, Changes()
        with card("", f"lane {lane.station}") as self.frame:
            with box("line"):
                ui.button(lane.title).props("flat dense no-caps").classes("heading")
                self._now = ui.label().classes("muted grow now")
            self._bar = ui.linear_progress(show_value=False, size="4px").props("instant-feedback")
            self._list = box("waiting")
            with box("line") as self._held:
                resume = partial(self._do, desk.resume_queue, lane.station)
                button("Resume queue", resume).props("dense")
                button("Clear queue", self._clear).props("dense")
            self._held.visible = False
        self.frame.on("click", follow, args=[])

    def show(self) -> None:
        status, waiting = self._lane.status, self._desk.waiting(self._lane.station)
        self._now.text = status.title if status.activity == "measuring" else ""
        self._bar.value = status.progress * (status.activity == "measuring")
        self._held.visible = any(job.held for job in waiting)
        if self._changed("waiting", waiting):
            self._list.clear()
            with self._list:
                for job in waiting[:_LISTED]:
                    self._job(job)
                if more := waiting[_LISTED:]:
                    ui.label(f"and {len(more)} more").classes("muted")

    def _job(self, job: Waiting) -> None:
        why = ": held" if job.held else f": after {job.behind}" if job.behind else ""
        with box("line"):
            ui.label(job.entry.title + why).classes("muted grow")
            drop = ui.button("✕", on_click=partial(self._do, self._desk.drop, [job.entry]))
            drop.props("flat dense size=xs").props["aria-label"] = f"Take off {job.entry.title}"

    def _clear(self) -> None:
        waiting = self._desk.waiting(self._lane.station)
        self._do(self._desk.drop, [job.entry for job in waiting if job.held])

    def _do(self, action: Callable[..., None], subject: object) -> None:
        with self._notes.catching():
            action(subject)


class LiveView:
    def __init__(self, lane: Lane) -> None:
        self._lane, self._changed = lane, Changes()
        self._charts: list[Chart] = []
        self._shown: list[Plot] = []
        with card("", "grow live") as self.frame:
            with box("line"):
                self._title = ui.label().classes("heading")
                self._step = ui.label().classes("grow step")
                self._left = ui.label().classes("muted")
            self._notes = Notes(lane.bench.folder)
            self._plots = box("plots grow")
            self._messages = box("messages").props("role=log")

    def show_progress(self, units: Units) -> None:
        status, folder = self._lane.status, self._lane.bench.folder
        self._title.text = status.title or "No run yet"
        hint = "Choose plugs and recipes, and press Start." if not status.title else ""
        self._step.text = units.text(status.step) or hint
        left = status.remaining
        self._left.text = "" if left is None else f"about {duration(left)} left"
        if self._changed("messages", (status.messages, units)):
            self._messages.clear()
            with self._messages:
                for message in reversed(status.messages):
                    text = f"{message.time:%H:%M:%S}  {units.text(worded(message.text, folder))}"
                    ui.label(text).classes(f"message {message.tone}")

    async def show_plots(self, units: Units) -> None:
        live = self._lane.live
        if self._changed("run", (live, units)):
            self._plots.clear()
            self._charts, self._shown = [], []
        if live and self._changed("revision", (live, live.revision, units)):
            plots = await self._notes.attempt(live.plots) or []
            with self._plots:
                self._charts += [Chart() for _ in plots[len(self._charts) :]]
            for place, (chart, plot) in enumerate(zip(self._charts, plots, strict=False)):
                if place >= len(self._shown) or plot is not self._shown[place]:
                    chart.show(plot, units)
            self._shown = plots
