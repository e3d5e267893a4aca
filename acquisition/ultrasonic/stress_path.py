"""Ultrasonic runs: a plug's stress path, and the calibration of the transducers' delays."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from corebench.acquisition.confinement import psi
from corebench.acquisition.procedure import Procedure, Step
from corebench.acquisition.session import Load
from corebench.acquisition.ultrasonic.station import PressureCell
from corebench.config.errors import InputError
from corebench.config.settings.recipes import (
    DelayRecipe,
    LengthStandard,
    ShotRecipe,
    StressRecipe,
)
from corebench.config.units import Q, Quantity
from corebench.formats.runs import Record

ShotRecipeT = TypeVar("ShotRecipeT", bound=ShotRecipe)


class _CellRun(Procedure[PressureCell, ShotRecipeT]):
    def _require_within_limits(self, pressures: list[float]) -> None:
        recipe, bench = self.recipe, self.station.settings
        self.station.confinement.require(pressures, recipe)
        if recipe.amplitude > bench.max_amplitude:
            raise InputError(
                f"amplitude {recipe.amplitude:~} is above the bench's max_amplitude of "
                f"{bench.max_amplitude:~}"
            )
        if (recipe.cycles / recipe.frequency).to("s") + recipe.window > recipe.burst_period:
            raise InputError("burst_period must be longer than the burst and the window together")
        if "switch" in self.station.instruments:
            for wave in set(recipe.waves) - set(bench.relays):
                raise InputError(f"the bench's relays have none for the wave {wave!r}")
        elif len(recipe.waves) > 1 and not self.session.attended:
            raise InputError("with no switch a person must change transducers; leave out --yes")

    def _shots(
        self, load: Load, leg: str, pressure: float, travel: float, pore: float | None = None
    ) -> Iterator[Step]:
        recipe = self.recipe
        moving = travel / self.station.confinement.rate(recipe)
        moving += recipe.hold.m_as("s") if travel else 0.0
        for wave in recipe.waves:
            seconds = moving + recipe.averages * recipe.burst_period.m_as("s") + 1
            what = f" through {_describe(load.standard)}" if load.standard else f", {leg}"
            inside = "" if pore is None else f" over {pore:.0f} psi in the pores"
            text = f"{wave.upper()} wave at {pressure:.0f} psi{inside}{what}"
            yield Step(text, seconds, load, partial(self._shoot, load, leg, pressure, pore, wave))
            moving = 0.0

    def _shoot(
        self, load: Load, leg: str, pressure: float, pore: float | None, wave: str
    ) -> Record:
        cell, recipe = self.station, self.recipe
        cell.settle_at(pressure, pore, recipe)
        before = cell.held(pore, recipe)
        trace, clipped = cell.shoot(wave, recipe)
        confining, inside = np.mean([before, cell.held(pore, recipe)], axis=0).tolist()
        if clipped:
            self.session.warn(f"The {wave.upper()} wave clips on every range; lower the amplitude.")
        data = {
            "waveform": Q(trace.waveform.m_as("V").astype(np.float32), "V"),
            "start_time": trace.start,
            "sample_interval": trace.interval,
            "full_scale": trace.full_scale,
            "confining_pressure": Q(confining, "psi"),
            "set_pressure": Q(pressure + (pore or 0), "psi"),
        }
        if pore is not None:
            data["pore_pressure"] = Q(inside, "psi")
        if cell.confinement.delivered is not None:
            data["pumped"] = cell.confinement.delivered
        if not cell.source.by_hand:
            data["source_frequency"] = recipe.frequency
        if isinstance(load.standard, LengthStandard):
            data |= _standard_data(load.standard, wave)
        labels = {"wave": wave, "leg": leg}
        if isinstance(recipe, StressRecipe):
            labels["fluid"] = recipe.fluid
        return Record(data, {**labels, "averages": trace.averages, "clipped": clipped})


class _Point(NamedTuple):
    leg: str
    net: float
    pore: float | None = None

    @property
    def pumps(self) -> tuple[float, float]:
        """The confining and pore pressures."""
        return self.net + (self.pore or 0), self.pore or 0


_UNLOADED = _Point("loading", 0.0)


class StressPath(_CellRun[StressRecipe]):
    def steps(self) -> Iterator[Step]:
        path, previous = self._path(), _UNLOADED
        if pores := [point.pore for point in path if point.pore is not None]:
            if self.station.pores is None:
                raise InputError("pore_pressures need [ultrasonic.pore_pump] in bench.toml")
            self.station.pores.require([point.net for point in path], pores, self.recipe)
        self._require_within_limits([point.pumps[0] for point in path])
        for point in path:
            travel = float(abs(np.subtract(point.pumps, previous.pumps)).sum())
            yield from self._shots(self._load(), point.leg, point.net, travel, point.pore)
            previous = point

    def closing_seconds(self) -> float:
        return sum(self._path()[-1].pumps) / self.station.confinement.rate()

    def take_up(self, done: int) -> None:
        """Go on from the pressure that the pump has held, or say that the plug was unloaded."""
        cell, path, waves = self.station, self._path(), len(self.recipe.waves)
        last, upcoming = path[(done - 1) // waves] if done else _UNLOADED, path[done // waves]
        confining, pores = zip(last.pumps, upcoming.pumps, strict=True)
        peak = psi(self.recipe.pressures[-1])
        again = f" It was loaded to {peak:.0f} psi again first." * (upcoming.leg == "unloading")
        if cell.pores and upcoming.pore is None and not cell.pores.inner.by_hand:
            cell.pores.release_pores()
        unbroken = cell.confinement.path_is_unbroken(
            self._load(), confining, self.recipe, done, again
        )
        if cell.pores and upcoming.pore is not None:
            found, slack = cell.pores.inner.found(), 0.05 * max(pores) + 20
            if unbroken and not min(pores) - slack <= found <= max(pores) + slack:
                self.session.note(
                    f"The plug's loading history changed before record {done}: its pores were "
                    f"found at {found:.0f} psi when the run resumed.",
                    "flag",
                )
        if unbroken:
            return
        if self.session.loaded != self._load():
            cell.mount(self._load())
        if again:
            cell.settle_at(peak, upcoming.pore, self.recipe)

    def _load(self) -> Load:
        text, fluid = (
            f"Jacket {self.sample}, mount it in the cell, and close it.",
            self.recipe.fluid,
        )
        if fluid == "dry":
            return Load("cell", text, self.sample)
        line = "Connect and bleed" if self.recipe.pore_pressures else "Leave open"
        liquid = "its liquid" if fluid == "saturated" else fluid
        text += f" It must be full of {liquid}. {line} the pore line."
        return Load("cell", text, self.sample, state=fluid)

    def _path(self) -> list[_Point]:
        """Pore pressures are taken forwards and backwards by turns. Unloading has the first."""
        pores: list[float | None] = [psi(pressure) for pressure in self.recipe.pore_pressures]
        pores = pores or [None]
        path = [
            _Point("loading", psi(pressure), pore)
            for place, pressure in enumerate(self.recipe.pressures)
            for pore in pores[:: -1 if place % 2 else 1]
        ]
        return path + [_Point("unloading", psi(p), pores[0]) for p in self.recipe.unloading]


class DelayCalibration(_CellRun[DelayRecipe]):
    def steps(self) -> Iterator[Step]:
        recipe, pressures, previous = self.recipe, self._pressures(), 0.0
        self._require_within_limits(pressures)
        for standard in recipe.standards[-1:] if recipe.check else recipe.standards:
            text = f"Mount {_describe(standard)} in the cell, and close it."
            load = Load("cell", text, standard=standard, state="check" * recipe.check)
            previous = -previous  # it is released in between
            for pressure in pressures:
                for _ in range(recipe.repeats if pressure == psi(recipe.pressure) else 1):
                    yield from self._shots(load, "loading", pressure, pressure - previous)
                    previous = pressure

    def closing_seconds(self) -> float:
        return self._pressures()[-1] / self.station.confinement.rate()

    def _pressures(self) -> list[float]:
        recipe, main = self.recipe, psi(self.recipe.pressure)
        highest = psi(self.station.settings.max_pressure) - recipe.tolerance.m_as("psi")
        further = [] if recipe.check else [psi(pressure) for pressure in recipe.pressures]
        return sorted({main, *(p for p in further if p <= highest and abs(p - main) > 50)})


def _describe(standard: object) -> str:
    if isinstance(standard, LengthStandard) and standard.length.magnitude:
        return f"the {standard.length:~} rod"
    return "the transducers face to face"


def _standard_data(standard: LengthStandard, wave: str) -> dict[str, Quantity]:
    data = {"standard_length": standard.length, "standard_length_sd": standard.sd}
    if standard.diameter is not None:
        data["standard_diameter"] = standard.diameter
    velocity = standard.vp if wave == "p" else standard.vs
    if velocity is not None:
        data |= {"standard_velocity": velocity, "standard_velocity_sd": standard.velocity_sd}
    return data
