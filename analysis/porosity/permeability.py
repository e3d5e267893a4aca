"""Gas permeability from steady flow, its correction for slip, and porosity under stress."""

import math

import numpy as np

from corebench.analysis.porosity.gases import GASES, gas_name
from corebench.analysis.porosity.plug import Reading, positive
from corebench.analysis.uncertain import to_estimate
from corebench.config.errors import ImpossibleError
from corebench.config.units import Estimate, Floats, Q, Quantity, absolute_pa

MILLIDARCY = 9.869233e-16  # m2
SLIP_SCATTER = 0.7  # of ln b about the correlation, from rock to rock
_PSI = 6894.757


def gas_permeability(
    *,
    flow_rate: Reading,
    viscosity: Reading,
    length: Reading,
    diameter: Reading,
    inlet: Quantity,
    outlet: Quantity,
    metered_at: Quantity | None = None,
) -> Estimate:
    """kg = 2 mu Q Pa L/(A (P1^2 - P2^2)), for steady flow with no inertia.

    The flow is metered at the pressure Pa, which is by default the outlet's.
    """
    high, low = float(absolute_pa(inlet, "inlet")), float(absolute_pa(outlet, "outlet"))
    if not high > low > 0:
        raise ImpossibleError(f"the inlet ({inlet:~}) is not above the outlet ({outlet:~})")
    metered = low if metered_at is None else float(absolute_pa(metered_at, "metered_at"))
    area = math.pi / 4 * positive(diameter, "m", "diameter") ** 2
    flux = positive(flow_rate, "m3/s", "flow_rate") * metered / area
    drag = positive(viscosity, "Pa*s", "viscosity") * positive(length, "m", "length")
    return to_estimate(2 * flux * drag / (high**2 - low**2) / MILLIDARCY, "mD")


def usual_slip(millidarcies: float, gas: str) -> float:
    """Klinkenberg's b in Pa: 5.71 k^-0.382 psi for air (API RP 40), scaled to the gas."""
    return float(5.71 * _PSI * millidarcies**-0.382 * GASES[gas_name(gas)].slip_over_air)


def slip_free_permeability(
    apparent: Reading, mean_pressure: Quantity, gas: str = "air"
) -> Estimate:
    """kL from kg = kL (1 + b/Pm) at one mean pressure, with the usual b and its scatter."""
    found, mean = positive(apparent, "mD", "apparent"), float(absolute_pa(mean_pressure, "Pm"))

    def solve(scale: float) -> float:
        k = float(found.n)
        for _ in range(30):  # each pass leaves at most 0.382 of the error
            k = found.n / (1 + scale * usual_slip(k, gas) / mean)
        return k

    k, spread = solve(1), solve(math.exp(-SLIP_SCATTER)) - solve(math.exp(SLIP_SCATTER))
    return Estimate.of(k, math.hypot(spread / 2, k * found.s / found.n), "mD")


def fit_slip(
    apparent_md: Floats, errors: Floats, mean_pa: Floats, gas: str
) -> tuple[float, float, float, float]:
    """kL and its sd in mD, b in Pa, and the misfit in sds, from the line of kg against 1/Pm.

    The usual b counts as one more reading, so that a narrow range of pressures does no harm.
    """
    first = Q(float(mean_pa.mean()) / 1e5, "bara")
    k = slip_free_permeability(Q(float(apparent_md.mean()), "mD"), first, gas).m_as("mD")[0]
    usual = k * usual_slip(k, gas)
    design = np.column_stack([np.ones(mean_pa.size), 1 / mean_pa]) / (errors * apparent_md)[:, None]
    rough = np.linalg.lstsq(design, 1 / errors)[0]
    misfit = np.linalg.norm(design @ rough - 1 / errors) / math.sqrt(max(mean_pa.size - 2, 1))
    weight = 1 / max(misfit, 1)
    design = np.vstack([weight * design, [0, 1 / (SLIP_SCATTER * usual)]])
    inverse = np.linalg.pinv(design * [1, 1e5])
    intercept, slope = inverse @ np.append(weight / errors, 1 / SLIP_SCATTER)
    return (
        float(intercept),
        float(np.linalg.norm(inverse[0])),
        float(1e5 * slope / intercept),
        float(misfit),
    )


def stressed_porosity(porosity: float, pore_volume_lost: float) -> float:
    """(Vp0 - dVp)/(Vb0 - dVp), where the share dVp/Vp0 is lost and the grains keep their volume."""
    lost = porosity * pore_volume_lost
    return (porosity - lost) / (1 - lost)
