"""Everything that is learnt from a well's logs, its plugs and its temperatures."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from corebench.analysis.logs import Trajectory
from corebench.analysis.logs.cores import Curves, MatchedPlugs, match_plugs
from corebench.analysis.logs.interpretation import Interpretation, interpret
from corebench.analysis.logs.nmr import NmrLogComparison, compare_nmr_log
from corebench.analysis.logs.t2_bins import Spectra, T2Bins, find_t2_bins
from corebench.analysis.logs.zones import ZoneAverages, average_zones
from corebench.analysis.thermal.basin import BasinTemperatures
from corebench.config.errors import InputError
from corebench.config.settings.well import FaciesInterval, LogFile, WellSettings
from corebench.config.units import Floats, Q
from corebench.config.well_rows import CorePlug, Zone
from corebench.formats.logs import Curve, WellLog, write_las
from corebench.formats.logs.curve_roles import ROLES
from corebench.formats.tables.bottom_hole import read_bottom_hole
from corebench.formats.tables.core import read_core_table
from corebench.reports.chapters.thermal.data import CaveStudy
from corebench.workflows.studies.temperatures import correct_table, own_wells, study_temperature_log
from corebench.workflows.studies.well_exports import computed_curves, plug_curves
from corebench.workflows.studies.well_files import (
    Remarks,
    beyond_survey,
    logged_trajectory,
    open_log,
    open_survey,
    open_zones,
)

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
    trajectory: Trajectory | None  # from the survey, or else the log's vertical depth
    zones: Mapping[str, Sequence[Zone]]  # "formation" and "facies"
    temperatures: BasinTemperatures | None
    name_in_temperatures: str
    temperatures_are_vertical: bool
    caves: CaveStudy | None
    reading_flags: Sequence[str]
    notes: Sequence[str]  # what was taken from each file, and what was left
    t2_spectra: Spectra = field(default_factory=dict)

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
        """The static temperature at a log depth and its standard uncertainty, in degC."""
        if self.temperatures is None:
            return None
        depth_m = self.vertical_depth(depth_m) if self.temperatures_are_vertical else depth_m
        return self.temperatures.static_at(self.name_in_temperatures, depth_m)

    def vertical_depth(self, depth_m: float) -> float:
        """Of a log depth. With no survey and no such curve, the hole is taken to be vertical."""
        return float(self.trajectory.vertical_at(depth_m)) if self.trajectory else depth_m

    @cached_property
    def zone_averages(self) -> dict[str, list[ZoneAverages]]:
        depth, curves = np.empty(0), dict[str, Floats]()
        if self.zones and self.curves is not None and self.interpretation is not None:
            depth = self.curves.depth_m
            curves = {**self.curves.values, **self.interpretation.well.computed}
        return {
            kind: average_zones(zones, depth, curves, self.matched, self.trajectory)
            for kind, zones in self.zones.items()
        }

    @cached_property
    def interpretation(self) -> Interpretation | None:
        if self.curves is None:
            return None
        return interpret(self.curves, self.matched, self.neighbours, self.settings)

    @cached_property
    def nmr_log(self) -> NmrLogComparison | None:
        return None if self.curves is None else compare_nmr_log(self.curves, self.matched)

    @cached_property
    def t2_bins(self) -> T2Bins | None:
        if self.log is None or self.curves is None or not self.curves.has("nmr_porosity"):
            return None
        values = {name: curve.values for name, curve in self.log.curves.items()}
        edges = [edge.m_as("ms") for edge in self.settings.t2_bin_edges]
        return find_t2_bins(values, self.curves.values.get("t2_log_mean"), edges)

    @cached_property
    def flags(self) -> list[str]:
        parts = (self.matched, self.interpretation, self.t2_bins, self.temperatures, self.caves)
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
        from corebench.reports.chapters.logs import core, nmr, porosity, zones
        from corebench.reports.chapters.thermal import chapters as thermal_chapters

        tables = []
        if self.curves is not None and self.matched.plugs:
            tables.append(core.plug_table(self.curves, self.matched))
            tables += [core.shift_table(self.matched), *core.other_measures(self.matched)]
        tables += zones.zone_tables(self.zone_averages)
        if self.interpretation is not None:
            tables += porosity.tables(self.interpretation)
        if self.nmr_log is not None and self.nmr_log.pairs:
            tables.append(nmr.agreement_table(self.nmr_log))
        if self.temperatures is not None:
            tables.append(thermal_chapters.series_table(self.temperatures))
        if self.caves is not None:
            tables += thermal_chapters.cave_tables(self.caves)
        return tables

    @cached_property
    def chapters(self) -> list["Chapter"]:
        """One for each method that has data."""
        from corebench.reports.chapters.logs.core import core_chapter
        from corebench.reports.chapters.logs.nmr import nmr_log_chapter
        from corebench.reports.chapters.logs.porosity import porosity_chapter
        from corebench.reports.chapters.logs.zones import zone_chapter
        from corebench.reports.chapters.thermal import chapters as thermal_chapters

        chapters: list[Chapter | None] = []
        if (found := self.interpretation) is not None:
            chapters += [
                core_chapter(
                    found,
                    self.matched,
                    self.settings,
                    self.headings,
                    self.reading_flags,
                    self.notes,
                ),
                porosity_chapter(found, self.matched, self.settings),
            ]
            if self.nmr_log is not None:
                spectra = [
                    (self.depths_m[n], *s) for n, s in self.t2_spectra.items() if n in self.depths_m
                ]
                bins = self.t2_bins and replace(self.t2_bins, spectra=spectra)
                chapters.append(
                    nmr_log_chapter(self.nmr_log, found.well.curves, self.matched, bins)
                )
        chapters.append(zone_chapter(self.zone_averages))
        if self.temperatures is not None:
            depth = float(np.median(self.matched.depth_m)) if self.matched.plugs else math.nan
            static = self.temperature_at(depth) if self.matched.plugs else None
            at_core = None if static is None else (depth, *static)
            chapters.append(thermal_chapters.bottom_hole_chapter(self.temperatures, at_core))
        if self.caves is not None and (options := self.settings.temperature_log) is not None:
            chapters.append(thermal_chapters.temperature_log_chapter(self.caves, options))
        return [chapter for chapter in chapters if chapter is not None]


def study_well(
    folder: Path,
    settings: WellSettings,
    plugs: Sequence[CorePlug],
    shifts_m: Mapping[str, float],
    *,
    t2_spectra: Spectra | None = None,
) -> WellStudy:
    """Read what ``settings`` names under ``folder``, and match the plugs to the log.

    ``shifts_m`` are a person's own shifts, by core. ``t2_spectra`` go on an NMR log's bins.
    """
    log = open_log(folder, settings)
    names = [name for name in (settings.name, *(log.names if log else ())) if name]
    name = settings.name or (log.well if log else "") or Path(next(iter(settings.files), "")).stem
    remarks = Remarks(list(log.flags), list(log.notes)) if log else Remarks()
    curves = None if log is None else _curves(name, log, remarks)
    everything, headings = list(plugs), {}
    if settings.core.table is not None:
        table = read_core_table(folder / settings.core.table, settings.core, log, settings.name)
        everything += table.plugs
        headings = table.headings
        remarks.add(table.flags, table.notes)
    matched = match_plugs(curves, everything, max_shift=settings.core.max_shift, shifts_m=shifts_m)
    matched = replace(matched, fluid_g_cm3=settings.porosity.fluid_density.m_as("g/cm3"))
    remarks.flags.extend(_outside_the_log(log, matched) if log else ())
    survey = open_survey(folder / settings.survey, log, names, remarks) if settings.survey else None
    trajectory = survey or logged_trajectory(log)
    if survey and matched.plugs:
        remarks.flags.extend(beyond_survey(survey, matched.depth_m.max()))
    zones = {
        kind: open_zones(folder / file, log, names, remarks, facies=kind == "facies")
        for kind, file in (("formation", settings.tops), ("facies", settings.facies_table))
        if file
    }
    temperatures, own, vertical = None, [name], False
    if settings.bottom_hole.table:
        readings = read_bottom_hole(folder / settings.bottom_hole.table, settings.bottom_hole)
        own = own_wells(readings, [name, *names])
        temperatures = correct_table(readings, settings.bottom_hole, survey, own)
        vertical = readings.vertical or survey is not None or not own
    cooling = settings.temperature_log
    return WellStudy(
        name=name,
        settings=_with_facies(settings, zones.get("facies", ()), log),
        log=log,
        curves=curves,
        neighbours=[_neighbour(folder, file, remarks) for file in settings.neighbours],
        matched=matched,
        depths_m={plug.sample: float(matched.depth_m[i]) for i, plug in enumerate(plugs)},
        headings=headings,
        trajectory=trajectory,
        zones=zones,
        temperatures=temperatures,
        name_in_temperatures=next(iter(own), name),
        temperatures_are_vertical=vertical,
        caves=study_temperature_log(folder, cooling, settings) if cooling else None,
        reading_flags=remarks.flags,
        notes=remarks.notes,
        t2_spectra=t2_spectra or {},
    )


def _neighbour(folder: Path, file: LogFile, remarks: Remarks) -> Curves:
    log = open_log(folder, file)
    assert log is not None
    own = Remarks(list(log.flags), list(log.notes))
    curves = _curves(file.name or log.well or Path(file.files[0]).stem, log, own)
    remarks.add(own.flags, own.notes, f"{curves.well}: ")
    return curves


def _curves(name: str, log: WellLog, remarks: Remarks) -> Curves:
    values = {role: found for role in ROLES if (found := log.values(role)) is not None}
    values = {role: curve for role, curve in values.items() if np.isfinite(curve).any()}
    mnemonics = {role: log.roles.get(role, role) for role in values}
    curves = Curves(name, log.depth_m, values, mnemonics, log.neutron_matrix)
    if curves.has("neutron", "density") and curves.on_limestone_scale() is not curves:
        remarks.flags.append(
            f"{mnemonics['neutron']} is on the {log.neutron_matrix} scale. It is put on the "
            "limestone scale for porosity and facies, which is good to about 0.02."
        )
    return curves


def _with_facies(
    settings: WellSettings, zones: Sequence[Zone], log: WellLog | None
) -> WellSettings:
    """The table's intervals, then those of the settings, which win where they overlap."""
    end = float(log.depth_m[-1]) if log else 0.0
    spans = [(z.name, max(z.top_m, 0), end if math.isnan(z.base_m) else z.base_m) for z in zones]
    listed = [
        FaciesInterval(name=name, top=Q(top, "m"), bottom=Q(base, "m"))
        for name, top, base in spans
        if base > top
    ]
    return settings.model_copy(update={"facies": (*listed, *settings.facies)})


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
