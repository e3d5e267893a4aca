"""Weigh one candidate for one role: by its name, its description, its unit and its values."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from corebench.formats.roles._terms import (
    NAMED,
    Candidate,
    Guess,
    Kind,
    Match,
    Reading,
    Role,
    words,
)
from corebench.formats.unit_names import is_remark, is_unit, known_conversion, standard_unit

if TYPE_CHECKING:
    from corebench.config.units import Floats

# The weight of each other piece of evidence.
_DESCRIPTION, _WEAK_NAME, _UNIT = 4, 2, 1
_DESCRIBED_AS_ANOTHER, _IMPLAUSIBLE = -4, -4
ENOUGH, SURE = 3, 4
_OWN_ERROR = (
    r"\b(sd|stdev|std dev|err|error|uncertainty|flag|ratio(?! method))\b|\b(std|unc|qc|quality)$"
)
_NUMBERED = re.compile(r"(?:\b(?:run|no|reading) ?|(?<![\d]))(\d)(?:st|nd|rd|th)?\b(?: run)?")
_CLAUSE = re.compile(r"[,;(\[]| - | (?:with|for|from|using) ")
_APPLIED = re.compile(r"corrected|compensated|calibrated| correction")


def _has(pattern: str, text: str) -> bool:
    return bool(pattern and text and re.search(pattern, text))


def share_within(values: Floats, low: float, high: float) -> float:
    return float(np.mean((values >= low) & (values <= high))) if values.size else 1.0


def _guess(role: Role, values: Floats) -> Guess:
    """The first guess, unless another makes clearly more of the values believable."""
    values = values[values != 0]
    shares = [share_within(values, guess.low, guess.high) for guess in role.guesses]
    return next(g for g, s in zip(role.guesses, shares, strict=True) if s >= max(shares) - 0.1)


def _possible(role: Role, values: Floats, unit: str) -> bool:
    values = values[values != 0]
    factor, offset = known_conversion(unit, role.unit) or (1.0, 0.0)
    converted = values * factor + offset
    if role.floor and values.size and np.percentile(converted, 90) < role.floor:
        return False
    believable = [share_within(values, g.low, g.high) for g in role.guesses if g.unit == unit]
    return max(share_within(converted, role.low, role.high), *believable, 0) >= 0.5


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
    contested = guess != first and share_within(values[values != 0], first.low, first.high) >= 0.5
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
                return NAMED, 100 * level + listed.index(form), ""
    numbered = _NUMBERED.search(forms[0]) if role.repeats else None
    if numbered:
        forms = [" ".join(_NUMBERED.sub(" ", form).split()) for form in forms]
    number = numbered[1] if numbered else ""
    for order, pattern in enumerate(role.names):
        if any(_has(pattern, form) for form in forms):
            return NAMED, 300 + order, number
    return _WEAK_NAME * any(_has(role.weak, form) for form in forms), 500, number


def _described(candidate: Candidate, role: Role) -> bool:
    patterns = (role.described,) if role.described else role.names
    return any(_has(pattern, candidate.told) for pattern in patterns)


def has_unit(candidate: Candidate, role: Role) -> bool:
    return any(known_conversion(unit, role.unit) for unit in candidate.units)


def speaks_against(role: Role, text: str) -> bool:
    return _has(role.against, text) or bool(role.unit and _has(_OWN_ERROR, text))


def weigh(candidate: Candidate, role: Role, rivals: Sequence[Role] = ()) -> Match | None:
    """All the evidence that a candidate has the role. None if there is none, or it is ruled out."""
    weight, order, number = _named(candidate, role)
    described = _described(candidate, role)
    if role.unit_suffices and has_unit(candidate, role):
        weight = NAMED
    if not (weight or described) or (role.unit and candidate.holds_words):
        return None
    own_name = candidate.forms[0].removeprefix(candidate.told).strip() or candidate.forms[0]
    if speaks_against(role, own_name) or (reading := unit_of(candidate, role)) is None:
        return None
    order = min(order, 400) if described else order
    weight += _UNIT * reading.stated
    match = Match(candidate, reading, 0, order, _kinds(candidate, role), 0, number)
    plausible, believable = _values(match, role)
    weight += _DESCRIPTION * described if believable else _IMPLAUSIBLE
    if most := contradiction(candidate, role):
        weight = min(weight, most)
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


def contradiction(candidate: Candidate, role: Role) -> int:
    """The most weight that its description leaves it; 0 if that says nothing against it.

    "Differential caliper" is another thing, and "Transit time (shear)" is doubtful. A longer
    aside, as in "Bulk density (oil based mud)", tells how it was measured.
    """
    head, *asides = map(words, _CLAUSE.split(candidate.description))
    if speaks_against(role, head):
        return ENOUGH if candidate.description_is_shared else ENOUGH - 1
    short = (aside for aside in asides if aside.count(" ") < 2 and not _APPLIED.search(aside))
    return ENOUGH * any(speaks_against(role, aside) for aside in short)
