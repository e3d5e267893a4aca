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
from corebench.analysis.porosity.tail import still_to_come
from corebench.config.calibration import Calibration, Checked, Constant, Fit
from corebench.config.errors import InputError
from corebench.config.units import Estimate, Q, absolute_pa
from corebench.formats.results import Data
from corebench.formats.results.porosity import Volumes
from corebench.formats.runs import Record, Run

NOTEBOOK = "notebook"  # the source of runs and calibrations that were written down
_LEAK_LIMIT = 2e-4  # of the pressure, per minute
_REPEATS_TO = 8e-4  # of the whole gas space, by hand
_UNREAD_KELVIN = 0.7  # how far an unread holder may be from where it was at the calibration
_TAIL_ERROR = 0.3  # of what is extrapolated: real pores have slower modes yet
_SLOWEST_MINUTES = 10.0  # in which a creep too small to fit is taken to end
_READING_SECONDS = 2.0  # from the end of a trace to the middle of its reading
_WILD_CM3, _CHECK_CM3 = 0.2, 0.03


def fit_boyle_calibration(run: Run) -> Fit:
    slips: list[str] = []
    standards = _standards(run, slips)
    cells = calibrate_cells(standards)
    conditions: dict[str, str | float] = {"leak_per_min": leak_rate(run)[0]}
    if all(map(_was_read, _steps(run, "expansion"))):
        conditions["holder_temperature"] = "read"
    if (passed := leak_rate(run, "sleeve_test"))[0] > 4 * passed[1]:
        conditions["past_sleeve_per_min"] = passed[0]
    if run.header.source:
        conditions["source"] = NOTEBOOK
    worst = max(abs(_error(standard, cells)[0]) for standard in standards)
    return Fit(
        constants={
            name: Constant(value=volume.m_as("cm3")[0], sd=volume.m_as("cm3")[1], unit="cm3")
            for name, volume in cells.volumes.items()
        },
        correlations={
            f"{first},{second}": float(cells.correlation[i, j])
            for (i, first), (j, second) in itertools.combinations(enumerate(cells.volumes), 2)
        },
        conditions=conditions,
        flags=cells.flags + gas_doubts(run) + [slip for slip in slips if "Left out" not in slip],
        objections=[f"a standard is {worst:.2f} cm3 off the others' line"] * (worst > _WILD_CM3),
    )


def check_boyle_calibration(run: Run, calibration: Calibration) -> list[Checked]:
    results = []
    for standard in _standards(run, []):
        error, sd = _error(standard, _cells(calibration))
        name = "grain volume" if standard.holder == "cup" else "pore volume"
        results.append(Checked(name=name, error=error, limit=max(4 * sd, _CHECK_CM3), unit="cm3"))
    return results


def reduce_boyle(run: Run, calibration: Calibration | None, _: Data) -> Volumes:
    result: dict[str, Any] = {"flags": gas_doubts(run)}
    for weighing in _steps(run, "weighing"):
        result["dry_mass_g"] = Estimate(weighing.data["mass"], weighing.data["mass_sd"]).m_as("g")
    if calibration is None:
        result["flags"].append("There is no calibration, so no volume; run `calibrate boyle`.")
        return Volumes(**result)
    for holder, name in (("cup", "grain_volume_cm3"), ("hassler", "pore_volume_cm3")):
        if records := [r for r in _steps(run, "expansion") if r.labels["holder"] == holder]:
            result[name] = volume_from(run, records, calibration, result["flags"])
    return Volumes(**result)


def volume_from(
    run: Run, records: Sequence[Record], calibration: Calibration, flags: list[str]
) -> tuple[float, float]:
    """The grain or pore volume and its sd, in cm3, from repeats in one holder."""
    volume_of = grain_volume if records[0].labels["holder"] == "cup" else pore_volume
    cells, records = _cells(calibration), _without_slips(records, flags)
    ratio, sd = _loading(records).m_as("")
    sd = math.hypot(sd, _unseen(run, records, ratio, calibration))
    volume = volume_of(Estimate.of(ratio, sd), cells).m_as("cm3")
    volumes = [volume_of(_ratio(record)[0], cells).m_as("cm3")[0] for record in records]
    rounding = 5 * volume[1] * ("resolution" in records[0].data)
    if (spread := np.ptp(volumes)) > max(0.05, 0.002 * volume[0], rounding):
        flags.append(f"The repeats differ by {spread:.3f} cm3.")
    return volume


