"""From a run's records to one phased signal, and from a vendor's file to records."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from corebench.config.calibration import Calibration, Constant
from corebench.config.errors import InputError
from corebench.config.units import Floats, Q, Quantity
from corebench.formats.nmr import Relaxation, read_nmr
from corebench.formats.runs import Header, Record

KIND_NAMES = {"cpmg": "T2", "ir": "T1", "ir-cpmg": "T1-T2"}
QUICK = "fid"  # the kind of run that has an amplitude, and no spectrum
_STATES = ("saturated", "desaturated", "background")


@dataclass(frozen=True, eq=False)
class Signal:
    """The mean of a run's repeats. Times are in seconds, and an axis that it lacks is empty."""

    values: NDArray[Any]
    echo_times: Floats
    recovery_times: Floats
    scans: int
    recovery: str
    recycle_delay: float | None
    frequency: float | None
    receiver_gain_db: float | None
    flags: list[str] = field(default_factory=list)


def average(kind: str, records: Sequence[Record]) -> Signal:
    """Average the records that share their times, weighted by scans, at the first one's gain."""
    first, flags = records[0], []
    needed = {"T2": ["echo_times"], "T1": ["recovery_times"]}.get(kind)
    for name in ["signal", *(needed or ["echo_times", "recovery_times"])]:
        if any(name not in record.data for record in records):
            raise InputError(f"a record of this {kind} run has no {name}")
    echoes = np.empty(0) if kind == "T1" else _seconds(first, "echo_times")
    gain = _optional(first, "receiver_gain_db", "")
    repeats: dict[float, list[tuple[int, NDArray[Any]]]] = defaultdict(list)
    for record in records:
        if kind != "T1" and not np.array_equal(_seconds(record, "echo_times"), echoes):
            flags = ["Records with other echo times than the first are left out."]
            continue
        delays = [0.0] if kind == "T2" else _seconds(record, "recovery_times").tolist()
        rows = np.reshape(record.data["signal"].magnitude, (len(delays), -1))
        rows = rows * gain_ratio(gain, _optional(record, "receiver_gain_db", ""))
        for delay, row in zip(delays, rows, strict=True):
            repeats[delay].append((int(record.labels.get("scans", 1)), row))
    delays = sorted(repeats)
    scans = [sum(count for count, _ in repeats[delay]) for delay in delays]
    sums = np.array(
        [
            sum(count * row.astype(np.result_type(row, float)) for count, row in repeats[d])
            for d in delays
        ]
    )
    means = sums / np.array(scans)[:, None]
    if kind == "T2":
        flags += _disagreement([row for _, row in repeats[0.0]])
    return Signal(
        values=means[0] if kind == "T2" else means[:, 0] if kind == "T1" else means,
        echo_times=echoes,
        recovery_times=np.array([] if kind == "T2" else delays),
        scans=min(scans),
        recovery=str(first.labels.get("recovery", "inversion")),
        recycle_delay=_optional(first, "recycle_delay", "s"),
        frequency=_optional(first, "frequency", "Hz"),
        receiver_gain_db=gain,
        flags=flags,
    )


def without_first_echoes(signal: Signal, count: int) -> Signal:
    if signal.echo_times.size - count < 4 and count:
        raise InputError(f"skipping {count} of {signal.echo_times.size} echoes leaves too few")
    return replace(signal, values=signal.values[..., count:], echo_times=signal.echo_times[count:])


def gain_ratio(wanted_db: float | None, used_db: float | None) -> float:
    """What turns a signal at one receiver gain into that at another."""
    return 1.0 if wanted_db is None or used_db is None else 10 ** ((wanted_db - used_db) / 20)


def _disagreement(trains: list[NDArray[Any]]) -> list[str]:
    if len(trains) < 2 or trains[0].size < 100:
        return []
    starts = np.array([train[:20].mean() for train in trains])
    noise = max(np.diff(train[train.size // 2 :]).std() for train in trains) / np.sqrt(2 * 20)
    worst, size = abs(starts - starts.mean()).max(), abs(starts.mean())
    if abs(starts).max() - size > max(5 * noise, 0.02 * size) or worst > max(5 * noise, 0.2 * size):
        return [
            f"The repeats differ by {worst / size:.0%}: the plug or the tuning changed meanwhile."
        ]
    return []


def _seconds(record: Record, name: str) -> Floats:
    return np.atleast_1d(np.asarray(record.data[name].m_as("s"), dtype=float))


def _optional(record: Record, name: str, unit: str) -> float | None:
    if name in record.data:
        return float(record.data[name].m_as(unit) if unit else record.data[name].magnitude)
    return float(record.labels[name]) if name in record.labels and not unit else None


def import_nmr(
    path: Path,
    sample: str,
    *,
    kind: str | None = None,
    time_unit: str | None = None,
    state: str = "saturated",
    capillary_pressure: Quantity | None = None,
    sheet: str | None = None,
    echo_time: Quantity | str | None = None,
) -> tuple[Header, list[Record]]:
    """A vendor's file or a table as a run. Doubts about the file go in the header's source."""
    if state not in _STATES:
        raise InputError(f"the state must be one of {', '.join(_STATES)}, not {state!r}")
    found = read_nmr(path, kind=kind, time_unit=time_unit, sheet=sheet, echo_time=echo_time)
    quantities = {
        "signal": Q(found.signal, ""),
        "echo_times": found.echo_times,
        "recovery_times": found.recovery_times,
        "recycle_delay": found.recycle_delay,
        "frequency": found.frequency,
        "receiver_gain_db": None
        if found.receiver_gain_db is None
        else Q(found.receiver_gain_db, ""),
    }
    labels: dict[str, str | int] = {"scans": found.scans}
    if found.recovery_times is not None:
        labels["recovery"] = found.recovery
    source = {
        "file": found.files[0].name,
        "format": found.format,
        "sha256": hashlib.sha256(found.files[0].read_bytes()).hexdigest(),
        "parameters": dict(found.parameters),
        "flags": found.flags,
    }
    header = Header(
        kind=found.kind,
        sample=sample,
        recipe={"state": state}
        | ({} if capillary_pressure is None else {"capillary_pressure": f"{capillary_pressure:~}"}),
        calibration=_calibration(found),
        source=source,
    )
    data = {name: value for name, value in quantities.items() if value is not None}
    return header, [Record(data, labels)]


def _calibration(found: Relaxation) -> dict[str, Any] | None:
    """The vendor's own. Its uncertainty is not stated, so none is carried."""
    if found.volume_per_unit is None:
        return None
    gain = Constant(value=1 / found.volume_per_unit.m_as("cm3"), sd=0.0, unit="1/cm3")
    return Calibration(
        id=f"{found.format} file's own",
        kind="nmr",
        date=datetime.fromtimestamp(found.files[0].stat().st_mtime, UTC),
        constants={"gain": gain, "offset": Constant(value=0.0, sd=0.0)},
    ).model_dump(mode="json")
