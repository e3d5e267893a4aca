"""The study of plugs against logs, on the virtual well. benchmarks/verdict.py has many more."""

from functools import cache

import numpy as np
import pytest

from corebench.config.settings.project import ProjectSettings
from corebench.config.toml_files import validate
from corebench.config.units import Q
from corebench.formats.logs import Curve, write_las
from corebench.sim.rock.logs import Logging, well_logs
from corebench.sim.rock.well import EFFECTIVE_PRESSURE, VirtualWell
from corebench.workflows.store.project import Project
from corebench.workflows.store.virtual_project import write_rows
from corebench.workflows.studies.evaluation import evaluate

PATH_MPA = 10, 16, 22, 28, 35, 42, 35, 28, 22


@cache
def logged(gas):
    return well_logs(VirtualWell(1), Logging(gas=gas, porosity_lost=0.01))


@pytest.fixture
def study(tmp_path):
    def study(cracks=0.0, gas=False, offset=0.0, without=(), well=None, rock=None, **tables):
        depths, logs = logged(gas)
        curves = [
            Curve(name, unit, values + offset * (name == "NPHI"))
            for name, (unit, values) in logs.items()
            if name not in without
        ]
        write_las(tmp_path / "logs.las", Q(depths, "m"), curves)
        cored = VirtualWell(1, cracks=cracks)
        rows = [
            [p.name, p.depth + cored.shifts[p.core], p.porosity, p.dry_density / 1000, mpa]
            + [law(1e6 * mpa, 1e6 * max(PATH_MPA[: step + 1])) for law in (p.vp, p.vs)]
            for p in cored.plugs.values()
            for step, mpa in enumerate(PATH_MPA)
        ]
        headings = "sample,depth (m),porosity,dry density (g/cm3),pressure (MPa),vp (m/s),vs (m/s)"
        write_rows(tmp_path / "dry.csv", headings.split(","), rows)
        reservoir = {
            "effective_pressure": "34.47 MPa",
            "pore_pressure": "25.51 MPa",
            "temperature": "89 degC",
            "minerals": {"quartz": 1},
        } | ({"hydrocarbon": "gas"} if gas else {"oil_api": 29})
        content = {
            "well": {"logs": "logs.las", "core": {"max_shift": "0.3 m"}} | (well or {}),
            "ultrasonic": {"table": "dry.csv"},
            "reservoir": reservoir | (rock or {}),
        }
        settings = validate(content | tables, ProjectSettings, "the test")
        return evaluate(Project(tmp_path / "s.toml", settings, {}, has_runs=False))

    return study


@pytest.mark.parametrize("gas", [False, True])
@pytest.mark.parametrize(
    ("cracks", "offset", "truth"), [(0, 0.04, "no damage"), (0.06, -0.022, "damage")]
)
def test_a_neutron_log_that_reads_off_does_not_sway_the_verdict(study, gas, cracks, offset, truth):
    found = study(cracks, gas, offset, well={"neutron_matrix": "limestone"}).sonic.comparison
    assert (found.verdict, found.decided_by) == (truth, "S" if gas else "P")
    # Stress takes one unit, and clay and excavation by gas are left in.
    assert found.offset.log.m_as("")[0] == pytest.approx(offset - 0.01, abs=0.02)


def test_a_neutron_scale_that_has_to_be_guessed_is_flagged_if_the_verdict_rests_on_it(study):
    assert study().sonic.comparison.flags == []
    [flag] = study(without=["RHOB"]).sonic.comparison.flags
    assert "The limestone scale is taken" in flag


@pytest.mark.parametrize("cracks", [0, 0.06])
def test_the_time_lapse_range_holds_the_formations_change(study, cracks):
    found = study(cracks, time_lapse={"pore_pressure_change": "-5 MPa"}).time_lapse
    laws = [plug.vs for plug in VirtualWell(1).plugs.values() if not plug.concretion]
    truth = np.mean([vs(EFFECTIVE_PRESSURE + 5e6) / vs(EFFECTIVE_PRESSURE) - 1 for vs in laws])
    low, high = found.ranges["Pore pressure"][:, 1] + 0.0005  # the denser fluid slows S a little
    assert 0 <= low < truth < high < 2.5 * truth


def test_injection_follows_the_unloading_leg_by_the_stress_coefficient(study):
    change = {"pore_pressure_change": "15 MPa"}
    found = study(rock={"stress_coefficient": 0.8}, time_lapse=change).time_lapse
    assert (found.flags, "to 22.5 MPa" in found.description) == ([], True)
    laws = [plug.vs for plug in VirtualWell(1).plugs.values() if not plug.concretion]
    back, up = (
        np.mean([vs(22.47e6, peak) / vs(34.47e6, peak) - 1 for vs in laws]) for peak in (42e6, 0)
    )
    predicted = found.changes["Pore pressure"][:, 1].mean()
    assert abs(predicted - back) < abs(predicted - up) / 3
