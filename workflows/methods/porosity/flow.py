"""From fall-offs and steady flows to the slip-free permeability at each stress."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from corebench.analysis.porosity import darcy_permeability, gas_permeability
from corebench.analysis.porosity.fall_off import Rig, fit_fall_off
from corebench.analysis.porosity.gases import GASES
from corebench.analysis.porosity.permeability import MILLIDARCY, fit_slip, usual_slip
from corebench.config.calibration import Calibration
from corebench.config.errors import ImpossibleError, InputError
from corebench.config.sample import Sample
from corebench.config.units import Q, absolute_pa, gauge_pa
from corebench.formats.results.porosity import Flows, PlugSize, StressStep
from corebench.formats.runs import Record, Run
from corebench.workflows.methods.porosity.boyle import gas_doubts, leak_rate, volume_from

_Pair = tuple[float, float]
_VISCOSITY_ERROR, _METER_ERROR, _READING_ERROR = 0.003, 0.02, 0.01
_OUTLET_ERROR, _LINE_ERROR = 0.6, 0.5  # of the dead volume beyond the plug; of the tubing's drag
_LEAST_SURE, _WORST_MISFIT, _MOST_IN_LINE = 0.025, 0.003, 0.05
_CELL_M3, _MOST_LEAKED = 55e-6, 0.01  # about what a leak test holds; a share of the flow
_LEAST_SLIP = 0.3  # of the usual, below which the gas is not going through rock


def plug_size(sample: Sample) -> PlugSize:
    length, diameter = (
        float(np.mean([reading.m_as("mm") for reading in readings])) if readings else None
        for readings in (sample.lengths, sample.diameters)
    )
    return PlugSize(length_mm=length, diameter_mm=diameter)


def reduce_flow(run: Run, calibration: Calibration | None, size: PlugSize) -> Flows:
    if size.length_mm is None or size.diameter_mm is None:
        raise InputError(f"{run.header.sample} needs a length and a diameter in the sample table")
    by_stress: dict[float, dict[object, list[Record]]] = defaultdict(lambda: defaultdict(list))
    for record in run.records:
        stress = float(gauge_pa(record.data.get("set_pressure", "0 Pa"), "set_pressure"))
        by_stress[stress][record.labels["step"]].append(record)
    flags, steps, fluid = gas_doubts(run), [], ""
    for stress, found in sorted(by_stress.items()):
        pores = permeability = slip = None
        doubts: list[str] = []
        if found["steady"]:
            permeability, slip = _steady(found["steady"], size, doubts)
        elif calibration is None:
            raise InputError(
                "there is no calibration of the cells; run `corebench calibrate boyle`"
            )
        elif found["expansion"]:
            pores = volume_from(run, found["expansion"], calibration, doubts)
            rate, sd = leak_rate(run)
            leak = max(rate - 2 * sd, float(calibration.conditions.get("past_sleeve_per_min", 0)))
            rigs = [_rig(record, calibration, size, pores[0]) for record in found["fall_off"]]
            permeability, slip = _fall_offs(found["fall_off"], rigs, leak, doubts)
        flags += [f"At {stress / 1e6:.1f} MPa: " * (len(by_stress) > 1) + doubt for doubt in doubts]
        records = [record for records in found.values() for record in records]
        fluid = str(records[-1].labels.get("gas", records[-1].labels.get("liquid", fluid)))
        held = [gauge_pa(r.data["confining_pressure"], "") for r in records if stress]
        steps.append(
            StressStep(
                stress_mpa=float(np.mean(held)) / 1e6 if held else None,
                pore_volume_cm3=pores,
                permeability_md=permeability,
                slip_kpa=slip,
            )
        )
    return Flows(fluid=fluid, steps=steps, flags=flags)


def _rig(
    record: Record, calibration: Calibration, size: PlugSize, pores_cm3: float
) -> tuple[Rig, float]:
    """With the relative sd of its volume."""
    data = record.data
    cell, dead = (calibration.estimate(f"{n}_volume").m_as("m3") for n in ("reference", "dead"))
    tank, tank_sd, beyond = (
        data[n].m_as("m3") for n in ("tank_volume", "tank_volume_sd", "outlet_volume")
    )
    volume = cell[0] + dead[0] + tank - beyond
    rig = Rig(
        gas=str(record.labels["gas"]),
        volume=volume,
        length=(size.length_mm or 0) / 1e3,
        area=math.pi / 4 * ((size.diameter_mm or 0) / 1e3) ** 2,
        pore_volume=pores_cm3 / 1e6,
        outlet=float(absolute_pa(data["p_outlet"], "p_outlet")),
        line=128 * data["line_length"].m_as("m") / (math.pi * data["line_bore"].m_as("m") ** 4),
    )
    return rig, math.hypot(cell[1], dead[1], tank_sd, _OUTLET_ERROR * beyond) / volume


def _fall_offs(
    records: Sequence[Record], rigs: Sequence[tuple[Rig, float]], leak: float, flags: list[str]
) -> tuple[_Pair | None, _Pair | None]:
    rows = []
    for record, (rig, volume_error) in zip(records, rigs, strict=True):
        seconds, kelvin = record.data["elapsed"].m_as("s"), record.data["temperature"].m_as("K")
        pascals = absolute_pa(record.data["pressure"], "pressure")
        try:
            fit = fit_fall_off(seconds, pascals, kelvin, rig)
        except InputError as error:
            cure = "list a larger tank" if "fast" in str(error) else "lengthen longest_fall"
            flags.append(f"The plug is outside the range that the cell measures: {error}; {cure}.")
            continue
        k, in_line = (
            fit.permeability / MILLIDARCY,
            rig.line * rig.area * fit.permeability / rig.length,
        )
        lost = math.log(pascals[1] / pascals[-1]) / (np.ptp(seconds) / 60)
        leaked = leak * _CELL_M3 / rig.volume / lost
        error_k = math.hypot(
            fit.error, volume_error, _VISCOSITY_ERROR, _LINE_ERROR * in_line, 3 * leaked
        )
        rows.append((k, k * error_k, fit.slip / 1e3, fit.slip / 1e3 * fit.slip_error))
        if leaked > _MOST_LEAKED:
            flags.append(
                f"About {min(leaked, 1):.0%} of the flow is a leak, past the sleeve or out of the "
                "system; mend it, calibrate, and measure again."
            )
        elif fit.slip * math.exp(2 * fit.slip_error) < _LEAST_SLIP * usual_slip(k, rig.gas):
            flags.append(
                f"The slip factor is far too small for rock of {k:.3g} mD: gas leaks past the "
                "sleeve, or along a crack. Raise the sleeve's pressure, and measure again."
            )
        elif fit.misfit > _WORST_MISFIT:
            flags.append(
                "The fall does not follow flow through rock; look for a leak past the sleeve."
            )
        elif error_k > _LEAST_SURE or in_line > _MOST_IN_LINE:
            flags.append(
                f"At {k:.3g} mD ± {error_k:.0%}, the plug is at the edge of the range that the "
                f"cell measures; {'use a larger tank' if k > 1 else 'lengthen longest_fall'}."
            )
    if not rows:
        return None, None
    means = np.mean(rows, axis=0).tolist()
    if (spread := np.ptp([row[0] for row in rows])) > max(5 * means[1], 0.03 * means[0]):
        flags.append(f"The repeats differ by {spread / means[0]:.0%}.")
    return (means[0], means[1]), (means[2], means[3])


def _steady(
    records: Sequence[Record], size: PlugSize, flags: list[str]
) -> tuple[_Pair, _Pair | None]:
    plug = {"length": Q(size.length_mm, "mm"), "diameter": Q(size.diameter_mm, "mm")}
    gas, rows = str(records[0].labels.get("gas", "")), []
    for data in (record.data for record in records):
        inlet, outlet = (float(absolute_pa(data[name], name)) for name in ("p_inlet", "p_outlet"))
        flow = plug | {"flow_rate": data["flow_rate"]}
        if gas:
            usual = Q(GASES[gas].viscosity(data["temperature"].m_as("K")), "Pa*s")
            ends = {
                "inlet": data["p_inlet"],
                "outlet": data["p_outlet"],
                "metered_at": data["p_meter"],
            }
            found = gas_permeability(**flow, **ends, viscosity=data.get("viscosity", usual))
        else:
            drop = Q(inlet - outlet, "Pa")
            found = darcy_permeability(**flow, viscosity=data["viscosity"], pressure_drop=drop)
        rounding = data["resolution"].m_as("Pa") / 12**0.5 / (inlet - outlet)
        rows.append(
            (found.m_as("mD")[0], math.hypot(_READING_ERROR, rounding), (inlet + outlet) / 2)
        )
    apparent, errors, mean = np.array(rows).T
    if not gas:
        k, slip = float(np.average(apparent, weights=errors**-2)), None
        misfit = float(np.linalg.norm((apparent / k - 1) / errors)) / max(len(rows) - 1, 1) ** 0.5
        sd = k * max(misfit, 1) / float(np.linalg.norm(1 / errors))
    else:
        k, sd, b, misfit = fit_slip(apparent, errors, mean, gas)
        if k <= 0:
            raise ImpossibleError("the readings extrapolate to no permeability; check their units")
        slip = (b / 1e3, (b + mean.mean()) / 1e3 * sd / k)
        if b - 2e3 * slip[1] > 5 * usual_slip(k, gas):
            flags.append(
                "The permeability falls too fast as the flow rises: inertia; use lower rates."
            )
    if misfit > 3:
        flags.append("The readings do not lie on one line; look for a slip, a leak or inertia.")
    return (k, math.hypot(sd, _METER_ERROR * k)), slip
