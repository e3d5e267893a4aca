"""The Plugs screen: what each plug has and lacks, and forms that add and change plugs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from nicegui import events, ui

from corebench.app.console.models.desk import Desk
from corebench.app.console.models.plugs import Overview, overview
from corebench.app.console.widgets import FIELD, Changes, Notes, ask_why, box, button, card, entry
from corebench.config.display import Scale
from corebench.config.errors import InputError
from corebench.formats.tables.sample_editing import (
    add_plug,
    name_column,
    sample_headings,
    sample_row,
)
from corebench.workflows import review
from corebench.workflows.store.project import Project

_WORDS = {"complete": "✓", None: "–"}
_CELL_CLASS = "row => ({'✓': 'has', '–': 'lacks'})[row.%s] ?? 'broken'"
_LARGEST_BATCH = 5_000_000  # bytes


class PlugScreen:
    def __init__(self, desk: Desk, offer: Callable[[list[str], list[str]], None]) -> None:
        self._desk, self._changed = desk, Changes()
        self._entries: list[ui.input] = []
        self._editing: tuple[str, list[str]] | None = None  # the plug, and its row as it was read
        with card("", "grow"):
            with box("line"):
                self._count = ui.label().classes("heading grow")
                ui.label("Click a plug to edit it.").classes("muted")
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
            self._table.on("rowClick", lambda e: self._edit(e.args[1]["name"]), [[], ["name"]])
        with box("side stack"):
            with card(""):
                self._title = ui.label("Add a plug").classes("heading")
                self._form = box("pairs")
                self._adding = button("Add plug", self._add, main=True)
                with box("line") as self._saving:
                    button("Save plug", self._save, main=True).classes("grow")
                    button("Cancel", lambda: self._edit(None))
                self._saving.visible = False
                self._notes = Notes(desk.folder)
            with card("Add a batch"):
                self._pasted = ui.textarea("Rows, under their headings")
                self._pasted.props(f"{FIELD} rows=3 wrap=off")
                with box("line"):
                    button("Add pasted rows", self._paste)
                    button("Upload a table…", lambda: None).on(
                        "click", js_handler="() => document.querySelector('[type=file]').click()"
                    )
                self._upload = ui.upload(
                    auto_upload=True,
                    max_file_size=_LARGEST_BATCH,
                    on_upload=self._uploaded,
                    on_rejected=self._too_large,
                ).classes("hidden")
                self._batch = Notes(desk.folder)

    async def refresh(self, *, opened: bool) -> None:
        if self._changed("runs", self._desk.changes) or opened:
            await self._list()
        if opened:
            headings = await self._notes.attempt(lambda: sample_headings(self._samples()))
            if self._changed("headings", headings):
                self._form.clear()
                with self._form:
                    self._entries = [entry(heading) for heading in headings or []]
                await self._edit(None)

    async def _list(self) -> None:
        if found := await self._flags.attempt(overview, self._desk.folder):
            self._flags.show(found.flags)
            self._count.text = f"{len(found.plugs)} plug" + "s" * (len(found.plugs) != 1)
            depth = self._desk.units.scale("m")
            self._table.columns, self._table.rows = _columns(found, depth), _rows(found, depth)

    def _samples(self) -> Path:
        return Project.open(self._desk.folder).samples_path

    def _typed(self) -> list[str]:
        return [field.value or "" for field in self._entries]

    async def _edit(self, name: str | None) -> None:
        """Fill the form with a plug's row, or empty it for a new one."""
        row = None
        if name:
            row = await self._notes.attempt(lambda: sample_row(self._samples(), name))
        self._editing = (name, row) if name and row else None
        for field, text in zip(self._entries, row or [""] * len(self._entries), strict=False):
            field.value = text
        self._title.text = f"Edit {name}" if row else "Add a plug"
        self._adding.visible, self._saving.visible = not row, bool(row)

    async def _add(self) -> None:
        if name := await self._notes.attempt(lambda: add_plug(self._samples(), self._typed())):
            await self._done(f"{name} is added to the sample table.")

    async def _save(self) -> None:
        """What was empty is just filled in. To change what was written takes a reason."""
        if self._editing is None:
            return
        (name, before), typed = self._editing, self._typed()
        changed = [
            f"{field.label} from {old} to {new or 'nothing'}"
            for field, old, new in zip(self._entries, before, typed, strict=True)
            if old and old != new
        ]
        why = await ask_why(f"Change {', '.join(changed)}?", "Change") if changed else ""
        if why is not None:
            saved = await self._notes.attempt(self._write, name, before, typed, why)
            if saved:
                await self._done(f"{saved} is saved.")

    def _write(self, name: str, before: list[str], typed: list[str], why: str) -> str:
        desk, path = self._desk, self._samples()
        if sample_row(path, name) != before:
            raise InputError(f"the row of {name} was changed elsewhere meanwhile; click it again")
        place = name_column(path)
        new, typed[place] = " ".join(typed[place].split()), before[place]
        if new != name:
            desk.require_unqueued(name)
        review.edit_plug(desk.folder, name, typed, by=desk.operator, why=why)
        self._editing = name, sample_row(path, name)  # in case the new name is refused
        if new != name:
            review.rename_plug(desk.folder, name, new, why, by=desk.operator)
        return new

    async def _done(self, text: str) -> None:
        await self._edit(None)
        self._desk.edited()
        self._notes.show([text], "good")

    async def _paste(self) -> None:
        if await self._take((self._pasted.value or "").encode("utf-8")):
            self._pasted.value = ""

    async def _uploaded(self, event: events.UploadEventArguments) -> None:
        await self._take(await event.file.read())
        self._upload.reset()

    def _too_large(self) -> None:
        self._batch.show(["That file is too large for a table of plugs."], "bad")

    async def _take(self, table: bytes) -> bool:
        desk = self._desk
        found = await self._batch.attempt(
            lambda: review.add_plugs(desk.folder, table, by=desk.operator)
        )
        if found:
            desk.edited()
            added, filled = map(len, found)
            self._batch.show([f"Plugs added: {added}. Plugs filled in: {filled}."], "good")
        return bool(found)


def _columns(found: Overview, depth: Scale) -> list[dict[str, Any]]:
    def column(field: str, label: str, align: str) -> dict[str, Any]:
        return {"name": field, "field": field, "label": label, "align": align, "sortable": True}

    return [
        column("name", "Plug", "left"),
        column("depth", f"Depth ({depth.unit})", "right")
        | {":format": "depth => depth?.toFixed(2)"},
        column("core", "Core", "left"),
        *(
            column(f"m{index}", name, "center") | {":classes": _CELL_CLASS % f"m{index}"}
            for index, name in enumerate(found.measurements)
        ),
        column("excluded", "Excluded because", "left"),
    ]


def _rows(found: Overview, depth: Scale) -> list[dict[str, Any]]:
    return [
        {
            "name": plug.name,
            "depth": plug.depth_m and depth(plug.depth_m),
            "core": plug.core,
            "excluded": plug.excluded,
        }
        | {
            f"m{index}": _WORDS.get(plug.has.get(name), plug.has.get(name))
            for index, name in enumerate(found.measurements)
        }
        for plug in found.plugs
    ]
