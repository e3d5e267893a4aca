"""The chapters on bottom-hole temperatures and on the temperature log."""

import math
from dataclasses import astuple

import numpy as np

from corebench.analysis.thermal import Gradient, best_logging_time
from corebench.analysis.thermal.basin import BasinTemperatures
from corebench.analysis.thermal.corrections import circulation_counts, mean_corrections
from corebench.config.display import shown_units
from corebench.config.settings.well import TemperatureLogSettings
from corebench.config.units import Q
from corebench.formats.roles import spoken
from corebench.reports.blocks import Block, Chapter, Column, Facts, Flags, Section, Table
from corebench.reports.chapters.thermal import _figures as figures
from corebench.reports.chapters.thermal.data import CaveStudy

_ROWS_IN_VIEW = 15


def _shown(table: Table) -> Block:
    """A long table is folded away."""
    if len(table.rows) <= _ROWS_IN_VIEW:
        return table
    return Section(f"{table.title} ({len(table.rows)})", [table], folded=True)


def _slope(line: Gradient) -> str:
    return f"{line.c_km:.1f}{f' ± {line.c_km_sd:.1f}' * math.isfinite(line.c_km_sd)} °C/km"


def bottom_hole_chapter(
    result: BasinTemperatures, at_core: tuple[float, float, float] | None
) -> Chapter:
    """``at_core`` is a depth, with the static temperature there and its uncertainty."""
    readings = sum(series.shut_in_h.size or 1 for series in result.series)
    facts, finding = {"Readings": f"{readings} in {len(result.series)} series"}, []
    if at_core is not None:
        static = shown_units().say(at_core[1], "°C", 1, at_core[2])
        facts[f"Static at {at_core[0]:.0f} m"] = static
        finding.append(f"The formation is at {static} at {at_core[0]:.0f} m.")
    for name, line in (("as read", result.gradient_before), ("corrected", result.gradient)):
        if line is not None:
            fit = f", R² {line.r_squared:.3f}" * math.isfinite(line.r_squared)
            facts[f"Gradient {name}"] = _slope(line) + fit
    if result.gradient is not None:
        finding.append(f"The geothermal gradient is {_slope(result.gradient)}.")
    blocks: list[Block] = [
        Facts(facts),
        Flags(result.flags),
        "Circulation cools the hole, so readings are too low. A series of readings at one depth is "
        "carried to infinite time by the line source. Horner's line is shown for comparison.",
        figures.temperature_profile(result),
    ]
    if means := mean_corrections(result.series):
        columns = [Column("Method"), Column("Hole size"), Column("Series", "", 0)]
        columns += [Column("Mean correction", "Δ°C", 1), Column("Of the reading", "%", 1)]
        note = "Each is added to the highest reading; percentages are of that reading in °C."
        blocks.append(figures.corrections_by_depth(result, circulation_counts(result.series)))
        blocks.append(Table("Mean corrections", columns, [astuple(mean) for mean in means], note))
    if result.schemes:
        blocks.append(_scheme_table(result))
    if result.circulation_effect:
        columns = [Column("Rule"), Column("Gradient", "°C/km", 2), Column("Mean change", "Δ°C", 2)]
        rows = [(rule, *effect) for rule, effect in result.circulation_effect.items()]
        note = "The change is in the static temperature of the series that have no time."
        blocks.append(Table("Missing circulation times", columns, rows, note))
    used = "; ".join(f"“{heading}” ({spoken(role)})" for role, heading in result.headings.items())
    blocks += [_shown(series_table(result)), " ".join([f"Columns: {used}.", *result.notes])]
    return Chapter("Formation temperature", blocks, " ".join(finding))


def _scheme_table(result: BasinTemperatures) -> Table:
    columns = [
        Column("Hole size"),
        Column("Series", "", 0),
        Column("alpha", "°C/m"),
        Column("beta", "°C/m²"),
        Column("Scatter", "%", 0),
    ]
    rows = [
        (size, s.series, s.alpha, s.beta, 100 * s.scatter) for size, s in result.schemes.items()
    ]
    note = "A = alpha z + beta z², for this basin only."
    if result.self_check is not None:
        fitted, schemed = result.self_check
        note += (
            f" Self-check: the {fitted.count} series give {fitted.c_km:.2f} °C/km by the line "
            f"source, and their highest readings alone {schemed.c_km:.2f} °C/km by the scheme."
        )
    return Table("Time-depth scheme", columns, rows, note)


