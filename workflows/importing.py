"""Bring other programs' files into a project as runs."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from corebench.config._calibration import Calibration, Constant
from corebench.config.errors import InputError
from corebench.config.units import Q, Quantity, gauge_pa, magnitude
from corebench.formats._peek import peek_header
from corebench.formats.nmr import find_nmr
from corebench.formats.runs import Header, Record, RunWriter
from corebench.formats.scope import read_scope
from corebench.formats.tables import read_table
from corebench.workflows._nmr_signal import import_nmr
from corebench.workflows._project import Project

__all__ = ["ScopeStep", "import_nmr_files", "import_scope_files", "read_scope_steps"]

_WAVES = {"p": "p", "s": "s", "s1": "s", "sx": "s", "s2": "s2", "sy": "s2"}


@dataclass(frozen=True)
class ScopeStep:
    """A scope file, and the conditions that it does not record."""

    file: Path
    wave: str  # p, s or s2; sx and sy are taken for the last two
    confining_pressure: Quantity
    pore_pressure: Quantity | None = None


def import_nmr_files(
    folder: Path | str,
    paths: Sequence[Path | str],
    *,
    sample: str | None = None,
    kind: str | None = None,
    time_unit: str | None = None,
    state: str = "saturated",
) -> list[Path]:
    """Store each NMR measurement in these files or folders as a run. All are read first.

    ``sample`` is by default each path's name. ``state`` may be "desaturated" or "background".
    """
    project = Project.open(folder)
    found = [
        import_nmr(file, sample or path.resolve().stem, kind=kind, time_unit=time_unit, state=state)
        for path in map(Path, paths)
        for file in (path.is_dir() and find_nmr(path)) or [path]
    ]
    return [_store(project, header, records, []) for header, records in found]


def import_scope_files(
    folder: Path | str,
    steps: Sequence[ScopeStep],
    *,
    sample: str,
    delays: Mapping[str, Quantity],
    delay_sd: Quantity = Q(0.05, "us"),
    channel: str | None = None,
    time_unit: str | None = None,
) -> Path:
    """Store one plug's scope files, in the order measured, as an ultrasonic run.

    ``delays`` has the face-to-face delay of each wave. Steps after a wave's highest pressure are
    its unloading leg.
    """
    project, waves = Project.open(folder), [_wave(step.wave) for step in steps]
    known = {_wave(wave): magnitude(delay, "us", "delay") for wave, delay in delays.items()}
    if missing := sorted(set(waves) - known.keys()):
        raise InputError(
            f'the {missing[0]} wave needs its delay, as in --delay "{missing[0]}=5 us"'
        )
    mpa = np.array([gauge_pa(step.confining_pressure, "pressure") / 1e6 for step in steps])
    records, flags = [], []
    for index, (step, wave) in enumerate(zip(steps, waves, strict=True)):
        trace = read_scope(step.file, channel=channel, time_unit=time_unit)
        times = trace.times.m_as("s")
        even, interval = np.linspace(times[0], times[-1], times.size, retstep=True)
        gapless = abs(even - times).max() < 2 * interval
        data = {
            "waveform": Q(
                trace.amplitudes if gapless else np.interp(even, times, trace.amplitudes), "V"
            ),
            "start_time": Q(times[0], "s"),
            "sample_interval": Q(interval, "s"),
            "confining_pressure": Q(mpa[index], "MPa"),
        }
        if step.pore_pressure is not None:
            data["pore_pressure"] = Q(gauge_pa(step.pore_pressure, "pore pressure") / 1e6, "MPa")
        peak = np.where(np.array(waves) == wave, mpa, -np.inf).argmax()
        leg = "loading" if index <= peak else "unloading"
        records.append(Record(data, {"wave": wave, "leg": leg, "file": Path(step.file).name}))
        flags += [f"{Path(step.file).name}: {flag}" for flag in trace.flags]
    sd = magnitude(delay_sd, "us", "delay_sd")
    stated = Calibration(
        id="stated",
        kind="ultrasonic",
        date=datetime.now(UTC),
        constants={f"delay_{w}": Constant(value=us, sd=sd, unit="us") for w, us in known.items()},
    )
    header = Header(
        kind="ultrasonic",
        sample=sample,
        calibration=stated.model_dump(mode="json"),
        source={"format": "scope files"},
    )
    return _store(project, header, records, flags)


def read_scope_steps(path: Path | str) -> list[ScopeStep]:
    """Read a table with the columns file, wave, pressure and perhaps pore pressure."""
    table = read_table(path)
    files, waves = table.require("file", "file name").text, table.require("wave").text
    column = table.require("pressure", "confining pressure", "pc")
    confining, pores = column.to("MPa"), table.find("pore pressure", "pp", "pu")
    pore = pores.to("MPa") if pores else np.full(len(table), np.nan)
    for index in np.flatnonzero(np.isnan(confining)).tolist():
        raise InputError(f"{column.where(index)}: the pressure is missing; fill it in")
    return [
        ScopeStep(Path(path).parent / f, wave, Q(c, "MPa"), None if np.isnan(p) else Q(p, "MPa"))
        for f, wave, c, p in zip(files, waves, confining, pore, strict=True)
    ]


def _wave(name: str) -> str:
    if name.lower() not in _WAVES:
        raise InputError(f"the wave must be one of {', '.join(_WAVES)}, not {name!r}")
    return _WAVES[name.lower()]


def _store(project: Project, header: Header, records: list[Record], flags: list[str]) -> Path:
    """Write the run, unless the project has the same data for the same plug already."""
    digest = hashlib.sha256(
        repr(((header.calibration or {}).get("constants"), header.recipe)).encode()
    )
    for record in records:
        digest.update(b"".join(np.asarray(q.magnitude).tobytes() for q in record.data.values()))
    path = project.new_run_path(header.sample, header.kind)
    for other in sorted(path.parent.glob(f"{path.stem.rpartition('-')[0]}-*.h5")):
        earlier = peek_header(other)
        same = (earlier["source"] or {}).get("data_sha256") == digest.hexdigest()
        if same and earlier["sample"] == header.sample:
            return other
    sample = project.samples.get(header.sample)
    header = replace(
        header,
        sample_details=sample.model_dump(mode="json") if sample else {},
        source={**(header.source or {}), "data_sha256": digest.hexdigest()},
    )
    with RunWriter.create(path, header) as writer:
        for record in records:
            writer.append(record)
        for flag in flags:
            writer.note(flag, flag=True)
    return path
