"""First breaks of a plug's waveforms, made consistent across its pressure series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from corebench.analysis.elastic._breaks import CLIPPED, Break, Sampled
from corebench.analysis.elastic._face_to_face import face_to_face
from corebench.analysis.elastic._first_arrivals import first_breaks
from corebench.analysis.elastic._following import follow
from corebench.analysis.elastic._loss import phase_leads
from corebench.analysis.elastic._onset import find_arrival, fit_onset
from corebench.analysis.elastic._steps import Guides, PStep, reference_pulse
from corebench.analysis.uncertain import from_input, to_estimate
from corebench.config.errors import ImpossibleError, InputError
from corebench.config.units import Estimate, Floats, Q, Quantity, magnitude, magnitudes

FASTEST_ROCK = 9000.0  # m/s; olivine is 8600
_FASTEST_SHEAR = 5300.0  # and 5000


@dataclass(frozen=True)
class Trace:
    """A waveform, with times counted from the trigger."""

    times: Quantity
    amplitudes: ArrayLike


@dataclass(frozen=True)
class Pick:
    """``arrival`` is None where there is none. Of its sd, ``shared_sd`` is common to the series.

    ``rival`` is another arrival that stays likely, in which case there is also a flag.
    """

    arrival: Estimate | None
    shared_sd: Quantity | None
    period: Quantity | None
    flags: list[str]
    rival: Quantity | None = None


def pick_arrivals(
    traces: Sequence[Trace],
    *,
    wave: Literal["p", "s"],
    length: Quantity,
    delay: Quantity,
    reference: Trace | None = None,
    with_p: Sequence[Trace | None] | None = None,
    p_delay: Quantity | None = None,
    p_picks: Sequence[Pick | None] | None = None,
    anchors: Mapping[int, Quantity] | None = None,
) -> list[Pick]:
    """Pick one plug's traces of one wave, given in the order of the pressure steps.

    ``reference`` is the same transducers face to face, and ``delay`` its first break. For S,
    ``with_p`` has the P trace of each step and ``p_delay`` their delay; they are picked here,
    unless ``p_picks`` has that done. ``anchors`` are a person's picks, by the trace's number from
    0, which the series then follows. A length of zero means transducers face to face, where P
    is the first pulse after the crosstalk, and S the strongest.
    """
    if wave not in ("p", "s"):
        raise InputError(f"the wave must be p or s, not {wave!r}")
    metres, seconds = magnitude(length, "m", "length"), magnitude(delay, "s", "delay")
    if metres < 0:
        raise ImpossibleError("the plug's length cannot be negative")
    if with_p is not None and wave == "p":
        raise InputError("P traces guide only an S pick; leave them out, or set the wave to s")
    earliest = seconds + metres / FASTEST_ROCK
    sampled = [evenly_sampled(trace) for trace in traces]
    pulse = None if reference is None else evenly_sampled(reference)
    held = _anchor_times(anchors or {}, sampled, earliest)
    if not sampled or metres == 0:
        partners = [evenly_sampled(p) if p else None for p in with_p or [None] * len(sampled)]
        breaks = face_to_face(sampled, earliest, partners if wave == "s" else None)
    elif wave == "p" and not held:
        breaks = _p_breaks(sampled, earliest, seconds, pulse)
    else:
        steps = _p_steps(len(sampled), with_p, p_picks, length, p_delay)
        soonest = (
            min([seconds + metres / _FASTEST_SHEAR, *held.values()]) if wave == "s" else earliest
        )
        breaks = follow(sampled, Guides(wave == "s", seconds, soonest, pulse, steps, held))
    return [_as_pick(found) for found in breaks]


def reference_period(reference: Trace, delay: Quantity) -> Quantity:
    """The period of the pulse that begins at ``delay``. A trace that has none is refused."""
    pulse = reference_pulse(evenly_sampled(reference), magnitude(delay, "s", "delay"))
    return Q(1e6 * pulse.period, "us")


def leads_of_breaks(
    traces: Sequence[Trace],
    picks: Sequence[Pick],
    reference: Trace,
    delay: Quantity,
    frequency: Quantity | None = None,
) -> list[Estimate | None]:
    """How long after each P break the phase at ``frequency`` arrives: by default, the pulse's own.

    A pick that has a flag takes its lead from its neighbours.
    """
    sound = [i for i, pick in enumerate(picks) if pick.arrival and not pick.flags]
    sound = sound or [i for i, pick in enumerate(picks) if pick.arrival]
    if not sound:
        return [None] * len(picks)
    times = np.array([pick.arrival.m_as("s")[0] if pick.arrival else np.nan for pick in picks])
    pulse, seconds = evenly_sampled(reference), magnitude(delay, "s", "delay")
    period = reference_pulse(pulse, seconds).period
    hertz = 1 / period if frequency is None else magnitude(frequency, "Hz", "frequency")
    sampled = [evenly_sampled(traces[i]) for i in sound]
    found = phase_leads(sampled, times[sound], pulse, seconds, period, hertz)
    leads, sds = (1e6 * np.interp(range(len(picks)), sound, values) for values in found)
    return [Estimate.of(lead, sd, "us") for lead, sd in zip(leads, sds, strict=True)]


def is_doubtful(flags: Sequence[str]) -> bool:
    """Whether a pick's flags put its time in doubt. Clipping leaves the break where it is."""
    return any(flag != CLIPPED for flag in flags)


