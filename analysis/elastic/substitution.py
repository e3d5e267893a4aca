"""Gassmann's equation from fluid to fluid along a log, where one bad depth must not stop the rest.

Everything is an array over depths, in SI, with NaN where it is not known.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from corebench.analysis.elastic.moduli import biot_stiffening, dry_bulk
from corebench.config.units import Floats


@dataclass(frozen=True, eq=False)
class Pores:
    """Water and a hydrocarbon, each as modulus and density, and how they share the pores."""

    water: tuple[float, float]
    hydrocarbon: tuple[float, float]
    water_saturation: Floats
    patchy: bool = False

    @property
    def density(self) -> Floats:
        sw = self.water_saturation
        return sw * self.water[1] + (1 - sw) * self.hydrocarbon[1]

    @property
    def modulus(self) -> Floats:
        """Wood's average."""
        sw = self.water_saturation
        return 1 / (sw / self.water[0] + (1 - sw) / self.hydrocarbon[0])

    def p_modulus(self, dry: Floats, shear: Floats, mineral: Floats, porosity: Floats) -> Floats:
        """Of a frame with these fluids. Patches are each filled by one, and averaged after Hill."""

        def filled(fluid: Floats | float) -> Floats:
            return np.asarray(dry + 4 / 3 * shear + biot_stiffening(dry, mineral, fluid, porosity))

        if not self.patchy:
            return filled(self.modulus)
        sw = self.water_saturation
        return 1 / (sw / filled(self.water[0]) + (1 - sw) / filled(self.hydrocarbon[0]))


@dataclass(frozen=True, eq=False)
class Substituted:
    vp: Floats
    vs: Floats
    density: Floats
    dry_bulk: Floats
    impossible: dict[str, NDArray[np.bool_]]  # the depths that have no value, by cause


def substitute(
    vp: Floats,
    vs: Floats,
    density: Floats,
    *,
    porosity: Floats,
    mineral: Floats,
    before: Pores,
    after: Pores,
    frame: Floats,
    dry_poisson: float,
) -> Substituted:
    """The log with ``after`` in its pores. The fluids that it saw are taken to be finely mixed.

    Where the dry bulk modulus ``frame`` is known, it sets the change that is added to the log.
    Elsewhere the frame is the log's own, with ``dry_poisson`` standing in for a missing Vs.
    """
    fluid, p_modulus = before.modulus, density * vp**2
    known = np.isfinite(p_modulus + porosity + mineral + fluid + after.modulus)
    with np.errstate(divide="ignore", invalid="ignore"):
        bulk = p_modulus - 4 / 3 * density * vs**2
        own = np.where(
            np.isfinite(vs),
            dry_bulk(bulk, mineral, fluid, porosity),
            _frame_from_p(p_modulus, mineral, fluid, porosity, dry_poisson),
        )
        bulk = np.where(np.isfinite(vs), bulk, own + biot_stiffening(own, mineral, fluid, porosity))
        reuss = 1 / (porosity / fluid + (1 - porosity) / mineral)
        voigt = porosity * fluid + (1 - porosity) * mineral
        dry = np.where(np.isfinite(frame), frame, own)
        shear = 0.75 * (p_modulus - bulk)
        old, new = (pores.p_modulus(dry, shear, mineral, porosity) for pores in (before, after))
        changed = p_modulus + new - old
        new_density = density + porosity * (after.density - before.density)
        causes = {
            "Vp/Vs is below 1.155": vp**2 <= 4 / 3 * vs**2,
            "the rock is lighter than its fluid": density <= porosity * before.density,
            "the rock is softer than the Reuss bound": (p_modulus < reuss)
            | (np.isfinite(vs) & (bulk < reuss))
            | (changed <= 4 / 3 * shear),
            "the rock is stiffer than the Voigt bound": ~(bulk <= voigt)
            | (dry > (1 - porosity) * mineral),
        }
        sound, impossible = known, {}
        for cause, where in causes.items():
            impossible[cause], sound = sound & where, sound & ~where
        results = np.sqrt(changed / new_density), vs * np.sqrt(density / new_density), new_density
    new_vp, new_vs, new_density, dry = (np.where(sound, x, np.nan) for x in (*results, dry))
    return Substituted(new_vp, new_vs, new_density, dry, impossible)


def _frame_from_p(
    p_modulus: Floats, mineral: Floats, fluid: Floats, porosity: Floats, poisson: float
) -> Floats:
    """With the dry Poisson's ratio given, Gassmann's equation is quadratic in Biot's factor."""
    ratio = 3 * (1 - poisson) / (1 + poisson)  # of the dry P modulus to the bulk modulus
    storage, excess = porosity * (mineral / fluid - 1), p_modulus / mineral - ratio
    a, b, c = ratio - 1, excess + ratio * storage, storage * excess
    return np.asarray(mineral * (1 - (np.sqrt(b**2 - 4 * a * c) - b) / (2 * a)))
