"""The bench as the console works it: one job at a time, in a thread that no page owns.

Pages only read `Desk.status` and `Desk.live`, so closing one, or a slow one, changes nothing.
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
from typing import Any, Literal, TypeAlias

from corebench.app.console.models._live import Live
from corebench.config.clock import GLANCE
from corebench.config.errors import CorebenchError, InputError, cause_of
from corebench.config.settings.bench import load_bench
from corebench.config.units import Q, Quantity
from corebench.workflows import measure
from corebench.workflows.measure import Bench, InstrumentState, Job, Prompt, StoppedError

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
    alarm: str = ""  # stays until the whole bench has been made safe
    messages: tuple[Message, ...] = ()
    instruments: Sequence[InstrumentState] = ()
    checked: datetime | None = None
    checking: bool = False
    pressure_left: Quantity | None = None  # in the cell, if the last check found it above rest
    elsewhere: Sequence[str] = ()  # the benches that another process holds
    changes: int = 0  # counts whatever may have changed the project's runs


def explain(error: BaseException) -> str:
    """The words for an error. One that nobody foresaw is logged with its traceback."""
    if isinstance(error, CorebenchError):
        return "\n".join([str(error), *getattr(error, "__notes__", [])])
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {cause_of(error)}"
    _log.error("unexpected error", exc_info=error)
    return f"Unexpected error: {error!r}. The console's terminal has the details."


class Desk:
    """The bench's listener and operator. Only `close` blocks."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.bench = Bench(folder, self, [self._hear])
        self.status = Status()
        self.live: Live | None = None
        self.watch = True  # slows a simulation that has no speed of its own
        self._lock = threading.RLock()
        self._worker = ThreadPoolExecutor(1, "bench")
        self._stopping, self._closing = threading.Event(), threading.Event()
        self._answered = threading.Event()
        self._answer: Quantity | None = None
        self._declined = False
        self._runs = self._begun = 0
        self._in_run = False
        self._speed = 0.0  # laboratory seconds in a real one; zero for no pacing
        self._last_reading: tuple[float, float] | None = None  # on the bench's clock, and on ours

    @property
    def busy(self) -> bool:
        return self.status.activity != "idle"

    @property
    def runs_in_a_blink(self) -> bool:
        simulation = load_bench(self.folder).simulation
        return simulation is not None and simulation.speed is None

    def start(self, jobs: Sequence[Job]) -> None:
        """One job alone leaves an unfinished queue as it is."""
        self._begin(partial(self._measure, jobs), len(jobs))

    def resume(self, run: Path) -> None:
        self._begin(partial(self.bench.resume, run), 1)

    def resume_queue(self) -> None:
        self._begin(self.bench.queue, len(self.bench.unfinished_queue()))

    def check(self) -> None:
        """Ask each instrument for its state. Any other job cuts this short."""
        with self._lock:
            if not self.busy and not self.status.checking:
                self._set(checking=True)
                self._submit(self._check)

    def look_around(self) -> None:
        """Check again if another process has taken a bench, or let go of one."""
        with self._lock, suppress(InputError, OSError):
            idle = not self.busy and not self.status.checking
            if idle and (elsewhere := self.bench.in_use()) != list(self.status.elsewhere):
                self._set(elsewhere=elsewhere, outcome=None, pressure_left=None)
                self.check()

    def stop(self) -> None:
        """End the run, if there is one, and then make every station safe."""
        with self._lock:
            if self.status.activity != "stopping" and not self._closing.is_set():
                self._stopping.set()
                self.bench.stop()
                self._set(activity="stopping")
                self._submit(self._make_safe)

    def answer(self, prompt: Prompt, reading: str = "") -> None:
        """An answer to any but the waiting prompt, as from a page that lags, is ignored."""
        with self._lock:
            if prompt is self.status.prompt:
                if prompt.unit and (reading.strip() or not prompt.optional):
                    reading = f"{prompt.reading(reading):~}"
                    self._answer = Q(reading)
                self._set(prompt=None)
                self._answered.set()

    def decline(self) -> None:
        """Refuse the waiting prompt, also one on the way to the safe state."""
        with self._lock:
            if self.status.prompt:
                self._declined = True
                self._answered.set()

    def wind_up(self) -> None:
        """Stop the run and take no more. The activity turns idle once it has ended safely."""
        with self._lock:
            self._closing.set()
            self._stopping.set()
            self.bench.stop()

    def close(self) -> None:
        self.wind_up()
        self._worker.shutdown()

    def confirm(self, prompt: Prompt) -> None:
        self._wait_for(replace(prompt, unit=""))

    def enter(self, prompt: Prompt) -> Quantity:
        self._wait_for(prompt)
        assert self._answer is not None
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

    def _begin(self, job: Callable[[], object], runs: int) -> None:
        with self._lock:
            if self.busy or self._closing.is_set():
                raise InputError("the bench is busy; wait for it, or stop it")
            self._stopping.clear()
            self.bench.stop()  # a check that is under way
            self._runs, self._begun, self.live = runs, 0, None
            self._set(activity="measuring", title="Starting", step="", outcome=None)
            self._set(progress=0.0, remaining=None, pressure_left=None)
            self._submit(partial(self._perform, job))

    def _submit(self, work: Callable[[], None]) -> None:
        if not self._closing.is_set():
            self._worker.submit(work)

    def _measure(self, jobs: Sequence[Job]) -> None:
        job = jobs[0]
        if len(jobs) > 1:
            self.bench.queue(jobs)
        elif job.sample:
            self.bench.acquire(job.recipe, job.sample, overrides=job.overrides)
        else:
            calibration = self.bench.calibrate(job.recipe, overrides=job.overrides)
            self._say(f"The calibration {calibration.id} is in force.", "good")
            for flag in calibration.flags:
                self._say(flag, "doubt")

    def _perform(self, job: Callable[[], object]) -> None:
        try:
            if self._stopping.is_set():
                raise StoppedError
            job()
            what = f"The queue of {self._runs} runs" if self._runs > 1 else self.status.title
            outcome = self._say(f"{what} is complete.", "good")
        except StoppedError:
            outcome = self._say("The run was stopped.", "plain")
        except Exception as error:
            outcome = self._say(explain(error), "bad")
        with self._lock:
            self._speed = 0.0
            self._set(outcome=outcome, changes=self.status.changes + 1)
            if self.status.activity == "measuring":
                self._rest()

    def _make_safe(self) -> None:
        try:
            outcome = self._say(f"The bench is safe: {', '.join(self.bench.safe())}.", "good")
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
        self.check()

    def _check(self) -> None:
        try:
            if not self.busy and not self._closing.is_set():
                found = self.bench.check()
                left = next((state.pressure for state in found if state.pressure_left), None)
                elsewhere = list(dict.fromkeys(s.station for s in found if s.in_use))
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
        self._begun += 1
        place = f" (run {self._begun} of {self._runs})" if self._runs > 1 else ""
        title = f"{plan.kind} on {plan.sample}" if plan.sample else plan.kind
        self._set(title=title + place, progress=0.0, changes=self.status.changes + 1)
        self._speed, self._last_reading = 0.0, None
        with suppress(InputError):
            self._speed = plan.duration.m_as("s") / WATCHED_SECONDS if self.runs_in_a_blink else 0.0

    def _pace(self, bench_seconds: float) -> None:
        if self._speed and self.watch and self._last_reading:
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
