"""The project's calibrations: each is a run on standards, and a JSON file of what it gave."""

import json
from collections.abc import Callable
from datetime import datetime
from pathlib import Path

from corebench.config.calibration import Calibration, Fit
from corebench.config.errors import InputError
from corebench.config.toml_files import validate
from corebench.formats.durable import write_atomically
from corebench.formats.runs import Run, read_run
from corebench.formats.text import read_text
from corebench.workflows.methods.nmr.reduction import fit_nmr_calibration
from corebench.workflows.methods.porosity.boyle import fit_boyle_calibration
from corebench.workflows.methods.ultrasonic.reduction import fit_delay_calibration
from corebench.workflows.store.project import Project

_FITS: dict[str, Callable[[Run], Fit]] = {
    "boyle-calibration": fit_boyle_calibration,
    "nmr-calibration": fit_nmr_calibration,
    "ultrasonic-calibration": fit_delay_calibration,
}


def store_calibration(project: Project, run_path: Path) -> Calibration:
    """Fit a run on standards, and keep the result beside it."""
    run = read_run(run_path)
    if run.header.kind not in _FITS:
        raise InputError(f"{run_path} is a {run.header.kind} run, not a calibration")
    try:
        fit = _FITS[run.header.kind](run)
    except InputError as error:
        raise type(error)(f"{run_path} gives no calibration: {error}") from error
    calibration = Calibration(
        id=run_path.stem,
        kind=run.header.kind.removesuffix("-calibration"),
        date=datetime.fromisoformat(run.header.started),
        checksum=run.checksum,
        **dict(fit) | {"flags": [*(note.text for note in run.notes if note.flag), *fit.flags]},
    )
    path = project.folder / "calibrations" / f"{calibration.id}.json"
    write_atomically(path, calibration.model_dump_json(indent=2).encode("utf-8"))
    return calibration


def list_calibrations(project: Project, kind: str) -> list[Calibration]:
    """Those of one bench, oldest first."""
    found = map(_read, (project.folder / "calibrations").glob("[!.]*.json"))
    return sorted((c for c in found if c.kind == kind), key=lambda c: (c.date.timestamp(), c.id))


def current_calibration(project: Project, kind: str) -> Calibration | None:
    calibrations = list_calibrations(project, kind)
    return calibrations[-1] if calibrations else None


def _read(path: Path) -> Calibration:
    try:
        content = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not JSON; restore it or remove it"
        ) from error
    return validate(content, Calibration, str(path))
