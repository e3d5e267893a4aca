"""Limits, safe states and the lock."""

import errno
import os
import shutil
import signal
import threading
from types import SimpleNamespace

import pytest

from corebench.config.errors import InputError, InstrumentError, StorageError
from corebench.formats.runs import journal, read_run
from corebench.workflows.measure import (
    Job,
    Reading,
    RecordStored,
    StoppedError,
    UnsafeError,
    open_bench,
)

SHORT_PATH = {"pressures": ["500 psi", "1000 psi"], "unloading": []}


def assert_cell_is_safe(lab):
    hardware = lab.hardware
    assert hardware.pressure < 30
    assert not hardware.pumping
    assert not hardware.source_on


@pytest.mark.parametrize(
    ("kind", "overrides", "cause"),
    [
        ("ultrasonic", {"pressures": ["500 psi", "60 MPa"]}, "above the bench's max_pressure"),
        ("ultrasonic", {"pressures": ["5000 bar"]}, "above the bench's max_pressure"),
        ("ultrasonic", {"pressures": [6000]}, "needs a unit"),
        ("ultrasonic", {"pressures": ["6000 psi", "5000 psi"]}, "must rise"),
        ("ultrasonic", {"ramp": "100 psi/s"}, "max_ramp"),
        ("ultrasonic", {"amplitude": "15 V"}, "max_amplitude"),
        ("ultrasonic", {"waves": ["s2"]}, "none for the wave"),
        ("ultrasonic", {"presures": []}, "did you mean pressures"),
        ("cpmg", {"echo_spacing": "110 us"}, "duty cycle"),
        ("boyle", {"min_charge": "200 psig"}, "max_pressure"),
        ("boyle", {"min_charge": "50 psi"}, "gauge or absolute"),
    ],
)
def test_a_recipe_beyond_the_limits_is_refused_before_anything_moves(lab, kind, overrides, cause):
    lab.bench.check()
    with pytest.raises(InputError, match=cause):
        lab.bench.acquire(kind, "P01", overrides=overrides)
    assert not list((lab.folder / "runs").iterdir())
    if "bench's" in cause:
        assert not any(wire["requests"] for wire in lab.hardware.traffic.values())


def test_pressure_moves_in_bounded_ramps_under_the_pumps_own_limit(lab):
    lab.bench.acquire("ultrasonic", "P01", overrides={"ramp": "300 psi/min"})
    readings = [e for e in lab.events if isinstance(e, Reading)]
    loading = next(e for e in readings if e.values["set_point"].m_as("psi") == 500)
    assert loading.time.m_as("min") >= (500 - 15) / 300
    hardware = lab.hardware
    assert (hardware.peak, hardware.limit) == pytest.approx((6000, 6300), abs=1)
    assert hardware.largest_step < 60
    assert_cell_is_safe(lab)


def test_a_step_is_measured_only_after_the_hold(lab):
    lab.bench.acquire("ultrasonic", "P01", overrides=SHORT_PATH | {"hold": "7 min"})
    first = next(i for i, e in enumerate(lab.events) if isinstance(e, RecordStored))
    readings = [e for e in lab.events[:first] if isinstance(e, Reading)]
    there = [e.time for e in readings if abs(e.values["pressure"].m_as("psi") - 500) < 10]
    assert (there[-1] - there[0]).m_as("min") >= 7


def test_a_stop_from_another_thread_aborts_the_run_and_makes_the_cell_safe(lab):
    loaded, outcome = threading.Event(), []

    def listener(event):
        if isinstance(event, RecordStored) and event.index == 5:
            loaded.set()
            assert stopped.wait(60)

    def measure():
        with pytest.raises(StoppedError):
            lab.bench.acquire("ultrasonic", "P01")
        outcome.append(read_run(lab.events[-1].run))

    stopped, worker = threading.Event(), threading.Thread(target=measure)
    lab.bench.listeners.append(listener)
    worker.start()
    assert loaded.wait(60)
    with pytest.raises(InputError, match="busy"):
        lab.bench.check()
    with open_bench(lab.folder) as other, pytest.raises(InputError, match="in use"):
        other.acquire("ultrasonic", "P02")
    lab.bench.stop()
    stopped.set()
    worker.join()
    assert (outcome[0].status, len(outcome[0].records)) == ("aborted", 6)
    assert_cell_is_safe(lab)


def test_the_pressure_is_released_even_if_the_source_cannot_be_reached(lab):
    lab.fail("source", "unplug", at=60, lasts="1 day")
    with pytest.raises(
        UnsafeError, match=r"(?s)could not confirm source off.*done: pressure released"
    ):
        lab.bench.acquire("ultrasonic", "P01")
    assert lab.hardware.pressure < 30
    assert not lab.events[-1].safe


