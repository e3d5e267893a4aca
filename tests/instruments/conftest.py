import tomllib

import pytest

from corebench.config.clock import VirtualClock
from corebench.config.settings.bench import BenchSettings
from corebench.config.units import Q
from corebench.instruments.drivers import find_driver
from corebench.instruments.roles import Setup
from corebench.sim.lab import VirtualLab
from corebench.sim.rock.well import VirtualWell
from corebench.workflows.store.bench_files import bench_files

STATIONS = {
    "porosimeter": ("gauge", "valves", "balance"),
    "nmr": ("console",),
    "ultrasonic": ("pump", "source", "scope", "switch"),
}


class Workshop:
    """A virtual lab with plug P01 everywhere, and one instrument of the model asked for."""

    def __init__(self, name, driver=None, *, faults=(), **options):
        content = tomllib.loads(bench_files(VirtualWell())["bench.toml"])
        table = next(content[s][name] for s, names in STATIONS.items() if name in names)
        table.update(options, driver=driver or table["driver"])
        content["simulation"]["faults"] = [{"instrument": name, **fault} for fault in faults]
        self.clock, self.reports, self.drivers = VirtualClock(), [], []
        self.lab = VirtualLab(BenchSettings.model_validate(content), self.clock)
        self.plug = VirtualWell().plugs["P01"]
        for place in ("balance", "cup", "probe", "cell"):
            self.lab.load(place, self.plug)
        self.name, self.table, self.wire = name, table, self.lab.wires[name]
        self.emulator = self.wire.emulator

    def connect(self, *, pty=False, timeout="2 s"):
        setup = Setup(
            name=self.name,
            address=self.wire.open_pty() if pty else self.wire.listen(),
            timeout=Q(timeout),
            options={k: v for k, v in self.table.items() if k not in ("driver", "address")},
            clock=self.clock,
            report=self.reports.append,
        )
        self.drivers.append(find_driver(self.table["driver"])(setup))
        return self.drivers[-1]


@pytest.fixture
def workshop():
    made = []

    def make(*arguments, **options):
        made.append(Workshop(*arguments, **options))
        return made[-1]

    yield make
    for shop in made:
        for driver in shop.drivers:
            driver.close()
        shop.lab.close()
