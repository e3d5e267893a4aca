"""From porosimeter runs to volumes."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from corebench.analysis.porosity import (
    CellVolumes,
    Standard,
    calibrate_cells,
    expansion_ratio,
    grain_volume,
    pore_volume,
)
from corebench.config.calibration import Calibration, Constant, Fit
from corebench.config.errors import InputError
from corebench.config.units import Estimate
from corebench.formats.results import Data
from corebench.formats.results.porosity import Volumes
from corebench.formats.runs import Record, Run

_LEAK_LIMIT = 2e-4  # of the pressure, per minute
_VOLUMES = {"cup": ("grain_volume_cm3", grain_volume), "hassler": ("pore_volume_cm3", pore_volume)}


def fit_boyle_calibration(run: Run) -> Fit:
    repeats: dict[tuple[Any, float], list[Record]] = defaultdict(list)
    for record in _steps(run, "expansion"):
        repeats[record.labels["holder"], record.data["standard_volume"].m_as("cm3")].append(record)
    standards = [
        Standard(
            holder,
            Estimate(records[0].data["standard_volume"], records[0].data["standard_volume_sd"]),
            _mean([_ratio(record) for record in records]),
        )
        for (holder, _), records in repeats.items()
    ]
    cells = calibrate_cells(standards)
    return Fit(
        constants={
            name: Constant(value=volume.m_as("cm3")[0], sd=volume.m_as("cm3")[1], unit="cm3")
            for name, volume in cells.volumes.items()
        },
        correlations={
            f"{first},{second}": float(cells.correlation[i, j])
            for (i, first), (j, second) in itertools.combinations(enumerate(cells.volumes), 2)
        },
        flags=cells.flags + _doubts(run),
    )


def reduce_boyle(run: Run, calibration: Calibration | None, _: Data) -> Volumes:
    result: dict[str, Any] = {"flags": _doubts(run)}
    for weighing in _steps(run, "weighing"):
        result["dry_mass_g"] = Estimate(weighing.data["mass"], weighing.data["mass_sd"]).m_as("g")
    if calibration is None:
        result["flags"].append("There is no calibration, so no volume; run `calibrate boyle`.")
        return Volumes(**result)
    names = list(calibration.constants)
    cells = CellVolumes(
        {name: calibration.estimate(name) for name in names},
        np.array([[calibration.correlation(a, b) for a in names] for b in names]),
        flags=[],
    )
    for holder, (name, volume_of) in _VOLUMES.items():
        ratios = [_ratio(r) for r in _steps(run, "expansion") if r.labels["holder"] == holder]
        if ratios:
            result[name] = volume_of(_mean(ratios), cells).m_as("cm3")
            spread = np.ptp([volume_of(ratio, cells).m_as("cm3")[0] for ratio in ratios])
            if spread > max(0.05, 0.002 * result[name][0]):
                result["flags"].append(f"The repeats differ by {spread:.3f} cm3.")
    return Volumes(**result)


def _steps(run: Run, step: str) -> list[Record]:
    return [record for record in run.records if record.labels.get("step") == step]


def _ratio(record: Record) -> Estimate:
    data = record.data
    return expansion_ratio(
        data["p_sample"],
        data["p_reference"],
        data["p_final"],
        temperatures=(data["t_sample"], data["t_reference"], data["t_final"]),
        gas=str(record.labels["gas"]),
        pressure_sd=data["pressure_sd"],
    )


def _mean(ratios: Sequence[Estimate]) -> Estimate:
    """Its uncertainty is the gauge's or the repeats' scatter, whichever is larger."""
    if not ratios:
        raise InputError("the run has no expansion")
    values, sds = np.array([ratio.m_as("") for ratio in ratios]).T
    scatter = values.std(ddof=1) if values.size > 1 else 0.0
    return Estimate.of(float(values.mean()), max(scatter, sds.mean()) / math.sqrt(values.size))


def _doubts(run: Run) -> list[str]:
    flags = []
    if not all(record.labels.get("settled", True) for record in _steps(run, "expansion")):
        flags.append("The pressure had not settled: the plug is tight, or gas is leaking.")
    rate = max(map(_leak_rate, _steps(run, "leak_test")), default=0.0)
    if rate > _LEAK_LIMIT:
        flags.append(f"The system leaks {100 * rate:.2f} % of its pressure a minute.")
    return flags


def _leak_rate(record: Record) -> float:
    """The share of the gas lost per minute, less three times its uncertainty."""
    minutes = record.data["elapsed"].m_as("min")
    if np.size(minutes) < 4:
        return 0.0
    amount = np.log(record.data["pressure"].m_as("Pa") / record.data["temperature"].m_as("K"))
    (slope, _), covariance = np.polyfit(minutes, amount, 1, cov=True)
    return float(-slope - 3 * np.sqrt(covariance[0, 0]))
