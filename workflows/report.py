"""The core-log report: one page, a PDF, plugs.csv, a workbook and a LAS."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from corebench.config.display import Units, showing, shown_units
from corebench.config.errors import InputError, cause_of
from corebench.config.people import operator_name
from corebench.config.quantities import QUANTITIES
from corebench.config.settings.project import ProjectSettings
from corebench.config.toml_files import load_toml
from corebench.config.units import Q
from corebench.formats.durable import patiently, remove
from corebench.formats.logs import Curve, write_las
from corebench.reports.blocks import Chapter, Table
from corebench.reports.chapters.elastic import chapters as elastic
from corebench.reports.chapters.elastic import paths
from corebench.reports.chapters.elastic.layered import layered_chapter, layered_tables
from corebench.reports.chapters.plugs.chapters import (
    sources_chapter,
    summary_chapter,
)
from corebench.reports.chapters.plugs.tables import PlugRow, client_table, data_table, page_table
from corebench.reports.gallery import gallery
from corebench.reports.page import write_page
from corebench.reports.sheets import write_csv, write_workbook
from corebench.workflows.process import process
from corebench.workflows.store.decisions import Log, notice_edits, read_log
from corebench.workflows.store.project import Project
from corebench.workflows.store.revisions import Revision, keep_revision, read_revisions
from corebench.workflows.studies import record
from corebench.workflows.studies.evaluation import Evaluation, evaluate
from corebench.workflows.studies.sources import method_notes, run_table, value_table

__all__ = ["Report", "report", "sonic_report"]

_PDF = "report.pdf"
_ELASTIC_COLUMNS = (
    "effective_pressure_mpa", "vp_dry_m_s", "vs_dry_m_s", "k_dry_gpa", "g_dry_gpa",
    "young_dry_gpa", "poisson_dry", "vp_sat_m_s", "vs_sat_m_s",
)  # fmt: skip
_WET_COLUMNS = (
    "effective_pressure_mpa", "vp_wet_m_s", "vp_gassmann_m_s", "vp_dispersion", "vs_wet_m_s",
    "vs_gassmann_m_s", "vs_dispersion", "k_wet_gpa", "g_wet_gpa", "vp_stress_coefficient",
    "vs_stress_coefficient",
)  # fmt: skip
_LAS_CURVES = {
    "CPOR": "porosity", "CGD": "grain_density_g_cm3", "CNMR": "nmr_porosity",
    "CT2LM": "t2_log_mean_ms", "CVPD": "vp_dry_m_s", "CVSD": "vs_dry_m_s", "CVPS": "vp_sat_m_s",
}  # fmt: skip


@dataclass(frozen=True)
class Report:
    """``verdict`` is that on core damage. ``flags`` concern the project, not single plugs."""

    page: Path
    verdict: str | None
    flags: list[str]
    pdf: Path | None = None
    revision: int | None = None  # if it was issued
    checksum: str | None = None


@dataclass(frozen=True)
class _Order:
    pdf: bool = False
    appendix: bool | None = None
    issue: bool = False
    who: str = ""
    why: str = ""
    jobs: int | None = None


def report(
    folder: Path | str,
    *,
    jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    pdf: bool = False,
    appendix: bool | None = None,
    issue: bool = False,
    by: str | None = None,
    why: str = "",
) -> Report:
    """Process whatever is new, then write the project's ``report/`` folder.

    It is a draft, unless you ``issue`` it: a copy is then kept in ``issued/``, with who issued it
    (``by``) and ``why``. ``appendix`` overrides the project's setting for the PDF.
    """
    if pdf and find_spec("reportlab") is None:
        raise InputError(
            "a PDF needs ReportLab; install corebench's pdf extra, as in "
            'pip install ".[pdf]" in its folder'
        )
    failures = process(folder, jobs=jobs, progress=progress).failures
    notice_edits(Path(folder))
    found = evaluate(project := Project.open(folder))
    for plug in found.plugs:
        lost = [run for run in failures if _is_of(project, run, plug.name)]
        plug.flags += [f"{run} could not be analysed, and is not used." for run in lost]
    flags = [f"{run} could not be analysed: {cause}." for run, cause in failures.items()]
    order = _Order(pdf, appendix, issue, operator_name(by), " ".join(why.split()), jobs)
    return _write(found, Path(folder) / "report", flags, order)


def _is_of(project: Project, run: str, plug: str) -> bool:
    """By its name, since it may be too damaged to say."""
    owner = project.plug_of(Path(run), "")
    return owner == plug if owner else run.startswith(f"{plug}-")


def sonic_report(
    velocities: Path | str, *, logs: Path | str, settings: Path | str, out: Path | str
) -> Report:
    """The same report from a table of dry velocities, with no project.

    ``settings`` is a file like project.toml, of which only ``[reservoir]`` is needed.
    """
    settings = Path(settings)
    stated = load_toml(settings, ProjectSettings)
    if stated.reservoir is None:
        raise InputError(f"{settings}: [reservoir] is missing; `corebench init` writes an example")
    files = {
        "well": stated.well.model_copy(update={"logs": str(Path(logs).resolve())}),
        "ultrasonic": stated.ultrasonic.model_copy(
            update={"table": str(Path(velocities).resolve())}
        ),
    }
    project = Project(settings, stated.model_copy(update=files), samples={}, has_runs=False)
    return _write(evaluate(project), Path(out), [], _Order())


def _write(found: Evaluation, out: Path, flags: list[str], order: _Order) -> Report:
    project = found.project
    log = read_log(project.folder) if project.has_runs else Log([], [])
    with showing(people_kept(shown_units(project.settings.report.shown), found, log)):
        rows = _rows(found)
        earlier, number, changed = (
            read_revisions(project.folder, log) if project.has_runs else ([], 1, [])
        )
        flags = [*flags, *found.flags, *found.well.flags, *log.flags, *changed]
        elastic_tables = _elastic_tables(found)
        with gallery(project.figures_folder if project.has_runs else None, order.jobs):
            chapters = _chapters(found, rows, elastic_tables[0])
        this = Revision(
            number=number,
            who=order.who,
            when=datetime.now(UTC),
            why=order.why,
            values=record.snapshot(rows),
            findings={chapter.title: chapter.finding for chapter in chapters if chapter.finding},
        )
        changes = record.changes_table(earlier[-1], this) if earlier else None
        chapters += record.record_chapter(found, rows, log, earlier + [this] * order.issue, changes)
        runs, by_value = run_table(found.plugs), value_table(found.plugs)
        chapters = [
            summary_chapter(rows, chapters, flags),
            *chapters,
            sources_chapter(runs, by_value, method_notes(found)),
        ]
        plugs, facts = data_table(rows), _title_facts(found, this, order)
        sheets = [client_table(rows), *elastic_tables, *found.well.tables, runs, by_value]
        sheets += [record.log_table(log), *([changes] if changes else [])]
        name, subtitle = project.settings.project.name, _subtitle(facts)
        writers: dict[str, Callable[[Path], None]] = {
            "index.html": lambda path: write_page(path, name, subtitle, chapters),
            "plugs.csv": lambda path: write_csv(path, plugs),
            "results.xlsx": lambda path: write_workbook(
                path, [plugs, *(table for table in sheets if table.rows)]
            ),
            "results.las": lambda path: _write_las(found, rows, path),
            _PDF: lambda path: flags.extend(_write_pdf(path, project, facts, chapters, order)),
        }
        _publish(out, writers)
    files = [out / file for file in writers if (out / file).exists()]
    return Report(
        out / "index.html",
        found.sonic.comparison.verdict if found.sonic else None,
        flags,
        out / _PDF if order.pdf else None,
        number if order.issue else None,
        keep_revision(project.folder, this, files) if order.issue else None,
    )


def people_kept(units: Units, found: Evaluation, log: Log) -> Units:
    """These units, which leave people's names for things, and their reasons, as typed."""
    review = found.project.settings.review
    typed = [found.well.name, *review.excluded.values(), *review.set_aside.values()]
    typed += [text or "" for p in found.plugs for text in (p.name, p.sample.core, p.sample.facies)]
    return units.keeping([*typed, *(decision.why for decision in log.decisions)])


