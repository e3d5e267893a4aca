"""What people decided, which values that changed, and what changed since the last revision."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from corebench.config.display import shown_units
from corebench.config.quantities import QUANTITIES
from corebench.formats.results.nmr import Relaxed
from corebench.formats.results.ultrasonic import Picks
from corebench.reports.blocks import Block, Cell, Chapter, Column, Section, Table
from corebench.reports.chapters.plugs.tables import PlugRow
from corebench.reports.units import column_in
from corebench.workflows.methods.plug import Plug
from corebench.workflows.store.decisions import Decision, Log
from corebench.workflows.store.revisions import Revision, issued_checksums
from corebench.workflows.studies.evaluation import Evaluation

REVIEWED = "reviewed"  # the log's key for a plug that a person has looked through
_BY_CUTOFF = (
    "t2_cutoff_ms", "swi", "capillary_bound_porosity", "bound_fluid_porosity",
    "free_fluid_porosity", "coates_permeability_md",
)  # fmt: skip
_BY_P_ALONE = ("vp_dry_m_s", "vp_hysteresis")
_BY_S_ALONE = ("vs_dry_m_s", "vs_hysteresis", "g_dry_gpa", "vs_sat_m_s", "shear_splitting")
_DEPTHS = {"depth_m": Column("Depth", "m", 2), "log_depth_m": Column("Log depth", "m", 2)}
_WORDS = {
    ("review", "excluded"): "{0} is excluded from fits",
    ("review", "set_aside"): "{0} is set aside",
    ("review", "ignored_runs"): "{0} is set aside",
    ("review", "assigned"): "{0} is given to {value}",
    ("review", "renamed"): "{0} follows its plug's new name, {value}",
    ("review", "shifts"): "Core {0} is shifted by {value}",
    ("review", "picks"): "Record {1} of {0} is picked at {value}",
    ("review", "anchors"): "Record {1} of {0} anchors its series at {value}",
    ("nmr", "plugs"): "The {1} of {0} is {value}",
    ("calibrations",): "The {0} calibration applied is {value}",
    ("samples",): "“{1}” of {0} is changed from “{was}” to “{value}”",
    ("accepted",): "The calibration {0} is put in force",
    ("dismissed",): "The broken calibration {0} is given up",
    (REVIEWED,): "{0} is reviewed",
    ("issued",): "Revision {0} is issued",
}
_ROWS_IN_VIEW = 40


def reviewed_mark(plug: Plug) -> str:
    """What a review is of. It lapses when the plug's runs change."""
    return " ".join(sorted(run.run for run in plug.results))


def overridden(found: Evaluation) -> dict[str, list[str]]:
    """By plug, the columns of plugs.csv that rest on a person's decision about it or its core."""
    settings, matched = found.project.settings, found.well.matched
    by_hand = {core.name for core in matched.cores if core.match.method == "manual"}
    homes = zip(matched.plugs, matched.core_names, strict=True)
    shifted = {plug.sample for plug, core in homes if core in by_hand and found.well.log}
    marked = {}
    for plug in found.plugs:
        own = settings.nmr.plugs.get(plug.name)
        runs = {r.run for r in plug.results if r.run[:-3] in settings.review.assigned}
        if own and (own.regularisation, own.skip_echoes) != (None, None):
            runs |= {run.run for run in plug.results_of(Relaxed)}
        names = {name for name, value in plug.values.items() if runs & set(value.runs)}
        names |= set(_BY_CUTOFF if own and own.cutoff is not None else ())
        names |= set(_repicked(plug, settings.review.picks, settings.review.anchors))
        depth = ["log_depth_m"] * (plug.name in shifted)
        marked[plug.name] = depth + [name for name in plug.values if name in names]
    return marked


def _repicked(plug: Plug, *decided: Mapping[str, Mapping[int, Any]]) -> Iterator[str]:
    for run in plug.results_of(Picks):
        records = {record for picks in decided for record in picks.get(run.run[:-3], ())}
        for wave in {step.wave for step in run.result.steps if step.record in records}:
            apart = _BY_S_ALONE if wave == "p" else _BY_P_ALONE
            yield from (n for n, v in plug.values.items() if run.run in v.runs and n not in apart)


def snapshot(rows: Sequence[PlugRow]) -> dict[str, dict[str, float | str]]:
    """What a revision keeps, for the next one to be compared with."""
    kept: dict[str, dict[str, float | str]] = {}
    for row in rows:
        numbers = {name: getattr(row, name) for name in _DEPTHS}
        numbers |= {name: value for name, (value, _) in row.values.items()}
        kept[row.name] = {n: v for n, v in numbers.items() if v is not None and math.isfinite(v)}
        if row.excluded is not None:
            kept[row.name]["excluded"] = row.excluded
    return kept


