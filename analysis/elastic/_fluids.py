"""Pore fluids at reservoir conditions, after Batzle and Wang (1992), Geophysics 57, 1396.

Their equations take degrees Celsius and megapascals, and give g/cm3 and m/s.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval2d

from corebench.config.errors import ImpossibleError, InputError
from corebench.config.units import Q, Quantity, magnitude

_WATER_VELOCITY = np.array(  # rows: powers of temperature; columns: powers of pressure
    [
        [1402.85, 1.524, 3.437e-3, -1.197e-5],
        [4.871, -0.0111, 1.739e-4, -1.628e-6],
        [-0.04783, 2.747e-4, -2.135e-6, 1.237e-8],
        [1.487e-4, -6.503e-7, -1.455e-8, 1.327e-10],
        [-2.197e-7, 7.987e-10, 5.230e-11, -4.614e-13],
    ]
)


@dataclass(frozen=True)
class Fluid:
    density: Quantity
    modulus: Quantity

    @property
    def velocity(self) -> Quantity:
        return Q(np.sqrt(self.modulus.m_as("Pa") / self.density.m_as("kg/m3")), "m/s")


def brine(temperature: Quantity, pressure: Quantity, salinity: Quantity) -> Fluid:
    """Sodium chloride brine (equations 27 to 29), to 100 MPa and 320,000 ppm.

    The last term of the velocity is -820 S^2.
    """
    t, p = _conditions(temperature, pressure)
    s = _within(magnitude(salinity, "ppm", "salinity"), 0, 320_000, "salinity in ppm") / 1e6
    if t > 100 and p < 0.1 * math.exp(4890 * (1 / 373.15 - 1 / (t + 273.15))):
        raise ImpossibleError(f"water boils at {t:g} degC and {p:g} MPa; check the pore pressure")
    density = 1 + 1e-6 * (
        -80 * t - 3.3 * t**2 + 0.00175 * t**3 + 489 * p - 2 * t * p + 0.016 * t**2 * p
        - 1.3e-5 * t**3 * p - 0.333 * p**2 - 0.002 * t * p**2
    )  # fmt: skip
    salt = 300 * p - 2400 * p * s + t * (80 + 3 * t - 3300 * s - 13 * p + 47 * p * s)
    density += s * (0.668 + 0.44 * s + 1e-6 * salt)
    velocity = float(polyval2d(t, p, _WATER_VELOCITY))
    velocity += s * (
        1170 - 9.6 * t + 0.055 * t**2 - 8.5e-5 * t**3 + 2.6 * p - 0.0029 * t * p - 0.0476 * p**2
    )
    velocity += s**1.5 * (780 - 10 * p + 0.16 * p**2) - 820 * s**2
    return _fluid(density, velocity)


def dead_oil(temperature: Quantity, pressure: Quantity, *, api: float) -> Fluid:
    """Oil with no dissolved gas (equations 18 to 20), from 5 to 100 API."""
    t, p = _conditions(temperature, pressure)
    surface = _surface_density(api)
    compressed = surface + (0.00277 * p - 1.71e-7 * p**3) * (surface - 1.15) ** 2 + 3.49e-4 * p
    density = compressed / (0.972 + 3.81e-4 * (t + 17.78) ** 1.175)
    return _fluid(density, _oil_velocity(surface, t, p))


def live_oil(
    temperature: Quantity,
    pressure: Quantity,
    *,
    api: float,
    gas_oil_ratio: float,
    gas_gravity: float,
) -> Fluid:
    """Oil with ``gas_oil_ratio`` litres of gas dissolved per litre (equations 21 to 24).

    These do not reduce to `dead_oil` at zero gas. More gas than can dissolve is refused, with a
    margin of a fifth for the scatter of that correlation.
    """
    t, p = _conditions(temperature, pressure)
    surface, gravity = _surface_density(api), _gravity(gas_gravity)
    soluble = 2.03 * gravity * (p * math.exp(0.02878 * api - 0.00377 * t)) ** 1.205
    if not 0 <= gas_oil_ratio <= 1.2 * soluble:
        raise ImpossibleError(
            f"this oil dissolves 0 to about {soluble:.0f} L/L of gas at {p:g} MPa, not "
            f"{gas_oil_ratio:g}; below its bubble point, mix it with free gas"
        )
    swelling = 2.4 * gas_oil_ratio * math.sqrt(gravity / surface) + t + 17.8
    volume_factor = 0.972 + 0.00038 * swelling**1.175
    pseudo_density = surface / volume_factor / (1 + 0.001 * gas_oil_ratio)
    density = (surface + 0.0012 * gravity * gas_oil_ratio) / volume_factor
    return _fluid(density, _oil_velocity(pseudo_density, t, p))


def gas(temperature: Quantity, pressure: Quantity, *, gravity: float) -> Fluid:
    """Natural gas and its adiabatic modulus (equations 9 to 11), away from its critical point."""
    t, p = _conditions(temperature, pressure)
    kelvin = t + 273.15
    pr = p / (4.892 - 0.4048 * _gravity(gravity))
    tr = kelvin / (94.72 + 170.75 * gravity)
    if tr < 1.1:
        raise InputError(f"gas of gravity {gravity:g} is near or below critical at {t:g} degC")
    decay = (0.45 + 8 * (0.56 - 1 / tr) ** 2) / tr
    e = 0.109 * (3.85 - tr) ** 2 * math.exp(-decay * pr**1.2)
    linear = 0.03 + 0.00527 * (3.5 - tr) ** 3
    z = linear * pr + 0.642 * tr - 0.007 * tr**4 - 0.52 + e
    z_slope = linear - 1.2 * decay * pr**0.2 * e
    heat_ratio = 0.85 + 5.6 / (pr + 2) + 27.1 / (pr + 3.5) ** 2 - 8.7 * math.exp(-0.65 * (pr + 1))
    density = 28.8 * gravity * p / (z * 8.314462618 * kelvin)
    modulus = p * heat_ratio / (1 - pr / z * z_slope)
    return Fluid(Q(1000 * density, "kg/m3"), Q(modulus / 1000, "GPa"))


def mix_fluids(water: Fluid, hydrocarbon: Fluid, water_saturation: float) -> Fluid:
    """Wood's average, for fluids mixed more finely than a pressure wave can tell apart."""
    sw = _within(water_saturation, 0, 1, "water saturation")
    moduli = [magnitude(fluid.modulus, "GPa", "modulus") for fluid in (water, hydrocarbon)]
    densities = [magnitude(fluid.density, "kg/m3", "density") for fluid in (water, hydrocarbon)]
    if min(*moduli, *densities) <= 0:
        raise ImpossibleError("a fluid's modulus and density must be more than zero")
    density = sw * densities[0] + (1 - sw) * densities[1]
    return Fluid(Q(density, "kg/m3"), Q(1 / (sw / moduli[0] + (1 - sw) / moduli[1]), "GPa"))


