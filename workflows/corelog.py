"""Core against logs, from files alone."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from corebench.config.display import showing, shown_units
from corebench.config.settings.project import ReportSettings
from corebench.config.settings.well import WellSettings
from corebench.config.toml_files import load_toml, validate
from corebench.config.units import Q, Quantity, magnitude
from corebench.formats.logs import write_las
from corebench.reports.chapters.logs.core import plug_table
from corebench.reports.page import write_page
from corebench.reports.sheets import write_csv, write_workbook
from corebench.workflows.studies.well import WellStudy, study_well
from corebench.workflows.studies.well_exports import computed_curves

__all__ = ["compare_core_with_logs"]


class _Settings(WellSettings):
    report: ReportSettings = ReportSettings()


def compare_core_with_logs(
    logs: Path | str | Sequence[Path | str],
    core: Path | str | None,
    out: Path | str,
    *,
    columns: Mapping[str, str] | None = None,
    curves: Mapping[str, str] | None = None,
    shifts: Mapping[str, Quantity | str] | None = None,
    sheet: str | None = None,
    depth_unit: str | None = None,
    neighbours: Sequence[Path | str] = (),
    settings: Path | str | None = None,
    well: str | None = None,
    survey: Path | str | None = None,
    tops: Path | str | None = None,
    facies: Path | str | None = None,
) -> dict[str, Any]:
    """Match a core table to a log, interpret the log, and write the results to the folder ``out``.

    ``columns`` and ``curves`` name the heading or mnemonic for a role; ``shifts`` are a person's
    own, by core; ``depth_unit`` is the log's. ``neighbours`` are uncored wells to zone.
    ``settings`` is a TOML file with the keys of a project's ``[well]`` table, and its ``[report]``
    for the page's units. Several ``logs`` are merged by depth. ``survey``, ``tops`` and ``facies``
    are tables, and ``well`` picks the rows of any table that holds several wells.
    Returns what ``corebench corelog --json`` prints.
    """
    stated = _Settings() if settings is None else load_toml(Path(settings), _Settings)
    folder = Path() if settings is None else Path(settings).parent

    def located(path: Path | str) -> str:
        return str(path if settings is None else Path(path).absolute())

    content = stated.model_dump(exclude_unset=True, exclude={"report"})
    files = [logs] if isinstance(logs, str | os.PathLike) else list(logs)
    content["logs"] = [located(file) for file in files]
    tables = {"survey": survey, "tops": tops, "facies_table": facies}
    content |= {key: located(file) for key, file in tables.items() if file is not None}
    content["name"] = well or stated.name
    content["curves"] = {**stated.curves, **(curves or {})}
    content["depth_unit"] = depth_unit or stated.depth_unit
    content["neighbours"] = [*stated.neighbours, *({"logs": located(n)} for n in neighbours)]
    content["core"] = content.get("core", {}) | {
        "table": stated.core.table if core is None else located(core),
        "sheet": sheet or stated.core.sheet,
        "columns": {**stated.core.columns, **(columns or {})},
    }
    shifts_m = {
        name: magnitude(shift, "m", f"the shift of core {name}")
        for name, shift in (shifts or {}).items()
    }
    study = study_well(folder, validate(content, WellSettings, "the options"), [], shifts_m)
    sources = " and ".join(Path(file).name for file in (*files, core) if file is not None)
    with showing(shown_units(stated.report.shown)):
        return _summary(study) | {"report": str(_write(study, Path(out), sources))}


def _write(study: WellStudy, out: Path, sources: str) -> Path:
    report = out / "index.html"
    write_page(report, f"Core and logs: {study.name}", f"From {sources}", study.chapters)
    write_workbook(out / "results.xlsx", study.tables)
    study.write_las(out / "corelog.las")
    if study.curves is not None and study.matched.plugs:
        write_csv(out / "plugs.csv", plug_table(study.curves, study.matched))
    if (found := study.interpretation) is not None:
        for number, well in enumerate(found.neighbours, 1):
            name = well.curves.well
            path = out / f"neighbour-{number}-{re.sub(r'[^A-Za-z0-9]+', '-', name)[:40]}.las"
            write_las(path, Q(well.curves.depth_m, "m"), computed_curves(well, found), well=name)
    return report


def _summary(study: WellStudy) -> dict[str, Any]:
    summary: dict[str, Any] = {
        "well": study.name,
        "plugs": len(study.matched.plugs),
        "flags": study.flags,
        "notes": list(study.notes),
        "columns": dict(study.headings),
        "curves": dict(study.log.roles) if study.log else {},
        "averages": [
            {"kind": kind, **asdict(zone)}
            for kind, zones in study.zone_averages.items()
            for zone in zones
        ],
        "shifts": [core.summary() for core in study.matched.cores],
    }
    if (found := study.interpretation) is not None:
        summary["porosity"] = [
            {"method": c.method, "plugs": c.plugs.count, "bias": c.plugs.bias, "rms": c.plugs.rms}
            for c in found.comparisons
        ]
        summary["matrices"] = [
            {
                "facies": name,
                "plugs": own.plugs,
                "grain_density_g_cm3": own.matrix.point.z.imag,
                "grain_density_sd_g_cm3": own.grain_density_sd,
                "neutron": own.matrix.point.neutron,
                "neutron_sd": own.matrix.neutron_sd,
            }
            for name, own in found.matrices.items()
        ]
        summary["zones"] = [
            {"well": well.curves.well, "facies": name, "share": float(np.mean(zoned == name))}
            for well in (found.well, *found.neighbours)
            for zoned in [well.facies[well.zoned]]
            for name in found.facies_names
            if name in zoned
        ]
    return summary