def series_table(result: BasinTemperatures) -> Table:
    temperatures = ("Highest read", "Horner", "Line source", "Static")
    columns = [
        Column("Well"),
        Column("Depth", "m", 1),
        Column("Readings", "", 0),
        *(Column(name, "°C", 1) for name in temperatures),
        Column("±", "Δ°C", 1),
        Column("Method"),
        Column("Flags"),
    ]
    rows = [
        (
            s.well,
            s.depth_m,
            s.shut_in_h.size,
            s.highest_c,
            s.horner.static_c if s.horner else None,
            s.line_source.static_c if s.line_source else None,
            s.static_c,
            s.static_sd_c,
            s.method,
            " ".join(s.flags),
        )
        for s in result.series
    ]
    return Table("Static temperatures", columns, rows)


def temperature_log_chapter(study: CaveStudy, options: TemperatureLogSettings) -> Chapter:
    found = study.first
    facts = {
        "Beds picked": str(len(study.beds)),
        "Pivot": f"{found.pivot_m:.0f} m" if math.isfinite(found.pivot_m) else "not in the log",
        "Scatter in gauge": shown_units().say(found.noise_c, "Δ°C", 2),
    }
    finding = f"The temperature log marks {len(study.beds)} beds as caved"
    if math.isfinite(found.caliper_r):
        facts["Against the caliper"] = f"r = {found.caliper_r:.2f}"
        finding += f"; its anomaly correlates with the caliper at r = {found.caliper_r:.2f}"
    blocks: list[Block] = [
        Flags(study.flags),
        "Mud in a cave is slower to take the formation's temperature: it reads warm above the "
        "pivot, where formation and circulating mud are equally warm, and cool below.",
        figures.anomaly_tracks(found),
    ]
    if math.isfinite(found.warm_top_m):
        warmth = shown_units().say(found.warm_bottom_c, "Δ°C", 1)
        facts["Warm bottom"] = f"+{warmth}, from {found.warm_top_m:.0f} m"
        blocks.append(
            "The bottom of the hole is warmer than the trend above it, as when rock was drilled "
            "too lately to have been cooled. It is kept out of the baseline and the beds."
        )
    if study.joined:
        facts["From the second run"] = f"{len(study.joined.filled)} beds"
        blocks.append(figures.two_runs(study))
    blocks += [figures.two_wells(found, other) for other in study.neighbours]
    blocks += [_shown(table) for table in cave_tables(study) if table.rows]
    used = ", ".join(f"{name} ({spoken(role)})" for role, name in study.curves.items())
    blocks.append(" ".join([f"Curves: {used}.", *study.notes]))
    gauge = options.bit_size
    if gauge is None and found.gauge_in is not None:
        gauge = Q(float(np.nanmedian(found.gauge_in)), "in")
    if gauge is not None:
        best = best_logging_time(gauge, 1.5 * gauge, relaxation=options.relaxation)
        facts["Best time to log"] = f"{best.m_as('h'):.1f} h"
        blocks.append(figures.timing(float(gauge.m_as("in")), options))
    return Chapter("Temperature log", [Facts(facts), *blocks], finding + ".")


def cave_tables(study: CaveStudy) -> list[Table]:
    """The caved beds, and then those that correlate with each neighbour's."""
    names = ("Top", "Bottom", "Top there", "Bottom there", "Deeper there by")
    tables = [_bed_table(study)]
    for other in study.neighbours:
        rows = [
            (here.top_m, here.bottom_m, there.top_m, there.bottom_m, there.top_m - here.top_m)
            for here, there in other.correlation.pairs
        ]
        columns = [Column(name, "m", 1) for name in names]
        tables.append(Table(f"Beds also in {other.well}", columns, rows))
    return tables


def _bed_table(study: CaveStudy) -> Table:
    filled = study.joined.filled if study.joined else ()
    columns = [
        Column("Top", "m", 1),
        Column("Bottom", "m", 1),
        Column("Anomaly", "Δ°C", 2),
        Column("±", "Δ°C", 2),
        Column("Caliper", "in", 1),
        Column("Remark"),
    ]
    rows = []
    for bed in study.beds:
        run = study.second if study.second and bed in filled else study.first
        remarks = ["abnormally large"] * bed.abnormal + ["second run"] * (run is study.second)
        numbers = bed.top_m, bed.bottom_m, bed.anomaly_c, run.noise_c, bed.caliper_in
        rows.append((*numbers, ", ".join(remarks)))
    return Table("Caved beds", columns, rows)
