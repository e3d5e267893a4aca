"""One case of the campaign: a run in a child process, its trouble, and its recovery."""

import multiprocessing
import os
import random
import re
import shutil
import time
from collections import Counter

from _campaign_disk import Disk
from _campaign_judge import Judge, stress_path
from _campaign_lab import KINDS, edit

from corebench.config.errors import CorebenchError
from corebench.formats.runs import is_run, read_run
from corebench.formats.runs.entries import record_entry
from corebench.sim.benches.cell import PSI
from corebench.workflows.bench._simulation import read_state
from corebench.workflows.measure import (
    BusyError,
    RecordStored,
    StoppedError,
    UnsafeError,
    open_bench,
)
from corebench.workflows.process import process

LINK_FAULTS = ("timeout", "late", "garble", "split", "checksum", "busy", "unplug", "power")
CRASHES = ("kill", "power cut", "terminate")
TROUBLES = (
    "kill",
    "power cut",
    *LINK_FAULTS[:4],
    "kill",
    "power cut",
    *LINK_FAULTS[4:],
    "terminate",
    "manual pulser",
    "in use",
)
BREAKDOWNS = ("burst jacket", "pump stuck", "pump leaks", "pore_pump stuck", "pore_pump leaks")
_CAN_FORK = "forkserver" in multiprocessing.get_all_start_methods()
CONTEXT = multiprocessing.get_context("forkserver" if _CAN_FORK else "spawn")
_PRELOADED = "measure", "projects", "process", "studies.evaluation", "bench._simulation"
CONTEXT.set_forkserver_preload(
    [*(f"corebench.workflows.{name}" for name in _PRELOADED), "filelock", "h5py", "pyvisa_py"]
)


def measure(folder, kind, sample, run, disk, pipe):
    """The child: it starts the run or resumes it, and announces each record to its parent."""

    def announce(event):
        if isinstance(event, RecordStored):
            pipe.send(("record", event.index, record_entry(event.record).digest()))

    if disk:
        disk.watch_syncs()
    with open_bench(folder, listeners=[announce]) as bench:
        pipe.send(("ready",))
        try:
            bench.resume(run) if is_run(run) else bench.acquire(kind, sample)
        except CorebenchError as error:
            pipe.send(("unsafe" if isinstance(error, UnsafeError) else "error", str(error)))


def occupy(folder, pipe):
    """A child that keeps the porosimeter in the middle of a run until its parent says."""

    def wait(event):
        if isinstance(event, RecordStored) and event.index == 0:
            pipe.send("measuring")
            pipe.recv()

    with open_bench(folder, listeners=[wait]) as bench:
        bench.acquire("boyle", "P12")


class Absent:
    """An operator who stops the run after some records, and comes back only to the pulser."""

    def __init__(self, folder, records):
        self.folder, self.records, self.bench, self.waiting_psi = folder, records, None, []

    def __call__(self, event):
        if isinstance(event, RecordStored) and event.index == self.records:
            self.bench.stop()

    def confirm(self, prompt):
        if prompt.topic == "pulser" and prompt.details["burst"] is None:
            self.waiting_psi.append(read_state(self.folder)["hydraulics"]["pressure"] / PSI)


