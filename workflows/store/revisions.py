"""Issued reports. Each is kept as it was, with the checksums of its files."""

import hashlib
import json
import shutil
from collections.abc import Iterable
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

from corebench.config.errors import InputError
from corebench.config.toml_files import Settings, validate
from corebench.formats.durable import patiently, write_atomically
from corebench.workflows.store.decisions import Log, note

ISSUED = "issued"
_MANIFEST = "revision.json"


class Revision(Settings):
    number: int
    who: str
    when: datetime
    why: str = ""
    values: dict[str, dict[str, float | str]] = {}  # by plug, then by column of plugs.csv
    findings: dict[str, str] = {}  # by chapter
    files: dict[str, str] = {}  # each one's SHA-256


def revision_folder(folder: Path, number: int) -> Path:
    return folder / ISSUED / f"revision-{number}"


def issued_checksums(log: Log) -> dict[int, str]:
    """Of each revision's manifest, and so of all its files."""
    return {
        int(d.key[-1]): str(d.value)
        for d in log.decisions
        if d.key[0] == ISSUED and d.key[-1].isdecimal()
    }


def read_revisions(folder: Path, log: Log) -> tuple[list[Revision], int, list[str]]:
    """Those that can be read, oldest first; the next one's number; and flags of any change."""
    logged, revisions, flags = issued_checksums(log), [], []
    names = (path.name.removeprefix("revision-") for path in (folder / ISSUED).glob("revision-*"))
    numbers = sorted({*logged, *(int(name) for name in names if name.isdecimal())})
    for number in numbers:
        place = revision_folder(folder, number)
        expected = {_MANIFEST: logged[number]} if number in logged else {}
        try:
            content = json.loads((place / _MANIFEST).read_bytes())
            revisions.append(validate(content, Revision, _MANIFEST))
            expected |= revisions[-1].files
        except (OSError, ValueError, InputError):
            expected[_MANIFEST] = "unreadable"
        if changed := [name for name, own in expected.items() if _checksum(place / name) != own]:
            flags.append(
                f"Revision {number} is no longer as it was issued ({', '.join(changed)}); restore "
                f"{ISSUED}/{place.name} from a backup."
            )
    return revisions, max(numbers, default=0) + 1, flags


def keep_revision(folder: Path, revision: Revision, files: Iterable[Path]) -> str:
    """Copy the report's files, whole or not at all. Returns the revision's checksum."""
    place = revision_folder(folder, revision.number)
    place.parent.mkdir(exist_ok=True)
    with TemporaryDirectory(prefix=".draft-", dir=place.parent) as scratch:
        (draft := Path(scratch, place.name)).mkdir()
        copies = [Path(shutil.copy(path, draft)) for path in files]
        whole = revision.model_copy(update={"files": {p.name: _checksum(p) for p in copies}})
        write_atomically(draft / _MANIFEST, whole.model_dump_json(indent=1).encode("utf-8"))
        patiently(lambda: draft.rename(place))
    checksum = _checksum(place / _MANIFEST)
    note(folder, (ISSUED, str(revision.number)), None, checksum, revision.who, revision.why)
    return checksum


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else ""
