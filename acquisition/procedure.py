"""The shape of a measurement: a list of steps, each of which gives one record.

A step brings the bench to the state it needs, whatever came before. So a dry run is the list, and
resuming is skipping the steps whose records are stored.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from corebench.acquisition.session import Load, Session
from corebench.config.calibration import Calibration
from corebench.config.errors import InstrumentError
from corebench.formats.runs import Record
from corebench.instruments.prompts import Prompt
from corebench.instruments.roles import Instrument

RecipeT = TypeVar("RecipeT")
StationT = TypeVar("StationT", bound="Station")


class DisturbedError(InstrumentError):
    """The bench changed under a step, which may be taken again."""


@dataclass(frozen=True)
class Step:
    text: str
    seconds: float
    load: Load | None
    take: Callable[[], Record]


class Station(ABC):
    """One bench's instruments, and what can be done with them."""

    def __init__(
        self, settings: Any, instruments: Mapping[str, Instrument], session: Session
    ) -> None:
        self.settings = settings
        self.instruments = instruments
        self.session = session
        self.clock = session.clock

    def mount(self, load: Load) -> None:
        """Make it safe to open, and have the operator load it."""
        self.session.ask_for(load)
        if self.settings.ask_length and load.sample:
            self.read_by_hand("loaded_length", f"Give the caliper length of {load.sample}.", load)

    def read_by_hand(self, name: str, text: str, load: Load, place: str = "") -> bool:
        """A length or a temperature, as ``name`` ends."""
        topic = name.rpartition("_")[2]
        prompt = Prompt(
            text=text,
            topic=topic,
            details={"place": place or load.place},
            unit="mm" if topic == "length" else "degC",
            optional=True,
        )
        return self.session.read_if_able(name, prompt)

    @abstractmethod
    def safe_actions(self) -> dict[str, Callable[[], None]]:
        """By what each achieves, with those that need no person first.

        They assume nothing about the state they start from.
        """


class Procedure(ABC, Generic[StationT, RecipeT]):
    def __init__(
        self, station: StationT, recipe: RecipeT, sample: str, calibration: Calibration | None
    ) -> None:
        self.station = station
        self.session = station.session
        self.recipe = recipe
        self.sample = sample
        self.calibration = calibration

    @abstractmethod
    def steps(self) -> Iterator[Step]:
        """Raises InputError if the recipe passes a limit of the bench. Moves nothing."""

    def closing_seconds(self) -> float:
        return 0.0

    def learn(self, record: Record) -> None:
        """Sees each record, those from before a resumption too."""

    def take_up(self, done: int) -> None:
        """Called on resuming, if steps are left."""

    def sufficiency(self) -> float:
        """At 1 or more, the remaining steps are not needed."""
        return 0.0

    def review(self) -> None:
        """Called after the last step."""
