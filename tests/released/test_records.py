"""A project with what format 1 can also hold: fall-offs, steady flows, wet plugs, checks of the
standards, the log of decisions, and an issued revision. Never change what records-1 holds."""

import csv
import json
import shutil
from pathlib import Path

import pytest

from corebench.formats.runs import read_run
from corebench.workflows.report import report

HERE = Path(__file__).parent


def rows(path):
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_it_opens_whole_and_its_next_report_follows_the_issued_one(tmp_path, no_figures):
    lab = shutil.copytree(HERE / "records-1", tmp_path / "lab")
    checksums = json.loads((lab / "checksums.json").read_text("utf-8"))
    assert {name: read_run(lab / name).checksum for name in checksums} == checksums
    made = report(lab, issue=True, by="Bench 2", why="second delivery")
    assert made.revision == 2
    assert [flag for flag in made.flags if "[reservoir]" not in flag] == []
    page = made.page.read_text("utf-8")
    assert all(text in page for text in ("a repeat", "first delivery", "Checks passed: 1 of 1"))

    (first, second), (truth,) = rows(lab / "report/plugs.csv"), rows(HERE / "format-1/truth.csv")
    assert first["flags"] == second["flags"] == ""
    assert "P01-boyle-002" not in first["runs"]
    assert float(first["porosity"]) == pytest.approx(float(truth["porosity"]), abs=0.003)
    assert float(first["klinkenberg_permeability_md"]) == pytest.approx(971, rel=0.05)
    assert float(first["vp_wet_m_s"]) > float(truth["vp_dry_m_s"]) > float(first["vs_wet_m_s"])
    assert 43 < float(second["klinkenberg_permeability_md"]) < 50.5  # Darcy's law, less the slip
