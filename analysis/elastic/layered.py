"""Layered rock: transverse isotropy from plugs cut at angles to the normal to the bedding."""

import math
from dataclasses import dataclass

from corebench.analysis.uncertain import Uncertain, from_input, to_estimate
from corebench.config.errors import ImpossibleError, InputError
from corebench.config.units import Estimate, Quantity

OBLIQUE_DEG = 30, 60  # outside these, a plug says too little about C13


@dataclass(frozen=True)
class LayeredRock:
    """The stiffnesses, with axis 3 normal to the bedding, and Thomsen's (1986) parameters."""

    c11: Estimate
    c33: Estimate
    c13: Estimate | None
    c44: Estimate
    c66: Estimate
    epsilon: Estimate
    delta: Estimate | None
    gamma: Estimate
    flags: list[str]


def layered_rock(
    *,
    density: Estimate | Quantity,
    vp0: Estimate | Quantity,
    vp90: Estimate | Quantity,
    vs0: Estimate | Quantity,
    vsh90: Estimate | Quantity,
    vp45: Estimate | Quantity | None = None,
    angle: Estimate | Quantity | None = None,
) -> LayeredRock:
    """C33 = rho Vp0^2, C11 = rho Vp90^2, C44 = rho Vs0^2 and C66 = rho Vsh90^2.

    ``vsh90`` is polarised along the bedding. C13 and delta need ``vp45``, a phase velocity at 45
    degrees or at ``angle``. Stiffnesses that no stable solid has are refused.
    """
    given = {"vp0": vp0, "vp90": vp90, "vs0": vs0, "vsh90": vsh90, "vp45": vp45}
    speeds = {n: None if v is None else from_input(v, "m/s", n) for n, v in given.items()}
    degrees = 45.0 if angle is None else from_input(angle, "deg", "angle")
    return from_velocities(from_input(density, "kg/m3", "density"), degrees=degrees, **speeds)


def from_velocities(
    density: Uncertain,
    *,
    vp0: Uncertain,
    vp90: Uncertain,
    vs0: Uncertain,
    vsh90: Uncertain,
    vp45: Uncertain,
    degrees: Uncertain,
) -> LayeredRock:
    """The same from uncertain numbers in SI, which keeps the errors that they share."""
    if any(x is not None and not x.n > 0 for x in (density, vp0, vp90, vs0, vsh90, vp45)):
        raise ImpossibleError("the density and the velocities must be more than zero")
    c33, c11, c44, c66 = (density * speed**2 / 1e9 for speed in (vp0, vp90, vs0, vsh90))
    if c11.n <= c66.n or min(c11.n, c33.n) <= c44.n:
        raise ImpossibleError("a shear wave is no slower than its P wave; check the picks")
    epsilon, gamma = (c11 - c33) / (2 * c33), (c66 - c44) / (2 * c44)
    c13 = delta = None
    if vp45 is not None:
        c13 = _c13(c11, c33, c44, density * vp45**2 / 1e9, degrees)
        if (margin := (c11 - c66) * c33 - c13**2).n <= 0:
            raise ImpossibleError(
                f"C13 is {c13.n:.1f} GPa, and a stable solid needs C13² < C33 (C11 - C66); check "
                "the oblique plug's angle and pick"
            )
        delta = ((c13 + c44) ** 2 - (c33 - c44) ** 2) / (2 * c33 * (c33 - c44))
    flags = []
    if c13 is not None and margin.n < 2 * margin.s:
        flags.append("C13 is within its uncertainty of the limit for a stable solid.")
    if any(x.n < -max(0.01, 2 * x.s) for x in (epsilon, gamma)):
        flags.append(
            "The rock is faster across the bedding than along it, which layers cannot cause; "
            "check that the angles are from the normal to the bedding."
        )
    return LayeredRock(
        c11=to_estimate(c11, "GPa"),
        c33=to_estimate(c33, "GPa"),
        c13=None if c13 is None else to_estimate(c13, "GPa"),
        c44=to_estimate(c44, "GPa"),
        c66=to_estimate(c66, "GPa"),
        epsilon=to_estimate(epsilon),
        delta=None if delta is None else to_estimate(delta),
        gamma=to_estimate(gamma),
        flags=flags,
    )


def _c13(
    c11: Uncertain, c33: Uncertain, c44: Uncertain, oblique: Uncertain, degrees: Uncertain
) -> Uncertain:
    """Christoffel's equation for the P wave, solved for C13."""
    nominal = degrees if isinstance(degrees, float) else degrees.n
    if not OBLIQUE_DEG[0] <= nominal <= OBLIQUE_DEG[1]:
        raise InputError(f"C13 needs a plug at 30 to 60 degrees, not {nominal:g}")
    angle = math.radians(nominal)
    along = math.sin(angle) ** 2 + math.sin(2 * angle) * math.pi / 180 * (degrees - nominal)
    first = oblique - c11 * along - c44 * (1 - along)
    second = oblique - c44 * along - c33 * (1 - along)
    if min(first.n, second.n) <= 0:
        raise ImpossibleError(
            "the oblique P wave is too slow for any C13; check that plug's angle and pick"
        )
    return (first * second / (along * (1 - along))) ** 0.5 - c44
