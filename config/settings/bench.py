"""bench.toml: the instruments, how they are wired, and the limits no recipe may pass."""

from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from corebench.config.errors import InputError
from corebench.config.toml_files import (
    AS_TEXT,
    Duration,
    Frequency,
    GasPressure,
    Length,
    Mass,
    Settings,
    Stress,
    Temperature,
    Volume,
    in_units_of,
    parse_toml,
    read_toml_text,
)
from corebench.config.units import Q, Quantity, absolute_pa, gauge_pa

BENCH_FILE = "bench.toml"

PressureRate = Annotated[Quantity, in_units_of("Pa/s"), AS_TEXT]
Voltage = Annotated[Quantity, in_units_of("V"), AS_TEXT]
_Kelvin = Annotated[Quantity, in_units_of("delta_degC"), AS_TEXT]
Relay = Annotated[int, Field(ge=0, le=31, strict=True)]
Wave: TypeAlias = Literal["p", "s", "s2"]
InstrumentName: TypeAlias = Literal[
    "gauge", "valves", "balance", "sleeve_pump", "console", "pump", "source", "scope", "switch",
    "pore_pump",
]  # fmt: skip
Gas: TypeAlias = Literal["helium", "nitrogen", "carbon dioxide"]
FaultKind: TypeAlias = Literal[
    "timeout", "late", "garble", "split", "checksum", "busy", "unplug", "power"
]

_CO2 = ("CO2", "co2", "carbon-dioxide")


class InstrumentSettings(Settings):
    """Other keys belong to the driver, which checks them."""

    model_config = ConfigDict(extra="allow")

    driver: str
    address: str = ""
    timeout: Duration = Q("2 s")


class StationSettings(Settings):
    calibration_lasts: Duration = Q("30 day")
    check_every: Duration | None = None  # after which a check standard is due
    ask_length: bool = False  # of each plug as it is loaded, which tells it from the others

    @property
    def instruments(self) -> dict[str, InstrumentSettings]:
        return {name: value for name, value in self if isinstance(value, InstrumentSettings)}


class PumpLimits(Settings):
    max_pressure: Stress
    max_ramp: PressureRate = Q("600 psi/min")
    rest_pressure: Stress = Q("15 psi")


class Sleeve(PumpLimits):
    """The Hassler holder's, where a pump presses it."""

    seal_pressure: Stress = Q("400 psi")


class PoreLimits(PumpLimits):
    """The pore line's. Confining pressure stays ``margin`` above it."""

    margin: Stress = Q("200 psi")

    @model_validator(mode="after")
    def _has_a_margin(self) -> Self:
        if gauge_pa(self.margin, "margin") < Q("50 psi").m_as("Pa"):
            raise InputError("the margin must be 50 psi or more, for the gauges to tell it")
        return self


class Tank(Settings):
    """One that a valve joins to the reference cell, for permeable plugs."""

    volume: Volume
    sd: Volume
    relay: Relay


class PorosimeterSettings(StationSettings):
    gas: Annotated[Gas, BeforeValidator(lambda g: "carbon dioxide" if g in _CO2 else g)] = "helium"
    max_pressure: GasPressure
    atmosphere: GasPressure = Q("1.01325 bara")
    room_temperature: Temperature = Q("22 degC")  # for a gauge with no thermometer
    ask_temperature: bool = False  # of the holder, at each loading
    temperature_sd: _Kelvin = Q("0.05 K")
    mass_sd: Mass = Q("1 mg")
    fill_relay: Relay = 0
    expand_relay: Relay = 1
    vent_relay: Relay = 2
    vent_normally_open: bool = False
    outlet_relay: Relay | None = None  # at the Hassler holder's far end; with none, it is by hand
    outlet_volume: Volume = Q("0.3 cm3")  # the part of the dead volume that is beyond the plug
    line_bore: Length = Q("4 mm")  # of the tubing from the tanks through the holder
    line_length: Length = Q("0.5 m")
    tanks: tuple[Tank, ...] = ()
    sleeve: Sleeve | None = None
    gauge: InstrumentSettings
    valves: InstrumentSettings
    balance: InstrumentSettings | None = None
    sleeve_pump: InstrumentSettings | None = None

    @property
    def relays(self) -> dict[str, int]:
        """By each valve's name."""
        relays = {"fill": self.fill_relay, "vent": self.vent_relay, "expand": self.expand_relay}
        relays |= {} if self.outlet_relay is None else {"outlet": self.outlet_relay}
        return relays | {f"tank {n}": tank.relay for n, tank in enumerate(self.tanks, 1)}

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        if len(set(self.relays.values())) < len(self.relays):
            raise InputError("each valve needs a relay of its own")
        if (self.sleeve is None) != (self.sleeve_pump is None):
            raise InputError("[porosimeter.sleeve] and [porosimeter.sleeve_pump] need each other")
        gas = absolute_pa(self.max_pressure, "max_pressure")
        if self.sleeve and gauge_pa(self.sleeve.seal_pressure, "seal_pressure") < 2 * gas:
            raise InputError("the sleeve's seal_pressure must be twice the gas's max_pressure")
        return self


