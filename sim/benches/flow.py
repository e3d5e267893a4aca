"""Gas flowing along a plug, by finite volumes. SI units; gas is held as moles per volume."""

import math
from collections.abc import Callable
from dataclasses import dataclass

_CELLS = 12


@dataclass(frozen=True)
class Channel:
    """A plug in a sleeve, for one gas."""

    length: float
    area: float
    pore_volume: float
    permeability: float
    slip: float  # Klinkenberg's pressure
    inertia: float  # Forchheimer's coefficient, per metre
    viscosity: float
    molar_mass: float
    bore: float  # of the half metre of tubing that feeds it
    bypass: float = 0.0  # the permeability that a gap along the sleeve adds


class Flow:
    """A tank at one end of a channel, and the room at the other."""

    def __init__(self, channel: Channel, density: float) -> None:
        self.channel, self.cells, self._age = channel, [density] * _CELLS, 0.0

    def step(
        self,
        tank: float,
        volume: float,
        room: float,
        pressure: Callable[[float], float],
        limit: float,
    ) -> tuple[float, float]:
        """The tank's new density, and the seconds taken, which are at most ``limit``.

        Two implicit half steps are extrapolated against one whole step, for second order.
        """
        state = [tank, *self.cells]
        links = self._links(state, room, pressure)
        draining = links[0] * abs(tank - state[1]) / (volume * abs(tank - room) + 1e-9)
        seconds = min(limit, 0.05 / (draining + 1e-9), 0.3 * self._age + 0.01)
        whole = self._implicit(state, links, volume, room, seconds)
        half = self._implicit(state, links, volume, room, seconds / 2)
        half = self._implicit(half, self._links(half, room, pressure), volume, room, seconds / 2)
        tank, *self.cells = (2 * fine - coarse for fine, coarse in zip(half, whole, strict=True))
        self._age += seconds
        return tank, seconds

    def _links(
        self, state: list[float], room: float, pressure: Callable[[float], float]
    ) -> list[float]:
        """Each face's molar flow for a unit difference in density."""
        plug, links = self.channel, []
        densities = [*state, room]
        pressures = [pressure(density) for density in densities]
        for face in range(_CELLS + 1):
            density = (densities[face] + densities[face + 1]) / 2
            mean = (pressures[face] + pressures[face + 1]) / 2
            span = plug.length / _CELLS / (2 if face in (0, _CELLS) else 1)
            apparent = plug.permeability * (1 + plug.slip / mean) + plug.bypass
            viscous = plug.viscosity * span / apparent
            inertial = plug.inertia * density * plug.molar_mass * span
            if face == 0:  # Poiseuille's loss in the tubing, and the jet's at the end of it
                viscous += 128 * plug.viscosity * 0.5 * plug.area / (math.pi * plug.bore**4)
                inertial += (
                    density * plug.molar_mass / 2 * (4 * plug.area / math.pi) ** 2 / plug.bore**4
                )
            drop = abs(pressures[face] - pressures[face + 1])
            mobility = 2 / (viscous + math.sqrt(viscous**2 + 4 * inertial * drop))
            stiffness = (pressure(1.001 * density) - pressure(0.999 * density)) / 0.002
            links.append(plug.area * mobility * stiffness)
        return links

    def _implicit(
        self, state: list[float], links: list[float], volume: float, room: float, seconds: float
    ) -> list[float]:
        """Backward Euler, by elimination from the tank to the room and back."""
        stores = [volume / seconds, *[self.channel.pore_volume / _CELLS / seconds] * _CELLS]
        rows, stiff, pushed = [], 0.0, 0.0
        for store, density, link in zip(stores, state, links, strict=True):
            own, source = store + stiff, store * density + pushed
            rows.append((source / (own + link), link / (own + link)))
            stiff, pushed = own * rows[-1][1], source * rows[-1][1]
        solved = [room]
        for constant, share in reversed(rows):
            solved.append(constant + share * solved[-1])
        return solved[:0:-1]
