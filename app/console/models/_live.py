"""What there is to see of a run while it goes on.

The run's thread only keeps what it is handed. Inverting and picking wait until a page asks.
"""

import threading
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from corebench.acquisition.nmr.station import Spectrometer
from corebench.acquisition.porosimeter.station import Porosimeter, slope
from corebench.acquisition.ultrasonic.station import PressureCell
from corebench.analysis import nmr
from corebench.analysis.elastic import pick_arrivals
from corebench.app.console.models.plots import Plot, Series, Shot, points, thinned, waterfall
from corebench.config.calibration import Calibration
from corebench.config.errors import CorebenchError
from corebench.config.units import Floats, Q, Quantity, gauge_pa
from corebench.formats.runs import Record, Run, read_run
from corebench.workflows.kinds import KINDS
from corebench.workflows.measure import Event, Reading, RecordStored, RunStarted
from corebench.workflows.methods.nmr.inversion import log_means
from corebench.workflows.methods.nmr.signal import KIND_NAMES, average
from corebench.workflows.methods.ultrasonic.reduction import drive_of, reference_of, trace_of

_FEWEST_ECHOES = 16
_VALVE_BAR = 0.05  # a change between readings that only a valve can make
_SLOPE_SECONDS = 30


class Live:
    """One run. `hear` is for the run's thread, and `plots` for any other."""

    def __init__(self, started: RunStarted) -> None:
        self.run: Path = started.run
        self.plan = started.plan
        self._relaxation = KIND_NAMES.get(started.plan.kind, "")
        self.revision = 0
        self._stored_before = started.records
        self._records: list[Record] = []
        self._pressures: list[Reading] = []
        self._trains: tuple[Reading, ...] = ()  # one for each doubling of the scans, and the last
        self._drawing = threading.Lock()
        self._drawn: tuple[int, list[Plot]] = -1, []
        self._begun: Run | None = None
        self._spectra: dict[int, nmr.Spectrum] = {}
        self._waterfalls: dict[str, tuple[int, Plot]] = {}

    def hear(self, event: Event) -> None:
        if isinstance(event, RecordStored):
            self._records.append(event.record)
        elif isinstance(event, Reading) and event.name == "echoes":
            kept = self._trains if self._relaxation == "T2" else ()
            if len(kept) > 1 and _scans(kept[-1]) < 2 * _scans(kept[-2]):
                kept = kept[:-1]
            self._trains = (*kept, event)
        elif isinstance(event, Reading):
            self._pressures.append(event)
        else:
            return
        self.revision += 1

    def plots(self) -> list[Plot]:
        """Slow, unless nothing has changed."""
        with self._drawing:
            if self._drawn[0] != (revision := self.revision):
                draw = {Porosimeter: self._gas, Spectrometer: self._nmr, PressureCell: self._cell}
                self._drawn = revision, draw[KINDS[self.plan.kind].bench.station]()
            return self._drawn[1]

    def _beginning(self) -> Run:
        """The file, for its header and what it held before it was resumed."""
        self._begun = self._begun or read_run(self.run)
        return self._begun

    def _all_records(self) -> list[Record]:
        before = self._beginning().records[: self._stored_before] if self._stored_before else []
        return before + self._records

    def _gas(self) -> list[Plot]:
        if not (readings := self._pressures[:]):
            return []
        seconds, bar = _seconds(readings), _values(readings, "pressure")
        whole = Series("Gauge", thinned(seconds / 60, bar))
        return [
            Plot("Gas pressure", "Time (min)", "Pressure (bara)", [whole], f"{bar[-1]:.4f} bara"),
            _settling(seconds, bar, Q(self.plan.recipe["equilibrium"])),
        ]

    def _nmr(self) -> list[Plot]:
        trains = self._trains or self._stored_trains()
        plots = [_recovery(self._all_records())] if "T1" in self._relaxation else []
        if trains and trains[-1].values["signal"].size >= _FEWEST_ECHOES:
            plots.append(_echo_train(trains[-1]))
            if self._relaxation == "T2":
                plots.append(self._sharpening(trains))
        return plots

    def _stored_trains(self) -> tuple[Reading, ...]:
        """A turnkey console sends nothing until a record is complete."""
        records = self._all_records() if self._relaxation == "T2" else []
        counts = {2**power for power in range(len(records).bit_length())} | {len(records)}
        trains = []
        for mean in (average("T2", records[:count]) for count in sorted(counts) if count):
            values = {"echo_times": Q(mean.echo_times, "s"), "signal": Q(mean.values, "")}
            trains.append(Reading("echoes", values | {"scans": Q(mean.scans, "")}, Q(0, "s")))
        return tuple(trains)

    def _sharpening(self, trains: Sequence[Reading]) -> Plot:
        known, self._spectra = self._spectra, {}
        series = []
        for place, train in enumerate(trains, 1):
            scans, values = _scans(train), train.values
            found = known.get(scans)
            if found is None:
                found = nmr.invert_t2(values["echo_times"], values["signal"].magnitude)
            self._spectra[scans] = found
            curve = points(found.grid.m_as("ms"), found.amplitudes)
            if place == len(trains):
                series.append(Series(f"{scans} scans", curve))
            else:
                series.append(Series(f"{scans}", curve, "line", "grey", place / len(trains)))
        last = self._spectra[_scans(trains[-1])]
        mean, sd = last.log_mean.m_as("ms"), last.log_mean_sd.m_as("ms")
        note = f"log mean {mean:.1f} ± {sd:.1f} ms" if np.isfinite(mean + sd) else "no signal"
        return Plot("T2 spectrum", "T2 (ms)", "Amplitude", series, note, log_x=True)

    def _cell(self) -> list[Plot]:
        plots = []
        for name in ("confining", "pore"):
            if not (readings := [r for r in self._pressures[:] if r.name == name]):
                continue
            minutes = _seconds(readings) / 60
            psi, wanted = _values(readings, "pressure"), _values(readings, "set_point")
            series = [
                Series("Pressure", thinned(minutes, psi)),
                Series("Set point", thinned(minutes, wanted), "band", "orange", 0.5),
            ]
            note = f"{psi[-1]:.0f} psi, set to {wanted[-1]:.0f} psi"
            title = f"{name.capitalize()} pressure"
            plots.append(Plot(title, "Time (min)", "Pressure (psi)", series, note))
        records = self._all_records()
        for wave in self.plan.recipe["waves"]:
            own = [record for record in records if record.labels["wave"] == wave]
            if own and self._waterfalls.get(wave, (0,))[0] != len(own):
                self._waterfalls[wave] = len(own), self._picked(wave, own)
        return plots + [plot for _, plot in self._waterfalls.values()]

    def _picked(self, wave: str, records: list[Record]) -> Plot:
        header, title = self._beginning().header, f"{wave.upper()} wave"
        lengths = [Q(text).m_as("mm") for text in header.sample_details.get("lengths", ())]
        length, delay = Q(np.mean(lengths), "mm") if lengths else None, None
        guides: dict[str, Any] = {}
        if "standard_length" in records[-1].data:
            length = records[-1].data["standard_length"]
            records = [record for record in records if record.data["standard_length"] == length]
        elif header.calibration:
            calibration = Calibration(**header.calibration)
            delays = {name: Q(c.value, c.unit) for name, c in calibration.constants.items()}
            if (delay := delays.get(f"delay_{wave}")) is not None:
                guides["reference"] = reference_of(calibration, wave, drive_of(self._beginning()))
            p_traces = [trace_of(r) for r in self._all_records() if r.labels.get("wave") == "p"]
            if wave != "p" and "delay_p" in delays:
                with_p = [*p_traces, *[None] * len(records)][: len(records)]
                guides |= {"with_p": with_p, "p_delay": delays["delay_p"]}
        traces, labels = [trace_of(r) for r in records], [step_label(r) for r in records]
        try:
            if length is None:
                raise CorebenchError("the plug has no length")
            picks = pick_arrivals(
                traces,
                wave="p" if wave == "p" else "s",
                length=length,
                delay=Q(0, "us") if delay is None else delay,
                **guides,
            )
        except CorebenchError as error:
            bare = [Shot(*pair, None, None) for pair in zip(labels, traces, strict=True)]
            return waterfall(title, bare, note=f"not picked: {error}")
        shots = [
            Shot(
                label,
                trace,
                pick.arrival.m_as("us")[0] if pick.arrival else None,
                None if pick.period is None else pick.period.m_as("us"),
            )
            for label, trace, pick in zip(labels, traces, picks, strict=True)
        ]
        last = picks[-1]
        found = "{:.2f} ± {:.2f} µs".format(*last.arrival.m_as("us")) if last.arrival else ""
        return waterfall(title, shots, note=" ".join([found, *last.flags]).strip())


