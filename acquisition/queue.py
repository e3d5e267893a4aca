"""A list of runs to make, kept on disk until the last is complete."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from corebench.config.errors import InputError
from corebench.formats.durable import remove, sync_folder, write_atomically
from corebench.formats.tables import read_table
from corebench.formats.text import read_text

QUEUE_FILE = "queue.json"


@dataclass(frozen=True)
class Job:
    """``recipe`` is a kind of run, or a name in recipes.toml. Overrides hold what TOML can."""

    recipe: str
    sample: str
    overrides: dict[str, Any] = field(default_factory=dict)


def read_jobs(path: Path | str) -> list[Job]:
    """Jobs from a table with the columns sample and recipe."""
    table = read_table(path)
    samples, recipes = table.require("sample", "plug", "id"), table.require("recipe", "kind")
    jobs = []
    for index, (sample, recipe) in enumerate(zip(samples.text, recipes.text, strict=True)):
        if bool(sample) != bool(recipe):
            raise InputError(f"{samples.where(index)}: give both a sample and a recipe")
        if sample:
            jobs.append(Job(recipe, sample))
    if not jobs:
        raise InputError(f"{path} lists no runs; add a row for each")
    return jobs


@dataclass
class Queue:
    folder: Path
    jobs: list[Job]
    runs: list[str] = field(default_factory=list)  # of the jobs begun, relative to the folder

    @classmethod
    def load(cls, folder: Path) -> "Queue | None":
        path = folder / QUEUE_FILE
        if not path.exists():
            return None
        try:
            content = json.loads(read_text(path))
            return cls(folder, [Job(**job) for job in content["jobs"]], list(content["runs"]))
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged; remove it, and queue what is left") from error

    def has(self, jobs: Sequence[Job]) -> bool:
        return bool(_plain(jobs) == _plain(self.jobs))

    def save(self) -> None:
        text = json.dumps({"jobs": _plain(self.jobs), "runs": self.runs}, indent=2)
        write_atomically(self.folder / QUEUE_FILE, text.encode("utf-8"))

    def remove(self) -> None:
        remove(self.folder / QUEUE_FILE)
        sync_folder(self.folder)


def _plain(jobs: Sequence[Job]) -> Any:
    """Quantities become text."""
    return json.loads(json.dumps([vars(job) for job in jobs], default=str))
