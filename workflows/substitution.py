"""Fluid substitution along a log."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from corebench.config.display import showing, shown_units
from corebench.config.errors import InputError
from corebench.config.settings.project import ProjectSettings
from corebench.config.settings.well import WellSettings
from corebench.config.toml_files import load_toml, validate
from corebench.config.units import Q
from corebench.formats.logs import Curve, write_las
from corebench.reports.chapters.elastic.data import SubstitutedLog
from corebench.reports.chapters.elastic.substitution import substitution_chapter
from corebench.reports.page import write_page
from corebench.workflows.process import process
from corebench.workflows.store.project import Project
from corebench.workflows.studies.evaluation import evaluate
from corebench.workflows.studies.substitution import study_substitution

__all__ = ["substitute_log"]

_US_FT_TIMES_M_S = 304_800.0


def substitute_log(
    logs: Path | str | Sequence[Path | str],
    *,
    settings: Path | str,
    out: Path | str,
    curves: Mapping[str, str] | None = None,
    depth_unit: str | None = None,
) -> dict[str, Any]:
    """Change the pore fluid at every depth, and write ``substituted.las`` and a page to ``out``.

    ``settings`` is a file like project.toml: ``[reservoir]`` has the fluids in place, and
    ``[substitution]`` the new ones. If it is a project's own, that project's plugs are used.
    Returns what ``corebench substitute --json`` prints.
    """
    files = [Path(logs)] if isinstance(logs, str | os.PathLike) else [Path(log) for log in logs]
    project = _project(Path(settings), files, curves or {}, depth_unit)
    found = evaluate(project)
    try:
        study = study_substitution(found)
    except InputError as error:
        raise InputError(f"{files[0]} with {settings}: {error}") from error
    las, page, name = Path(out) / "substituted.las", Path(out) / "index.html", found.well.name
    if any(las.resolve() == file.resolve() for file in files):
        raise InputError(f"{las} is the log that is read; give another --out")
    write_las(las, Q(study.depth_m, "m"), _curves(study), well=name)
    with showing(shown_units(project.settings.report.shown).keeping([name])):
        source = f"From {' and '.join(file.name for file in files)}"
        write_page(page, f"Fluid substitution: {name}", source, [substitution_chapter(study)])
    assert found.well.log is not None
    return {
        "well": name,
        "las": str(las),
        "report": str(page),
        "depths": study.depth_m.size,
        **study.counts,
        "causes": dict(study.causes),
        "median_change": study.median_change,
        "curves": dict(found.well.log.roles),
        "notes": list(study.notes),
        "flags": list(study.flags),
    }


def _project(
    path: Path, logs: Sequence[Path], curves: Mapping[str, str], depth_unit: str | None
) -> Project:
    stated = load_toml(path, ProjectSettings)
    if stated.reservoir is None:
        raise InputError(f"{path}: [reservoir] is missing; `corebench init` writes an example")
    well = stated.well.model_dump(exclude_unset=True) | {
        "logs": [str(log.absolute()) for log in logs],
        "curves": {**stated.well.curves, **curves},
        "depth_unit": depth_unit or stated.well.depth_unit,
    }
    stated = stated.model_copy(update={"well": validate(well, WellSettings, "the options")})
    if path.name != "project.toml" or not (path.parent / stated.project.samples).exists():
        return Project(path, stated, samples={}, has_runs=False)
    process(path.parent)
    return Project(path, stated, samples=Project.open(path.parent).samples)


def _curves(study: SubstitutedLog) -> list[Curve]:
    curves = []
    for end, state, (vp, vs, density, sw) in (
        ("", "as logged", study.before),
        ("_SUB", "substituted", study.after),
    ):
        curves += [
            Curve(f"DT{end}", "us/ft", _US_FT_TIMES_M_S / vp, f"P slowness, {state}"),
            Curve(f"DTS{end}", "us/ft", _US_FT_TIMES_M_S / vs, f"S slowness, {state}"),
            Curve(f"RHOB{end}", "g/cm3", density, f"Bulk density, {state}"),
            Curve(f"VP{end}", "m/s", vp, f"P velocity, {state}"),
            Curve(f"VS{end}", "m/s", vs, f"S velocity, {state}"),
            Curve(f"SW{end}", "fraction", sw, f"Water saturation, {state}"),
        ]
    legend = "0 = left as logged, 1 = the logs, 2 = the plugs, 3 = P alone, -1 = impossible"
    return [
        *curves,
        Curve("PHI", "fraction", study.porosity, "Porosity used"),
        Curve("KMIN", "GPa", study.mineral_gpa, "Mineral modulus"),
        Curve("KDRY", "GPa", study.dry_gpa, "Dry bulk modulus"),
        Curve("FRAME", "", study.frame, legend),
    ]
