"""A bench that another process holds, a person who is away, and a window that closes."""

import errno
import threading
import time

import pytest

from corebench.acquisition.session import Session
from corebench.app.console.models.desk import Desk
from corebench.config.clock import Clock
from corebench.config.errors import InputError
from corebench.formats.locks import Lock
from corebench.workflows import report as reporting
from corebench.workflows.bench import _endings
from corebench.workflows.bench._simulation import Simulation
from corebench.workflows.measure import BusyError

SHORT_PATH = {"pressures": ["500 psi"], "unloading": []}


@pytest.fixture
def nmr_elsewhere(lab):
    """The relaxometer is held by someone else, and 517 psi were left in the cell."""
    from corebench.config.settings.bench import load_bench

    simulation = Simulation(lab.folder, load_bench(lab.folder), Clock(), ["ultrasonic"])
    simulation.lab.pump_by_hand(517 * 6894.757)
    simulation.close()
    lock = Lock(lab.folder / ".simulation" / "nmr.lock", 0)
    yield lock
    lock.release()


def test_a_bench_in_use_hides_no_pressure_left_in_another(lab, nmr_elsewhere, cli):
    flags = cli("check", "--project", lab.folder, "--json").json["flags"]
    assert [words in " ".join(flags) for words in ("still holds 5", "nmr bench is in use")] == [
        1,
        1,
    ]
    with pytest.raises(BusyError, match=r"(?s)in use.*pressure released") as refusal:
        lab.bench.safe()
    assert "NOT BE SAFE" not in str(refusal.value)
    assert lab.hardware.pressure < 30


def test_stop_raises_no_alarm_for_a_bench_in_use_and_its_words_do_not_outlive_it(
    lab, nmr_elsewhere
):
    desk = Desk(lab.folder)

    def until(condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.02)

    def finish():
        until(lambda: not desk.busy and not any(x.status.checking for x in desk.lanes.values()))
        return desk.lanes["nmr"].status

    desk.stop()
    assert (finish().elsewhere, desk.alarm) == (True, "")
    nmr_elsewhere.release()
    desk.look_around()
    until(lambda: not desk.lanes["nmr"].status.elsewhere)
    assert finish().outcome is None
    desk.close()


def test_the_pressure_is_released_before_anyone_is_asked_to_switch_the_pulser_off(lab):
    lab.edit('"keysight-33500" ', '"manual-pulser" ')
    lab.edit("# prompts", "prompts")
    seen = []

    class Person:
        def confirm(self, prompt):
            if "pulser off" in prompt.text:
                seen.append(lab.hardware.pressure)

    lab.bench.operator = Person()
    lab.bench.acquire("ultrasonic", "P01", overrides=SHORT_PATH)
    assert len(seen) == 1
    assert seen[0] < 30


def test_closing_the_window_stops_the_run_and_hands_the_ramp_to_another_process(monkeypatch):
    started, session, ended = [], Session(Clock()), threading.Event()
    monkeypatch.setattr(_endings.subprocess, "Popen", lambda command, **_: started.append(command))
    ended.set()
    assert not _endings.on_console_event(0, session, "lab", ended)  # Ctrl-C comes as a signal
    assert not session.clock.stop.is_set()
    assert _endings.on_console_event(2, session, "lab", ended)
    assert session.clock.stop.is_set()
    assert [command[3] for command in started] == ["safe"]


@pytest.mark.parametrize(
    ("code", "words"), [(errno.ENOSPC, "free some"), (errno.EROFS, "read-only")]
)
def test_a_report_that_cannot_be_written_leaves_the_last_one_whole(tmp_path, code, words):
    def fail(path):
        raise OSError(code, "")

    (tmp_path / "a").write_bytes(b"old")
    with pytest.raises(InputError, match=words):
        reporting._publish(tmp_path, {"a": lambda path: path.write_bytes(b"new"), "b": fail})
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]
