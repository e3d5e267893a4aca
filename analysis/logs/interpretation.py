"""The porosity and facies methods applied to a whole well, with whatever curves it has."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from corebench.analysis.logs import porosity
from corebench.analysis.logs._sampling import Agreement, agreement, average_plugs
from corebench.analysis.logs.cores import Curves, MatchedPlugs
from corebench.analysis.logs.network import (
    SHALE,
    FaciesNetwork,
    MatrixPoint,
    Shale,
    directions,
    gamma_ray_ends,
    matrix_point,
    shale_point,
)
from corebench.analysis.logs.porosity import MINERALS, Point
from corebench.config.errors import InputError
from corebench.config.settings.well import FaciesInterval, PorositySettings, WellSettings
from corebench.config.units import Floats, Q, Quantity

Names = NDArray[np.str_]

# Each computed curve's mnemonic, and what it is.
POROSITIES = {
    "PHID": "Density, plain matrix",
    "PHIDC": "Density, matrix from core",
    "PHIND": "Density-neutron, limestone matrix",
    "PHINDC": "Density-neutron, matrix from core",
    "PHIS": "Sonic (Wyllie)",
}
OWN_GRAIN_DENSITY = "Density, each plug's own grain density"
_MARGIN_M = 150.0  # shale further than this from the cores has compacted differently
_LEAST_GAMMA_SPAN = 25.0
_LEAST_EXTRA_NEUTRON = 0.06
_PLUG_REACH_M = 0.25
_FEWEST_PLUGS = 3
_POOR_RECALL = 0.8
_ODD_MATRIX = 0.06


@dataclass(frozen=True)
class FaciesMatrix:
    matrix: MatrixPoint
    grain_density_sd: float
    plugs: int


@dataclass(frozen=True, eq=False)
class ZonedWell:
    """A well's computed curves, by mnemonic, and its facies at each depth ("" if unknown)."""

    curves: Curves
    top_m: float
    bottom_m: float
    computed: Mapping[str, Floats]
    shale: Shale | None
    gamma_ray_ends: tuple[float, float] | None
    facies: Names

    @property
    def zoned(self) -> NDArray[np.bool_]:
        """The depths that have a facies, within the interval whose shale was picked."""
        inside = _within(self.curves.depth_m, self.top_m, self.bottom_m)
        return np.asarray(inside & (self.facies != ""))


@dataclass(frozen=True, eq=False)
class Comparison:
    method: str
    at_plugs: Floats
    plugs: Agreement
    averaged: Agreement  # against the plugs averaged to the log's resolution


@dataclass(frozen=True, eq=False)
class Interpretation:
    well: ZonedWell
    neighbours: Sequence[ZonedWell]
    network: FaciesNetwork | None
    described: Names  # the core's own facies at each depth
    recall: float  # the share of those that the network gives back
    matrices: Mapping[str, FaciesMatrix]
    comparisons: Sequence[Comparison]
    flags: Sequence[str]

    @property
    def facies_names(self) -> list[str]:
        """Every facies that may occur. A facies curve holds 1 for the first, and so on."""
        return list(dict.fromkeys([*self.network.weights, SHALE])) if self.network else []


def interpret(
    curves: Curves, matched: MatchedPlugs, neighbours: Sequence[Curves], settings: WellSettings
) -> Interpretation:
    """Learn facies and their matrix points in the cored well, and apply them to every well."""
    flags: list[str] = []
    options, curves = settings.porosity, curves.on_limestone_scale()
    logged = matched.depth_m[_within(matched.depth_m, curves.depth_m[0], curves.depth_m[-1])]
    span = (logged.min() - _MARGIN_M, logged.max() + _MARGIN_M) if logged.size else None
    well = _plain_curves(curves, span, options, flags)
    described = _described_facies(curves.depth_m, matched, settings.facies)
    network, matrices, recall, zoned = None, {}, math.nan, []
    if curves.has("neutron", "density"):
        network = FaciesNetwork.train(
            *_points(curves), described.tolist(), shale=well.shale, water=water_point(options)
        )
        well = _with_facies(well, network)
        recall = _recall(well.facies, described, network, flags)
        matrices = _matrices(well, described, matched, settings, flags)
        well = _with_core_matrix(well, matrices, options)
    for other in map(Curves.on_limestone_scale, neighbours):
        if network is None or not other.has("neutron", "density"):
            flags.append(f"{other.well} is not zoned: both wells need density and neutron logs.")
            continue
        own_flags: list[str] = []
        neighbour = _with_facies(_plain_curves(other, None, options, own_flags), network)
        zoned.append(_with_saturation(_with_core_matrix(neighbour, matrices, options), options))
        flags += [f"{other.well}: {flag}" for flag in own_flags]
    well = _with_saturation(well, options)
    comparisons = _compare(well, matched, settings)
    return Interpretation(well, zoned, network, described, recall, matrices, comparisons, flags)