def step_label(record: Record) -> str:
    pressure = record.data.get("set_pressure", record.data["confining_pressure"])
    mpa = float(gauge_pa(pressure, "pressure")) / 1e6  # written as the flags write it
    return f"{mpa:.1f} MPa" + (" ↓" if record.labels["leg"] == "unloading" else "")


def _scans(train: Reading) -> int:
    return int(train.values["scans"].magnitude)


def _seconds(readings: Sequence[Reading]) -> Floats:
    seconds = np.array([reading.time.magnitude for reading in readings], dtype=float)
    return np.asarray(seconds - seconds[0])


def _values(readings: Sequence[Reading], name: str) -> Floats:
    """In the first one's unit, which all share: converting each would take too long."""
    return np.array([reading.values[name].magnitude for reading in readings], dtype=float)


def _settling(seconds: Floats, bar: Floats, limit: Quantity) -> Plot:
    """The last stretch of some length between two moves of a valve."""
    edges = [0, *(np.flatnonzero(abs(np.diff(bar)) > _VALVE_BAR) + 1), bar.size]
    stretches = [slice(a, b) for a, b in pairwise(edges) if b - a >= 5]
    series, note = [], ""
    if stretches:
        seconds, bar = seconds[stretches[-1]], bar[stretches[-1]]
        series = [Series("Gauge", thinned(seconds - seconds[0], 1000 * (bar - bar[-1])))]
        recent = seconds >= seconds[-1] - _SLOPE_SECONDS
        if np.ptp(seconds[recent]):
            drift = Q(slope(seconds[recent], bar[recent]), "bar/s").to(limit.units)
            note = f"drift {drift.magnitude:+.3f}; settled below {limit:~C}"
    return Plot("Settling", "Time since a valve moved (s)", "Above the last (mbar)", series, note)


def _echo_train(train: Reading) -> Plot:
    signal = train.values["signal"].magnitude
    rows = np.array([train.values["echo_times"].m_as("ms"), nmr.phase(signal).real])
    note = f"{_scans(train)} scans, signal-to-noise {nmr.signal_to_noise(signal):.0f}"
    series = [Series("Echoes", points(*log_means(rows, 600)[0]))]
    return Plot("Echo train", "Time (ms)", "Signal", series, note, log_x=True)


def _recovery(records: Sequence[Record]) -> Plot:
    series = []
    if records:
        times = np.concatenate([record.data["recovery_times"].m_as("ms") for record in records])
        signals = [record.data["signal"].magnitude for record in records]
        starts = np.concatenate([s if s.ndim == 1 else s[:, :4].mean(axis=1) for s in signals])
        # The first point is inverted however few follow, so it gives the phase.
        sign = -1 if records[0].labels.get("recovery") == "inversion" else 1
        turned = sign * (starts * np.exp(-1j * np.angle(starts[0]))).real
        series = [Series("First echoes", points(times, turned), "dots")]
    return Plot("Recovery", "Recovery time (ms)", "Signal", series, log_x=True)
