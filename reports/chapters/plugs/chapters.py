"""The summary, the porosity chapter, and the trail from each number to its run."""

from collections.abc import Sequence

import numpy as np

from corebench.config.display import shown_units
from corebench.config.units import Floats
from corebench.reports.blocks import Block, Chapter, Column, Facts, Flags, Section, Table
from corebench.reports.chapters.plugs.tables import CORE_COLUMNS, PlugRow, page_table
from corebench.reports.figures import BLUE, PAGE_WIDTH, Figure, new_figure, picture

_FLAGS_SHOWN = 12
_ROWS_SHOWN = 60
_VOLUMES = (
    "length_mm", "diameter_mm", "dry_mass_g", "bulk_volume_cm3", "grain_volume_cm3",
    "pore_volume_cm3", "porosity", "grain_density_g_cm3", "saturation_index",
)  # fmt: skip


def summary_chapter(
    plugs: Sequence[PlugRow], chapters: Sequence[Chapter], flags: Sequence[str]
) -> Chapter:
    facts = {"Plugs measured": f"{sum(bool(plug.runs) for plug in plugs)} of {len(plugs)}"}
    if depths := [plug.depth_m for plug in plugs if plug.depth_m is not None]:
        facts["Driller's depth"] = f"{min(depths):.2f} to {max(depths):.2f} m"
    for name in ("porosity", "t2_log_mean_ms", "vp_sat_m_s"):
        if values := _values(plugs, name):
            column = Column.of(name)
            median = shown_units().say(float(np.median(values)), column.unit, column.decimals or 0)
            facts[f"{column.name}, median"] = median
    findings = {chapter.title: chapter.finding for chapter in chapters if chapter.finding}
    doubts = [*flags, *(f"{plug.name}. {flag}" for plug in plugs for flag in plug.flags)]
    doubts += [
        f"{p.name} is excluded from fits: {p.excluded}" for p in plugs if p.excluded is not None
    ]
    blocks: list[Block] = [Facts(facts), Facts(findings, prose=True)]
    blocks.append(_folded_if_long(page_table("Plug results", plugs, CORE_COLUMNS)))
    if doubts:
        rest = doubts[_FLAGS_SHOWN:]
        more = (
            [Section(f"{len(rest)} more", [Flags(rest)], folded=True, appendix=False)]
            if rest
            else []
        )
        blocks.append(Section("Points to check", [Flags(doubts[:_FLAGS_SHOWN]), *more]))
    return Chapter("Summary", blocks)


def porosity_chapter(plugs: Sequence[PlugRow]) -> Chapter:
    porosities, densities = _values(plugs, "porosity"), _values(plugs, "grain_density_g_cm3")
    finding = ""
    if porosities:
        low, high = (shown_units().say(end(porosities), "fraction", 3) for end in (min, max))
        finding = f"Porosity runs from {low} to {high}"
        finding += (
            f", and mean grain density is {np.mean(densities):.3f} g/cm³." if densities else "."
        )
    blocks: list[Block] = [_folded_if_long(page_table("Volumes and densities", plugs, _VOLUMES))]
    names = "porosity", "grain_density_g_cm3"
    both = [[p.values[name] for name in names] for p in plugs if p.values.keys() >= set(names)]
    if len(both) > 2:
        blocks.insert(0, _porosity_figure(*np.array(both, dtype=float).transpose(1, 2, 0)))
    return Chapter("Porosity and grain density", blocks, finding)


def sources_chapter(runs: Table, by_value: Table, notes: Sequence[str]) -> Chapter:
    blocks: list[Block] = [*notes]
    for title, table in (("Run files", runs), ("The runs behind each value", by_value)):
        if table.rows:
            blocks.append(Section(title, [table], folded=True))
    return Chapter("Methods and sources", blocks)


def _values(plugs: Sequence[PlugRow], name: str) -> list[float]:
    return [p.values[name][0] for p in plugs if name in p.values and p.excluded is None]


def _folded_if_long(table: Table) -> Block:
    if len(table.rows) <= _ROWS_SHOWN:
        return table
    return Section(f"{table.title} ({len(table.rows)} plugs)", [table], folded=True, appendix=False)


@picture
def _porosity_figure(porosities: Floats, densities: Floats) -> tuple[Figure, str]:
    """Each has a row of values, and one of their uncertainties."""
    figure = new_figure(PAGE_WIDTH, 3.0)
    counts, cross = figure.subplots(1, 2)
    (phi, phi_sd), (rho, rho_sd) = porosities, densities
    edges = 0.02 * np.arange(np.floor(phi.min() / 0.02), np.floor(phi.max() / 0.02) + 2)
    counts.hist(phi, edges, color=BLUE, rwidth=0.92)
    counts.set(xlabel="Porosity", ylabel="Plugs")
    counts.yaxis.get_major_locator().set_params(integer=True)
    cross.errorbar(phi, rho, 1.96 * rho_sd, 1.96 * phi_sd, fmt="o", elinewidth=0.8)
    cross.set(xlabel="Porosity", ylabel="Grain density (g/cm³)")
    return figure, "Porosity and grain density of the plugs. Bars are 95 % intervals."
