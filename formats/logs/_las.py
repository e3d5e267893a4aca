"""LAS 1.2, 2.0 and 3.0.

lasio parses the header lines. The data are counted out here, because lasio reshapes whatever it
finds: a comma-delimited or short line would silently shift every later value to another curve.
"""

from __future__ import annotations

import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress, pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from corebench.config.errors import InputError
from corebench.formats.logs.curves import Curve, RawLog, best_set, usual_curves
from corebench.formats.unit_names import standard_unit

if TYPE_CHECKING:
    from corebench.config.units import Floats

MAX_CURVES = 10_000

_TITLE = re.compile(r"^[ \t]*~(.*)$", re.MULTILINE)
_SECTIONS = {
    "V": r"V(ER.*|\W.*)?",
    "W": r"W(ELL(?!.*_DATA).*|\W.*)?",
    "P": r"P(ARA.*|\W.*)?|LOG_PARAMETER",
    "C": r"C(URV.*|\W.*)?|.*_DEFINITION",
    "A": r"A(SC.*|DEP.*|\W.*)?|.*_DATA",
}
_TOKEN = re.compile(r"""\"[^"]*"|'[^']*'(?!\S)|\S+""")
_DATE_AND_TIME = re.compile(r"(?<=\d) (?=\d\d?:\d\d)|(?<=:\d\d) (?=[AP]M\b)")
_WELL_LABEL = re.compile(r"(well|borehole|скважина)?[ _]*(name|id)?", re.IGNORECASE)
_RUN_ON = re.compile(r"(?<=\d)-(?=\d*\.\d)")  # fixed-width columns that touch: 2.31-999.25
_LONGEST_HEADER_LINE = 1000


@dataclass(frozen=True)
class _Item:
    name: str
    unit: str
    value: str
    description: str


@dataclass(frozen=True)
class _Section:
    first_line: int
    text: str

    def lines(self) -> Iterator[tuple[int, str]]:
        for number, match in enumerate(re.finditer(r"^.*$", self.text, re.M), self.first_line):
            line = match[0].rstrip()
            if line and line.lstrip()[0] != "#":
                yield number, line


@dataclass(frozen=True)
class _Set:
    """A section of data, with the sections that describe it, by their LAS 2.0 letters."""

    name: str
    is_log: bool  # and not LAS 3's core, tops, drilling or test data
    sections: dict[str, _Section]


def is_las(text: str) -> bool:
    return bool(re.search(r"^[ \t]*~[VWC]", text[:100_000], re.MULTILINE | re.IGNORECASE))


def read_las(path: Path, text: str, wanted: str | None) -> RawLog:
    """The named set of data, or else the log that has the most of the usual curves."""
    sets = _sets(path, text)
    names = ", ".join(found.name for found in sets)
    if wanted is not None and len(sets) > 1 and wanted not in (found.name for found in sets):
        raise InputError(f"{path}: no set is named {wanted!r}; its sets: {names}")
    logs = [s for s in sets if s.name == wanted] or [s for s in sets if s.is_log]
    alone = sum(found.is_log for found in sets) == 1  # else STOP need not be this set's
    read = {s.name: _read_set(path, s.sections, alone and s.is_log) for s in logs or sets}
    if not logs and not any(usual_curves(log.curves[1:]) for log in read.values()):
        raise InputError(f"{path}: it holds {names} data and no log; --frame reads a set by name")
    log = best_set(path, read, None, "set")
    if left := [found.name for found in sets if found.name not in read]:
        log.notes.append(f"The file's {', '.join(left)} data are not read.")
    return log


def _read_set(path: Path, sections: dict[str, _Section], ends_at_stop: bool) -> RawLog:
    version = {item.name.upper(): item.value.upper() for item in _items(sections.get("V"))}
    well = {item.name.upper(): item for item in _items(sections.get("W"))}
    definitions = _items(sections["C"], "Curves")
    if not 0 < len(definitions) <= MAX_CURVES:
        raise InputError(
            f"{path}: ~Curve lists {len(definitions)} curves; from 1 to {MAX_CURVES} can be read"
        )
    flags: list[str] = []
    data = _data(path, sections["A"], len(definitions), version, flags)
    if ends_at_stop and "STOP" in well and _stops_early(data[:, 0], well):
        flags.append(
            f"The data end at {data[-1, 0]:g} but STOP is {well['STOP'].value}: "
            "the header is wrong, or the file has been cut short."
        )
        if len(data) > 1 and _ends_in_mid_number(sections["A"].text):
            data = data[:-1]
    curves = [
        Curve(
            item.name, item.unit, values, re.sub(r"\s*(\{.*\}|\|.*|^None$)", "", item.description)
        )
        for item, values in zip(definitions, np.ascontiguousarray(data.T), strict=True)
    ]
    curves[0] = _with_depth_unit(curves[0], well.get("STRT"), flags)
    null = _number(well["NULL"].value or well["NULL"].description) if "NULL" in well else math.nan
    numbers = (
        text
        for key in ("UWI", "API")
        if key in well
        for text in (well[key].value, well[key].description)
    )
    return RawLog(
        _well_name(well.get("WELL"), version.get("VERS", "").startswith("1")),
        curves,
        flags,
        null=null,
        identifiers=tuple(text for text in numbers if re.search(r"\d", text)),
        matrix=_matrix(sections.get("P")),
    )


