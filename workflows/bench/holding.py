"""Holding the bench for one command: its locks, its drivers, and the signals that stop it."""

import math
import threading
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from corebench.acquisition.events import Listener
from corebench.acquisition.procedure import Station
from corebench.acquisition.session import Session
from corebench.config.clock import Clock, VirtualClock
from corebench.config.errors import InputError
from corebench.config.sample import Sample
from corebench.config.settings.bench import (
    BENCH_FILE,
    BenchSettings,
    InstrumentSettings,
    load_bench,
)
from corebench.formats.locks import Lock, local_lock_path
from corebench.instruments import roles
from corebench.instruments.drivers import find_driver
from corebench.instruments.prompts import Operator
from corebench.instruments.roles import Instrument, Setup
from corebench.workflows.bench._endings import awake, stopping_on_close, stopping_on_signals
from corebench.workflows.kinds import BENCHES

if TYPE_CHECKING:
    from corebench.sim.lab import VirtualLab

_ROLES = {
    "gauge": roles.Gauge, "valves": roles.Relays, "balance": roles.Balance,
    "console": roles.Relaxometer, "pump": roles.Pump, "source": roles.Source, "scope": roles.Scope,
    "switch": roles.Relays, "sleeve_pump": roles.Pump, "pore_pump": roles.Pump,
}  # fmt: skip
_LOCK_WAIT = 1.0  # seconds: long enough for another process's check


class InUseError(InputError):
    """Another process holds the bench."""


class Rig:
    """The bench's drivers. Making them moves nothing and opens no link."""

    def __init__(
        self,
        folder: Path,
        settings: BenchSettings,
        session: Session,
        lab: "VirtualLab | None" = None,
    ) -> None:
        self.folder, self.settings, self.session, self.lab = folder, settings, session, lab
        self._drivers: dict[tuple[str, str], Instrument] = {}

    def station(self, name: str) -> Station:
        if name not in self.settings.stations:
            raise InputError(f"{self.folder / BENCH_FILE} has no [{name}] table; add one")
        settings = self.settings.stations[name]
        instruments = {key: self.instrument(name, key) for key in settings.instruments}
        return BENCHES[name].station(settings, instruments, self.session)

    def instrument(self, station: str, name: str) -> Instrument:
        settings = self.settings.stations[station].instruments[name]
        joined = self._is_second_channel(name)
        # One board may serve two benches.
        key = (settings.driver, name if joined else settings.address or name)
        if key not in self._drivers:
            made = self._make(station, name, settings)
            if joined:
                cast(roles.Pump, made).join(cast(roles.Pump, self.instrument(station, "pump")))
            self._drivers[key] = made
        return self._drivers[key]

    def identities(self, station: str) -> dict[str, Any]:
        """What a run's header keeps of each instrument. Fails if one does not answer."""
        simulated = {"simulated": True} if self.settings.simulation else {}
        return {
            name: {"identity": self.instrument(station, name).identify()}
            | settings.model_dump(mode="json")
            | simulated
            for name, settings in self.settings.stations[station].instruments.items()
        }

    def close(self) -> None:
        for driver in self._drivers.values():
            with suppress(Exception):
                driver.close()

    def _is_second_channel(self, name: str) -> bool:
        cell = self.settings.ultrasonic
        return name == "pore_pump" and cell is not None and cell.shares_a_controller

    def _make(self, station: str, name: str, settings: InstrumentSettings) -> Instrument:
        origin = f"{self.folder / BENCH_FILE}, [{station}.{name}]"
        try:
            driver = find_driver(settings.driver)
        except InputError as error:
            raise InputError(f"{origin}: {error}") from error
        if not issubclass(driver, _ROLES[name]):
            raise InputError(f"{origin}: {settings.driver!r} is not a driver for a {name}")
        address, options = settings.address, dict(settings.model_extra or {})
        if self._is_second_channel(name):
            address = self.instrument(station, "pump").setup.address
        elif self.settings.simulation and not driver.by_hand:
            if address:
                raise InputError(
                    f"{origin} has an address, but the bench is simulated; remove the address, or "
                    "the [simulation] table to use real instruments"
                )
            if settings.driver == "spinsolve":
                options |= {
                    "data_folder": str(self.folder.resolve() / ".simulation"),
                    "shared_as": "",
                }
            if self.lab and name not in self.lab.wires:
                raise InputError(f"{origin}: there is no emulator for {settings.driver!r}")
            address = self.lab.wires[name].listen() if self.lab else ""
        return driver(
            Setup(
                name=name,
                address=address,
                timeout=settings.timeout,
                options=options,
                origin=origin,
                clock=self.session.clock,
                operator=self.session,
                report=self.session.note,
            )
        )


@contextmanager
def hold(
    folder: Path,
    stations: Collection[str],
    *,
    stop: threading.Event,
    operator: Operator | None,
    listeners: Sequence[Listener],
    samples: dict[str, Sample],
) -> Iterator[Rig]:
    """Lock these stations against other processes, and start the emulators if it is simulated."""
    settings = load_bench(folder)
    with ExitStack() as stack:
        stack.enter_context(_locked(folder, settings, stations, _LOCK_WAIT))
        clock, lab = Clock(stop), None
        if simulated := settings.simulation:
            from corebench.workflows.bench._simulation import Simulation, VirtualOperator

            clock = VirtualClock(stop, simulated.speed or math.inf)
            simulation = Simulation(folder, settings, clock, stations)
            stack.callback(simulation.close)
            lab, watcher = simulation.lab, operator if simulated.prompts else None
            operator = VirtualOperator(lab, simulated, samples, watcher)
        else:
            stack.enter_context(awake())
        rig = Rig(folder, settings, Session(clock, operator, listeners), lab)
        stack.callback(rig.close)
        stack.enter_context(stopping_on_signals(rig.session))
        stack.enter_context(stopping_on_close(rig.session, folder))
        yield rig


def in_use(folder: Path, settings: BenchSettings, station: str) -> bool:
    try:
        with _locked(folder, settings, [station], 0):
            return False
    except InUseError:
        return True


def _locks(folder: Path, settings: BenchSettings, stations: Iterable[str]) -> dict[Path, str]:
    """A real instrument is locked by its address, since several projects may share it."""
    locks = {}
    for table in (name for name in stations if name in settings.stations):
        if settings.simulation:
            locks[folder / ".simulation" / f"{table}.lock"] = f"the simulated {table} bench"
        for name, instrument in settings.stations[table].instruments.items():
            if address := instrument.address:
                device = str(Path(address).resolve()) if address.startswith("/") else address
                locks[local_lock_path(device.upper())] = f"the {name} ({address})"
    return locks


@contextmanager
def _locked(
    folder: Path, settings: BenchSettings, stations: Iterable[str], wait: float
) -> Iterator[None]:
    with ExitStack() as stack:
        for path, what in _locks(folder, settings, stations).items():
            path.parent.mkdir(exist_ok=True)
            try:
                stack.callback(Lock(path, wait).release)
            except TimeoutError as error:
                raise InUseError(
                    f"{what} is in use by another corebench process; wait for it, or stop it with "
                    "Ctrl-C, which makes the bench safe"
                ) from error
        yield