def slips_in(records: Sequence[Record]) -> list[str]:
    """Flags on one plug's expansions, or the standards', that disagree with their repeats."""
    repeats: dict[tuple[object, str], list[Record]] = defaultdict(list)
    for record in records:
        repeats[record.labels["holder"], str(record.data.get("standard_volume"))].append(record)
    flags: list[str] = []
    for alike in repeats.values():
        _without_slips(alike, flags)
    return flags


def _without_slips(records: Sequence[Record], flags: list[str]) -> Sequence[Record]:
    """Of repeats that a person wrote down, those that agree, if they are the majority."""
    if "resolution" not in records[0].data:
        return records
    ratios, sds = np.array([_ratio(record)[0].m_as("") for record in records]).T
    alike = abs(ratios - ratios[:, None]) <= 6 * sds + _REPEATS_TO * (1 + ratios)
    votes = np.array([1 + bool(record.labels.get("confirmed")) for record in records])
    kept = alike[np.argmax(alike @ votes)]
    if kept.all():
        return records
    if 2 * votes[kept].sum() <= votes.sum():
        where = f" from {records[0].labels['place']}" if "place" in records[0].labels else ""
        flags.append(f"The repeats{where} do not agree; look for a slip of a digit.")
        return records
    odd = [
        str(r.labels.get("place", f"expansion {n}"))
        for n, r in enumerate(records, 1)
        if not kept[n - 1]
    ]
    flags.append(
        f"Left out, as it disagrees with its repeats: {', '.join(odd)}. A slip of a digit?"
    )
    return [record for record, keep in zip(records, kept, strict=True) if keep]


def _cells(calibration: Calibration) -> CellVolumes:
    names = list(calibration.constants)
    return CellVolumes(
        {name: calibration.estimate(name) for name in names},
        np.array([[calibration.correlation(a, b) for a in names] for b in names]),
        flags=[],
    )


def _standards(run: Run, flags: list[str]) -> list[Standard]:
    repeats: dict[tuple[Any, float], list[Record]] = defaultdict(list)
    for record in _steps(run, "expansion"):
        repeats[record.labels["holder"], record.data["standard_volume"].m_as("cm3")].append(record)
    return [
        Standard(
            holder,
            Estimate(records[0].data["standard_volume"], records[0].data["standard_volume_sd"]),
            _loading(_without_slips(records, flags)),
        )
        for (holder, _), records in repeats.items()
    ]


def _error(standard: Standard, cells: CellVolumes) -> tuple[float, float]:
    """What the cells make of a standard, less its known volume, in cm3."""
    holder, sign = ("cup_volume", -1) if standard.holder == "cup" else ("dead_volume", 1)
    if holder not in cells.volumes:
        raise InputError(f"the calibration has no {holder}; calibrate that holder")
    (ratio, ratio_sd), (known, known_sd) = standard.ratio.m_as(""), standard.volume.m_as("cm3")
    reference, (empty, empty_sd) = (
        cells.volumes["reference_volume"].m_as("cm3")[0],
        cells.volumes[holder].m_as("cm3"),
    )
    found = sign * (reference * ratio - empty)
    return found - known, math.hypot(reference * ratio_sd, empty_sd, known_sd)


def _steps(run: Run, step: str) -> list[Record]:
    return [record for record in run.records if record.labels.get("step") == step]


def _was_read(record: Record) -> bool:
    return {"holder_temperature", "cell_temperature"} <= record.data.keys()


def _loading(records: Sequence[Record]) -> Estimate:
    """The ratio for one plug or standard, with the errors that its repeats share."""
    ratios, shared = zip(*map(_ratio, records), strict=True)
    ratio, sd = _mean(ratios).m_as("")
    return Estimate.of(ratio, math.hypot(sd, float(np.mean(shared))))


