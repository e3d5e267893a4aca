"""One plug at several capillary pressures: saturation against pressure, and the plug's cutoff."""

import contextlib
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from corebench.analysis.nmr import from_mercury, inlet_saturation
from corebench.config.errors import InputError
from corebench.config.settings.nmr import NmrSettings
from corebench.config.units import Q, Quantity
from corebench.formats.results.nmr import Inversion
from corebench.formats.tables.mercury import read_mercury
from corebench.reports.chapters.nmr.data import Drainage
from corebench.workflows.methods.nmr.fluids import own_cutoff

_PRESSURE = re.compile(r"(?<![\d.,])(\d+(?:[.,p]\d+)?)[ _]?(m?bar|psi|[km]pa)(?![a-z])", re.I)
_STILL_DRAINING = 0.05  # of the pore volume, in the last doubling of pressure


def pressure_in(name: str) -> tuple[Quantity, str] | None:
    """The pressure in a name such as plug7_2.5bar, and the rest of that name."""
    if len(found := list(_PRESSURE.finditer(name))) != 1:
        return None
    number, unit = found[0].groups()
    unit = {"kpa": "kPa", "mpa": "MPa"}.get(unit.lower(), unit.lower())
    return Q(float(re.sub("[,pP]", ".", number)), unit), _PRESSURE.sub("", name)


def study_drainage(
    name: str, steps: Sequence[tuple[float, Inversion]], settings: NmrSettings
) -> Drainage:
    """``steps`` are capillary pressures in MPa, from zero, each with its result."""
    steps = sorted(steps, key=lambda step: step[0])
    pressures, full = np.array([pressure for pressure, _ in steps]), steps[0][1]
    if len(steps) < 2 or pressures[0] != 0 or not np.diff(pressures).all() or full.total <= 0:
        raise InputError(
            "a drainage series needs the saturated plug, at a pressure of zero, and one "
            "measurement at each higher pressure"
        )
    means, sds = np.array([(1.0, 0.0), *(result.share_of(full) for _, result in steps[1:])]).T
    found = Drainage(name, pressures, means, sds, settings.drainage_fluids)
    if (rises := np.diff(means) > 2 * np.hypot(sds[1:], sds[:-1])).any():
        found.flags.append(
            f"The plug holds more fluid at {pressures[1:][rises][0]:.3g} MPa than at the step "
            "before; check the pressures, and that each signal is a mean of its scans."
        )
    if settings.drainage == "centrifuge":
        try:
            found.inlet = inlet_saturation(Q(pressures, "MPa"), means, sds)
        except InputError as error:
            found.flags.append(f"The saturations are the whole plug's, and so too high: {error}.")
    if len(steps) > 2:
        fall = means[-2] - means[-1] - np.hypot(*sds[-2:])
        if fall > _STILL_DRAINING * np.log2(pressures[-1] / pressures[-2]):
            found.flags.append(
                "The plug was still draining at the last step, so the cutoff holds for that "
                "pressure only; add a higher one to reach the irreducible saturation."
            )
    with contextlib.suppress(InputError):  # it holds no less than it did
        found.cutoff_ms = own_cutoff(full, steps[-1][1])[:2]
    return found


def add_mercury(found: Drainage, path: Path) -> None:
    pressure, filled = read_mercury(path, sample=found.name, flags=found.flags)
    last = int(pressure.m.argmax()) + 1 if pressure[0] < pressure[-1] else pressure.size
    scaled = from_mercury(pressure[:last], found.fluids).m_as("MPa")
    found.mercury = scaled, 1 - filled[:last] / filled.max()
