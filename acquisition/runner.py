"""Takes a procedure's steps, stores each record, and always ends in the safe state."""

import traceback
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from corebench.acquisition.events import (
    Plan,
    RecordStored,
    RunStarted,
    RunStopped,
    StepStarted,
)
from corebench.acquisition.procedure import DisturbedError, Procedure, Station, Step
from corebench.acquisition.session import Remark
from corebench.config.clock import StoppedError
from corebench.config.errors import InstrumentError, StorageError
from corebench.config.units import Q
from corebench.formats.runs import Record, RunWriter
from corebench.formats.runs.entries import Status

_TRIES = 3


class UnsafeError(InstrumentError):
    """An actuator could not be brought to its safe state."""


class BusyError(UnsafeError):
    """A bench was left alone, since another process works it and will make it safe."""


def make_safe(station: Station) -> list[str]:
    """Try every safe action, whichever fail, and return what was achieved."""
    achieved, failures = [], []
    with station.clock.shield():
        for aim, action in station.safe_actions().items():
            try:
                action()
            except (Exception, KeyboardInterrupt) as error:
                failures.append(f"could not confirm {aim}: {str(error) or type(error).__name__}")
            else:
                achieved.append(aim)
    if failures:
        lines = "\n".join(f"  {failure}" for failure in failures)
        done = f"\n  done: {', '.join(achieved)}" if achieved else ""
        raise UnsafeError(
            f"THE BENCH MAY NOT BE SAFE. See to it by hand, or run `corebench safe`.\n{lines}{done}"
        )
    return achieved


def perform(
    procedure: Procedure[Any, Any],
    plan: Plan,
    writer: RunWriter,
    notes: Sequence[Remark] = (),
    *,
    resumed: bool = False,
) -> None:
    """Measure what the run lacks, and close it."""
    session = procedure.session
    session.writer = writer
    failure: BaseException | None = None
    unsafe: UnsafeError | None = None
    try:
        session.emit(RunStarted(writer.path, plan, writer.count))
        for remark in notes:
            session.note(*remark)
        _take_steps(procedure, plan, writer, resumed)
    except BaseException as error:
        failure = error
    try:
        progress = 0.0 if failure else 1.0
        session.emit(StepStarted(writer.path, "Making the bench safe", progress, plan.closing))
        make_safe(procedure.station)
    except UnsafeError as error:
        unsafe = error
        if failure:
            unsafe.add_note(f"The run had ended because of this: {failure}")
    finally:
        session.writer = None
        _close(procedure, writer, unsafe or failure, safe=unsafe is None)
    if unsafe:
        raise unsafe from failure
    if failure:
        raise failure


def _take_steps(
    procedure: Procedure[Any, Any], plan: Plan, writer: RunWriter, resumed: bool
) -> None:
    session, steps = procedure.session, list(procedure.steps())
    total = plan.duration.m_as("s")
    spent = sum(step.seconds for step in steps[: writer.count])
    if resumed and writer.count < len(steps):
        procedure.take_up(writer.count)

    def progress() -> float:
        return float(min(max(spent / total, procedure.sufficiency()), 1.0))

    for step in steps[writer.count :]:
        if procedure.sufficiency() >= 1:
            break
        session.clock.check()
        session.emit(StepStarted(writer.path, step.text, progress(), Q(total - spent, "s")))
        if step.load and step.load != session.loaded:
            procedure.station.mount(step.load)
        record = _take(procedure, step)
        if step.load and session.readings:
            record = replace(record, data={**record.data, **session.readings})
        index = writer.append(record)
        procedure.learn(record)
        spent += step.seconds
        session.emit(RecordStored(writer.path, index, record, progress()))
    procedure.review()


def _take(procedure: Procedure[Any, Any], step: Step) -> Record:
    for _ in range(_TRIES - 1):
        try:
            return step.take()
        except DisturbedError as error:
            procedure.session.note(f"A step is taken again ({step.text}): {error}.")
    return step.take()


def _close(
    procedure: Procedure[Any, Any], writer: RunWriter, error: BaseException | None, *, safe: bool
) -> None:
    status: Status = "failed" if error else "complete"
    if isinstance(error, StoppedError | KeyboardInterrupt | SystemExit):
        status = "aborted"
    details = "".join(traceback.format_exception(error)) if status == "failed" else ""
    try:
        with suppress(*([StorageError] if error else [])):  # the first error matters more
            writer.close(status, details)
    except StorageError as failure:
        status, error = "failed", failure
        raise
    finally:
        procedure.session.emit(RunStopped(writer.path, status, str(error or ""), safe))
