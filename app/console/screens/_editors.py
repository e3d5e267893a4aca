"""The review's views of a plug: picks, spectrum, porosimetry and depth. They only try changes."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from functools import partial
from typing import TypeAlias

from nicegui import ui

from corebench.app.console.models import edits
from corebench.app.console.models.picks import PickView, pick_view
from corebench.app.console.models.review import Edits, Findings
from corebench.app.console.models.views import core_view, porosimetry_view, spectrum_view
from corebench.app.console.screens._charts import Chart
from corebench.app.console.widgets import Changes, box, button, choice, entry

Try: TypeAlias = Callable[[Callable[[], Edits]], Awaitable[None]]


class Setting:
    """A value that a person may set, or hand back to the analysis."""

    def __init__(
        self, label: str, unit: str, attempt: Callable[[str | None], Awaitable[None]]
    ) -> None:
        self._changed = Changes()
        with box("line setting"):
            self.entry = entry(label, unit=unit)
            self.entry.on("keydown.enter", lambda: attempt(self.entry.value or ""), args=[])
            typed = button("Try", lambda: attempt(self.entry.value or ""))
            self._reset = button("Reset", lambda: attempt(None))
        for element in (typed, self._reset):
            element.props(f'aria-label="{element.text} {label.lower()}"')

    def show(self, subject: object, text: str, *, own: bool) -> None:
        if self._changed("value", (subject, text, own)):  # or it would undo someone's typing
            self.entry.value, self._reset.enabled = text, own


class Editor(ABC):
    lacking: str

    def __init__(self) -> None:
        with box("stack grow") as self.frame:
            self._lacking = ui.label(self.lacking).classes("muted")
            with box("stack grow") as self._body:
                self._build()
        self.frame.visible = self._lacking.visible = self._body.visible = False

    def choices(self) -> object:
        """Whatever, when it changes, calls for `show`."""
        return None

    @abstractmethod
    async def show(self, findings: Findings, plug: str, saved: Findings | None) -> None:
        """With ``saved``, the findings are only a preview."""

    @abstractmethod
    def _build(self) -> None: ...

    def _reveal(self, view: object) -> None:
        self._body.visible, self._lacking.visible = view is not None, view is None


class PickEditor(Editor):
    lacking = "This plug has no analysed waveforms."

    def __init__(self, attempt: Try) -> None:
        self._try = attempt
        self._shown: tuple[Findings, PickView] | None = None
        super().__init__()

    def _build(self) -> None:
        with box("line"):
            self._wave = choice("Wave", {"p": "P"}, value="p").classes("short")
            self._step = choice("Step", {0: ""}, value=0).classes("medium")
            moves = {"series": "All steps", "step": "This step"}
            self._moves = choice("Moves", moves, value="series").classes("medium")
            self._arrival = Setting("Arrival", "µs", self._pick)
        with box("plots picks grow"):
            self._stack = Chart("tall", self._choose)
            self._waveform = Chart("waveform", lambda us, _: self._pick(f"{us:.3f}"))
            self._velocities = Chart()

    def choices(self) -> object:
        return self._wave.value, self._step.value, self._moves.value

    async def show(self, findings: Findings, plug: str, saved: Findings | None) -> None:
        asked, series, units = self.choices(), self._moves.value == "series", findings.units
        view = await asyncio.to_thread(
            pick_view, findings, plug, self._wave.value, self._step.value, saved, series=series
        )
        self._reveal(view)
        if view and asked == self.choices():
            self._shown = findings, view
            self._wave.set_options(
                {wave: wave.capitalize() for wave in view.waves}, value=view.wave
            )
            self._step.set_options(dict(enumerate(map(units.text, view.steps))), value=view.step)
            arrival = "" if view.arrival_us is None else f"{view.arrival_us:.3f}"
            self._arrival.show((view.run, view.record), arrival, own=view.manual)
            self._stack.show(view.stack, units)
            self._waveform.show(view.waveform, units, (view.run, view.wave))
            self._velocities.show(view.velocities, units)

    def _choose(self, _: float, height: float) -> None:
        self._step.value = min(max(round(height), 0), len(self._step.options) - 1)

    async def _pick(self, arrival: str | None) -> None:
        if self._shown:
            series = self._moves.value == "series"
            await self._try(partial(edits.pick, *self._shown, arrival, series=series))


class SpectrumEditor(Editor):
    lacking = "This plug has no T2 spectrum."

    def __init__(self, attempt: Try) -> None:
        self._try, self._plug = attempt, ""
        super().__init__()

    def _build(self) -> None:
        cut = partial(self._change, edits.cutoff)
        with box("line"):
            self._lambda = Setting("Lambda", "", partial(self._change, edits.regularisation))
            self._cutoff = Setting("Cutoff", "ms", cut)
            ui.label("Lambda is a number, auto or l-curve.").classes("muted grow")
        with box("plots spectra grow"):
            self._spectrum = Chart("tall spectrum", lambda ms, _: cut(f"{ms:.3g}"))
            self._decay, self._residual = Chart(), Chart()

    async def show(self, findings: Findings, plug: str, saved: Findings | None) -> None:
        self._plug, view = plug, spectrum_view(findings, plug, saved)
        self._reveal(view)
        if view:
            self._lambda.show(plug, f"{view.regularisation:.4g}", own=view.own_lambda)
            self._cutoff.show(plug, f"{view.cutoff_ms:.4g}", own=view.own_cutoff)
            self._spectrum.show(view.spectrum, findings.units)
            self._decay.show(view.decay, findings.units)
            self._residual.show(view.residual, findings.units)

    async def _change(self, edit: Callable[[str, str | None], Edits], value: str | None) -> None:
        await self._try(partial(edit, self._plug, value))


class GasView(Editor):
    lacking = "This plug has no volumes."

    def _build(self) -> None:
        self._facts = box("pairs porosimetry")
        self._plots = box("plots grow")

    async def show(self, findings: Findings, plug: str, saved: Findings | None) -> None:
        view = await asyncio.to_thread(porosimetry_view, findings, plug)
        self._reveal(view)
        self._facts.clear()
        self._plots.clear()
        for label, text in view.facts.items() if view else ():
            with self._facts, box("value"):
                ui.label(label).classes("muted grow")
                ui.label(text)
        for plot in view.plots if view else ():
            with self._plots:
                Chart().show(plot, findings.units)


class CoreEditor(Editor):
    lacking = "This needs plugs with depths, and a log under [well] in project.toml."

    def __init__(self, attempt: Try) -> None:
        self._try, self._plug, self._shown, self._shift_now, self._unit = attempt, "", "", 0.0, "m"
        super().__init__()

    def _build(self) -> None:
        with box("line"):
            self._core = choice("Core", []).classes("short")
            self._shift = Setting("Shift", "m", self._move)
            button("Up", partial(self._nudge, -1))
            button("Down", partial(self._nudge, 1))
            self._summary = ui.label().classes("muted grow")
        self._flags = box("notes")
        self._tracks = Chart("tracks grow")

    def choices(self) -> object:
        return self._core.value

    async def show(self, findings: Findings, plug: str, saved: Findings | None) -> None:
        core, units = self._core.value if plug == self._plug else "", findings.units
        self._plug, view = plug, await asyncio.to_thread(core_view, findings, core, plug)
        self._reveal(view)
        if view:
            scale = units.scale("m")
            self._shown, self._shift_now, self._unit = view.core, scale(view.shift_m), scale.unit
            self._core.set_options(view.cores, value=view.core)
            self._shift.entry.props["suffix"] = scale.unit
            self._shift.show(view.core, f"{self._shift_now:.2f}", own=view.manual)
            self._summary.text = units.text(view.summary)
            self._flags.clear()
            with self._flags:
                for flag in view.flags:
                    ui.label(units.text(flag)).classes("note doubt")
            if view.tracks:
                self._tracks.show_tracks(view.tracks, units, view.core)

    async def _nudge(self, steps: int) -> None:
        self._shift_now += steps * (0.1 if self._unit == "m" else 0.25)
        await self._move(f"{self._shift_now:.3f}")

    async def _move(self, shift: str | None) -> None:
        await self._try(partial(edits.shift, self._shown, shift, self._unit))
