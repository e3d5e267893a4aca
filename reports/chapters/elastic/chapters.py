"""The chapters on velocities, and on core against the sonic log."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from corebench.analysis.elastic import WaveComparison
from corebench.reports.blocks import Block, Cell, Chapter, Column, Facts, Flags, Section, Table
from corebench.reports.chapters.elastic.data import ElasticPlug, SonicStudy, TimeLapseStudy
from corebench.reports.chapters.elastic.figures import (
    core_on_sonic,
    dispersion_against_pressure,
    plug_waveforms,
    stress_overview,
)
from corebench.reports.chapters.elastic.paths import (
    dispersions,
    stress_law_table,
    wet_path_table,
    without_empty_columns,
)

_MOST_PLUGS_DRAWN = 50
_MEANINGS = {
    "no damage": (
        "The plugs are as fast as the formation, within measurement error. That tests the "
        "velocity's level, not its slope: cracks that cost 2 % can double the stress sensitivity."
    ),
    "damage": (
        "The plugs are slower than the formation, as cracks from coring would make them; their "
        "stress sensitivity overstates the reservoir's."
    ),
    "faster than the log": (
        "Damage cannot explain plugs faster than the formation; check the fluids, the effective "
        "pressure and the log."
    ),
    "inconclusive": "The data can neither show damage nor rule it out.",
}


def velocity_chapter(
    plugs: Sequence[ElasticPlug],
    porosities: Sequence[float | None],
    reservoir_mpa: float | None,
    results: Table,
    wet_results: Table,
    dry_paths: Table,
) -> Chapter:
    blocks: list[Block] = []
    if any(plug.series or not plug.wet for plug in plugs):
        blocks += [stress_overview(plugs, porosities, reservoir_mpa), results]
    if any(plug.wet for plug in plugs):
        blocks.append(_wet_section(plugs, porosities, reservoir_mpa, wet_results))
    if (laws := stress_law_table(plugs)).rows:
        blocks.append(Section("Fitted stress laws", [laws], folded=True))
    recorded = [state for plug in plugs for state in plug.states if state.shots]
    owners = {plug.name: plug for plug in plugs}
    drawn = sorted(recorded, key=lambda plug: not plug.flags)[:_MOST_PLUGS_DRAWN]
    details: list[Block] = []
    if len(drawn) < len(recorded):
        details.append(
            f"{len(drawn)} of {len(recorded)} plugs are drawn, flagged ones first. "
            "The workbook has every plug's stress path."
        )
    for number, plug in enumerate(plug for plug in recorded if any(plug is d for d in drawn)):
        wet = plug.fluid != "dry"
        rows = [row for row in dry_paths.rows if row[0] == plug.name]
        path = wet_path_table([owners[plug.name]]) if wet else replace(dry_paths, rows=rows)
        path = without_empty_columns(replace(path, title=f"{plug.state} stress path"))
        parts: list[Block] = [Flags(list(dict.fromkeys(plug.flags))), plug_waveforms(plug), path]
        title = plug.name + ", wet" * wet + " ⚑" * bool(plug.flags)
        details.append(Section(title, parts, folded=number > 0))
    if details:
        blocks.append(Section("Waveforms and picks", details, appendix=True))
    return Chapter("Velocities and moduli", blocks, _stress_finding(plugs))


def _wet_section(
    plugs: Sequence[ElasticPlug],
    porosities: Sequence[float | None],
    reservoir_mpa: float | None,
    results: Table,
) -> Section:
    wet = [(plug.wet, phi) for plug, phi in zip(plugs, porosities, strict=True) if plug.wet]
    blocks: list[Block] = [stress_overview([w for w, _ in wet], [p for _, p in wet], reservoir_mpa)]
    if gaps := [found for plug in plugs if (found := dispersions(plug)).size]:
        blocks += [
            "Gassmann's velocities here are the dry plug's, filled with the laboratory's liquid. "
            "Dispersion is how much faster the wet plug is: at ultrasonic frequencies the liquid "
            "cannot leave its cracks. Logs and seismic waves see less of it, or none.",
            dispersion_against_pressure(gaps),
        ]
    if any(series.coefficient is not None for plug, _ in wet for series in plug.series.values()):
        blocks.append("Each velocity depends on confining pressure less n times pore pressure.")
    return Section("Measured saturated", [*blocks, results])


def _stress_finding(plugs: Sequence[ElasticPlug]) -> str:
    paths = [plug.series["p"].used for plug in plugs if "p" in plug.series]
    gains = [path[-1].velocity / path[0].velocity - 1 for path in paths if len(path) > 1]
    if not gains:
        return ""
    return f"Dry Vp changes by {100 * np.median(gains):+.0f} % (median) along the loading path."


def sonic_chapter(
    study: SonicStudy | None, conditions: Mapping[str, str], time_lapse: TimeLapseStudy | None
) -> Chapter:
    blocks: list[Block] = [Facts(conditions)]
    if study is None:
        blocks.append("With no sonic and porosity log at the plugs, core damage cannot be judged.")
        return Chapter("Reservoir conditions", blocks + _time_lapse(time_lapse, "inconclusive"))
    comparison = study.comparison
    kept = sum(not reason for reason in study.reasons)
    finding = f"Verdict: {comparison.verdict}."
    blocks += [Flags(comparison.flags), core_on_sonic(study)]
    if comparison.p_wave and comparison.interval:
        waves = {"P": comparison.p_wave, "S": comparison.s_wave}
        deciding = waves[comparison.decided_by] or comparison.p_wave
        low, high = (100 * bound for bound in comparison.interval)
        finding += (
            f" The {kept} plugs kept, of {len(study.names)}, differ from the "
            f"{'shear' if comparison.decided_by == 'S' else 'sonic'} log by "
            f"{100 * deciding.before.relative_bias.m_as('')[0]:+.1f} % (95 % interval {low:+.1f} "
            f"to {high:+.1f} %), where measurement error is {100 * study.measurement_error:g} %. "
            f"{comparison.why}"
        ).rstrip()
        blocks.append(_mismatch_table({name: wave for name, wave in waves.items() if wave}))
    blocks += [_MEANINGS[comparison.verdict], " ".join([*_about_offset(study), *study.notes])]
    everyone = sonic_table(study)
    discarded = [[row[0], row[1], row[-1]] for row in everyone.rows if row[-1] != "kept"]
    if discarded:
        columns = [Column("Plug"), Column("Log depth", "m", 2), Column("Reason")]
        blocks.append(Table("Discarded plugs", columns, discarded))
    blocks.append(Section("Plug by plug", [everyone], folded=True))
    return Chapter(
        "Core against sonic", blocks + _time_lapse(time_lapse, comparison.verdict), finding
    )


def _mismatch_table(waves: Mapping[str, WaveComparison]) -> Table:
    columns = [
        Column("Core minus log"), Column("Bias", "m/s", 0), Column("Bias sd", "m/s", 0),
        Column("rms", "m/s", 0), Column("Bias", "%", 2), Column("From", "%", 2),
        Column("To", "%", 2),
    ]  # fmt: skip
    rows: list[list[Cell]] = []
    for name, wave in waves.items():
        for label, m, (low, high) in (
            ("as measured", wave.before, wave.measured),
            ("at the log's porosity", wave.after, wave.corrected),
        ):
            numbers = *m.bias.m_as("m/s"), m.rms.m_as("m/s"), m.relative_bias.m_as("%")[0]
            rows.append([f"{name}, {label}", *numbers, 100 * low, 100 * high])
        if any(wave.fluid):
            ends = (100 * end for end in wave.interval)
            rows.append([f"{name}, either, over the possible fluids", *[None] * 4, *ends])
    note = "The intervals are at 95 %, and include the effective pressure's uncertainty."
    return Table("Agreement of the kept plugs", columns, rows, note)


def _about_offset(study: SonicStudy) -> list[str]:
    if (offset := study.comparison.offset) is None:
        return []
    logs = {study.porosity_log: offset.log} | (
        {"density": offset.density} if offset.density else {}
    )
    read = " and ".join(
        f"{units:+z.1f} ± {sd:.1f} units by the {name} log"
        for name, found in logs.items()
        for units, sd in [found.m_as("%")]
    )
    by = "density" if offset.density else study.porosity_log
    real = f"{100 * offset.carried:+.1f} units" if abs(offset.carried) >= 5e-4 else "none of it"
    return [
        f"Porosity in the well less that of the plugs is {read}. Going by the {by} log, the "
        f"correction takes {real} to be a difference in the rock."
    ]


def sonic_table(study: SonicStudy) -> Table:
    columns = [
        Column("Plug"), Column("Log depth", "m", 2), Column("Core porosity", "fraction", 3),
        Column(f"{study.porosity_log.capitalize()} porosity", "fraction", 3),
        Column("Core Vp", "m/s", 0),
        Column("Corrected Vp", "m/s", 0), Column("Log Vp", "m/s", 0),
        Column("Core Vs", "m/s", 0), Column("Log Vs", "m/s", 0),
        Column("Water saturation", "fraction", 2), Column("Status"),
    ]  # fmt: skip
    corrected = study.comparison.corrected_vp.m_as("m/s")
    numbers = np.column_stack(
        [
            study.depth_m,
            study.core_porosity,
            study.log_porosity,
            study.core_vp,
            corrected,
            study.log_vp,
            study.core_vs,
            study.log_vs,
            study.water_saturation,
        ]
    )
    rows = [
        [name, *row, reason or "kept"]
        for name, row, reason in zip(study.names, numbers.tolist(), study.reasons, strict=True)
    ]
    return Table("Core against sonic", columns, rows)


def time_lapse_table(study: TimeLapseStudy) -> Table:
    columns = [Column("Cause")]
    for name in ("Vp", "Vs", "Impedance"):
        columns += [Column(name, "%", 2), Column(f"{name} scatter", "%", 2)]
    rows = []
    for cause, changes in study.changes.items():
        scatter = changes.std(axis=0, ddof=1) if len(changes) > 1 else np.full(3, np.nan)
        rows.append(
            [cause, *(100 * np.column_stack([changes.mean(axis=0), scatter])).ravel().tolist()]
        )
    note = "The mean change over the plugs, and its standard deviation from plug to plug."
    return Table("Time-lapse changes", columns, rows, note)


def _range_table(study: TimeLapseStudy) -> Table:
    columns = [Column("Cause")]
    for name in ("Vp", "Vs", "Impedance"):
        columns += [Column(f"{name} from", "%", 2), Column(f"{name} to", "%", 2)]
    rows: list[list[Cell]] = [
        [cause, *(100 * ends.T).ravel().tolist()] for cause, ends in study.ranges.items()
    ]
    note = (
        "What the formation may do, if the bias that the interval allows is cracks that close "
        "with pressure, and with the uncertainty of the effective-stress coefficient."
    )
    return Table("Time-lapse range", columns, rows, note)


def _time_lapse(study: TimeLapseStudy | None, verdict: str) -> list[Block]:
    if study is None:
        return []
    flags = list(study.flags)
    if verdict != "no damage":
        flags.append(
            "The core is not shown to be undamaged, so the pressure effect may be too large."
        )
    table: list[Block] = [time_lapse_table(study)] if study.changes else []
    table += [_range_table(study)] if study.ranges else []
    return [Section("Time-lapse prediction", [study.description, Flags(flags), *table])]
