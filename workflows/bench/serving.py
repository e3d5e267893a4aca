"""Keeps a virtual lab's emulators up, in real time, for other programs."""

import tomllib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from corebench.config.clock import Clock
from corebench.config.errors import InputError
from corebench.config.sample import Sample
from corebench.config.settings.bench import (
    BENCH_FILE,
    BenchSettings,
    SimulationSettings,
    load_bench,
)
from corebench.config.toml_files import validate
from corebench.sim.lab import VirtualLab
from corebench.sim.rock.well import VirtualWell
from corebench.workflows.bench._simulation import virtual_plug
from corebench.workflows.store.bench_files import bench_files


@contextmanager
def serving(
    folder: Path | None, sample: str = "P01", first_port: int = 0
) -> Iterator[dict[str, dict[str, str]]]:
    """Each emulator's driver and address. The same virtual plug is in every instrument."""
    if folder is None:
        default = tomllib.loads(bench_files(VirtualWell())[BENCH_FILE])
        bench = validate(default, BenchSettings, BENCH_FILE)
    else:
        bench = load_bench(folder)
    drivers = {
        name: instrument.driver
        for station in bench.stations.values()
        for name, instrument in station.instruments.items()
    }
    with closing(VirtualLab(bench, Clock())) as lab:
        plug = virtual_plug(bench.simulation or SimulationSettings(), Sample(id=sample))
        for place in ("balance", "cup", "probe", "cell"):
            lab.load(place, plug)
        served = {}
        for offset, (name, wire) in enumerate(lab.wires.items()):
            port = first_port and first_port + offset
            try:
                served[name] = {"driver": drivers[name], "address": wire.listen(port)}
            except OSError as error:
                raise InputError(f"port {port} is taken; choose another --port") from error
        yield served