def _well_name(item: _Item | None, is_old: bool) -> str:
    """LAS 1.2 puts the name after the colon, but not every writer knew."""
    if item is None:
        return ""
    first, second = (bool(_WELL_LABEL.fullmatch(text)) for text in (item.value, item.description))
    swapped = not second and (is_old or (first and bool(item.value)))
    numbered = re.search(r"\d", item.value) and not re.search(r"\d", item.description)
    return item.description if swapped and not numbered else item.value


def _matrix(parameters: _Section | None) -> str:
    """The matrix to which the neutron is scaled, as the parameters give it."""
    lines = (line for _, line in parameters.lines()) if parameters else ()
    stated = r"\s*(?:(?:MATR|NMAT|MATRIX|NMATRIX)\s*\.([^:]*)|[^.:]*\.([^:]*):.*neutron.*matrix)"
    found = (re.match(stated, line[:200], re.IGNORECASE) for line in lines)
    return next((match[1] or match[2] for match in found if match and (match[1] or match[2])), "")


def _sets(path: Path, text: str) -> list[_Set]:
    """Each section of data goes with the definition that it names, or else the one before it."""
    titles = list(_TITLE.finditer(text))
    sets: list[_Set] = []
    latest: dict[str, _Section] = {}
    definitions: dict[str, _Section] = {}
    line, position = 1, 0
    for title, end in zip(titles, [*(t.start() for t in titles[1:]), len(text)], strict=True):
        line, position = line + text.count("\n", position, title.start()), title.start()
        own, _, named = (part.strip().upper() for part in title[1].partition("|"))
        word = re.split(r"[\s\[]", own)[0]
        letter = next((key for key, name in _SECTIONS.items() if re.fullmatch(name, word)), "")
        section = _Section(line, text[title.end() : end])
        is_log = not re.fullmatch(r"(?!LOG_|CURVE_|ASCII_).*_(DATA|DEFINITION)", word)
        if letter == "C":
            definitions[own] = section
        if letter == "A":
            curves = definitions.get(named or own.replace("_DATA", "_DEFINITION"))
            curves = curves or (latest.get("C") if is_log else None)
            if is_log and not named and any(s.sections["C"] is curves for s in sets):
                raise InputError(
                    f"{path}, line {line}: a second data section; give each log a file"
                )
            name = (
                str(1 + sum(s.is_log for s in sets)) if is_log else own.replace("_DATA", "").title()
            )
            sets += [_Set(name, is_log, {**latest, "C": curves, "A": section})] if curves else []
        elif letter and is_log and (sets or letter not in latest):
            latest[letter] = section
    if not sets or ("C" in latest and not any(found.is_log for found in sets)):
        name = "~ASCII" if definitions else "~Curve"
        raise InputError(f"{path}: no {name} section; it may be cut short, so export it again")
    return [replace(found, sections={**latest, **found.sections}) for found in sets]


def _items(section: _Section | None, kind: str = "Well") -> list[_Item]:
    from lasio.reader import read_header_line

    items = []
    for _, line in section.lines() if section else ():
        line = line.strip()[:_LONGEST_HEADER_LINE].replace("\t", " ")
        tenths = re.match(r"(\S+?)\s*\.(\.1IN)\b(.*)", line, re.IGNORECASE)
        try:
            found = read_header_line(f"{tenths[1]}.IN{tenths[3]}" if tenths else line, None, kind)
        except AttributeError:  # no pattern fits
            found = {"name": line.split()[0], "unit": "", "value": "", "descr": ""}
        name, unit, value = found["name"].strip(), found["unit"], found["value"]
        if not value and kind == "Well" and re.fullmatch(r"-?[\d.]+|YES|NO", unit):
            unit, value = "", unit  # no blank after the dot
        items.append(_Item(name, tenths[2] if tenths else unit, value, found["descr"]))
    return items


def _number(token: str) -> float:
    try:
        return float(token.strip('" ').replace(",", ".").replace("D", "E"))
    except ValueError:
        return math.nan


def _split(line: str, delimiter: str | None, width: int) -> list[str]:
    if delimiter is not None:
        if '"' in line:
            line = re.sub(r'"[^"]*"', lambda match: match[0].replace(delimiter, " "), line)
        tokens = line.split(delimiter)
        if len(tokens) == width + 1 and not tokens[-1]:
            tokens.pop()
        if delimiter != "\t":
            return tokens
        if len(tokens) == width or (
            len(tokens) < width and " " not in line
        ):  # the end was stripped
            return tokens + [""] * (width - len(tokens))
    tokens = _TOKEN.findall(line) if '"' in line else line.split()
    if len(tokens) == width:
        return tokens
    return _TOKEN.findall(_DATE_AND_TIME.sub("T", _RUN_ON.sub(" -", line)))


