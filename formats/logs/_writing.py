"""The way out: LAS 2.0."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from corebench.config.errors import InputError
from corebench.formats.logs._log import uniquely_named
from corebench.formats.logs.curves import Curve

if TYPE_CHECKING:
    from corebench.config.units import Quantity

_NULL = -999.25


def write_las(
    path: Path | str, depth: Quantity, curves: Sequence[Curve], *, well: str = ""
) -> None:
    """Write LAS 2.0, unwrapped and in ASCII as the standard asks, with depth in metres."""
    from corebench.config.units import magnitudes

    depth_m = magnitudes(depth, "m", "depth")
    if not depth_m.size or any(curve.values.shape != depth_m.shape for curve in curves):
        raise InputError(f"{path}: a log needs depths, and one value of each curve at each")
    steps = np.diff(depth_m)
    step = steps.mean() if steps.size and np.ptp(steps) < 2e-4 else 0.0
    safe = [
        replace(c, mnemonic=re.sub(r"[\s.:~#]", "_", _ascii(c.mnemonic)))
        for c in (Curve("DEPT", "M", depth_m, "Measured depth"), *curves)
    ]
    blank = ("COMP", "FLD", "LOC", "CTRY", "SRVC", "DATE", "UWI")
    lines = [
        "~Version",
        "VERS. 2.0 : CWLS Log ASCII Standard, version 2.0",
        "WRAP. NO  : One line per depth",
        "~Well",
        f"STRT.M {depth_m[0]:.5f} : First depth",
        f"STOP.M {depth_m[-1]:.5f} : Last depth",
        f"STEP.M {step:.5f} : Step, or 0 if it varies",
        f"NULL.  {_NULL} : Null value",
        f"WELL.  {_ascii(well)} : Well",
        *(f"{name}. :" for name in blank),
        "~Curve",
        *(
            f"{name:<10}.{_las_unit(curve.unit):<8} : {_ascii(curve.description)}"
            for name, curve in uniquely_named(safe).items()
        ),
        "~ASCII",
    ]
    data = np.column_stack([curve.values for curve in safe])
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    with Path(path).open("w", encoding="ascii", newline="\r\n") as file:
        file.write("\n".join(lines) + "\n")
        formats = ["%11.5f", *["%13.7g"] * len(curves)]
        np.savetxt(file, np.where(np.isfinite(data), data, _NULL), fmt=formats)


def _las_unit(unit: str) -> str:
    usual = {"fraction": "V/V", "ohm.m": "OHMM", "g/cm3": "G/C3", "us/ft": "US/F"}
    return usual.get(unit, _ascii(unit).replace(" ", ""))


def _ascii(text: str) -> str:
    """One line of ASCII, without the colon that would end a LAS field."""
    letters = text.translate(str.maketrans({"ø": "o", "Ø": "O", "æ": "ae", "µ": "u", ":": ";"}))
    plain = "".join(
        c for c in unicodedata.normalize("NFKD", letters) if not unicodedata.combining(c)
    )
    return " ".join(plain.encode("ascii", "replace").decode("ascii").split())
