"""Small parts that the screens share. Text only ever goes into labels, never into markup."""

import asyncio
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from nicegui import ui

from corebench.app.console.models.lane import explain
from corebench.config.units import Quantity

T = TypeVar("T")

FIELD = "dense outlined stack-label"


def box(classes: str) -> ui.element:
    return ui.element("div").classes(classes)


@contextmanager
def card(title: str, classes: str = "") -> Iterator[ui.element]:
    with box(f"card {classes}") as element:
        if title:
            ui.label(title).classes("heading")
        yield element


def button(text: str, action: Callable[..., Any], *, main: bool = False) -> ui.button:
    return ui.button(text, on_click=action).props(f"no-caps {'unelevated' if main else 'outline'}")


def entry(label: str, value: str = "", unit: str = "") -> ui.input:
    field = ui.input(label, value=value).props(f"{FIELD} autocomplete=off")
    field.props["suffix"] = unit
    return field


def choice(label: str, options: Any, **settings: Any) -> ui.select:
    field = ui.select(options, label=label, **settings)
    return field.props(f"{FIELD} options-dense behavior=menu transition-duration=0")


def duration(time: Quantity) -> str:
    seconds = time.m_as("s")
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{seconds:.0f} s" if seconds < 60 else f"{hours} h " * (hours > 0) + f"{minutes} min"


def worded(text: str, folder: Path) -> str:
    """A workflow's message for the page, where the project's folder goes without saying."""
    text = text.replace(f"{folder}{os.sep}", "")
    first = text.partition(" ")[0]
    return text[0].upper() + text[1:] if first.isalpha() and first in _OPENINGS else text


_OPENINGS = {"a", "choose", "give", "the", "there"}  # unlike a name, these may take a capital


class Notes:
    """A place for flags, and for the error of whatever was tried last."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._box = box("notes")

    def show(self, texts: Iterable[str] = (), tone: str = "doubt") -> None:
        self._box.clear()
        with self._box:
            for text in texts:
                ui.label(worded(text, self._folder)).classes(f"note {tone}")

    @contextmanager
    def catching(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.show([explain(error)], "bad")

    async def attempt(self, work: Callable[..., T], *arguments: Any) -> T | None:
        """Do slow work off the event loop. If it fails, show why and return None."""
        with self.catching():
            result = await asyncio.to_thread(work, *arguments)
            self.show()
            return result
        return None


async def ask_why(question: str, action: str, *fields: ui.select) -> str | None:
    """The reason that a person gives, or None if they think better of it.

    Any ``fields`` move into the dialog, and must be filled in too.
    """

    def agree() -> None:
        if (why := (reason.value or "").strip()) and all(field.value for field in fields):
            dialog.submit(why)

    with ui.context.client.content, ui.dialog() as dialog, card("", "asking") as frame:
        dialog.props("transition-duration=0")
        ui.label(question).classes("strong")
        for field in fields:
            field.move(frame)
        reason = (
            entry("Reason").props("autofocus" * (not fields)).on("keydown.enter", agree, args=[])
        )
        with box("line"):
            ui.label("It is logged with your name.").classes("muted grow")
            button("Cancel", lambda: dialog.submit(None))
            agreed = button(action, agree, main=True)
            agreed.bind_enabled_from(reason, "value", lambda text: bool((text or "").strip()))
    answer: str | None = await dialog
    dialog.delete()
    return answer


class Changes:
    """Tells whether a value differs from the one last seen under its name."""

    def __init__(self) -> None:
        self._seen: dict[str, object] = {}

    def __call__(self, name: str, value: object) -> bool:
        changed = name not in self._seen or self._seen[name] != value
        self._seen[name] = value
        return changed
