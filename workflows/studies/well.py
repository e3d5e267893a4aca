"""Everything that is learnt from a well's logs, its plugs and its temperatures."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from corebench.analysis.logs.cores import Curves, MatchedPlugs, match_plugs
from corebench.analysis.logs.interpretation import Interpretation, interpret
from corebench.analysis.logs.nmr import NmrLogComparison, compare_nmr_log
from corebench.analysis.thermal import TemperatureAnomalies, find_caved_beds
from corebench.analysis.thermal.basin import BasinTemperatures, correct_basin
from corebench.config.errors import InputError
from corebench.config.settings.well import (
    BottomHoleSettings,
    LogFile,
    TemperatureLogSettings,
    WellSettings,
)
from corebench.config.units import Floats, Q
from corebench.config.well_rows import CorePlug
from corebench.formats.logs import Curve, WellLog, read_log, write_las
from corebench.formats.logs.curve_roles import ROLES
from corebench.formats.tables.bottom_hole import read_bottom_hole
from corebench.formats.tables.core import read_core_table
from corebench.workflows.studies.well_exports import computed_curves, plug_curves

if TYPE_CHECKING:
    from corebench.reports.blocks import Chapter, Table

__all__ = ["CorePlug", "WellStudy", "study_well"]


@dataclass(frozen=True, eq=False)
class WellStudy:
    """The matching is done at once; interpretation and drawing wait until they are asked for.

    ``matched`` holds the plugs that were given, then those of the routine core table.
    """

    name: str
    settings: WellSettings
    log: WellLog | None
    curves: Curves | None
    neighbours: Sequence[Curves]
    matched: MatchedPlugs
    depths_m: Mapping[str, float]  # the log depth of each plug that was given
    headings: Mapping[str, str]  # the core table's column for each role
    temperatures: BasinTemperatures | None
    anomalies: TemperatureAnomalies | None
    reading_flags: Sequence[str]

    @property
    def shifts_m(self) -> dict[str, float]:
        """What is added to each core's driller's depths."""
        return {core.name: core.match.shift_m for core in self.matched.cores}

    def at(self, role: str, depths_m: ArrayLike) -> Floats:
        """A curve at log depths: NaN in gaps, and everywhere if there is no such curve.

        Density is in g/cm3, slowness in us/ft and porosity a fraction. Archie's saturation stands
        in for a missing "water_saturation" curve.
        """
        if role not in ROLES:
            raise InputError(f"{role!r} is not a curve's role; the roles are {', '.join(ROLES)}")
        if self.curves is None:
            return np.full(np.shape(depths_m), np.nan)
        if role == "water_saturation" and not self.curves.has(role) and self.interpretation:
            archie = self.interpretation.well.computed.get("SWA")
            if archie is not None:
                return self.curves.read(archie, depths_m)
        return self.curves.at(role, depths_m)

    def temperature_at(self, depth_m: float) -> tuple[float, float] | None:
        """The static formation temperature and its standard uncertainty, in degC."""
        return self.temperatures.static_at(self.name, depth_m) if self.temperatures else None

    @cached_property
    def interpretation(self) -> Interpretation | None:
        if self.curves is None:
            return None
        return interpret(self.curves, self.matched, self.neighbours, self.settings)

    @cached_property
    def nmr_log(self) -> NmrLogComparison | None:
        return None if self.curves is None else compare_nmr_log(self.curves, self.matched)

    @cached_property
    def flags(self) -> list[str]:
        parts = (self.matched, self.interpretation, self.temperatures, self.anomalies)
        return [*self.reading_flags, *(flag for part in parts if part for flag in part.flags)]

    @cached_property
    def computed_curves(self) -> list[Curve]:
        """Curves on ``log.depth_m``: the interpretation, and each plug at its nearest depth."""
        if self.interpretation is None:
            return []
        found = self.interpretation
        curves = computed_curves(found.well, found)
        for name, values in self.nmr_log.permeability_md.items() if self.nmr_log else ():
            curves.append(Curve(f"K{name[:3].upper()}C", "mD", values, f"Permeability ({name})"))
        return curves + plug_curves(found.well.curves, self.matched)

    def write_las(self, path: Path, extra: Sequence[Curve] = ()) -> None:
        """Write the curves that were used, the computed ones and ``extra``, if there is a log."""
        if self.log is not None:
            used = [self.log.curves[mnemonic] for mnemonic in self.log.roles.values()]
            curves = [*used, *self.computed_curves, *extra]
            write_las(path, Q(self.log.depth_m, "m"), curves, well=self.name)

    @cached_property
    def tables(self) -> list["Table"]:
        """The results in full, for a workbook."""
        from corebench.reports.chapters.logs import core, nmr, porosity
        from corebench.reports.chapters.thermal import chapters as thermal_chapters

        tables = []
        if self.curves is not None and self.matched.plugs:
            tables.append(core.plug_table(self.curves, self.matched))
            tables.append(core.shift_table(self.matched))
        if self.interpretation is not None:
            tables += porosity.tables(self.interpretation)
        if self.nmr_log is not None and self.nmr_log.pairs:
            tables.append(nmr.agreement_table(self.nmr_log))
        if self.temperatures is not None:
            tables.append(thermal_chapters.series_table(self.temperatures))
        if self.anomalies is not None:
            tables.append(thermal_chapters.bed_table(self.anomalies))
        return tables

    @cached_property
    def chapters(self) -> list["Chapter"]:
        """One for each method that has data."""
        from corebench.reports.chapters.logs.core import core_chapter
        from corebench.reports.chapters.logs.nmr import nmr_log_chapter
        from corebench.reports.chapters.logs.porosity import porosity_chapter
        from corebench.reports.chapters.thermal import chapters as thermal_chapters

        chapters: list[Chapter | None] = []
        if (found := self.interpretation) is not None:
            chapters += [
                core_chapter(found, self.matched, self.settings, self.headings, self.reading_flags),
                porosity_chapter(found, self.matched, self.settings),
            ]
            if self.nmr_log is not None:
                chapters.append(nmr_log_chapter(self.nmr_log, found.well.curves, self.matched))
        if self.temperatures is not None:
            depth = float(np.median(self.matched.depth_m)) if self.matched.plugs else math.nan
            static = self.temperature_at(depth) if self.matched.plugs else None
            at_core = None if static is None else (depth, *static)
            chapters.append(thermal_chapters.bottom_hole_chapter(self.temperatures, at_core))
        if self.anomalies is not None and (options := self.settings.temperature_log) is not None:
            chapters.append(thermal_chapters.temperature_log_chapter(self.anomalies, options))
        return [chapter for chapter in chapters if chapter is not None]


def study_well(
    folder: Path, settings: WellSettings, plugs: Sequence[CorePlug], shifts_m: Mapping[str, float]
) -> WellStudy:
    """Read what ``settings`` names under ``folder``, and match the plugs to the log.

    ``shifts_m`` are a person's own shifts, by core.
    """
    log = open_log(folder, settings)
    name = settings.name or (log.well if log else "") or Path(settings.logs or "").stem
    curves = None if log is None else _curves(name, log)
    flags = list(log.flags) if log else []
    everything, headings = list(plugs), {}
    if settings.core.table is not None:
        table = read_core_table(folder / settings.core.table, settings.core, log)
        everything += table.plugs
        headings = table.headings
        flags += table.flags
    matched = match_plugs(curves, everything, max_shift=settings.core.max_shift, shifts_m=shifts_m)
    matched = replace(matched, fluid_g_cm3=settings.porosity.fluid_density.m_as("g/cm3"))
    if log is not None:
        flags += _outside_the_log(log, matched)
    neighbours = []
    for file in settings.neighbours:
        if other := open_log(folder, file):
            neighbours.append(_curves(file.name or other.well or Path(file.logs).stem, other))
            flags += [f"{neighbours[-1].well}: {flag}" for flag in other.flags]
    readings, cooling = settings.bottom_hole, settings.temperature_log
    return WellStudy(
        name=name,
        settings=settings,
        log=log,
        curves=curves,
        neighbours=neighbours,
        matched=matched,
        depths_m={plug.sample: float(matched.depth_m[i]) for i, plug in enumerate(plugs)},
        headings=headings,
        temperatures=correct_table(folder / readings.table, readings) if readings.table else None,
        anomalies=study_temperature_log(folder, cooling, settings) if cooling else None,
        reading_flags=flags,
    )


def open_log(folder: Path, file: LogFile) -> WellLog | None:
    if file.logs is None:
        return None
    return read_log(
        folder / file.logs, curves=file.curves, depth_unit=file.depth_unit, frame=file.frame
    )


def _curves(name: str, log: WellLog) -> Curves:
    values = {role: found for role in ROLES if (found := log.values(role)) is not None}
    values = {role: curve for role, curve in values.items() if np.isfinite(curve).any()}
    return Curves(name, log.depth_m, values, {role: log.roles.get(role, role) for role in values})


def _outside_the_log(log: WellLog, matched: MatchedPlugs) -> list[str]:
    top, bottom = log.depth_m[[0, -1]]
    outside = np.flatnonzero((matched.depth_m < top) | (matched.depth_m > bottom))
    if not outside.size:
        return []
    first = matched.plugs[outside[0]]
    return [
        f"{outside.size} of {len(matched.plugs)} plugs lie outside the log ({top:.1f} to "
        f"{bottom:.1f} m), such as {first.sample} at {first.depth_m:.2f} m."
    ]


def study_temperature_log(
    folder: Path, options: TemperatureLogSettings, well: LogFile
) -> TemperatureAnomalies:
    """Analyse the temperature log's own file, or else the well's."""
    file = options
    if options.logs is None:
        own = {"logs": well.logs, "depth_unit": well.depth_unit, "frame": well.frame}
        file = options.model_copy(update={**own, "curves": {**well.curves, **options.curves}})
    log = open_log(folder, file)
    if log is None or file.logs is None:
        raise InputError("well.temperature_log needs a log; set its logs, or the well's")
    temperature, caliper, bit = map(log.values, ("temperature", "caliper", "bit_size"))
    if temperature is None:
        raise InputError(
            f"{folder / file.logs}: no temperature curve among {', '.join(log.curves)}; "
            "name it as the curve for the role temperature"
        )
    try:
        found = find_caved_beds(
            Q(log.depth_m, "m"),
            Q(temperature, "degC"),
            caliper=None if caliper is None else Q(caliper, "in"),
            bit_size=options.bit_size if options.bit_size or bit is None else Q(bit, "in"),
            mud=options.mud_temperature,
            since_circulation=options.since_circulation,
        )
    except InputError as error:
        raise InputError(f"{folder / file.logs}: {error}") from error
    return replace(found, flags=[*(log.flags if options.logs else ()), *found.flags])


def correct_table(path: Path, settings: BottomHoleSettings) -> BasinTemperatures:
    """Read a table of bottom-hole temperatures and correct them."""
    table = read_bottom_hole(path, settings)
    result = correct_basin(table.readings, settings)
    return replace(result, flags=[*table.flags, *result.flags])
