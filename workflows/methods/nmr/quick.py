"""The total signal from a FID or from one echo, with no spectrum."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from corebench.analysis.nmr import extrapolate_fid
from corebench.config.units import Q
from corebench.formats.runs import Record
from corebench.workflows.methods.nmr.signal import Signal

_AGAINST_TRAINS = 0.01  # relative sd: the standards were measured by echo trains, whose pulses err
_MOST_LOST = 0.1
_LOW_SIGNAL = 10.0


def reduce_quick(signal: Signal, records: Sequence[Record]) -> dict[str, Any]:
    """The fields of an `Amplitude`. One echo's noise comes from the scatter of its repeats."""
    first_ms, flags = 1e3 * float(signal.echo_times[0]), []
    if signal.values.size > 1:
        total, sd, lost, _ = extrapolate_fid(Q(signal.echo_times, "s"), signal.values)
        if lost > _MOST_LOST + 2 * sd / (total or 1):
            flags.append(
                f"{lost:.0%} of the FID is gone by its first point, at {first_ms:.2g} ms, so the "
                "total may be too high or too low; shim the magnet, or use an echo train."
            )
    else:
        echoes = np.array([record.data["signal"].magnitude[0] for record in records])
        total = float(abs(signal.values[0]))
        sd = float(np.sqrt(echoes.var(ddof=1) / 2 / echoes.size)) if echoes.size > 1 else total
        flags.append(
            f"One echo cannot show what relaxed before it, so the total is a lower limit: "
            f"{1 - np.exp(-first_ms / 3):.0%} of any fluid with a T2 of 3 ms is missed."
        )
    if total < _LOW_SIGNAL * sd:
        flags.append("The signal is low: it is under ten times its error; average more scans.")
    sd = float(np.hypot(sd, _AGAINST_TRAINS * total))
    return {
        "total": total,
        "total_sd": sd,
        "first_ms": first_ms,
        "background": None,
        "flags": flags,
    }
