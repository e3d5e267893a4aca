"""A mercury injection curve, or another capillary pressure curve scaled to one."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from corebench.config.errors import InputError
from corebench.config.fluid_pairs import MERCURY, TENSIONS
from corebench.config.units import Floats, Q, Quantity
from corebench.formats.roles import Guess, Kind, Match, Role
from corebench.formats.tables import DataColumn
from corebench.formats.tables import column_roles as usual
from corebench.formats.tables._layout import key
from corebench.formats.tables.columns import Columns, mentions, read_columns

_OTHER_FLUIDS = (
    Kind("oil-brine", r"\b(o [bw]|oil (brine|water)|(brine|water) oil|pc ?ow)\b", 2),
    Kind("air-brine", r"\b([ag] [bw]|(air|gas) (brine|water)|(brine|water) (air|gas)|pc ?gw)\b", 1),
    Kind("air-oil", r"\b([ag] o|(air|gas) oil|oil (air|gas)|pc ?go)\b", 3),
)
_FILLED = (r"\bs ?(hg|nw)\b|(hg|mercury) sat", r"\bsat|^s ?w|hg|mercury|cum|intru|vol|wetting")
_STEPWISE = r"\b(inc\w*|diff\w*|delta|dv\w*|dlog\w*|radius|diam\w*|height|bulk vol\w*)\b"
_ROLES = {
    "pressure": Role(
        "Pa",
        names=(r"press|\bpc\b|^p$|druck|pressao|presion|давлен",),
        unit_suffices=True,
        against=r"\b(confin\w*|overburden|ncs|entry|threshold|displacement|stress)\b",
        kinds=_OTHER_FLUIDS,
    ),
    "saturation": Role(
        "fraction",
        names=_FILLED,
        against=_STEPWISE,
        guesses=(Guess("fraction", 0, 1, flagged=False), Guess("%", flagged=False)),
    ),
    "sample": usual.SAMPLE,
}


def read_mercury(
    path: Path, *, sample: str | None = None, flags: list[str] | None = None
) -> tuple[Quantity, Floats]:
    """Capillary pressures, and how much mercury had entered at each, in any unit.

    ``sample`` picks one from a table of several. Pressures of other fluids are scaled to mercury's
    with a flag, or refused if there is no list of ``flags`` to say so in.
    """
    found = read_columns(path, _ROLES, needs=["pressure"])
    match = found.match("pressure")
    # The sample is under vacuum, so an unmarked pressure is the capillary pressure.
    pascals, filled = found.numbers("pressure", strict=True), _filled(found).numbers()
    usable = (pascals > 0) & np.isfinite(filled) & _rows_of(found, sample)
    pascals, filled = pascals[usable], filled[usable]
    if not usable.any():
        raise InputError(f"{path}: no row has both a pressure and a saturation")
    if _restarts(pascals):
        raise InputError(f"{path}: the pressure rises more than once; give each curve its sample")
    if filled[pascals.argmax()] < filled[pascals.argmin()]:
        filled = filled.max() - filled  # the wetting phase's saturation was listed
    unsaid = not match.kinds and not mentions(found["pressure"], "hg|mercury")
    if unsaid and mentions(_filled(found), "brine|water"):
        found.flags.append(f"{path.name} lists a brine's saturation, but is read as mercury's.")
    if flags is not None:
        flags += found.flags
    return Q(pascals * _to_mercury(path, match, flags), "Pa"), filled


def _filled(found: Columns) -> DataColumn:
    """A saturation, or else a volume in any unit."""
    if "saturation" in found:
        return found["saturation"]
    rest = [c for c in found.unused() if c.is_numeric and not c.has_unit("Pa")]
    rest = [c for c in rest if not mentions(c, _STEPWISE)]
    named = [column for column in rest if mentions(column, _FILLED[1])]
    if not named and len(rest) != 1:
        raise InputError(
            f"{found.table.source} needs columns headed like 'pressure (psia)' and 'saturation'"
        )
    return (named or rest)[0]


def _rows_of(found: Columns, sample: str | None) -> NDArray[np.bool_]:
    labels = found.labels("sample", fill=True)
    names = list(dict.fromkeys(filter(None, labels)))
    if len(names) < 2 or len(names) == len(labels):  # which numbers the points
        return np.ones(len(labels), dtype=bool)
    own = np.array([key(label) == key(sample or "") != "" for label in labels])
    if not own.any():
        raise InputError(
            f"{found.table.source}: it holds {len(names)} samples ({', '.join(names[:8])}); "
            "keep the rows of one, or name it as the plug is named"
        )
    return own


def _restarts(pascals: Floats) -> bool:
    """Whether the pressure climbs through the middle of its range twice."""
    if pascals.size < 4:
        return False
    high = np.log(pascals) > np.log(pascals.min() * pascals.max()) / 2
    return bool((np.diff(high.astype(int)) != 0).sum() > 2)


def _to_mercury(path: Path, match: Match, flags: list[str] | None) -> float:
    if not match.kinds:
        return 1.0
    fluids = match.kinds[0]
    found = f"{match.candidate.label} holds {fluids.name} pressures, not mercury's"
    if flags is None:
        raise InputError(f"{path}: {found}; convert them")
    factor = MERCURY / TENSIONS[fluids.name]
    flags.append(f"{found}; they are multiplied by {factor:.2g}, for the usual laboratory fluids.")
    return factor
