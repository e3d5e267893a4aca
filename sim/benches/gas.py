"""The inside of a Boyle's-law porosimeter, in SI units.

supply --fill-- reference cell (gauge) --expand-- holder --vent-- room
"""

import math
from typing import Any

import numpy as np

from corebench.config.clock import Clock
from corebench.config.units import ATMOSPHERE_PA

GAS_CONSTANT = 8.314462618
SECOND_VIRIAL = {"helium": 11.8e-6, "nitrogen": -5.7e-6}  # m3/mol, near 22 degC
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
        self._virial = SECOND_VIRIAL[gas]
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
        self.tight = []

    def tighten(self, share: float, seconds: float) -> None:
        """Gas reaches this share of the loaded pores only by diffusion."""
        slow = share * self.pore_volume
        self.pore_volume -= slow
        self.tight = [[slow * part, seconds * time, self.pores] for part, time in _SLAB_MODES]

    def set_valves(self, *, fill: bool, expand: bool, vent: bool) -> None:
        self.advance()
        self.fill, self.expand, self.vent = fill, expand, vent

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
        steps = min(math.ceil(elapsed), 200)
        for _ in range(steps):
            self._step(elapsed / steps)

    def state(self) -> dict[str, Any]:
        names = ("reference", "holder", "pores", "free_volume", "pore_volume", "pore_time")
        state = {name: getattr(self, name) for name in (*names, "fill", "expand", "vent")}
        return state | {"tight": [list(mode) for mode in self.tight]}

    def _step(self, seconds: float) -> None:
        before, room = self.reference, self._density(ATMOSPHERE_PA)
        flow = -math.expm1(-seconds / _FLOW_TIME)
        if self.fill:
            self.reference += flow * (self._density(self.supply) - self.reference)
        if self.expand:  # a warm holder takes less gas at the same pressure
            free = self.free_volume / (1 + self.holder_excess / self._room)
            self.reference, self.holder = _share(
                self.reference, self.reference_volume, self.holder, free, flow
            )
        seepage = -math.expm1(-seconds / self.pore_time)
        self.holder, self.pores = _share(
            self.holder, self.free_volume, self.pores, self.pore_volume, seepage
        )
        for mode in self.tight:
            seepage = -math.expm1(-seconds / mode[1])
            self.holder, mode[2] = _share(self.holder, self.free_volume, mode[2], mode[0], seepage)
        lost = flow if self.vent else 1 - (1 - self.leak) ** (seconds / 60)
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
