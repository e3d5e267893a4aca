"""Oscilloscope traces: Tektronix and Keysight CSV, and plain columns under any header lines."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from corebench.config.errors import InputError
from corebench.config.units import Floats, Q, Quantity, magnitude
from corebench.formats.tables import DataColumn, DataTable, read_table
from corebench.formats.text import read_text

__all__ = ["ScopeTrace", "read_scope"]

_MIN_SAMPLES = 32
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


@dataclass(frozen=True)
class ScopeTrace:
    times: Quantity
    amplitudes: Floats  # as the file has them, usually volts
    flags: list[str]


def read_scope(
    path: Path | str,
    *,
    channel: str | None = None,
    wave: str | None = None,
    time_unit: str | None = None,
    expected_arrival: Quantity = Q(15, "us"),
) -> ScopeTrace:
    """Read the receiver's trace.

    ``channel`` is its heading, or its number among the amplitude columns; by default it is the one
    headed with ``wave``, or else the one that is not a trigger or a copy of the source.

    Where neither the file nor ``time_unit`` gives
    the unit, it is the only one in which the record could hold ``expected_arrival``.
    """
    table = read_table(path)
    numeric = [column for column in table.columns if _is_sampled(column)]
    clocks = [column for column in numeric if _rises(column)]
    channels = [column for column in numeric if column not in clocks]
    if not (clocks and channels):
        raise InputError(
            f"{path}: this is not a scope trace, or it is cut; it needs a column of rising times "
            f"and one of amplitudes, with at least {_MIN_SAMPLES} rows"
        )
    clock, flags = min(clocks, key=_counts_rows), list(table.flags)
    if channel is None and wave and table.find(wave) in channels:
        channel = wave
    signal = _choose(table, channels, channel, flags)
    times, amplitudes = clock.numbers(), signal.numbers(flags=flags)
    present = np.isfinite(times) & np.isfinite(amplitudes)
    inside = np.flatnonzero(present)
    if missing := inside[-1] - inside[0] + 1 - inside.size:
        flags.append(f"{missing} samples are missing, and are bridged by straight lines.")
    stated = re.search(r"(?im)^(?:record length|points):?\s+(\d+)$", "\n".join(table.notes))
    if stated and inside.size < 0.99 * int(stated[1]):
        flags.append(f"The file has {inside.size} of its {stated[1]} samples; it may be cut.")
    if abs(amplitudes[inside[-1]]) > 2 * abs(amplitudes[inside[:-1]]).max():
        present[inside[-1]] = False  # a file cut in its last number, which lost its exponent
    if axis := _sequence_axis(table, clock):
        times = axis[0] + axis[1] * times
    else:
        expected = magnitude(expected_arrival, "s", "expected_arrival")
        times = times * _time_scale(table, clock, time_unit, expected)
    return ScopeTrace(Q(times[present], "s"), amplitudes[present], flags)


def _sequence_axis(table: DataTable, clock: DataColumn) -> tuple[float, float] | None:
    """Rigol numbers its samples, and puts their start and increment in a line of the header."""
    if _counts_rows(clock) and Path(table.source).suffix.lower() == ".csv":
        head = read_text(Path(table.source))[:500].replace('"', "").splitlines()[:2]
        fields = dict(zip(*(re.split("[,;]", line.lower()) for line in head), strict=False))
        with suppress(KeyError, ValueError):
            return float(fields["start"]), float(fields["increment"])
    return None


def _is_sampled(column: DataColumn) -> bool:
    """Not so for the settings that older scopes write in columns beside the trace."""
    if not column.is_numeric:
        return False
    present = np.isfinite(column.numbers(flags=[]))
    return bool(present.sum() >= max(_MIN_SAMPLES, present.size / 2))


def _steps(column: DataColumn) -> Floats:
    values = column.numbers(flags=[])
    return np.diff(values[np.isfinite(values)])


def _rises(column: DataColumn) -> bool:
    steps = _steps(column)
    return bool((steps >= 0).all() and np.count_nonzero(steps) >= _MIN_SAMPLES - 1)


def _counts_rows(column: DataColumn) -> bool:
    return bool((_steps(column) == 1).all())


def _choose(
    table: DataTable, channels: list[DataColumn], wanted: str | None, flags: list[str]
) -> DataColumn:
    if wanted is not None:
        if (named := table.find(wanted)) in channels:
            return named
        if wanted.isdecimal() and 1 <= int(wanted) <= len(channels):
            return channels[int(wanted) - 1]
        present = ", ".join(column.header for column in channels)
        raise InputError(f"{table.source} has no channel {wanted!r}; its channels are {present}")
    receivers = [column for column in channels if not _is_square(column)] or channels
    chosen = max(receivers, key=_lateness)
    if len(receivers) > 1:
        flags.append(
            f"Of {len(channels)} channels, number {channels.index(chosen) + 1} ({chosen.header}) "
            "was read, as its signal comes last; name another with --channel."
        )
    return chosen


def _is_square(column: DataColumn) -> bool:
    """Whether it sits at two levels, as a trigger does."""
    values = column.numbers(flags=[])
    low, high = np.nanquantile(values, [0.001, 0.999])
    between = (values > low + 0.15 * (high - low)) & (values < high - 0.15 * (high - low))
    return bool(between.mean() < 0.02)


def _lateness(column: DataColumn) -> float:
    values = column.numbers(flags=[])
    energy = np.nan_to_num(values - np.nanmedian(values)) ** 2
    return float(np.searchsorted(np.cumsum(energy), energy.sum() / 2))


def _time_scale(table: DataTable, clock: DataColumn, unit: str | None, expected: float) -> float:
    """Seconds for each unit of the time column."""
    if unit is not None:
        return magnitude(Q(1, unit), "s", "the time unit")
    if clock.unit in _SECONDS:
        return _SECONDS[clock.unit]
    end = float(np.nanmax(clock.numbers()))
    possible = [scale for scale in _SECONDS.values() if 0.4 < end * scale / expected < 400]
    if np.median(_steps(clock)) < expected / 20 < end:  # a long record, finely sampled, in seconds
        possible = [1.0]
    if _counts_rows(clock) or not possible:
        raise InputError(
            f"{table.source}: its first column runs to {end:g} and may not be a time; "
            "export times with the trace, or give their unit with --time-unit"
        )
    return possible[0]
