"""The files in results/: each run's result, with all that it was made from."""

import json
from pathlib import Path
from typing import Any

from pydantic import SerializeAsAny

from corebench.config.calibration import Calibration
from corebench.formats.durable import write_atomically
from corebench.formats.results import Data, Result
from corebench.workflows.kinds import KINDS
from corebench.workflows.store.project import Project


class About(Data):
    """What is kept of a run's header."""

    kind: str
    sample: str
    sample_details: dict[str, Any]
    started: str
    calibration: dict[str, Any] | None
    source: dict[str, Any] | None


class Inputs(Data):
    """What a result depends on, besides its run."""

    method: int
    settings: SerializeAsAny[Data]
    calibration: Calibration | None
    completed_from: str = ""  # a digest of the calibration as stored, if its run added to it


class Stored(Data):
    run: str
    stamp: list[int]  # the run file's size and time
    header: About
    inputs: Inputs
    checksum: str
    status: str
    result: SerializeAsAny[Result]
    operator: str = ""


def read_result(project: Project, run: Path) -> Stored | None:
    """None if there is none, or it is unreadable: a result can always be made again."""
    try:
        found = json.loads(project.result_path(run).read_bytes())
        if not (method := KINDS[found["header"]["kind"]].method):
            return None
        found["inputs"]["settings"] = method.settings_type(**found["inputs"]["settings"])
        return Stored(**found | {"result": method.result.validate_python(found["result"])})
    except (OSError, ValueError, KeyError, TypeError):
        return None


def write_result(project: Project, stored: Stored) -> None:
    content = json.dumps(stored.stored(), separators=(",", ":"), default=str).encode("ascii")
    write_atomically(project.result_path(Path(stored.run)), content, sync=False)
