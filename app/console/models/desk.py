"""The lab as the console works it: three benches at once, and one Stop for all."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from corebench.acquisition.queue import Queue
from corebench.app.console.models.lane import Lane
from corebench.app.console.models.queues import Entry, Queues, hold
from corebench.config.display import Units
from corebench.config.errors import InputError
from corebench.config.people import operator_name
from corebench.config.settings.bench import load_bench
from corebench.formats.runs import read_run
from corebench.workflows.kinds import KINDS
from corebench.workflows.measure import Bench, Job
from corebench.workflows.store.project import Project, load_settings


@dataclass(frozen=True)
class Waiting:
    entry: Entry
    held: bool
    behind: str  # the job on another bench that its plug goes through first


class Desk:
    """Pages only read from it and ask it for things. Only `close` blocks."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.bench = Bench(folder, None, [])  # for what touches no instrument
        self.operator = operator_name()
        self.watch = True  # slows a simulation that has no speed of its own
        self.lock = threading.RLock()
        self.closing = threading.Event()
        self.lanes = {name: Lane(self, name) for name in _in_order_of_use()}
        self.bench.operator = next(iter(self.lanes.values()))  # so that plans count on a person
        self._queues = Queues(folder)
        self._turns: dict[str, threading.Lock] = {}  # by address
        self._edits = 0

    @property
    def busy(self) -> bool:
        with self.lock:
            return any(lane.busy for lane in self.lanes.values())

    @property
    def alarm(self) -> str:
        return "\n".join(filter(None, (lane.status.alarm for lane in self.lanes.values())))

    @property
    def changes(self) -> int:
        """Counts whatever may have changed the project's runs or plugs."""
        return self._edits + sum(lane.status.changes for lane in self.lanes.values())

    @property
    def runs_in_a_blink(self) -> bool:
        simulation = load_bench(self.folder).simulation
        return simulation is not None and simulation.speed is None

    @property
    def stations(self) -> list[str]:
        """Those that the lab has."""
        with suppress(InputError):
            return [name for name in self.lanes if name in load_bench(self.folder).stations]
        return list(self.lanes)

    @property
    def units(self) -> Units:
        with suppress(InputError):  # the screens say what is wrong
            return load_settings(self.folder).report.shown
        return Units()

    def start(self, jobs: Sequence[Job]) -> None:
        """Add each job to its bench's queue."""
        with self.lock:
            self._add(self._entries(jobs))

    def resume(self, run: Path) -> None:
        header, name = read_run(run).header, run.relative_to(self.folder).as_posix()
        kind = KINDS[header.kind]
        plug = Project.open(self.folder).plug_of(run, header.sample) if kind.method else ""
        with self.lock:
            queues = self._queues
            entry = next((entry for entry in queues.entries if entry.run == name), None)
            if entry is None:
                entry = Entry(Job(kind.name, plug), kind.bench.name, queues.next_order(), name)
                queues.entries.insert(0, entry)
            entry.held = False
            self._add([])

    def resume_queue(self, station: str) -> None:
        with self.lock:
            for entry in self._queues.waiting(station):
                entry.held = False
            self._add([])

    def take_over_queue(self) -> None:
        """Go on with what `corebench queue` left."""
        with self.lock:
            if any(lane.status.elsewhere for lane in self.lanes.values()):
                raise InputError("a bench is in use by another process; wait for it, or stop it")
            if queue := Queue.load(self.folder):
                entries = self._entries(self.bench.unfinished_queue())
                entries[0].run = queue.runs[-1] if queue.runs else ""
                self._add(entries)
                queue.remove()

    def waiting(self, station: str) -> list[Waiting]:
        with self.lock:
            found = [(e, self._queues.hindrance(e)) for e in self._queues.waiting(station)]
        return [
            Waiting(entry, entry.held, first.title if first and first.station != station else "")
            for entry, first in found
        ]

    def drop(self, entries: Sequence[Entry]) -> None:
        """Take jobs off their queues, unless they have just begun."""
        with self.lock:
            queues = self._queues
            kept = queues.active.values()
            queues.entries = [e for e in queues.entries if e not in entries or e in kept]
            self._add([])

    def forget(self, run: Path) -> None:
        """A run was set aside or given to another plug, so no queue is to go on with it."""
        with self.lock:
            self.drop([e for e in self._queues.entries if Path(e.run).name == run.name])

    def require_unqueued(self, plug: str) -> None:
        if any(entry.job.sample == plug for entry in self._queues.entries):
            raise InputError(f"{plug} is in a bench's queue; wait for it, or take it off")

    def edited(self) -> None:
        self._edits += 1

    def check(self) -> None:
        for lane in self.lanes.values():
            lane.check()

    def look_around(self) -> None:
        for lane in self.lanes.values():
            lane.look_around()

    def stop(self) -> None:
        """End every run, hold every queue, and make every bench safe."""
        with self.lock:
            hold(self._queues.entries)
            for lane in self.lanes.values():
                lane.stop()

    def wind_up(self) -> None:
        """Stop the runs and take no more. `busy` ends once they have ended safely."""
        with self.lock:
            self.closing.set()
            for lane in self.lanes.values():
                lane.interrupt()

    def close(self) -> None:
        self.wind_up()
        for lane in self.lanes.values():
            lane.close()

    def begun(self, station: str, run: Path) -> None:
        with self.lock, suppress(OSError):  # a full disk is for the run to report
            if entry := self._queues.active.get(station):
                entry.run = run.relative_to(self.folder).as_posix()
                self._queues.save()

    def ended(self, station: str, *, complete: bool) -> None:
        with self.lock, suppress(OSError):
            self._queues.end(station, complete=complete)
            self._queues.save()

    def dispatch(self) -> None:
        with self.lock:
            for name, lane in self.lanes.items():
                if not (lane.busy or self.closing.is_set()) and (entry := self._queues.take(name)):
                    lane.begin(entry)

    @contextmanager
    def turn(self, station: str, *, wait: bool = True) -> Iterator[bool]:
        """Benches that share an instrument, such as a relay board, take turns."""
        settings = load_bench(self.folder).stations.get(station)
        addresses = {i.address.upper() for i in settings.instruments.values()} if settings else ()
        with ExitStack() as stack:
            taken = True
            for address in sorted(filter(None, addresses)):
                turn = self._turns.setdefault(address, threading.Lock())
                if taken := taken and turn.acquire(wait):
                    stack.callback(turn.release)
            yield taken

    def _entries(self, jobs: Sequence[Job]) -> list[Entry]:
        kinds, order = self.bench.recipes(), self._queues.next_order()
        if unknown := [job.recipe for job in jobs if job.recipe not in kinds]:
            raise InputError(f"there is no recipe {unknown[0]!r}; add it to recipes.toml")
        return [Entry(job, KINDS[kinds[job.recipe]].bench.name, order) for job in jobs]

    def _add(self, entries: Sequence[Entry]) -> None:
        if self.closing.is_set():
            raise InputError("the console is ending")
        self._queues.entries += entries
        try:
            self._queues.save()
        except OSError:
            self._queues.entries = [e for e in self._queues.entries if e not in entries]
            raise
        self.dispatch()


def _in_order_of_use() -> list[str]:
    return list(dict.fromkeys(kind.bench.name for kind in KINDS.values()))
