"""A role, a candidate for it, and the match between them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from corebench.formats.unit_names import known_conversion

if TYPE_CHECKING:
    from corebench.config.units import Floats

NAMED = 6  # the weight of evidence that a good name gives


class Guess(NamedTuple):
    """A unit that files leave unsaid, and the numbers that are believable in it."""

    unit: str
    low: float = -math.inf
    high: float = math.inf
    flagged: bool = True


class Kind(NamedTuple):
    """One of several kinds of a quantity. The higher its ``rank``, the later it is taken."""

    name: str
    pattern: str
    rank: int
    flagged: bool = False  # if it is taken, for want of any other


@dataclass(frozen=True)
class Role:
    """What marks a quantity, or with no ``unit`` a label.

    Patterns are searched in `words`: lower case, no accents, a blank for any punctuation.
    """

    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    names: tuple[str, ...] = ()  # patterns for its name, the best first
    mnemonics: str = ""  # or whole names, the best first
    weak: str = ""  # a name that is also used for other things
    described: str = ""  # a pattern for a description or group heading; by default, ``names``
    against: str = ""  # rules it out in a name, and counts against it in a description
    kinds: tuple[Kind, ...] = ()
    guesses: tuple[Guess, ...] = ()  # with none, it needs a stated unit
    floor: float = 0.0  # any real set of values reaches above this
    told_by_values: bool = False  # which of its guesses an unknown unit is
    any_unit: bool = False  # it is a relative scale, or a label that may have a unit
    telltale: bool = False  # its unit and values alone suggest it
    unit_suffices: bool = False  # its unit alone gives it
    repeats: bool = False  # numbered columns are further readings: "length 1", "length 2"


@dataclass(frozen=True, eq=False)
class Candidate:
    """A curve or a column, as evidence."""

    label: str
    names: Sequence[str]  # its whole name first, then shorter forms
    description: str
    units: Sequence[str]  # every one that it mentions, the likeliest first
    unit_is_certain: bool
    read: Callable[[], Floats]  # its numbers, as written
    holds_words: bool = False
    description_is_shared: bool = False  # a group heading, which may not reach this far

    @cached_property
    def values(self) -> Floats:
        return self.read()

    @cached_property
    def known(self) -> Floats:
        return self.values[np.isfinite(self.values)]

    @cached_property
    def forms(self) -> list[str]:
        return [words(name) for name in self.names]

    @cached_property
    def told(self) -> str:
        return words(self.description.lstrip("0123456789 "))


@dataclass(frozen=True)
class Reading:
    """The unit of a candidate's numbers: None if that cannot be known."""

    unit: str | None
    doubt: str = ""
    stated: bool = False


@dataclass(frozen=True, eq=False)
class Match:
    candidate: Candidate
    reading: Reading
    weight: int = NAMED
    order: int = 0  # of the name that matched
    kinds: tuple[Kind, ...] = ()
    plausible: int = 0  # how many of its values are
    number: str = ""  # of a repeated reading

    def is_kind(self, name: str) -> bool:
        return any(kind.name == name for kind in self.kinds)

    def read_in(self, unit: str) -> Match:
        return replace(self, reading=Reading(unit))

    def converted(self, role: Role) -> Floats:
        factor, offset = known_conversion(self.reading.unit or "", role.unit) or (1.0, 0.0)
        return self.candidate.values * factor + offset


def words(text: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text[:300]).replace("#", " no ")
    letters = unicodedata.normalize("NFKD", spaced.lower())
    return " ".join(re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f]", "", letters)))


def spoken(role: str) -> str:
    return role.replace("_", " ").replace("nmr", "NMR").replace("t2", "T2")
