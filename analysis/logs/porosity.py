"""Porosity, shale volume and water saturation from logs. Porosities are fractions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from corebench.config.errors import InputError
from corebench.config.units import Floats, Q, Quantity, magnitude, magnitudes


@dataclass(frozen=True)
class Point:
    """A place on the density-neutron plot. The neutron porosity is on the limestone scale."""

    neutron: float
    density: Quantity

    @property
    def z(self) -> complex:
        """Neutron porosity + i density, in g/cm3."""
        return complex(self.neutron, magnitude(self.density, "g/cm3", "density"))


WATER = Point(1.0, Q("1 g/cm3"))
MINERALS = {
    "quartz": Point(-0.036, Q("2.65 g/cm3")),
    "calcite": Point(0.0, Q("2.71 g/cm3")),
    "dolomite": Point(0.076, Q("2.85 g/cm3")),
}
MINERAL_SLOWNESS_US_FT = {"quartz": 55.5, "calcite": 47.6, "dolomite": 43.5}
# Slowness in us/ft, density in g/cm3 and limestone neutron porosity, as chart books give them.
OTHER_MINERALS = {
    "anhydrite": (50.0, 2.98, -0.01),
    "gypsum": (52.0, 2.35, 0.49),
    "halite": (67.0, 2.04, -0.02),
}
_LEAST_SHALE_SEPARATION = 0.05


def _between(values: ArrayLike, zero: ArrayLike, one: float, names: str) -> Floats:
    span = one - np.asarray(zero, dtype=float)
    if (span == 0).any():
        raise InputError(f"{names} must differ")
    return np.asarray((np.asarray(values, dtype=float) - np.asarray(zero)) / span)


def shale_volume(gamma_ray: ArrayLike, *, clean: float, shale: float) -> Floats:
    """Vsh = (GR - GRclean)/(GRshale - GRclean), from 0 to 1.

    This linear index is an upper limit, and feldspar, mica or uranium read as shale.
    """
    if shale <= clean:
        raise InputError(f"the shale's gamma ray ({shale:g}) must exceed the clean one ({clean:g})")
    return np.clip(_between(gamma_ray, clean, shale, "the gamma rays"), 0, 1)


def density_porosity(
    density: Quantity, *, matrix: Quantity = Q("2.65 g/cm3"), fluid: Quantity = Q("1 g/cm3")
) -> Floats:
    """phi = (rho_b - rho_m)/(rho_fl - rho_m). Gas and a washed-out hole read too high."""
    return _between(
        magnitudes(density, "kg/m3", "density"),
        magnitudes(matrix, "kg/m3", "matrix"),
        magnitude(fluid, "kg/m3", "fluid"),
        "the matrix and fluid densities",
    )


def wyllie_porosity(
    slowness: Quantity, *, matrix: Quantity = Q("55.5 us/ft"), fluid: Quantity = Q("189 us/ft")
) -> Floats:
    """Wyllie's time average, phi = (dt - dt_m)/(dt_fl - dt_m), for consolidated, wet rock."""
    return _between(
        magnitudes(slowness, "s/m", "slowness"),
        magnitudes(matrix, "s/m", "matrix"),
        magnitude(fluid, "s/m", "fluid"),
        "the matrix and fluid slownesses",
    )


def _apparent(z: ArrayLike, matrix: Point, water: Point) -> tuple[Floats, Floats]:
    """Density porosity and neutron porosity."""
    z = np.asarray(z)
    return (
        _between(z.imag, matrix.z.imag, water.z.imag, "the matrix and water densities"),
        _between(z.real, matrix.z.real, water.z.real, "the matrix and water neutron porosities"),
    )


def as_points(neutron: ArrayLike, density: Quantity) -> NDArray[np.complex128]:
    return np.asarray(
        np.asarray(neutron, dtype=float) + 1j * magnitudes(density, "g/cm3", "density"), complex
    )


