"""The Review screen: a work list of plugs, and the decisions that change a plug's values."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any

from nicegui import events, ui

from corebench.app.console.models import edits
from corebench.app.console.models.desk import Desk
from corebench.app.console.models.review import Edits, Findings, Preview, Reviewer
from corebench.app.console.screens._editors import (
    CoreEditor,
    Editor,
    GasView,
    PickEditor,
    SpectrumEditor,
)
from corebench.app.console.screens._runs import RunList
from corebench.app.console.widgets import Changes, Notes, box, button, card, entry

_QUICK = 3.0  # seconds: a project that is studied in less is brought up to date unasked
_KEYS = {"n": 1, "ArrowDown": 1, "p": -1, "ArrowUp": -1}
_COLUMNS = [
    {"name": name, "field": name, "label": label, "align": align}
    for name, label, align in (
        ("name", "Plug", "left"),
        ("flags", "Flags", "center"),
        ("reviewed", "Reviewed", "center"),
    )
]


class ReviewScreen:
    def __init__(self, desk: Desk, reviewer: Reviewer) -> None:
        self._desk, self._reviewer, self._changed = desk, reviewer, Changes()
        self._findings: Findings | None = None  # as saved
        self._before: Findings | None = None  # the last decision
        self._preview: Preview | None = None
        self._order: list[str] = []
        self._name, self._due = "", True  # runs have changed since the findings
        self._in_view = ""  # the plug that the page shows, which follows `_name`
        self._turn = asyncio.Lock()
        self.keys = ui.keyboard(self._pressed, ignore=["input", "select", "textarea"])
        self._build_list()
        with card("", "side"):
            with box("line"):
                self._title = ui.label().classes("heading grow current-plug")
                self._mark = button("Mark reviewed", self._toggle_mark).props("dense")
                self._exclude = button("Exclude", self._toggle_exclusion).props("dense")
            self._values = box("values")
            self._flags = Notes(desk.folder)
        with card("", "grow"):
            self._build_editors()

    def _build_list(self) -> None:
        with card("", "worklist"):
            with box("line"):
                self._done = ui.label().classes("muted grow")
                for text, step, name in (("‹", -1, "Previous plug"), ("›", 1, "Next plug")):  # noqa: RUF001
                    button(text, partial(self._step, step)).props(f'dense aria-label="{name}"')
            self._list = ui.table(rows=[], columns=_COLUMNS, row_key="name").classes("grow")
            self._list.props("dense flat virtual-scroll hide-bottom")
            self._list.on("rowClick", lambda e: self._go_to(e.args[1]["name"]), [[], ["name"]])
            ui.label("N next, P previous, R mark").classes("muted")

    def _build_editors(self) -> None:
        with box("line"):
            self._tabs = ui.tabs().props("dense no-caps active-color=primary")
            self._saved = ui.label().classes("muted grow saved")
            self._update = button("Update all plugs", self._look_again).props("dense")
        self._notes = Notes(self._desk.folder)
        self._editors: dict[str, Editor] = {
            "Picks": PickEditor(self._try),
            "NMR": SpectrumEditor(self._try),
            "Porosimetry": GasView(),
            "Depth": CoreEditor(self._try),
            "Runs": RunList(self._desk, self._reviewer, self._decide),
        }
        with box("line trial") as self._trial:  # beneath, so that a click moves no plot aside
            self._words = ui.label().classes("grow")
            self._why = entry("Why")
            button("Save", self._save, main=True)
            button("Discard", self._discard)
        self._trial.visible = self._update.visible = False
        with self._tabs:
            for name in self._editors:
                ui.tab(name)
        self._tabs.value = "Picks"

    async def refresh(self, *, opened: bool) -> None:
        async with self._turn:
            self._due = self._changed("runs", self._desk.changes) or opened or self._due
            found = self._findings
            quick = found is None or found.seconds < _QUICK
            behind = self._due or bool(found and found.unsettled)
            if behind and (quick or opened) and not self._preview:
                await self._look()
            await self._show()

    async def _look(self) -> None:
        status, self._saved.text = self._saved.text, "Analysing…"
        fresh, self._due = self._due, False
        self._findings = found = await self._notes.attempt(self._reviewer.look)
        self._preview, self._saved.text = None, "" if fresh else status
        if fresh or found is None:  # a decision does not shuffle the list under a person's hands
            self._before, self._order = None, found.work_list() if found else []
        if found and not found.plugs:
            self._saved.text = "There are no plugs to review yet."

    async def _look_again(self) -> None:
        async with self._turn:
            await self._look()

    async def _try(self, make: Callable[[], Edits]) -> None:
        """Show what a change would do, with any that are being tried already."""
        name = self._in_view
        async with self._turn:
            if saved := self._findings:
                with self._notes.catching():
                    self._saved.text = "Trying…"
                    changes = {**(self._preview.edits if self._preview else {}), **make()}
                    self._preview = await asyncio.to_thread(
                        self._reviewer.preview, saved, name, changes
                    )
                    self._name = name
                    self._notes.show()
                self._saved.text = ""
                await self._show()

    async def _save(self) -> None:
        if preview := self._preview:
            operator, why = self._desk.operator, self._why.value or ""
            await self._decide(lambda _: self._reviewer.save(preview, operator, why))

    def _discard(self) -> None:
        self._preview, self._why.value = None, ""
        self._notes.show()

    async def _decide(self, decision: Callable[[Findings], Findings]) -> None:
        async with self._turn:
            if saved := self._findings:
                self._saved.text = "Saving…"
                if found := await self._notes.attempt(decision, saved):
                    self._before, self._findings = saved, found
                    self._discard()
                    await self._show()
                self._saved.text = "Saved, and logged" if found else ""

    async def _show(self) -> None:
        found = self._preview.findings if self._preview else self._findings
        plugs = found.plugs if found else {}
        if self._changed("plugs", (found, id(self._order))):
            self._order[:] = [
                name for name in dict.fromkeys([*self._order, *plugs]) if name in plugs
            ]
        name = self._name = self._name if self._name in plugs else next(iter(self._order), "")
        editor = self._editors[str(self._tabs.value)]
        for other in self._editors.values():
            other.frame.visible = other is editor and name in plugs
        self._trial.visible = self._preview is not None
        behind = self._findings and (self._due or self._findings.unsettled)
        self._update.visible = bool(
            behind and found and found.seconds >= _QUICK and not self._preview
        )
        if found is None or name not in plugs:
            return
        if self._changed("plug", (found, name)):
            self._show_list(found)
            self._show_plug(found, name)
        if self._changed("editor", (found, name, editor, editor.choices())):
            with self._notes.catching():
                await editor.show(found, name, self._findings if self._preview else None)
        self._in_view = name

    def _show_list(self, found: Findings) -> None:
        rows: list[dict[str, Any]] = [
            {
                "name": n,
                "flags": len(found.doubts(n)) or "",
                "reviewed": "✓" * bool(found.reviewer(n)),
            }
            for n in self._order
        ]
        self._done.text = f"{sum(bool(row['reviewed']) for row in rows)} of {len(rows)} reviewed"
        if self._changed("rows", rows):
            self._list.rows = rows
        if self._changed("current", self._name):
            self._list.selected = [{"name": self._name}]
            self._list.run_method("scrollTo", self._order.index(self._name))

    def _show_plug(self, found: Findings, name: str) -> None:
        earlier = self._preview.saved if self._preview else self._before
        plug, before = found.plugs[name], earlier.values(name) if earlier else {}
        self._title.text = name
        self._values.clear()
        with self._values:
            for label, text in found.values(name).items():
                moved = before.get(label, text) != text
                with box("value moved" if moved else "value"):
                    ui.label(label).classes("muted grow")
                    if moved:
                        ui.label(before[label].split()[0]).classes("was")
                    ui.label(text)
        self._mark.text = "Unmark" if found.reviewer(name) else "Mark reviewed"
        self._mark.enabled = bool(plug.results) and not self._preview
        self._exclude.text = "Exclude" if plug.excluded is None else "Include"
        left_out = [f"Left out of fits and comparisons: {plug.excluded}"] * (
            plug.excluded is not None
        )
        self._flags.show([*left_out, *map(found.units.text, [*found.doubts(name), *found.flags])])
        if self._preview:
            self._words.text = found.units.text(" ".join(["Not saved yet.", *self._preview.words]))

    def _go_to(self, name: str) -> None:
        if self._preview and name != self._name:
            self._notes.show(["Save or discard the change first."])
        else:
            self._name = name

    def _step(self, step: int) -> None:
        if self._name in self._order:
            self._go_to(self._order[(self._order.index(self._name) + step) % len(self._order)])

    async def _pressed(self, event: events.KeyEventArguments) -> None:
        held = event.modifiers
        if event.action.keydown and not (held.ctrl or held.alt or held.meta):
            key = event.key.name.lower() if len(event.key.name) == 1 else event.key.name
            if key in _KEYS:
                self._step(_KEYS[key])
            elif key == "r" and not event.action.repeat and self._mark.enabled:
                await self._toggle_mark()

    async def _toggle_mark(self) -> None:
        name, operator = self._title.text, self._desk.operator
        await self._decide(lambda found: self._reviewer.mark(found, name, operator))

    async def _toggle_exclusion(self) -> None:
        excluded = self._exclude.text == "Exclude"
        await self._try(partial(edits.exclusion, self._in_view, excluded=excluded))
