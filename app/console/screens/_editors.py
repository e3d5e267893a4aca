"""The review's three editors: picks, the spectrum, and a core's depth."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from functools import partial

from nicegui import ui

from corebench.app.console.models.picks import PickView, Trial, pick_view
from corebench.app.console.models.review import Findings, Reviewer
from corebench.app.console.models.views import core_view, spectrum_view
from corebench.app.console.screens._charts import Chart
from corebench.app.console.widgets import Changes, Notes, box, button, choice, entry

Decide = Callable[..., Awaitable[None]]


class Setting:
    """A value that a person may set, or hand back to the analysis."""

    def __init__(
        self, label: str, unit: str, save: Callable[[str | None], Awaitable[None]]
    ) -> None:
        self._changed = Changes()
        with box("line setting"):
            self._entry = entry(label, unit=unit)
            self._entry.on("keydown.enter", lambda: save(self._entry.value or ""), args=[])
            keep = button("Set", lambda: save(self._entry.value or ""), main=True)
            self._reset = button("Reset", lambda: save(None))
        for element in (keep, self._reset):
            element.props(f'aria-label="{element.text} {label.lower()}"')

    def show(self, subject: object, text: str, *, own: bool) -> None:
        if self._changed("value", (subject, text, own)):  # or it would undo someone's typing
            self._entry.value, self._reset.enabled = text, own


class Editor(ABC):
    def __init__(self, reviewer: Reviewer, decide: Decide, lacking: str) -> None:
        self._reviewer, self._decide = reviewer, decide
        with box("stack grow") as self.frame:
            self._lacking = ui.label(lacking).classes("muted")
            with box("stack grow") as self._body:
                self._build()
        self.frame.visible = self._lacking.visible = self._body.visible = False

    def choices(self) -> object:
        """Whatever, when it changes, calls for `show`."""
        return None

    @abstractmethod
    async def show(self, findings: Findings, plug: str) -> None: ...

    @abstractmethod
    def _build(self) -> None: ...

    def _reveal(self, view: object) -> None:
        self._body.visible, self._lacking.visible = view is not None, view is None


class PickEditor(Editor):
    """A click only tries a pick. Set saves it."""

    def __init__(self, reviewer: Reviewer, decide: Decide) -> None:
        super().__init__(reviewer, decide, "This plug has no analysed waveforms.")
        self._view: PickView | None = None
        self._trial: Trial | None = None

    def _build(self) -> None:
        with box("line"):
            self._wave = choice("Wave", {"p": "P"}, value="p").classes("short")
            self._step = choice("Step", {0: ""}, value=0).classes("medium")
            moves = {"series": "All steps", "step": "This step"}
            self._moves = choice("Moves", moves, value="series").classes("medium")
            self._arrival = Setting("Arrival", "µs", self._save)
            self._discard = button("Discard", lambda: self._try(None))
        with box("plots picks grow"):
            self._stack = Chart("tall", self._choose)
            self._waveform = Chart("waveform", lambda us, _: self._try(us))
            self._velocities = Chart()

    def choices(self) -> object:
        return self._wave.value, self._step.value, self._moves.value, self._trial

    async def show(self, findings: Findings, plug: str) -> None:
        asked, series = self.choices(), self._moves.value == "series"
        view = await asyncio.to_thread(
            pick_view,
            findings,
            plug,
            self._wave.value,
            self._step.value,
            self._trial,
            series=series,
        )
        self._reveal(view)
        if view and asked == self.choices():
            self._view, self._trial = view, self._trial if view.trying else None
            self._wave.set_options({wave: wave.upper() for wave in view.waves}, value=view.wave)
            self._step.set_options(dict(enumerate(view.steps)), value=view.step)
            arrival = "" if view.arrival_us is None else f"{view.arrival_us:.3f}"
            self._arrival.show((view.run, view.record), arrival, own=view.manual)
            self._discard.enabled = view.trying
            self._stack.show(view.stack)
            self._waveform.show(view.waveform, (view.run, view.wave))
            self._velocities.show(view.velocities)

    def _choose(self, _: float, height: float) -> None:
        self._step.value = min(max(round(height), 0), len(self._step.options) - 1)

    def _try(self, arrival_us: float | None) -> None:
        view = self._view
        self._trial = (
            Trial(view.run, view.record, round(arrival_us, 3))
            if view and arrival_us is not None
            else None
        )

    async def _save(self, arrival: str | None) -> None:
        if view := self._view:
            self._trial, subject = None, (view.run, view.record, arrival)
            if self._moves.value == "series":
                await self._decide(self._reviewer.anchor_series, *subject, view.records)
            else:
                await self._decide(self._reviewer.move_pick, *subject)


class SpectrumEditor(Editor):
    def __init__(self, reviewer: Reviewer, decide: Decide) -> None:
        super().__init__(reviewer, decide, "This plug has no T2 spectrum.")
        self._plug = ""

    def _build(self) -> None:
        cut = partial(self._save, self._reviewer.set_cutoff)
        with box("line"):
            self._lambda = Setting("Lambda", "", partial(self._save, self._reviewer.set_lambda))
            self._cutoff = Setting("Cutoff", "ms", cut)
            ui.label("Lambda is a number, auto or l-curve.").classes("muted")
        with box("plots spectra grow"):
            self._spectrum = Chart("tall spectrum", lambda ms, _: cut(f"{ms:.3g}"))
            self._decay, self._residual = Chart(), Chart()

    async def show(self, findings: Findings, plug: str) -> None:
        self._plug, view = plug, spectrum_view(findings, plug)
        self._reveal(view)
        if view:
            self._lambda.show(plug, f"{view.regularisation:.4g}", own=view.own_lambda)
            self._cutoff.show(plug, f"{view.cutoff_ms:.4g}", own=view.own_cutoff)
            self._spectrum.show(view.spectrum)
            self._decay.show(view.decay)
            self._residual.show(view.residual)

    async def _save(self, decision: Callable[..., Findings], value: str | None) -> None:
        await self._decide(decision, self._plug, value)


class CoreEditor(Editor):
    def __init__(self, reviewer: Reviewer, decide: Decide) -> None:
        lacking = "This needs plugs with depths, and a log under [well] in project.toml."
        super().__init__(reviewer, decide, lacking)
        self._plug, self._shown, self._shift_m = "", "", 0.0

    def _build(self) -> None:
        with box("line"):
            self._core = choice("Core", []).classes("short")
            self._shift = Setting("Shift", "m", self._save)
            button("Up 0.1 m", partial(self._nudge, -0.1))
            button("Down 0.1 m", partial(self._nudge, 0.1))
            self._summary = ui.label().classes("muted grow")
        self._flags = Notes(self._reviewer.folder)
        self._tracks = Chart("tracks grow")

    def choices(self) -> object:
        return self._core.value

    async def show(self, findings: Findings, plug: str) -> None:
        core = self._core.value if plug == self._plug else ""
        self._plug, view = plug, await asyncio.to_thread(core_view, findings, core, plug)
        self._reveal(view)
        if view:
            self._shown, self._shift_m = view.core, view.shift_m
            self._core.set_options(view.cores, value=view.core)
            self._shift.show(view.core, f"{view.shift_m:.2f}", own=view.manual)
            self._summary.text = view.summary
            self._flags.show(view.flags)
            if view.tracks:
                self._tracks.show_tracks(view.tracks, view.core)

    async def _nudge(self, metres: float) -> None:
        self._shift_m += metres
        await self._save(f"{self._shift_m:.3f}")

    async def _save(self, shift: str | None) -> None:
        await self._decide(self._reviewer.shift_core, self._shown, shift)
