"""The project's calibrations: each is a run on standards, and a JSON file of what it gave."""

import json
from datetime import datetime
from pathlib import Path

from corebench.config.calibration import Calibration
from corebench.config.errors import InputError
from corebench.config.toml_files import validate
from corebench.formats.durable import write_atomically
from corebench.formats.runs import read_run
from corebench.formats.text import read_text
from corebench.workflows.kinds import KINDS
from corebench.workflows.store.project import Project


def store_calibration(project: Project, run_path: Path) -> Calibration:
    """Fit a run on standards, and keep the result beside it."""
    run = read_run(run_path)
    if not (kind := KINDS.get(run.header.kind)) or kind.method:
        raise InputError(f"{run_path} is a {run.header.kind} run, not a calibration")
    try:
        fit = kind.bench.fit(run)
    except InputError as error:
        raise type(error)(f"{run_path} gives no calibration: {error}") from error
    calibration = Calibration(
        id=run_path.stem,
        kind=kind.bench.calibration,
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
