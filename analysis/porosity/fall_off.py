"""Permeability from the fall of a tank's pressure through a plug. SI units.

With J the molar flux, Darcy's law with slip and inertia integrates along the plug to

    integral of n (1 + b/P) dP from Pa to P = L (mu J/k + beta M J^2 (1 + b/Pm)).

What flows is the loss of the tank's gas, and of the plug's own weighted by nearness to the inlet.
So each pressure is reached at a time that follows from k, b and beta, and those are fitted.
"""

import math
from dataclasses import dataclass

import numpy as np

from corebench.analysis.porosity.gases import GASES
from corebench.analysis.porosity.permeability import MILLIDARCY, SLIP_SCATTER, usual_slip
from corebench.config.errors import InputError
from corebench.config.units import Floats

_FEWEST = 12
_SETTLING = 12.0  # seconds in which the tank's gas finds its temperature
_USUAL_LAG, _LAG_SD = 0.2, 0.3  # seconds: the gas's cooling over its rate of loss
_MODEL_ERROR = 2e-4  # of the excess pressure
_ALONG, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@dataclass(frozen=True)
class Rig:
    gas: str
    volume: float  # upstream of the plug
    length: float
    area: float
    pore_volume: float
    outlet: float  # the room's pressure
    line: float  # the tubing's resistance, as the L/(k A) of a plug


@dataclass(frozen=True)
class FallOff:
    permeability: float  # slip-free
    error: float  # relative, from the fit alone
    slip: float
    slip_error: float  # relative
    inertia: float
    misfit: float  # rms, as a share of the excess pressure


def fit_fall_off(seconds: Floats, pascals: Floats, kelvin: Floats, rig: Rig) -> FallOff:
    from scipy.optimize import least_squares

    gas, warmth = GASES[rig.gas], float(kelvin.mean())
    pascals = pascals * warmth / kelvin
    guess = _rough_permeability(seconds, pascals, warmth, rig)
    slip = usual_slip(guess / MILLIDARCY, rig.gas)
    filling = gas.viscosity(warmth) * rig.length * rig.pore_volume / rig.area
    filling /= guess * (pascals[0] / 2 + slip)
    used = (seconds > max(_SETTLING, filling)) & (pascals > rig.outlet)
    if used.sum() < _FEWEST or np.ptp(pascals[used]) < 0.02 * (pascals[0] - rig.outlet):
        raise InputError(
            "the pressure fell too fast"
            if pascals[-1] < pascals[0] / 4
            else "the pressure hardly fell"
        )
    seconds, pascals = seconds[used], pascals[used]
    excess = pascals - rig.outlet
    grid = rig.outlet + np.geomspace(excess.max() * 1.001, excess.min() * 0.999, 120)
    noise = np.hypot(15.0, _MODEL_ERROR * excess)
    unit_inertia = 1 / math.sqrt(guess)  # beta is some tenths of this in sandstone

    def residuals(x: Floats) -> Floats:
        k, b = guess * math.exp(x[0]), slip * math.exp(x[1])
        times, rates = _descent(grid, k, b, x[2] * unit_inertia, x[3], warmth, rig)
        axis = -np.log(grid - rig.outlet), -np.log(excess)
        weights = np.interp(axis[1], axis[0], rates) / noise
        late = seconds - np.interp(axis[1], axis[0], times)
        late -= np.average(late, weights=weights**2)
        priors = [x[1] / (2 * SLIP_SCATTER), x[2] / 20, (x[3] - _USUAL_LAG) / _LAG_SD]
        return np.concatenate([late * weights, priors])

    bounds = [-12, -12, 0, 0], [12, 6, np.inf, 2]
    fit = least_squares(residuals, [0, 0, 0.1, _USUAL_LAG], bounds=bounds, x_scale="jac")
    scatter = max(float(np.sqrt(np.mean(fit.fun[:-3] ** 2))), 1.0)
    # The model's own errors are smooth, so they do not average out over the points.
    fit.jac[:-3] /= scatter * math.sqrt(max(seconds.size / 25, 1))
    errors = np.linalg.norm(np.linalg.pinv(fit.jac), axis=1)
    return FallOff(
        permeability=guess * math.exp(fit.x[0]),
        error=float(errors[0]),
        slip=slip * math.exp(fit.x[1]),
        slip_error=float(errors[1]),
        inertia=float(fit.x[2] * unit_inertia),
        misfit=scatter * _MODEL_ERROR,
    )


def _descent(
    pascals: Floats, k: float, b: float, beta: float, lag: float, kelvin: float, rig: Rig
) -> tuple[Floats, Floats]:
    """The time at which each pressure of a falling grid is reached, and the rate of fall there."""
    gas, room = GASES[rig.gas], rig.outlet
    along, weights = (_ALONG + 1) / 2, _WEIGHTS / 2
    between = room + np.outer(pascals - room, along)
    drive = (gas.molar_density(between, kelvin) * (1 + b / between)) @ weights * (pascals - room)
    slipping = 1 + 2 * b / (pascals + room)
    viscous = gas.viscosity(kelvin) * (rig.length / k + rig.line * rig.area)
    inertial = beta * gas.molar_mass * rig.length * slipping
    flow = rig.area * 2 * drive / (viscous + np.sqrt(viscous**2 + 4 * inertial * drive))

    profile = np.sqrt((room + b) ** 2 + np.outer((pascals + b) ** 2 - (room + b) ** 2, along)) - b
    in_plug = rig.pore_volume * (gas.molar_density(profile, kelvin) * along) @ weights
    moles = rig.volume * gas.molar_density(pascals, kelvin) + in_plug + lag * flow
    middle = np.diff(flow) / np.diff(np.log(flow))  # exact where the loss is exponential
    times = np.concatenate([[0.0], np.cumsum(-np.diff(moles) / middle)])
    return times, flow / np.gradient(moles, pascals)


def _rough_permeability(seconds: Floats, pascals: Floats, kelvin: float, rig: Rig) -> float:
    """With no slip, ln((P - Pa)/(P + Pa)) falls at the rate k A Pa/(mu L V)."""
    above = pascals > rig.outlet
    late = above & (seconds >= np.median(seconds[above])) if above.any() else above
    if late.sum() < 3:
        raise InputError("the pressure fell too fast")
    level = np.log((pascals[late] - rig.outlet) / (pascals[late] + rig.outlet))
    rate = -np.polyfit(seconds[late], level, 1)[0]
    if not rate > 0:
        raise InputError("the pressure hardly fell")
    drag = GASES[rig.gas].viscosity(kelvin) * rig.length * rig.volume
    return float(rate * drag / (rig.area * rig.outlet))
