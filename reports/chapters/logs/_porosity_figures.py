"""Figures of porosity, facies and the matrix point."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from corebench.analysis.logs import m_and_n
from corebench.analysis.logs.cores import MatchedPlugs
from corebench.analysis.logs.interpretation import (
    Comparison,
    Interpretation,
    Names,
    ZonedWell,
    water_point,
)
from corebench.analysis.logs.network import SHALE
from corebench.analysis.logs.porosity import MINERAL_SLOWNESS_US_FT, MINERALS, OTHER_MINERALS
from corebench.config.settings.well import PorositySettings
from corebench.config.units import Floats, Q
from corebench.reports.figures import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PAGE_WIDTH,
    PURPLE,
    RED,
    SKY,
    Figure,
    new_figure,
    picture,
)
from corebench.reports.tracks import Trace, Track, draw_track, heading, one_to_one, track_figure

_PALETTE = (ORANGE, BLUE, PURPLE, GREEN, RED, SKY, "#F0E442", "#7a4b00")


def _colours(found: Interpretation) -> dict[str, str]:
    described = sorted(set(found.described.tolist()) - {""})
    names = dict.fromkeys([*found.facies_names, *described])
    colours = {name: _PALETTE[i % len(_PALETTE)] for i, name in enumerate(names)}
    return colours | {SHALE: GREY}


@picture
def against_plugs(comparisons: Sequence[Comparison], measured: Floats) -> tuple[Figure, str]:
    across = 3 if len(comparisons) <= 6 else 4
    down = -(-len(comparisons) // across)
    figure = new_figure(PAGE_WIDTH, down * (PAGE_WIDTH / across + 0.1))
    values = np.concatenate([measured, *(c.at_plugs for c in comparisons)])
    low, high = np.nanpercentile(values, [0, 100] if values.size < 500 else [0.2, 99.8])
    span = (low - 0.02, high + 0.02)
    for number, comparison in enumerate(comparisons):
        axes = figure.add_subplot(down, across, number + 1, xlim=span, ylim=span)
        one_to_one(axes, measured, comparison.at_plugs)
        axes.set_title(comparison.method.replace(", ", ",\n"), fontsize=8.5)
        axes.text(0.04, 0.92, f"rms {100 * comparison.plugs.rms:.1f} pu", transform=axes.transAxes)
        axes.set(xlabel="Plug porosity", ylabel="Log porosity")
    return figure, "Each log porosity against the plugs. The line is perfect agreement."


@picture
def crossplots(found: Interpretation, options: PorositySettings) -> tuple[Figure, str]:
    well, water = found.well, water_point(options)
    curves = well.curves
    neutron, density = curves.values["neutron"], curves.values["density"]
    figure = new_figure(PAGE_WIDTH if curves.has("sonic") else 5.5, 4.8)
    panels = figure.subplots(1, 1 + curves.has("sonic"), squeeze=False)[0]
    _scatter(panels[0], neutron, density, found)
    for name, point in MINERALS.items():
        ends = np.array([point.z, water.z])
        panels[0].plot(ends.real, ends.imag, color=GREY, linewidth=0.6)
        _mark(panels[0], point.z.real, point.z.imag, name)
    for name, own in found.matrices.items():
        ends, colour = np.array([own.matrix.point.z, water.z]), _colours(found)[name]
        panels[0].plot(ends.real, ends.imag, "--", color=colour, linewidth=0.9)
        panels[0].plot(ends[0].real, ends[0].imag, "*", color=colour, mec=INK, mew=0.5, ms=12)
    if well.shale is not None:
        _mark(panels[0], well.shale.point.z.real, well.shale.point.z.imag, "shale point")
    panels[0].set(xlim=(-0.15, 0.5), ylim=(3.0, 1.9))
    panels[0].set(xlabel="Neutron porosity (limestone)", ylabel="Density (g/cm³)")
    panels[0].legend(loc="lower right", markerscale=3)
    caption = "Density against neutron. Lines run to water, and a star is a facies' matrix point."
    if curves.has("sonic"):
        _m_n_plot(panels[1], found, options)
        caption += " On the M-N plot porosity cancels, and shale pulls downward."
    return figure, caption


def _m_n_plot(axes: Any, found: Interpretation, options: PorositySettings) -> None:
    def n_and_m(slowness: Any, density: Any, neutron: Any) -> tuple[Floats, Floats]:
        m, n = m_and_n(
            Q(slowness, "us/ft"),
            Q(density, "g/cm3"),
            neutron,
            fluid_slowness=options.fluid_slowness,
            water=water_point(options),
        )
        return n, m

    logs = found.well.curves.values
    _scatter(axes, *n_and_m(logs["sonic"], logs["density"], logs["neutron"]), found)
    for name, point in MINERALS.items():
        n, m = n_and_m(MINERAL_SLOWNESS_US_FT[name], point.z.imag, point.neutron)
        _mark(axes, float(n), float(m), name, right=name == "quartz")
    for name, mineral in OTHER_MINERALS.items():
        n, m = n_and_m(*mineral)
        _mark(axes, float(n), float(m), name)
    axes.set(xlim=(0.25, 1.05), ylim=(0.45, 1.25), xlabel="N", ylabel="M")


def _scatter(axes: Any, x: Floats, y: Floats, found: Interpretation) -> None:
    zoned = found.well.zoned
    for name, colour in _colours(found).items():
        own = np.flatnonzero(zoned & (found.well.facies == name))[:: 1 + zoned.sum() // 20_000]
        if own.size:
            axes.plot(x[own], y[own], ".", color=colour, markersize=3, mew=0, alpha=0.7, label=name)


def _mark(axes: Any, x: float, y: float, name: str, *, right: bool = False) -> None:
    axes.plot(x, y, "s", color=INK, markersize=4)
    offset, side = ((5, 3), "left") if right else ((-5, 3), "right")
    axes.annotate(name, (x, y), xytext=offset, textcoords="offset points", ha=side, fontsize=8)


@picture
def zoned_tracks(
    well: ZonedWell, found: Interpretation, matched: MatchedPlugs | None
) -> tuple[Figure, str]:
    """A well's facies and computed curves; with ``matched``, over its cores and with its plugs."""
    from matplotlib.patches import Patch

    curves, depth = well.curves, well.curves.depth_m
    inside = depth[well.zoned] if well.zoned.any() else depth
    if matched is not None:
        logged = matched.depth_m[(matched.depth_m >= depth[0]) & (matched.depth_m <= depth[-1])]
        inside = logged if logged.size else inside
    top, bottom = inside.min() - 3, inside.max() + 3

    def computed(mnemonic: str, label: str, colour: str) -> list[Trace]:
        values = well.computed.get(mnemonic)
        return [] if values is None else [Trace(label, depth, values, colour)]

    plugs = [Trace("Plugs", m.depth_m, m.column("porosity"), INK, "dots") for m in [matched] if m]
    saturation = computed("SWA", "Archie", BLUE)
    if curves.has("water_saturation"):
        name, values = curves.mnemonics["water_saturation"], curves.values["water_saturation"]
        saturation.insert(0, Trace(name, depth, values, GREY))
    pairs = {
        "Density porosity": computed("PHID", "Plain matrix", GREY)
        + computed("PHIDC", "Matrix from core", RED),
        "Density-neutron porosity": computed("PHIND", "Limestone", GREY)
        + computed("PHINDC", "Matrix from core", BLUE),
        "Sonic porosity": [] if curves.has("density") else computed("PHIS", "Wyllie", PURPLE),
    }
    tracks = [
        Track("Shale volume", computed("VSHGR", "From gamma ray", GREEN), limits=(0, 1.02)),
        *(Track(title, logs + plugs, reverse=True) for title, logs in pairs.items() if logs),
        Track("Water saturation", saturation, limits=(0, 1.02), reverse=True),
    ]
    tracks = [track for track in tracks if track.shows_something(top, bottom)] or [Track("")]
    strips = {"Core": found.described} if matched is not None else {}
    strips = {k: v for k, v in {**strips, "Network": well.facies}.items() if (v != "").any()}
    height = float(np.clip(4 + (bottom - top) / 25, 6, 9.5))
    figure, axes = track_figure([0.32] * len(strips) + [1] * len(tracks), top, bottom, height)
    colours = _colours(found)
    for panel, (title, names) in zip(axes, strips.items(), strict=False):
        _strip(panel, depth, names, colours, title)
    for panel, track in zip(axes[len(strips) :], tracks, strict=True):
        draw_track(panel, track, top, bottom)
    shown = (depth >= top) & (depth <= bottom)
    present = [name for name in colours if any(name in s[shown] for s in strips.values())]
    if present:
        patches = [Patch(color=colours[name], label=name) for name in present]
        figure.legend(handles=patches, loc="outside upper center", ncols=6, frameon=False)
    return figure, f"Facies and computed curves of {curves.well}."


def _strip(axes: Any, depth: Floats, names: Names, colours: dict[str, str], title: str) -> None:
    steps = np.diff(depth)
    half = np.median(steps) / 2 if steps.size else 0.1
    starts = np.flatnonzero(np.append(True, (names[1:] != names[:-1]) | (steps > 4 * half)))
    tops, bottoms = depth[starts] - half, depth[np.append(starts[1:], depth.size) - 1] + half
    for name, colour in colours.items():
        own = names[starts] == name
        runs = zip(tops[own], bottoms[own], strict=True)
        outline = np.array([(top, bottom, np.nan) for top, bottom in runs]).ravel()
        axes.fill_betweenx(outline, 0, 1, color=colour, linewidth=0)
    axes.set(xlim=(0, 1), xticks=[])
    axes.grid(False)
    heading(axes, title)
