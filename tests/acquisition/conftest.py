import json
import shutil
import subprocess
import sys
from types import SimpleNamespace

import pytest

from corebench.sim.benches.cell import PSI
from corebench.workflows.bench._simulation import read_state
from corebench.workflows.measure import Notice, RecordStored, StoppedError, open_bench


@pytest.fixture(scope="session")
def calibrated(simulated_project):
    folder = simulated_project()
    pump = read_state(folder)["hydraulics"] | {"peak": 0.0}  # forget the calibration's
    with (folder / ".simulation" / "ultrasonic.jsonl").open("a", encoding="utf-8") as log:
        print(json.dumps({"hydraulics": pump}), file=log)
    return folder


class Lab:
    """A simulated project of its own, with every event that its bench has sent."""

    def __init__(self, folder, bench):
        self.folder, self.bench, self.events = folder, bench, []
        bench.listeners.append(self.events.append)

    def edit(self, old, new, file="bench.toml"):
        text = (self.folder / file).read_text(encoding="utf-8")
        assert old in text
        (self.folder / file).write_text(text.replace(old, new), encoding="utf-8")

    def fail(self, instrument, kind, at, lasts="3 s"):
        fault = f'{{instrument = "{instrument}", kind = "{kind}", at = {at}, lasts = "{lasts}"}}'
        self.edit("# faults", f"faults = [{fault}]\n#")

    def stop_after(self, index, work):
        """Stop ``work`` once this record is stored, and return its run."""

        def listener(event):
            if isinstance(event, RecordStored) and event.index == index:
                self.bench.stop()

        self.bench.listeners.append(listener)
        with pytest.raises(StoppedError):
            work()
        self.bench.listeners.remove(listener)
        return self.events[-1].run

    @property
    def warnings(self):
        return " ".join(e.text for e in self.events if isinstance(e, Notice) and e.flag)

    @property
    def hardware(self):
        state = read_state(self.folder)
        pump = state["hydraulics"]
        return SimpleNamespace(
            **{name: pump[name] / PSI for name in ("pressure", "peak", "limit", "largest_step")},
            pumping=pump["running"],
            source_on=bool(state["source"]["OUTP"]),
            gas=state["rig"],
            traffic=state["traffic"],
        )

    def spawn(self, *arguments, records):
        """The command line in a process of its own, once it has announced this many records."""
        command = [sys.executable, "-m", "corebench.app", *arguments, "--json"]
        self.child = subprocess.Popen(
            [*command, "--project", self.folder], stdout=subprocess.PIPE, stderr=subprocess.PIPE
        )
        return [json.loads(self.child.stdout.readline()) for _ in range(records)]


@pytest.fixture
def lab(calibrated, tmp_path):
    folder = shutil.copytree(calibrated, tmp_path / "project")
    with open_bench(folder) as bench:
        lab = Lab(folder, bench)
        yield lab
    if child := getattr(lab, "child", None):
        child.kill()
        child.communicate()
