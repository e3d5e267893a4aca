"""What a log file holds."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from corebench.formats.logs import Curve, read_log

__all__ = ["describe_log"]


def describe_log(
    path: Path | str,
    *,
    curves: Mapping[str, str] | None = None,
    depth_unit: str | None = None,
    frame: str | None = None,
) -> dict[str, Any]:
    """What ``corebench logs --json`` prints. The options are those of `read_log`."""
    log = read_log(path, curves=curves, depth_unit=depth_unit, frame=frame)
    roles = {mnemonic: role for role, mnemonic in log.roles.items()} | {log.depth_name: "depth"}
    return {
        "well": log.well,
        "rows": len(log.depth_m),
        "top_m": float(log.depth_m[0]),
        "bottom_m": float(log.depth_m[-1]),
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
