"""Synthetic bottom-hole temperatures and temperature logs, whose truth is known."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.integrate import quad
from scipy.ndimage import gaussian_filter1d

from corebench.config.units import Floats

BHT_HEADINGS = (
    "well",
    "depth (m)",
    "diameter (in)",
    "circulation (h)",
    "shut-in (h)",
    "temperature (degC)",
)
BhtRow = tuple[str, float, float, float | None, float, float]

_DIFFUSIVITY_M2_H = 5e-7 * 3600
_INCH_M = 0.0254


def _cooling(diameter_in: float, circulation_h: float, shut_in_h: float) -> float:
    """The sum of the instantaneous line sinks of the whole circulation, at the wall."""
    delay = (diameter_in * _INCH_M / 2) ** 2 / (4 * _DIFFUSIVITY_M2_H)
    return float(quad(lambda t: math.exp(-delay / t) / t, shut_in_h, shut_in_h + circulation_h)[0])


def _series(
    random: np.random.Generator, well: str, depth: float, static_c: float, readings: int
) -> list[BhtRow]:
    diameter = 12.25 if depth < 1800 else 8.5
    circulation = float(random.choice([1.5, 2, 2, 2, 3, 4]))
    strength = 95 * (1 - math.exp(-depth / 2600)) * random.normal(1, 0.12)
    shut_in = random.uniform(2, 4) + np.cumsum(random.uniform(3, 7, readings))
    rows: list[BhtRow] = []
    for hours in shut_in.round(1).tolist():
        read = static_c - strength * _cooling(diameter, circulation, hours) + random.normal(0, 0.4)
        rows.append((well, round(depth, 1), diameter, circulation, hours, round(read, 1)))
    return rows


def bottom_hole_rows(
    seed: int, well: str, depths_m: Sequence[float], *, surface_c: float, gradient_c_km: float
) -> list[BhtRow]:
    """Four logging runs at each depth of one well, under `BHT_HEADINGS`."""
    random = np.random.default_rng([seed, 41])
    return [
        row
        for depth in depths_m
        for row in _series(random, well, depth, surface_c + gradient_c_km * depth / 1000, 4)
    ]


def basin_rows(
    seed: int,
    *,
    wells: int = 207,
    readings: int = 577,
    surface_c: float = 25.0,
    gradient_c_km: float = 24.0,
    unknown_circulation: float = 0.3,
) -> list[BhtRow]:
    """A basin's records: one to five readings in each well, some with no circulation time.

    Each well's own gradient scatters by 3 % about the basin's.
    """
    if not wells <= readings <= 5 * wells:
        raise ValueError("each well has one to five readings")
    random = np.random.default_rng([seed, 42])
    slots = random.permutation(np.repeat(np.arange(wells), 4))[: readings - wells]
    rows: list[BhtRow] = []
    for index, count in enumerate(1 + np.bincount(slots, minlength=wells)):
        depth = random.uniform(600, 4200)
        static = surface_c + gradient_c_km * random.normal(1, 0.03) * depth / 1000
        series = _series(random, f"W-{index + 1:03d}", depth, static, int(count))
        forgotten = random.random() < unknown_circulation
        rows += [(*row[:3], None, *row[4:]) if forgotten else row for row in series]
    return rows


@dataclass(frozen=True, eq=False)
class TemperatureLog:
    depth_m: Floats
    temperature_c: Floats
    caliper_in: Floats
    caves: list[tuple[float, float]]  # top and bottom
    pivot_m: float


def temperature_log(
    seed: int,
    *,
    top_m: float = 300.0,
    bottom_m: float = 3000.0,
    surface_c: float = 20.0,
    gradient_c_km: float = 24.0,
    mud_c: float = 48.0,
    hours: float = 6.0,
    bit_in: float = 8.5,
    step_m: float = 0.5,
) -> TemperatureLog:
    """A log run ``hours`` after circulation, in a hole with caved shales 8 to 35 m thick."""
    random = np.random.default_rng([seed, 43])
    depth = np.arange(top_m, bottom_m, step_m)
    hole = bit_in + np.abs(gaussian_filter1d(random.normal(0, 0.2, depth.size), 3 / step_m))
    caves, base = [], top_m
    while (top := base + random.uniform(30, 130)) < bottom_m - 50:
        base = top + random.uniform(8, 35)
        hole[(depth >= top) & (depth <= base)] += random.uniform(2.5, 8)
        caves.append((top, base))
    formation = surface_c + gradient_c_km * depth / 1000
    mud = np.full(depth.size, mud_c)
    for _ in range(2000):  # the wall gives heat by its area, and the mud takes it by its volume
        mud += (formation - mud) * 2.0 / hole * hours / 2000
    read = gaussian_filter1d(mud, 1 / step_m, mode="nearest") + random.normal(0, 0.03, depth.size)
    caliper = hole + random.normal(0, 0.05, depth.size)
    return TemperatureLog(depth, read, caliper, caves, 1000 * (mud_c - surface_c) / gradient_c_km)
