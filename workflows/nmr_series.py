"""Analyse many NMR measurements with no project: files, folders and the sheets of workbooks."""

import csv
import json
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from corebench.config.errors import InputError
from corebench.config.units import Quantity, magnitude
from corebench.formats.nmr import Measurement, list_nmr
from corebench.formats.results.nmr import Analysis
from corebench.reports.blocks import Block, Chapter, Column, Flags, Table
from corebench.reports.chapters.nmr.data import Drainage, plus_minus
from corebench.workflows.nmr import NmrResult, analyse_nmr, nmr_options

__all__ = ["NmrSeries", "analyse_nmr_files"]

_READING = ("kind", "time_unit", "echo_time", "bulk_volume", "l_curve")
_SHOWN = {
    "total": "Total",
    "fluid_volume_cm3": "Fluid (cm3)",
    "porosity": "Porosity",
    "log_mean_ms": "Log mean (ms)",
    "t1_log_mean_ms": "T1 log mean (ms)",
    "swi": "Swi",
    "pressure_mpa": "Pc (MPa)",
    "saturation": "Saturation",
    "inlet_saturation": "At the inner face",
    "drainage_cutoff_ms": "Cutoff (ms)",
}


@dataclass(frozen=True)
class NmrSeries:
    """``summaries`` is what ``corebench nmr --json`` prints; a failure has an ``error``."""

    names: list[str]
    summaries: list[dict[str, Any]]
    results: list[NmrResult | None]  # None where a measurement could not be analysed
    _drainage: list[Drainage] = field(default_factory=list, repr=False)

    @property
    def table(self) -> tuple[list[str], list[list[str]]]:
        """The headings and rows that ``corebench nmr`` prints."""
        keys = [key for key in _SHOWN if any(s.get(key) is not None for s in self.summaries)]
        rows = [
            [name, s.get("kind", "failed")]
            + ["" if s.get(key) is None else plus_minus(s[key], s.get(f"{key}_sd")) for key in keys]
            for name, s in zip(self.names, self.summaries, strict=True)
        ]
        return ["Measurement", "Kind", *(_SHOWN[key] for key in keys)], rows

    @property
    def flags(self) -> list[str]:
        pairs = zip(self.names, self.summaries, strict=True)
        return [f"{name}: {flag}" for name, summary in pairs for flag in summary["flags"]]

    def write(self, folder: Path | str) -> list[Path]:
        """Write the table and the spectra as CSV, the overlays as PNG, and a page with them all."""
        from corebench.reports.chapters.nmr.many import drainage_blocks, drainage_curves, overlays
        from corebench.reports.page import write_page

        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        pairs = zip(self.names, self.results, strict=True)
        found = {name: r._found for name, r in pairs if r and isinstance(r._found, Analysis)}
        pictures, (headings, rows) = overlays(found), self.table
        table = Table("Results", [*map(Column, headings)], rows, "± is one standard uncertainty.")
        blocks: list[Block] = [*pictures.values(), table, Flags(self.flags)]
        if self._drainage:
            blocks += drainage_blocks(self._drainage)
            pictures["drainage"] = drainage_curves(self._drainage[:12])
        files = {f"{name}.png": picture.png for name, picture in pictures.items()}
        files["results.json"] = json.dumps(self.summaries, indent=2).encode("utf-8")
        for name, content in files.items():
            (folder / name).write_bytes(content)
        tables = {"results.csv": self._rows(), "spectra.csv": _spectra(found)}
        for name, lines in tables.items():
            with (folder / name).open("w", encoding="utf-8-sig", newline="") as file:
                csv.writer(file).writerows(lines)
        title = f"{len(self.names)} measurements"
        write_page(folder / "index.html", title, "NMR relaxation", [Chapter("NMR", blocks)])
        return [folder / name for name in ("index.html", *tables, *files)]

    def _rows(self) -> list[list[Any]]:
        flat = [_flat(summary) for summary in self.summaries]
        keys = [
            *dict.fromkeys(["file", *(k for row in flat for k in row if k != "flags")]),
            "flags",
        ]
        return [keys, *([row.get(key) for key in keys] for row in flat)]


