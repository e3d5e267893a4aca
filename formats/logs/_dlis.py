"""DLIS, through dlisio."""

from pathlib import Path
from typing import Any

import numpy as np

from corebench.config.errors import InputError
from corebench.formats.logs.curves import ROLES, Curve, RawLog, best_for, without_nulls
from corebench.formats.unit_names import conversion


def is_dlis(path: Path, head: bytes) -> bool:
    return b"V1.00RECORD" in head[:200] or path.suffix.lower() == ".dlis"


def read_dlis(path: Path, frame: str | None) -> RawLog:
    """The named frame, or else the depth frame that has the most of the usual curves."""
    try:
        from dlisio import common, dlis
    except ImportError as error:
        raise InputError(f"{path}: reading DLIS needs dlisio; run `pip install dlisio`") from error
    if not common.get_encodings():
        common.set_encodings(["latin1"])
    logs: dict[str, RawLog] = {}
    try:
        with dlis.load(str(path)) as files:
            for number, file in enumerate(files, 1):
                well = next((str(o.well_name).strip() for o in file.origins if o.well_name), "")
                for found in filter(_is_by_depth, file.frames):
                    name = f"{number}/{found.name}" if len(files) > 1 else str(found.name)
                    logs[name] = _read_frame(well, found)
    except Exception as error:  # dlisio lets many kinds of error out of a damaged file
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{path}: not a readable DLIS file ({cause}); export it again") from error
    if not logs:
        raise InputError(f"{path}: no frame is indexed by depth; export the log against depth")
    if frame is not None and frame not in logs:
        raise InputError(f"{path}: no frame is named {frame!r}; its frames: {', '.join(logs)}")
    chosen = frame or max(logs, key=lambda name: _worth(logs[name]))
    if frame is None and len(logs) > 1:
        others = ", ".join(name for name in logs if name != chosen)
        logs[chosen].flags.append(f"Frame {chosen} was read; the file also has {others}.")
    return logs[chosen]


def _is_by_depth(frame: Any) -> bool:
    index = frame.channels[0] if frame.channels else None
    return index is not None and conversion(str(index.units or "m"), "m") is not None


def _read_frame(well: str, frame: Any) -> RawLog:
    records = frame.curves(strict=False)
    curves: list[Curve] = []
    skipped = []
    for channel, field in zip(frame.channels, records.dtype.names[1:], strict=True):
        values = records[field]
        if values.ndim != 1 or values.dtype.kind not in "fiu":
            skipped.append(str(channel.name))
            continue
        description = channel.long_name if isinstance(channel.long_name, str) else ""
        with np.errstate(invalid="ignore"):
            numbers = values.astype(float)
        if curves:  # DLIS declares no null value
            numbers, _ = without_nulls(numbers)
        curves.append(Curve(str(channel.name), str(channel.units or ""), numbers, description))
    flags = [f"Array and text channels are not read: {', '.join(skipped)}."] if skipped else []
    return RawLog(well, curves, flags)


def _worth(log: RawLog) -> tuple[int, float, int]:
    depth = log.curves[0].values if log.curves else np.empty(0)
    roles = sum(best_for(name, log.curves[1:]) is not None for name in ROLES)
    return (roles, float(np.ptp(depth)), len(log.curves)) if depth.size else (0, 0.0, 0)
