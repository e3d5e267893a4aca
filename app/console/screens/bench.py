"""The Bench screen: each instrument's state, each calibration's age, and the checks."""

from collections.abc import Callable

from nicegui import ui

from corebench.app.console.models.control import Control, accept, controls
from corebench.app.console.models.desk import Desk
from corebench.app.console.screens._charts import Chart
from corebench.app.console.widgets import Changes, Notes, ask_why, box, button, worded
from corebench.config.calibration import Calibration
from corebench.workflows.kinds import BENCHES
from corebench.workflows.measure import CalibrationState, InstrumentState, Job

_BY_CALIBRATION = {bench.calibration: bench for bench in BENCHES.values()}


class BenchScreen:
    def __init__(self, desk: Desk, offer: Callable[[str], None]) -> None:
        self._desk, self._offer, self._changed = desk, offer, Changes()
        with box("line"):
            self._check = button("Check instruments", desk.check)
            self._checked = ui.label().classes("muted")
        self._notes = Notes(desk.folder)
        with box("stations"):
            self._cards = {name: box(f"card {name}") for name in desk.lanes}

    async def refresh(self, *, opened: bool) -> None:
        desk = self._desk
        statuses = [lane.status for lane in desk.lanes.values()]
        checking = any(status.checking for status in statuses)
        self._check.enabled = not checking and any(s.activity == "idle" for s in statuses)
        last = max((status.checked for status in statuses if status.checked), default=None)
        when = f"Checked at {last:%H:%M:%S}." if last else "Not checked."
        self._checked.text = "Checking…" if checking else f"{when} A check moves nothing."
        seen = [(status.checked, status.activity) for status in statuses]
        if self._changed("bench", (seen, desk.changes)) or opened:
            found = await self._notes.attempt(controls, desk.bench) or []
            by_station = {_BY_CALIBRATION[control.state.kind].name: control for control in found}
            for name, frame in self._cards.items():
                frame.visible = name in by_station
                if frame.visible:
                    self._station(name, by_station[name])

    def _station(self, name: str, control: Control) -> None:
        """Only on a change: a click on a button that is being replaced is lost."""
        lane, state, units = self._desk.lanes[name], control.state, self._desk.units
        instruments = lane.status.instruments
        flags = [*(state.calibration.flags if state.calibration else ())]
        flags += [flag for flag in state.flags if "check" in flag.lower()]
        shown = _age(state), flags, control.refused, control.chart, instruments, lane.busy, units
        if not self._changed(name, shown):
            return
        self._cards[name].clear()
        with self._cards[name]:
            ui.label(lane.title).classes("heading")
            tone = "doubt" if state.stale or state.age is None else "good"
            ui.label(_age(state)).classes(f"state {tone}")
            with box("line calibration"):
                button("Calibrate…", lambda: self._offer(f"{state.kind}-calibration"))
                check = button("Check a standard", lambda: self._check_standard(state.kind))
                check.enabled = state.calibration is not None
            Notes(self._desk.folder).show(map(units.text, flags))
            if refused := control.refused:
                objections = "; ".join(refused.objections)
                ui.label(f"{refused.id} is not in force: {objections}.").classes("note bad")
                button("Accept it…", lambda: self._accept(refused))
            if control.chart:
                Chart("control").show(control.chart, units)
            for instrument in instruments:
                self._instrument(instrument, in_use=lane.busy)

    def _check_standard(self, kind: str) -> None:
        with self._notes.catching():
            self._desk.start([Job(self._desk.bench.calibration_recipe(kind), "", {"check": True})])

    async def _accept(self, refused: Calibration) -> None:
        desk = self._desk
        question = f"Put {refused.id} in force? Do so only if the bench has truly changed."
        if why := await ask_why(question, "Accept"):
            await self._notes.attempt(accept, desk.folder, refused.kind, desk.operator, why)
            desk.edited()

    def _instrument(self, state: InstrumentState, *, in_use: bool) -> None:
        text, tone = ("failed", "bad") if state.error else (state.reading or "answers", "good")
        if state.by_hand:
            text, tone = "by hand", "plain"
        elif state.pressure_left:
            tone = "doubt"
        if in_use or state.in_use:  # what the last check read no longer holds
            text, tone = "in use", "busy"
        with box("instrument"):
            with box("line"):
                ui.label(state.name.capitalize()).classes("strong grow")
                ui.label(text).classes(f"state {tone}")
            ui.label(" · ".join(filter(None, (state.driver, state.address)))).classes("muted")
            detail = worded(state.error or state.identity, self._desk.folder)
            ui.label(detail).classes("note bad" if state.error else "muted")


def _age(state: CalibrationState) -> str:
    if state.age is None or state.calibration is None:
        return "Not calibrated"
    days = state.age.m_as("day")
    age = f"{days:.1f} days" if days >= 1 else f"{24 * days:.1f} h"
    return f"Calibrated {age} ago" + (": stale" if state.stale else "")
