"""The chapter that puts the plugs on the logs."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from corebench.analysis.logs import average_plugs
from corebench.analysis.logs.cores import Core, Curves, MatchedPlugs
from corebench.analysis.logs.interpretation import Interpretation, ZonedWell
from corebench.config.settings.well import WellSettings
from corebench.config.units import Q
from corebench.formats.roles import spoken
from corebench.reports.blocks import Block, Chapter, Column, Facts, Flags, Section, Table
from corebench.reports.figures import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PURPLE,
    RED,
    SKY,
    Figure,
    new_figure,
    picture,
)
from corebench.reports.tracks import Trace, Track, draw_track, heading, track_figure

_MARGIN_M = 3.0
_MOST_CORE_FIGURES = 30
_MEASURES = {
    "bulk_density": "Bulk density (g/cm³)",
    "porosity": "Porosity",
    "nmr_porosity": "NMR porosity",
    "log_permeability": "log₁₀ permeability (mD)",
}
_PLUG_FIELDS = {
    "porosity": "porosity",
    "grain_density_g_cm3": "grain_density_g_cm3",
    "bulk_density_g_cm3": "bulk_density",
    "permeability_md": "permeability_md",
}
_LOG_FIELDS = {
    "log_gamma_ray_api": "gamma_ray",
    "log_density_g_cm3": "density",
    "log_neutron": "neutron",
    "log_sonic_us_ft": "sonic",
}


def core_chapter(
    found: Interpretation,
    matched: MatchedPlugs,
    settings: WellSettings,
    headings: Mapping[str, str],
    flags: Sequence[str],
    notes: Sequence[str],
) -> Chapter:
    curves = found.well.curves
    blocks: list[Block] = [Flags([*flags, *matched.flags])]
    used = ", ".join(f"{name} ({spoken(role)})" for role, name in curves.mnemonics.items())
    sources = f"Curves: {used or 'none that is known'}."
    if not matched.plugs:
        return Chapter("Logs", [*blocks, _tracks(found.well, matched), sources, *notes])
    if headings:
        sources += " Core table: " + "; ".join(
            f"“{heading}” ({spoken(role)})" for role, heading in headings.items()
        )
    shifts = [core.match.shift_m for core in matched.cores if core.match.method != "none"]
    facts = {
        "Plugs": str(len(matched.plugs)),
        "Cores matched": f"{len(shifts)} of {len(matched.cores)}",
        "Cored, in log depth": f"{matched.depth_m.min():.1f} to {matched.depth_m.max():.1f} m",
    }
    blocks = [Facts(facts), *blocks, _tracks(found.well, matched), shift_table(matched), sources]
    blocks += [" ".join(notes)] * bool(notes)
    blocks += [
        Section(f"Core {core.name}", [_match(curves, matched, core, settings)], folded=True)
        for core in [core for core in matched.cores if core.match.trials_m.size][
            :_MOST_CORE_FIGURES
        ]
    ]
    finding = "No core could be matched to the logs; the plugs stay at driller's depth."
    if shifts:
        span = " to ".join(dict.fromkeys(f"{s:+.2f}" for s in (min(shifts), max(shifts))))
        finding = (
            f"{len(shifts)} of {len(matched.cores)} cores are matched to the logs, by {span} m."
        )
    return Chapter("Core on the logs", blocks, finding)


def shift_table(matched: MatchedPlugs) -> Table:
    columns = [
        Column("Core"),
        Column("Top", "m", 2),
        Column("Bottom", "m", 2),
        Column("Plugs used", "", 0),
        Column("Shift", "m", 2),
        Column("±", "m", 2),
        Column("r before", "", 2),
        Column("r after", "", 2),
        Column("Shift from"),
    ]
    rows = []
    for core in matched.cores:
        match = core.match
        source = {"none": "not shifted", "manual": "set by hand"}.get(match.method)
        source = source or f"{spoken(core.role)} log{', weak' * bool(match.flags)}"
        numbers = (match.plugs, match.shift_m, match.shift_sd_m, match.r_before, match.r_after)
        rows.append((core.name, core.top_m, core.bottom_m, *numbers, source))
    note = "Top and bottom are driller's depths; the shift is added to them."
    return Table("Depth shifts", columns, rows, note)


def plug_table(curves: Curves, matched: MatchedPlugs) -> Table:
    """Each plug with the logs at its depth, under headings meant for scripts."""
    plugs = matched.plugs
    columns: dict[str, Any] = {
        "sample": [plug.sample for plug in plugs],
        "core": matched.core_names,
        "facies": [plug.facies for plug in plugs],
        "depth_m": matched.column("depth_m").tolist(),
        "log_depth_m": matched.depth_m.round(6).tolist(),
        **{name: matched.column(field).round(9).tolist() for name, field in _PLUG_FIELDS.items()},
        **{
            name: curves.at(role, matched.depth_m).round(6).tolist()
            for name, role in _LOG_FIELDS.items()
        },
    }
    rows = list(zip(*columns.values(), strict=True))
    return Table("Plugs on the logs", [Column(name) for name in columns], rows)


def other_measures(matched: MatchedPlugs) -> list[Table]:
    """The core table's further measures, which are kept apart from those that were used."""
    headings = list(dict.fromkeys(heading for plug in matched.plugs for heading in plug.others))
    rows = [
        (plug.sample, plug.depth_m, *map(plug.others.get, headings))
        for plug in matched.plugs
        if plug.others
    ]
    columns = [Column("Sample"), Column("Depth", "m", 2), *map(Column, headings)]
    return [Table("Other plug measures", columns, rows)] if rows else []