class SpectrometerSettings(StationSettings):
    frequency: Frequency = Q("2 MHz")  # where tuning starts
    pulse_90: Duration = Q("20 us")
    max_duty_cycle: Annotated[float, Field(gt=0, le=1)] = 0.3
    max_pulse: Duration = Q("100 us")
    uniform_length: Length | None = None  # over which the coil sees a plug evenly
    ask_temperature: bool = False  # of each plug and standard
    temperature_sd: _Kelvin = Q("0.3 K")
    console: InstrumentSettings


class CellSettings(StationSettings, PumpLimits):
    max_amplitude: Voltage = Q("10 V")
    relays: dict[Wave, Relay] = {"p": 0, "s": 1}
    pump: InstrumentSettings
    source: InstrumentSettings
    scope: InstrumentSettings
    switch: InstrumentSettings | None = None
    pore: PoreLimits | None = None
    pore_pump: InstrumentSettings | None = None

    @property
    def shares_a_controller(self) -> bool:
        """Whether the pore pump is another channel of the confining pump's."""
        inner, outer = self.pore_pump, self.pump
        if (
            inner is None
            or inner.driver != outer.driver
            or inner.address not in ("", outer.address)
        ):
            return False
        first, second = ((pump.model_extra or {}).get("channel", "A") for pump in (outer, inner))
        return bool(first != second)

    @model_validator(mode="after")
    def _has_two_pumps(self) -> Self:
        if (self.pore is None) != (self.pore_pump is None):
            raise InputError("[ultrasonic.pore] and [ultrasonic.pore_pump] need each other")
        same_port = self.pore_pump and self.pore_pump.address == self.pump.address != ""
        if same_port and not self.shares_a_controller:
            raise InputError('the two pumps have one address; give one channel = "B", or a port')
        return self

    @model_validator(mode="after")
    def _relays_differ(self) -> Self:
        if len(set(self.relays.values())) < len(self.relays):
            raise InputError("each wave needs a relay of its own")
        return self


class Fault(Settings):
    """A failure of an emulator's link, counted in requests since the command began."""

    instrument: InstrumentName
    kind: FaultKind
    at: Annotated[int, Field(ge=1)] = 1
    every: Annotated[int, Field(ge=1)] | None = None
    lasts: Duration = Q("3 s")  # of "busy" and "unplug"


class Breakdown(Settings):
    """A part of the pressure cell that gives way once the confining pressure reaches ``at``."""

    part: Literal["jacket", "pump", "pore_pump"]
    at: Stress
    leaks: bool = False  # a pump's pressure then bleeds away; else its piston is stuck


def trouble_sizes(given: Any) -> Any:
    """From a list of NAME or NAME=SIZE, or a table in which true is the usual size."""
    if isinstance(given, dict):
        return {name: None if size is True else size for name, size in given.items()}
    sizes: dict[str, float | None] = {}
    for text in given if isinstance(given, list | tuple) else [given]:
        name, equals, size = (part.strip() for part in str(text).partition("="))
        try:
            sizes[name] = float(size) if equals else None
        except ValueError:
            raise InputError(f"{text}: a trouble's size is a plain number") from None
    return sizes


class SimulationSettings(Settings):
    seed: Annotated[int, Field(ge=0)] = 0
    plugs: Annotated[int, Field(ge=1)] = 12
    cracks: Annotated[float, Field(ge=0, lt=1)] = 0.0
    speed: Annotated[float, Field(gt=0)] | None = None  # None: no waiting at all
    prompts: bool = False
    leak: Annotated[float, Field(ge=0, lt=1)] = 0.0  # share of the gas lost in a minute
    sleeve_leak: Annotated[float, Field(ge=0)] = 0.0  # the mD that the gap beside a plug mimics
    faults: tuple[Fault, ...] = ()
    breakdowns: tuple[Breakdown, ...] = ()
    troubles: Annotated[
        dict[str, Annotated[float, Field(ge=0)] | None], BeforeValidator(trouble_sizes)
    ] = {}


class BenchSettings(Settings):
    simulation: SimulationSettings | None = None
    porosimeter: PorosimeterSettings | None = None
    nmr: SpectrometerSettings | None = None
    ultrasonic: CellSettings | None = None

    @model_validator(mode="after")
    def _shared_board_has_enough_relays(self) -> Self:
        gas, cell = self.porosimeter, self.ultrasonic
        if gas and cell and cell.switch and cell.switch.address == gas.valves.address != "":
            both = set(gas.relays.values()) & set(cell.relays.values())
            if both:
                raise InputError(
                    f"the valves and the switch share a board, and both use relay {min(both)}; "
                    "give each its own"
                )
        return self

    @property
    def stations(self) -> dict[str, StationSettings]:
        return {name: value for name, value in self if isinstance(value, StationSettings)}


def load_bench(folder: Path) -> BenchSettings:
    path = folder / BENCH_FILE
    if not path.is_file():
        raise InputError(f"{path} is missing; `corebench init` writes one in a new folder to copy")
    return _loaded(path, read_toml_text(path))


@lru_cache(maxsize=4)
def _loaded(path: Path, text: str) -> BenchSettings:
    """Kept while its text is the same, since the console asks several times a second."""
    return parse_toml(text, BenchSettings, path)
