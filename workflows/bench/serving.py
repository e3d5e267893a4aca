"""Keeps a virtual lab's emulators up, in real time, for other programs, and loads them."""

import json
import socket
import socketserver
import threading
import tomllib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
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
from corebench.config.settings.recipes import DelayRecipe, LengthStandard, VolumeStandard
from corebench.config.toml_files import validate
from corebench.config.units import Q, magnitude
from corebench.formats.durable import write_atomically
from corebench.formats.locks import Lock, local_lock_path
from corebench.sim.lab import Content, VirtualLab
from corebench.sim.rock.well import VirtualWell
from corebench.workflows.bench._simulation import virtual_plug
from corebench.workflows.kinds import read_recipes
from corebench.workflows.store.bench_files import bench_files
from corebench.workflows.store.project import Project

# Each place, and the kind of standard that goes in it.
_PLACES = {"balance": "", "cup": "cm3", "hassler": "cm3", "probe": "cm3", "cell": "mm"}
_PATIENCE = 30.0  # seconds


@contextmanager
def serving(
    folder: Path | None, sample: str = "P01", first_port: int = 0
) -> Iterator[dict[str, dict[str, str]]]:
    """Each emulator's driver and address. At first one virtual plug is in every instrument."""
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
        settings = bench.simulation or SimulationSettings()
        plug = virtual_plug(settings, Sample(id=sample))
        for place in ("balance", "cup", "probe", "cell"):
            lab.load(place, plug)
        served = {}
        for offset, (name, wire) in enumerate(lab.wires.items()):
            port = first_port and first_port + offset
            try:
                served[name] = {"driver": drivers[name], "address": wire.listen(port)}
            except OSError as error:
                raise InputError(f"port {port} is taken; choose another --port") from error
        with _hands(lab, settings, folder):
            yield served


def load(folder: Path | None, place: str, what: str = "", *, desaturated: bool = False) -> None:
    """Tell the lab that serves ``folder`` what is in a place: a plug, a standard, or nothing.

    A standard is named by its volume or length. With no such lab, one with no project is told.
    """
    if place not in _PLACES:
        raise InputError(f"there is no place {place!r}; choose from {', '.join(_PLACES)}")
    lock = next(filter(_is_held, map(_lock_path, (folder or Path(), None))), None)
    if lock is None:
        raise InputError("no virtual lab is being served; start `corebench sim serve` first")
    request = {"place": place, "what": what.strip(), "desaturated": desaturated}
    try:
        port = int(lock.with_suffix(".port").read_bytes())
        with socket.create_connection(("127.0.0.1", port), _PATIENCE) as link:
            link.sendall(f"{json.dumps(request)}\n".encode())
            with link.makefile("rb") as replies:
                refusal = json.loads(replies.readline())
    except (OSError, ValueError) as error:
        raise InputError("the virtual lab does not answer; see what `sim serve` says") from error
    if refusal:
        raise InputError(refusal)


def _lock_path(folder: Path | None) -> Path:
    return local_lock_path(f"sim serve {folder and folder.resolve()}")


def _is_held(path: Path) -> bool:
    try:
        Lock(path, 0).release()
    except TimeoutError:
        return True
    return False


@contextmanager
def _hands(lab: VirtualLab, settings: SimulationSettings, folder: Path | None) -> Iterator[None]:
    """Listen for `load`. The port is written beside a lock, which shows that it is still ours."""

    class Hands(socketserver.StreamRequestHandler):
        timeout = _PATIENCE

        def handle(self) -> None:
            refusal = ""
            try:
                asked = json.loads(self.rfile.readline(4096))
                content = _content(asked["place"], asked["what"], settings, folder)
                lab.load(asked["place"], content, desaturated=bool(asked["desaturated"]))
            except InputError as error:
                refusal = str(error)
            except (OSError, ValueError, KeyError, TypeError):
                refusal = "that is no request to load"
            with suppress(OSError):
                self.wfile.write(f"{json.dumps(refusal)}\n".encode())

    try:
        lock = Lock(_lock_path(folder), 0.2)
    except TimeoutError:  # `load` goes on reaching the lab that was served first
        lock = None
    if lock is None:
        yield
        return
    with socketserver.TCPServer(("127.0.0.1", 0), Hands) as server:
        threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
        try:
            write_atomically(lock.path.with_suffix(".port"), b"%d" % server.server_address[1])
            yield
        finally:
            server.shutdown()
            lock.release()


def _content(place: str, what: str, settings: SimulationSettings, folder: Path | None) -> Content:
    unit, project = _PLACES[place], folder and Project.open(folder)
    if project and what in project.samples:
        return virtual_plug(settings, project.samples[what])
    if not what:
        return None
    if not (unit and what[0] in "0123456789.-"):
        return virtual_plug(settings, project.sample(what) if project else Sample(id=what))
    if (size := magnitude(what, unit, f"a standard in the {place}")) < 0:
        raise InputError(f"a standard of {what} is impossible; give its size, as the prompt does")
    if unit == "cm3":
        return VolumeStandard(volume=Q(size, unit), sd=Q(1e-6, unit)) if size else None
    recipes = read_recipes(folder) if folder else None
    listed = [recipes.get(name) for name in recipes.kinds] if recipes else []
    rods = [rod for recipe in listed if isinstance(recipe, DelayRecipe) for rod in recipe.standards]
    alike = (rod for rod in rods if abs(rod.length.m_as(unit) - size) < 0.01)
    return next(alike, LengthStandard(length=Q(size, unit)))
