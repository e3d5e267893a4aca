"""The chapter on porosity from logs, facies and the matrix point."""

import math
from collections.abc import Sequence

import numpy as np

from corebench.analysis.logs import agreement
from corebench.analysis.logs.cores import MatchedPlugs
from corebench.analysis.logs.interpretation import POROSITIES, Interpretation
from corebench.analysis.logs.network import SHALE
from corebench.config.display import shown_units
from corebench.config.settings.well import PorositySettings, WellSettings
from corebench.reports.blocks import Block, Cell, Chapter, Column, Flags, Section, Table
from corebench.reports.chapters.logs import _porosity_figures as figures

_PAIRS = {"density": ("PHID", "PHIDC"), "density-neutron": ("PHIND", "PHINDC")}
_SAME_RMS = 0.001


def porosity_chapter(
    found: Interpretation, matched: MatchedPlugs, settings: WellSettings
) -> Chapter | None:
    if not found.well.computed:
        return None
    blocks: list[Block] = [
        Flags(found.flags),
        _parameters(found, settings.porosity),
        figures.zoned_tracks(found.well, found, matched),
    ]
    if found.comparisons:
        plots = figures.against_plugs(found.comparisons, matched.column("porosity"))
        blocks.append(Section("Against the plugs", [_comparison_table(found), plots]))
    if found.well.zoned.any():
        parts: list[Block] = [_training(found), figures.crossplots(found, settings.porosity)]
        parts += [_matrix_table(found)] if found.matrices else []
        blocks.append(Section("Facies and matrix", [*parts, _zone_table(found)]))
    blocks += [
        Section(f"Uncored well {well.curves.well}", [figures.zoned_tracks(well, found, None)])
        for well in found.neighbours
    ]
    return Chapter("Porosity and facies from logs", blocks, _finding(found, matched))


def tables(found: Interpretation) -> list[Table]:
    every = (_comparison_table(found), _matrix_table(found), _zone_table(found))
    return [table for table in every if table.rows]


def _finding(found: Interpretation, matched: MatchedPlugs) -> str:
    computed = [c for c in found.comparisons if c.method in POROSITIES.values()]
    if not computed:
        return ""
    most = max(comparison.plugs.count for comparison in computed)
    ample = [comparison for comparison in computed if comparison.plugs.count >= 0.8 * most]
    best = min(ample, key=lambda comparison: comparison.plugs.rms)
    finding = f"Log porosity comes within {100 * best.plugs.rms:.1f} pu rms of the plugs."
    by_method = {comparison.method: comparison.at_plugs for comparison in found.comparisons}
    for name, pair in _PAIRS.items():
        plain, cored = (by_method.get(POROSITIES[mnemonic]) for mnemonic in pair)
        if plain is not None and cored is not None:
            same_plugs = np.where(np.isfinite(plain + cored), matched.column("porosity"), np.nan)
            before, after = (agreement(log, same_plugs).rms for log in (plain, cored))
            verdict = "the matrix from core" if after < before else "the plain matrix"
            verdict = "neither matrix" if abs(after - before) < _SAME_RMS else verdict
            finding += (
                f" For {name} porosity, {verdict} does better ({100 * after:.1f} pu from core, "
                f"{100 * before:.1f} pu plain)."
            )
    return finding


def _parameters(found: Interpretation, options: PorositySettings) -> str:
    well = found.well
    text = (
        f"The plain matrix is {options.matrix_density.m_as('g/cm3'):.3g} g/cm³ and "
        f"{options.matrix_slowness.m_as('us/ft'):.3g} µs/ft, and the fluid "
        f"{options.fluid_density.m_as('g/cm3'):.3g} g/cm³ and "
        f"{options.fluid_slowness.m_as('us/ft'):.3g} µs/ft."
    )
    if well.gamma_ray_ends is not None:
        text += " Shale volume runs from {:.0f} to {:.0f} API.".format(*well.gamma_ray_ends)
    if well.shale is not None:
        point = well.shale.point.z
        neutron = shown_units().say(point.real, "fraction", 3)
        text += (
            f" The shale point is {neutron} neutron porosity and {point.imag:.2f} g/cm³. "
            "Density-neutron porosity leaves out the shale's water, which dried plugs count."
        )
    if "SWA" in well.computed:
        text += (
            f" Archie's a, m and n are {options.archie_a:g}, {options.archie_m:g} and "
            f"{options.archie_n:g}."
        )
    return text


def _training(found: Interpretation) -> str:
    if math.isnan(found.recall):
        return (
            "The core has no facies description, so each depth takes the name of the mineral in "
            "whose direction it lies from water. A name means only that the logs read like it."
        )
    return (
        "Each depth takes the facies in whose direction it lies from water. The network gives "
        f"back the core's own facies at {found.recall:.0%} of the depths that it learnt from."
    )


def _comparison_table(found: Interpretation) -> Table:
    columns = [
        Column("Method"),
        Column("Plugs", "", 0),
        Column("Bias", "pu", 2),
        Column("±", "pu", 2),
        Column("rms", "pu", 2),
        Column("rms, plugs averaged", "pu", 2),
        Column("r", "", 2),
    ]
    rows: list[Sequence[Cell]] = [
        (
            c.method,
            c.plugs.count,
            *(100 * x for x in (c.plugs.bias, c.plugs.bias_sd, c.plugs.rms, c.averaged.rms)),
            c.plugs.r,
        )
        for c in found.comparisons
    ]
    note = (
        "Bias is log minus plug. Averaging the plugs to the log's "
        "resolution takes out the detail that no log sees. Plugs are not corrected for stress."
    )
    return Table("Log porosity against plugs", columns, rows, note)


def _matrix_table(found: Interpretation) -> Table:
    columns = [
        Column("Facies"),
        Column("Plugs", "", 0),
        Column.of("grain_density_g_cm3"),
        Column("±", "g/cm³", 3),
        Column("Matrix neutron porosity", "fraction", 4),
        Column("±", "fraction", 4),
    ]
    rows = [
        (name, m.plugs, point.imag, m.grain_density_sd, point.real, m.matrix.neutron_sd)
        for name, m in found.matrices.items()
        for point in [m.matrix.point.z]
    ]
    note = "The uncertainties leave out the logs' calibration and the choice of shale point."
    return Table("Matrix points", columns, rows, note)


def _zone_table(found: Interpretation) -> Table:
    columns = [
        Column("Well"),
        Column("Facies"),
        Column("Share of depths", "%", 0),
        Column("Mean porosity, matrix from core", "fraction", 3),
        Column("With limestone", "fraction", 3),
    ]
    rows = []
    for well in (found.well, *found.neighbours):
        for name in found.facies_names:
            if (own := well.zoned & (well.facies == name)).any():
                means = [
                    well.computed[key][own].clip(0).mean() if key in well.computed else math.nan
                    for key in ("PHINDC", "PHIND")
                ]
                share = 100 * own.sum() / well.zoned.sum()
                rows.append(
                    (well.curves.well, name, share, *([None] * 2 if name == SHALE else means))
                )
    return Table("Zones", columns, rows, "Porosity is density-neutron, and not below zero.")
