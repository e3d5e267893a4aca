"""What every relaxometer's file is read into, and what the readers share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corebench.config.errors import InputError
from corebench.config.units import Floats, Q, Quantity, magnitude

# The shapes that data can have, by the kind of run that each is stored as.
DECAY, RECOVERY, MAP = "cpmg", "ir", "ir-cpmg"
# What a user may call an experiment: the kind of run, and how a recovery begins.
KINDS = {
    "t2": (DECAY, "inversion"),
    "cpmg": (DECAY, "inversion"),
    "t1": (RECOVERY, None),
    "ir": (RECOVERY, "inversion"),
    "sr": (RECOVERY, "saturation"),
    "t1-t2": (MAP, None),
    "ir-cpmg": (MAP, "inversion"),
    "sr-cpmg": (MAP, "saturation"),
}
_LEAST_POINTS = 4


@dataclass(frozen=True, kw_only=True, eq=False)
class Relaxation:
    """One measurement, with its signal as the file has it: not phased, and complex or real."""

    kind: str  # "cpmg", "ir" or "ir-cpmg"
    signal: NDArray[Any]  # (echoes,), (recovery times,) or (recovery times, echoes)
    echo_times: Quantity | None = None
    recovery_times: Quantity | None = None
    recovery: str = "inversion"  # or "saturation"
    format: str
    files: tuple[Path, ...]  # all that were read, the data first
    scans: int = 1
    recycle_delay: Quantity | None = None
    frequency: Quantity | None = None
    receiver_gain_db: float | None = None
    volume_per_unit: Quantity | None = None  # the vendor's calibration
    parameters: Mapping[str, str] = field(default_factory=dict)  # the vendor's own, as text
    flags: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Hints:
    """What the user says of a file."""

    kind: str | None = None
    recovery: str | None = None
    seconds: float | None = None  # in the file's unit of time
    echo_seconds: float | None = None

    @classmethod
    def of(
        cls, kind: str | None, time_unit: str | None, echo_time: Quantity | str | None
    ) -> "Hints":
        if kind is not None and kind.lower() not in KINDS:
            raise InputError(f"--kind must be one of {', '.join(KINDS)}, not {kind!r}")
        seconds = None if time_unit is None else magnitude(Q(1, time_unit), "s", "--time-unit")
        run_kind, recovery = KINDS[kind.lower()] if kind else (None, None)
        spacing = None if echo_time is None else magnitude(echo_time, "s", "--echo-time")
        if spacing is not None and not 0 < spacing < 10:
            raise InputError(f"--echo-time must be above zero and below 10 s, not {echo_time}")
        return cls(run_kind, recovery, seconds, spacing)


def number(values: Mapping[str, str], *keys: str) -> float | None:
    """The first of these parameters that is a finite number. Prospa ends a double with a d."""
    for key in keys:
        text = values.get(key, "").strip().rstrip("d")
        for spelling in (text, text.split(",")[0] if "." in text else text.replace(",", ".")):
            try:
                if np.isfinite(value := float(spelling)):
                    return value
            except ValueError:
                continue
    return None


def quantity(value: float | None, unit: str) -> Quantity | None:
    return Q(value, unit) if value else None


def one_dimensional(
    path: Path, times: Floats, signal: NDArray[Any], kind: str | None, recovery: str | None
) -> dict[str, Any]:
    """The fields of a decay or a recovery. The curve's shape settles what is not given."""
    if kind == MAP:
        raise InputError(f"{path} holds one curve, not a T1-T2 map; change --kind")
    if times.size < _LEAST_POINTS:
        raise InputError(f"{path} has {times.size} points, too few to analyse; export it again")
    if not (np.isfinite(times).all() and np.isfinite(signal).all()) or times.min() < 0:
        raise InputError(f"{path} has a negative time, or a value that is not a finite number")
    order = np.argsort(times, kind="stable")
    steps = np.diff(times)
    times, signal = times[order], signal[order]
    shape = _shape(signal)
    if kind is None and shape is None:
        raise InputError(
            f"{path}: the curve neither decays nor recovers clearly; give --kind t2, ir or sr"
        )
    if (kind or (DECAY if shape == "decay" else RECOVERY)) == RECOVERY:
        recovery = recovery or ("saturation" if shape == "saturation" else "inversion")
        fields = {"kind": RECOVERY, "recovery_times": Q(times, "s"), "recovery": recovery}
        return fields | {"signal": signal}
    if (steps < 0).any() and (steps > 0).any():
        point = int(np.flatnonzero(steps * np.median(steps) < 0)[:1].sum()) + 2
        raise InputError(f"{path}: time turns back at point {point}; keep one decay in a file")
    return {"kind": DECAY, "echo_times": Q(times, "s"), "signal": signal}


def two_dimensional(
    path: Path, delays: Floats, echoes: Floats, trains: NDArray[Any], hints: Hints
) -> dict[str, Any]:
    """The fields of a map, which has one train a row."""
    if min(trains.shape) < _LEAST_POINTS:
        raise InputError(f"{path} has too few rows or echoes for a map; copy it again")
    order = np.argsort(delays, kind="stable")
    shape = _shape(trains[order, :4].mean(axis=1))
    if shape == "decay" and hints.recovery is None:
        raise InputError(
            f"{path}: its trains fade from row to row and do not recover, as in a T2-T2 or "
            "diffusion experiment; only T1-T2 maps can be analysed"
        )
    return {
        "kind": MAP,
        "signal": trains[order],
        "echo_times": Q(echoes, "s"),
        "recovery_times": Q(delays[order], "s"),
        "recovery": hints.recovery or ("saturation" if shape == "saturation" else "inversion"),
    }


def window_sums(windows: NDArray[Any]) -> NDArray[Any]:
    """One number for each row of an echo or a FID, weighted by the shape of the strongest."""
    shape = windows[abs(windows).sum(axis=1).argmax()]
    return np.asarray(windows @ (shape.conj() / max(abs(shape).sum(), 1e-300)))


def _shape(signal: NDArray[Any]) -> str | None:
    """Whether a curve is a "decay", an "inversion" or a "saturation", whatever its phase."""
    size = signal.size
    edges = np.unique(np.geomspace(1, size + 1, 25).round().astype(int)) - 1
    means = np.add.reduceat(signal, edges[:-1]) / np.diff(edges) if size > 200 else signal
    curve = (means * np.exp(-0.5j * np.angle((means**2).sum()))).real
    first, last = curve[: 1 + curve.size // 12].mean(), curve[-1 - curve.size // 12 :].mean()
    noise = np.median(abs(np.diff(curve, 2))) / 1.65
    if min(abs(first), abs(last)) > max(0.25 * abs(curve).max(), 2 * noise):
        if first * last < 0:
            return "inversion"
        if abs(curve).min() < 0.5 * min(abs(first), abs(last)):
            return "inversion"  # stored as magnitudes
    if abs(first - last) <= max(4 * noise, 0.02 * abs(curve).max()):
        return None
    return "decay" if abs(first) > abs(last) else "saturation"
