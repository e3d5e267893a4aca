"""What waits for each bench. It is kept on disk, so that it outlasts the console."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path

from corebench.config.errors import InputError
from corebench.formats.durable import remove, write_atomically
from corebench.formats.text import read_text
from corebench.workflows.measure import Job

QUEUES_FILE = "bench-queues.json"


@dataclass(eq=False)
class Entry:
    job: Job
    station: str
    order: int  # shared by those that were started together
    run: str = ""  # once it is begun, relative to the project
    held: bool = False  # until a person resumes it

    @property
    def title(self) -> str:
        job = self.job
        return f"{job.recipe} on {job.sample}" if job.sample else job.recipe


class Queues:
    """One list for all benches, since a plug's runs keep their order from bench to bench."""

    def __init__(self, folder: Path) -> None:
        self._path = path = folder / QUEUES_FILE
        self.active: dict[str, Entry] = {}  # by bench
        try:
            self.entries = [
                Entry(**found | {"job": Job(**found["job"]), "held": True})
                for found in (json.loads(read_text(path)) if path.exists() else [])
            ]
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged; remove it, and queue what is left") from error

    def next_order(self) -> int:
        return max((entry.order for entry in self.entries), default=0) + 1

    def waiting(self, station: str) -> list[Entry]:
        active = self.active.get(station)
        return [e for e in self.entries if e.station == station and e is not active]

    def hindrance(self, entry: Entry) -> Entry | None:
        """What must end first: its plug's other runs, or a calibration of its bench."""
        earlier = self.entries[: self.entries.index(entry)]
        due = [other for other in earlier if not other.held or other.order == entry.order]
        return next((e for e in [*self.active.values(), *due] if _in_turn(e, entry)), None)

    def take(self, station: str) -> Entry | None:
        """The first that can begin. One whose plug is elsewhere is passed over."""
        for entry in self.waiting(station):
            if not entry.held and not self.hindrance(entry):
                self.active[station] = entry
                return entry
        return None

    def end(self, station: str, *, complete: bool) -> None:
        """A break holds the bench's queue. The broken job stays only if others come after it."""
        entry = self.active.pop(station)
        others = [other for other in self.entries if other is not entry]
        if not complete:
            hold(other for other in self.entries if other.station == station)
        if complete or not any(o.station == station or _in_turn(o, entry) for o in others):
            self.entries = others

    def save(self) -> None:
        if self.entries:
            text = json.dumps([asdict(entry) for entry in self.entries], indent=1, default=str)
            write_atomically(self._path, text.encode("utf-8"))
        else:
            remove(self._path)


def hold(entries: Iterable[Entry]) -> None:
    for entry in entries:
        entry.held = True


def _in_turn(one: Entry, other: Entry) -> bool:
    if one.job.sample and other.job.sample:
        return one.job.sample == other.job.sample
    return one.station == other.station
