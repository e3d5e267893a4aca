"""bench.toml: the instruments, how they are wired, and the limits no recipe may pass."""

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
    in_units_of,
    load_toml,
)
from corebench.config.units import Q, Quantity

BENCH_FILE = "bench.toml"

PressureRate = Annotated[Quantity, in_units_of("Pa/s"), AS_TEXT]
Voltage = Annotated[Quantity, in_units_of("V"), AS_TEXT]
_Kelvin = Annotated[Quantity, in_units_of("delta_degC"), AS_TEXT]
Relay = Annotated[int, Field(ge=0, le=31, strict=True)]
Wave: TypeAlias = Literal["p", "s", "s2"]
InstrumentName: TypeAlias = Literal[
    "gauge", "valves", "balance", "console", "pump", "source", "scope", "switch"
]
FaultKind: TypeAlias = Literal[
    "timeout", "late", "garble", "split", "checksum", "busy", "unplug", "power"
]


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


class PorosimeterSettings(StationSettings):
    gas: Literal["helium", "nitrogen"] = "helium"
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
    gauge: InstrumentSettings
    valves: InstrumentSettings
    balance: InstrumentSettings | None = None

    @model_validator(mode="after")
    def _relays_differ(self) -> Self:
        if len({self.fill_relay, self.expand_relay, self.vent_relay}) < 3:
            raise InputError("each valve needs a relay of its own")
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


class CellSettings(StationSettings):
    max_pressure: Stress
    max_ramp: PressureRate = Q("600 psi/min")
    rest_pressure: Stress = Q("15 psi")
    max_amplitude: Voltage = Q("10 V")
    relays: dict[Wave, Relay] = {"p": 0, "s": 1}
    pump: InstrumentSettings
    source: InstrumentSettings
    scope: InstrumentSettings
    switch: InstrumentSettings | None = None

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
    faults: tuple[Fault, ...] = ()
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
            both = {gas.fill_relay, gas.expand_relay, gas.vent_relay} & set(cell.relays.values())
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
    return load_toml(path, BenchSettings)
