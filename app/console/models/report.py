"""The report's files: all of a project that the console serves."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from corebench.workflows.store.decisions import LOG_FILE, read_log
from corebench.workflows.store.project import Project
from corebench.workflows.store.revisions import ISSUED, Revision, read_revisions

PAGE = "index.html"
FILES = (PAGE, "report.pdf", "plugs.csv", "results.xlsx", "results.las")


@dataclass(frozen=True)
class BuiltReport:
    files: list[str]
    built: datetime
    stale: bool  # the settings, the plugs, a run or a decision changed since
    issued: list[Revision]


def report_file(folder: Path, name: str) -> Path | None:
    """None unless it is one of the report's own files, with no link on the way to it."""
    if name not in FILES:
        return None
    path = folder.resolve() / "report" / name
    return path if path.is_file() and path.resolve() == path else None


def built_report(folder: Path) -> BuiltReport | None:
    if (page := report_file(folder, PAGE)) is None:
        return None
    project, built = Project.open(folder), page.stat().st_mtime
    inputs = [project.settings_path, folder / project.settings.project.samples]
    inputs += [*project.run_paths(), *(folder / "calibrations").glob("*.json")]
    log = read_log(folder)
    only_issued = [decision.key[0] for decision in log.decisions[-1:]] in ([], [ISSUED])
    decided = not only_issued and (folder / LOG_FILE).stat().st_mtime > built
    return BuiltReport(
        [name for name in FILES if report_file(folder, name)],
        datetime.fromtimestamp(built),
        decided or any(path.stat().st_mtime > built for path in inputs if path.exists()),
        read_revisions(folder, log)[0],
    )