def _oil_velocity(density: float, t: float, p: float) -> float:
    cross = 0.0115 * (4.12 * math.sqrt(1.08 / density - 1) - 1)
    return 2096 * math.sqrt(density / (2.6 - density)) - 3.7 * t + 4.64 * p + cross * t * p


def _surface_density(api: float) -> float:
    return 141.5 / (131.5 + _within(api, 5, 100, "API gravity"))


def _gravity(gravity: float) -> float:
    return _within(gravity, 0.55, 1.8, "gas gravity")


def _conditions(temperature: Quantity, pressure: Quantity) -> tuple[float, float]:
    t = _within(magnitude(temperature, "degC", "temperature"), 0, 350, "temperature in degC")
    return t, _within(magnitude(pressure, "MPa", "pressure"), 0.1, 100, "pore pressure in MPa")


def _within(value: float, low: float, high: float, name: str) -> float:
    if not low <= value <= high:
        raise InputError(f"the fluid equations need a {name} from {low} to {high}, not {value:g}")
    return value


def _fluid(density_g_cm3: float, velocity: float) -> Fluid:
    if velocity <= 0:
        raise InputError("the fluid equations give no velocity this hot; check the conditions")
    density = 1000 * density_g_cm3
    return Fluid(Q(density, "kg/m3"), Q(density * velocity**2 / 1e9, "GPa"))
