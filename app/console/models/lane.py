"""One bench as the console works it: a job at a time, in a thread that no page owns.

Pages only read `Lane.status` and `Lane.live`, so closing one, or a slow one, changes nothing.
"""

import logging
import re
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from corebench.app.console.models._live import Live
from corebench.app.console.models.queues import Entry
from corebench.config.clock import GLANCE
from corebench.config.errors import CorebenchError, InputError, cause_of
from corebench.config.units import Quantity
from corebench.formats.runs import is_run, read_run
from corebench.workflows import measure
from corebench.workflows.kinds import BENCHES
from corebench.workflows.measure import Bench, InstrumentState, Prompt, StoppedError
from corebench.workflows.store.project import Project

if TYPE_CHECKING:
    from corebench.app.console.models.desk import Desk

Tone: TypeAlias = Literal["plain", "good", "doubt", "bad"]

WATCHED_SECONDS = 20  # that a simulated run is stretched to, so that it can be seen
_KEPT_MESSAGES = 100
_UNSAFE = "THE BENCH MAY NOT BE SAFE"
_log = logging.getLogger("corebench")


@dataclass(frozen=True)
class Message:
    time: datetime
    text: str
    tone: Tone


@dataclass(frozen=True)
class Status:
    activity: Literal["idle", "measuring", "stopping"] = "idle"
    title: str = ""  # of the run
    step: str = ""
    progress: float = 0.0
    remaining: Quantity | None = None
    prompt: Prompt | None = None
    outcome: Message | None = None  # of the last job
    alarm: str = ""  # stays until the bench has been made safe
    messages: tuple[Message, ...] = ()
    instruments: Sequence[InstrumentState] = ()
    checked: datetime | None = None
    checking: bool = False
    pressure_left: Quantity | None = None  # in the cell, if the last check found it above rest
    elsewhere: bool = False  # another process holds the bench
    changes: int = 0  # counts whatever may have changed the project's runs


def explain(error: BaseException) -> str:
    """The words for an error. One that nobody foresaw is logged with its traceback."""
    if isinstance(error, CorebenchError):
        return "\n".join([str(error), *getattr(error, "__notes__", [])])
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {cause_of(error)}"
    _log.error("unexpected error", exc_info=error)
    return f"Unexpected error: {error!r}. The console's terminal has the details."


