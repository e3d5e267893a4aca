"""The analysis of one run: what it depends on, and doing it in any process on any machine."""

import hashlib
import tempfile
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

from corebench.config.calibration import Calibration
from corebench.config.errors import CorebenchError, InputError
from corebench.config.toml_files import validate
from corebench.formats.runs import Run, read_run
from corebench.workflows.kinds import KINDS
from corebench.workflows.store.calibrations import list_calibrations
from corebench.workflows.store.project import Project
from corebench.workflows.store.results import About, Inputs, Stored


class Planner:
    """Says what a run's result depends on, besides the run itself."""

    def __init__(self, project: Project) -> None:
        self._project, self._choices = project, dict(project.settings.calibrations)
        self._calibrations = {bench: list_calibrations(project, bench) for bench in self._choices}
        self._complete: dict[str, Calibration] = {}
        for bench, choice in self._choices.items():
            known = ["recorded", "latest", *(c.id for c in self._calibrations[bench])]
            if choice not in known:
                raise InputError(
                    f"{project.settings_path}: calibrations.{bench} is {choice!r}; "
                    f"use one of {', '.join(known)}"
                )

    def inputs(self, run: Path, header: About, earlier: Inputs | None = None) -> Inputs:
        """The ``earlier`` ones may spare us the work of completing a calibration."""
        if not ((kind := KINDS.get(header.kind)) and kind.method):
            raise InputError(f"a {header.kind} run does not belong in runs/; move it")
        plug = self._project.plug_of(run, header.sample)
        sample = self._project.sample_of(plug, header.sample_details)
        inputs = Inputs(
            method=kind.method.version,
            settings=kind.method.settings(self._project, sample),
            calibration=(calibration := self._calibration(kind.bench.calibration, header)),
        )
        if calibration is None or not calibration.checksum:
            return inputs
        key = hashlib.sha256(calibration.model_dump_json().encode()).hexdigest()
        if earlier and (earlier.method, earlier.completed_from) == (inputs.method, key):
            whole = earlier.calibration
        elif (whole := self._complete.get(key)) is None:
            its_run = self._project.folder / "calibrations" / f"{calibration.id}.h5"
            whole = self._complete[key] = kind.bench.complete(calibration, its_run)
        if whole == calibration:
            return inputs
        return inputs.model_copy(update={"calibration": whole, "completed_from": key})

    def _calibration(self, bench: str, header: About) -> Calibration | None:
        choice, known, own = self._choices[bench], self._calibrations[bench], header.calibration
        # A notebook's is of another instrument, unless it was in force or is named.
        known = [
            c
            for c in known
            if "source" not in c.conditions or c.id in (choice, (own or {}).get("id"))
        ]
        # An imported run was not measured on this project's bench.
        if header.source or not known or (choice == "recorded" and own):
            return validate(own, Calibration, "its calibration") if own else None
        if choice == "recorded":
            started = datetime.fromisoformat(header.started).timestamp()
            return min(known, key=lambda c: abs(c.date.timestamp() - started))
        return next((c for c in known if c.id == choice), known[-1])


@dataclass(frozen=True)
class Job:
    path: Path
    stamp: list[int]
    header: About
    inputs: Inputs
    content: bytes | None = field(default=None, repr=False)

    def portable(self) -> "Job":
        """With the file inside it, for a worker that cannot see our disk."""
        return replace(self, path=Path(self.path.name), content=self.path.read_bytes())


def analyse(job: Job) -> Stored | str:
    """The run's result, or the cause of its failure. One bad run never stops the others."""
    import scipy.optimize  # noqa: F401  so that every worker solves alike, whatever it did before

    method, calibration = KINDS[job.header.kind].method, job.inputs.calibration
    assert method is not None
    try:
        run = _read(job)
        result = method.reduce(run, calibration, job.inputs.settings)
    except CorebenchError as error:
        return str(error)
    except Exception as error:
        return f"the analysis failed unexpectedly ({error!r})"
    drivers = run.header.instruments.values()
    simulated = any(isinstance(d, dict) and d.get("simulated") for d in drivers)
    added: dict[str, object] = {
        "flags": _doubts(run, calibration) + result.flags,
        "simulated": simulated,
    }
    for record in [record for record in run.records if "loaded_length" in record.data][-1:]:
        added["loaded_length_mm"] = float(record.data["loaded_length"].m_as("mm"))
    return Stored(
        run=job.path.name,
        stamp=job.stamp,
        header=job.header,
        inputs=job.inputs,
        checksum=run.checksum,
        status=run.status,
        operator=run.header.operator,
        result=result.model_copy(update=added),
    )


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
