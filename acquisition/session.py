"""What procedures share while the bench is held: the clock, the operator and the listeners."""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

from corebench.acquisition.events import Event, Listener, Notice, Reading
from corebench.config.clock import Clock
from corebench.config.errors import InputError, StorageError
from corebench.config.settings.recipes import LengthStandard, VolumeStandard
from corebench.config.units import Q, Quantity, magnitude
from corebench.formats.runs import RunWriter
from corebench.instruments.prompts import Operator, Prompt

# A flag is repeated beside the results. A warning is for what the analysis finds by itself.
Weight: TypeAlias = Literal["note", "warning", "flag"]
Remark: TypeAlias = tuple[str, Weight]

_log = logging.getLogger("corebench")


@dataclass(frozen=True)
class Load:
    """What must be in which place. With neither sample nor standard, the place is empty."""

    place: str  # "balance", "cup", "hassler", "probe" or "cell"
    text: str
    sample: str = ""
    standard: VolumeStandard | LengthStandard | None = None
    state: str = ""


class Session:
    """With no operator, what would be asked is taken as already done."""

    def __init__(
        self, clock: Clock, operator: Operator | None = None, listeners: Sequence[Listener] = ()
    ) -> None:
        self.clock = clock
        self.attended = operator is not None
        self.writer: RunWriter | None = None
        self.loaded: Load | None = None
        self.readings: dict[str, Quantity] = {}  # taken by hand of what is loaded
        self.prompting = False
        self._operator, self._listeners = operator, listeners
        self._began = clock.now()
        self._failed: list[Listener] = []

    def emit(self, event: Event) -> None:
        for listener in tuple(self._listeners):
            try:
                listener(event)
            except Exception:  # a display must never stop a run, or its way to safety
                if listener not in self._failed:
                    self._failed.append(listener)
                    _log.exception("a listener failed; the run goes on")

    def live(self, name: str, **values: Quantity) -> None:
        self.emit(Reading(name, values, Q(self.clock.now() - self._began, "s")))

    def note(self, text: str, weight: Weight = "note") -> None:
        """Tell the listeners, and the run if there is one."""
        self.emit(Notice(text, flag=weight != "note"))
        if self.writer:
            with suppress(*([StorageError] if self.clock.shielded else [])):
                self.writer.note(text, flag=weight == "flag")

    def warn(self, text: str) -> None:
        self.note(text, "warning")

    def ask_for(self, load: Load, text: str = "") -> None:
        self.loaded, self.readings = None, {}
        details = {name: getattr(load, name) for name in ("place", "sample", "standard", "state")}
        self.ask(text or load.text, "load", **details)
        self.loaded = load

    def ask(self, text: str, topic: str, **details: Any) -> None:
        self.confirm(Prompt(text=text, topic=topic, details=details))

    def confirm(self, prompt: Prompt) -> None:
        if self._operator is None:
            self.emit(Notice(f"Taken as done: {prompt.text}"))
            return
        with self._waiting(prompt) as cancellable:
            self._operator.confirm(cancellable)

    def enter(self, prompt: Prompt) -> Quantity:
        if self._operator is None:
            raise InputError(f"nobody is there to answer {prompt.text!r}; leave out --yes")
        with self._waiting(prompt) as cancellable:
            return self._operator.enter(cancellable)

    def read_if_able(self, name: str, prompt: Prompt) -> bool:
        """Keep a reading with the load's records. A run can do without it."""
        try:
            self.readings[name] = Q(magnitude(self.enter(prompt), prompt.unit, name), prompt.unit)
        except InputError:
            self.note(f"The {name.replace('_', ' ')} is not recorded.")
        return name in self.readings

    @contextmanager
    def _waiting(self, prompt: Prompt) -> Iterator[Prompt]:
        clock = self.clock
        self.prompting = True
        try:
            clock.check()
            yield replace(prompt, cancelled=threading.Event() if clock.shielded else clock.stop)
        finally:
            self.prompting = False
        clock.check()
