"""A mercury injection curve."""

import re
from pathlib import Path

import numpy as np

from corebench.config.errors import InputError
from corebench.config.units import Floats, Q, Quantity, absolute_pa
from corebench.formats.tables import read_table

_SATURATION = re.compile(r"sat|^s_?(hg|nw|w)|hg|mercury|cum|intru|vol")


def read_mercury(path: Path) -> tuple[Quantity, Floats]:
    """Capillary pressures, and how much mercury had entered at each, in any unit."""
    table = read_table(path)
    columns = [column for column in table.columns if column.is_numeric]
    pressure = next((column for column in columns if column.has_unit("Pa")), None)
    others = [c for c in columns if c is not pressure and "inc" not in c.name.lower()]
    named = [column for column in others if _SATURATION.search(column.name.lower())]
    if pressure is None or not (named or len(others) == 1):
        raise InputError(f"{path} needs columns headed like 'pressure (psia)' and 'saturation'")
    if pressure.unit.endswith("g") and pressure.unit[:-1] in ("psi", "bar", "kPa", "MPa"):
        pascals = absolute_pa(Q(pressure.numbers(), pressure.unit), str(path))
    else:  # the sample is under vacuum, so an unmarked pressure is the capillary pressure
        pascals = pressure.to("Pa")
    filled = (named or others)[0].numbers()
    usable = (pascals > 0) & np.isfinite(filled)
    pascals, filled = pascals[usable], filled[usable]
    if filled.size and filled[pascals.argmax()] < filled[pascals.argmin()]:
        filled = filled.max() - filled  # the wetting phase's saturation was listed
    return Q(pascals, "Pa"), filled
