"""The Plugs screen: what each plug has and lacks, and a form for a new one."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from nicegui import ui

from corebench.app.console.models.desk import Desk
from corebench.app.console.models.plugs import Overview, overview
from corebench.app.console.widgets import Changes, Notes, box, button, card, entry
from corebench.formats.tables.sample_editing import add_plug, sample_headings
from corebench.workflows.store.project import Project

_WORDS = {"complete": "✓", None: "–"}
_CELL_CLASS = "row => ({'✓': 'has', '–': 'lacks'})[row.%s] ?? 'broken'"


class PlugScreen:
    def __init__(self, desk: Desk, offer: Callable[[list[str], list[str]], None]) -> None:
        self._desk, self._changed = desk, Changes()
        self._entries: list[ui.input] = []
        with card("", "grow"):
            with box("line"):
                self._count = ui.label().classes("heading grow")
                search = entry("Find")
                measure = button(
                    "Measure selected…",
                    lambda: offer([row["name"] for row in self._table.selected], []),
                )
            self._flags = Notes(desk.folder)
            self._table = ui.table(rows=[], columns=[], row_key="name", selection="multiple")
            self._table.props("dense flat virtual-scroll hide-bottom").classes("grow")
            search.bind_value_to(self._table, "filter")
            measure.bind_enabled_from(self._table, "selected", bool)
        with card("Add a plug", "side"):
            self._form = box("pairs")
            button("Add plug", self._add, main=True)
            self._notes = Notes(desk.folder)

    async def refresh(self, *, opened: bool) -> None:
        if self._changed("runs", self._desk.status.changes) or opened:
            await self._list()
        if opened:
            headings = await self._notes.attempt(lambda: sample_headings(self._samples()))
            if self._changed("headings", headings):
                self._form.clear()
                with self._form:
                    self._entries = [entry(heading) for heading in headings or []]

    async def _list(self) -> None:
        if found := await self._flags.attempt(overview, self._desk.folder):
            self._flags.show(found.flags)
            self._count.text = f"{len(found.plugs)} plug" + "s" * (len(found.plugs) != 1)
            self._table.columns, self._table.rows = _columns(found), _rows(found)

    def _samples(self) -> Path:
        return Project.open(self._desk.folder).samples_path

    async def _add(self) -> None:
        typed = [field.value or "" for field in self._entries]
        if name := await self._notes.attempt(lambda: add_plug(self._samples(), typed)):
            for field in self._entries:
                field.value = ""
            await self._list()
            self._notes.show([f"{name} is added to the sample table."], "good")


def _columns(found: Overview) -> list[dict[str, Any]]:
    def column(field: str, label: str, align: str) -> dict[str, Any]:
        return {"name": field, "field": field, "label": label, "align": align, "sortable": True}

    return [
        column("name", "Plug", "left"),
        column("depth", "Depth (m)", "right") | {":format": "metres => metres?.toFixed(2)"},
        column("core", "Core", "left"),
        *(
            column(f"m{index}", name, "center") | {":classes": _CELL_CLASS % f"m{index}"}
            for index, name in enumerate(found.measurements)
        ),
        column("excluded", "Excluded because", "left"),
    ]


def _rows(found: Overview) -> list[dict[str, Any]]:
    return [
        {"name": plug.name, "depth": plug.depth_m, "core": plug.core, "excluded": plug.excluded}
        | {
            f"m{index}": _WORDS.get(plug.has.get(name), plug.has.get(name))
            for index, name in enumerate(found.measurements)
        }
        for plug in found.plugs
    ]