def _title_facts(found: Evaluation, this: Revision, order: _Order) -> dict[str, str]:
    about = found.project.settings.project
    simulated = any(run.result.simulated for plug in found.plugs for run in plug.results)
    issued = f"Revision {this.number}, issued by {this.who}"
    facts = {
        "Well": found.well.name,
        "Client": about.client,
        "Laboratory": about.laboratory,
        "Job": about.job,
        "Status": issued if order.issue else f"Draft of revision {this.number}",
        "Date": date.today().isoformat(),
        "Note": "Measured on simulated instruments" * simulated,
    }
    facts["Status"] *= found.project.has_runs
    return {label: text for label, text in facts.items() if text}


def _subtitle(facts: Mapping[str, str]) -> str:
    named = (f"{label} " * (label in ("Well", "Job")) + text for label, text in facts.items())
    return " · ".join(named)


def _write_pdf(
    path: Path,
    project: Project,
    facts: Mapping[str, str],
    chapters: Sequence[Chapter],
    order: _Order,
) -> list[str]:
    """Returns its flags. With none ordered, an earlier one goes, as it would be out of date."""
    if not order.pdf:
        return []
    from corebench.reports.pdf import Cover, write_pdf

    name, options = project.settings.project.name, project.settings.report
    footer = _subtitle({key: facts[key] for key in ("Status", "Job", "Well") if key in facts})
    logo = project.folder / options.logo if options.logo else None
    lacking = write_pdf(
        path,
        Cover(name, facts, f"{footer} · {name}", logo),
        chapters,
        appendix=options.appendix if order.appendix is None else order.appendix,
        paper=options.paper,
    )
    return [f"The PDF's font lacks {lacking[:20]}, which show there as boxes."] * bool(lacking)


