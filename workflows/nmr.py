"""Analyse one NMR measurement with no project: a run, a vendor's file or folder, or a table."""

import csv
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from corebench.config.calibration import Calibration
from corebench.config.errors import InputError
from corebench.config.settings.nmr import NmrSettings
from corebench.config.toml_files import validate
from corebench.config.units import Quantity, magnitude
from corebench.formats.results.nmr import Amplitude, Analysis, Inversion, TooShort
from corebench.reports.chapters.nmr.data import run_facts
from corebench.workflows.methods.nmr.fluids import fluid_shares
from corebench.workflows.methods.nmr.reduction import nmr_run_settings, open_nmr, reduce_nmr

__all__ = ["NmrResult", "analyse_nmr"]

_NOT_SUMMARISED = {"spectrum", "t1_spectrum", "map", "curve", "l_curve"}


@dataclass(frozen=True)
class NmrResult:
    """``summary`` is what ``corebench nmr --json`` prints."""

    name: str
    summary: dict[str, Any]
    _found: Analysis | Amplitude = field(repr=False)

    @property
    def spectrum(self) -> dict[str, list[float]]:
        """``times_ms``, ``amplitudes`` and ``amplitudes_sd``. A map's is its T2 spectrum."""
        if isinstance(self._found, Amplitude):
            raise InputError(f"{self.name} is a FID or one echo, which has no spectrum")
        return self._found.spectrum.model_dump(exclude={"share_below_sd"})

    @property
    def facts(self) -> dict[str, str]:
        """The figures that ``corebench nmr`` prints, as label and text."""
        return run_facts(self._found)

    def write(self, folder: Path | str) -> list[Path]:
        """Write the summary, the spectrum as CSV, the plots as PNG, and a page with them all."""
        from corebench.reports.chapters.nmr.run import run_chapter, run_pictures
        from corebench.reports.page import write_page

        folder, whole = Path(folder), self._found
        if isinstance(whole, Amplitude):
            raise InputError(f"{self.name} has no spectrum to write or plot; leave --out out")
        folder.mkdir(parents=True, exist_ok=True)
        pictures = run_pictures(whole)
        files = {f"{name}.png": picture.png for name, picture in pictures.items()}
        files["result.json"] = json.dumps(self.summary, indent=2).encode("utf-8")
        for name, content in files.items():
            (folder / name).write_bytes(content)
        tables = self._tables(whole)
        for name, rows in tables.items():
            with (folder / name).open("w", encoding="utf-8", newline="") as file:
                csv.writer(file).writerows(rows)
        chapter = run_chapter(whole, list(pictures.values()))
        write_page(folder / "index.html", self.name, "NMR relaxation", [chapter])
        return [folder / name for name in ("index.html", *tables, *files)]

    def _tables(self, found: Analysis) -> dict[str, list[Any]]:
        time = "t1_ms" if found.kind == "T1" else "t2_ms"
        rows = zip(*self.spectrum.values(), strict=True)
        tables: dict[str, list[Any]] = {
            "spectrum.csv": [(time, "amplitude", "amplitude_sd"), *rows]
        }
        if found.map and found.t1_spectrum:
            t1s, t2s = found.t1_spectrum.times_ms, found.spectrum.times_ms
            tables["map.csv"] = [("t1_ms", "t2_ms", "amplitude")] + [
                (t1, t2, amplitude)
                for t1, row in zip(t1s, found.map, strict=True)
                for t2, amplitude in zip(t2s, row, strict=True)
            ]
        return tables


def analyse_nmr(
    path: Path | str,
    *,
    kind: str | None = None,
    time_unit: str | None = None,
    bulk_volume: Quantity | str | None = None,
    l_curve: bool = False,
    **settings: Any,
) -> NmrResult:
    """Invert a measurement. ``kind`` and ``time_unit`` are as for `formats.nmr.read_nmr`.

    ``settings`` are keys of project.toml's ``[nmr]`` table, with ``regularisation`` for lambda, and
    that reader's ``sheet`` and ``echo_time``.
    ``bulk_volume`` adds the porosity. ``l_curve`` adds that plot, however lambda is chosen.
    """
    sheet, echo_time = settings.pop("sheet", None), settings.pop("echo_time", None)
    path, chosen = Path(path), nmr_options(settings)
    run = open_nmr(path, kind=kind, time_unit=time_unit, sheet=sheet, echo_time=echo_time)
    stored = run.header.calibration
    calibration = validate(stored, Calibration, str(path)) if stored else None
    run_settings = nmr_run_settings(chosen, run.header.sample)
    try:
        result = reduce_nmr(run, calibration, run_settings, l_curve=l_curve)
    except InputError as error:
        if str(path) in str(error):
            raise
        raise type(error)(f"{path}: {error}") from error
    if isinstance(result, TooShort):
        raise InputError(f"{path} has too few points to analyse; measure again, or resume it")
    flags = [note.text for note in run.notes if note.flag] + result.flags
    if run.status != "complete":
        flags.append(f"The run is {run.status}; the records it has are used.")
    flags += [f"Calibration: {flag}" for flag in (calibration.flags if calibration else [])]
    added: dict[str, Any] = {}
    if isinstance(result, Inversion) and result.kind != "T1" and result.total > 0:
        shares = fluid_shares(result, chosen.cutoff, chosen.clay_cutoff)
        added["cutoff_ms"] = chosen.cutoff.m_as("ms")
        added["clay_cutoff_ms"] = chosen.clay_cutoff.m_as("ms")
        for name, (share, sd) in shares.items():
            key = "swi" if name == "bound" else f"{name}_share"
            added |= {key: share, f"{key}_sd": sd}
    if bulk_volume is not None:
        added |= _porosity(path, result, magnitude(bulk_volume, "cm3", "the bulk volume"))
    if chosen.regions and result.kind != "T1-T2":
        flags.append("The regions are not used, as this is no T1-T2 map.")
    model = Analysis if isinstance(result, Inversion) else Amplitude
    found = model.model_validate(result.stored() | added | {"flags": flags})
    stored = found.model_dump(mode="json", by_alias=True, exclude_unset=True)
    summary = {key: value for key, value in stored.items() if key not in _NOT_SUMMARISED}
    return NmrResult(sheet or path.name, summary, found)


def nmr_options(settings: dict[str, Any]) -> NmrSettings:
    given = {
        "lambda" if k == "regularisation" else k: v for k, v in settings.items() if v is not None
    }
    return validate(given, NmrSettings, "NMR options")


def _porosity(path: Path, result: Inversion | Amplitude, bulk: float) -> dict[str, float]:
    volume = result.fluid_volume_cm3
    if volume is None:
        raise InputError(f"{path} gives no fluid volume, so no porosity; leave the bulk volume out")
    if bulk <= max(volume, 0):
        raise InputError(f"{path}: {volume:.4g} cm3 of fluid cannot be in a bulk of {bulk:g} cm3")
    return {"porosity": volume / bulk, "porosity_sd": (result.fluid_volume_cm3_sd or 0) / bulk}
