"""A log once it is read."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from corebench.config.errors import InputError
from corebench.formats.logs.curve_roles import ROLES
from corebench.formats.logs.curves import Curve, role_values

if TYPE_CHECKING:
    from corebench.config.units import Floats

_FROM_VELOCITY = {"sonic": "p_velocity", "shear_sonic": "s_velocity"}
_US_FT_TIMES_M_S = 304_800.0


@dataclass(frozen=True, eq=False)
class WellLog:
    """Curves on one ascending depth scale.

    Densities are in g/cm3, porosities fractions, slownesses in us/ft and temperatures in degC.
    """

    well: str
    depth_m: Floats
    curves: Mapping[str, Curve]
    roles: Mapping[str, str] = field(default_factory=dict)  # role to mnemonic
    flags: Sequence[str] = ()
    depth_unit: str = "m"  # the file's own
    depth_name: str = "DEPT"
    neutron_matrix: str = "unknown"  # or "limestone", "sandstone" or "dolomite", as stated
    notes: Sequence[str] = ()  # which of several curves was taken, and what was left
    identifiers: Sequence[str] = ()  # the well's UWI or API number

    @property
    def names(self) -> list[str]:
        """All that the well is called."""
        return [name for name in (self.well, *self.identifiers) if name]

    def values(self, role: str) -> Floats | None:
        """The curve that has a role, with NaN for implausible values; None if there is none.

        The caliper and bit size are in inches. A velocity log stands in for a missing sonic.
        """
        check_role(role)
        if role in self.roles:
            return role_values(self.curves[self.roles[role]], role)
        velocity = self.values(_FROM_VELOCITY[role]) if role in _FROM_VELOCITY else None
        return None if velocity is None else _US_FT_TIMES_M_S / velocity


def uniquely_named(curves: Sequence[Curve]) -> dict[str, Curve]:
    named: dict[str, Curve] = {}
    seen: Counter[str] = Counter()
    for curve in curves:
        name = stem = curve.mnemonic or "UNNAMED"
        while name in named:
            seen[stem] += 1
            name = f"{stem}_{seen[stem] + 1}"
        named[name] = replace(curve, mnemonic=name)
    return named


def check_role(role: str) -> None:
    if role not in ROLES:
        raise InputError(f"{role!r} is not a curve's role; the roles are {', '.join(ROLES)}")