def changes_table(last: Revision, now: Revision) -> Table:
    """Each value that the page would show otherwise, and each finding."""
    rows: list[list[Cell]] = []
    for plug in dict.fromkeys([*now.values, *last.values]):
        before, after = last.values.get(plug), now.values.get(plug)
        if before is None or after is None:
            rows.append([plug, "The plug", *(("–", "added") if after else ("listed", "gone"))])
            continue
        for name in dict.fromkeys([*after, *before]):
            column = _DEPTHS.get(name) or (Column.of(name) if name in QUANTITIES else Column(name))
            if (texts := [_shown(column, side.get(name)) for side in (before, after)])[0] != texts[
                1
            ]:
                rows.append([plug, column.name[0].upper() + column.name[1:], *texts])
    for title in dict.fromkeys([*now.findings, *last.findings]):
        texts = [side.findings.get(title, "–") for side in (last, now)]
        if texts[0] != texts[1]:
            rows.append(["", title, *texts])
    headings = "Plug", "Value", f"In revision {last.number}", "Now"
    return Table(f"Changes since revision {last.number}", [*map(Column, headings)], rows)


def _shown(column: Column, value: float | str | None) -> str:
    if not isinstance(value, float | int):
        return column.show(value)
    scale = shown_units().scale(column.unit)
    return column_in(column, scale).show(scale(value)) + scale.suffix


def log_table(log: Log) -> Table:
    return _decisions("Decision log", log.decisions)


def _decisions(title: str, decisions: Sequence[Decision]) -> Table:
    rows: list[list[Cell]] = []
    for decision in decisions:
        states_why = decision.key[:2] in (("review", "excluded"), ("review", "set_aside"))
        why = decision.why or (str(decision.value or "") if states_why else "")
        who, when = decision.who or "edited by hand", decision.when[:16].replace("T", " ")
        rows.append([words(decision), why, who, when])
    by_hand = any(not decision.who for decision in decisions)
    note = "An edit by hand of project.toml is dated when it was noticed." * by_hand
    return Table(title, [*map(Column, ("Decision", "Why", "Who", "When (UTC)"))], rows, note)


def words(decision: Decision) -> str:
    key, value = decision.key, decision.value
    start = next((key[:depth] for depth in (2, 1) if key[:depth] in _WORDS), ())
    try:
        stated = decision.was if value is None else value
        text = _WORDS[start].format(*key[len(start) :], value=stated, was=decision.was)
    except (KeyError, IndexError):
        text = f"{'.'.join(key)} is {value}"
    return f"Taken back: {text}" if value is None else text


def record_chapter(
    found: Evaluation,
    rows: Sequence[PlugRow],
    log: Log,
    revisions: Sequence[Revision],
    changes: Table | None,
) -> list[Chapter]:
    """None if nobody has decided or issued anything."""
    in_force = log.in_force()
    standing = [
        decision
        for key, decision in in_force.items()
        if key[0] not in (REVIEWED, "issued") and key[:2] != ("review", "renamed")
    ]
    marked: list[list[Cell]] = [
        [row.name, ", ".join((_DEPTHS.get(n) or Column.of(n)).name for n in row.overridden)]
        for row in rows
        if row.overridden
    ]
    checksums = issued_checksums(log)
    issued: list[list[Cell]] = [
        [str(r.number), f"{r.when:%Y-%m-%d %H:%M}", r.who, r.why, checksums.get(r.number, "")[:16]]
        for r in revisions
    ]
    tables = [
        _decisions("Decisions in force", standing),
        Table("Values that rest on a decision", [Column("Plug"), Column("Values")], marked),
        Table(
            "Revisions",
            [*map(Column, ("Revision", "Issued (UTC)", "By", "Why", "Checksum"))],
            issued,
        ),
        *([changes] if changes else []),
    ]
    blocks: list[Block] = [
        Section(f"{t.title} ({len(t.rows)})", [t], folded=True, appendix=False)
        if len(t.rows) > _ROWS_IN_VIEW
        else t
        for t in tables
        if t.rows
    ]
    if not log.decisions and not blocks:
        return []
    blocks.append(Section("The whole log", [log_table(log)], folded=True))
    marks = [(in_force.get((REVIEWED, plug.name)), plug) for plug in found.plugs]
    reviewed = sum(bool(mark and mark.value == reviewed_mark(plug)) for mark, plug in marks)
    finding = [f"Decisions in force: {len(standing)}."]
    finding += [f"Plugs reviewed: {reviewed} of {len(marks)}."] * bool(reviewed)
    finding += [f"{changes.title}: {len(changes.rows) or 'none'}."] if changes else []
    return [Chapter("Decisions and revisions", blocks, " ".join(finding))]
