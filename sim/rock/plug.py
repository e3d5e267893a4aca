"""One virtual plug: the single truth that all three benches see. Everything is in SI units."""

import math
from dataclasses import dataclass

import numpy as np

from corebench.config.units import Floats

T2_GRID = np.geomspace(1e-4, 10.0, 241)
SEAWATER = 35_000.0  # ppm


def brine_density(ppm: float) -> float:
    """Of NaCl at 20 degC, between the entries of the handbook's table."""
    table = (998.2, 1012.5, 1026.8, 1041.3, 1070.7, 1116.2, 1147.8, 1197.2, 1200.6)
    return float(np.interp(ppm / 1e4, (0, 2, 4, 6, 10, 16, 20, 26, 26.4), table))


@dataclass(frozen=True)
class StressLaw:
    """V = a + k P - b exp(-d P): cracks close exponentially, then stiff pores take over."""

    a: float
    k: float
    b: float
    d: float

    def __call__(self, pressure: float, peak: float = 0.0) -> float:
        """Below an earlier ``peak``, a share of the cracks that closed stays closed."""
        still_open = 0.85 * math.exp(-self.d * pressure)
        still_open += 0.15 * math.exp(-self.d * max(pressure, peak))
        return self.a + self.k * pressure - self.b * still_open


@dataclass(frozen=True)
class VirtualPlug:
    name: str
    depth: float  # driller's
    core: str
    length: float
    diameter: float
    porosity: float
    grain_density: float
    mineral_modulus: float
    permeability: float  # m2
    t2_fractions: Floats  # of the pore volume, on T2_GRID
    t1_over_t2: float
    vp: StressLaw  # dry; pressures in Pa, gauge
    vs: StressLaw
    concretion: bool = False
    chipped: float = 0.0  # the share of the cylinder that is missing

    @property
    def bulk_volume(self) -> float:
        return math.pi / 4 * self.diameter**2 * self.length * (1 - self.chipped)

    @property
    def pore_volume(self) -> float:
        return self.porosity * self.bulk_volume

    @property
    def grain_volume(self) -> float:
        return self.bulk_volume - self.pore_volume

    @property
    def dry_mass(self) -> float:
        return self.grain_density * self.grain_volume

    @property
    def dry_density(self) -> float:
        return self.dry_mass / self.bulk_volume

    @property
    def t2_log_mean(self) -> float:
        return float(np.exp(self.t2_fractions @ np.log(T2_GRID)))

    def pores_kept(self, stress: float) -> float:
        """The share of the pore volume that is left: cracks close first, then pores shrink."""
        cracks = 0.004 / self.porosity**0.9
        return float(1 + cracks * math.expm1(-stress / 8e6) - 6e-10 * stress)

    def permeability_at(self, stress: float) -> float:
        """Its own is that under a sleeve that just seals. Narrow throats feel stress the most."""
        exponent = 3 + 4 / (1 + self.throat_radius(self.permeability) / 1e-6)
        return float(
            self.permeability
            * min(self.pores_kept(stress) / self.pores_kept(2.76e6), 1) ** exponent
        )

    def throat_radius(self, permeability: float) -> float:
        """Of the tubes that would give it, with Archie's tortuosity."""
        return float(math.sqrt(8 * permeability / self.porosity**1.5))

    def water_volumes(self, *, desaturated: bool = False) -> Floats:
        """Water on T2_GRID. A centrifuge drains the large pores, above about 33 ms."""
        kept = 1 / (1 + (T2_GRID / 0.033) ** 4) if desaturated else 1.0
        return np.asarray(self.pore_volume * self.t2_fractions * kept)
