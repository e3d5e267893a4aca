import csv
import shutil
from pathlib import Path

import pytest

from corebench.workflows.process import process
from corebench.workflows.store.project import Project
from corebench.workflows.studies.evaluation import evaluate

RELEASED = Path(__file__).parents[3] / "released" / "format-1"


@pytest.mark.parametrize("kept", [True, False])
def test_a_calibration_stored_without_pulses_gets_them_from_its_run(tmp_path, kept):
    others = shutil.ignore_patterns("P01-[bci]*", *([] if kept else ["ultrasonic-001.h5"]))
    folder = shutil.copytree(RELEASED, tmp_path / "lab", ignore=others)
    assert not process(folder).failures
    plug = evaluate(Project.open(folder)).plugs[0]
    assert set(plug.results[0].constants.pulses) == ({"p", "s"} if kept else set())
    with (folder / "truth.csv").open(encoding="utf-8-sig") as file:
        true = float(next(csv.DictReader(file))["vs_dry_m_s"])
    assert plug.number("vs_dry_m_s") == pytest.approx(true, rel=0.015)
