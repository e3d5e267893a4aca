"""A table of bottom-hole temperatures as readings."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from corebench.config.errors import InputError
from corebench.config.settings.well import BottomHoleSettings
from corebench.config.units import Floats
from corebench.config.well_rows import Reading
from corebench.formats.roles import Guess, Kind, Match, Role
from corebench.formats.tables import column_roles as usual
from corebench.formats.tables._clock import hours_between
from corebench.formats.tables.columns import Columns, mentions, read_columns

_ELAPSED = r"shut ?in|\bsince\b|\bafter\b|recovery|elapsed|standzeit"
_UNDISTURBED = r"(?i)\b(dst|drill ?stem|rft|mdt|static|equilibrium|production|corrected)\b"
_HOURS = (Guess("h", 0, 500),)


def _hole(scale: float, *names: str) -> Role:
    sizes = (("in", 1, 50), ("m", 0.02, 1), ("mm", 50, 1300))
    guesses = tuple(Guess(*size) for size in sizes)
    against = r"casing|tubing|pipe|tool|liner"
    return Role(
        "in", 2 * scale, 50 * scale, names, against=against, guesses=guesses, told_by_values=True
    )


_ROLES = {
    "temperature": Role(
        "degC",
        -10,
        450,
        names=(
            r"\b(bht|mrt)[cf]?\b",
            r"(bottom|max|\bbh\b).*temp",
            r"temp|температур",
            r"^t ?(max|meas\w*|obs\w*)?$",
        ),
        against=r"surf|\bmud\b|ambient|\bair\b|sea ?(bed|floor)|grad|\btime\b|dept?h|correction|"
        r"\b(rm[fc]?|source|type|date|units?|diff\w*)\b",
        kinds=(
            Kind(
                "corrected", r"static|\bcorr|horner|harrison|equil|extrap|\b(true|formation)\b", 1
            ),
        ),
        guesses=(Guess("degC"),),
        repeats=True,
    ),
    "stopped": Role(
        names=(r"circ\w* (stop|end|ceas|finish)|(stop|end)\w* (of )?circ",),
        against=rf"{_ELAPSED}|\b(from|hours|hrs)\b",
        any_unit=True,
    ),
    "shut_in": Role(
        "h",
        -1e6,
        1e6,
        names=(
            rf"{_ELAPSED}|^(tsc|tsi|t since circ\w*)$|(time|hours|hrs) from circ",
            r"^(td|ts|dt|delta t|δ ?t)$",
            r"^(time|hours|t)$",
        ),
        against=r"date|clock|dept?h|temp",
        guesses=_HOURS,
        repeats=True,
    ),
    "logged": Role(
        names=(
            r"(logger|tool|time|log) (on|at) (bottom|btm)|^(date )?(and )?time( logged| of \w+)?$|"
            r"^log\w* time$",
        ),
        any_unit=True,
    ),
    "circulation": Role(
        "h",
        0.01,
        500,
        names=(r"circ|^tc$",),
        against=r"date|stop|\bend|since|after|temp|rate",
        guesses=_HOURS,
        repeats=True,
    ),
    "depth": Role(
        "m",
        1,
        15e3,
        names=(
            r"^depth$",
            usual.DEPTH_WORDS,
            r"^(md|tvd\w*|z)\b",
            r"^td$|^(driller|logger)\w* (s )?td$|^(log\w* bottom|bottom log\w*( interval)?)$",
        ),
        against=rf"{usual.NOT_A_DEPTH}|\b(water|casing|surface)\b",
        kinds=(
            Kind("along hole", rf"^(?!.*({usual.TRUE_VERTICAL}))", 2),
            Kind("below sea level", r"tvd ?ss|subsea|\b(ss|msl)\b|sea level", 3),
            Kind("total depth", r"\btotal (?!vert)|\btd\b", 8),
            Kind("top", r"\btop\b", 4),
        ),
        guesses=(Guess("m"),),
    ),
    "diameter": _hole(1, r"diam|\b(bit|hole|borehole) ?size|^(bit|bs|hole|d|dia)$"),
    "radius": _hole(0.5, r"radius|^r$"),
    "well": replace(
        usual.WELL,
        names=(*usual.WELL.names, r"^(well|borehole|uwi|api)", r"^(name|id)$"),
        against=r"\b(type|status|class|depth|operator|field|use)\b",
    ),
    "source": Role(names=(r"^(temp\w*|test|measurement|data) (type|source)$|^(type|source)$",)),
    "well_id": Role(names=(r"^(uwi|api) ?(no|num|number|\d+)?$|^well (id|no|number)$",)),
}


@dataclass(frozen=True)
class BottomHoleTable:
    readings: list[Reading]
    headings: dict[str, str]  # of the column taken for each role
    vertical: bool  # whether the depths are said to be
    flags: list[str]
    notes: list[str]


def read_bottom_hole(path: Path, settings: BottomHoleSettings) -> BottomHoleTable:
    """A row is a reading, or with numbered columns ("BHT 1", "BHT 2") a series."""
    found = read_columns(
        path, _ROLES, needs=["depth", "temperature"], sheet=settings.sheet, chosen=settings.columns
    )
    table, flags = found.table, found.flags
    if found.match("temperature").is_kind("corrected"):
        raise InputError(
            f"{table.source}: {found['temperature'].header!r} is corrected already; add the "
            "temperatures as read, or name it with --column temperature=HEADING"
        )
    _check_vertical(found)
    depth, wells = _depths(found), _wells(found)
    inches = found.numbers("diameter") if "diameter" in found else 2 * found.numbers("radius")
    runs = [
        np.column_stack(
            [depth, found.numbers("temperature", match), *_times(found, match), 0.0254 * inches]
        )
        for match in found.found.taken["temperature"]
    ]
    usable = np.isfinite([run[:, 0] + run[:, 1] for run in runs])
    if not usable.any():
        raise InputError(f"{table.source}: no row has both a depth and a plausible temperature")
    if lost := [table.rows[i] for i in np.flatnonzero(~usable.any(axis=0)).tolist()]:
        flags.append(f"{len(lost)} rows lack a depth or a temperature, from row {lost[0]}.")
    tests = np.array([bool(re.search(_UNDISTURBED, text)) for text in found.labels("source")])
    if tests.any() and (usable & ~tests).any():
        usable &= ~tests
        flags.append(
            f"{tests.sum()} rows are not logging runs by {found['source'].header!r}, and are left "
            "out."
        )
    readings = [Reading(wells[row], *runs[run][row].tolist()) for row, run in np.argwhere(usable.T)]
    taken = found.match("depth")
    vertical = not taken.is_kind("along hole") and mentions(found["depth"], usual.TRUE_VERTICAL)
    return BottomHoleTable(
        readings, found.headings, vertical, list(dict.fromkeys(flags)), found.notes
    )


def _along_hole(found: Columns) -> Match | None:
    """The readings' measured depth, if their vertical depth was taken."""
    if found.match("depth").is_kind("along hole"):
        return None
    others = found.found.others["depth"]
    return next((m for m in others if [k.name for k in m.kinds] == ["along hole"]), None)


