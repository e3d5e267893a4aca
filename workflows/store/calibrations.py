"""The project's calibrations: each is a run on standards, and a JSON file of what it gave.

Runs on check standards are kept in the same way.
"""

import json
from datetime import datetime
from pathlib import Path
from typing import TypeVar

from corebench.config.calibration import Calibration, Check, Fit
from corebench.config.errors import InputError
from corebench.config.toml_files import validate
from corebench.formats.durable import write_atomically
from corebench.formats.runs import Run, is_run, read_run
from corebench.formats.runs.peek import peek_header
from corebench.formats.text import read_text
from corebench.workflows.kinds import KINDS, BenchType
from corebench.workflows.store.project import Project

_CHECKS = "calibrations/checks"
_Dated = TypeVar("_Dated", Calibration, Check)


def store_calibration(project: Project, run_path: Path, *, force: bool = False) -> Calibration:
    """Fit a run on standards, and keep the result beside it. A wild one is held, unless forced."""
    run = read_run(run_path)
    bench = _bench_of(run)
    try:
        fit = bench.fit(run)
    except InputError as error:
        raise type(error)(f"{run_path} gives no calibration: {error}") from error
    objections = fit.objections + _jumps(project, run, fit, bench)
    flags = [*(note.text for note in run.notes if note.flag), *fit.flags]
    calibration = Calibration(
        id=run_path.stem,
        kind=bench.calibration,
        date=datetime.fromisoformat(run.header.started),
        checksum=run.checksum,
        held=bool(objections) and not force,
        **dict(fit) | {"flags": flags, "objections": objections},
    )
    _write(project.folder / "calibrations", calibration)
    if calibration.held:
        last = current_calibration(project, bench.calibration)
        raise InputError(
            f"{calibration.id} is not put in force{f', and {last.id} stays' if last else ''}: "
            f"{'; '.join(objections)}. Was a plug left in place of a standard? Calibrate again, or "
            f"if the bench has truly changed: corebench calibrate {bench.calibration} --accept"
        )
    return calibration


def accept_calibration(project: Project, kind: str) -> Calibration:
    """Put in force the newest calibration, which was held."""
    newest = list_calibrations(project, kind, held=True)[-1:]
    if not (newest and newest[0].held):
        raise InputError(f"no {kind} calibration is held, so there is none to accept")
    accepted = newest[0].model_copy(update={"held": False})
    _write(project.folder / "calibrations", accepted)
    return accepted


def list_calibrations(project: Project, kind: str, *, held: bool = False) -> list[Calibration]:
    """Those of one bench, oldest first."""
    found = _read(project.folder / "calibrations", Calibration, kind)
    return [calibration for calibration in found if held or not calibration.held]


def current_calibration(
    project: Project, kind: str, *, imported: bool = True
) -> Calibration | None:
    """Without ``imported``, never one from a notebook, which may be of another instrument."""
    calibrations = [
        c for c in list_calibrations(project, kind) if imported or "source" not in c.conditions
    ]
    return calibrations[-1] if calibrations else None


def store_check(project: Project, run_path: Path) -> Check:
    """Hold a run on a check standard against the calibration that was in force."""
    run = read_run(run_path)
    bench = _bench_of(run)
    calibration = validate(run.header.calibration or {}, Calibration, str(run_path))
    check = Check(
        id=run_path.stem,
        kind=bench.calibration,
        date=datetime.fromisoformat(run.header.started),
        calibration=calibration.id,
        results=bench.check(run, calibration),
    )
    _write(project.folder / _CHECKS, check)
    return check


def list_checks(project: Project, kind: str) -> list[Check]:
    """Those of one bench, oldest first."""
    return _read(project.folder / _CHECKS, Check, kind)


def _bench_of(run: Run) -> BenchType:
    if not (kind := KINDS.get(run.header.kind)) or kind.method:
        raise InputError(f"{run.path} is a {run.header.kind} run, not a calibration")
    return kind.bench


def _jumps(project: Project, run: Run, fit: Fit, bench: BenchType) -> list[str]:
    """Constants that are far from the last calibration's, if that was of the same instruments."""
    last = current_calibration(project, bench.calibration)
    if last is None or last.id == run.path.stem:
        return []
    if is_run(path := run.path.with_name(f"{last.id}.h5")):
        before, now = peek_header(path)["instruments"], run.header.instruments
        if any(
            before.get(name, {}).get("identity") != i.get("identity") for name, i in now.items()
        ):
            return []
    if fit.conditions.get("receiver_gain_db") != last.conditions.get("receiver_gain_db"):
        return []
    jumps = []
    for name in bench.steady.keys() & fit.constants.keys() & last.constants.keys():
        old, new = last.constants[name], fit.constants[name]
        if abs(new.value - old.value) > max(bench.steady[name] * abs(old.value), 6 * old.sd):
            jumps.append(f"{name} went from {old.value:.4g} to {new.value:.4g} {new.unit}".strip())
    return sorted(jumps)


def _write(folder: Path, content: Calibration | Check) -> None:
    write_atomically(folder / f"{content.id}.json", content.model_dump_json(indent=2).encode())


def _read(folder: Path, model: type[_Dated], kind: str) -> list[_Dated]:
    found = []
    for path in folder.glob("[!.]*.json"):
        try:
            found.append(validate(json.loads(read_text(path)), model, str(path)))
        except json.JSONDecodeError as error:
            raise InputError(
                f"{path}, line {error.lineno}: not JSON; restore it or remove it"
            ) from error
    return sorted((c for c in found if c.kind == kind), key=lambda c: (c.date.timestamp(), c.id))
