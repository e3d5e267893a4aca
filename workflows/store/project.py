"""A project folder. Every path in it is relative, so it can be moved or renamed."""

import difflib
import itertools
import re
from dataclasses import dataclass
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
        if not (folder / SETTINGS_FILE).is_file():
            raise InputError(
                f"{folder} has no {SETTINGS_FILE}; check the path, or start a project there "
                "with `corebench init`"
            )
        settings = load_toml(folder / SETTINGS_FILE, ProjectSettings)
        flags: list[str] = []
        notes: list[str] = []
        about = settings.project
        samples = read_samples(folder / about.samples, sheet=about.sheet, flags=flags, notes=notes)
        return cls(
            folder / SETTINGS_FILE, settings, samples, flags=tuple(flags), notes=tuple(notes)
        )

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

    def run_paths(self) -> list[Path]:
        """Every run that is not ignored, including one of which a crash left only the journal."""
        files = (self.folder / "runs").glob("*.h5*") if self.has_runs else []
        names = {file.name.removesuffix(".journal") for file in files}
        names -= {f"{run.removesuffix('.h5')}.h5" for run in self.settings.review.ignored_runs}
        runs = (name for name in names if name.endswith(".h5") and not name.startswith("."))
        return [self.folder / "runs" / name for name in sorted(runs)]

    def result_path(self, run: Path) -> Path:
        return self.folder / "results" / f"{run.stem}.json"

    def new_run_path(self, sample_id: str, kind: str) -> Path:
        name = re.sub(r"[^\w-]+", "_", sample_id)[:60]
        return _unused(self.folder / "runs", f"{name}-{kind}")

    def new_calibration_path(self, kind: str, *, check: bool = False) -> Path:
        folder, stem = self.folder / "calibrations", kind.removesuffix("-calibration")
        return _unused(folder / "checks", f"{stem}-check") if check else _unused(folder, stem)


def _unused(folder: Path, stem: str) -> Path:
    paths = (folder / f"{stem}-{number:03d}.h5" for number in itertools.count(1))
    endings = (".h5", ".h5.journal", ".json")
    return next(p for p in paths if not any(p.with_suffix(end).exists() for end in endings))
