"""LAS 1.2, 2.0 and 3.0.

lasio parses the header lines. The data are counted out here, because lasio reshapes whatever it
finds: a comma-delimited or short line would silently shift every later value to another curve.
"""

import math
import re
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from corebench.config.errors import InputError
from corebench.config.units import Floats
from corebench.formats.logs.curves import Curve, RawLog
from corebench.formats.unit_names import standard_unit

MAX_CURVES = 10_000

_TITLE = re.compile(r"^[ \t]*~(.*)$", re.MULTILINE)
_SECTIONS = {
    "V": r"V(ER.*|\W.*)?",
    "W": r"W(ELL(?!.*_DATA).*|\W.*)?",
    "C": r"C(URV.*|\W.*)?|LOG_DEFINITION",
    "A": r"A(SC.*|DEP.*|\W.*)?|LOG_DATA",
}
_TOKEN = re.compile(r'"[^"]*"|\S+')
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
            line = match[0].strip()
            if line and line[0] != "#":
                yield number, line


def is_las(text: str) -> bool:
    return bool(re.search(r"^[ \t]*~[VWC]", text[:100_000], re.MULTILINE | re.IGNORECASE))


def read_las(path: Path, text: str) -> RawLog:
    sections = _sections(path, text)
    version = {item.name.upper(): item.value.upper() for item in _items(sections.get("V"))}
    well = {item.name.upper(): item for item in _items(sections.get("W"))}
    definitions = _items(sections["C"], "Curves")
    if not 0 < len(definitions) <= MAX_CURVES:
        raise InputError(
            f"{path}: ~Curve lists {len(definitions)} curves; from 1 to {MAX_CURVES} can be read"
        )
    flags: list[str] = []
    data = _data(path, sections["A"], len(definitions), version, flags)
    if "STOP" in well and _stops_early(data[:, 0], well):
        flags.append(
            f"The data end at {data[-1, 0]:g} but STOP is {well['STOP'].value}: "
            "the header is wrong, or the file has been cut short."
        )
        if len(data) > 1 and _ends_in_mid_number(text):
            data = data[:-1]
    if "NULL" in well:
        null = _number(well["NULL"].value or well["NULL"].description)
        nullable = data[:, 1:] if null == 0 else data  # zero is a real depth
        nullable[nullable == null] = np.nan
    curves = [
        Curve(
            item.name, item.unit, values, re.sub(r"\s*(\{.*\}|\|.*|^None$)", "", item.description)
        )
        for item, values in zip(definitions, np.ascontiguousarray(data.T), strict=True)
    ]
    curves[0] = _with_depth_unit(curves[0], well.get("STRT"), flags)
    name = well.get("WELL", _Item("", "", "", ""))
    swapped = version.get("VERS", "").startswith("1") and name.value.upper() in ("", "WELL")
    return RawLog(name.description if swapped else name.value, curves, flags)


def _sections(path: Path, text: str) -> dict[str, _Section]:
    """The version, well, curve and data sections, by their LAS 2.0 letters."""
    titles = list(_TITLE.finditer(text))
    sections: dict[str, _Section] = {}
    line, position = 1, 0
    for title, end in zip(titles, [*(t.start() for t in titles[1:]), len(text)], strict=True):
        line, position = line + text.count("\n", position, title.start()), title.start()
        word = re.split(r"[\s|\[]", title[1].strip().upper())[0]
        letter = next((key for key, name in _SECTIONS.items() if re.fullmatch(name, word)), "")
        if letter == "A" and "A" in sections:
            raise InputError(f"{path}, line {line}: a second data section; give each log a file")
        if letter and letter not in sections:
            sections[letter] = _Section(line, text[title.end() : end])
    for letter, name in (("C", "~Curve"), ("A", "~ASCII")):
        if letter not in sections:
            raise InputError(f"{path}: no {name} section; it may be cut short, so export it again")
    return sections


def _items(section: _Section | None, kind: str = "Well") -> list[_Item]:
    from lasio.reader import read_header_line

    items = []
    for _, line in section.lines() if section else ():
        line = line[:_LONGEST_HEADER_LINE].replace("\t", " ")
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
        if len(tokens) <= width and " " not in line:  # empty cells at the end were stripped
            return tokens + [""] * (width - len(tokens))
    tokens = _TOKEN.findall(line) if '"' in line else line.split()
    return tokens if len(tokens) == width else _TOKEN.findall(_RUN_ON.sub(" -", line))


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
    delimiter, wrapped, unreadable = None, False, []
    lines = section.lines()
    for number, line in lines:
        if not start:
            if not re.match(r'["+.\d-]', line):  # the curves' names, under ~A
                continue
            delimiter = _delimiter(line, width, version)
            wrapped = version.get("WRAP", "").startswith("Y") or line.split() == [line]
            wrapped = wrapped and len(_split(line, delimiter, width)) < width
        start = start if record else number
        line = line.partition(" #")[0] if '"' not in line else line
        record += _split(line.rstrip(",") if wrapped else line, delimiter, width)
        if len(record) == width:
            try:
                values.extend([float(token) for token in record])
            except ValueError:
                values.extend(map(_number, record))
                unreadable += [start] if any(map(_is_garbled, record)) else []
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
    if unreadable:
        flags.append(
            f"{len(unreadable)} rows hold text in place of a number, which is read as null; "
            f"the first is line {unreadable[0]}."
        )
    return np.frombuffer(values, dtype=float).reshape(-1, width)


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

    own, stated = spelled(depth.unit), spelled(start.unit if start else "")
    if own and stated and own != stated:
        flags.append(f"{depth.mnemonic} is in {own} but STRT is in {stated}; {own} is used.")
    return replace(depth, unit=own or stated)
