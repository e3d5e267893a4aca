import io
import json
import re
import socket
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from corebench.config.errors import InputError
from corebench.config.units import Q
from corebench.formats.runs import read_run
from corebench.instruments.drivers import driver_names
from corebench.workflows.bench.serving import serving
from corebench.workflows.measure import Job, RecordStored, open_bench, read_jobs
from corebench.workflows.projects import init


def test_acquire_prints_one_line_for_each_record_and_nothing_else(lab, cli):
    outcome = cli("acquire", "boyle", "--project", lab.folder, "--sample", "P01", "--json")
    run = str(lab.folder / "runs" / "P01-boyle-001.h5")
    lines = [json.loads(line) for line in outcome.out.splitlines()]
    assert lines == [{"event": "record", "run": run, "index": index} for index in range(5)]


def test_a_dry_run_lists_the_steps_and_touches_nothing(lab, cli):
    before = {path: path.read_bytes() for path in lab.folder.rglob("*") if path.is_file()}
    arguments = ("acquire", "ultrasonic", "--project", lab.folder, "--sample", "P01", "--dry-run")
    changes = ('pressures=["615 psi"]', "unloading=[]", "hold=5 min", 'waves=["p"]')
    plan = cli(*arguments, "--json", *(f"--set={change}" for change in changes)).json
    assert [step["text"] for step in plan["steps"]] == ["P wave at 615 psi, loading"]
    assert plan["duration_s"] == pytest.approx(60 + 300 + 60, abs=6)
    assert "S wave at 6000 psi" in cli(*arguments).out
    assert before == {path: path.read_bytes() for path in lab.folder.rglob("*") if path.is_file()}


def test_calibrate_prints_the_constants(lab, cli):
    assert "pulse_90" in cli("calibrate", "nmr", "--project", lab.folder).out
    assert "choose from boyle" in cli("calibrate", "nrm", "--project", lab.folder).err


def test_check_names_each_instrument_and_the_one_that_fails(lab, cli):
    found = cli("check", "--project", lab.folder, "--json").json["instruments"]
    assert [state["ok"] for state in found] == [True] * 8
    lab.fail("gauge", "unplug", at=1, lasts="1 day")
    outcome = cli("check", "--project", lab.folder)
    assert (outcome.code, outcome.out.count("FAILED")) == (2, 1)
    assert "error: gauge" in outcome.err


def test_a_new_real_bench_reaches_nothing_and_says_what_to_enter(tmp_path, cli):
    init(tmp_path)
    outcome = cli("check", "--project", tmp_path)
    assert (outcome.code, outcome.err.count("address is empty")) == (2, 8)
    assert "list your steel standards" in cli("calibrate", "boyle", "--project", tmp_path).err


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("bench.toml", "max_ramp", "max_rmap", "did you mean max_ramp"),
        ("bench.toml", '"7000 psi"', "7000", "max_pressure.*needs a unit"),
        ("bench.toml", '"7000 psi"', '"7000 m"', "cannot be converted"),
        ("bench.toml", '"isco" ', '"isko" ', r"ultrasonic.pump.*choose from.*isco"),
        ("bench.toml", '"isco" ', '"numato" ', "not a driver for a pump"),
        ("bench.toml", "trigger_channel", "trigger_chanel", "did you mean trigger_channel"),
        ("recipes.toml", "[ultrasonic]", "[ultrasonics]", "did you mean ultrasonic"),
        ("recipes.toml", "averages = 64", "averages = 60", "averages"),
    ],
)
def test_a_mistake_in_a_file_names_the_file_and_the_cure(lab, cli, file, old, new, message):
    lab.edit(old, new, file)
    outcome = cli("acquire", "ultrasonic", "--project", lab.folder, "--sample", "P01")
    assert outcome.code == 2
    assert re.search(f"{file}.*{message}", outcome.err)


def test_the_terminal_waits_for_enter_unless_told_yes(lab, cli, monkeypatch):
    lab.edit("# prompts = true", "prompts = true")
    arguments = ("acquire", "cpmg", "--project", lab.folder, "--sample", "P01", "--set=max_scans=4")
    monkeypatch.setattr(sys, "stdin", io.StringIO("\n"))
    assert "Put P01, saturated and wiped, in the probe. Then press Enter" in cli(*arguments).err
    assert "add --yes" in cli(*arguments).err
    assert cli(*arguments, "--yes").code == 0


