"""A virtual well: arkosic turbidites with thin calcite concretions, and the plugs cut from it.

It follows the Campos Basin well of Grochau and Gurevich. Everything is in SI units.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d

from corebench.config.units import Floats
from corebench.sim.rock.plug import T2_GRID, StressLaw, VirtualPlug

CORED_TOP, CORED_LENGTH = 2880.0, 45.0
EFFECTIVE_PRESSURE = 34.47e6
# At 89 degC and 25.51 MPa: brine of 35,000 ppm and dead oil of 29 API (Batzle and Wang 1992).
BRINE_MODULUS, BRINE_DENSITY = 2.671717e9, 1002.505
OIL_MODULUS, OIL_DENSITY = 1.455717e9, 841.446
# Fraction of the solid, bulk modulus and density: quartz, feldspar, rock fragments, and the rest.
SAND_MINERALS = (
    (0.51, 37.0e9, 2650.0),
    (0.33, 37.5e9, 2620.0),
    (0.135, 37.0e9, 2680.0),
    (0.025, 45.0e9, 2750.0),
)
CALCITE_MODULUS, CALCITE_DENSITY = 76.8e9, 2710.0
MILLIDARCY = 9.869233e-16

_STEP = 0.02
_CONCRETION_THICKNESS = 0.12


def hill_average(fractions: Floats, moduli: Floats) -> float:
    return float(fractions @ moduli + 1 / (fractions @ (1 / moduli))) / 2


def p_modulus(plug: VirtualPlug, fluid_modulus: float) -> float:
    """Gassmann's, in the reservoir, written with Biot's coefficient and modulus."""
    vp, vs = plug.vp(EFFECTIVE_PRESSURE), plug.vs(EFFECTIVE_PRESSURE)
    biot = 1 - plug.dry_density * (vp**2 - 4 / 3 * vs**2) / plug.mineral_modulus
    storage = (biot - plug.porosity) / plug.mineral_modulus + plug.porosity / fluid_modulus
    return plug.dry_density * vp**2 + biot**2 / storage


def saturated_vp(plug: VirtualPlug, water_saturation: float) -> float:
    compliance = water_saturation / BRINE_MODULUS + (1 - water_saturation) / OIL_MODULUS
    return math.sqrt(p_modulus(plug, 1 / compliance) / saturated_density(plug, water_saturation))


def saturated_density(plug: VirtualPlug, water_saturation: float) -> float:
    fluid = water_saturation * BRINE_DENSITY + (1 - water_saturation) * OIL_DENSITY
    return plug.dry_density + plug.porosity * fluid


@dataclass(frozen=True)
class VirtualWell:
    """The same seed gives the same well. ``cracks`` damages the plugs, and not the formation."""

    seed: int = 0
    plug_count: int = 12
    cracks: float = 0.0  # the share of its velocity that a plug has lost at reservoir pressure

    @cached_property
    def depths(self) -> Floats:
        """The fine grid of log depths on which the formation is defined."""
        return np.arange(CORED_TOP - 25, CORED_TOP + CORED_LENGTH + 25, _STEP)

    @cached_property
    def shifts(self) -> dict[str, float]:
        """What must be added to each core's driller's depth."""
        shifts = self._random(1).uniform(0.3, 1.2) + np.array([0.0, 0.3])
        return dict(zip("12", shifts.round(2).tolist(), strict=True))

    @cached_property
    def plugs(self) -> dict[str, VirtualPlug]:
        random = self._random(2)
        plugs = []
        for index, depth in enumerate(self._plug_depths):
            rock, core = self.rock_at(depth), self.core_at(depth)
            scatter = random.normal(1, 0.006)  # a plug is never quite the bed that the log sees
            plugs.append(
                replace(
                    rock,
                    name=f"P{index + 1:02d}",
                    depth=round(depth - self.shifts[core], 2),
                    core=core,
                    length=random.uniform(0.046, 0.054),
                    diameter=random.normal(0.0379, 0.0001),
                    permeability=rock.permeability * 10 ** random.normal(0, 0.12),
                    vp=self._as_cored(rock.vp, scatter),
                    vs=self._as_cored(rock.vs, scatter * random.normal(1, 0.004)),
                )
            )
        return {plug.name: plug for plug in plugs}

    def core_at(self, depth: float) -> str:
        return "1" if depth < CORED_TOP + CORED_LENGTH / 2 else "2"

    def rock_at(self, depth: float) -> VirtualPlug:
        """The undamaged sandstone at a log depth."""
        fines = float(np.interp(depth, self.depths, self.fines))
        open_porosity = 0.275 - 0.11 * fines
        cemented = bool((abs(self._concretions - depth) <= _CONCRETION_THICKNESS / 2).any())
        porosity = 0.38 * open_porosity if cemented else open_porosity
        calcite = (open_porosity - porosity) / (1 - porosity)
        fractions, moduli, densities = np.array(SAND_MINERALS).T
        fractions = np.append(fractions * (1 - calcite), calcite)
        t2_fractions = _pore_sizes(fines, cemented)
        large = t2_fractions * (T2_GRID > 0.02)  # the pores that carry the flow
        size_ms = 1e3 * math.exp(large @ np.log(T2_GRID) / large.sum())
        vp, vs = 5350 - 8000 * porosity, 3400 - 5300 * porosity
        crack_closure = 1 / (9e6 + 3e6 * fines)
        softness = 0.12 if cemented else 0.24
        return VirtualPlug(
            name="",
            depth=depth,
            core="",
            length=0.05,
            diameter=0.038,
            porosity=porosity,
            grain_density=float(fractions @ np.append(densities, CALCITE_DENSITY)) + 25 * fines,
            mineral_modulus=hill_average(fractions, np.append(moduli, CALCITE_MODULUS)),
            permeability=10.6 * porosity**3 * large.sum() ** 2 * size_ms**1.7 * MILLIDARCY,
            t2_fractions=t2_fractions,
            t1_over_t2=1.5 + 0.3 * fines,
            vp=StressLaw(0.98 * vp, 7e-10 * vp, softness * vp, crack_closure),
            vs=StressLaw(0.98 * vs, 6e-10 * vs, 0.9 * softness * vs, crack_closure),
            concretion=cemented,
        )

    @cached_property
    def fines(self) -> Floats:
        """From 0 in the cleanest sand to 1 in the finest, in beds a metre or two thick."""
        beds = gaussian_filter1d(self._random(3).normal(size=self.depths.size), 0.7 / _STEP)
        return np.asarray(0.5 + 0.5 * np.tanh(0.8 * (beds - beds.mean()) / beds.std()))

    @cached_property
    def _plug_depths(self) -> Floats:
        slots = np.arange(self.plug_count) + self._random(4).uniform(0.3, 0.7, self.plug_count)
        return CORED_TOP + slots * CORED_LENGTH / self.plug_count

    @cached_property
    def _concretions(self) -> Floats:
        """Their depths: about one plug in seven hits one, up to a dozen."""
        count = min(self.plug_count // 7, 12)
        return np.asarray(self._random(5).choice(self._plug_depths, count, replace=False))

    def _as_cored(self, law: StressLaw, scale: float) -> StressLaw:
        scale *= 1 - self.cracks
        return StressLaw(law.a * scale, law.k * scale, law.b * scale * (1 + 3 * self.cracks), law.d)

    def _random(self, stream: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, stream])


def _pore_sizes(fines: float, cemented: bool) -> Floats:
    """Intergranular pores and micropores, as two log-normal peaks of T2."""

    def peak(centre: float, width: float) -> Floats:
        shape = np.exp(-0.5 * (np.log10(T2_GRID / centre) / width) ** 2)
        return np.asarray(shape / shape.sum())

    micropores = 0.10 + 0.16 * fines + (0.2 if cemented else 0.0)
    centre = 0.26 * 10 ** (-0.35 * fines) * (0.35 if cemented else 1.0)
    return (1 - micropores) * peak(centre, 0.24) + micropores * peak(0.009, 0.28)
