"""Permeability runs: the reference cell, or a tank, empties through the plug into the room."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from corebench.acquisition.confinement import psi
from corebench.acquisition.porosimeter.boyle import GasRun
from corebench.acquisition.procedure import Step
from corebench.acquisition.session import Load
from corebench.config.errors import InputError
from corebench.config.settings.recipes import PermeabilityRecipe
from corebench.config.units import Q
from corebench.formats.runs import Record

_TRIAL_SECONDS, _QUICKEST_POLL = 4.0, 0.1
_SHORTEST_FALL = 20.0  # seconds in which the excess pressure may fall by a factor of e
_FALL_A_POLL, _LAST_EXCESS = 0.04, 0.008  # shares of the excess: of the present, of the first
_FEWEST_POLLS = 60  # in the longest fall
_USUAL_CELL_CM3 = 55.0


class PermeabilityRun(GasRun[PermeabilityRecipe]):
    def steps(self) -> Iterator[Step]:
        rig, load = self.station, self._load()
        if rig.resolution is not None or rig.valves.by_hand:
            raise InputError(
                "a fall-off is too quick to work by hand; measure steady flow, and use "
                "`corebench import --kind flow`"
            )
        if rig.settings.outlet_relay is None and not self.session.attended:
            raise InputError("with no outlet_relay a person must open the outlet; leave out --yes")
        for index, stress in enumerate(self._path()):
            yield from self._series(load, "the plug", leak_test=index == 0, stress=stress)
            for _ in range(self.recipe.repeats):
                step = Step("Fall-off", 300.0, load, partial(self._fall_off, load))
                yield self._under(stress, step)

    def closing_seconds(self) -> float:
        sleeve = self.station.sleeve
        return 30 + ((self._path()[-1] or 0) / sleeve.rate() if sleeve else 0)

    def take_up(self, done: int) -> None:
        if (sleeve := self.station.sleeve) and len(path := self._path()) > 1:
            first = len(list(self.steps())) - 2 * self.recipe.repeats * len(path)
            last, upcoming = (
                path[max(index - first, 0) // (2 * self.recipe.repeats)] or 0.0
                for index in (done - 1, done)
            )
            between = (last if done and last > (path[0] or 0) else 0.0), upcoming
            sleeve.path_is_unbroken(self._load(), between, self.recipe, done)

    def _load(self) -> Load:
        text = f"Put {self.sample}, dry, in the Hassler holder, and close it."
        return Load("hassler", text, self.sample)

    def _path(self) -> list[float | None]:
        sleeve, limits = self.station.sleeve, self.station.settings.sleeve
        if sleeve is None or limits is None:
            if self.recipe.pressures:
                raise InputError("pressures need a [porosimeter.sleeve_pump] in bench.toml")
            return [None]
        path = [psi(pressure) for pressure in self.recipe.pressures or [limits.seal_pressure]]
        if path[0] < psi(limits.seal_pressure):
            raise InputError(f"pressures start at the seal_pressure, {limits.seal_pressure:~}")
        sleeve.require(path, self.recipe)
        return [*path]

    def _fall_off(self, load: Load) -> Record:
        rig = self.station
        self._purge(load)
        rig.vent()
        rig.settle(self.recipe)
        room = rig.reading().pressure
        joined = self._choose_tanks(room)
        rig.charge(self.recipe, *joined)
        rig.settle(self.recipe)
        elapsed, pressures, kelvin = self._watch_fall(room, joined)
        tanks = [
            t
            for name, t in zip(rig.valves.tanks, rig.settings.tanks, strict=True)
            if name in joined
        ]
        data = {
            "elapsed": Q(elapsed, "s"),
            "pressure": Q(pressures / 1e5, "bara"),
            "temperature": Q(kelvin, "K"),
            "p_outlet": Q(room / 1e5, "bara"),
            "tank_volume": Q(sum(tank.volume.m_as("cm3") for tank in tanks), "cm3"),
            "tank_volume_sd": Q(math.hypot(*(tank.sd.m_as("cm3") for tank in tanks)), "cm3"),
            "outlet_volume": rig.settings.outlet_volume,
            "line_bore": rig.settings.line_bore,
            "line_length": rig.settings.line_length,
        }
        return Record(data, {"step": "fall_off", "gas": rig.settings.gas})

    def _choose_tanks(self, room: float) -> list[str]:
        """The least volume from which the pressure falls slowly enough, by short trials."""
        rig = self.station
        sizes = [tank.volume.m_as("cm3") for tank in rig.settings.tanks]
        left = sorted(zip(sizes, rig.valves.tanks, strict=True))
        joined: list[str] = []
        volume = _USUAL_CELL_CM3
        if not left:
            return joined
        rig.charge(self.recipe)
        rig.valves.open_only("expand")
        rig.clock.sleep(_TRIAL_SECONDS)
        before = rig.pressure() - room
        rig.valves.open_only("expand", "outlet")
        rig.clock.sleep(_TRIAL_SECONDS)
        after = max(rig.pressure() - room, 1e-3 * before)
        needed = volume * _SHORTEST_FALL * math.log(before / after) / _TRIAL_SECONDS
        for size, name in left:
            if volume < needed or after < 0.05 * before:  # emptied: too fast for a trial to tell
                joined.append(name)
                volume += size
        return joined

    def _watch_fall(self, room: float, tanks: list[str]) -> np.ndarray:
        """Rows of time, pressure and temperature, read at about equal ratios of the excess."""
        rig, longest = self.station, self.recipe.longest_fall.m_as("s")
        first = rig.pressure() - room
        rig.valves.open_only("expand", "outlet", *tanks)
        began, wait, excess, rows = rig.clock.now(), _QUICKEST_POLL, first, []
        while excess > _LAST_EXCESS * first and rig.clock.now() - began < longest:
            rig.clock.sleep(wait)
            asked, pressure = rig.clock.now(), rig.pressure()
            rows.append(((asked + rig.clock.now()) / 2 - began, pressure, rig.temperature()))
            fell, excess = max(1 - (pressure - room) / excess, 1e-9), pressure - room
            wait = max(wait * min(_FALL_A_POLL / fell, 1.5), _QUICKEST_POLL)
            wait = min(wait, longest / _FEWEST_POLLS)
        rig.valves.verify()
        rig.valves.open_only("expand", *tanks)
        return np.array(rows).T
