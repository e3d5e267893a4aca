"""How mud warms or cools after circulation stops (Guyod, Temperature Well Logging, part 5).

The model is for the first day or so, and for mud that stands still. C, about 2 inch/h, is the rate
at which the wall exchanges heat with it.
"""

import math

import numpy as np

from corebench.config.errors import InputError
from corebench.config.units import Floats, Q, Quantity, magnitude, magnitudes

RELAXATION = Q("2 in/h")
BLIND_ZONE = Q("2000 ft")  # the source gives 1500 to 2500 ft


def _lag(time: Quantity, diameter: Quantity, relaxation: Quantity) -> Floats:
    size = magnitudes(diameter, "m", "diameter")
    travelled = magnitude(relaxation, "m/s", "relaxation") * magnitudes(time, "s", "time")
    if (size <= 0).any() or (travelled < 0).any():
        raise InputError("a hole's diameter must be above zero, and the time not below it")
    return np.exp(-travelled / size)


def mud_temperature(
    time: Quantity,
    diameter: Quantity,
    *,
    formation: Quantity,
    mud: Quantity,
    relaxation: Quantity = RELAXATION,
) -> Quantity:
    """T = T_F - (T_F - T_M) exp(-C t/D), where T_M is the mud's temperature while circulating."""
    rock, start = magnitudes(formation, "degC", "formation"), magnitudes(mud, "degC", "mud")
    return Q(rock - (rock - start) * _lag(time, diameter, relaxation), "degC")


def half_time(diameter: Quantity, *, relaxation: Quantity = RELAXATION) -> Quantity:
    """D ln 2/C: when the mud is half way to the formation's temperature."""
    rate = magnitude(relaxation, "m/h", "relaxation")
    return Q(magnitudes(diameter, "m", "diameter") * math.log(2) / rate, "h")


def cave_anomaly(
    time: Quantity, diameter: Quantity, caved: Quantity, *, relaxation: Quantity = RELAXATION
) -> Floats:
    """exp(-C t/D') - exp(-C t/D): how far a cave lags, as a share of T_F - T_M."""
    return _lag(time, caved, relaxation) - _lag(time, diameter, relaxation)


def best_logging_time(
    diameter: Quantity, caved: Quantity, *, relaxation: Quantity = RELAXATION
) -> Quantity:
    """t = D D' ln(D'/D)/(C (D' - D)), when the anomaly of a cave is largest."""
    gauge, cave = magnitude(diameter, "m", "diameter"), magnitude(caved, "m", "caved")
    if not 0 < gauge < cave:
        raise InputError("the caved diameter must exceed the hole's, which must be above zero")
    rate = magnitude(relaxation, "m/h", "relaxation")
    return Q(gauge * cave * math.log(cave / gauge) / (rate * (cave - gauge)), "h")


def pivot_depth(*, mud: Quantity, surface: Quantity, gradient: Quantity) -> Quantity:
    """Where the formation is as warm as the circulating mud, and anomalies change sign."""
    excess = magnitude(mud, "degC", "mud") - magnitude(surface, "degC", "surface")
    slope = magnitude(gradient, "K/m", "gradient")
    if slope <= 0:
        raise InputError("the geothermal gradient must be above zero")
    return Q(excess / slope, "m")