def water_point(options: PorositySettings) -> Point:
    return Point(1.0, options.fluid_density)


def _within(depth: Floats, top: float, bottom: float) -> NDArray[np.bool_]:
    return (depth >= top) & (depth <= bottom)


def _points(curves: Curves) -> tuple[Floats, Quantity]:
    return curves.values["neutron"], Q(curves.values["density"], "g/cm3")


def _plain_curves(
    curves: Curves, span: tuple[float, float] | None, options: PorositySettings, flags: list[str]
) -> ZonedWell:
    """What the logs give without core."""
    top, bottom = span or (curves.depth_m[0], curves.depth_m[-1])
    inside = _within(curves.depth_m, top, bottom)
    computed: dict[str, Floats] = {}
    ends, index = _gamma_ray_ends(curves, inside, options, flags), None
    if ends is not None:
        gamma_ray = curves.values["gamma_ray"]
        computed["VSHGR"] = porosity.shale_volume(gamma_ray, clean=ends[0], shale=ends[1])
        # Noise reads clean rock on both sides of zero; cutting off one side would bias the matrix.
        index = np.maximum((gamma_ray - ends[0]) / (ends[1] - ends[0]), -0.1)
    shale = _shale(curves, inside, index, options, flags)
    if curves.has("density"):
        computed["PHID"] = porosity.density_porosity(
            Q(curves.values["density"], "g/cm3"),
            matrix=options.matrix_density,
            fluid=options.fluid_density,
        )
    if curves.has("neutron", "density"):
        computed["PHIND"] = _density_neutron(curves, MINERALS["calcite"], shale, options)
    if curves.has("sonic"):
        computed["PHIS"] = porosity.wyllie_porosity(
            Q(curves.values["sonic"], "us/ft"),
            matrix=options.matrix_slowness,
            fluid=options.fluid_slowness,
        )
    unzoned = np.full(curves.depth_m.size, "")
    return ZonedWell(curves, float(top), float(bottom), computed, shale, ends, unzoned)


def _gamma_ray_ends(
    curves: Curves, inside: NDArray[np.bool_], options: PorositySettings, flags: list[str]
) -> tuple[float, float] | None:
    if not curves.has("gamma_ray"):
        return None
    clean, shale = options.gamma_ray_clean, options.gamma_ray_shale
    if clean is not None and shale is not None:
        return clean, shale
    try:
        low, high = gamma_ray_ends(curves.values["gamma_ray"][inside])
    except InputError as error:
        flags.append(f"There is no shale volume: {error}.")
        return None
    low, high = (low if clean is None else clean), (high if shale is None else shale)
    if high - low < _LEAST_GAMMA_SPAN:
        flags.append(
            f"The gamma ray spans only {low:.0f} to {high:.0f} API, so it gives no shale volume; "
            "set gamma_ray_clean and gamma_ray_shale to have one."
        )
        return None
    return low, high


