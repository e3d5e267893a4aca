"""The one way in which a log's curve or a table's column is given its role.

A `Role` declares what speaks for it and against it. `assign` weighs that for every candidate, takes
the best, and reports what it doubts (flags) and what it left (notes).
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from corebench.formats.unit_names import is_remark, is_unit, known_conversion, standard_unit

if TYPE_CHECKING:
    from corebench.config.units import Floats

# The weight of each piece of evidence.
_NAME, _DESCRIPTION, _WEAK_NAME, _UNIT = 6, 4, 2, 1
_DESCRIBED_AS_ANOTHER, _IMPLAUSIBLE = -4, -4
_ENOUGH, _SURE = 3, 4
_OWN_ERROR = (
    r"\b(sd|stdev|std dev|err|error|uncertainty|flag|ratio(?! method))\b|\b(std|unc|qc|quality)$"
)
_NUMBERED = re.compile(r"(?:\b(?:run|no|reading) ?|(?<![\d]))(\d)(?:st|nd|rd|th)?\b(?: run)?")
_CLAUSE = re.compile(r"[,;(\[]| - | (?:with|for|from|using) ")
_APPLIED = re.compile(r"corrected|compensated|calibrated| correction")
_DIFFERENT = 0.03  # two series that differ by less than this share are the same measurement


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
    weight: int = _NAME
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


@dataclass
class Assignment:
    taken: dict[str, list[Match]] = field(default_factory=dict)  # one each, unless it repeats
    others: dict[str, list[Match]] = field(default_factory=dict)  # that could have had the role
    unitless: dict[str, list[Match]] = field(default_factory=dict)  # left for want of a unit
    flags: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def words(text: str) -> str:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text[:300]).replace("#", " no ")
    letters = unicodedata.normalize("NFKD", spaced.lower())
    return " ".join(re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f]", "", letters)))


def spoken(role: str) -> str:
    return role.replace("_", " ").replace("nmr", "NMR").replace("t2", "T2")


def _has(pattern: str, text: str) -> bool:
    return bool(pattern and text and re.search(pattern, text))


def _share(values: Floats, low: float, high: float) -> float:
    return float(np.mean((values >= low) & (values <= high))) if values.size else 1.0


def _guess(role: Role, values: Floats) -> Guess:
    """The first guess, unless another makes clearly more of the values believable."""
    values = values[values != 0]
    shares = [_share(values, guess.low, guess.high) for guess in role.guesses]
    return next(g for g, s in zip(role.guesses, shares, strict=True) if s >= max(shares) - 0.1)


def _possible(role: Role, values: Floats, unit: str) -> bool:
    values = values[values != 0]
    factor, offset = known_conversion(unit, role.unit) or (1.0, 0.0)
    converted = values * factor + offset
    if role.floor and values.size and np.percentile(converted, 90) < role.floor:
        return False
    believable = [_share(values, g.low, g.high) for g in role.guesses if g.unit == unit]
    return max(_share(converted, role.low, role.high), *believable, 0) >= 0.5


def unit_of(candidate: Candidate, role: Role) -> Reading | None:
    """The unit in which to read a candidate; None if it states one of another kind."""
    if not role.unit:
        return None if candidate.unit_is_certain and not role.any_unit else Reading("")
    for unit in candidate.units:
        if known_conversion(unit, role.unit):
            return _stated(candidate, role, standard_unit(unit))
    unit = standard_unit(candidate.units[0]) if candidate.units else ""
    if role.any_unit:
        relative = any(known_conversion(unit, scale) for scale in ("cps", "fraction"))
        return Reading(role.unit) if relative or not is_unit(unit) else None
    vague = role.unit == "degC" and known_conversion(unit, "deg")
    if is_unit(unit) and candidate.unit_is_certain and not vague:
        return None
    for unit in (u for u in candidate.units if not is_unit(u) and not is_remark(u)):
        unknown = f"{candidate.label}: the unit {unit} is not known"
        if not role.told_by_values:
            return Reading(None, unknown)
        guess = _guess(role, candidate.known)
        return Reading(guess.unit, f"{unknown}; by its values it is {guess.unit}.")
    return _unstated(candidate, role)


def _stated(candidate: Candidate, role: Role, unit: str) -> Reading:
    """A stated unit stands, unless the values are impossible in it and possible in a usual one."""
    values, label = candidate.known, candidate.label
    if len(role.guesses) > 1 and not _possible(role, values, unit):
        likely = _guess(role, values).unit
        if likely != unit and _possible(role, values, likely):
            return Reading(likely, f"{label} is labelled {unit}, but its values are in {likely}.")
    if unit == "%" and role.guesses and values.any() and values.max() <= role.guesses[0].high:
        doubt = f"{label} is read in %, as labelled, though it reaches only {values.max():g} %."
        return Reading(unit, f"{doubt} If its values are fractions, correct the label.", True)
    return Reading(unit, stated=True)


def _unstated(candidate: Candidate, role: Role) -> Reading:
    values = candidate.known
    if not role.guesses:
        return Reading(None, f"{candidate.label} has no known unit")
    guess, first = _guess(role, values), role.guesses[0]
    contested = guess != first and _share(values[values != 0], first.low, first.high) >= 0.5
    if values.size and (guess.flagged or contested):
        doubt = f"{candidate.label} has no unit; it is taken to be in {guess.unit}."
        return Reading(guess.unit, doubt)
    return Reading(guess.unit)


def _named(candidate: Candidate, role: Role) -> tuple[int, int, str]:
    """The weight of its name, how good a name it is (the lower the better), and its number."""
    listed, forms = role.mnemonics.split(), candidate.forms
    if listed:
        name = candidate.names[0].upper()
        stem = re.split(r"[._:\[\s-]", name)[0]
        for level, form in enumerate((name, stem, stem.rstrip("0123456789"))):
            if form in listed:
                return _NAME, 100 * level + listed.index(form), ""
    numbered = _NUMBERED.search(forms[0]) if role.repeats else None
    if numbered:
        forms = [" ".join(_NUMBERED.sub(" ", form).split()) for form in forms]
    number = numbered[1] if numbered else ""
    for order, pattern in enumerate(role.names):
        if any(_has(pattern, form) for form in forms):
            return _NAME, 300 + order, number
    return _WEAK_NAME * any(_has(role.weak, form) for form in forms), 500, number


def _described(candidate: Candidate, role: Role) -> bool:
    patterns = (role.described,) if role.described else role.names
    return any(_has(pattern, candidate.told) for pattern in patterns)


def _has_unit(candidate: Candidate, role: Role) -> bool:
    return any(known_conversion(unit, role.unit) for unit in candidate.units)


def _against(role: Role, text: str) -> bool:
    return _has(role.against, text) or bool(role.unit and _has(_OWN_ERROR, text))


def weigh(candidate: Candidate, role: Role, rivals: Sequence[Role] = ()) -> Match | None:
    """All the evidence that a candidate has the role. None if there is none, or it is ruled out."""
    weight, order, number = _named(candidate, role)
    described = _described(candidate, role)
    if role.unit_suffices and _has_unit(candidate, role):
        weight = _NAME
    if not (weight or described) or (role.unit and candidate.holds_words):
        return None
    own_name = candidate.forms[0].removeprefix(candidate.told).strip() or candidate.forms[0]
    if _against(role, own_name) or (reading := unit_of(candidate, role)) is None:
        return None
    order = min(order, 400) if described else order
    weight += _UNIT * reading.stated
    match = Match(candidate, reading, 0, order, _kinds(candidate, role), 0, number)
    plausible, believable = _values(match, role)
    weight += _DESCRIPTION * described if believable else _IMPLAUSIBLE
    if contradiction := _contradiction(candidate, role):
        weight = min(weight, contradiction)
    elif role.described and not described:
        weight += _DESCRIBED_AS_ANOTHER * any(
            _described(candidate, other) and unit_of(candidate, other) for other in rivals
        )
    return replace(match, weight=weight, plausible=plausible)


def _kinds(candidate: Candidate, role: Role) -> tuple[Kind, ...]:
    text = f"{candidate.label} {candidate.description} {' '.join(candidate.units)}"
    text = words(re.sub(r"(?i)v/v", "", text))
    return tuple(kind for kind in role.kinds if _has(kind.pattern, text))


def _values(match: Match, role: Role) -> tuple[int, bool]:
    """How many of its values are plausible, and whether that speaks for the role."""
    known, reading = match.candidate.known if role.unit else np.empty(0), match.reading
    if not known.size:
        return 0, True
    values = match.converted(role)
    plausible = int(((values >= role.low) & (values <= role.high)).sum())
    guessed = [g for g in role.guesses if g.unit == reading.unit and not reading.stated]
    usual = all(known.min() <= guess.high for guess in guessed)
    return plausible, reading.unit is None or (usual and 2 * plausible >= known.size)


def _contradiction(candidate: Candidate, role: Role) -> int:
    """The most weight that its description leaves it; 0 if that says nothing against it.

    "Differential caliper" is another thing, and "Transit time (shear)" is doubtful. A longer
    aside, as in "Bulk density (oil based mud)", tells how it was measured.
    """
    head, *asides = map(words, _CLAUSE.split(candidate.description))
    if _against(role, head):
        return _ENOUGH if candidate.description_is_shared else _ENOUGH - 1
    short = (aside for aside in asides if aside.count(" ") < 2 and not _APPLIED.search(aside))
    return _ENOUGH * any(_against(role, aside) for aside in short)


def assign(
    candidates: Sequence[Candidate],
    roles: Mapping[str, Role],
    chosen: Mapping[str, Match | None],
    option: str,
) -> Assignment:
    """Give each role, in their order, to the best candidate that is left.

    ``chosen`` are a person's own choices, None for no candidate. ``option`` is how they make one.
    """
    result = Assignment({name: [match] for name, match in chosen.items() if match})
    used = {match.candidate for match in chosen.values() if match}
    rivals = list(roles.values())
    refused: dict[str, list[Match]] = {}
    for name, role in roles.items():
        if name in chosen:
            continue
        matches = [m for c in candidates if c not in used and (m := weigh(c, role, rivals))]
        refused[name] = [m for m in matches if m.weight < _ENOUGH or m.reading.unit is None]
        result.unitless[name] = [m for m in refused[name] if m.weight >= _NAME]
        if fit := [m for m in matches if m not in refused[name]]:
            result.taken[name], result.others[name] = _best(name, role, fit, option, result.flags)
            used |= {match.candidate for match in result.taken[name]}
    result.taken = {name: result.taken[name] for name in roles if name in result.taken}
    for name, taken in result.taken.items():
        result.others[name] = [m for m in result.others.get(name, ()) if m.candidate not in used]
        _account(result, name, taken)
    used |= {match.candidate for matches in result.others.values() for match in matches}
    free = [candidate for candidate in candidates if candidate not in used]
    for name, matches in refused.items():
        left = [m for m in matches if m.candidate not in used and m.candidate.known.size]
        _account_for_refused(result, name, roles[name], left, free, option.format(name))
    return result


def _account(result: Assignment, name: str, taken: list[Match]) -> None:
    result.flags += [match.reading.doubt for match in taken if match.reading.doubt]
    said = f"The {spoken(name)} is {_with_kinds(taken[0])}"
    if left := [match for match in result.others[name] if match.plausible]:
        result.notes.append(f"{said}; left: {', '.join(map(_with_kinds, left))}.")
    if any(kind.flagged for kind in taken[0].kinds):
        result.flags.append(f"{said}, as there is no other.")


def _account_for_refused(
    result: Assignment, name: str, role: Role, left: list[Match], free: list[Candidate], cure: str
) -> None:
    """Say why each was not taken: in a flag if it might have been, were it better labelled."""
    taken = result.taken.get(name, [])
    doubts = []
    for match in left:
        label, unread = match.candidate.label, f"so it is not read as the {spoken(name)}"
        if _contradiction(match.candidate, role):
            if match.order < 400:
                result.notes.append(f"{label} is “{match.candidate.description}”, {unread}.")
        elif match.reading.unit is None:
            preferred = not taken or _rank(match) <= _rank(taken[0])
            if preferred and (not taken or match.order <= taken[0].order or taken[0].kinds):
                doubts.append(f"{match.reading.doubt}, {unread}")
            else:
                result.notes.append(f"{match.reading.doubt}, {unread}.")
        elif 2 * match.plausible >= match.candidate.known.size:
            doubts += [f"{label} says too little of itself, {unread}"] * (not taken)
        elif match.reading.stated and not taken:
            doubts.append(f"{label} has implausible values, {unread}")
        else:
            result.notes.append(f"{label} has implausible values, {unread}.")
    doubts = doubts or ([] if taken else _lookalikes(name, role, free))
    result.flags += [f"{doubt}; if it is one, {cure}." for doubt in doubts[:3]]


def _rank(match: Match) -> int:
    return sum(kind.rank for kind in match.kinds)


def _with_kinds(match: Match) -> str:
    kinds = ", ".join(kind.name for kind in match.kinds)
    return match.candidate.label + f" [{kinds}]" * bool(kinds)


def _best(
    name: str, role: Role, matches: list[Match], option: str, flags: list[str]
) -> tuple[list[Match], list[Match]]:
    """Those taken, and the others. A kind that is preferred wins even if it has fewer values."""
    most = max(match.plausible for match in matches)

    def standing(match: Match) -> tuple[bool, bool, int, bool, int]:
        empty = bool(role.unit) and not match.candidate.known.size
        sparse = 4 * match.plausible < most and not role.repeats
        return empty, match.weight < _SURE, _rank(match), sparse, match.order

    ranked = sorted(matches, key=lambda match: (standing(match), not match.reading.stated))
    best = ranked[0]
    peers = [m for m in ranked if standing(m)[1:3] == standing(best)[1:3]]
    numbers = sorted({m.number for m in peers}) if role.repeats else [best.number]
    taken = [next(m for m in peers if m.number == number) for number in numbers]
    others = [match for match in ranked if match not in taken]
    close = [
        match
        for match in others
        if standing(match) == standing(best)
        and (match.number, match.kinds) == (best.number, best.kinds)
        and _disagree(best, match, role)
    ]
    label, cure = best.candidate.label, option.format(name)
    if close:
        flags.append(
            f"{label} is taken as the {spoken(name)}, but {close[0].candidate.label} suits as well "
            f"and differs from it; to choose, {cure}."
        )
    elif best.weight < _SURE:
        flags.append(f"{label} is taken as the {spoken(name)} on weak evidence; to choose, {cure}.")
    elif 4 * best.plausible < most and not role.repeats:
        fullest = max(others, key=lambda match: match.plausible)
        flags.append(
            f"{label} is taken as the {spoken(name)} but has only {best.plausible} values, where "
            f"{_with_kinds(fullest)} has {most}; to choose, {cure}."
        )
    return taken, others


def _disagree(one: Match, other: Match, role: Role) -> bool:
    if not role.unit or not other.plausible:
        return False
    first, second = one.converted(role), other.converted(role)
    both = np.isfinite(first) & np.isfinite(second)
    if not both.any():
        return True
    scale = np.ptp(first[both]) / 10 if role.unit == "m" else np.median(np.abs(first[both]))
    return bool(np.median(np.abs(first - second)[both]) > _DIFFERENT * max(scale, 1e-12))


def _lookalikes(name: str, role: Role, free: list[Candidate]) -> list[str]:
    """The candidates whose unit and values suit the role, though their names say nothing."""
    doubts = []
    for candidate in free if role.telltale else ():
        fits = _has_unit(candidate, role)
        if fits and not _against(role, f"{candidate.forms[0]} {candidate.told}".strip()):
            values = Match(candidate, unit_of(candidate, role) or Reading(None)).converted(role)
            if (
                candidate.known.size
                and _share(values[np.isfinite(values)], role.low, role.high) > 0.8
            ):
                doubts.append(f"{candidate.label} is not read, but looks like a {spoken(name)}")
    return doubts
