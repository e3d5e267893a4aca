"""Oscilloscopes' own binary files, through RigolWFM."""

import contextlib
import io
import re
from pathlib import Path

import numpy as np

from corebench.formats.scope._recording import Channel, Recording


def read_vendor(path: Path, content: bytes) -> Recording:
    from RigolWFM.wfm import Wfm

    if block := re.search(rb":CURVE? #([1-9])", content[:8192]):  # the library reads what there is
        start = block.end() + int(block[1])
        if (size := int(content[block.end() : start])) > len(content) - start:
            raise ValueError(f"it has {len(content) - start} of its {size} bytes")
    # Rohde & Schwarz keep the samples in a second file, and the first describes them.
    header = path.with_name(path.name[:-8] + path.suffix) if is_samples_file(path) else path
    with contextlib.redirect_stdout(io.StringIO()):  # the library prints its own remarks
        first = Wfm.from_file(str(header))
        frames = [
            first,
            *(Wfm.from_file(str(header), frame=n) for n in range(1, first.frame_count)),
        ]
    channels = []
    for number, frame in enumerate(frames, 1):
        for channel in (c for c in frame.channels if c.enabled and c.volts is not None):
            times, step = np.asarray(channel.times, dtype=float), channel.seconds_per_point
            if abs(np.ptp(times) / step - times.size) < 0.01:  # Rigol's are spread a step too wide
                times = times[0] + step * np.arange(times.size)
            name = f"CH{channel.channel_number}" + (f" frame {number}" if len(frames) > 1 else "")
            channels.append(Channel(name, np.asarray(channel.volts, dtype=float), times))
    if not channels:
        raise ValueError("it has no analogue channel")
    return Recording(str(path), channels, unit=1.0)


def is_samples_file(path: Path) -> bool:
    return path.name.lower().endswith(".wfm.bin")
