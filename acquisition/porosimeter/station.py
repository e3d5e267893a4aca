"""Working a double-cell porosimeter. Pressures are absolute, in pascals.

supply --fill-- reference cell (gauge) --expand-- holder --vent-- room

Tanks join the reference cell, and a Hassler holder has an outlet beyond the plug.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn, cast

import numpy as np

from corebench.acquisition.confinement import Confinement
from corebench.acquisition.porosimeter._valves import Valves
from corebench.acquisition.procedure import DisturbedError, Station
from corebench.acquisition.session import Load, Session
from corebench.config.errors import InstrumentError
from corebench.config.settings.bench import PorosimeterSettings
from corebench.config.settings.recipes import GasRecipe
from corebench.config.units import ATMOSPHERE_PA, Floats, Q, absolute_pa, datum
from corebench.instruments.roles import Balance, Gauge, Instrument, Pump, Relays

POLL = 2.0  # seconds
_WINDOW = 15  # readings over which the slope is judged
_CALM = 10  # slow slopes in a row: a few may be a turning point, where cooling balances seepage
_AVERAGED = 8
_FILL_SECONDS, _VENT_SECONDS = 8, 300
_VENT_BY_HAND, _SETTLE_BY_HAND = 10.0, 45.0  # seconds, where the gauge cannot be watched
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
        self.valves = Valves(cast(Relays, instruments["valves"]), settings, session)
        self.resolution = self._gauge.resolution  # None, unless a person reads the gauge
        pump = cast(Pump | None, instruments.get("sleeve_pump"))
        self.sleeve = Confinement(pump, settings.sleeve, session) if pump else None
        self._limit = float(absolute_pa(settings.max_pressure, "max_pressure"))
        self._atmosphere = float(absolute_pa(settings.atmosphere, "atmosphere"))
        self.vented = self._atmosphere - _VENTED, self._atmosphere + _VENTED

    def mount(self, load: Load) -> None:
        self._vent_fully()
        if self.sleeve:
            self.sleeve.release()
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
        actions = {"gas supply shut": self.valves.shut_supply, "gas vented": self._vent_fully}
        return actions | ({"sleeve released": self.sleeve.release} if self.sleeve else {})

    def vent(self, *tanks: str) -> None:
        self.valves.forget()
        self.valves.open_only("expand", "vent", *tanks)
        if self._gauge.by_hand:
            return self.clock.sleep(_VENT_BY_HAND)
        deadline = self.clock.now() + _VENT_SECONDS
        while (pressure := self._read()) > self._atmosphere + _VENTED:
            if self.clock.now() > deadline:
                self._fail(f"the gas stays at {pressure / 1e5:.2f} bara with the vent open")
            self.clock.sleep(POLL)
        return None

    def charge(self, recipe: GasRecipe, *tanks: str) -> None:
        """Fill the reference cell to the regulator's pressure, and shut it."""
        self.valves.open_only("fill", *tanks)
        if self._gauge.by_hand:
            self.clock.sleep(_FILL_SECONDS)
            return self.valves.open_only()
        before = 0.0
        for poll in range(2 * _VENT_SECONDS):
            self.clock.sleep(0.5)
            pressure = self.pressure()
            if poll >= 2 * _FILL_SECONDS - 1 and (not tanks or pressure < 1.002 * before):
                break
            before = pressure
        self.valves.open_only(*tanks)
        return self.require_charge(pressure, recipe)

    def require_charge(self, pressure: float, recipe: GasRecipe) -> None:
        if pressure < absolute_pa(recipe.min_charge, "min_charge"):
            self._fail(
                f"the reference cell filled to only {pressure / 1e5:.2f} bara, below min_charge "
                f"({recipe.min_charge:~}); check the gas bottle and its regulator"
            )

    def settle(self, recipe: GasRecipe) -> Approach:
        """Wait until the pressure changes more slowly than the recipe's equilibrium."""
        if self._gauge.by_hand:
            self.clock.sleep(_SETTLE_BY_HAND)
            return Approach(np.empty(0), np.empty(0), settled=True)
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

    def reading(self, within: tuple[float, float] = (0.0, math.inf)) -> GasReading:
        """One typed outside ``within``, or above the limit, is asked for again."""
        if self.resolution is not None:
            if not within[0] <= (pressure := self._read()) <= min(within[1], self._limit):
                self.session.note("That reading is not what the others lead one to expect.")
                pressure = self.pressure()
            self.valves.verify()
            return GasReading(pressure, self.resolution.m_as("Pa") / 12**0.5, self.temperature())
        pressures, temperatures = [], []
        for _ in range(_AVERAGED):
            self.clock.sleep(0.5)
            pressures.append(self.pressure())
            temperatures.append(self.temperature())
        self.valves.verify()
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
        if datum(reading.units) == "g":  # measured against this room, not the standard's
            pressure += self._atmosphere - ATMOSPHERE_PA
        self.session.live("gas", pressure=Q(pressure / 1e5, "bara"))
        return pressure

    def _vent_fully(self) -> None:
        for _ in range(2):
            try:
                self.vent(*self.valves.tanks)
                return self.valves.verify()
            except DisturbedError:
                continue
        raise InstrumentError("valves: they keep moving by themselves; check the board's cable")

    def _fail(self, cause: str) -> NoReturn:
        self.valves.verify()
        raise InstrumentError(f"valves: {cause}")


def slope(times: Any, values: Any) -> float:
    centred = np.subtract(times, sum(times) / len(times))
    return float(centred @ values / (centred @ centred))
