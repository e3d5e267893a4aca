"""The hours between two columns of clock times."""

import re
from contextlib import suppress
from datetime import datetime

import numpy as np

from corebench.config.errors import InputError
from corebench.config.units import Floats
from corebench.formats.tables import DataColumn

_CLOCK = re.compile(
    r"(?:(.+?)[ T]+)?([01]?\d|2[0-4]):([0-5]\d)(?::[0-5]\d)? ?([ap]m)?", re.IGNORECASE
)
_DATES = (
    "%Y %m %d",
    "%d %m %Y",
    "%m %d %Y",
    "%d %m %y",
    "%m %d %y",
    "%d %b %Y",
    "%d %b %y",
    "%b %d %Y",
)
_LONGEST_H = 240.0


def hours_between(start: DataColumn, end: DataColumn, flags: list[str]) -> Floats:
    """A start that is written once stands for the rows under it."""
    hours = np.full(len(end.text), np.nan)
    first, undated = None, False
    for row in range(hours.size):
        first = _moment(start, row) or first
        if first is None or (last := _moment(end, row)) is None:
            continue
        hours[row] = last[1] - first[1]
        if first[0] and last[0]:
            spans = {24 * days + hours[row] for days in _days_between(first[0], last[0])}
            spans = {span for span in spans if 0 < span < _LONGEST_H}
            if len(spans) != 1:
                raise InputError(
                    f"{end.where(row)}: it is not within ten days after {start.header!r}; write "
                    "dates as 2021-03-04, or give the hours since circulation"
                )
            hours[row] = spans.pop()
        else:
            hours[row], undated = hours[row] % 24, True
    if undated:
        flags.append(
            f"{end.header!r} and {start.header!r} have no dates, so each reading is taken to be "
            "within 24 h of circulation."
        )
    return hours


def _moment(column: DataColumn, row: int) -> tuple[str, float] | None:
    """A cell's date as written, and its hour of the day."""
    text = column.text[row]
    if match := _CLOCK.fullmatch(text):
        hour = int(match[2]) % 12 + 12 * (match[4].lower() == "pm") if match[4] else int(match[2])
        return match[1] or "", hour + int(match[3]) / 60
    if match := re.fullmatch(r"([\d.]+) h", text):  # a spreadsheet's time of day
        return "", float(match[1])
    if re.search(r"\d", text):
        raise InputError(
            f"{column.where(row)}: {text!r} is no time of day; write it as 16:30, or give the "
            "hours since circulation"
        )
    return None


def _days_between(first: str, last: str) -> set[int]:
    """By each order of day and month in which both are dates."""
    days = set()
    for form in _DATES:
        with suppress(ValueError):
            start, end = (datetime.strptime(re.sub(r"\W+", " ", d), form) for d in (first, last))
            days.add((end - start).days)
    return days
