"""Bottom-hole temperatures and temperature logs, from the files that their settings name."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from corebench.analysis.logs import Trajectory
from corebench.analysis.thermal import (
    TemperatureAnomalies,
    correlate_wells,
    find_caved_beds,
    join_runs,
)
from corebench.analysis.thermal.basin import BasinTemperatures, correct_basin
from corebench.config.errors import InputError
from corebench.config.settings.well import (
    BottomHoleSettings,
    LogFile,
    TemperatureLogSettings,
    TemperatureRun,
)
from corebench.config.units import Q
from corebench.formats.tables.bottom_hole import BottomHoleTable
from corebench.formats.well_names import same_well
from corebench.reports.chapters.thermal.data import CaveStudy, NeighbourCaves
from corebench.workflows.studies.well_files import Remarks, beyond_survey, open_log


def own_wells(table: BottomHoleTable, names: Sequence[str]) -> list[str]:
    """The table's spellings of a well. A table of one well is taken to be its own."""
    wells = list(dict.fromkeys(reading.well for reading in table.readings))
    return [w for w in wells if len(wells) == 1 or any(same_well(w, name) for name in names)]


def correct_table(
    table: BottomHoleTable,
    settings: BottomHoleSettings,
    survey: Trajectory | None = None,
    surveyed: Sequence[str] = (),
) -> BasinTemperatures:
    """Correct the readings. Those of the ``surveyed`` wells are first put at vertical depth."""
    readings, flags, notes = table.readings, list(table.flags), list(table.notes)
    own = [reading.depth_m for reading in readings if reading.well in surveyed]
    if survey is not None and own and not table.vertical:
        readings = [
            replace(r, depth_m=float(survey.vertical_at(r.depth_m))) if r.well in surveyed else r
            for r in readings
        ]
        flags += beyond_survey(survey, max(own))
        notes.append(f"The depths of {len(own)} readings are made vertical by the survey.")
    result = correct_basin(readings, settings)
    return replace(result, flags=[*flags, *result.flags], headings=table.headings, notes=notes)


def study_temperature_log(
    folder: Path, options: TemperatureLogSettings, well: LogFile
) -> CaveStudy:
    """Analyse the temperature log's own file, or else the well's, with any further runs."""
    run: TemperatureRun = options
    if not options.files:
        own = {key: getattr(well, key) for key in ("name", "logs", "depth_unit", "frame")}
        run = options.model_copy(update={**own, "curves": {**well.curves, **options.curves}})
    remarks = Remarks()
    _, curves, found = _analyse(folder, run, remarks if options.files else Remarks())
    remarks.flags.extend(found.flags)

    def further(other: TemperatureRun) -> tuple[str, TemperatureAnomalies]:
        own = Remarks()
        name, _, anomalies = _analyse(folder, other, own)
        remarks.add([*own.flags, *anomalies.flags], own.notes, f"{Path(other.files[0]).name}: ")
        return name, anomalies

    second = joined = None
    if again := options.second_run:
        _, second = further(again.model_copy(update={"bit_size": again.bit_size or run.bit_size}))
        joined = join_runs(found, second)
        remarks.flags.extend(joined.flags)
    neighbours = []
    for name, other in map(further, options.neighbours):
        neighbours.append(NeighbourCaves(name, other, correlate_wells(found, other)))
        remarks.add(neighbours[-1].correlation.flags, (), f"{name}: ")
    return CaveStudy(found, second, joined, neighbours, curves, remarks.flags, remarks.notes)


def _analyse(
    folder: Path, run: TemperatureRun, remarks: Remarks
) -> tuple[str, dict[str, str], TemperatureAnomalies]:
    """The well's name, the curves used, and what they show."""
    log = open_log(folder, run)
    if log is None:
        raise InputError("well.temperature_log needs a log; set its logs, or the well's")
    path, roles = folder / run.files[0], ("temperature", "caliper", "bit_size")
    temperature, caliper, bit = map(log.values, roles)
    if temperature is None:
        doubts = "".join(f" {flag}" for flag in log.flags if "as the temperature" in flag)
        raise InputError(
            f"{path}: no temperature curve among {', '.join(log.curves)}; "
            f"name it as the curve for the role temperature.{doubts}".removesuffix(".")
        )
    try:
        found = find_caved_beds(
            Q(log.depth_m, "m"),
            Q(temperature, "degC"),
            caliper=None if caliper is None else Q(caliper, "in"),
            bit_size=run.bit_size if run.bit_size or bit is None else Q(bit, "in"),
            mud=run.mud_temperature,
            since_circulation=run.since_circulation,
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    remarks.add(log.flags, log.notes)
    used = {role: log.roles[role] for role in roles if role in log.roles}
    return run.name or log.well or path.stem, used, found
