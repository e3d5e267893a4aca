"""Give each role to its best candidate, and account for those that are left."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from corebench.formats.roles._evidence import (
    ENOUGH,
    SURE,
    contradiction,
    has_unit,
    share_within,
    speaks_against,
    unit_of,
    weigh,
)
from corebench.formats.roles._terms import NAMED, Candidate, Match, Reading, Role, spoken

_DIFFERENT = 0.03  # two series that differ by less than this share are the same measurement


@dataclass
class Assignment:
    taken: dict[str, list[Match]] = field(default_factory=dict)  # one each, unless it repeats
    others: dict[str, list[Match]] = field(default_factory=dict)  # that could have had the role
    unitless: dict[str, list[Match]] = field(default_factory=dict)  # left for want of a unit
    flags: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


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
        refused[name] = [m for m in matches if m.weight < ENOUGH or m.reading.unit is None]
        result.unitless[name] = [m for m in refused[name] if m.weight >= NAMED]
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
        if contradiction(match.candidate, role):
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
        return empty, match.weight < SURE, _rank(match), sparse, match.order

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
    elif best.weight < SURE:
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
        fits = has_unit(candidate, role)
        if fits and not speaks_against(role, f"{candidate.forms[0]} {candidate.told}".strip()):
            values = Match(candidate, unit_of(candidate, role) or Reading(None)).converted(role)
            if (
                candidate.known.size
                and share_within(values[np.isfinite(values)], role.low, role.high) > 0.8
            ):
                doubts.append(f"{candidate.label} is not read, but looks like a {spoken(name)}")
    return doubts
