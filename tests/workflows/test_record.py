"""Corrections, their log and revisions, in a project that an earlier release stored."""

import csv
import hashlib
import json
import shutil
from contextlib import closing
from pathlib import Path

import openpyxl
import pytest

from corebench.app.console.models import edits
from corebench.app.console.models.desk import Desk
from corebench.app.console.models.plugs import dismiss, overview
from corebench.app.console.models.report import built_report
from corebench.app.console.models.review import Reviewer
from corebench.config.errors import InputError
from corebench.config.units import Q
from corebench.formats.runs import read_run
from corebench.workflows import review
from corebench.workflows.process import process
from corebench.workflows.report import report
from corebench.workflows.store.decisions import notice_edits, read_log
from corebench.workflows.store.project import Project


@pytest.fixture(scope="module")
def processed(tmp_path_factory):
    released = Path(__file__).parents[1] / "released" / "format-1"
    folder = shutil.copytree(released, tmp_path_factory.mktemp("old") / "lab")
    process(folder)
    return folder


@pytest.fixture
def lab(processed, tmp_path, no_figures):
    return shutil.copytree(processed, tmp_path / "lab")


def plugs(lab):
    with (lab / "report/plugs.csv").open(encoding="utf-8-sig") as file:
        return {row["sample"]: row for row in csv.DictReader(file)}


def page(lab):
    return (lab / "report/index.html").read_text("utf-8")


def add_twin(lab, name):
    lines = (lab / "samples.csv").read_text("utf-8").splitlines()
    (lab / "samples.csv").write_text("\n".join([*lines, name + lines[1][3:], ""]), "utf-8")


def test_a_run_is_given_to_another_plug_and_the_report_says_who_and_why(lab, cli):
    add_twin(lab, "X9")
    run = lab / "runs/P01-ultrasonic-001.h5"
    raw = run.read_bytes()
    assert cli("assign", run, "--sample", "X8", "--reason", "slip").code == 2
    assert cli("assign", run, "--sample", "X9", "--reason", " ").code == 2
    why = "The label said 30 MPa"
    assert cli("assign", run, "--sample", "X9", "--reason", why, "--operator", "Lab 2").code == 0
    assert cli("aside", lab / "runs/P01-boyle-002.h5", "--reason", "power cut").code == 0
    assert cli("report", lab, "--units", "field").code == 0
    found = plugs(lab)
    with (lab / "truth.csv").open(encoding="utf-8") as file:
        true_vp = float(next(csv.DictReader(file))["vp_dry_m_s"])
    assert found["P01"]["vp_dry_m_s"] == ""
    assert float(found["X9"]["vp_dry_m_s"]) == pytest.approx(true_vp, rel=0.02)
    assert "vp_dry_m_s" in found["X9"]["overridden"].split()
    assert "length_mm" not in found["X9"]["overridden"]
    for words in ("is given to X9", why, "Lab 2", "P01-boyle-002 is set aside", "power cut"):
        assert words in page(lab)
    assert run.read_bytes() == raw
    headings, *rows = openpyxl.load_workbook(lab / "report/results.xlsx")["Client"].values
    feet = dict(zip(headings, rows[1], strict=True))["Dry Vp (ft/s)"]
    assert feet * 0.3048 == pytest.approx(float(found["X9"]["vp_dry_m_s"]))
    assert " m/s" not in page(lab)

    review.assign_run(lab, run, "P01", "no, it was right")
    assert Project.open(lab).settings.review.assigned == {}


