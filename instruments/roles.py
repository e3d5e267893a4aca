"""What a procedure needs from each kind of device. A driver subclasses one role.

A driver's constructor does no input or output. Its methods raise InstrumentError, naming the
instrument, when they cannot do what they promise.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from corebench.config.clock import Clock
from corebench.config.errors import InputError
from corebench.config.toml_files import Settings, validate
from corebench.config.units import Q, Quantity
from corebench.instruments.prompts import Operator

__all__ = [
    "Balance",
    "Burst",
    "Capture",
    "Decay",
    "DriverOptions",
    "Gauge",
    "Instrument",
    "Move",
    "PulseSequence",
    "Pump",
    "PumpState",
    "Relaxometer",
    "Relays",
    "Scope",
    "Setup",
    "Source",
    "Trace",
]


@dataclass(frozen=True, kw_only=True)
class Setup:
    """One instrument's table in bench.toml, and the services that a driver may use."""

    name: str
    address: str = ""
    timeout: Quantity = field(default_factory=lambda: Q("2 s"))
    options: Mapping[str, Any] = field(default_factory=dict)
    origin: str = "bench.toml"  # for messages
    clock: Clock = field(default_factory=Clock)  # wait with clock.sleep(seconds), never time.sleep
    operator: Operator | None = None
    report: Callable[[str], None] = lambda text: None  # leaves a note in the run


class DriverOptions(Settings):
    """A driver's own keys in bench.toml: a pydantic model that refuses unknown ones."""


class Instrument(ABC):
    Options: ClassVar[type[DriverOptions]] = DriverOptions
    by_hand: ClassVar[bool] = False  # a person works it, so it cannot be polled

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.options: Any = validate(dict(setup.options), self.Options, setup.origin)

    @abstractmethod
    def identify(self) -> str:
        """Maker, model and serial number, as the instrument states them. Moves nothing."""

    def close(self) -> None:
        """Close the link, which by convention is ``self.link``."""
        if link := getattr(self, "link", None):
            link.close()


@dataclass(frozen=True)
class PumpState:
    pressure: Quantity  # gauge
    running: bool
    problem: str = ""
    delivered: Quantity | None = None  # a volume, from any fixed origin


class Pump(Instrument):
    """Holds a confining or a pore pressure. The procedure makes the ramps."""

    def join(self, other: "Pump") -> None:
        """Talk through the link of ``other``, which is another channel of the same controller."""
        raise InputError(f"{self.setup.origin}: this driver has no second channel")

    @abstractmethod
    def start(self, pressure: Quantity, limit: Quantity) -> None:
        """Set the pump's units, own limit and set point, read them back, and only then run."""

    @abstractmethod
    def set_pressure(self, pressure: Quantity) -> None: ...

    @abstractmethod
    def state(self) -> PumpState: ...

    @abstractmethod
    def stop(self) -> None:
        """Halt the piston and give the front panel back. This does not release the pressure."""


@dataclass(frozen=True, kw_only=True)
class Burst:
    frequency: Quantity
    cycles: int
    amplitude: Quantity  # peak to peak
    period: Quantity


class Source(Instrument):
    """Drives the transmitting transducer, and triggers the scope."""

    @abstractmethod
    def start(self, burst: Burst) -> None: ...

    @abstractmethod
    def stop(self) -> None: ...


@dataclass(frozen=True, kw_only=True)
class Capture:
    start: Quantity  # from the trigger
    window: Quantity
    points: int
    averages: int
    full_scale: Quantity  # from zero to the edge of the screen
    trigger_period: Quantity


@dataclass(frozen=True, kw_only=True)
class Trace:
    """What the scope did, which may differ from what was asked."""

    waveform: Quantity
    start: Quantity
    interval: Quantity
    averages: int
    full_scale: Quantity


class Scope(Instrument):
    @abstractmethod
    def capture(self, capture: Capture) -> Trace:
        """Acquire one new averaged waveform."""


@dataclass(frozen=True)
class Move:
    valve: str
    opens: bool
    relay: int
    on: bool


class Relays(Instrument):
    """Works the gas valves, or chooses a pair of transducers."""

    @abstractmethod
    def set_relay(self, number: int, on: bool) -> None: ...

    def move_valves(self, moves: Sequence[Move]) -> None:
        """In this order."""
        for move in moves:
            self.set_relay(move.relay, move.on)

    @abstractmethod
    def is_on(self, number: int) -> bool:
        """As the board reports it, not as last commanded."""


class Gauge(Instrument):
    @abstractmethod
    def pressure(self) -> Quantity:
        """In a unit that says which it is, such as ``bara`` or ``psig``."""

    def temperature(self) -> Quantity | None:
        """None for a model with no thermometer."""
        return None

    @property
    def resolution(self) -> Quantity | None:
        """The step of a dial that a person reads."""
        return None


class Balance(Instrument):
    @abstractmethod
    def zero(self) -> None: ...

    @abstractmethod
    def weigh(self) -> Quantity:
        """A stable reading."""


@dataclass(frozen=True, kw_only=True)
class PulseSequence:
    """A CPMG train, after an inversion if there is a recovery time. No echoes: one pulse's FID."""

    frequency: Quantity
    pulse_90: Quantity
    echoes: int
    echo_spacing: Quantity
    scans: int
    recycle_delay: Quantity
    recovery_time: Quantity | None = None


@dataclass(frozen=True)
class Decay:
    times: Quantity  # from the middle of the exciting pulse
    signal: Quantity  # complex, and the mean of the scans
    scans: int


class Relaxometer(Instrument):
    """An NMR console. One that saves its results returns a path that `corebench import` reads."""

    # True for a console that tunes itself and offers whole experiments, not pulses.
    turnkey: ClassVar[bool] = False

    def require(self, sequence: PulseSequence) -> None:
        """Raise InputError for a sequence that this model cannot play. No input or output."""

    @abstractmethod
    def play(self, sequence: PulseSequence, watch: Callable[[Decay], None]) -> Decay | Path:
        """Average the scans, each after its recycle delay. ``watch`` takes the mean so far."""

    def require_recovery(self, sequence: PulseSequence, steps: int) -> None:
        """As `require`, for `recovery_curve`."""
        raise InputError(f"{self.setup.name} has no inversion-recovery experiment")

    def recovery_curve(self, sequence: PulseSequence, steps: int) -> Path:
        """A turnkey console's inversion recovery, up to the sequence's recovery time."""
        raise InputError(f"{self.setup.name} has no inversion-recovery experiment")

    @abstractmethod
    def rf_off(self) -> None:
        """Abort any sequence."""