def test_a_typed_reading_is_asked_again_until_it_has_a_unit(monkeypatch):
    from corebench.app.commands._terminal import Terminal
    from corebench.workflows.measure import Prompt

    monkeypatch.setattr(sys, "stdin", io.StringIO("64.5\n64,5 g\n64.5 mm\n64.5 g\n"))
    assert Terminal(as_json=False).enter(Prompt(text="", topic="mass", unit="g")) == Q("64.5 g")


def test_a_queue_is_read_from_a_table(tmp_path):
    table = tmp_path / "night.csv"
    table.write_text("Sample;Recipe\nP01;cpmg\n007;hassler\n", encoding="utf-8")
    assert read_jobs(table) == [Job("cpmg", "P01"), Job("hassler", "007")]


def test_sim_serve_answers_another_program():
    command = [sys.executable, "-m", "corebench.app", "sim", "serve", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            _, host, port, _ = json.loads(server.stdout.readline())["scope"]["address"].split("::")
            assert host == "127.0.0.1"
            with socket.create_connection((host, int(port)), timeout=30) as connection:
                connection.sendall(b"*IDN?\n")
                assert connection.recv(100).startswith(b"TEKTRONIX,MDO3")
        finally:
            server.kill()


def real_project(folder, table):
    init(folder)
    (folder / "bench.toml").write_text(table, encoding="utf-8")
    with (folder / "samples.csv").open("a", encoding="utf-8") as samples:
        samples.write("P01,,,,,,,\n")
    return folder


def test_two_projects_cannot_drive_one_instrument(tmp_path):
    """On the wall clock, with a bench.toml that does not know it talks to an emulator."""
    with ExitStack() as stack:
        address = stack.enter_context(serving(None))["console"]["address"]
        table = f'[nmr.console]\ndriver = "red-pitaya"\naddress = "{address}"\n'
        first, second = (
            stack.enter_context(open_bench(real_project(tmp_path / name, table))) for name in "ab"
        )
        refusals = []

        def intrude(event):
            if isinstance(event, RecordStored):
                with pytest.raises(InputError) as refusal:
                    second.acquire("cpmg", "P01")
                assert second.check()[0].in_use
                refusals.append(str(refusal.value))

        first.listeners.append(intrude)
        quick = {"state": "background", "echoes": 50, "max_scans": 4, "recycle_delay": "10 ms"}
        assert read_run(first.acquire("cpmg", "P01", overrides=quick)).status == "complete"
        assert f"the console ({address}) is in use" in refusals[0]
        assert not second.check()[0].error


def test_the_manuals_own_driver_plugs_in_through_its_entry_point(tmp_path, monkeypatch):
    manual = (Path(__file__).parents[2] / "docs" / "instruments.md").read_text(encoding="utf-8")
    (tmp_path / "my_lab.py").write_text(re.search(r"(?s)```python\n(.*?)```", manual)[1], "utf-8")
    package = tmp_path / "my_lab-1.0.dist-info"
    package.mkdir()
    (package / "METADATA").write_text("Name: my-lab\nVersion: 1.0\n", encoding="utf-8")
    points = "[corebench.drivers]\nmy-balance = my_lab:MyBalance\n"
    (package / "entry_points.txt").write_text(points, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    assert "my-balance" in driver_names()
    with serving(None) as served:
        table = '[porosimeter]\nmax_pressure = "140 psig"\n'
        for name, driver in (
            ("gauge", "keller-30"),
            ("valves", "numato"),
            ("balance", "my-balance"),
        ):
            address = served[name]["address"]
            table += f'[porosimeter.{name}]\ndriver = "{driver}"\naddress = "{address}"\n'
            table += 'reads = "absolute"\n' * (name == "gauge")
        with open_bench(real_project(tmp_path / "project", table)) as bench:
            assert "XS204" in bench.check()[2].identity
