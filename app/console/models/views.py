"""What the review shows of a plug's spectrum, and of a core beside the logs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from corebench.app.console.models.plots import (
    Colour,
    Plot,
    Series,
    points,
)
from corebench.app.console.models.review import Findings
from corebench.config.units import Floats
from corebench.formats.results.nmr import Inversion
from corebench.workflows.methods.nmr.values import best_run

_LOG_MARGIN_M = 30.0
# Each track's title and unit, the roles of its curves, and what the plugs add to it.
_TRACKS = (
    ("Gamma ray", "API", ("gamma_ray",), ""),
    ("Bulk density", "g/cm³", ("density",), "bulk_density"),
    ("Porosity", "fraction", ("porosity", "neutron", "nmr_porosity"), "porosity"),
    ("Slowness", "µs/ft", ("sonic",), ""),
)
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


def spectrum_view(findings: Findings, name: str) -> SpectrumView | None:
    plug = findings.plugs[name]
    runs = (run.result for kind in ("T2", "T1-T2") if (run := best_run(plug, kind)))
    result = next((run for run in runs if isinstance(run, Inversion) and run.total), None)
    if result is None:
        return None
    own = findings.evaluation.project.settings.nmr.plugs.get(name)
    cutoff = plug.values["t2_cutoff_ms"].value
    spectrum, curve = result.spectrum, result.curve
    amplitudes = Series("T2", points(spectrum.times_ms, spectrum.amplitudes))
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
            "Amplitude",
            [amplitudes],
            "click to move the cutoff",
            log_x=True,
            marks=[("cutoff", cutoff)],
        ),
        Plot("Echo train", "Time (ms)", "Signal", fitted, log_x=True),
        Plot("Residual", "Time (ms)", "Signal", [Series("Residual", left)], misfit, log_x=True),
    )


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
    well = findings.evaluation.well
    curves, matched = well.curves, well.matched
    cores = {core.name: core for core in matched.cores}
    if curves is None or not cores:
        return None
    if name not in cores:
        homes = zip(matched.plugs, matched.core_names, strict=True)
        name = next((core for p, core in homes if p.sample == plug), next(iter(cores)))
    core, match = cores[name], cores[name].match
    margin = _LOG_MARGIN_M + 10 * (abs(match.shift_m) // 10)
    top, bottom = float(np.floor(core.top_m - margin)), float(np.ceil(core.bottom_m + margin))
    shown = (curves.depth_m >= top) & (curves.depth_m <= bottom)
    own = np.array(matched.core_names) == name
    near = (matched.depth_m >= top) & (matched.depth_m <= bottom)
    names = np.array([plug.sample for plug in matched.plugs])

    def dots(title: str, values: Floats, chosen: NDArray[np.bool_], colour: Colour) -> Series:
        chosen = chosen & np.isfinite(values) & near
        found = points(values[chosen], matched.depth_m[chosen])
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
            focus = core.top_m + match.shift_m - 2, core.bottom_m + match.shift_m + 2
            depths = top, bottom
            tracks.append(Plot(title, unit, "Log depth (m)", series, y_range=depths, focus=focus))
    how = {"manual": "Set by hand", "none": "Not shifted"}.get(
        match.method, f"Matched to ± {match.shift_sd_m:.2f} m"
    )
    if np.isfinite(match.r_before + match.r_after):
        how += f"; r is {match.r_after:.2f}, and {match.r_before:.2f} unshifted"
    manual = match.method == "manual"
    return CoreView(list(cores), name, match.shift_m, manual, f"{how}.", list(match.flags), tracks)
