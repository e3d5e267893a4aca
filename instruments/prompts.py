"""What the bench asks of the person who runs it."""

import re
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from corebench.config.units import Q, Quantity, magnitude

__all__ = ["Operator", "Prompt"]


@dataclass(frozen=True, kw_only=True)
class Prompt:
    """``text`` is for a person; ``topic`` and ``details`` say the same to a program.

    A ``load`` has a ``place`` and a ``sample``, a ``standard`` or neither (leave it empty).
    """

    text: str
    topic: str
    details: Mapping[str, Any] = field(default_factory=dict)
    unit: str = ""  # of an entry
    bare: bool = False  # the dial's unit is known, so a bare number is in ``unit``
    optional: bool = False  # `enter` may raise InputError to go on without it
    cancelled: threading.Event = field(default_factory=threading.Event)  # set by a stop request

    def reading(self, typed: str) -> Quantity:
        """What a person typed, or an InputError that says what is wrong with it."""
        if self.bare and re.fullmatch(r"[-+\d.,\s]+", typed):
            typed = f"{typed} {self.unit}"
        magnitude(typed, self.unit, "the reading")
        return Q(typed)


class Operator(Protocol):
    """Both methods are called in the thread of the run, and block until there is an answer.

    Raise StoppedError to decline, and as soon as ``prompt.cancelled`` is set.
    """

    def confirm(self, prompt: Prompt) -> None:
        """Return once the thing is done."""

    def enter(self, prompt: Prompt) -> Quantity:
        """Return a reading that can be converted to ``prompt.unit``."""
