"""The benches' troubles: each is corrected, held by the uncertainty, or flagged with its cause."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from corebench.analysis.brine import brine_density, hydrogen_index
from corebench.analysis.porosity.tail import still_to_come
from corebench.config.errors import InputError
from corebench.sim.rock.well import VirtualWell
from corebench.workflows.process import process
from corebench.workflows.store.project import Project
from corebench.workflows.studies.evaluation import evaluate

PLUG = VirtualWell(5).plugs["P01"]
QUICK = {"repeats": 1, "purges": 0}


def suffer(lab, *troubles):
    lab.edit("# troubles =", f"troubles = {json.dumps(troubles)}\n#")


def measured(lab, *kinds):
    for kind in kinds:
        lab.bench.acquire(kind, "P01", overrides=QUICK if kind == "boyle" else None)
    assert not process(lab.folder, jobs=1).failures
    return evaluate(Project.open(lab.folder)).plugs[0]


def test_warmth_drift_loading_and_cold_are_corrected_with_no_flag(lab):
    suffer(lab, "warm-holder=2", "magnet-drift", "coil-loading", "cold-plug")
    plug = measured(lab, "boyle", "cpmg")
    assert plug.number("grain_density_g_cm3") == pytest.approx(PLUG.grain_density / 1e3, abs=0.003)
    assert plug.number("nmr_porosity") == pytest.approx(PLUG.porosity, abs=0.003)
    assert plug.flags == []


def test_an_unread_holder_is_held_by_the_uncertainty(lab):
    suffer(lab, "warm-holder")
    lab.edit("ask_temperature = true", "")
    density = measured(lab, "boyle").values["grain_density_g_cm3"]
    assert 0.005 < PLUG.grain_density / 1e3 - density.value < 2 * density.sd


@pytest.mark.parametrize(
    ("trouble", "cause"),
    [
        ("damp-plug", "NMR is the odd one: look for a plug that was still damp"),
        ("long-plug", "NMR is the odd one: look for a plug longer than the coil"),
        ("salty-brine", "salty brine"),
        ("wrong-plug=1", "was it P02?"),
    ],
)
def test_what_cannot_be_corrected_is_flagged_with_its_cause(lab, trouble, cause):
    suffer(lab, trouble)
    assert cause in " ".join(measured(lab, "boyle", "cpmg").flags)


def test_a_chip_makes_gas_the_odd_one(lab):
    with (lab.folder / "samples.csv").open(encoding="utf-8-sig") as table:
        saturated = table.readlines()[1].split(",")[6]
    lab.edit(saturated, f"{0.99 * float(saturated):.2f}", "samples.csv")
    suffer(lab, "chipped-plug")
    porosity = measured(lab, "boyle").values["porosity"]
    assert 0.005 < porosity.value - PLUG.porosity < 3 * porosity.sd
    assert "gas is the odd one: look for a chip" in measured(lab, "cpmg").flags[0]


def test_the_slow_tail_of_a_tight_plug_is_read(lab):
    suffer(lab, "tight-pores")
    plug = measured(lab, "boyle")
    assert plug.number("grain_density_g_cm3") == pytest.approx(PLUG.grain_density / 1e3, abs=0.01)
    assert "The plug is tight" in plug.flags[0]


def test_a_fading_delay_a_soft_plug_and_loss_are_corrected_with_no_flag(lab):
    suffer(lab, "delay-with-pressure=0.6", "soft-plug", "lossy-plug")
    lab.bench.calibrate("ultrasonic", force=True)
    plug = measured(lab, "boyle", "ultrasonic")
    assert plug.number("vp_dry_m_s") == pytest.approx(PLUG.vp(34.47e6), rel=0.01)
    assert plug.number("vs_dry_m_s") == pytest.approx(PLUG.vs(34.47e6), rel=0.015)
    assert plug.flags == []
    step = next(s for s in plug.results[-1].result.steps if round(s.pressure_mpa) == 34)
    assert step.shortening[0] == pytest.approx(34.47 / 600 / 3, abs=0.001)
    assert step.delay_change_us[0] == pytest.approx(0.6 * (0.100 - 0.632), abs=0.03)


def test_a_calibration_at_one_pressure_leaves_both_to_the_uncertainty(lab):
    suffer(lab, "delay-with-pressure", "soft-plug=1.2")
    lab.bench.calibrate("ultrasonic", overrides={"pressures": [], "repeats": 1})
    vp = measured(lab, "ultrasonic").values["vp_dry_m_s"]
    assert 0.015 * vp.value < vp.value - PLUG.vp(34.47e6) < 3 * vp.sd


def test_a_first_calibration_on_a_plug_alone_is_known_by_its_stress_sensitivity(lab):
    for path in (lab.folder / "calibrations").glob("ultrasonic-*"):
        path.unlink()
    suffer(lab, "wrong-standard=1")
    quick = {"standards": [{"length": "0 mm"}], "pressures": ["4000 psi"], "repeats": 1}
    with pytest.raises(InputError, match="as only rock's does"):
        lab.bench.calibrate("ultrasonic", overrides=quick)


def test_a_repeat_on_another_plug_never_lends_its_volume_to_this_ones_mass(lab):
    lab.bench.acquire("boyle", "P01", overrides=QUICK)
    suffer(lab, "wrong-plug=1")
    lab.bench.acquire("boyle", "P01", overrides=QUICK | {"weigh": False})
    plug = measured(lab)
    assert "grain_density_g_cm3" not in plug.values
    assert "P01-boyle-001.h5 has" in plug.flags[0]


@pytest.mark.parametrize("kind", ["boyle", "nmr", "ultrasonic"])
def test_a_calibration_on_a_plug_is_not_put_in_force(lab, kind):
    suffer(lab, "wrong-standard=0.01")
    with pytest.raises(InputError, match=rf"{kind}-002 is not put in force, and {kind}-001 stays"):
        lab.bench.calibrate(kind, overrides={} if kind == "nmr" else {"repeats": 1})
    in_force = lambda: {state.calibration.id for state in lab.bench.calibrations()}  # noqa: E731
    assert f"{kind}-001" in in_force()
    lab.bench.accept_calibration(kind)
    assert f"{kind}-002" in in_force()


def test_runs_around_a_failed_check_are_flagged_until_one_passes(lab, cli):
    lab.edit("ask_temperature = true", "")
    runs = [lab.bench.acquire("boyle", "P01", overrides=QUICK)]
    assert lab.bench.check_standard("boyle", overrides=QUICK).passed
    suffer(lab, "warm-holder=3")
    runs.append(lab.bench.acquire("boyle", "P02", overrides=QUICK))
    assert cli("calibrate", "boyle", "--check", "--project", lab.folder).code == 1
    runs.append(lab.bench.acquire("boyle", "P03", overrides=QUICK))
    assert "boyle-check-002 failed" in lab.warnings
    process(lab.folder, jobs=1)
    flags = [" ".join(plug.flags) for plug in evaluate(Project.open(lab.folder)).plugs]
    assert flags[0] == ""
    assert "before the failed check" in flags[1]
    assert "after the failed check" in flags[2]


def test_an_impossible_density_is_flagged(lab):
    with (lab.folder / "samples.csv").open("a", encoding="utf-8") as table:
        table.write("X,,,50,38,1925000,,,\n")
    flags = evaluate(Project.open(lab.folder)).plugs[-1].flags
    assert any(flag.startswith("Dry density is 3.395e+04") for flag in flags)


def test_the_command_line_lists_troubles_and_refuses_unknown_ones(cli, tmp_path):
    listed = json.loads(cli("sim", "troubles", "--json").out)
    assert len(listed) == 14
    assert listed[0].keys() == {"name", "bench", "size", "about"}
    for wrong, cure in (("damp", "did you mean damp-plug"), ("damp-plug=wet", "plain number")):
        outcome = cli("demo", tmp_path / "demo", "--trouble", wrong)
        assert (outcome.code, cure in outcome.err) == (2, True)


def test_brine_has_the_handbooks_density_and_hydrogen_index():
    assert [brine_density(w) for w in (0.04, 0.1, 0.2)] == pytest.approx(
        [1.0268, 1.0707, 1.1478], abs=0.001
    )
    assert [hydrogen_index(w) for w in (0.035, 0.2)] == pytest.approx([0.99, 0.92], abs=0.002)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(st.floats(40, 900), st.floats(1500, 9000), st.integers(0, 99))
def test_an_exponential_tail_is_extrapolated_within_its_uncertainty(seconds, size, seed):
    times = np.arange(2.0, 400, 2)
    noise = np.random.default_rng(seed).normal(0, 12, times.size)
    left, sd = still_to_come(times, 5e5 + size * np.exp(-times / seconds) + noise, 400)
    assert abs(left + size * np.exp(-400 / seconds)) < 4 * sd + 12
    assert still_to_come(times, 5e5 + noise, 400) == (0, 0)