def test_a_renamed_plug_keeps_its_runs_and_decisions_through_a_revision(lab, cli):
    review.exclude_plug(lab, "P01", "chipped")
    assert cli("rename", "P01", "Пр-1", "--reason", "client's name", "--project", lab).code == 0
    first = report(lab, issue=True, by="Lab 1")
    assert (first.revision, first.flags, list(plugs(lab))) == (1, [], ["Пр-1"])
    row = plugs(lab)["Пр-1"]
    assert (row["excluded"], float(row["t2_cutoff_ms"])) == ("chipped", 40)
    assert "vp_dry_m_s" not in row["overridden"]
    assert "Revision 1, issued by Lab 1" in page(lab)

    kept = lab / "issued/revision-1"
    manifest = (kept / "revision.json").read_bytes()
    assert hashlib.sha256(manifest).hexdigest() == first.checksum
    issued = (kept / "plugs.csv").read_bytes()
    assert hashlib.sha256(issued).hexdigest() == json.loads(manifest)["files"]["plugs.csv"]
    review.set_cutoff(lab, "Пр-1", Q(90, "ms"), why="carbonate")
    (kept / "results.xlsx").write_bytes(b"")
    (flag,) = report(lab).flags
    assert "Revision 1 is no longer as it was issued (results.xlsx)" in flag
    assert "Draft of revision 2" in page(lab)
    assert (kept / "plugs.csv").read_bytes() == issued
    changes = list(openpyxl.load_workbook(lab / "report/results.xlsx").worksheets[-1].values)
    assert ("Пр-1", "Cutoff", "40.0 ms", "90.0 ms") in changes
    assert "Porosity" not in [row[1] for row in changes]


def test_the_console_takes_a_released_project_to_an_issued_pdf(processed, tmp_path):
    lab = shutil.copytree(processed, tmp_path / "lab")
    pypdf = pytest.importorskip("pypdf")
    pytest.importorskip("reportlab")
    with closing(Desk(lab)) as desk:
        assert "complete" in overview(lab).plugs[0].has.values()
        dismiss(lab, lab / "runs/P01-boyle-002.h5", "power cut", desk.operator)
    assert review.add_plugs(lab, "sample\tdepth (ft)\nΩ-2\t9500".encode()) == (["Ω-2"], [])
    reviewer = Reviewer(lab)
    preview = reviewer.preview(reviewer.look(), "P01", edits.cutoff("P01", "0.09 s"))
    reviewer.save(preview, "Lab 1", "carbonate")
    issued = reviewer.build_report(pdf=True, by="Lab 1", why="first delivery")
    pages = pypdf.PdfReader(lab / "issued/revision-1/report.pdf").pages
    text = " ".join(" ".join(page.extract_text().split()) for page in pages)
    for words in ("Revision 1", "power cut", "carbonate", "Ω-2"):
        assert words in text
    assert (issued.flags, float(plugs(lab)["P01"]["t2_cutoff_ms"])) == ([], 90)
    assert not built_report(lab).stale


def test_the_log_only_grows_and_edits_by_hand_of_either_file_show(lab):
    review.shift_core(lab, "7", Q(1, "m"), by="Lab 1", why="gamma ray")
    before = (lab / "decisions.jsonl").read_bytes()
    settings = lab / "project.toml"
    settings.write_text(settings.read_text("utf-8").replace('"1 m"', '"2 m"'), "utf-8")
    notice_edits(lab)
    notice_edits(lab)
    review.shift_core(lab, "7", None, by="Lab 2")
    log = read_log(lab)
    assert (lab / "decisions.jsonl").read_bytes().startswith(before)
    assert [(d.who, d.was, d.value, d.why) for d in log.decisions if d.key[-1] == "7"] == [
        ("Lab 1", None, "1 m", "gamma ray"),
        ("", "1 m", "2 m", ""),
        ("Lab 2", "2 m", None, ""),
    ]
    assert log.flags == []
    path = lab / "decisions.jsonl"
    path.write_bytes(path.read_bytes().replace(b"gamma ray", b"density"))
    assert "was changed" in read_log(lab).flags[0]


def test_names_that_differ_only_in_case_are_refused(lab):
    with pytest.raises(InputError, match="only in case"):
        Project.open(lab).new_run_path("p01", "cpmg")
    add_twin(lab, "X9")
    with pytest.raises(InputError, match="already"):
        review.rename_plug(lab, "X9", "p01", "test")
    add_twin(lab, "x9")
    with pytest.raises(InputError, match="only in case"):
        Project.open(lab)


def test_a_run_names_its_operator(lab, cli):
    options = "--project", lab, "--operator", "Lab 3", "--set", "repeats=1"
    path = cli("acquire", "boyle", "--sample", "P01", *options).out.strip()
    assert read_run(path).header.operator == "Lab 3"
    assert cli("show", path, "--json").json["operator"] == "Lab 3"