def _shale(
    curves: Curves,
    inside: NDArray[np.bool_],
    volume: Floats | None,
    options: PorositySettings,
    flags: list[str],
) -> Shale | None:
    if options.shale_neutron is not None and options.shale_density is not None:
        given = Point(options.shale_neutron, options.shale_density)
        return Shale(given, volume, options.shale_cutoff)
    if volume is None or not curves.has("neutron", "density"):
        return None
    neutron, density = _points(curves)
    point = shale_point(neutron[inside], density[inside], volume[inside])
    clean = shale_point(neutron[inside], density[inside], 1 - volume[inside]) or MINERALS["calcite"]
    water = water_point(options).z
    if point is not None:  # how much more neutron porosity it has than clean rock of its density
        slope = (clean.z - water).real / (clean.z - water).imag
        if (point.z - water).real - slope * (point.z - water).imag >= _LEAST_EXTRA_NEUTRON:
            return Shale(point, volume, options.shale_cutoff)
    flags.append(
        "The highest gamma ray does not read as shale on the neutron and density logs, so "
        "porosity and facies are not corrected for shale."
    )
    return None


def _density_neutron(
    curves: Curves, matrix: Point, shale: Shale | None, options: PorositySettings
) -> Floats:
    water = water_point(options)
    point = None if shale is None else shale.point
    if point is not None and not porosity.separates(point, matrix, water):
        return np.full(curves.depth_m.size, np.nan)
    return porosity.density_neutron_porosity(
        *_points(curves), matrix=matrix, shale=point, water=water
    )


def _described_facies(
    depth: Floats, matched: MatchedPlugs, intervals: Sequence[FaciesInterval]
) -> Names:
    """Facies from the intervals, and elsewhere from the nearest plug within 0.25 m."""
    names = np.full(depth.size, "", dtype=object)
    nearest = np.full(depth.size, np.inf)
    for plug, at in zip(matched.plugs, matched.depth_m, strict=True):
        if plug.facies:
            near = np.arange(*np.searchsorted(depth, [at - _PLUG_REACH_M, at + _PLUG_REACH_M]))
            near = near[np.abs(depth[near] - at) < nearest[near]]
            names[near], nearest[near] = plug.facies, np.abs(depth[near] - at)
    for interval in intervals:
        names[_within(depth, interval.top.m_as("m"), interval.bottom.m_as("m"))] = interval.name
    return np.array([SHALE if name.lower() == SHALE else name for name in names], dtype=str)


def _with_facies(well: ZonedWell, network: FaciesNetwork) -> ZonedWell:
    return replace(well, facies=np.array(network.zone(*_points(well.curves), shale=well.shale)))


def _recall(zoned: Names, described: Names, network: FaciesNetwork, flags: list[str]) -> float:
    known = (zoned != "") & (described != "")
    for name in np.unique(described[known]).tolist():
        share = float(np.mean(zoned[known & (described == name)] == name))
        if name not in (*network.weights, SHALE):
            flags.append(f"Facies {name} has too few log samples outside shale to be learnt.")
        elif share < _POOR_RECALL:
            flags.append(
                f"The network gives back only {share:.0%} of facies {name} in the cored well: "
                "the density and neutron logs hardly tell it from the others."
            )
    return float(np.mean(zoned[known] == described[known])) if known.any() else math.nan


def _nearest(depth: Floats, at: Floats) -> NDArray[np.intp]:
    return np.searchsorted((depth[1:] + depth[:-1]) / 2, at)