def test_a_pump_that_loses_power_ends_the_run_and_is_brought_down(lab):
    lab.fail("pump", "power", at=100)
    with pytest.raises(InstrumentError, match="pump"):
        lab.bench.acquire("ultrasonic", "P01")
    run = read_run(lab.events[-1].run)
    assert (run.status, "Traceback" in run.error, bool(run.records)) == ("failed", True, True)
    assert_cell_is_safe(lab)


def test_a_gas_supply_above_the_limit_is_shut_off_and_vented(lab):
    lab.edit('"140 psig"', '"80 psig"')
    with pytest.raises(InstrumentError, match="turn the regulator down"):
        lab.bench.acquire("boyle", "P01")
    gas = lab.hardware.gas
    assert (gas["fill"], gas["expand"], gas["vent"]) == (False, True, True)
    assert gas["reference"] < 50  # mol/m3; the atmosphere is 41


def test_a_switch_that_dropped_its_relay_costs_a_repeat_and_no_wrong_waveform(lab):
    lab.fail("switch", "power", at=10)
    run = read_run(lab.bench.acquire("ultrasonic", "P01", overrides=SHORT_PATH))
    assert any("taken again" in note.text for note in run.notes)
    assert all(record.data["full_scale"].m_as("V") > 0.1 for record in run.records)


@pytest.mark.parametrize("noticed", ["beforehand", "while writing"])
def test_a_full_disk_stops_the_run_safely_and_it_resumes(lab, monkeypatch, noticed):
    def no_space(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def fill_the_disk(event):
        if isinstance(event, RecordStored) and event.index == 1:
            if noticed == "beforehand":
                monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
            else:
                monkeypatch.setattr(journal.os, "fsync", no_space)

    lab.bench.listeners.append(fill_the_disk)
    with pytest.raises(StorageError, match=r"full|No space"):
        lab.bench.acquire("ultrasonic", "P01", overrides=SHORT_PATH)
    monkeypatch.undo()
    assert_cell_is_safe(lab)
    run = lab.events[-1].run
    assert len(read_run(run).records) == 2
    assert len(read_run(lab.bench.resume(run)).records) == 4


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send these signals to a child")
@pytest.mark.parametrize(("name", "code"), [("SIGINT", 130), ("SIGTERM", 143)])
def test_a_signal_ends_the_command_only_once_the_cell_is_safe(lab, name, code):
    lab.edit("# speed = 100", "speed = 300")
    run = lab.spawn("acquire", "ultrasonic", "--sample", "P01", records=3)[0]["run"]
    for _ in range(2):  # an impatient second one changes nothing
        lab.child.send_signal(getattr(signal, name))
    _, said = lab.child.communicate()
    assert (lab.child.returncode, read_run(run).status) == (code, "aborted")
    assert b"corebench resume" in said
    assert b"Traceback" not in said
    assert_cell_is_safe(lab)


def test_the_operator_is_asked_to_load_and_may_decline(lab):
    class Refuser:
        prompts = []

        def confirm(self, prompt):
            self.prompts.append(prompt.text)
            raise StoppedError("no")

    lab.edit("# prompts = true", "prompts = true")
    lab.bench.operator = Refuser()
    with pytest.raises(StoppedError):
        lab.bench.acquire("ultrasonic", "P03")
    assert Refuser.prompts == ["Jacket P03, mount it in the cell, and close it."]
    assert lab.hardware.peak < 35  # at rest


def test_unattended_a_real_bench_measures_only_what_is_loaded(lab):
    text = (lab.folder / "bench.toml").read_text(encoding="utf-8")
    lab.edit(text[text.index("[simulation]\n") : text.index("[porosimeter]")], "")
    assert len(lab.bench.plan_queue([Job("cpmg", "P01"), Job("ir", "P01")])) == 2
    assert "not weighed" in lab.bench.plan("boyle", "P01").flags[0]
    for jobs in ([Job("cpmg", "P01"), Job("cpmg", "P02")], [Job("boyle-calibration", "")]):
        with pytest.raises(InputError, match="a person must change"):
            lab.bench.plan_queue(jobs)


def test_a_transducer_relay_cannot_also_be_a_gas_valve(lab):
    lab.edit('"numato"\naddress = ""', '"numato"\naddress = "one-board"')
    with pytest.raises(InputError, match="both use relay 0"):
        lab.bench.plan("ultrasonic", "P01")


def test_a_simulated_bench_never_takes_a_real_address(lab):
    lab.edit('or "manual-pump"\naddress = ""', '\naddress = "not-a-port"')
    with pytest.raises(InputError, match="the bench is simulated"):
        lab.bench.acquire("ultrasonic", "P01")