class Case:
    def __init__(self, lab, usual, scratch, options, number):
        self.random = random.Random(f"{options.seed} {number}")
        self.lab, self.scratch, self.ignore_syncs = lab, scratch, options.ignore_syncs
        self.folder = scratch / "project"
        troubles = (*TROUBLES, *BREAKDOWNS) if options.saturated else TROUBLES
        self.trouble = options.only or troubles[number % len(troubles)]
        kinds = {"busy": ("ultrasonic", "ultrasonic", "boyle"), "checksum": ("boyle", "ultrasonic")}
        kinds |= dict.fromkeys(("manual pulser", "in use"), ("ultrasonic",))
        usual_kinds = [options.kind] if options.kind else (*KINDS, "boyle", "ultrasonic")
        self.kind = self.random.choice(kinds.get(self.trouble, usual_kinds))
        self.kind = "ultrasonic" if options.saturated else self.kind
        self.sample = f"P{self.random.randint(1, 11):02d}"
        self.run = self.folder / "runs" / f"{self.sample}-{self.kind}-001.h5"
        self.seconds, self.requests = usual[self.kind]
        self.ramps_hold = True
        self.announced, self.counts, self.problems, self.errors = [], Counter(), [], {}

    def play(self):
        if self.trouble in CRASHES:
            self.crash_until_it_lands()
            if self.random.random() < 0.4:  # and again, while it recovers and resumes
                self.crash(self.seconds / 2)
        elif self.trouble in BREAKDOWNS:
            self.start_afresh()
            self.break_a_part()
        elif self.trouble == "in use":
            self.crash_until_it_lands()
            self.make_safe_beside_another_process()
        else:
            self.start_afresh()
            self.stop_a_manual_pulser() if self.trouble == "manual pulser" else self.fail_a_link()
        if self.trouble in CRASHES[:2] and self.random.random() < 0.5:
            with open_bench(self.folder) as bench:
                bench.safe()
            self.fail("left unsafe", Judge(self.folder, self.sample).hazards(self.kind))
        if not (self.run.exists() and self.counts["finished"]):
            self.fail("incomplete", [ending[1] for ending in self.child()[1]])
        self.judge()

    def start_afresh(self):
        shutil.rmtree(self.scratch, ignore_errors=True)
        shutil.copytree(self.lab, self.folder)
        self.announced = []

    def crash_until_it_lands(self):
        self.start_afresh()
        self.seconds *= 1.3  # a new process is slower, and the very end must be reached too
        while not (landed := self.crash(self.seconds)) or (
            self.ignore_syncs and not self.announced
        ):
            self.seconds *= 1.2 if landed else 0.7
            self.start_afresh()

    def crash(self, within):
        disk = None
        if self.trouble == "power cut":
            disk = Disk(self.run.parent, self.scratch / "platter", self.ignore_syncs)
        code, endings = self.child(self.random.uniform(0, within), disk)
        self.fail("incomplete", [ending[1] for ending in endings])
        if code == 0:
            return False
        self.counts["injected"] += 1
        if disk:
            disk.cut_power(self.random)
        if self.trouble == "terminate" and os.name != "nt":
            self.fail("left unsafe", Judge(self.folder, self.sample).hazards(self.kind))
        return True

    def break_a_part(self):
        """Then it is mended, and the run goes on."""
        part, how = ("jacket", "") if self.trouble == "burst jacket" else self.trouble.split()
        peak = max(pressure for _, pressure in stress_path(self.lab))
        at, leaks = self.random.randint(600, peak + 800), str(how == "leaks").lower()
        breakdown = f'breakdowns = [{{part="{part}", at="{at} psi", leaks={leaks}}}]'
        edit(self.folder / "bench.toml", {"# faults": f"{breakdown}\n#"})
        _, endings = self.child()
        self.counts["injected"] += 1
        self.ramps_hold = False
        if not endings or not re.search(rf"\b{part}\b", endings[0][1]):
            self.fail("incomplete", [f"the {part} gave way, but the run ended with {endings}"])
        hazards = Judge(self.folder, self.sample).hazards(self.kind)
        told = part != "jacket" and endings and endings[0][0] == "unsafe"
        # A dead pump may leave its own pressure, and a dead pore pump the confining one too.
        self.fail(
            "left unsafe", [h for h in hazards if not told or (part == "pump" and "pore" in h)]
        )
        shutil.copy(self.lab / "bench.toml", self.folder)

    def stop_a_manual_pulser(self):
        changes = {'"keysight-33500" ': '"manual-pulser" ', "# prompts =": "prompts ="}
        edit(self.folder / "bench.toml", changes)
        person = Absent(self.folder, self.random.randint(0, 2 * len(stress_path(self.lab)) - 2))
        with open_bench(self.folder, operator=person, listeners=[person]) as person.bench:
            try:
                person.bench.acquire(self.kind, self.sample)
            except StoppedError:
                self.counts["injected"] += 1
        waited = [f"{psi:.0f} psi waited for a person" for psi in person.waiting_psi if psi > 40]
        self.fail("left unsafe", waited if person.waiting_psi else ["the pulser was left on"])

    def make_safe_beside_another_process(self):
        ours, theirs = CONTEXT.Pipe()
        other = CONTEXT.Process(target=occupy, args=(self.folder, theirs))
        other.start()
        ours.recv()
        with open_bench(self.folder) as bench:
            states = bench.check()  # by when a pump killed on its last step down has come to rest
            loaded = "cell under pressure" in Judge(self.folder, self.sample).hazards(self.kind)
            told = {s.station for s in states if s.in_use} == {"porosimeter"}
            hidden = loaded and not any(state.pressure_left for state in states)
            try:
                bench.safe()
                told = False
            except BusyError:
                pass
        ours.send("go on")
        other.join()
        self.fail("left unsafe", ["check hid the pressure"] * hidden)
        self.fail("left unsafe", Judge(self.folder, self.sample).hazards(self.kind))
        self.fail(
            "incomplete", ["the other run was missed or harmed"] * (not told or other.exitcode != 0)
        )

    def fail_a_link(self):
        names = list(self.requests)
        other = {"busy": "balance", "checksum": "gauge"}.get(self.trouble)
        likely = other and ("pump", "pore_pump", other)
        name = self.random.choice([n for n in names if n in likely] if likely else names)
        lasts = self.random.choice((3, 3, 3, 20, 50, 1000))
        times = self.random.randint(1, 12 if self.trouble == "garble" else 3)
        early = range(1, self.requests[name] * 9 // 10 + 2)
        faults = ", ".join(
            f'{{instrument="{name}", kind="{self.trouble}", at={at}, lasts="{lasts} s"}}'
            for at in self.random.sample(early, min(times, len(early)))
        )
        edit(self.folder / "bench.toml", {"# faults": f"faults = [{faults}]\n#"})
        _, endings = self.child()
        self.counts["injected"] += len(read_state(self.folder)["traffic"][name]["faults"])
        shutil.copy(self.lab / "bench.toml", self.folder)
        self.counts["finished"] += not endings
        self.ramps_hold = not endings or "pump" not in name
        if not endings or endings[0][0] == "error":
            self.fail("left unsafe", Judge(self.folder, self.sample).hazards(self.kind))
        elif lasts < 50:  # only a link that stays down may keep the bench from safety
            self.fail("left unsafe", [endings[0][1]])
        named = name if "pore_pump" in names else f"(pore_)?{name}"  # one controller may work both
        if endings and not re.search(rf"\b{named}\b", endings[0][1]):
            self.fail("incomplete", [f"the {name} failed, but the message is: {endings[0][1]}"])

    def child(self, stop_after=None, disk=None):
        self.counts["resumed"] |= is_run(self.run)
        ours, theirs = CONTEXT.Pipe(duplex=False)
        arguments = (self.folder, self.kind, self.sample, self.run, disk, theirs)
        child = CONTEXT.Process(target=measure, args=arguments)
        child.start()
        theirs.close()
        ours.recv()
        if stop_after is not None:
            time.sleep(stop_after)
            child.terminate() if self.trouble == "terminate" else child.kill()
        endings = []
        while True:
            try:
                message = ours.recv()
            except EOFError:
                break
            (self.announced if message[0] == "record" else endings).append(message)
        child.join()
        if stop_after is None and child.exitcode:
            self.fail("incomplete", [f"the child exited with {child.exitcode}"])
        return child.exitcode, endings

    def judge(self):
        judge, run = Judge(self.folder, self.sample), read_run(self.run)
        stored = [record_entry(record).digest() for record in run.records]
        lost = [i for _, i, digest in self.announced if stored[i : i + 1] != [digest]]
        self.counts["records"] += len(self.announced)
        self.fail("records lost", [f"record {index}" for index in lost])
        self.fail("wrong values", judge.wrong_values(run))
        self.fail("limit passed", judge.excesses(self.ramps_hold))
        self.fail("margin broken", judge.narrow_margin())
        self.fail("incomplete", judge.gaps(run))
        if self.kind == "ultrasonic":  # moduli need the plug's density
            with open_bench(self.folder) as bench:
                bench.acquire("boyle", self.sample)
        self.fail("incomplete", list(process(self.folder, jobs=1).failures.values()))
        self.fail("inaccurate", judge.inaccuracies(run, self.errors))

    def fail(self, promise, causes):
        self.counts[promise] += len(causes)
        self.problems += [f"{promise}: {cause}" for cause in causes]
