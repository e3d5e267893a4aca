"""Working a double-cell porosimeter. Pressures are absolute, in pascals.

supply --fill-- reference cell (gauge) --expand-- holder --vent-- room
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NoReturn, cast

import numpy as np

from corebench.acquisition.procedure import DisturbedError, Station
from corebench.acquisition.session import Load, Session
from corebench.config.errors import InstrumentError
from corebench.config.settings.bench import PorosimeterSettings
from corebench.config.settings.recipes import GasRecipe
from corebench.config.units import ATMOSPHERE_PA, Floats, Q, absolute_pa
from corebench.instruments.roles import Balance, Gauge, Instrument, Relays

POLL = 2.0  # seconds
_WINDOW = 15  # readings over which the slope is judged
_CALM = 10  # slow slopes in a row: a few may be a turning point, where cooling balances seepage
_AVERAGED = 8
_FILL_SECONDS, _VENT_SECONDS = 8, 300
_VENTED = 0.15e5  # above the atmosphere


@dataclass(frozen=True)
class GasReading:
    pressure: float
    sd: float
    temperature: float


@dataclass(frozen=True)
class Approach:
    elapsed: Floats
    pressures: Floats
    settled: bool


class Porosimeter(Station):
    settings: PorosimeterSettings

    def __init__(
        self, settings: Any, instruments: Mapping[str, Instrument], session: Session
    ) -> None:
        super().__init__(settings, instruments, session)
        self.balance = cast(Balance | None, instruments.get("balance"))
        self._gauge = cast(Gauge, instruments["gauge"])
        self._board = cast(Relays, instruments["valves"])
        self._relays = {
            "fill": settings.fill_relay,
            "vent": settings.vent_relay,
            "expand": settings.expand_relay,
        }
        self._limit = float(absolute_pa(settings.max_pressure, "max_pressure"))
        self._atmosphere = float(absolute_pa(settings.atmosphere, "atmosphere"))
        self._open: set[str] | None = None  # None: not known

    def mount(self, load: Load) -> None:
        self._vent_fully()
        super().mount(load)
        if self.settings.ask_temperature:
            self._read_temperatures(load)

    def _read_temperatures(self, load: Load) -> None:
        """What matters is the holder's against the reference cell's."""
        readings = self.session.readings
        if not self.read_by_hand("holder_temperature", "Read the holder's temperature.", load):
            return
        readings["temperature_sd"] = Q(self.settings.temperature_sd.m_as("delta_degC"), "K")
        if (own := self._gauge.temperature()) is not None:
            readings["cell_temperature"] = own
        else:
            text = "Read the reference cell's temperature."
            self.read_by_hand("cell_temperature", text, load, "gauge")

    def safe_actions(self) -> dict[str, Callable[[], None]]:
        return {
            "gas supply shut": partial(self._move, "fill", False),
            "gas vented": self._vent_fully,
        }

    def vent(self) -> None:
        self._open = None
        self.open_only("expand", "vent")
        deadline = self.clock.now() + _VENT_SECONDS
        while (pressure := self._read()) > self._atmosphere + _VENTED:
            if self.clock.now() > deadline:
                self._fail(f"the gas stays at {pressure / 1e5:.2f} bara with the vent open")
            self.clock.sleep(POLL)

    def charge(self, recipe: GasRecipe) -> None:
        """Fill the reference cell to the regulator's pressure, and shut it."""
        self.open_only("fill")
        for _ in range(2 * _FILL_SECONDS):
            self.clock.sleep(0.5)
            pressure = self.pressure()
        self.open_only()
        if pressure < absolute_pa(recipe.min_charge, "min_charge"):
            self._fail(
                f"the reference cell filled to only {pressure / 1e5:.2f} bara, below min_charge "
                f"({recipe.min_charge:~}); check the gas bottle and its regulator"
            )

    def open_only(self, *valves: str) -> None:
        """Close before opening, so that two valves are never open together by accident."""
        self.verify()
        before, self._open = self._open, None
        for opening in (False, True):
            for valve in self._relays:
                moves = before is None or (valve in before) != opening
                if moves and (valve in valves) == opening:
                    self._move(valve, opening)
        self._open = set(valves)

    def verify(self) -> None:
        """A board that lost power has dropped its relays, and spoilt whatever was being read."""
        for valve, relay in self._relays.items() if self._open is not None else ():
            if self._board.is_on(relay) != self._coil(valve, valve in (self._open or ())):
                self._open = None
                raise DisturbedError(f"valves: the {valve} valve moved by itself")

    def settle(self, recipe: GasRecipe) -> Approach:
        """Wait until the pressure changes more slowly than the recipe's equilibrium."""
        began, limit = self.clock.now(), recipe.equilibrium.m_as("Pa/s")
        longest = recipe.settle_within.m_as("s")
        times: list[float] = []
        pressures: list[float] = []
        calm = 0
        while True:
            self.clock.sleep(POLL)
            pressures.append(self.pressure())
            times.append(self.clock.now() - began)
            window = times[-_WINDOW:], pressures[-_WINDOW:]
            calm = calm + 1 if len(times) >= _WINDOW and abs(slope(*window)) < limit else 0
            settled = calm >= _CALM
            if settled or times[-1] > longest:
                return Approach(np.array(times), np.array(pressures), settled)

    def reading(self) -> GasReading:
        pressures, temperatures = [], []
        for _ in range(_AVERAGED):
            self.clock.sleep(0.5)
            pressures.append(self.pressure())
            temperatures.append(self.temperature())
        self.verify()
        sd = np.std(pressures, ddof=1) / np.sqrt(_AVERAGED)
        return GasReading(float(np.mean(pressures)), float(sd), float(np.mean(temperatures)))

    def pressure(self) -> float:
        pressure = self._read()
        if pressure > self._limit:
            raise InstrumentError(
                f"gauge: {pressure / 1e5:.2f} bara is above max_pressure "
                f"({self.settings.max_pressure:~}); turn the regulator down"
            )
        return pressure

    def temperature(self) -> float:
        reading = self._gauge.temperature()
        return float((self.settings.room_temperature if reading is None else reading).m_as("K"))

    def _read(self) -> float:
        reading = self._gauge.pressure()
        pressure = float(absolute_pa(reading, "the gauge's reading"))
        if str(reading.units).endswith("g"):  # measured against this room, not the standard's
            pressure += self._atmosphere - ATMOSPHERE_PA
        self.session.live("gas", pressure=Q(pressure / 1e5, "bara"))
        return pressure

    def _vent_fully(self) -> None:
        for _ in range(2):
            try:
                self.vent()
                return self.verify()
            except DisturbedError:
                continue
        raise InstrumentError("valves: they keep moving by themselves; check the board's cable")

    def _move(self, valve: str, opening: bool) -> None:
        self._board.set_relay(self._relays[valve], self._coil(valve, opening))

    def _coil(self, valve: str, is_open: bool) -> bool:
        return is_open != (valve == "vent" and self.settings.vent_normally_open)

    def _fail(self, cause: str) -> NoReturn:
        self.verify()
        raise InstrumentError(f"valves: {cause}")


def slope(times: Any, values: Any) -> float:
    centred = np.subtract(times, sum(times) / len(times))
    return float(centred @ values / (centred @ centred))
