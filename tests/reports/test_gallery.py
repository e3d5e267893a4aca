import subprocess
import sys

import numpy as np
import pytest

from corebench.analysis.elastic import Trace
from corebench.config.display import showing
from corebench.config.units import Q
from corebench.reports import gallery
from corebench.reports.chapters.elastic.figures import picked_traces


def traces(arrival):
    times = np.linspace(0, 40, 50)
    return picked_traces(["10.0 MPa"], [Trace(Q(times, "us"), np.sin(times))], [arrival], [None])


def test_another_process_draws_the_same_pixels_in_the_same_units(monkeypatch):
    monkeypatch.setattr(gallery, "_WORTH_A_WORKER", 1)
    monkeypatch.setattr(gallery.Gallery, "_draw_here", lambda self: None)
    with showing("field"):
        with gallery.gallery(None, jobs=2):
            shared = [traces(20.0), traces(21.0)]
        assert shared == [traces(20.0), traces(21.0)]
    assert shared[0].png != traces(20.0).png


def test_a_fault_in_a_figure_is_raised():
    with pytest.raises(ValueError, match="zip"), gallery.gallery(None):
        picked_traces([], [], [20.0], [])


def test_a_report_loads_no_matplotlib_until_it_has_to_draw():
    program = "import sys, corebench.workflows.report; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
