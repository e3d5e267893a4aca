"""The Review screen: a plug's values, beside the decisions that change them."""

import asyncio
from collections.abc import Callable
from typing import Any

from nicegui import ui

from corebench.app.console.models.desk import Desk
from corebench.app.console.models.review import Findings, Reviewer
from corebench.app.console.screens._editors import CoreEditor, Editor, PickEditor, SpectrumEditor
from corebench.app.console.widgets import Changes, Notes, box, button, card, choice, entry


class ReviewScreen:
    def __init__(self, desk: Desk, reviewer: Reviewer) -> None:
        self._desk, self._reviewer, self._changed = desk, reviewer, Changes()
        self._findings: Findings | None = None
        self._before: Findings | None = None  # the last decision
        self._turn = asyncio.Lock()
        with card("", "side"):
            with box("line"):
                self._plug = choice("Plug", [], with_input=True).classes("grow")
                for text, step, name in (("‹", -1, "Previous plug"), ("›", 1, "Next plug")):  # noqa: RUF001
                    turn = button(text, lambda step=step: self._turn_plug(step))
                    turn.props(f'aria-label="{name}"')
            self._values = box("values")
            with box("line"):
                self._reason = entry("Reason to exclude").classes("grow")
                self._exclude = button("Exclude", self._toggle_exclusion)
            self._flags = Notes(desk.folder)
        with card("", "grow"):
            with box("line"):
                self._tabs = ui.tabs().props("dense no-caps active-color=primary")
                self._saved = ui.label().classes("muted grow saved")
            self._notes = Notes(desk.folder)
            self._editors: dict[str, Editor] = {
                "Picks": PickEditor(reviewer, self._decide),
                "NMR": SpectrumEditor(reviewer, self._decide),
                "Depth": CoreEditor(reviewer, self._decide),
            }
        with self._tabs:
            for name in self._editors:
                ui.tab(name)
        self._tabs.value = "Picks"

    async def refresh(self, *, opened: bool) -> None:
        async with self._turn:
            if self._changed("runs", self._desk.status.changes) or opened:
                self._saved.text = "Analysing…"
                self._findings = await self._notes.attempt(self._reviewer.look)
                self._before = None
                empty = self._findings and not self._findings.plugs
                self._saved.text = "There are no plugs to review yet." if empty else ""
            await self._show()

    async def _decide(self, decision: Callable[..., Findings], *arguments: Any) -> None:
        self._saved.text = "Saving…"
        async with self._turn:
            if found := await self._notes.attempt(decision, *arguments):
                self._before, self._findings = self._findings, found
                await self._show()
            self._saved.text = "Saved in project.toml" if found else ""

    async def _show(self) -> None:
        found = self._findings
        plugs = found.plugs if found else {}
        if self._changed("plugs", list(plugs)):
            first = next((n for n, p in plugs.items() if p.results), next(iter(plugs), None))
            kept = self._plug.value if self._plug.value in plugs else first
            self._plug.set_options(list(plugs), value=kept)
        name, editor = self._plug.value, self._editors[str(self._tabs.value)]
        for other in self._editors.values():
            other.frame.visible = other is editor and name in plugs
        if found is None or name not in plugs:
            return
        if self._changed("plug", (found, name)):
            self._show_plug(found, name)
        if self._changed("editor", (found, name, editor, editor.choices())):
            with self._notes.catching():
                await editor.show(found, name)

    def _show_plug(self, found: Findings, name: str) -> None:
        plug, before = found.plugs[name], self._before.values(name) if self._before else {}
        self._values.clear()
        with self._values:
            for label, text in found.values(name).items():
                moved = before.get(label, text) != text
                with box("value moved" if moved else "value"):
                    ui.label(label).classes("muted grow")
                    if moved:
                        ui.label(before[label].split()[0]).classes("was")
                    ui.label(text)
        included = plug.excluded is None
        self._reason.value, self._reason.enabled = plug.excluded or "", included
        self._exclude.text = "Exclude" if included else "Include"
        left_out = [] if included else [f"Left out of fits and comparisons: {plug.excluded}"]
        self._flags.show([*left_out, *plug.flags, *found.failures, *found.evaluation.flags])

    def _turn_plug(self, step: int) -> None:
        if (names := list(self._plug.options)) and self._plug.value in names:
            self._plug.value = names[(names.index(self._plug.value) + step) % len(names)]

    async def _toggle_exclusion(self) -> None:
        if self._plug.value is not None:
            reason = (self._reason.value or "") if self._reason.enabled else None
            await self._decide(self._reviewer.exclude, self._plug.value, reason)
