"""The analysis of one run: what it depends on, and doing it in any process on any machine."""

import json
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from corebench.config.calibration import CALIBRATION_OF, Calibration
from corebench.config.errors import CorebenchError, InputError
from corebench.config.sample import Sample
from corebench.config.toml_files import validate
from corebench.formats.runs import Run, read_run
from corebench.workflows.methods.nmr import reduction as _nmr_results
from corebench.workflows.methods.porosity import boyle as _boyle_results
from corebench.workflows.methods.ultrasonic import reduction as _ultrasonic_results
from corebench.workflows.store.calibrations import list_calibrations
from corebench.workflows.store.project import Project

_Reducer = Callable[[Run, Calibration | None, dict[str, Any]], dict[str, Any]]
_METHODS: dict[str, tuple[int, _Reducer]] = {
    "boyle": (_boyle_results.METHOD, _boyle_results.reduce_boyle),
    "nmr": (_nmr_results.METHOD, _nmr_results.reduce_nmr),
    "ultrasonic": (_ultrasonic_results.METHOD, _ultrasonic_results.reduce_ultrasonic),
}


class Planner:
    """Says what a run's result depends on, besides the run itself."""

    def __init__(self, project: Project) -> None:
        self._project = project
        self._calibrations = {bench: list_calibrations(project, bench) for bench in _METHODS}
        for bench, choice in project.settings.calibrations:
            known = ["recorded", "latest", *(c.id for c in self._calibrations[bench])]
            if choice not in known:
                raise InputError(
                    f"{project.settings_path}: calibrations.{bench} is {choice!r}; "
                    f"use one of {', '.join(known)}"
                )

    def inputs(self, header: dict[str, Any]) -> dict[str, Any]:
        """The method, settings and calibration for a run, as they come back from JSON."""
        if header["kind"] not in CALIBRATION_OF:
            raise InputError(f"a {header['kind']} run does not belong in runs/; move it")
        bench = CALIBRATION_OF[header["kind"]]
        inputs = {
            "method": _METHODS[bench][0],
            "settings": self._settings(bench, header),
            "calibration": self._calibration(bench, header),
        }
        return dict(json.loads(json.dumps(inputs)))

    def _settings(self, bench: str, header: dict[str, Any]) -> dict[str, Any]:
        project = self._project
        if bench == "nmr":
            return _nmr_results.nmr_run_settings(
                project.settings.nmr, header["sample"], project.folder
            )
        if bench == "ultrasonic":
            lengths = sample_of(project, header["sample"], header["sample_details"]).lengths
            millimetres = [length.m_as("mm") for length in lengths]
            return {"length_mm": float(np.mean(millimetres)) if lengths else None}
        return {}

    def _calibration(self, bench: str, header: dict[str, Any]) -> Any:
        choice, known = (
            getattr(self._project.settings.calibrations, bench),
            self._calibrations[bench],
        )
        # An imported run was not measured on this project's bench.
        if header["source"] or not known or (choice == "recorded" and header["calibration"]):
            return header["calibration"]
        if choice == "recorded":
            started = datetime.fromisoformat(header["started"]).timestamp()
            chosen = min(known, key=lambda c: abs(c.date.timestamp() - started))
        else:
            chosen = next((c for c in known if c.id == choice), known[-1])
        return chosen.model_dump(mode="json")


def sample_of(project: Project, sample_id: str, details: dict[str, Any]) -> Sample:
    """The sample table's row, where a slip can be corrected, else the copy that the run kept."""
    if sample_id in project.samples:
        return project.samples[sample_id]
    return validate(details | {"id": sample_id}, Sample, f"the run's record of {sample_id}")


@dataclass(frozen=True)
class Job:
    path: Path
    inputs: dict[str, Any]
    content: bytes | None = field(default=None, repr=False)

    def portable(self) -> "Job":
        """With the file inside it, for a worker that cannot see our disk."""
        return replace(self, path=Path(self.path.name), content=self.path.read_bytes())


def analyse(job: Job) -> dict[str, Any]:
    """The run's result, or ``{"error": cause}``. One bad run never stops the others."""
    try:
        run = _read(job)
        stated = job.inputs["calibration"]
        calibration = validate(stated, Calibration, "its calibration") if stated else None
        reduce = _METHODS[CALIBRATION_OF[run.header.kind]][1]
        result = reduce(run, calibration, job.inputs["settings"])
    except CorebenchError as error:
        return {"error": str(error)}
    except Exception as error:
        return {"error": f"the analysis failed unexpectedly ({error!r})"}
    result["flags"] = _doubts(run, calibration) + result["flags"]
    drivers = run.header.instruments.values()
    result["simulated"] = any(isinstance(d, dict) and d.get("simulated") for d in drivers)
    return {"checksum": run.checksum, "status": run.status, "result": result}


def _read(job: Job) -> Run:
    if job.content is None:
        return read_run(job.path)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, job.path.name)
        copy.write_bytes(job.content)
        return read_run(copy)


def _doubts(run: Run, calibration: Calibration | None) -> list[str]:
    flags = [note.text for note in run.notes if note.flag]
    if run.status != "complete":
        flags.append(f"The run is {run.status}; only its {len(run.records)} records are used.")
    if calibration:
        flags += [f"Calibration {calibration.id}: {flag}" for flag in calibration.flags]
    return list(dict.fromkeys(flags))
