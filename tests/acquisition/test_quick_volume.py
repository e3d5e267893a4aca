import numpy as np
import pytest

from corebench.analysis.nmr import extrapolate_fid
from corebench.config.units import Q
from corebench.sim.rock.well import VirtualWell
from corebench.workflows.process import process
from corebench.workflows.store.project import Project
from corebench.workflows.studies.evaluation import evaluate


@pytest.mark.parametrize("echoes", [0, 1])
def test_a_fid_or_one_echo_gives_the_porosity(lab, cli, echoes):
    run = lab.bench.acquire("fid", "P01", overrides={"echoes": echoes})
    assert not process(lab.folder, jobs=1).failures
    plug = evaluate(Project.open(lab.folder)).plugs[0]
    found, truth = plug.values["nmr_porosity"], VirtualWell(5).plugs["P01"].porosity
    assert abs(found.value - truth) < min(3 * found.sd, 0.01)
    assert ["lower limit" in flag for flag in plug.flags] == [True] * echoes
    volume = cli("nmr", run, "--json").json["fluid_volume_cm3"]
    assert volume == pytest.approx(plug.number("nmr_fluid_volume_cm3"), rel=0.03)


def test_a_fid_off_resonance_is_extrapolated_within_its_uncertainty():
    times, random = np.linspace(50e-6, 800e-6, 34), np.random.default_rng(0)
    rock = 0.2 * np.exp(-times / 8e-4) + 0.8 * np.exp(-times / 0.05)
    clean = rock * np.exp(-((times / 5e-4) ** 2) + 2j * np.pi * 900 * times + 1j)
    fids = clean + random.normal(0, 0.01, (200, 34, 2)) @ [1, 1j]
    found = np.array([extrapolate_fid(Q(times, "s"), fid)[:2] for fid in fids])
    assert found[:, 0].mean() == pytest.approx(1, abs=0.004)
    assert 0.88 < np.mean(abs(found[:, 0] - 1) < 1.96 * found[:, 1]) <= 0.99