def _matrices(
    well: ZonedWell,
    described: Names,
    matched: MatchedPlugs,
    settings: WellSettings,
    flags: list[str],
) -> dict[str, FaciesMatrix]:
    """A matrix point for each facies whose grain density is known."""
    depth, water = well.curves.depth_m, water_point(settings.porosity)
    neutron, density = _points(well.curves)
    usable = np.isfinite(directions(neutron, density, well.shale, water))
    logged = _within(matched.depth_m, depth[0], depth[-1])
    index = _nearest(depth, matched.depth_m)
    best = np.where(described != "", described, well.facies)
    labels = [plug.facies or str(best[i]) for plug, i in zip(matched.plugs, index, strict=True)]
    grains = np.where(logged, matched.column("grain_density_g_cm3"), np.nan)
    stated = {f.name: f.grain_density for f in settings.facies if f.grain_density is not None}
    cored = np.zeros(depth.size, dtype=bool)
    for core in matched.cores:
        cored |= _within(depth - core.match.shift_m, core.top_m - 0.3, core.bottom_m + 0.3)
    matrices = {}
    for name in sorted((set(well.facies.tolist()) | set(described.tolist())) - {"", SHALE}):
        own = grains[(np.array(labels, dtype=str) == name) & np.isfinite(grains)]
        points = (best == name) & usable & (cored | (described == name))
        if points.sum() < 3 or (own.size < _FEWEST_PLUGS and name not in stated):
            if (described == name).any():
                flags.append(f"Facies {name} has too few plugs for a matrix point of its own.")
            continue
        if name in stated:
            grain, sd = float(stated[name].m_as("g/cm3")), 0.0
        else:
            grain, sd = float(np.median(own)), float(1.25 * own.std(ddof=1) / math.sqrt(own.size))
        shale = well.shale
        if shale is not None and shale.volume is not None:
            shale = replace(shale, volume=shale.volume[points])
        found = matrix_point(
            neutron[points],
            density[points],
            grain_density=Q(grain, "g/cm3"),
            grain_density_sd=Q(sd, "g/cm3"),
            shale=shale,
            water=water,
        )
        matrices[name] = FaciesMatrix(found, sd, own.size)
        if abs(found.point.neutron - porosity.mineral_neutron(grain)) > _ODD_MATRIX:
            flags.append(
                f"The matrix of facies {name} has a neutron porosity of {found.point.neutron:.3f}, "
                "unlike any common mineral of its density; light hydrocarbon, clay or the shale "
                "correction may be in it."
            )
    return matrices


def _with_core_matrix(
    well: ZonedWell, matrices: Mapping[str, FaciesMatrix], options: PorositySettings
) -> ZonedWell:
    """Porosity with each facies' own matrix. A facies that has none gets no value."""
    if not matrices:
        return well
    by_density, by_both = np.full((2, well.facies.size), np.nan)
    _, density = _points(well.curves)
    for name, found in matrices.items():
        own, point = well.facies == name, found.matrix.point
        by_both[own] = _density_neutron(well.curves, point, well.shale, options)[own]
        by_density[own] = porosity.density_porosity(
            density[own], matrix=point.density, fluid=options.fluid_density
        )
    return replace(well, computed={**well.computed, "PHIDC": by_density, "PHINDC": by_both})


def _with_saturation(well: ZonedWell, options: PorositySettings) -> ZonedWell:
    curves, water = well.curves, options.water_resistivity
    if water is None and curves.has("water_resistivity"):
        water = Q(curves.values["water_resistivity"], "ohm*m")
    total = well.computed.get("PHID", curves.values.get("porosity", well.computed.get("PHIS")))
    if water is None or total is None or not curves.has("resistivity"):
        return well
    from_core = well.computed.get("PHIDC", total)
    saturation = porosity.archie_saturation(
        Q(curves.values["resistivity"], "ohm*m"),
        np.where(np.isfinite(from_core), from_core, total),
        water_resistivity=water,
        a=options.archie_a,
        m=options.archie_m,
        n=options.archie_n,
    )
    return replace(well, computed={**well.computed, "SWA": saturation})


def _compare(well: ZonedWell, matched: MatchedPlugs, settings: WellSettings) -> list[Comparison]:
    curves, depth, measured = well.curves, matched.depth_m, matched.column("porosity")
    if not np.isfinite(measured).any():
        return []
    logs = {
        method: curves.read(well.computed[name], depth)
        for name, method in POROSITIES.items()
        if name in well.computed
    }
    logs[OWN_GRAIN_DENSITY] = porosity.density_porosity(
        Q(curves.at("density", depth), "g/cm3"),
        matrix=Q(matched.column("grain_density_g_cm3"), "g/cm3"),
        fluid=settings.porosity.fluid_density,
    )
    if curves.has("porosity"):
        logs[f"The log's own {curves.mnemonics['porosity']}"] = curves.at("porosity", depth)
    averaged = average_plugs(Q(depth, "m"), measured, resolution=settings.core.log_resolution)
    comparisons = [
        Comparison(method, values, agreement(values, measured), agreement(values, averaged))
        for method, values in logs.items()
    ]
    return [comparison for comparison in comparisons if comparison.plugs.count]
