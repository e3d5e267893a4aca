"""Velocities straight from scope files, with no project."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from corebench.analysis.elastic import Pick, Trace, pick_arrivals, velocity
from corebench.analysis.elastic.picking import require_plausible_delay
from corebench.analysis.elastic.series import implausible_ratio, implausible_speed, series_doubts
from corebench.config.errors import InputError
from corebench.config.units import Estimate, Q, Quantity, magnitude
from corebench.formats.scope import read_scope, read_scope_series

__all__ = ["FileVelocity", "pick_files", "plot_picks"]


@dataclass(frozen=True)
class FileVelocity:
    """``arrival`` and ``velocity`` are None where the trace has no arrival.

    The rival is another arrival that stays likely, if there is one.
    """

    file: Path
    trace: Trace
    arrival: Estimate | None
    velocity: Estimate | None
    flags: list[str]
    rival_arrival: Quantity | None = None
    rival_velocity: Quantity | None = None
    channel: str = ""  # where a file gave several steps


def pick_files(
    files: Sequence[Path | str],
    *,
    wave: Literal["p", "s"],
    length: Estimate | Quantity,
    delay: Estimate | Quantity,
    channel: str | None = None,
    time_unit: str | None = None,
    reference: Path | str | None = None,
    with_p: Sequence[Path | str] | None = None,
    p_delay: Estimate | Quantity | None = None,
    anchors: Mapping[int, Quantity] | None = None,
    interval: Quantity | None = None,
) -> list[FileVelocity]:
    """Pick one plug's traces of one wave, given in the order of the pressure steps.

    ``reference`` is the same transducers face to face, and ``delay`` its first break. For S,
    ``with_p`` has the P trace of each step, and ``p_delay`` their delay. ``anchors`` are a
    person's picks, by the trace's number from 0, which the series then follows. With ``channel``
    "all", each trace in a file is a step.
    """
    metres = Q(magnitude(_value(length), "m", "length"), "m")
    if not 0.001 <= metres.magnitude <= 3:
        raise InputError(
            f"a length of {metres.magnitude:g} m is not a core sample's; check its unit"
        )
    if bool(with_p) != (p_delay is not None):
        raise InputError("the P traces and their delay go together; give --with-p and --p-delay")
    own_delay, delay_of_p = _delay(delay), None if p_delay is None else _delay(p_delay)
    read = partial(_read, channel=channel, time_unit=time_unit, interval=interval)
    expected = own_delay + metres / Q(4000, "m/s")
    shots, p_shots = read(files, wave, expected), read(with_p or [], "p", expected)
    pulses = read([reference] if reference else [], wave, max(own_delay, Q(5, "us")))
    if len(pulses) > 1:
        raise InputError(f"{reference} has {len(pulses)} traces; a reference is one")
    p_traces = [shot.trace for shot in p_shots]
    p_picks = (
        []
        if delay_of_p is None
        else pick_arrivals(p_traces, wave="p", length=metres, delay=delay_of_p)
    )
    picks = pick_arrivals(
        [shot.trace for shot in shots],
        wave=wave,
        length=metres,
        delay=own_delay,
        reference=pulses[0].trace if pulses else None,
        with_p=p_traces or None,
        p_delay=delay_of_p,
        p_picks=p_picks,
        anchors=anchors,
    )
    results = [
        _picked(shot, pick, wave, length, delay) for shot, pick in zip(shots, picks, strict=True)
    ]
    for result in results:
        result.flags.extend(f"Reference: {flag}" for pulse in pulses for flag in pulse.flags)
    for result, shot, pick in zip(results, p_shots, p_picks, strict=False):
        result.flags.extend(f"P trace: {flag}" for flag in shot.flags)
        if result.velocity and pick.arrival and p_delay is not None:
            vp = velocity(length, pick.arrival, p_delay).m_as("m/s")[0]
            result.flags.extend(implausible_ratio(vp, result.velocity.m_as("m/s")[0]))
    _check_series(results, picks, own_delay)
    return results


def _value(given: Estimate | Quantity) -> Quantity:
    return given.value if isinstance(given, Estimate) else given


def _delay(given: Estimate | Quantity) -> Quantity:
    seconds = magnitude(_value(given), "s", "delay")
    require_plausible_delay(seconds)
    return Q(seconds, "s")


def _read(
    files: Sequence[Path | str],
    wave: str,
    expected: Quantity,
    *,
    channel: str | None,
    **timing: Any,
) -> list[FileVelocity]:
    """The traces, not yet picked."""
    found = []
    for file in map(Path, files):
        if channel == "all":
            scopes = read_scope_series(file, expected_arrival=expected, **timing)
        else:
            scopes = [
                read_scope(file, channel=channel, wave=wave, expected_arrival=expected, **timing)
            ]
        found += [
            FileVelocity(
                file,
                Trace(s.times, s.amplitudes),
                None,
                None,
                s.flags,
                channel=s.channel if len(scopes) > 1 else "",
            )
            for s in scopes
        ]
    return found


def _picked(
    shot: FileVelocity,
    pick: Pick,
    wave: str,
    length: Estimate | Quantity,
    delay: Estimate | Quantity,
) -> FileVelocity:
    speed = velocity(length, pick.arrival, delay) if pick.arrival else None
    flags = shot.flags + pick.flags
    flags += implausible_speed(wave, speed.m_as("m/s")[0]) if speed else []
    rival = None if pick.rival is None else velocity(length, pick.rival, delay).value
    if pick.rival is not None and rival is not None:
        flags.append(
            f"The other is at {pick.rival.m_as('us'):.2f} us ({rival.m_as('m/s'):.0f} m/s)."
        )
    return FileVelocity(
        shot.file, shot.trace, pick.arrival, speed, flags, pick.rival, rival, shot.channel
    )


def _check_series(results: Sequence[FileVelocity], picks: Sequence[Pick], delay: Quantity) -> None:
    timed, speeds, sds = [], [], []
    for result, pick in zip(results, picks, strict=True):
        if pick.arrival and result.velocity and pick.shared_sd is not None:
            (time, sd), speed = pick.arrival.m_as("us"), result.velocity.m_as("m/s")[0]
            own_sd = np.sqrt(sd**2 - pick.shared_sd.m_as("us") ** 2)
            timed.append(result)
            speeds.append(speed)
            sds.append(speed * own_sd / (time - delay.m_as("us")))
    for result, flags in zip(timed, series_doubts(np.array(speeds), np.array(sds)), strict=True):
        result.flags.extend(flags)


def plot_picks(results: Sequence[FileVelocity], path: Path | str) -> None:
    """Draw the traces with their picks, as a PNG file."""
    from corebench.reports.chapters.elastic.figures import picked_traces

    if Path(path).suffix.lower() != ".png":
        raise InputError(f"{path}: the plot is a PNG; end its name with .png")
    arrivals = [result.arrival.m_as("us")[0] if result.arrival else None for result in results]
    names, traces = (
        [result.channel or result.file.name for result in results],
        [result.trace for result in results],
    )
    rivals = [None if r.rival_arrival is None else r.rival_arrival.m_as("us") for r in results]
    Path(path).write_bytes(picked_traces(names, traces, arrivals, rivals).png)