def _window(curves: Curves, matched: MatchedPlugs) -> tuple[float, float]:
    top, bottom = curves.depth_m[[0, -1]]
    logged = matched.depth_m[(matched.depth_m >= top) & (matched.depth_m <= bottom)]
    top, bottom = (logged.min(), logged.max()) if logged.size else (top, bottom)
    return top - _MARGIN_M, bottom + _MARGIN_M


@picture
def _tracks(well: ZonedWell, matched: MatchedPlugs) -> tuple[Figure, str]:
    curves = well.curves
    top, bottom = _window(curves, matched)

    def log(role: str, colour: str) -> list[Trace]:
        if not curves.has(role):
            return []
        return [Trace(curves.mnemonics[role], curves.depth_m, curves.values[role], colour)]

    def plugs(name: str, label: str = "Plugs") -> list[Trace]:
        return [Trace(label, matched.depth_m, matched.column(name), INK, "dots")]

    porosities = log("neutron", BLUE) or log("nmr_porosity", PURPLE)
    if "PHID" in well.computed:
        porosities.append(Trace("From density", curves.depth_m, well.computed["PHID"], RED))
    tracks = [
        Track("Gamma ray\n(API)", log("gamma_ray", GREEN)),
        Track("Density\n(g/cm³)", log("density", RED) + plugs("bulk_density", "Plugs, filled")),
        Track("Porosity\n(fraction)", porosities + plugs("porosity"), reverse=True),
        Track("Sonic\n(µs/ft)", log("sonic", PURPLE), reverse=True),
        Track("Resistivity\n(Ω·m)", log("resistivity", ORANGE), logarithmic=True),
        Track(
            "Permeability\n(mD)",
            log("permeability", SKY) + plugs("permeability_md"),
            logarithmic=True,
        ),
    ]
    tracks = [track for track in tracks if track.shows_something(top, bottom)]
    height = float(np.clip(4 + (bottom - top) / 18, 6.5, 11.5))
    figure, axes = track_figure([0.3] + [1] * len(tracks), top, bottom, height)
    _draw_cores(axes[0], matched, top, bottom)
    for panel, track in zip(axes[1:], tracks, strict=True):
        draw_track(panel, track, top, bottom)
    drawn = int(((matched.depth_m >= top) & (matched.depth_m <= bottom)).sum())
    caption = f"The logs of {curves.well}"
    if drawn:
        caption += f", with {drawn} plugs at their matched depths; each is a tick beside its core"
    return figure, caption + "."


def _draw_cores(axes: Any, matched: MatchedPlugs, top: float, bottom: float) -> None:
    for number, core in enumerate(matched.cores):
        start, end = np.clip(np.add([core.top_m, core.bottom_m], core.match.shift_m), top, bottom)
        axes.axhspan(start, end, 0, 0.62, color=("#cfe3f1", "#f6e3bd")[number % 2], linewidth=0)
        if end > start:
            place = {"ha": "center", "va": "center", "rotation": 90 * (len(core.name) > 2)}
            axes.text(0.31, (start + end) / 2, core.name[:16], fontsize=8, **place)
    axes.hlines(matched.depth_m, 0.66, 1, color=INK, linewidth=0.3 + 10 / (20 + len(matched.plugs)))
    axes.set(xlim=(0, 1), xticks=[])
    axes.grid(False)
    heading(axes, "Core")


@picture
def _match(
    curves: Curves, matched: MatchedPlugs, core: Core, settings: WellSettings
) -> tuple[Figure, str]:
    match = core.match
    own = np.array(matched.core_names) == core.name
    depth, values = matched.depth_m[own], matched.column(core.measure)[own]
    averaged = average_plugs(Q(depth, "m"), values, resolution=settings.core.log_resolution)
    top, bottom = np.percentile(depth, [0, 100] if depth.size < 50 else [1, 99]) + np.array([-2, 2])
    log = Trace(curves.mnemonics[core.role], curves.depth_m, curves.values[core.role], RED)
    figure = new_figure(9.6, 5.2)
    before, after, search = figure.subplots(1, 3, width_ratios=[1, 1, 1.3])
    for axes, at, title in (
        (before, depth - match.shift_m, f"At driller's depth, r = {match.r_before:.2f}"),
        (after, depth, f"Shifted {match.shift_m:+.2f} m, r = {match.r_after:.2f}"),
    ):
        plugs = [
            Trace("Plugs", at, values, GREY, "rings"),
            Trace("Averaged to the log's resolution", at, averaged, INK, "dots"),
        ]
        if core.role == "density" and core.measure == "bulk_density":
            draw_track(axes, Track(f"{title}\nDensity (g/cm³)", [log, *plugs]), top, bottom)
        else:  # unlike quantities, each on its own scale
            opposed = core.role in ("density", "gamma_ray")
            draw_track(axes, Track(f"{title}\n{_MEASURES[core.measure]}", plugs), top, bottom)
            inside = (curves.depth_m >= top) & (curves.depth_m <= bottom)
            twin = axes.twiny()
            twin.plot(log.values[inside], log.depth_m[inside], color=RED, linewidth=0.8)
            twin.set(xticks=[], xlim=twin.get_xlim()[:: -1 if opposed else 1])
            axes.xaxis.tick_top()
        axes.set(ylim=(bottom, top))
    before.set_ylabel("Log depth (m)")
    search.plot(match.trials_m, match.trials_r, color=BLUE)
    search.axvline(match.shift_m, color=INK, linewidth=0.8)
    search.set(xlabel="Shift (m)", ylabel="Correlation r", ylim=(-1, 1), box_aspect=1)
    chance = (
        "" if math.isnan(match.chance) else f" Chance does as well {match.chance:.1%} of the time."
    )
    return (
        figure,
        f"Core {core.name} against {log.label} (the line), and r at every shift tried.{chance}",
    )
