"""Oscilloscope traces, from scopes' own files, from arrays that programs saved, and from text."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from corebench.config.errors import InputError
from corebench.config.units import Floats, Q, Quantity, magnitude
from corebench.formats.scope._binary import read_binary_traces
from corebench.formats.scope._recording import MIN_SAMPLES, SECONDS, Channel, Recording, counts_rows
from corebench.formats.scope._text import read_text_traces

__all__ = ["ScopeTrace", "read_scope", "read_scope_series"]


@dataclass(frozen=True)
class ScopeTrace:
    times: Quantity
    amplitudes: Floats  # as the file has them, usually volts
    flags: list[str]
    channel: str = ""


def read_scope(
    path: Path | str,
    *,
    channel: str | None = None,
    wave: str | None = None,
    time_unit: str | None = None,
    expected_arrival: Quantity = Q(15, "us"),
    interval: Quantity | None = None,
) -> ScopeTrace:
    """Read the receiver's trace.

    ``channel`` is its heading, or its number among the amplitude columns; by default it is the one
    headed with ``wave``, or else the one that is not a trigger or a copy of the source.

    What the file says of its times stands. Where it has no times, ``interval`` gives their step.
    Where neither it nor ``time_unit`` gives their unit, that is the only one in which the record
    could hold ``expected_arrival``.
    """
    recording, flags = _read(Path(path)), list[str]()
    if channel is None and wave and _named(recording, wave):
        channel = wave
    chosen = _choose(recording, channel, flags)
    return _trace(recording, chosen, flags, time_unit, expected_arrival, interval)


def read_scope_series(
    path: Path | str,
    *,
    time_unit: str | None = None,
    expected_arrival: Quantity = Q(15, "us"),
    interval: Quantity | None = None,
) -> list[ScopeTrace]:
    """Read every trace of a file that has one for each step, as a row, a column or a frame."""
    recording = _read(Path(path))
    return [
        _trace(recording, channel, [], time_unit, expected_arrival, interval)
        for channel in _receivers(recording)
    ]


def _read(path: Path) -> Recording:
    return read_binary_traces(path) or read_text_traces(path)


def _trace(
    recording: Recording,
    channel: Channel,
    flags: list[str],
    time_unit: str | None,
    expected: Quantity,
    interval: Quantity | None,
) -> ScopeTrace:
    flags = [*recording.flags, *flags, *channel.flags]
    amplitudes = channel.values
    times = _seconds(recording, channel, flags, time_unit, expected, interval)
    present = np.isfinite(times) & np.isfinite(amplitudes)
    inside = np.flatnonzero(present)
    if inside.size < MIN_SAMPLES:
        raise InputError(
            f"{recording.source}: {channel.name} has only {inside.size} samples; it may be cut"
        )
    if missing := inside[-1] - inside[0] + 1 - inside.size:
        flags.append(f"{missing} samples are missing, and are bridged by straight lines.")
    if (stated := recording.settings.points) and inside.size < 0.99 * stated:
        flags.append(f"The file has {inside.size} of its {stated} samples; it may be cut.")
    if abs(amplitudes[inside[-1]]) > 2 * abs(amplitudes[inside[:-1]]).max():
        present[inside[-1]] = False  # a file cut in its last number, which lost its exponent
    return ScopeTrace(Q(times[present], "s"), amplitudes[present], flags, channel.name)


def _named(recording: Recording, wanted: str) -> Channel | None:
    """By its whole heading, or else by what comes before its unit."""

    def key(name: str) -> str:
        return re.sub(r"[\W_]", "", name.casefold())

    for ending in (r"$", r"\s*[(\[].*|[ _/](m?V|Volts?)$|\.Data$"):
        for channel in recording.channels:
            if key(re.sub(ending, "", channel.name, flags=re.IGNORECASE)) == key(wanted):
                return channel
    return None


def _choose(recording: Recording, wanted: str | None, flags: list[str]) -> Channel:
    channels = recording.channels
    if wanted is not None:
        if named := _named(recording, wanted):
            return named
        if wanted.isdecimal() and 1 <= int(wanted) <= len(channels):
            return channels[int(wanted) - 1]
        present = ", ".join(channel.name for channel in channels[:20])
        raise InputError(
            f"{recording.source} has no channel {wanted!r}; its channels are {present}"
        )
    receivers = _receivers(recording)
    chosen = max(receivers, key=_lateness)
    if len(receivers) > 1:
        number = next(n for n, channel in enumerate(channels, 1) if channel is chosen)
        flags.append(
            f"Of {len(channels)} channels, number {number} ({chosen.name}) was read, as its signal "
            "comes last; name another with --channel, or take each as a step with --channel all."
        )
    return chosen


def _receivers(recording: Recording) -> list[Channel]:
    return [
        channel for channel in recording.channels if not _is_square(channel)
    ] or recording.channels


def _is_square(channel: Channel) -> bool:
    """Whether it sits at two levels, as a trigger does."""
    values = channel.values[np.isfinite(channel.values)]
    if not values.size:
        return True
    low, high = np.quantile(values, [0.001, 0.999])
    between = (values > low + 0.15 * (high - low)) & (values < high - 0.15 * (high - low))
    return bool(between.mean() < 0.02)


def _lateness(channel: Channel) -> float:
    values = np.nan_to_num(channel.values, posinf=0, neginf=0)
    energy = (values - np.median(values)) ** 2
    return float(np.searchsorted(np.cumsum(energy), energy.sum() / 2))


def _seconds(
    recording: Recording,
    channel: Channel,
    flags: list[str],
    time_unit: str | None,
    expected: Quantity,
    interval: Quantity | None,
) -> Floats:
    times, settings = channel.times, recording.settings
    given = None if time_unit is None else magnitude(Q(1, time_unit), "s", "the time unit")
    if times is None or (counts_rows(times) and recording.unit is None):
        step = None if interval is None else magnitude(interval, "s", "the interval")
        if step is not None and step <= 0:
            raise InputError("the interval must be more than zero")
        if step := _stated(settings.interval, step, "interval", flags):
            counts = np.arange(channel.values.size) if times is None else times - (times[0] == 1)
            return np.asarray(settings.start(step, flags) + step * counts)
        if times is None:
            raise InputError(
                f"{recording.source}: this is not a scope trace as it stands, for it has neither "
                'times nor their interval; give that, as in --interval "40 ns"'
            )
    stated = recording.unit or (None if counts_rows(times) else settings.unit)
    if scale := _stated(stated, given, "unit of time", flags):
        return times * scale
    return times * _likely_unit(
        recording.source, times, magnitude(expected, "s", "expected_arrival")
    )


def _stated(
    in_file: float | None, given: float | None, name: str, flags: list[str]
) -> float | None:
    if in_file and given and not np.isclose(in_file, given, atol=0):
        flags.append(f"The file states its {name}, {in_file:g} s, so the one given is not used.")
    return in_file or given


def _likely_unit(source: str, times: Floats, expected: float) -> float:
    end = float(np.nanmax(times))
    possible = [scale for scale in SECONDS.values() if 0.4 < end * scale / expected < 400]
    if np.nanmedian(np.diff(times)) < expected / 20 < end:  # a long, fine record, in seconds
        possible = [1.0]
    if counts_rows(times) or not possible:
        raise InputError(
            f"{source}: its first column runs to {end:g} and may not be a time; export times "
            "with the trace, or give their unit with --time-unit or their step with --interval"
        )
    return possible[0]
