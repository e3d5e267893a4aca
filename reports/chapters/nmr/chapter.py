"""The report's NMR chapter."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from corebench.config.display import shown_units
from corebench.config.units import Floats
from corebench.reports.blocks import Block, Cell, Chapter, Column, Facts, Flags, Section, Table
from corebench.reports.chapters.nmr import _figures as figures
from corebench.reports.chapters.nmr.data import NmrPlug, NmrStudy, grid_text, plus_minus
from corebench.reports.chapters.nmr.many import drainage_blocks

_PANELS = 24  # at most, in one figure
_Item = TypeVar("_Item")
_FORMULAS = {
    "SDR": ("k = a φ^b T2lm^c", {"a": 4, "b": 4, "c": 2}),
    "Timur-Coates": ("k = (FFI/BVI)^a (100 φ/c)^b", {"a": 2, "b": 4, "c": 10}),
}
_VALUES = (
    "nmr_porosity", "porosity", "saturation_index", "t2_log_mean_ms", "t1_log_mean_ms",
    "t2_cutoff_ms", "clay_bound_porosity", "capillary_bound_porosity", "free_fluid_porosity",
    "swi", "sdr_permeability_md", "coates_permeability_md",
)  # fmt: skip


def nmr_chapter(study: NmrStudy) -> Chapter:
    plugs = sorted(study.plugs, key=lambda plug: (plug.depth_m is None, plug.depth_m or 0))
    with_t2 = [plug for plug in plugs if plug.t2_role]
    facts, finding = _headlines([plug for plug in plugs if not plug.excluded], study)
    blocks: list[Block] = [Facts(facts), Flags(study.flags + _plug_flags(plugs))]
    if 0 < len(with_t2) <= _PANELS:
        blocks.append(figures.spectra(with_t2, study.clay_cutoff_ms))
    if len(with_t2) > 1:
        blocks.append(figures.overview(with_t2))
    compared = [
        m for m in study.models if any(p.permeability_md and p.number(m.column) > 0 for p in plugs)
    ]
    with_gas = bool(_gaps(plugs).size)
    if with_gas or compared:
        blocks.append(figures.cross_plots(plugs, compared, with_gas))
    if study.models:
        blocks.append(_models(study))
    table = _values(plugs, study)
    blocks.append(
        table if len(plugs) <= _PANELS else Section("Values", [table], folded=True, appendix=False)
    )
    if series := [plug.drainage for plug in plugs if plug.drainage]:
        blocks.append(Section("Drainage", drainage_blocks(series)))
    blocks += _t1_sections(plugs) + _pore_section(with_t2, study) + _fit_section(plugs)
    return Chapter("NMR", blocks, finding)


def _gaps(plugs: Sequence[NmrPlug]) -> Floats:
    gaps = np.array([100 * (p.number("nmr_porosity") - p.number("porosity")) for p in plugs])
    return np.asarray(gaps[np.isfinite(gaps)])


def _headlines(plugs: Sequence[NmrPlug], study: NmrStudy) -> tuple[dict[str, str], str]:
    facts, parts = {"Plugs": str(len(study.plugs))}, []
    for name in ("nmr_porosity", "t2_log_mean_ms", "swi"):
        if values := [plug.number(name) for plug in plugs if name in plug.values]:
            column = Column.of(name)
            median = shown_units().say(float(np.median(values)), column.unit, column.decimals or 0)
            facts[f"Median {column.name}"] = median
            parts.append(f"{column.name} {median}")
    finding = f"The plugs' medians are {', '.join(parts)}." if parts else ""
    if (gaps := _gaps(plugs)).size:
        rms = math.sqrt(np.mean(gaps**2))
        facts["NMR − gas porosity"] = f"{gaps.mean():+.2f} pu"
        finding += f" NMR and gas porosity differ by {rms:.2f} pu rms."
    return facts, finding


def _plug_flags(plugs: Sequence[NmrPlug]) -> list[str]:
    """One line for each kind of doubt, however many plugs share it."""
    alike: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for plug in plugs:
        for flag in plug.flags:
            alike["".join(c for c in flag if c.isalpha())].append((plug.name, flag))
    lines = []
    for (name, flag), *others in alike.values():
        names = ", ".join(other for other, _ in others[:12])
        more = f" and {len(others) - 12} more" if len(others) > 12 else ""
        lines.append(f"{name}: {flag}" + (f" Likewise {names}{more}." if others else ""))
    return lines


def _values(plugs: Sequence[NmrPlug], study: NmrStudy) -> Table:
    shown = [name for name in _VALUES if any(name in plug.values for plug in plugs)]
    columns = [Column("Plug"), *map(Column.of, shown)]
    rows: list[list[Cell]] = []
    for plug in plugs:
        mark = {"measured": " †", "set": " ‡"}.get(plug.cutoff_source, "")
        rows.append([plug.name + mark, *map(plug.number, shown)])
    note = (
        "Fluids are shares of the bulk volume. Clay-bound water lies below "
        f"{study.clay_cutoff_ms:g} ms. plugs.csv has each value's uncertainty."
    )
    sources = {plug.cutoff_source for plug in plugs}
    note += " † Cutoff from a desaturated run." * ("measured" in sources)
    note += " ‡ Cutoff set for this plug." * ("set" in sources)
    return Table("NMR values", columns, rows, note)


def _models(study: NmrStudy) -> Table:
    rows: list[list[Cell]] = []
    for model in study.models:
        (formula, usual), fit = _FORMULAS[model.name], model.fit
        if fit:
            cells = [plus_minus(fit.coefficients[key], fit.sd[key]) for key in "abc"]
            rows.append([model.name, formula, *cells, fit.count, fit.scatter])
        else:
            rows.append([model.name, formula, *map(str, usual.values()), 0, None])
    columns = [Column(name) for name in ("Model", "Formula", "a", "b", "c")]
    columns += [Column("Plugs fitted", decimals=0), Column("Scatter", "decades", 2)]
    note = "k is in mD, φ a fraction and T2lm in ms. A coefficient with no ± has its usual value."
    if not all(model.fit for model in study.models):
        note += " A model that is not fitted is taken to be uncertain by half a decade."
    return Table("Permeability models", columns, rows, note)


def _some(items: Sequence[_Item], most: int = _PANELS) -> tuple[Sequence[_Item], list[Block]]:
    """Evenly spread items, and a paragraph that says so if they are not all."""
    if len(items) <= most:
        return items, []
    chosen = [items[round(index)] for index in np.linspace(0, len(items) - 1, most)]
    return chosen, [f"{most} of {len(items)} are drawn; “corebench nmr RUN --out DIR” draws any."]


def _t1_sections(plugs: Sequence[NmrPlug]) -> list[Block]:
    blocks: list[Block] = []
    for wanted, draw in (({"T1", "T1-T2"}, figures.t1_spectra), ({"T1-T2"}, figures.maps)):
        chosen, note = _some([plug for plug in plugs if wanted & set(plug.results)], 12)
        blocks += [draw(chosen), *note] if chosen else []
    rows: list[list[Cell]] = [
        [plug.name, name, 100 * part.share, 100 * part.share_sd, part.volume_cm3]
        for plug in plugs
        if "T1-T2" in plug.results
        for name, part in plug.results["T1-T2"].regions.items()
    ]
    columns = [Column("Plug"), Column("Region"), Column("Share", "%", 1), Column("±", "%", 1)]
    blocks += [Table("Map regions", [*columns, Column("Fluid", "cm³", 3)], rows)] if rows else []
    return [Section("T1", blocks)] if blocks else []


def _pore_section(plugs: Sequence[NmrPlug], study: NmrStudy) -> list[Block]:
    rows: list[list[Cell]] = [
        [
            plug.name,
            plus_minus(*plug.values["relaxivity_um_s"]),
            plus_minus(*plug.values["pore_radius_um"]),
            f"{sizes.regime} ({sizes.diffusion_number:.2g})",
            None if sizes.gradient_share is None else 100 * sizes.gradient_share,
            None if sizes.contrast_limit is None else float(f"{1e6 * sizes.contrast_limit:.2g}"),
        ]
        for plug in plugs
        if (sizes := plug.pores)
    ]
    if not rows:
        return []
    columns = [
        Column("Plug"),
        Column.of("relaxivity_um_s"),
        Column.of("pore_radius_um"),
        Column("Diffusion regime"),
        Column("Gradient term", "%", 1),
        Column("Contrast limit", "10⁻⁶ SI"),
    ]
    if all(row[4] is None for row in rows):
        del columns[4]
        for row in rows:
            del row[4]
    note = (
        f"Pores are taken as {study.pore_shape}s. The regime's number is ρ (V/S)/D. The gradient "
        "term, the share of 1/T2 from diffusion in field gradients, would reach 10 % if the "
        "susceptibility contrast were at the limit."
    )
    table = Section(
        "Sizes and their checks", [Table("Pore sizes", columns, rows, note)], folded=True
    )
    return [Section("Pore sizes", [figures.pores(plugs), table])]


def _fit_section(plugs: Sequence[NmrPlug]) -> list[Block]:
    runs = [
        (plug.name if role == "T2" else f"{plug.name} {role}", result, plug.runs[role])
        for plug in plugs
        for role, result in plug.results.items()
    ]
    if not runs:
        return []
    rows: list[list[Cell]] = [
        [
            run,
            result.points,
            result.snr,
            grid_text(result.grid),
            f"{result.regularisation:.3g} ({result.lambda_choice})",
            result.residual / result.noise if result.noise else None,
            plus_minus(result.log_mean_ms, result.log_mean_ms_sd),
            plus_minus(result.fluid_volume_cm3, result.fluid_volume_cm3_sd),
        ]
        for _, result, run in runs
    ]
    columns = [
        Column("Run"),
        Column("Points", decimals=0),
        Column("Signal / noise", decimals=0),
        Column("Grid"),
        Column("λ"),
        Column("Residual / noise", decimals=2),
        Column("Log mean", "ms"),
        Column("Fluid", "cm³"),
    ]
    first = [(plug.name, next(iter(plug.results.values()))) for plug in plugs if plug.results]
    chosen, note = _some(first, 12)
    blocks: list[Block] = [figures.fits(chosen), *note]
    chosen, note = _some([(name, result) for name, result, _ in runs if result.l_curve], 12)
    blocks += [figures.l_curves(chosen), *note] if chosen else []
    return [
        Section("Signals and fits", [*blocks, Table("NMR inversions", columns, rows)], folded=True)
    ]