def _column_ends(section: _Section, width: int) -> list[int]:
    """Where each column ends in the first line whose values are all apart."""
    whole = next(
        (line for _, line in section.lines() if len(line.split()) == width and _is_data(line)), ""
    )
    return [match.end() for match in re.finditer(r"\S+", whole)]


def _by_position(line: str, ends: list[int]) -> list[str]:
    """The values of a fixed-width line in which some touch; none if it is not one."""
    cells = [line[start:end] for start, end in pairwise([0, *ends])]
    whole = ends[-1:] == [len(line)] and all(math.isfinite(_number(cell)) for cell in cells)
    return cells if whole and not any(cell.endswith(" ") for cell in cells) else []


def _is_data(line: str) -> bool:
    """Whether it is not the curves' names, which may stand under ~A."""
    return bool(re.match(r'\s*["+.\d-]', line) or re.search(r"[\s,;]-?\d+\.?\d*(?![^\s,;])", line))


def _delimiter(line: str, width: int, version: dict[str, str]) -> str | None:
    wrapped = version.get("WRAP", "").startswith("Y")
    if len(line.split()) != width or ", " in line or "; " in line:
        for mark in ";,":
            if line.rstrip(mark).count(mark) == width - 1 > 0:
                return mark
    return {"COMMA": ",", "TAB": None if wrapped else "\t"}.get(version.get("DLM", ""))


def _data(
    path: Path, section: _Section, width: int, version: dict[str, str], flags: list[str]
) -> Floats:
    values, record, start = array("d"), list[str](), 0
    delimiter, wrapped, ends = None, False, None
    unreadable: dict[int, list[int]] = {}  # the lines, by column
    lines = section.lines()
    for number, whole in lines:
        line = whole.lstrip()
        if not start:
            if not _is_data(line):
                continue
            delimiter = _delimiter(line, width, version)
            wrapped = version.get("WRAP", "").startswith("Y") or line.split() == [line]
            wrapped = wrapped and len(_split(line, delimiter, width)) < width
        start = start if record else number
        line = line.partition(" #")[0] if '"' not in line else line
        record += _split(line.rstrip(",") if wrapped else line, delimiter, width)
        if len(record) < width and not wrapped and delimiter is None:
            ends = ends or _column_ends(section, width)
            record = _by_position(whole, ends) or record
        if len(record) == width:
            try:
                values.extend([float(token) for token in record])
            except ValueError:
                values.extend(map(_number, record))
                for column in compress(range(width), map(_is_garbled, record)):
                    unreadable.setdefault(column, []).append(start)
            record = []
        elif len(record) > width or (not wrapped and next(lines, None)):
            raise InputError(
                f"{path}, line {start}: {len(record)} values for the {width} curves that ~Curve "
                "lists; correct the line or the list"
            )
    if not values:
        raise InputError(f"{path}: no complete row follows ~ASCII; export the log again")
    if record:
        flags.append(f"Line {start} is incomplete and is left out: the file may be cut short.")
    data = np.frombuffer(values, dtype=float).reshape(-1, width)
    flags += _garbled(data, unreadable)
    return data


def _garbled(data: Floats, unreadable: dict[int, list[int]]) -> list[str]:
    """A column of dates or other text is no fault."""
    lines = {
        n for column, own in unreadable.items() if np.isfinite(data[:, column]).any() for n in own
    }
    return (
        [
            f"{len(lines)} rows hold text in place of a number, which is read as null; "
            f"the first is line {min(lines)}."
        ]
        if lines
        else []
    )


def _is_garbled(token: str) -> bool:
    return math.isnan(_number(token)) and bool(re.match(r'[^"]*\d[^"]*$', token[:50]))


def _stops_early(depth: Floats, well: dict[str, _Item]) -> bool:
    stop = _number(well["STOP"].value)
    if len(depth) < 2 or not np.isfinite([stop, depth[0], depth[-1]]).all() or stop == -999.25:
        return False
    step = (depth[-1] - depth[0]) / (len(depth) - 1)
    return bool(step and (stop - depth[-1]) / step > 0.75)


def _ends_in_mid_number(text: str) -> bool:
    """Whether the file's last number has fewer decimals than the one above it."""
    lines = text[-100_000:].split("\n")[-2:]
    decimals = [re.search(r"\.(\d*)$", line[-30:]) for line in lines]
    above, last = (len(match[1]) if match else 0 for match in (decimals[0], decimals[-1]))
    return bool(lines[-1].strip()) and last < above


def _with_depth_unit(depth: Curve, start: _Item | None, flags: list[str]) -> Curve:
    def spelled(unit: str) -> str:
        return "ft" if unit.upper() == "F" else standard_unit(unit)

    if not depth.count:  # a column of dates
        return depth
    own, stated = spelled(depth.unit), spelled(start.unit if start else "")
    if own and stated and own != stated:
        flags.append(f"{depth.mnemonic} is in {own} but STRT is in {stated}; {own} is used.")
    return replace(depth, unit=own or stated)
