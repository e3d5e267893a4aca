"""Velocities straight from scope files, with no project."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from corebench.analysis.elastic import Trace, pick_arrivals, velocity
from corebench.analysis.elastic.picking import require_plausible_delay
from corebench.analysis.elastic.series import implausible_speed
from corebench.config.errors import InputError
from corebench.config.units import Estimate, Q, Quantity, magnitude
from corebench.formats.scope import read_scope

__all__ = ["FileVelocity", "pick_files", "plot_picks"]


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
    require_plausible_delay(seconds)
    expected = Q(seconds + metres / 4000, "s")
    read = [
        read_scope(file, channel=channel, wave=wave, time_unit=time_unit, expected_arrival=expected)
        for file in files
    ]
    traces = [Trace(scope.times, scope.amplitudes) for scope in read]
    picks = pick_arrivals(traces, wave=wave, length=Q(metres, "m"), delay=Q(seconds, "s"))
    results = []
    for file, scope, trace, pick in zip(files, read, traces, picks, strict=True):
        speed = velocity(length, pick.arrival, delay) if pick.arrival else None
        doubt = implausible_speed(wave, speed.m_as("m/s")[0]) if speed else []
        flags = scope.flags + pick.flags + doubt
        results.append(FileVelocity(Path(file), trace, pick.arrival, speed, flags))
    return results


def plot_picks(results: Sequence[FileVelocity], path: Path | str) -> None:
    """Draw the traces with their picks, as a PNG file."""
    from corebench.reports.chapters.elastic.figures import picked_traces

    if Path(path).suffix.lower() != ".png":
        raise InputError(f"{path}: the plot is a PNG; end its name with .png")
    arrivals = [result.arrival.m_as("us")[0] if result.arrival else None for result in results]
    names, traces = [result.file.name for result in results], [result.trace for result in results]
    Path(path).write_bytes(picked_traces(names, traces, arrivals).png)
