"""What a log file holds."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from corebench.formats.logs import Curve, read_logs

__all__ = ["describe_log"]


def describe_log(
    path: Path | str | Sequence[Path | str],
    *,
    curves: Mapping[str, str] | None = None,
    depth_unit: str | None = None,
    frame: str | None = None,
    well: str | None = None,
) -> dict[str, Any]:
    """What ``corebench logs --json`` prints, of one file or several, as `read_logs` reads them."""
    paths = [path] if isinstance(path, str | os.PathLike) else path
    log = read_logs(paths, curves=curves, depth_unit=depth_unit, frame=frame, well=well)
    roles = {mnemonic: role for role, mnemonic in log.roles.items()} | {log.depth_name: "depth"}
    return {
        "well": log.well,
        "rows": len(log.depth_m),
        "top_m": float(log.depth_m[0]),
        "bottom_m": float(log.depth_m[-1]),
        "neutron_matrix": log.neutron_matrix,
        "notes": list(log.notes),
        "flags": list(log.flags),
        "curves": {
            curve.mnemonic: {
                "role": roles.get(curve.mnemonic),
                "unit": curve.unit,
                "count": curve.count,
                "median": curve.median,
            }
            for curve in (Curve(log.depth_name, "m", log.depth_m), *log.curves.values())
        },
    }
