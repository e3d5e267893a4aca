"""Each kind of run and calibration, against the virtual rock's truth."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from corebench.acquisition.nmr._tuning import fit_frequency
from corebench.config.clock import VirtualClock
from corebench.config.errors import InputError, InstrumentError
from corebench.config.settings.bench import load_bench
from corebench.config.units import Q
from corebench.formats.runs import Record, read_run
from corebench.sim.lab import VirtualLab
from corebench.sim.rock.well import EFFECTIVE_PRESSURE, VirtualWell
from corebench.workflows.measure import Reading, RecordStored, RunStarted, RunStopped
from corebench.workflows.process import process
from corebench.workflows.store.project import Project
from corebench.workflows.studies.evaluation import evaluate

PLUG = VirtualWell(5).plugs["P01"]
SHORT_PATH = {"pressures": ["500 psi", "1000 psi"], "unloading": []}


def results(lab, sample="P01"):
    assert not process(lab.folder, jobs=1).failures
    return next(plug for plug in evaluate(Project.open(lab.folder)).plugs if plug.name == sample)


def test_calibration_finds_the_instruments_hidden_constants(lab):
    true = VirtualLab(load_bench(lab.folder), VirtualClock())
    found = {}
    for state in lab.bench.calibrations():
        assert not state.flags + state.calibration.flags
        found |= {name: state.calibration.estimate(name) for name in state.calibration.constants}
    for name, unit, value in [
        ("reference_volume", "m3", true.rig.reference_volume),
        ("cup_volume", "m3", true.rig.cup_volume),
        ("dead_volume", "m3", true.rig.dead_volume),
        ("frequency", "Hz", true.probe.larmor),
        ("pulse_90", "s", true.probe.pulse_90),
    ]:
        estimate, sd = found[name].m_as(unit)
        assert abs(estimate - value) < 4 * sd < 0.05 * value, name
    for wave in "ps":  # a delay includes the picker's own lag, which a plug's pick shares
        assert found[f"delay_{wave}"].m_as("s")[0] == pytest.approx(
            true.cell.delays[wave], abs=1.3e-7
        )


@pytest.mark.parametrize("sense", [1, -1])
def test_tuning_does_not_depend_on_the_receivers_sense_of_rotation(sense):
    played, times = 2e6 + 1e4 * np.arange(-2.0, 3), 1e-5 * np.arange(3, 103)
    signal = np.exp(sense * 2j * np.pi * np.outer(2_007_300 - played, times) - times / 5e-4)
    signal += np.random.default_rng(0).normal(0, 0.02, signal.shape)
    scan = Record({"frequencies": Q(played, "Hz"), "times": Q(times, "s"), "signal": Q(signal, "")})
    assert fit_frequency(scan)[0] == pytest.approx(2_007_300, abs=10)


def test_the_cup_gives_grain_density_and_the_hassler_holder_pore_volume(lab):
    lab.bench.acquire("boyle", "P01")
    assert results(lab).number("grain_density_g_cm3") == pytest.approx(
        PLUG.grain_density / 1e3, abs=0.002
    )
    lab.bench.acquire("hassler", "P02")
    pores = 1e6 * VirtualWell(5).plugs["P02"].pore_volume
    assert results(lab, "P02").number("pore_volume_cm3") == pytest.approx(pores, abs=0.015)


def test_a_leak_is_reported_and_its_expansions_are_marked_unsettled(lab):
    lab.edit("# leak = 0.002", "leak = 0.002")
    run = read_run(
        lab.bench.acquire("boyle", "P01", overrides={"repeats": 1, "settle_within": "2 min"})
    )
    assert "leak test failed" in lab.warnings
    assert run.records[-1].labels["settled"] is False


def test_scans_go_on_until_the_target_signal_to_noise(lab):
    counts = [
        len(read_run(lab.bench.acquire("cpmg", "P01", overrides={"target_snr": snr})).records)
        for snr in (150, 300)
    ]
    assert 2.5 <= counts[1] / counts[0] <= 6  # twice the ratio takes four times the scans
    assert not lab.warnings
    plug = results(lab)
    assert plug.number("nmr_porosity") == pytest.approx(PLUG.porosity, abs=0.005)
    assert plug.number("t2_log_mean_ms") == pytest.approx(1e3 * PLUG.t2_log_mean, rel=0.08)


def test_a_target_out_of_reach_ends_at_max_scans_with_a_warning(lab):
    run = lab.bench.acquire("cpmg", "P01", overrides={"target_snr": 5000, "max_scans": 8})
    assert sum(record.labels["scans"] for record in read_run(run).records) == 8
    assert "short of the target" in lab.warnings


@pytest.mark.parametrize("kind", ["cpmg", "ir"])
def test_a_short_recycle_delay_warns(lab, kind):
    lab.bench.acquire(kind, "P01")
    assert not lab.warnings
    lab.bench.acquire(kind, "P01", overrides={"recycle_delay": "0.3 s"})
    assert "recycle delay, 0.3 s, is short" in lab.warnings


def test_ir_cpmg_stores_a_whole_train_for_each_recovery_time(lab):
    run = lab.bench.acquire("ir-cpmg", "P01", overrides={"echoes": 500, "recovery_steps": 6})
    trains = np.concatenate([record.data["signal"].magnitude for record in read_run(run).records])
    assert trains.shape == (6, 500)
    assert (trains[0].sum() / trains[-1].sum()).real == pytest.approx(-1, abs=0.04)


def test_every_waveform_fills_the_screen_and_none_clips(lab):
    for amplitude in ("10 V", "1 V"):
        run = lab.bench.acquire(
            "ultrasonic", "P01", overrides=SHORT_PATH | {"amplitude": amplitude}
        )
        for record in read_run(run).records:
            share = (
                abs(record.data["waveform"].magnitude).max() / record.data["full_scale"].magnitude
            )
            assert 0.3 <= share <= 0.95


def test_the_second_models_measure_the_same_plug(lab):
    lab.edit('"keller-30" ', '"mensor-cpt6100" ')
    lab.edit('reads = "absolute"', 'reads = "gauge"')
    lab.edit('"helium" ', '"nitrogen" ')
    lab.edit("vent_relay = 2", "vent_relay = 5\nvent_normally_open = true")
    lab.edit('"tektronix-mdo3000" ', '"keysight-infiniivision" ')
    lab.edit('"red-pitaya" ', '"spinsolve" ')
    with pytest.raises(InputError, match=r"recycle_delay = 8; choose from 1, 2, 4, 7, 10"):
        lab.bench.plan("cpmg", "P01")
    lab.edit('"8 s"', '"10 s"', "recipes.toml")
    lab.bench.calibrate("nmr")
    for kind in ("boyle", "cpmg", "ir", "ultrasonic"):
        lab.bench.acquire(kind, "P01")
    plug = results(lab)
    assert plug.number("porosity") == pytest.approx(PLUG.porosity, abs=0.003)
    assert plug.number("nmr_porosity") == pytest.approx(PLUG.porosity, abs=0.007)
    assert plug.number("vp_dry_m_s") == pytest.approx(PLUG.vp(EFFECTIVE_PRESSURE), rel=0.01)


def test_a_bench_worked_by_hand_measures_the_same_plug(lab):
    lab.edit('"isco" ', '"manual-pump" ')
    lab.edit('"keysight-33500" ', '"manual-pulser"\ndescription = "energy 4, damping 3" ')
    lab.edit('"mettler-sics" ', '"manual-balance" ')
    lab.edit('[ultrasonic.switch]\ndriver = "numato"\naddress = ""', "")
    lab.bench.acquire("boyle", "P01")
    run = read_run(lab.bench.acquire("ultrasonic", "P01"))
    assert "energy 4" in run.header.instruments["source"]["identity"]
    assert lab.hardware.pressure == 0
    plug = results(lab)
    assert plug.number("dry_mass_g") == pytest.approx(1e3 * PLUG.dry_mass, abs=0.005)
    assert plug.number("vs_dry_m_s") == pytest.approx(PLUG.vs(EFFECTIVE_PRESSURE), rel=0.015)


def test_a_run_names_its_calibration_and_a_stale_one_warns(lab):
    path = lab.folder / "calibrations" / "boyle-001.json"
    content = json.loads(path.read_text(encoding="utf-8"))
    content["date"] = (datetime.now(UTC) - timedelta(days=9)).isoformat()
    path.write_text(json.dumps(content), encoding="utf-8")
    run = read_run(lab.bench.acquire("boyle", "P01", overrides={"repeats": 1}))
    assert run.header.calibration["id"] == "boyle-001"
    assert "boyle-001 is stale: 9.0 days" in lab.warnings


def test_with_no_calibration_the_console_is_tuned_on_the_plug(lab):
    (lab.folder / "calibrations" / "nmr-001.json").unlink()
    run = read_run(lab.bench.acquire("cpmg", "P01"))
    larmor = VirtualLab(load_bench(lab.folder), VirtualClock()).probe.larmor
    assert run.records[0].data["frequency"].m_as("Hz") == pytest.approx(larmor, abs=30)
    assert "no nmr calibration" in lab.warnings


def test_a_frequency_far_from_the_magnets_is_an_error_and_no_calibration(lab):
    lab.edit('"2 MHz"', '"2.5 MHz"')
    with pytest.raises(InstrumentError, match=r"no signal between 2\.46"):
        lab.bench.calibrate("nmr")
    assert not (lab.folder / "calibrations" / "nmr-002.json").exists()


def test_a_sample_that_the_well_lacks_becomes_a_virtual_plug_of_its_size(lab):
    with pytest.raises(InputError, match="no sample 'X-9'"):
        lab.bench.plan("boyle", "X-9")
    with (lab.folder / "samples.csv").open("a", encoding="utf-8") as table:
        table.write("X-9,2890.5,1,30.00,25.40,,,\n")
    lab.bench.acquire("boyle", "X-9")
    rock = VirtualWell(5).rock_at(2890.5 + VirtualWell(5).shifts["1"])
    assert results(lab, "X-9").number("porosity") == pytest.approx(rock.porosity, abs=0.002)


def test_each_run_has_its_own_noise(lab):
    first, second = (
        read_run(lab.bench.acquire("cpmg", "P01", overrides={"max_scans": 4})) for _ in "12"
    )
    tails = [run.records[0].data["signal"].magnitude[-2000:].real for run in (first, second)]
    assert abs(np.corrcoef(*tails)[0, 1]) < 0.1


def test_a_record_is_readable_when_it_is_announced_and_a_broken_listener_harms_nothing(lab):
    readable = []

    def listener(event):
        if isinstance(event, RecordStored):
            readable.append(len(read_run(event.run).records))
        raise RuntimeError("a display's bug")

    lab.bench.listeners.append(listener)
    lab.bench.acquire("ultrasonic", "P01", overrides=SHORT_PATH)
    assert readable == [1, 2, 3, 4]
    assert (type(lab.events[0]), type(lab.events[-1])) == (RunStarted, RunStopped)
    assert lab.events[-1].status == "complete"


@pytest.mark.parametrize("kind", ["boyle", "ir", "ultrasonic"])
def test_the_plans_duration_is_within_a_fifth_of_the_runs(lab, kind):
    planned = lab.bench.plan(kind, "P01")
    run = lab.bench.acquire(kind, "P01")
    took = [event.time for event in lab.events if isinstance(event, Reading)][-1]
    assert took.m_as("s") == pytest.approx(planned.duration.m_as("s"), rel=0.2)
    assert len(read_run(run).records) == len(planned.steps)