def _ratio(record: Record) -> tuple[Estimate, float]:
    """One expansion's, and the sd that repeating it would not lessen."""
    data = record.data

    def solve(sample_pa: float = 0.0, final_pa: float = 0.0) -> tuple[float, float]:
        sample, final = (absolute_pa(data[name], name) for name in ("p_sample", "p_final"))
        return expansion_ratio(
            Q((sample + sample_pa) / 1e5, "bara"),
            data["p_reference"],
            Q((final + final_pa) / 1e5, "bara"),
            temperatures=(data["t_sample"], data["t_reference"], data["t_final"]),
            gas=str(record.labels["gas"]),
            pressure_sd=data["pressure_sd"],
        ).m_as("")

    ratio, sd = solve()
    shared = sd * ("resolution" in data)  # the same charge is rounded the same way each time
    rise, rise_sd = _creep(record, "sample_")
    if rise > 0:  # gas comes out of the vented plug, as it would not from a leak
        fall, fall_sd = _creep(record, "")
        alone = (1 + ratio) / ratio  # once the reference cell is shut, it all stays in the holder
        hasty, ratio = ratio, solve(alone * rise, fall)[0]
        doubtful = solve(alone * (rise + rise_sd), fall - fall_sd)[0]
        shared = math.hypot(shared, doubtful - ratio, _TAIL_ERROR * (ratio - hasty))
    if _was_read(record):
        holder, cell = (data[f"{part}_temperature"].m_as("K") for part in ("holder", "cell"))
        ratio *= holder / cell
        shared = math.hypot(shared, ratio * data["temperature_sd"].m_as("K") / cell)
    return Estimate.of(float(ratio), sd), float(shared)


def _creep(record: Record, prefix: str) -> tuple[float, float]:
    if f"{prefix}elapsed" not in record.data:
        return 0.0, 0.0
    seconds = record.data[f"{prefix}elapsed"].m_as("s")
    pascals = np.asarray(absolute_pa(record.data[f"{prefix}pressure"], "pressure"))
    return still_to_come(seconds, pascals, seconds[-1] + _READING_SECONDS)


def _unseen(run: Run, records: Sequence[Record], ratio: float, calibration: Calibration) -> float:
    """The ratio's sd from an unread temperature, and from a loss that steel did not have."""
    read = "holder_temperature" in calibration.conditions and all(map(_was_read, records))
    warmth = 0.0 if read else ratio * _UNREAD_KELVIN / 295
    rate, rate_sd = leak_rate(run)
    rate -= max(float(calibration.conditions.get("leak_per_min", 0.0)), 0.0)
    if rate < 4 * math.sqrt(2) * rate_sd or all(_creep(r, "sample_")[0] > 0 for r in records):
        return warmth
    return math.hypot(warmth, (1 + ratio) * rate * _SLOWEST_MINUTES)


def _mean(ratios: Sequence[Estimate]) -> Estimate:
    """Its uncertainty is the gauge's or the repeats' scatter, whichever is larger."""
    if not ratios:
        raise InputError("the run has no expansion")
    values, sds = np.array([ratio.m_as("") for ratio in ratios]).T
    scatter = values.std(ddof=1) if values.size > 1 else 0.0
    return Estimate.of(float(values.mean()), max(scatter, sds.mean()) / math.sqrt(values.size))


def gas_doubts(run: Run) -> list[str]:
    expansions, flags = _steps(run, "expansion"), []
    settled = all(record.labels.get("settled", True) for record in expansions)
    if not settled and all(_creep(record, "sample_")[0] > 0 for record in expansions):
        return [
            "The plug is tight: gas was still entering it, and the final pressure is "
            "extrapolated. Lengthen settle_within."
        ]
    if not settled:
        flags.append("The pressure had not settled: the plug is tight, or gas is leaking.")
    rate, sd = leak_rate(run)
    if rate - 3 * sd > _LEAK_LIMIT:
        flags.append(f"The system leaks {100 * rate:.2f} % of its pressure a minute.")
    return flags


def leak_rate(run: Run, step: str = "leak_test") -> tuple[float, float]:
    """The share of the gas lost per minute in the worst leak test, and its sd."""
    rates = []
    for record in _steps(run, step):
        minutes = record.data["elapsed"].m_as("min")
        if np.size(minutes) >= 4:
            pascals, kelvin = record.data["pressure"].m_as("Pa"), record.data["temperature"]
            (slope, _), cov = np.polyfit(minutes, np.log(pascals / kelvin.m_as("K")), 1, cov=True)
            rates.append((-float(slope), float(np.sqrt(cov[0, 0]))))
        elif "resolution" in record.data:
            (first, last), span = record.data["pressure"].m_as("Pa"), float(np.ptp(minutes))
            step = record.data["resolution"].m_as("Pa")
            rates.append(((first - last) / first / span, step / 6**0.5 / first / span))
    return max(rates, default=(0.0, 0.0))