def velocity(
    length: Estimate | Quantity, arrival: Estimate | Quantity, delay: Estimate | Quantity
) -> Estimate:
    """V = length/(arrival - delay), where the delay is the transducers' own for that wave."""
    metres = from_input(length, "m", "length")
    travel = from_input(arrival, "s", "arrival") - from_input(delay, "s", "delay")
    if metres.n <= 0 or travel.n <= 0:
        raise ImpossibleError("a velocity needs a length, and an arrival later than the delay")
    return to_estimate(metres / travel, "m/s")


def require_plausible_delay(seconds: float) -> None:
    if not 0 <= seconds < 1e-3:
        raise InputError(f"a delay of {seconds:g} s is not a transducer's; check its sign and unit")


def evenly_sampled(trace: Trace) -> tuple[Floats, Floats]:
    times = magnitudes(trace.times, "s", "times")
    raw = np.asarray(getattr(trace.amplitudes, "magnitude", trace.amplitudes), dtype=float)
    if times.ndim != 1 or times.shape != raw.shape or times.size < 32:
        raise InputError("a trace needs at least 32 samples, and one time for each")
    if not np.isfinite([times, raw]).all() or (np.diff(times) < 0).any() or np.ptp(times) == 0:
        raise InputError("a trace's numbers must be finite, and its times must rise")
    even = np.linspace(times[0], times[-1], times.size)
    rounded_only = abs(even - times).max() < 2 * (even[1] - even[0])
    return even, raw if rounded_only else np.interp(even, times, raw)


def _as_pick(found: Break | str) -> Pick:
    if isinstance(found, str):
        return Pick(None, None, None, [found])
    sd = float(np.hypot(found.own_sd, found.shared_sd))
    return Pick(
        Estimate.of(1e6 * found.time, 1e6 * sd, "us"),
        Q(1e6 * found.shared_sd, "us"),
        Q(1e6 * found.period, "us"),
        found.flags,
        None if found.rival is None else Q(1e6 * found.rival, "us"),
    )


def _anchor_times(
    anchors: Mapping[int, Quantity], traces: Sequence[Sampled], earliest: float
) -> dict[int, float]:
    held = {}
    for index, arrival in sorted(anchors.items()):
        if not 0 <= index < len(traces):
            raise InputError(
                f"the anchor names trace {index}, but they run from 0 to {len(traces) - 1}"
            )
        held[index], times = magnitude(arrival, "s", "the anchor"), traces[index][0]
        start = max(earliest, times[0])
        if not start < held[index] < times[-1]:
            raise InputError(
                f"the anchor at {1e6 * held[index]:g} us is not between {1e6 * start:.4g} and "
                f"{1e6 * times[-1]:.4g} us, where a wave could be; count it from the trigger"
            )
    return held


def _p_breaks(
    traces: Sequence[Sampled], earliest: float, delay: float, reference: Sampled | None
) -> list[Break | str]:
    """A reference is picked as the plug is, so that the picker's own lag drops out."""
    if reference is None:
        return first_breaks(traces, earliest)
    found = find_arrival(*reference, delay / 2, strongest=True)
    if found is None:
        raise InputError("the reference has no pulse; give the transducers' trace face to face")
    onset = fit_onset(found, found.first)
    if abs(onset.time - delay) > found.period / 4:  # an echo may be taller, or crosstalk too near
        late = reference[0] >= delay / 2
        if first := find_arrival(reference[0][late], reference[1][late], delay / 2):
            found, onset = first, fit_onset(first, first.first)
    lag, flags = onset.time - delay, []
    if abs(lag) > found.period / 4:
        flags = [
            f"The reference breaks at {1e6 * onset.time:.2f} us, not at the delay; check both."
        ]
        lag = 0.0
    return [
        b if isinstance(b, str) else replace(b, time=b.time - lag, flags=b.flags + flags)
        for b in first_breaks(traces, earliest, polarity=0.0 if flags else onset.sign)
    ]


def _p_steps(
    count: int,
    traces: Sequence[Trace | None] | None,
    picks: Sequence[Pick | None] | None,
    length: Quantity,
    delay: Quantity | None,
) -> list[PStep | None]:
    if traces is None:
        return [None] * count
    if delay is None:
        raise InputError("the P traces need their own delay; give it with --p-delay")
    if len(traces) != count or (picks is not None and len(picks) != count):
        raise InputError(
            f"there are {count} S traces and {len(traces)} P traces; give one P trace for each, "
            "in the same order"
        )
    if picks is None:
        found = iter(pick_arrivals([t for t in traces if t], wave="p", length=length, delay=delay))
        picks = [next(found) if trace else None for trace in traces]
    seconds, steps = magnitude(delay, "s", "the P delay"), list[PStep | None]()
    for trace, pick in zip(traces, picks, strict=True):
        if trace and pick and pick.arrival and pick.rival is None:
            arrival = pick.arrival.m_as("s")[0]
            steps.append(PStep(evenly_sampled(trace), arrival, arrival - seconds))
        else:
            steps.append(None)
    return steps