def limestone_neutron(neutron: ArrayLike, matrix: Point) -> Floats:
    """A neutron porosity scaled to another matrix, put on the limestone scale: n_m + phi (1 - n_m).

    A tool's own chart is slightly curved, and differs from this by up to about 0.02.
    """
    return np.asarray(matrix.neutron + np.asarray(neutron, dtype=float) * (1 - matrix.neutron))


def neutron_porosity(
    limestone: ArrayLike, matrix: float, hydrogen_index: ArrayLike = 1.0
) -> Floats:
    """From the limestone scale, given the matrix's reading on it and the pore fluid's hydrogen.

    Clay and the excavation effect of gas are left in.
    """
    return np.asarray((np.asarray(limestone) - matrix) / (np.asarray(hydrogen_index) - matrix))


def mineral_neutron(grain_density: ArrayLike) -> Floats:
    """The limestone-scaled reading of common minerals of this density, in g/cm3."""
    minerals = np.array([point.z for point in MINERALS.values()])
    return np.asarray(np.interp(np.asarray(grain_density, float), minerals.imag, minerals.real))


def separates(shale: Point, matrix: Point, water: Point = WATER) -> bool:
    """Whether the shale lies far enough off the clean-rock line to be solved for."""
    by_density, by_neutron = _apparent(shale.z, matrix, water)
    return bool(by_neutron - by_density >= _LEAST_SHALE_SEPARATION)


def density_neutron_porosity(
    neutron: ArrayLike,
    density: Quantity,
    *,
    matrix: Point,
    shale: Point | None = None,
    water: Point = WATER,
) -> Floats:
    """phi = (phiD phiNsh - phiN phiDsh)/(phiNsh - phiDsh), which leaves out the shale's water.

    It solves p = phi p_w + Vsh p_sh + (1 - phi - Vsh) p_m for both logs, so it holds in rock
    with one matrix and no gas. Without a shale point it is the mean of phiD and phiN.
    """
    by_density, by_neutron = _apparent(as_points(neutron, density), matrix, water)
    if shale is None:
        return (by_density + by_neutron) / 2
    if not separates(shale, matrix, water):
        raise InputError("the shale point lies too near the line from the matrix to water")
    shale_d, shale_n = _apparent(shale.z, matrix, water)
    return (by_density * shale_n - by_neutron * shale_d) / (shale_n - shale_d)


def archie_saturation(
    resistivity: Quantity,
    porosity: ArrayLike,
    *,
    water_resistivity: Quantity,
    a: float = 1.0,
    m: float = 2.0,
    n: float = 2.0,
) -> Floats:
    """Archie's Sw = (a Rw/(phi^m Rt))^(1/n), at most 1. In shaly rock it reads too high."""
    rt = magnitudes(resistivity, "ohm*m", "resistivity")
    rw = magnitudes(water_resistivity, "ohm*m", "water_resistivity")
    phi = np.maximum(np.asarray(porosity, dtype=float), 1e-9)
    return np.asarray(np.minimum((a * rw / (phi**m * np.where(rt > 0, rt, np.nan))) ** (1 / n), 1))


def m_and_n(
    slowness: Quantity,
    density: Quantity,
    neutron: ArrayLike,
    *,
    fluid_slowness: Quantity = Q("189 us/ft"),
    water: Point = WATER,
) -> tuple[Floats, Floats]:
    """M = 0.01 (dt_fl - dt)/(rho_b - rho_fl) and N = (n_fl - n)/(rho_b - rho_fl).

    Both are in us/ft and g/cm3 by convention, and depend on the minerals but not on porosity.
    """
    excess = magnitudes(density, "g/cm3", "density") - water.z.imag
    excess = np.where(excess > 0, excess, np.nan)
    fluid = magnitude(fluid_slowness, "us/ft", "fluid_slowness")
    m = 0.01 * (fluid - magnitudes(slowness, "us/ft", "slowness")) / excess
    return m, (water.neutron - np.asarray(neutron, dtype=float)) / excess
