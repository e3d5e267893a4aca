"""The form that starts a run or a queue. It is checked against the bench as it is filled in."""

import asyncio
from collections.abc import Sequence

from nicegui import ui

from corebench.app.console.models.desk import Desk
from corebench.app.console.models.forms import Field, check_order, recipe_fields
from corebench.app.console.widgets import Changes, Notes, box, button, choice, duration, entry

_Widget = ui.input | ui.select | ui.checkbox


class RunForm:
    def __init__(self, desk: Desk) -> None:
        self._desk, self._changed = desk, Changes()
        self._settings: dict[str, tuple[ui.expansion, dict[str, _Widget]]] = {}
        self._offered: tuple[list[str], list[str]] | None = None
        self._sound = False
        self._plugs = choice("Plugs", [], multiple=True, with_input=True).props("use-chips")
        self._recipes = choice("Recipes", [], multiple=True).props("use-chips")
        for select in (self._plugs, self._recipes):  # an open list would hide the rest of the form
            for event in ("add", "remove"):
                select.on(event, lambda select=select: select.run_method("hidePopup"), args=[])
            select.disable()  # until it is loaded
        self._expansions = box("settings")
        self._faults = Notes(desk.folder)  # of the project's files, not of the form
        self._notes = Notes(desk.folder)
        with box("line"):
            self._expected = ui.label().classes("grow expected")
            self._start = button("Start", self._begin, main=True)
        self._start.disable()
        self._watch = ui.checkbox("Slow the simulation, to watch it").props("dense")
        self._watch.bind_value(desk, "watch").visible = False

    def offer(self, plugs: list[str], recipes: list[str]) -> None:
        """Fill these in, when the form is next loaded."""
        self._offered = plugs, recipes

    def load(self, plugs: Sequence[str]) -> None:
        """Take up the project's plugs and recipes afresh."""
        self._faults.show()
        with self._faults.catching():
            for select, names in (
                (self._plugs, plugs),
                (self._recipes, self._desk.bench.recipes()),
            ):
                if list(names) != select.options:
                    kept = [name for name in select.value or [] if name in names]
                    select.set_options(list(names), value=kept)
                select.enable()
            self._watch.visible = self._desk.runs_in_a_blink
        if self._offered:
            self._plugs.value, recipes = self._offered
            kept = [name for name in self._recipes.value or [] if "calibration" not in name]
            self._recipes.value, self._offered = recipes or kept, None
        self._changed("order", None)

    async def refresh(self) -> None:
        if self._changed("recipes", list(self._recipes.value or [])):
            with self._faults.catching():
                self._lay_out_settings()
        if self._changed("order", filled := self._filled()):
            order = None
            if filled[1] and (filled[0] or any("calibration" in name for name in filled[1])):
                order = await self._notes.attempt(check_order, self._desk.bench, *filled)
            else:
                self._notes.show()
            self._sound, self._expected.text = order is not None, ""
            if order:
                runs = f"{len(order.jobs)} runs, about" if len(order.jobs) > 1 else "About"
                self._expected.text = f"{runs} {duration(order.duration)}"
                self._notes.show(order.flags)
        self._start.enabled = self._sound

    def _filled(self) -> tuple[list[str], dict[str, dict[str, str | bool]]]:
        entries: dict[str, dict[str, str | bool]] = {}
        for name in self._recipes.value or []:
            widgets = self._settings[name][1] if name in self._settings else {}
            entries[name] = {key: "" if w.value is None else w.value for key, w in widgets.items()}
        return list(self._plugs.value or []), entries

    def _lay_out_settings(self) -> None:
        chosen = self._recipes.value or []
        for name in set(self._settings) - set(chosen):
            self._settings.pop(name)[0].delete()
        for name in (name for name in chosen if name not in self._settings):
            fields = recipe_fields(self._desk.bench, name)
            with self._expansions, ui.expansion(f"Settings of {name}") as fold, box("pairs"):
                fold.props("dense :duration=0")
                self._settings[name] = fold, {field.key: _widget(field) for field in fields}

    async def _begin(self) -> None:
        """Checked once more, so that what starts is what the form shows now."""
        with self._notes.catching():
            order = await asyncio.to_thread(
                check_order, self._desk.bench, *(filled := self._filled())
            )
            if filled != self._filled():  # as after the first click of two
                return
            self._desk.start(order.jobs)
            self._recipes.value = [name for name in filled[1] if "calibration" not in name]
            self._plugs.value = []  # so that a stray click cannot measure them twice
            for fold, _ in self._settings.values():
                fold.close()


def _widget(field: Field) -> _Widget:
    if isinstance(field.shown, bool):
        return ui.checkbox(field.label, value=field.shown).props("dense")
    if field.choices:
        return choice(field.label, list(field.choices), value=field.shown)
    text = entry(field.label, field.shown)
    if field.key in ("pressures", "unloading"):
        text.props("autogrow")
    return text.classes("wide") if field.key in ("pressures", "unloading", "ramp") else text