def _check_vertical(found: Columns) -> None:
    """A vertical depth beyond the measured one is that of the well's bottom, not of a reading."""
    if along := _along_hole(found):
        taken = found.match("depth")
        deeper = found.unchecked("depth", taken, []) > 1.01 * found.unchecked("depth", along, [])
        if deeper.any():
            found.found.taken["depth"] = [along]
            found.flags.append(
                f"{taken.candidate.label} exceeds {along.candidate.label} in {deeper.sum()} rows, "
                "so it is not the readings' depth; the latter is used."
            )


def _depths(found: Columns) -> Floats:
    """Vertical depths where there are any. A series may give its depth on its first row only."""
    taken, depth = found.match("depth"), found.numbers("depth")
    blank = np.array([not text for text in found["depth"].text], dtype=bool)
    if blank.any() and (along := _along_hole(found)):
        measured = found.numbers("depth", along)
        if (lacking := blank & np.isfinite(measured)).any():
            depth[lacking], blank = measured[lacking], blank & ~lacking
            found.flags.append(
                f"{lacking.sum()} rows have no vertical depth, and take {along.candidate.label}."
            )
    if taken.is_kind("below sea level"):
        found.flags.append(f"{taken.candidate.label} is below sea level, not below the surface.")
    labelled = found.labels("well")
    for row in np.flatnonzero(blank[1:]) + 1:
        depth[row] = depth[row] if labelled[row] else depth[row - 1]
    return depth


def _wells(found: Columns) -> list[str]:
    """A name that several wells share is followed by each one's number."""
    if not any(role in found for role in ("well", "shut_in", "stopped")):
        return [f"row {row}" for row in found.table.rows]  # nothing says that two rows are a series
    pairs = list(
        zip(found.labels("well", fill=True), found.labels("well_id", fill=True), strict=True)
    )
    numbers = defaultdict(set)
    for name, number in pairs:
        numbers[name].add(number)
    return [f"{name} ({number})" if len(numbers[name]) > 1 else name for name, number in pairs]


def _times(found: Columns, temperature: Match) -> tuple[Floats, Floats]:
    """The shut-in and circulation times that go with a column of temperatures."""
    shut_in, circulation = (
        _of_run(found, role, temperature) for role in ("shut_in", "circulation")
    )
    missing = np.full(len(found.table), np.nan)
    hours = missing if circulation is None else found.numbers("circulation", circulation)
    vague = shut_in is not None and bool(re.fullmatch(r"time( \d)?", shut_in.candidate.forms[0]))
    if "stopped" in found and (vague or (shut_in is None and "logged" in found)):
        logged = found["logged"] if shut_in is None else found.column(shut_in)
        found.notes.append(f"Shut-in is {logged.header!r} less {found['stopped'].header!r}.")
        return hours_between(found["stopped"], logged, found.flags), hours
    if shut_in is None:
        return missing, hours
    if vague and any(":" in text for text in found.column(shut_in).text):
        found.flags.append(
            f"{shut_in.candidate.label} is taken as the time since circulation; if it is the time "
            "of day, add when circulation stopped."
        )
    return found.numbers("shut_in", shut_in), hours


def _of_run(found: Columns, role: str, temperature: Match) -> Match | None:
    """The column with the temperature's number, or else one that serves every run."""
    matches = found.found.taken.get(role, [])
    own = [match for match in matches if match.number == temperature.number]
    alone = len(found.found.taken["temperature"]) == 1
    return next(
        iter(own or (matches if len(matches) == 1 and (alone or role != "shut_in") else [])), None
    )
