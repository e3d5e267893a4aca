"""What a check of the bench finds at each instrument."""

from dataclasses import dataclass
from typing import Any

from corebench.acquisition.confinement import is_loaded, psi
from corebench.config.errors import InputError, InstrumentError
from corebench.config.units import Quantity
from corebench.instruments.roles import Gauge, Instrument, Pump
from corebench.workflows.bench.holding import Rig


@dataclass(frozen=True, kw_only=True)
class InstrumentState:
    station: str
    name: str
    driver: str
    address: str
    identity: str = ""
    reading: str = ""  # the pressure, where there is one
    error: str = ""  # empty if it answered
    pressure_left: str = ""  # what a pump holds, if that is above the cell's rest pressure
    pressure: Quantity | None = None  # the reading, as a number
    by_hand: bool = False
    in_use: bool = False  # by another process, so nothing else is known of it


def state_of(rig: Rig, station: str, name: str) -> InstrumentState:
    settings = rig.settings.stations[station].instruments[name]
    address = "simulated" if rig.lab else settings.address
    found: dict[str, Any] = {
        "station": station,
        "name": name,
        "driver": settings.driver,
        "address": address,
    }
    try:
        instrument = rig.instrument(station, name)
        return InstrumentState(
            **found, identity=instrument.identify(), **_reading(rig, station, instrument)
        )
    except (InputError, InstrumentError) as error:
        return InstrumentState(**found, error=str(error))


def _reading(rig: Rig, station: str, instrument: Instrument) -> dict[str, Any]:
    if instrument.by_hand:
        return {"by_hand": True}
    if isinstance(instrument, Gauge):
        return {"reading": f"{(gas := instrument.pressure()):.3f~}", "pressure": gas}
    if isinstance(instrument, Pump):
        limits: Any = rig.settings.stations[station]
        state = instrument.state()
        pressure = f"{round(state.pressure.m_as('psi'))} psi"
        words = [pressure, "running" if state.running else "stopped", state.problem]
        loaded = is_loaded(
            psi(state.pressure), psi(getattr(limits, "sleeve", limits).rest_pressure)
        )
        left = pressure if loaded else ""  # as after a kill or a power cut
        reading = ", ".join(filter(None, words))
        return {"reading": reading, "pressure_left": left, "pressure": state.pressure}
    return {}
