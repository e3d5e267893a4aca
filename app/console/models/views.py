"""What the review shows of a plug's spectrum and porosimetry, and of a core beside the logs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from corebench.app.console.models.plots import (
    Colour,
    Plot,
    Series,
    points,
    thinned,
)
from corebench.app.console.models.review import Findings
from corebench.config.units import Floats
from corebench.formats.results.nmr import Inversion
from corebench.formats.results.porosity import Flows, Volumes
from corebench.formats.runs import Record, read_run
from corebench.workflows.methods.nmr.values import best_run
from corebench.workflows.methods.plug import Plug

_LOG_MARGIN_M = 30.0
# Each track's title and unit, the roles of its curves, and what the plugs add to it.
_TRACKS = (
    ("Gamma ray", "API", ("gamma_ray",), ""),
    ("Bulk density", "g/cm³", ("density",), "bulk_density"),
    ("Porosity", "fraction", ("porosity", "neutron", "nmr_porosity"), "porosity"),
    ("Slowness", "µs/ft", ("sonic",), ""),
)
_BODY = (
    "length_mm", "diameter_mm", "dry_mass_g", "bulk_volume_cm3", "grain_volume_cm3",
    "pore_volume_cm3", "porosity", "grain_density_g_cm3", "saturation_index",
)  # fmt: skip
_CURVE_COLOURS: tuple[Colour, ...] = ("blue", "green", "ink")


@dataclass(frozen=True)
class SpectrumView:
    regularisation: float
    own_lambda: bool
    cutoff_ms: float
    own_cutoff: bool
    spectrum: Plot
    decay: Plot
    residual: Plot


def spectrum_view(
    findings: Findings, name: str, saved: Findings | None = None
) -> SpectrumView | None:
    plug = findings.plugs[name]
    runs = (run.result for kind in ("T2", "T1-T2") if (run := best_run(plug, kind)))
    result = next((run for run in runs if isinstance(run, Inversion) and run.total), None)
    if result is None:
        return None
    own = findings.project.settings.nmr.plugs.get(name)
    cutoff = plug.values["t2_cutoff_ms"].value
    spectrum, curve = result.spectrum, result.curve
    porosity = plug.number("nmr_porosity")
    shares = np.array(spectrum.amplitudes) * ((porosity or 1) / sum(spectrum.amplitudes))
    what = "porosity (fraction)" if porosity else "share of the signal"
    curves = [
        Series("Incremental", points(spectrum.times_ms, shares)),
        Series("Cumulative", points(spectrum.times_ms, shares.cumsum()), colour="ink", right=True),
    ]
    was = saved and saved.plugs[name].number("t2_cutoff_ms")
    signal, fit, left = (
        points(curve.times_ms, y) for y in (curve.signal, curve.fit, curve.residual)
    )
    fitted = [Series("Echoes", signal, "line", "grey"), Series("Fit", fit)]
    misfit = f"{result.residual:.3g} against a noise of {result.noise:.3g}"
    return SpectrumView(
        result.regularisation,
        own is not None and own.regularisation is not None,
        cutoff,
        own is not None and own.cutoff is not None,
        Plot(
            "T2 spectrum",
            "T2 (ms)",
            f"Incremental {what}",
            curves,
            "click to try a cutoff",
            log_x=True,
            marks=[("cutoff", cutoff), *([("saved", was)] if was and was != cutoff else [])],
            right=f"Cumulative {what}",
        ),
        Plot("Echo train", "Time (ms)", "Signal", fitted, log_x=True),
        Plot("Residual", "Time (ms)", "Signal", [Series("Residual", left)], misfit, log_x=True),
    )


@dataclass(frozen=True)
class PorosimetryView:
    facts: dict[str, str]
    plots: list[Plot]


def porosimetry_view(findings: Findings, name: str) -> PorosimetryView | None:
    plug = findings.plugs[name]
    if not (facts := findings.values(name, _BODY)):
        return None
    for method, volume in plug.pore_volumes.items():
        facts[f"Pore volume by {method}"] = findings.shown("pore_volume_cm3", volume.n, volume.s)
    used = {run for value in plug.values.values() for run in value.runs}
    runs = [run.run for run in plug.results_of(Volumes) if run.run in used]
    records = [r for run in runs for r in read_run(findings.project.folder / "runs" / run).records]
    expansions = [r for r in records if r.labels.get("step") == "expansion" and "elapsed" in r.data]
    leak_tests = [r for r in records if r.labels.get("step") == "leak_test" and "elapsed" in r.data]
    plots = [
        _approach(title, found)
        for title, found in (
            ("Settling after each expansion", expansions),
            ("Leak test", leak_tests),
        )
        if found
    ]
    return PorosimetryView(facts, plots + _under_stress(plug))


def _approach(title: str, records: Sequence[Record]) -> Plot:
    series = []
    for place, record in enumerate(records):
        seconds, mbar = record.data["elapsed"].m_as("s"), 1000 * record.data["pressure"].magnitude
        name = f"{record.labels.get('holder', 'test')} {place + 1}"
        series.append(
            Series(name, thinned(seconds, mbar - mbar[-1]), colour=_CURVE_COLOURS[place % 3])
        )
    return Plot(title, "Time (s)", "Above the last (mbar)", series)


def _under_stress(plug: Plug) -> list[Plot]:
    steps = [step for run in plug.results_of(Flows)[-1:] for step in run.result.steps]
    known = [
        (s.stress_mpa, s.permeability_md[0]) for s in steps if s.stress_mpa and s.permeability_md
    ]
    if len(known) < 2:
        return []
    series = [Series("Slip-free", points(*zip(*known, strict=True)), "dots")]
    return [Plot("Permeability", "Stress (MPa)", "Permeability (mD)", series)]


@dataclass(frozen=True)
class CoreView:
    cores: list[str]
    core: str
    shift_m: float
    manual: bool
    summary: str
    flags: list[str]
    tracks: list[Plot]  # which share their y, the depth


def core_view(findings: Findings, name: str, plug: str = "") -> CoreView | None:
    """The core of that name, or else the plug's own. None without a log and plugs with depths."""
    well = findings.well
    curves, matched = well.curves, well.matched
    cores = {core.name: core for core in matched.cores}
    if curves is None or not cores:
        return None
    if name not in cores:
        name = findings.core_of(plug) or next(iter(cores))
    core, match, moved = cores[name], cores[name].match, findings.moved(name)
    shift = match.shift_m + moved
    margin = _LOG_MARGIN_M + 10 * (abs(shift) // 10)
    top, bottom = float(np.floor(core.top_m - margin)), float(np.ceil(core.bottom_m + margin))
    shown = (curves.depth_m >= top) & (curves.depth_m <= bottom)
    moves = {home: findings.moved(home) for home in set(matched.core_names)}
    own = np.array(matched.core_names) == name
    placed = matched.depth_m + np.array([moves[home] for home in matched.core_names])
    near = (placed >= top) & (placed <= bottom)
    names = np.array([plug.sample for plug in matched.plugs])

    def dots(title: str, values: Floats, chosen: NDArray[np.bool_], colour: Colour) -> Series:
        chosen = chosen & np.isfinite(values) & near
        found = points(values[chosen], placed[chosen])
        return Series(title, found, "dots", colour, labels=names[chosen].tolist())

    tracks = []
    for title, unit, roles, column in _TRACKS:
        series = [
            Series(
                curves.mnemonics[role],
                points(curves.values[role][shown], curves.depth_m[shown]),
                colour=colour,
            )
            for role, colour in zip(filter(curves.has, roles), _CURVE_COLOURS, strict=False)
        ]
        if column and np.isfinite(values := matched.column(column)).any():
            series += [dots("This core", values, own, "red"), dots("Others", values, ~own, "grey")]
        if series:
            focus = core.top_m + shift - 2, core.bottom_m + shift + 2
            depths = top, bottom
            tracks.append(
                Plot(
                    title, f"{title} ({unit})", "Log depth (m)", series, y_range=depths, focus=focus
                )
            )
    how = {"manual": "Set by hand", "none": "Not shifted"}.get(
        match.method, f"Matched to ± {match.shift_sd_m:.2f} m"
    )
    if np.isfinite(match.r_before + match.r_after):
        how += f"; r is {match.r_after:.2f}, and {match.r_before:.2f} unshifted"
    manual = name in findings.project.settings.review.shifts
    if abs(moved) > 1e-9 or manual != (match.method == "manual"):
        how = "Set by hand" if manual else "It is matched afresh once this is saved"
    return CoreView(list(cores), name, shift, manual, f"{how}.", list(match.flags), tracks)
