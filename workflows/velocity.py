"""Velocities straight from scope files, with no project."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from corebench.analysis.elastic import Trace, pick_arrivals, velocity
from corebench.config.errors import InputError
from corebench.config.units import Estimate, Q, Quantity, magnitude
from corebench.formats.scope import read_scope

__all__ = ["FileVelocity", "pick_files", "plot_picks"]

_PLAUSIBLE = {"p": (700.0, 7800.0), "s": (350.0, 4600.0)}  # m/s, from loose sand to peridotite


@dataclass(frozen=True)
class FileVelocity:
    """``arrival`` and ``velocity`` are None where the trace has no arrival."""

    file: Path
    trace: Trace
    arrival: Estimate | None
    velocity: Estimate | None
    flags: list[str]


def pick_files(
    files: Sequence[Path | str],
    *,
    wave: Literal["p", "s"],
    length: Estimate | Quantity,
    delay: Estimate | Quantity,
    channel: str | None = None,
    time_unit: str | None = None,
) -> list[FileVelocity]:
    """Pick one plug's traces of one wave, given in the order of the pressure steps."""
    metres = magnitude(length.value if isinstance(length, Estimate) else length, "m", "length")
    seconds = magnitude(delay.value if isinstance(delay, Estimate) else delay, "s", "delay")
    if not 0.001 <= metres <= 3:
        raise InputError(f"a length of {metres:g} m is not a core sample's; check its unit")
    if not 0 <= seconds < 1e-3:
        raise InputError(f"a delay of {seconds:g} s is not a transducer's; check its sign and unit")
    expected = Q(seconds + metres / 4000, "s")
    read = [
        read_scope(file, channel=channel, time_unit=time_unit, expected_arrival=expected)
        for file in files
    ]
    traces = [Trace(scope.times, scope.amplitudes) for scope in read]
    picks = pick_arrivals(traces, wave=wave, length=Q(metres, "m"), delay=Q(seconds, "s"))
    results = []
    for file, scope, trace, pick in zip(files, read, traces, picks, strict=True):
        speed = velocity(length, pick.arrival, delay) if pick.arrival else None
        doubt = _implausible(wave, speed.m_as("m/s")[0]) if speed else []
        flags = scope.flags + pick.flags + doubt
        results.append(FileVelocity(Path(file), trace, pick.arrival, speed, flags))
    return results


def plot_picks(results: Sequence[FileVelocity], path: Path | str) -> None:
    """Draw the traces with their picks, as a PNG file."""
    from corebench.reports._elastic_figures import picked_traces

    arrivals = [result.arrival.m_as("us")[0] if result.arrival else None for result in results]
    names, traces = [result.file.name for result in results], [result.trace for result in results]
    Path(path).write_bytes(picked_traces(names, traces, arrivals).png)


def _implausible(wave: str, speed: float) -> list[str]:
    low, high = _PLAUSIBLE[wave[0]]
    if low <= speed <= high:
        return []
    return [
        f"{speed:.0f} m/s is no usual rock's {wave[0].upper()} velocity; check length and delay."
    ]
