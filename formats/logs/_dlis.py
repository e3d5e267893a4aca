"""DLIS, through dlisio."""

from pathlib import Path
from typing import Any

import numpy as np

from corebench.config.errors import InputError
from corebench.formats.foreign import refuse_foreign
from corebench.formats.logs.curves import Curve, RawLog, best_set, depth_curve, without_nulls
from corebench.formats.unit_names import known_conversion


def is_dlis(path: Path, head: bytes) -> bool:
    return b"V1.00RECORD" in head[:200] or path.suffix.lower() == ".dlis"


def read_dlis(path: Path, content: bytes, frame: str | None) -> RawLog:
    """The named frame, or else the one with a depth that has the most of the usual curves."""
    if b"V1.00RECORD" not in content[:200]:
        refuse_foreign(path, content)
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
                matrix = next(
                    (
                        str(p.values[0])
                        for p in file.parameters
                        if p.name == "MATR" and len(p.values)
                    ),
                    "",
                )
                for found in filter(_has_depth, file.frames):
                    name = f"{number}/{found.name}" if len(files) > 1 else str(found.name)
                    logs[name] = _read_frame(well, matrix, found)
    except Exception as error:  # dlisio lets many kinds of error out of a damaged file
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{path}: not a readable DLIS file ({cause}); export it again") from error
    if not logs:
        raise InputError(f"{path}: no frame has a depth channel; export the log against depth")
    return best_set(path, logs, frame, "frame")


def _has_depth(frame: Any) -> bool:
    """Whether it is indexed by depth, or by time with a channel for the depth."""
    channels = [Curve(str(c.name), str(c.units or ""), np.empty(0)) for c in frame.channels]
    return bool(
        channels and (known_conversion(channels[0].unit or "m", "m") or depth_curve(channels))
    )


def _read_frame(well: str, matrix: str, frame: Any) -> RawLog:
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
    return RawLog(well, curves, flags, matrix=matrix)
