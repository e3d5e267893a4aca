"""What a listener hears of a run, and what is known of one before it starts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from corebench.config.units import Q, Quantity
from corebench.formats.runs import Record


@dataclass(frozen=True)
class PlannedStep:
    """One record."""

    text: str
    duration: Quantity


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A run that is within the bench's limits. An NMR run may reach its target early."""

    kind: str
    sample: str  # empty for a calibration
    recipe: Mapping[str, Any]
    steps: list[PlannedStep]
    duration: Quantity  # with the return to a safe state, and without the operator's time
    flags: list[str]

    @property
    def closing(self) -> Quantity:
        """The time that returning to a safe state takes."""
        return Q(self.duration.m_as("s") - sum(s.duration.m_as("s") for s in self.steps), "s")


@dataclass(frozen=True)
class RunStarted:
    run: Path
    plan: Plan
    records: int  # already stored, if it is resumed


@dataclass(frozen=True)
class StepStarted:
    run: Path
    text: str
    progress: float  # from 0 to 1
    remaining: Quantity


@dataclass(frozen=True)
class RecordStored:
    """The record is on the disk, and would survive a power cut."""

    run: Path
    index: int
    record: Record
    progress: float


@dataclass(frozen=True)
class Reading:
    """A live value, which is not stored. docs/bench.md lists the names."""

    name: str
    values: Mapping[str, Quantity]
    time: Quantity  # since the command began, on the bench's clock


@dataclass(frozen=True)
class Notice:
    """Something to tell the operator. A flag casts doubt on the results."""

    text: str
    flag: bool = False


@dataclass(frozen=True)
class RunStopped:
    """The run is closed. ``safe`` is false if an actuator could not be made safe."""

    run: Path
    status: str
    error: str
    safe: bool


Event: TypeAlias = RunStarted | StepStarted | RecordStored | Reading | Notice | RunStopped
Listener: TypeAlias = Callable[[Event], None]
