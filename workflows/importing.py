"""Bring other programs' files into a project as runs."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from corebench.analysis.elastic.picking import Trace, evenly_sampled, require_plausible_delay
from corebench.analysis.elastic.series import on_loading
from corebench.config.calibration import Calibration, Constant
from corebench.config.errors import InputError
from corebench.config.units import Q, Quantity, gauge_pa, magnitude
from corebench.formats.nmr import Measurement, find_nmr, list_nmr
from corebench.formats.runs import Header, Record
from corebench.formats.scope import ScopeTrace, read_scope, read_scope_series
from corebench.formats.tables import read_table
from corebench.formats.tables.velocities import fluid_named
from corebench.workflows.methods.nmr.drainage import pressure_in
from corebench.workflows.methods.nmr.signal import import_nmr
from corebench.workflows.methods.ultrasonic.calibration import stored_pulse
from corebench.workflows.notebooks import Notebook, import_notebook
from corebench.workflows.review import require_within, set_anchor
from corebench.workflows.store.imported import store_imported
from corebench.workflows.store.project import Project

__all__ = [
    "Notebook",
    "ScopeStep",
    "import_nmr_files",
    "import_notebook",
    "import_scope_files",
    "read_scope_steps",
]

_WAVES = {"p": "p", "s": "s", "s1": "s", "sx": "s", "s2": "s2", "sy": "s2"}


@dataclass(frozen=True)
class ScopeStep:
    """A scope file, and the conditions that it does not record."""

    file: Path
    wave: str  # p, s or s2; sx and sy are taken for the last two
    confining_pressure: Quantity
    pore_pressure: Quantity | None = None
    channel: str | None = None
    fluid: str | None = None  # dry, or the liquid in the pores


def import_nmr_files(
    folder: Path | str,
    paths: Sequence[Path | str],
    *,
    sample: str | None = None,
    kind: str | None = None,
    time_unit: str | None = None,
    state: str = "saturated",
    echo_time: Quantity | str | None = None,
    capillary_pressure: Quantity | str | None = None,
) -> list[Path]:
    """Store each NMR measurement in these files or folders as a run. All are read first.

    ``sample`` is by default each path's name. ``state`` may be "desaturated" or "background".
    A desaturated plug's ``capillary_pressure`` is by default that in its file's name, if any.
    """
    project = Project.open(folder)
    if capillary_pressure is not None and state != "desaturated":
        raise InputError("a capillary pressure is that of a drained plug; add --state desaturated")
    found = []
    for path in map(Path, paths):
        vendors = [Measurement(file) for file in find_nmr(path)] if path.is_dir() else []
        for file, sheet in vendors or ([Measurement(path)] if path.is_dir() else list_nmr(path)):
            named = pressure_in(sheet or file.stem) if state == "desaturated" else None
            pressure = named and named[0]
            if capillary_pressure is not None:
                pressure = Q(magnitude(capillary_pressure, "MPa", "the capillary pressure"), "MPa")
            found.append(
                import_nmr(
                    file,
                    sample or sheet or path.resolve().stem,
                    kind=kind,
                    time_unit=time_unit,
                    state="saturated" if pressure is not None and not pressure.m else state,
                    capillary_pressure=pressure if pressure is not None and pressure.m else None,
                    sheet=sheet,
                    echo_time=echo_time,
                )
            )
    return [store_imported(project, header, records, []) for header, records in found]


def import_scope_files(
    folder: Path | str,
    steps: Sequence[ScopeStep],
    *,
    sample: str,
    delays: Mapping[str, Quantity],
    delay_sd: Quantity = Q(0.05, "us"),
    channel: str | None = None,
    time_unit: str | None = None,
    references: Mapping[str, Path | str] | None = None,
    anchors: Mapping[int, Quantity] | None = None,
    interval: Quantity | None = None,
    fluid: str | None = None,
) -> Path:
    """Store one plug's scope files, in the order measured, as an ultrasonic run.

    ``delays`` has the face-to-face delay of each wave. Steps after a wave's highest effective
    pressure are its unloading leg. ``references`` has any wave's trace face to face, and P steps
    guide the S steps at their pressure. ``anchors`` are a person's picks, by the step's number
    from 0; they are kept in project.toml. With ``channel`` "all", the steps that name one file
    take its traces in turn. ``fluid`` is dry, water, brine, oil or saturated; if neither it nor
    the steps say, a pore pressure means saturated, with a flag.
    """
    project, waves = Project.open(folder), [_wave(step.wave) for step in steps]
    known = {_wave(wave): magnitude(delay, "us", "delay") for wave, delay in delays.items()}
    if missing := sorted(set(waves) - known.keys()):
        raise InputError(
            f'the {missing[0]} wave needs its delay, as in --delay "{missing[0]}=5 us"'
        )
    for microseconds in known.values():
        require_plausible_delay(microseconds / 1e6)
    effective, pore = np.array([_pressures_mpa(step) for step in steps]).reshape(-1, 2).T
    own = {wave: np.array(waves) == wave for wave in waves}
    legs = {wave: iter(on_loading(effective[rows], pore[rows])) for wave, rows in own.items()}
    filled = _fluid_label([fluid, *(step.fluid for step in steps)])
    records, flags = [], []
    traces = _read_steps(steps, channel, time_unit=time_unit, interval=interval)
    for step, wave, trace in zip(steps, waves, traces, strict=True):
        labels = {"wave": wave, "leg": "loading" if next(legs[wave]) else "unloading"}
        records.append(
            Record(_data(step, trace), {**labels, **filled, "file": Path(step.file).name})
        )
        flags += [f"{Path(step.file).name}: {flag}" for flag in trace.flags]
    sd = magnitude(delay_sd, "us", "delay_sd")
    pulses = {}
    for name, file in (references or {}).items():
        if (wave := _wave(name)) not in waves:
            raise InputError(f"{file} is a reference for {wave}, but no step is of that wave")
        trace = read_scope(
            file,
            channel=None if channel == "all" else channel,
            wave=name,
            time_unit=time_unit,
            interval=interval,
        )
        pulses[wave] = stored_pulse(
            [Trace(trace.times, trace.amplitudes)], known[wave], known[wave]
        )
        flags += [f"{Path(file).name}: {flag}" for flag in trace.flags]
    for number, arrival in (anchors or {}).items():
        require_within(records, "the import", number, arrival)
    stated = Calibration(
        id="stated",
        kind="ultrasonic",
        date=datetime.now(UTC),
        constants={f"delay_{w}": Constant(value=us, sd=sd, unit="us") for w, us in known.items()},
        pulses=pulses,
    )
    header = Header(
        kind="ultrasonic",
        sample=sample,
        calibration=stated.model_dump(mode="json"),
        source={"format": "scope files"},
    )
    path = store_imported(project, header, records, flags)
    for number, arrival in (anchors or {}).items():
        set_anchor(folder, path, number, arrival)
    return path


def _read_steps(steps: Sequence[ScopeStep], channel: str | None, **timing: Any) -> list[ScopeTrace]:
    if channel != "all":
        return [
            read_scope(s.file, channel=s.channel or channel, wave=s.wave, **timing) for s in steps
        ]
    waiting = {}
    for file, count in Counter(step.file for step in steps).items():
        waiting[file] = read_scope_series(file, **timing)
        if len(waiting[file]) != count:
            raise InputError(
                f"{file} has {len(waiting[file])} traces for {count} pressures; give one each"
            )
    return [waiting[step.file].pop(0) for step in steps]


def _fluid_label(said: Sequence[str | None]) -> dict[str, str]:
    named = {text: fluid_named(text) for text in said if text}
    for text in (text for text, fluid in named.items() if fluid is None):
        raise InputError(f"the fluid is dry, water, brine, oil or saturated, not {text!r}")
    fluids = set(map(str, named.values()))
    if len(fluids) > 1 and "dry" not in fluids:
        fluids.discard("saturated")
    if len(fluids) > 1:
        raise InputError(f"a run has one fluid, not {' and '.join(sorted(fluids))}; import each")
    return {"fluid": fluids.pop()} if fluids else {}


def _pressures_mpa(step: ScopeStep) -> tuple[float, float]:
    """Effective and pore."""
    pore = Q(0, "Pa") if step.pore_pressure is None else step.pore_pressure
    pascals = gauge_pa(step.confining_pressure, "pressure") - gauge_pa(pore, "pore pressure")
    if not -0.2e6 < pascals < 1e9:  # a gauge may read a little below zero
        raise InputError(
            f"{step.file}: no cell holds an effective pressure of {pascals / 1e6:g} MPa"
        )
    return float(pascals) / 1e6, float(gauge_pa(pore, "pore pressure")) / 1e6


def _data(step: ScopeStep, trace: ScopeTrace) -> dict[str, Quantity]:
    times, volts = evenly_sampled(Trace(trace.times, trace.amplitudes))
    pressures = {"confining_pressure": step.confining_pressure, "pore_pressure": step.pore_pressure}
    return {
        "waveform": Q(volts, "V"),
        "start_time": Q(times[0], "s"),
        "sample_interval": Q(np.ptp(times) / (times.size - 1), "s"),
    } | {name: Q(gauge_pa(p, name) / 1e6, "MPa") for name, p in pressures.items() if p is not None}


def read_scope_steps(path: Path | str) -> list[ScopeStep]:
    """Read a table of file, wave and pressure, and perhaps pore pressure, channel and fluid."""
    table = read_table(path)
    for doubt in table.flags:
        raise InputError(f"{path}: {doubt} Put that right first, as a run cannot be corrected")
    files, waves = table.require("file", "file name").text, table.require("wave").text
    column = table.require("pressure", "confining pressure", "pc")
    confining, pores = column.to("MPa"), table.find("pore pressure", "pp", "pu")
    pore = [
        None if np.isnan(p) else Q(p, "MPa")
        for p in (pores.to("MPa") if pores else confining * np.nan)
    ]
    channels = named.text if (named := table.find("channel")) else [""] * len(table)
    fluids = (
        named.text if (named := table.find("fluid", "pore fluid", "state")) else [""] * len(table)
    )
    for index in np.flatnonzero(np.isnan(confining)).tolist():
        raise InputError(f"{column.where(index)}: the pressure is missing; fill it in")
    return [
        ScopeStep(
            Path(path).parent / file, wave, Q(mpa, "MPa"), inside, channel or None, fluid or None
        )
        for file, wave, mpa, inside, channel, fluid in zip(
            files, waves, confining, pore, channels, fluids, strict=True
        )
    ]


def _wave(name: str) -> str:
    if name.lower() not in _WAVES:
        raise InputError(f"the wave must be one of {', '.join(_WAVES)}, not {name!r}")
    return _WAVES[name.lower()]
