"""The Report screen: build the report, read it, issue it, and take its files."""

from functools import partial
from importlib.util import find_spec

from nicegui import ui

from corebench.app.console.models.desk import Desk
from corebench.app.console.models.report import PAGE, built_report
from corebench.app.console.models.review import Reviewer
from corebench.app.console.widgets import Changes, Notes, ask_why, box, button


class ReportScreen:
    def __init__(self, desk: Desk, reviewer: Reviewer) -> None:
        self._desk, self._reviewer, self._changed = desk, reviewer, Changes()
        with box("line"):
            self._button = button("Build report", lambda: self._build(), main=True)
            self._issue = button("Issue…", self._ask_to_issue)
            self._issue.bind_enabled_from(self._button, "enabled")
            self._pdf = ui.checkbox("With PDF", value=find_spec("reportlab") is not None)
            self._pdf.props("dense")
            self._state = ui.label()
            self._links = box("line links")
        self._issued = ui.label().classes("muted")
        self._notes = Notes(desk.folder)
        self._preview = box("stack grow")

    async def refresh(self, *, opened: bool) -> None:
        if (self._changed("runs", self._desk.changes) or opened) and self._button.enabled:
            await self._show()

    async def _ask_to_issue(self) -> None:
        question = "Build the report, and keep it for good as the next revision?"
        if why := await ask_why(question, "Issue"):
            await self._build(why)

    async def _build(self, why: str | None = None) -> None:
        self._button.disable()
        self._say("Building… The bench goes on meanwhile.", "busy")
        build = partial(
            self._reviewer.build_report, pdf=bool(self._pdf.value), by=self._desk.operator, why=why
        )
        if await self._notes.attempt(build):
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
        self._issued.text = "No revision is issued yet."
        for last in found.issued[-1:] if found else []:
            when = f"{last.when.astimezone():%Y-%m-%d %H:%M}"
            self._issued.text = f"Revision {last.number}, by {last.who} on {when}, is in issued/."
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
