"""A report made with kept figures equals one made from nothing."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from corebench.config.units import Q
from corebench.formats.logs import Curve, write_las
from corebench.reports import figures, gallery
from corebench.workflows import review
from corebench.workflows.report import report


def outline(figure):
    """What a figure shows, far sooner than its pixels."""
    shown = [
        (
            [np.asarray(line.get_xydata()).tolist() for line in axes.lines],
            [path.vertices.tolist() for many in axes.collections for path in many.get_paths()],
            [text.get_text() for text in (axes.title, axes.xaxis.label, *axes.texts)],
        )
        for axes in figure.axes
    ]
    outline.count += 1
    return repr(shown).encode()


def write_log(lab, phase):
    depth = np.arange(2870, 2895, 0.25)
    porosity = 0.2 + 0.02 * np.sin(depth + phase)
    curves = [
        Curve("NPHI", "v/v", porosity, "Neutron porosity"),
        Curve("RHOB", "g/cm3", 2.65 - 1.65 * porosity, "Bulk density"),
        Curve("DT", "us/ft", 55.5 + 133.5 * porosity, "Sonic slowness"),
    ]
    write_las(lab / "logs.las", Q(depth, "m"), curves, well="Test")


@pytest.fixture(scope="module")
def reported(tmp_path_factory):
    released = Path(__file__).parents[1] / "released" / "format-1"
    folder = shutil.copytree(released, tmp_path_factory.mktemp("kept") / "lab")
    write_log(folder, 0)
    edit(folder / "project.toml", "[nmr]", '[well]\nlogs = "logs.las"\n[nmr]')
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(figures, "_png", outline)
        outline.count = 0
        report(folder, jobs=1)
        yield folder


@pytest.fixture
def lab(reported, tmp_path):
    return shutil.copytree(reported, tmp_path / "lab")


def page_and_drawn(lab):
    outline.count = 0
    return report(lab, jobs=1).page.read_text("utf-8"), outline.count


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")


CHANGES = {
    "pick": lambda lab: review.set_pick(lab, "P01-ultrasonic-001", 2, Q("21.5 us")),
    "cutoff": lambda lab: review.set_cutoff(lab, "P01", Q("90 ms")),
    "lambda": lambda lab: review.set_lambda(lab, "P01", 30.0),
    "exclusion": lambda lab: review.exclude_plug(lab, "P01", "cracked"),
    "name": lambda lab: review.rename_plug(lab, "P01", "Q7", "relabelled"),
    "run": lambda lab: review.set_aside(lab, lab / "runs/P01-ir-001.h5", "power cut"),
    "log": lambda lab: write_log(lab, 1),
    "shift": lambda lab: review.shift_core(lab, "1", Q("0.6 m")),
    "table": lambda lab: edit(lab / "samples.csv", "49.22", "49.02"),
    "setting": lambda lab: edit(lab / "project.toml", "34.47 MPa", "20 MPa"),
    "units": lambda lab: edit(lab / "project.toml", "[nmr]", '[report]\nunits = "field"\n[nmr]'),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_kept_figure_is_never_stale(lab, change):
    CHANGES[change](lab)
    kept, redrawn = page_and_drawn(lab)
    shutil.rmtree(lab / "results" / "figures")
    fresh, drawn = page_and_drawn(lab)
    assert kept == fresh
    assert 0 < redrawn <= drawn == len(list((lab / "results/figures").iterdir()))
    assert redrawn < drawn or change not in ("pick", "cutoff", "setting")


def test_only_a_damaged_figure_is_drawn_again_until_the_program_changes(lab, monkeypatch):
    page, drawn = page_and_drawn(lab)
    assert drawn == 0
    cut, altered, *others = (lab / "results/figures").iterdir()
    os.truncate(cut, 100)
    edit(altered, '"png": "W', '"png": "X')
    assert page_and_drawn(lab) == (page, 2)
    monkeypatch.setattr(gallery, "_edition", lambda: b"an upgrade")
    assert page_and_drawn(lab) == (page, 2 + len(others))
    assert len(list((lab / "results/figures").iterdir())) == 2 + len(others)