def _flat(values: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in values.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = " ".join(value) if isinstance(value, list) else value
    return flat


def _spectra(found: dict[str, Analysis]) -> list[list[Any]]:
    rows: list[list[Any]] = [["file", "of", "time_ms", "amplitude", "amplitude_sd"]]
    for name, result in found.items():
        for time, each in ((result.kind[-2:], result.spectrum), ("T1", result.t1_spectrum)):
            if each:
                bins = zip(each.times_ms, each.amplitudes, each.amplitudes_sd, strict=True)
                rows += [[name, time, *values] for values in bins]
    return rows


def analyse_nmr_files(
    paths: Sequence[Path | str | Measurement],
    *,
    pressures: Sequence[Quantity | str] = (),
    mercury: Path | str | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    **options: Any,
) -> NmrSeries:
    """Invert every measurement in these paths, as `analyse_nmr` does with the same ``options``.

    One that fails is reported in its place, and the rest go on. ``pressures``, one for each
    measurement, make them a drainage series of one plug; so do names that differ only in a
    pressure, as in plug_0bar and plug_2bar. ``mercury`` is that plug's injection table.
    """
    settings = nmr_options({k: v for k, v in options.items() if k not in _READING})
    listed = [[path] if isinstance(path, Measurement) else list_nmr(path) for path in paths]
    places = list(dict.fromkeys(place for some in listed for place in some))
    if pressures and len(pressures) != len(places):
        raise InputError(f"there are {len(places)} measurements, so give as many pressures")
    given = [magnitude(pressure, "MPa", "a capillary pressure") for pressure in pressures]
    series = NmrSeries(_names(places), [], [])
    for place in places:
        where = {"file": str(place.path)} | ({"sheet": place.sheet} if place.sheet else {})
        try:
            result = analyse_nmr(place.path, sheet=place.sheet, **options)
        except InputError as error:
            series.summaries.append(where | {"error": str(error), "flags": [f"Failed: {error}"]})
            series.results.append(None)
        else:
            series.summaries.append(where | result.summary)
            series.results.append(result)
        progress(len(series.results), len(places))
    groups = {"the plug": dict(enumerate(given))} if given else _named_pressures(places)
    if mercury is not None and len(groups) != 1:
        raise InputError("a mercury curve goes with one drainage series; give each step's pressure")
    for name, steps in groups.items():
        try:
            series._drainage.append(_drain(series, name, steps, settings, mercury))
        except InputError:
            if given or mercury is not None:
                raise
    return series


def _names(places: list[Measurement]) -> list[str]:
    """As short as still tells them apart."""
    paths = [place.path.absolute() for place in places]
    try:
        root = Path(os.path.commonpath([path.parent for path in paths]))
    except ValueError:  # on different drives
        root = Path()
    names = [str(path.relative_to(root) if root.is_absolute() else path) for path in paths]
    alone = len(set(paths)) == 1
    return [
        (place.sheet if alone else f"{name} [{place.sheet}]") if place.sheet else name
        for name, place in zip(names, places, strict=True)
    ]


def _named_pressures(places: list[Measurement]) -> dict[str, dict[int, float]]:
    from corebench.workflows.methods.nmr.drainage import pressure_in

    groups: dict[str, dict[int, float]] = {}
    for index, (path, sheet) in enumerate(places):
        for name in (sheet or "", path.stem, path.parent.name):
            if found := pressure_in(name):
                groups.setdefault(found[1].strip("_- "), {})[index] = found[0].m_as("MPa")
                break
    return {name: steps for name, steps in groups.items() if len(steps) > 1}


def _drain(
    series: NmrSeries, name: str, steps: dict[int, float], settings: Any, mercury: Path | str | None
) -> Drainage:
    """Study one series, and add what it shows to the summaries of its steps."""
    from corebench.workflows.methods.nmr.drainage import add_mercury, study_drainage

    results = {
        index: result._found
        for index in sorted(steps, key=steps.__getitem__)
        if (result := series.results[index])
        and isinstance(result._found, Analysis)
        and result._found.kind != "T1"
    }
    found = study_drainage(name, [(steps[i], result) for i, result in results.items()], settings)
    if mercury is not None:
        add_mercury(found, Path(mercury))
    for at, index in enumerate(results):
        summary = series.summaries[index]
        summary["pressure_mpa"] = steps[index]
        curves = {"saturation": (found.saturations, found.sds), "inlet_saturation": found.inlet}
        for key, curve in curves.items():
            if curve:
                summary[key], summary[f"{key}_sd"] = float(curve[0][at]), float(curve[1][at])
    summary["flags"] = summary["flags"] + found.flags
    if found.cutoff_ms:
        summary["drainage_cutoff_ms"], summary["drainage_cutoff_ms_sd"] = found.cutoff_ms
    return replace(found, name=name or "the plug")
