"""The Report screen: build the report, read it, and take its files."""

from nicegui import ui

from corebench.app.console.models.desk import Desk
from corebench.app.console.models.report import PAGE, built_report
from corebench.app.console.models.review import Reviewer
from corebench.app.console.widgets import Changes, Notes, box, button


class ReportScreen:
    def __init__(self, desk: Desk, reviewer: Reviewer) -> None:
        self._desk, self._reviewer, self._changed = desk, reviewer, Changes()
        with box("line"):
            self._button = button("Build report", self._build, main=True)
            self._state = ui.label()
            self._links = box("line links")
        self._notes = Notes(desk.folder)
        self._preview = box("stack grow")

    async def refresh(self, *, opened: bool) -> None:
        if (self._changed("runs", self._desk.status.changes) or opened) and self._button.enabled:
            await self._show()

    async def _build(self) -> None:
        self._button.disable()
        self._say("Building… The bench goes on meanwhile.", "busy")
        if await self._notes.attempt(self._reviewer.build_report):
            await self._show()
        else:
            self._say("The report was not built.", "bad")
        self._button.enable()

    async def _show(self) -> None:
        found = await self._notes.attempt(built_report, self._desk.folder)
        if found is None:
            self._say("There is no report yet.", "plain")
        elif found.stale:
            self._say(
                f"Built {found.built:%Y-%m-%d %H:%M}; the project has changed since.", "doubt"
            )
        else:
            self._say(f"Built {found.built:%Y-%m-%d %H:%M}, and up to date.", "good")
        if self._changed("built", found and (found.built, found.files)):
            self._links.clear()
            self._preview.clear()
            for name in found.files if found else []:
                with self._links:
                    text = "Open in a new tab" if name == PAGE else name
                    ui.link(text, f"/report/{name}", new_tab=True)
            if found:
                with self._preview:
                    ui.element("iframe").props(f"src=/report/{PAGE} title=Report").classes("grow")

    def _say(self, text: str, tone: str) -> None:
        self._state.classes(replace=f"state grow {tone}").text = text