class Lane:
    """The bench's listener and operator. Only `close` blocks."""

    def __init__(self, desk: "Desk", station: str) -> None:
        self.station, self.title = station, BENCHES[station].title
        self.bench = Bench(desk.folder, self, [self._hear])
        self.status = Status()
        self.live: Live | None = None
        self._desk, self._lock, self._closing = desk, desk.lock, desk.closing
        self._worker = ThreadPoolExecutor(1, station)
        self._stopping, self._answered = threading.Event(), threading.Event()
        self._answer: Quantity | None = None
        self._declined = self._in_run = False
        self._speed = 0.0  # laboratory seconds in a real one; zero for no pacing
        self._last_reading: tuple[float, float] | None = None  # on the bench's clock, and on ours

    @property
    def busy(self) -> bool:
        return self.status.activity != "idle"

    def begin(self, entry: Entry) -> None:
        self._stopping.clear()
        self.bench.stop()  # a check that is under way
        self.live = None
        self._set(activity="measuring", title=entry.title, step="Starting", outcome=None)
        self._set(progress=0.0, remaining=None, pressure_left=None)
        self._submit(partial(self._perform, entry))

    def check(self) -> None:
        """Ask each instrument for its state. Any other job cuts this short."""
        with self._lock:
            if not self.busy and not self.status.checking:
                self._set(checking=True)
                self._submit(self._check)

    def look_around(self) -> None:
        """Check again if another process has taken the bench, or let go of it."""
        with self._lock, suppress(InputError, OSError):
            if self.busy or self.status.checking:
                return
            with self._desk.turn(self.station, wait=False) as free:
                elsewhere = bool(self.bench.in_use([self.station])) if free else None
            if elsewhere not in (None, self.status.elsewhere):
                self._set(elsewhere=elsewhere, outcome=None, pressure_left=None)
                self._set(changes=self.status.changes + 1)
                self.check()

    def stop(self) -> None:
        """End the run, if there is one, and then make the bench safe."""
        with self._lock:
            if self.status.activity != "stopping" and not self._closing.is_set():
                self.interrupt()
                self._set(activity="stopping")
                self._submit(self._make_safe)

    def interrupt(self) -> None:
        self._stopping.set()
        self.bench.stop()

    def answer(self, prompt: Prompt, reading: str = "") -> None:
        """An answer to any but the waiting prompt, as from a page that lags, is ignored."""
        with self._lock:
            if prompt is self.status.prompt:
                if prompt.unit and (reading.strip() or not prompt.optional):
                    self._answer = prompt.reading(reading)
                self._set(prompt=None)
                self._answered.set()

    def decline(self) -> None:
        """Refuse the waiting prompt, also one on the way to the safe state."""
        with self._lock:
            if self.status.prompt:
                self._declined = True
                self._answered.set()

    def close(self) -> None:
        self._worker.shutdown()

    def confirm(self, prompt: Prompt) -> None:
        self._wait_for(replace(prompt, unit=""))

    def enter(self, prompt: Prompt) -> Quantity:
        self._wait_for(prompt)
        if self._answer is None:
            raise InputError("there is no reading")
        return self._answer

    def _wait_for(self, prompt: Prompt) -> None:
        with self._lock:
            self._answered.clear()
            self._answer, self._declined = None, False
            self._set(prompt=prompt)
        try:
            while not self._answered.wait(GLANCE):
                if prompt.cancelled.is_set():
                    raise StoppedError("stopped on request")
            if self._declined:
                raise StoppedError(f"nobody answered {prompt.text!r}")
        finally:
            self._set(prompt=None)

    def _submit(self, work: Callable[[], None]) -> None:
        if not self._closing.is_set():
            self._worker.submit(work)

    def _measure(self, entry: Entry) -> None:
        job, bench = entry.job, self.bench
        bench.by = self._desk.operator
        if job.sample:
            _require_free(bench.folder, job.sample)
        if entry.run and is_run(run := bench.folder / entry.run):
            bench.resume(run)
        elif job.sample:
            bench.acquire(job.recipe, job.sample, overrides=job.overrides)
        elif (bench.recipe(job.recipe) | job.overrides).get("check"):
            check = bench.check_standard(job.recipe, overrides=job.overrides)
            if not check.passed:
                raise InputError(f"the check failed: {check.failures}. Calibrate again")
            self._say(f"The check {check.id} passed.", "good")
        else:
            calibration = bench.calibrate(job.recipe, overrides=job.overrides)
            self._say(f"The calibration {calibration.id} is in force.", "good")
            for flag in calibration.flags:
                self._say(flag, "doubt")

    def _perform(self, entry: Entry) -> None:
        try:
            with self._desk.turn(self.station):
                if self._stopping.is_set():
                    raise StoppedError
                self._measure(entry)
            outcome = self._say(f"{self.status.title} is complete.", "good")
        except StoppedError:
            outcome = self._say("The run was stopped.", "plain")
        except Exception as error:
            outcome = self._say(explain(error), "bad")
        with self._lock:
            self._speed = 0.0
            self._set(outcome=outcome, changes=self.status.changes + 1)
            self._desk.ended(self.station, complete=outcome.tone == "good")
            if self.status.activity == "measuring":
                self._rest()

    def _make_safe(self) -> None:
        try:
            with self._desk.turn(self.station):
                done = ", ".join(self.bench.safe([self.station]))
            outcome = self._say(f"Safe: {done or 'it has nothing that moves'}.", "good")
            self._set(alarm="")
        except measure.BusyError as error:
            outcome = self._say(explain(error), "doubt")
        except Exception as error:
            outcome = self._say(explain(error), "bad")
            self._raise_alarm(outcome.text)
        with self._lock:
            self._set(outcome=outcome)
            self._rest()

    def _raise_alarm(self, cause: str) -> None:
        """What was done is left out, since it may not stay true for as long as the alarm does."""
        cause = re.sub(r"\n *done: .*", "", cause)
        self._set(alarm=cause if _UNSAFE in cause else f"{_UNSAFE}. {cause}")

    def _rest(self) -> None:
        self._set(activity="idle", step="", remaining=None, checking=False, pressure_left=None)
        self._desk.dispatch()
        self.check()

    def _check(self) -> None:
        try:
            if not self.busy and not self._closing.is_set():
                with self._desk.turn(self.station):
                    found = self.bench.check([self.station])
                left = next((state.pressure for state in found if state.pressure_left), None)
                elsewhere = any(state.in_use for state in found)
                self._set(instruments=found, checked=datetime.now(), pressure_left=left)
                self._set(elsewhere=elsewhere)
        except StoppedError:
            pass
        except Exception as error:
            outcome = self._say(f"The instruments were not checked: {explain(error)}", "bad")
            self._set(instruments=(), checked=None, outcome=self.status.outcome or outcome)
        self._set(checking=False)

    def _hear(self, event: measure.Event) -> None:
        if self._stopping.is_set() and self.busy:
            self.bench.stop()  # again, since a call that was only just beginning forgets it
        match event:
            case measure.RunStarted():
                self._started(event)
            case measure.StepStarted(_, text, progress, remaining):
                progress = max(progress, self.status.progress)
                self._set(step=text, progress=progress, remaining=remaining)
            case measure.RecordStored(progress=progress):
                self._set(progress=progress)
            case measure.Reading():
                self._pace(event.time.magnitude)
            case measure.Notice(text, flag):
                self._say(text, "doubt" if flag else "plain")
            case measure.RunStopped(run, status, error, safe):
                if not safe:
                    self._raise_alarm(error)
                self._say(f"{run.name} is stored as {status}.", "plain")
                self._set(changes=self.status.changes + 1)
        if self.live and self._in_run:
            self.live.hear(event)
        self._in_run &= not isinstance(event, measure.RunStopped)

    def _started(self, event: measure.RunStarted) -> None:
        plan = event.plan
        self.live, self._in_run = Live(event), True
        self._desk.begun(self.station, event.run)
        self._set(progress=0.0, changes=self.status.changes + 1)
        self._speed, self._last_reading = 0.0, None
        with suppress(InputError):
            if self._desk.runs_in_a_blink:
                self._speed = plan.duration.m_as("s") / WATCHED_SECONDS

    def _pace(self, bench_seconds: float) -> None:
        if self._speed and self._desk.watch and self._last_reading:
            before, then = self._last_reading
            due = then + (bench_seconds - before) / self._speed
            self._closing.wait(min(due - time.monotonic(), 1.0))
        self._last_reading = bench_seconds, time.monotonic()

    def _say(self, text: str, tone: Tone) -> Message:
        message = Message(datetime.now(), text, tone)
        with self._lock:
            self._set(messages=(*self.status.messages[1 - _KEPT_MESSAGES :], message))
        return message

    def _set(self, **changes: Any) -> None:
        with self._lock:
            self.status = replace(self.status, **changes)


def _require_free(folder: Path, plug: str) -> None:
    """The queues keep a plug out of two benches, but know nothing of other processes."""
    for journal in (folder / "runs").glob("*.h5.journal"):
        try:
            run = read_run(journal.with_suffix(""))
        except (CorebenchError, OSError):
            continue
        owner = Project.open(folder).plug_of(run.path, run.header.sample)
        if run.status == "running" and owner == plug:
            raise InputError(f"{plug} is in another bench, for {run.path.stem}; wait for that run")
