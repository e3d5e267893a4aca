"""The inside of a Boyle's-law porosimeter, in SI units.

supply --fill-- reference cell (gauge) --expand-- holder --vent-- room
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from corebench.config.clock import Clock
from corebench.config.units import ATMOSPHERE_PA
from corebench.sim.benches.flow import Channel, Flow
from corebench.sim.rock.plug import VirtualPlug

GAS_CONSTANT = 8.314462618
# Near 22 degC: m3/mol; then Pa s, kg/mol, and the mean free path at one atmosphere.
SECOND_VIRIAL = {"helium": 11.8e-6, "nitrogen": -5.7e-6, "carbon dioxide": -126e-6}
_GASES = {
    "helium": (19.72e-6, 4.003e-3, 194e-9),
    "nitrogen": (17.66e-6, 28.01e-3, 66e-9),
    "carbon dioxide": (14.78e-6, 44.01e-3, 44e-9),
}
_FLOW_TIME, _COOLING_TIME = 0.7, 5.0
_WARMING = 0.04  # of the temperature, for a cell filled from empty
_SLAB_MODES = ((0.81, 1.0), (0.09, 1 / 9), (0.10, 1 / 40))  # of diffusion: share, relative time


class GasRig:
    """Gas is held as moles per volume, in the reference cell, the holder and the plug's pores."""

    def __init__(
        self, clock: Clock, random: np.random.Generator, gas: str = "helium", leak: float = 0.0
    ) -> None:
        self.reference_volume = random.uniform(48e-6, 54e-6)
        self.cup_volume = random.uniform(76e-6, 82e-6)
        self.dead_volume = random.uniform(4e-6, 6e-6)  # of the Hassler holder
        self.supply = ATMOSPHERE_PA + random.uniform(6.8e5, 7.1e5)
        self.leak = leak  # share of the excess gas lost in a minute
        self._room = random.uniform(293.5, 296.5)
        self._outlet_volume, self._bore = random.uniform(0, 0.6e-6), random.uniform(3.6e-3, 4.6e-3)
        self._purity = random.normal(1, 0.003)  # what traces of other gases do to the viscosity
        self._gas, self._virial = gas, SECOND_VIRIAL[gas]
        self.tanks: list[list[float]] = []  # volume, density, and 1 if joined
        self.outlet = False
        self.gap = 0.0  # the permeability that a gap between sleeve and plug mimics
        self.channel: Callable[[], Channel] | None = None  # the Hassler's plug, as now pressed
        self._flow: Flow | None = None
        self._clock, self._time = clock, clock.now()
        self.fill = self.expand = self.vent = False
        self.reference = self.holder = self.pores = self._density(ATMOSPHERE_PA)
        self.free_volume, self.pore_volume, self.pore_time = self.cup_volume, 0.0, 1.0
        self.tight: list[list[float]] = []  # volume, time and density of each slow mode
        self.holder_excess = 0.0  # kelvin above the reference cell
        self._warmth = 0.0

    def load(self, holder: str, solid: float, pores: float, pore_time: float = 1.0) -> None:
        """Opening the holder lets its gas out. A Hassler's sleeve leaves only the pores open."""
        self.advance()
        self.free_volume = self.cup_volume - solid - pores if holder == "cup" else self.dead_volume
        self.pore_volume, self.pore_time = pores, pore_time
        self.holder = self.pores = self._density(ATMOSPHERE_PA)
        self.tight, self.channel, self._flow = [], None, None

    def tighten(self, share: float, seconds: float) -> None:
        """Gas reaches this share of the loaded pores only by diffusion."""
        slow = share * self.pore_volume
        self.pore_volume -= slow
        self.tight = [[slow * part, seconds * time, self.pores] for part, time in _SLAB_MODES]

    def add_tank(self, volume: float) -> None:
        self.tanks.append([volume, self._density(ATMOSPHERE_PA), 0])

    def sleeve(self, plug: VirtualPlug, stress: Callable[[], float]) -> None:
        """The loaded plug is in the Hassler holder, whose sleeve presses it with ``stress``."""
        viscosity, molar_mass, free_path = _GASES[self._gas]
        unpressed = self.pore_volume

        def channel() -> Channel:
            kept, permeability = plug.pores_kept(stress()), plug.permeability_at(stress())
            throat = plug.throat_radius(permeability)
            return Channel(
                length=plug.length,
                area=math.pi / 4 * plug.diameter**2,
                pore_volume=unpressed * kept,
                permeability=permeability,
                slip=4 * free_path * ATMOSPHERE_PA / throat,
                inertia=0.005 / (plug.porosity**2.5 * permeability**0.5) * (1e-6 / throat) ** 0.5,
                viscosity=viscosity * self._purity * (self._room / 295.15) ** 0.75,
                molar_mass=molar_mass,
                bore=self._bore,
                bypass=self.gap,
            )

        self.channel, first = channel, channel()
        diffusivity = first.permeability * (5e5 + first.slip) / (viscosity * plug.porosity)
        self.pore_time = max(1.0, 0.4 * plug.length**2 / diffusivity)

    def set_valves(
        self,
        *,
        fill: bool,
        expand: bool,
        vent: bool,
        outlet: bool = False,
        tanks: Sequence[bool] = (),
    ) -> None:
        self.advance()
        self.fill, self.expand, self.vent, self.outlet = fill, expand, vent, outlet
        if self.channel:
            self.pore_volume = self.channel().pore_volume
        for tank, joined in zip(self.tanks, tanks, strict=False):
            if joined and not tank[2]:
                self.reference, _ = _share(self.reference, self._volume(), tank[1], tank[0], 1)
            elif tank[2]:
                tank[1] = self.reference
            tank[2] = int(joined)

    def temperature(self) -> float:
        """Of the walls, which follow the room."""
        return float(self._room + 0.2 * math.sin(self._time / 7000))

    def pressure(self) -> float:
        self.advance()
        ideal = self.reference * GAS_CONSTANT * self.temperature() * (1 + self._warmth)
        return ideal * (1 + self._virial * self.reference)

    def advance(self, extra: float = 0.0) -> None:
        now = self._clock.now()
        elapsed, self._time = now - self._time + extra, now
        if self.outlet and self.expand and self.channel and not (self.fill or self.vent):
            return self._fall(elapsed, self.channel)
        self._flow = None
        steps = min(math.ceil(elapsed), 200)
        for _ in range(steps):
            self._step(elapsed / steps)
        return None

    def state(self) -> dict[str, Any]:
        names = ("reference", "holder", "pores", "free_volume", "pore_volume", "pore_time")
        state = {name: getattr(self, name) for name in (*names, "fill", "expand", "vent")}
        return state | {
            name: [list(row) for row in vars(self)[name]] for name in ("tight", "tanks")
        }

    def _volume(self) -> float:
        return self.reference_volume + sum(volume * joined for volume, _, joined in self.tanks)

    def _fall(self, seconds: float, channel: Callable[[], Channel]) -> None:
        """Through the plug into the room."""
        volume = self._volume() + self.free_volume - self._outlet_volume
        if self._flow is None:
            self._flow, joined = Flow(channel(), self.pores), volume - self._volume()
            self.reference, _ = _share(self.reference, self._volume(), self.holder, joined, 1)
        room, thermal = self._density(ATMOSPHERE_PA), GAS_CONSTANT * self.temperature()
        while seconds > 1e-9:
            before, warm = self.reference, 1 + self._warmth
            driving, taken = self._flow.step(
                before * warm,
                volume / warm,
                room,
                lambda density: density * thermal * (1 + self._virial * density),
                seconds,
            )
            self.reference = driving / warm
            self.reference += (
                (room - self.reference) * self._lost(taken) * self.free_volume / volume
            )
            cooled = -math.expm1(-taken / _COOLING_TIME)
            steady = _WARMING * math.log(self.reference / before) * _COOLING_TIME / taken
            self._warmth += cooled * (steady - self._warmth)
            seconds -= taken
        self.holder, self.pores = self.reference, float(np.mean(self._flow.cells))

    def _lost(self, seconds: float) -> float:
        return float(1 - (1 - self.leak) ** (seconds / 60))

    def _step(self, seconds: float) -> None:
        before, room = self.reference, self._density(ATMOSPHERE_PA)
        flow = -math.expm1(-seconds / _FLOW_TIME)
        volume = self._volume()
        slowly = -math.expm1(-seconds / _FLOW_TIME * math.sqrt(self.reference_volume / volume))
        if self.fill:
            self.reference += slowly * (self._density(self.supply) - self.reference)
        if self.expand and self.vent:
            self.reference += slowly * (room - self.reference)
        if self.expand:  # a warm holder takes less gas at the same pressure
            free = self.free_volume / (1 + self.holder_excess / self._room)
            self.reference, self.holder = _share(self.reference, volume, self.holder, free, flow)
        seepage = -math.expm1(-seconds / self.pore_time)
        self.holder, self.pores = _share(
            self.holder, self.free_volume, self.pores, self.pore_volume, seepage
        )
        for mode in self.tight:
            seepage = -math.expm1(-seconds / mode[1])
            self.holder, mode[2] = _share(self.holder, self.free_volume, mode[2], mode[0], seepage)
        lost = flow if self.vent else self._lost(seconds)
        if self.outlet and not self.channel:  # steel: open if it has a bore, else only the gap
            passing = self.gap * 0.023 * 3e5 / (_GASES[self._gas][0] * self.free_volume)
            lost = max(lost, flow if self.pore_volume else -math.expm1(-passing * seconds))
        self.holder += lost * (room - self.holder)
        self._warmth += _WARMING * (self.reference - before) / max(self.reference, before)
        self._warmth *= math.exp(-seconds / _COOLING_TIME)

    def _density(self, pressure: float) -> float:
        ideal = pressure / (GAS_CONSTANT * self.temperature())
        return 2 * ideal / (1 + math.sqrt(1 + 4 * self._virial * ideal))


def _share(
    a: float, volume_a: float, b: float, volume_b: float, part: float
) -> tuple[float, float]:
    """Move two densities towards their common one, conserving the gas."""
    common = (a * volume_a + b * volume_b) / (volume_a + volume_b)
    return a + part * (common - a), b + part * (common - b)
