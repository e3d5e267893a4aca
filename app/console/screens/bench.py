"""The Bench screen: each instrument's state, and each calibration's age."""

from collections.abc import Callable

from nicegui import ui

from corebench.app.console.models.desk import Desk, Status
from corebench.app.console.widgets import Changes, Notes, box, button, card, worded
from corebench.workflows.kinds import BENCHES
from corebench.workflows.measure import CalibrationState, InstrumentState

_BY_CALIBRATION = {bench.calibration: bench for bench in BENCHES.values()}


class BenchScreen:
    def __init__(self, desk: Desk, offer: Callable[[str], None]) -> None:
        self._desk, self._offer, self._changed = desk, offer, Changes()
        with box("line"):
            self._check = button("Check instruments", desk.check)
            self._checked = ui.label().classes("muted")
        self._notes = Notes(desk.folder)
        self._stations = box("stations")

    async def refresh(self, *, opened: bool) -> None:
        status = self._desk.status
        self._check.enabled = status.activity == "idle" and not status.checking
        when = f"Checked at {status.checked:%H:%M:%S}." if status.checked else "Not checked."
        self._checked.text = "Checking…" if status.checking else f"{when} A check moves nothing."
        if self._changed("bench", (status.checked, status.activity, status.changes)) or opened:
            self._list(await self._notes.attempt(self._desk.bench.calibrations) or [], status)

    def _list(self, calibrations: list[CalibrationState], status: Status) -> None:
        """Only on a change: a click on a button that is being replaced is lost."""
        ages = [(_age(c), c.stale, c.calibration and c.calibration.flags) for c in calibrations]
        if self._changed("stations", (ages, status.instruments, status.activity, status.changes)):
            self._stations.clear()
            with self._stations:
                for calibration in calibrations:
                    self._station(calibration, status)

    def _station(self, state: CalibrationState, status: Status) -> None:
        station, title = _BY_CALIBRATION[state.kind].name, _BY_CALIBRATION[state.kind].title
        live = self._desk.live
        in_use = status.activity == "stopping" or (
            status.activity == "measuring" and live is not None and live.station == station
        )
        with card(title, station):
            with box("line calibration"):
                tone = "doubt" if state.stale or state.age is None else "good"
                ui.label(_age(state)).classes(f"state {tone} grow")
                button("Calibrate…", lambda: self._offer(f"{state.kind}-calibration"))
            Notes(self._desk.folder).show(state.calibration.flags if state.calibration else ())
            for instrument in status.instruments:
                if instrument.station == station:
                    self._instrument(instrument, in_use=in_use)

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