def _publish(out: Path, writers: Mapping[str, Callable[[Path], None]]) -> None:
    """Write every file aside first, so that a full disk leaves the last report whole."""
    unwritten = []
    try:
        out.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".draft-", dir=out, ignore_cleanup_errors=True) as folder:
            for name, write in writers.items():
                write(Path(folder, name))
            for name in writers:
                draft = Path(folder, name)
                try:
                    patiently(partial(draft.replace, out / name)) if draft.exists() else remove(
                        out / name
                    )
                except OSError as error:
                    unwritten.append(f"{out / name} ({error.strerror})")
    except OSError as error:
        raise InputError(
            f"could not write to {out}: {cause_of(error)}. The last report is as it was"
        ) from error
    if unwritten:
        raise InputError(
            f"could not write {', '.join(unwritten)}, so it is out of date; close any program that "
            "has it open, and report again"
        )


def _rows(found: Evaluation) -> list[PlugRow]:
    sonic, marked = found.sonic, record.overridden(found)
    status = dict(zip(sonic.names, sonic.reasons, strict=True)) if sonic else {}
    return [
        PlugRow(
            name=plug.name,
            depth_m=None if plug.sample.depth is None else plug.sample.depth.m_as("m"),
            log_depth_m=found.well.depths_m.get(plug.name) if found.well.log else None,
            core=plug.sample.core or "",
            values={name: (value.value, value.sd) for name, value in plug.values.items()},
            flags=plug.flags,
            excluded=plug.excluded,
            sonic_status=status[plug.name] or "kept" if plug.name in status else "",
            runs=sorted({run for value in plug.values.values() for run in value.runs}),
            overridden=marked[plug.name],
        )
        for plug in found.plugs
    ]


def _chapters(found: Evaluation, rows: Sequence[PlugRow], dry_paths: Table) -> list[Chapter]:
    chapters = [chapter for draw in found.drawings for chapter in draw(rows)]
    if found.specimens:
        names = {specimen.plug.name for specimen in found.specimens}
        wet = {specimen.plug.name for specimen in found.specimens if specimen.elastic.wet}
        measured = [row for row in rows if row.name in names]
        chapters.append(
            elastic.velocity_chapter(
                [specimen.elastic for specimen in found.specimens],
                [specimen.plug.number("porosity") for specimen in found.specimens],
                found.reservoir_mpa,
                page_table("Elastic properties", measured, _ELASTIC_COLUMNS),
                page_table("Wet plugs", [row for row in measured if row.name in wet], _WET_COLUMNS),
                dry_paths,
            )
        )
    chapters += [layered_chapter(found.layered)] if found.layered else []
    if found.reservoir:
        chapters.append(
            elastic.sonic_chapter(found.sonic, found.reservoir.describe(), found.time_lapse)
        )
    return chapters + found.well.chapters + found.control(rows)


def _elastic_tables(found: Evaluation) -> list[Table]:
    """The dry stress paths come first."""
    plugs = [specimen.elastic for specimen in found.specimens]
    tables = [paths.stress_path_table(plugs), paths.stress_law_table(plugs)]
    tables += [paths.wet_path_table(plugs)] if any(plug.wet for plug in plugs) else []
    tables += layered_tables(found.layered)
    tables += [elastic.sonic_table(found.sonic)] if found.sonic else []
    return tables + ([elastic.time_lapse_table(found.time_lapse)] if found.time_lapse else [])


def _write_las(found: Evaluation, rows: Sequence[PlugRow], path: Path) -> None:
    """On the log's depths if there is a log, else on the plugs' own."""
    log = found.well.log
    placed = [(found.well.depths_m[r.name], r) for r in rows if r.name in found.well.depths_m]
    depths = log.depth_m if log else np.unique([depth for depth, _ in placed])
    if not depths.size:
        return
    taken = {curve.mnemonic for curve in found.well.computed_curves}
    curves: list[Curve] = []
    for mnemonic, column in _LAS_CURVES.items():
        unit, label = QUANTITIES[column].unit.replace("³", "3"), QUANTITIES[column].label
        sums, counts = np.zeros((2, depths.size))
        for depth, row in placed:
            nearest = abs(depths - depth).argmin()
            if column in row.values and row.excluded is None and abs(depths[nearest] - depth) < 1:
                sums[nearest] += row.values[column][0]
                counts[nearest] += 1
        if mnemonic not in taken and (counts.any() or not (curves or log)):
            curves.append(
                Curve(mnemonic, unit, sums / np.where(counts, counts, np.nan), f"{label} of plugs")
            )
    if log:
        found.well.write_las(path, curves)
    else:
        write_las(path, Q(depths, "m"), curves, well=found.well.name)
