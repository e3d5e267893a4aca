"""The Measure screen: the form and the broken runs, beside the run as it goes."""

from functools import partial

from nicegui import ui

from corebench.app.console.models.desk import Desk, Status
from corebench.app.console.models.plots import Plot
from corebench.app.console.models.plugs import RunSummary, overview
from corebench.app.console.screens._charts import Chart
from corebench.app.console.screens._form import RunForm
from corebench.app.console.widgets import Changes, Notes, box, button, card, duration, worded


class MeasureScreen:
    def __init__(self, desk: Desk) -> None:
        self._desk, self._changed = desk, Changes()
        with box("side stack"):
            with card("New run"):
                self.form = RunForm(desk)
            self._notes = Notes(desk.folder)
            with card("Broken runs") as self._broken_card:
                self._broken = box("stack")
            self._broken_card.visible = False
        self._view = LiveView(desk)

    async def refresh(self, *, opened: bool) -> None:
        status = self._desk.status
        self._view.show_progress(status)
        if self._changed("runs", (status.changes, status.activity)) or opened:
            found = await self._notes.attempt(overview, self._desk.folder)
            self.form.load([plug.name for plug in found.plugs] if found else [])
            with self._notes.catching():
                self._list_broken(found.broken if found else [], idle=status.activity == "idle")
        await self.form.refresh()
        await self._view.show_plots()

    def _list_broken(self, runs: list[RunSummary], *, idle: bool) -> None:
        queued = self._desk.bench.unfinished_queue() if idle else []
        self._broken_card.visible = idle and bool(runs or queued)
        if not self._changed("broken", (runs, len(queued))):
            return  # a click on a button that is being replaced is lost
        self._broken.clear()
        with self._broken:
            if queued:
                with box("line"):
                    ui.label(f"A queue, with {len(queued)} left").classes("strong grow")
                    button("Resume queue", self._resume)
            for run in runs:
                with box("line"):
                    with box("grow"):
                        ui.label(run.path.stem).classes("strong")
                        ui.label(f"{run.status}, with {run.records} stored").classes("muted")
                    button("Resume", partial(self._resume, run))

    def _resume(self, run: RunSummary | None = None) -> None:
        with self._notes.catching():
            self._desk.resume(run.path) if run else self._desk.resume_queue()


class LiveView:
    def __init__(self, desk: Desk) -> None:
        self._desk, self._changed = desk, Changes()
        self._charts: list[Chart] = []
        self._shown: list[Plot] = []
        with card("", "grow live"):
            with box("line"):
                self._title = ui.label().classes("heading")
                self._step = ui.label().classes("grow step")
                self._left = ui.label().classes("muted")
            self._bar = ui.linear_progress(show_value=False, size="6px").props("instant-feedback")
            self._notes = Notes(desk.folder)
            self._plots = box("plots grow")
            self._messages = box("messages").props("role=log")

    def show_progress(self, status: Status) -> None:
        self._title.text = status.title if self._desk.live else "No run yet"
        hint = "Choose plugs and recipes, and press Start." if not status.title else ""
        self._step.text = status.step or hint
        self._bar.value = status.progress
        left = status.remaining
        self._left.text = "" if left is None else f"about {duration(left)} left"
        if self._changed("messages", status.messages):
            self._messages.clear()
            with self._messages:
                for message in reversed(status.messages):
                    text = f"{message.time:%H:%M:%S}  {worded(message.text, self._desk.folder)}"
                    ui.label(text).classes(f"message {message.tone}")

    async def show_plots(self) -> None:
        live = self._desk.live
        if self._changed("run", live):
            self._plots.clear()
            self._charts, self._shown = [], []
        if live and self._changed("revision", (live, live.revision)):
            plots = await self._notes.attempt(live.plots) or []
            with self._plots:
                self._charts += [Chart() for _ in plots[len(self._charts) :]]
            for chart, plot in zip(self._charts, plots, strict=False):
                if not any(plot is shown for shown in self._shown):
                    chart.show(plot)
            self._shown = plots
