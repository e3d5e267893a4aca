"""People's decisions: in force in project.toml, and with who, when and why in a log.

The log is only added to. Each line names the checksum of the one before, so a change shows.
"""

import hashlib
import json
import os
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeAlias

import tomlkit

from corebench.config.errors import InputError
from corebench.config.people import operator_name
from corebench.config.settings.project import ProjectSettings
from corebench.config.toml_files import read_toml_text, validate
from corebench.formats.durable import write_atomically
from corebench.formats.locks import Lock, local_lock_path
from corebench.workflows.store.project import SETTINGS_FILE, load_settings

LOG_FILE = "decisions.jsonl"

Key: TypeAlias = tuple[str, ...]
_IN_SETTINGS = ("review", "nmr", "calibrations")  # other keys are in the log alone
_PATIENCE = 30.0  # seconds


@dataclass(frozen=True)
class Decision:
    """``key`` is its place in project.toml. A ``value`` of None takes it back."""

    key: Key
    value: Any
    was: Any
    who: str  # empty if it was found in the file
    when: str
    why: str = ""
    follows: str = ""


@dataclass(frozen=True)
class Log:
    decisions: list[Decision]
    flags: list[str]

    def in_force(self) -> dict[Key, Decision]:
        last = {decision.key: decision for decision in self.decisions}
        return {key: decision for key, decision in last.items() if decision.value is not None}


def read_log(folder: Path) -> Log:
    decisions, broken, before = [], [], ""
    for number, line in enumerate(_lines(folder), 1):
        try:
            found = json.loads(line)
            decision = Decision(**found | {"key": tuple(map(str, found["key"]))})
            if decision.follows != before or not decision.key:
                broken.append(number)
            decisions += [decision] * bool(decision.key)
        except (ValueError, TypeError, KeyError):
            broken.append(number)
        before = _digest(line)
    flags = [
        f"{LOG_FILE} was changed or damaged at or just before line {number}; restore it from a "
        "backup."
        for number in broken[:1]
    ]
    return Log(decisions, flags)


def decide(
    folder: Path | str, changes: Mapping[Key, Any], by: str | None = None, why: str = ""
) -> None:
    """Make these changes together, and log them. The settings keep their comments and layout."""
    folder = Path(folder)
    with _turn(folder):
        before = _noticed(folder, load_settings(folder))
        path, after = folder / SETTINGS_FILE, dict(before)
        if stated := {key: value for key, value in changes.items() if key[0] in _IN_SETTINGS}:
            text, settings = _edited(path, stated)
            after = _stated(settings)
            write_atomically(path, text.encode("utf-8"))
        logged = {key: value for key, value in changes.items() if key not in stated}
        rest = {key: value for key, value in before.items() if key[0] not in _IN_SETTINGS}
        _add(folder, before, after | rest | logged, operator_name(by), " ".join(why.split()))


def tried(folder: Path, changes: Mapping[Key, Any]) -> tuple[ProjectSettings, list[Decision]]:
    """The settings that `decide` would leave, and what would differ. Writes nothing."""
    before = _stated(load_settings(folder))
    settings = _edited(folder / SETTINGS_FILE, changes)[1]
    return settings, _differences(before, _stated(settings), "", "")


def _edited(path: Path, changes: Mapping[Key, Any]) -> tuple[str, ProjectSettings]:
    document = tomlkit.parse(read_toml_text(path))
    for key, value in changes.items():
        _assign(document, key, value)
    text = tomlkit.dumps(document)
    return text, validate(tomllib.loads(text), ProjectSettings, str(path))


def note(folder: Path, key: Key, was: Any, value: Any, by: str | None, why: str = "") -> None:
    """Log a change that was made to another file."""
    with _turn(folder):
        _add(folder, {key: was}, {key: value}, operator_name(by), " ".join(why.split()))


def notice_edits(folder: Path) -> None:
    """Log the decisions that were typed into project.toml, or deleted from it."""
    with _turn(folder):
        _noticed(folder, load_settings(folder))


def _noticed(folder: Path, settings: ProjectSettings) -> dict[Key, Any]:
    known = {key: decision.value for key, decision in read_log(folder).in_force().items()}
    now = {key: v for key, v in known.items() if key[0] not in _IN_SETTINGS} | _stated(settings)
    _add(folder, known, now, "", "")
    return now


def _stated(settings: ProjectSettings) -> dict[Key, Any]:
    review = settings.review.model_dump(mode="json")
    review["ignored_runs"] = dict.fromkeys(review["ignored_runs"], True)
    plugs = {
        name: own.model_dump(mode="json", by_alias=True) for name, own in settings.nmr.plugs.items()
    }
    chosen = settings.calibrations.model_dump(exclude_defaults=True)
    return dict(_leaves({"review": review, "nmr": {"plugs": plugs}, "calibrations": chosen}, ()))


def _leaves(content: Any, key: Key) -> Iterator[tuple[Key, Any]]:
    if isinstance(content, dict):
        for name, inner in content.items():
            yield from _leaves(inner, (*key, str(name)))
    elif content is not None:
        yield key, content


def _differences(
    before: Mapping[Key, Any], after: Mapping[Key, Any], who: str, why: str
) -> list[Decision]:
    when = datetime.now(UTC).isoformat(timespec="seconds")
    return [
        Decision(key, after.get(key), before.get(key), who, when, why)
        for key in dict.fromkeys([*before, *after])
        if before.get(key) != after.get(key)
    ]


def _add(
    folder: Path, before: Mapping[Key, Any], after: Mapping[Key, Any], who: str, why: str
) -> None:
    if not (made := _differences(before, after, who, why)):
        return
    lines = _lines(folder)[-1:]
    with (folder / LOG_FILE).open("a+b") as file:
        if file.seek(0, os.SEEK_END):
            file.seek(-1, os.SEEK_END)
            file.write(b"" if file.read(1) == b"\n" else b"\n")  # after a line that was cut short
        for decision in made:
            linked = replace(decision, follows=_digest(lines[-1]) if lines else "")
            lines.append(json.dumps(asdict(linked), ensure_ascii=False).encode("utf-8", "replace"))
            file.write(lines[-1] + b"\n")
        file.flush()
        os.fsync(file.fileno())


def _lines(folder: Path) -> list[bytes]:
    path = folder / LOG_FILE
    return [line for line in path.read_bytes().splitlines() if line] if path.exists() else []


def _digest(line: bytes) -> str:
    return hashlib.sha256(line).hexdigest()[:16]


@contextmanager
def _turn(folder: Path) -> Iterator[None]:
    try:
        lock = Lock(local_lock_path(str(folder.resolve() / LOG_FILE)), _PATIENCE)
    except TimeoutError as error:
        raise InputError(f"another program is saving a decision in {folder}; try again") from error
    try:
        yield
    finally:
        lock.release()


def _assign(table: Any, keys: Sequence[str], value: Any) -> None:
    key, *deeper = keys
    if key in table and deeper:
        _assign(table[key], deeper, value)
        if not table[key]:
            del table[key]
    elif value is None:
        table.pop(key, None)
    else:
        for inner in reversed(deeper):
            value = {inner: value}
        table[key] = value
