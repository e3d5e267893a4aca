"""A project folder. Every path in it is relative, so it can be moved or renamed."""

import difflib
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from corebench.config.errors import InputError
from corebench.config.sample import Sample
from corebench.config.settings.project import ProjectSettings
from corebench.config.toml_files import load_toml, validate
from corebench.formats.tables.samples import read_samples

SETTINGS_FILE = "project.toml"


@dataclass(frozen=True)
class Project:
    settings_path: Path
    settings: ProjectSettings
    samples: dict[str, Sample]
    has_runs: bool = True  # not so for a settings file that stands alone
    flags: tuple[str, ...] = ()  # doubts about the sample table
    notes: tuple[str, ...] = ()  # which columns of the sample table were read

    @property
    def folder(self) -> Path:
        return self.settings_path.parent

    @property
    def samples_path(self) -> Path:
        return self.folder / self.settings.project.samples

    @classmethod
    def open(cls, folder: Path | str) -> "Project":
        folder = Path(folder)
        settings = load_settings(folder)
        path = folder / settings.project.samples
        content = path.read_bytes() if path.is_file() else None
        samples, flags, notes = _sample_table(path, settings.project.sheet, content)
        project = cls(folder / SETTINGS_FILE, settings, dict(samples), flags=flags, notes=notes)
        return replace(project, flags=(*flags, *project._twins()))

    def _twins(self) -> Iterator[str]:
        """Names that differ only in case are refused, unless both have been measured already."""
        seen: dict[str, str] = {}
        for name in self.samples:
            if (first := seen.setdefault(name.casefold(), name)) != name:
                runs = [path.name for path in self.run_paths(set_aside=True)]
                stems = [f"{_file_stem(twin)}-" for twin in (first, name)]
                if not all(any(run.startswith(stem) for run in runs) for stem in stems):
                    raise InputError(f"{self.samples_path}: {_alike(first, name)}")
                yield f"{_alike(first, name)} with `corebench rename`."

    def sample(self, sample_id: str) -> Sample:
        if sample_id not in self.samples:
            near = difflib.get_close_matches(sample_id.upper(), self.samples, n=1)
            raise InputError(
                f"{self.samples_path} has no sample {sample_id!r}; "
                + (f"did you mean {near[0]}? If not, " if near else "")
                + "add a row for it"
            )
        return self.samples[sample_id]

    def sample_of(self, sample_id: str, details: dict[str, Any]) -> Sample:
        """The table's row, where a slip can be corrected, else the copy that the run kept."""
        if sample_id in self.samples:
            return self.samples[sample_id]
        return validate(details | {"id": sample_id}, Sample, f"the run's record of {sample_id}")

    def plug_of(self, run: Path, recorded: str) -> str:
        """The plug that a run belongs to, which may not be the one that it ``recorded``."""
        review = self.settings.review
        return review.assigned.get(run.stem) or review.renamed.get(run.stem) or recorded

    def run_paths(self, *, set_aside: bool = False) -> list[Path]:
        """Every run in use, including one of which a crash left only the journal."""
        files = (self.folder / "runs").glob("*.h5*") if self.has_runs else []
        names = {file.name.removesuffix(".journal") for file in files}
        names -= {f"{run}.h5" for run in self.settings.review.unused if not set_aside}
        runs = (name for name in names if name.endswith(".h5") and not name.startswith("."))
        return [self.folder / "runs" / name for name in sorted(runs)]

    @property
    def figures_folder(self) -> Path:
        return self.folder / "results" / "figures"

    def result_path(self, run: Path) -> Path:
        return self.folder / "results" / f"{run.stem}.json"

    def new_run_path(self, sample_id: str, kind: str) -> Path:
        for name in self.samples:
            if name != sample_id and name.casefold() == sample_id.casefold():
                raise InputError(_alike(name, sample_id))
        return _unused(self.folder / "runs", f"{_file_stem(sample_id)}-{kind}")

    def new_calibration_path(self, kind: str, *, check: bool = False) -> Path:
        folder, stem = self.folder / "calibrations", kind.removesuffix("-calibration")
        return _unused(folder / "checks", f"{stem}-check") if check else _unused(folder, stem)


def load_settings(folder: Path) -> ProjectSettings:
    if not (folder / SETTINGS_FILE).is_file():
        raise InputError(
            f"{folder} has no {SETTINGS_FILE}; check the path, or start a project there "
            "with `corebench init`"
        )
    return load_toml(folder / SETTINGS_FILE, ProjectSettings)


@lru_cache(maxsize=4)
def _sample_table(
    path: Path, sheet: str | None, _content: bytes | None
) -> tuple[dict[str, Sample], tuple[str, ...], tuple[str, ...]]:
    """Parsed again only if it has changed, since a long one is slow."""
    flags: list[str] = []
    notes: list[str] = []
    return read_samples(path, sheet=sheet, flags=flags, notes=notes), tuple(flags), tuple(notes)


def _alike(first: str, second: str) -> str:
    return (
        f"{first} and {second} differ only in case, and Windows cannot keep their files apart; "
        "give one another name"
    )


def _file_stem(sample_id: str) -> str:
    return re.sub(r"[^\w-]+", "_", sample_id)[:60]


def _unused(folder: Path, stem: str) -> Path:
    paths = (folder / f"{stem}-{number:03d}.h5" for number in itertools.count(1))
    endings = (".h5", ".h5.journal", ".json")
    return next(p for p in paths if not any(p.with_suffix(end).exists() for end in endings))
