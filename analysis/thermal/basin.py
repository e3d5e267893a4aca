"""A table of bottom-hole readings to static temperatures and a gradient."""

import math
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from corebench.analysis.thermal._bottom_hole import (
    HARRISON_RANGE_M,
    READING_SD_C,
    Extrapolation,
    Gradient,
    TimeDepthScheme,
    fit_horner,
    fit_line_source,
    geothermal_gradient,
    harrison_correction,
    hermanrud_circulation,
    source_term,
    too_early,
)
from corebench.config.settings.well import BottomHoleSettings
from corebench.config.units import Floats, Q
from corebench.config.well_rows import Reading

_SAME_DEPTH_M = 3.0  # successive logging runs seldom reach quite the same depth
_USUAL_CIRCULATION_H = 2.0
_USUAL_DIAMETER_M = 0.2159
_FEWEST_FOR_SCHEME, _FEWEST_FOR_HOLE_SIZE = 5, 10
_LEAST_SPAN_M = 100.0
_VAGUE_C = 12.0
_HARRISON_SD_C = 8.0  # assumed, for a correction that knows nothing of the well
_SELF_CHECK_LIMIT = 0.05
_ANY_GRADIENT_C_KM = (30.0, 10.0)  # and its standard deviation, across sedimentary basins


@dataclass(frozen=True, eq=False)
class Series:
    """The readings at one depth of one well, in order of time, and what they give.

    ``method`` is "line-source", "horner", "time-depth", "harrison" or "none". Only a ``trusted``
    series counts in the scheme and the gradient.
    """

    well: str
    depth_m: float
    shut_in_h: Floats
    temperature_c: Floats
    circulation_h: float
    diameter_m: float
    highest_c: float
    flags: list[str] = field(default_factory=list)
    line_source: Extrapolation | None = None
    horner: Extrapolation | None = None
    time_depth_c: float = math.nan
    static_c: float = math.nan
    static_sd_c: float = math.nan
    method: str = "none"
    trusted: bool = True
    circulation_assumed: bool = False
    diameter_assumed: bool = False


@dataclass(frozen=True, eq=False)
class BasinTemperatures:
    series: Sequence[Series]
    schemes: Mapping[str, TimeDepthScheme]  # "all", and hole sizes such as "8.5 in"
    gradient: Gradient | None
    gradient_before: Gradient | None
    self_check: tuple[Gradient, Gradient] | None  # the same series by line source and by scheme
    flags: Sequence[str]
    # For each way of filling in circulation times: the gradient, and the mean change of static.
    circulation_effect: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    headings: Mapping[str, str] = field(default_factory=dict)  # the table's column for each role
    notes: Sequence[str] = ()

    def static_at(self, well: str, depth_m: float) -> tuple[float, float] | None:
        """A well's static temperature and its standard uncertainty, in degC.

        The well's own series are carried along the gradient; without any, it is the basin's line.
        """
        good = [s for s in self.series if s.trusted and math.isfinite(s.static_c)]
        alone = len({s.well for s in self.series}) == 1
        own = [s for s in good if alone or s.well.casefold() == well.casefold()]
        line = self.gradient
        if not own:
            if line is None or not math.isfinite(line.scatter_c):
                return None
            away_km = (depth_m - float(np.mean([s.depth_m for s in good]))) / 1e3
            sd = math.hypot(line.scatter_c, line.c_km_sd * away_km, READING_SD_C)
            return line.surface_c + line.c_km * depth_m / 1e3, sd
        slope, slope_sd = _ANY_GRADIENT_C_KM
        if line is not None and line.c_km_sd < slope_sd:
            slope, slope_sd = line.c_km, math.hypot(line.c_km_sd, 0.15 * line.c_km)  # beds differ
        km = np.array([depth_m - s.depth_m for s in own]) / 1e3
        sds = np.hypot([s.static_sd_c for s in own], slope_sd * km)
        carried = np.array([s.static_c for s in own]) + slope * km
        # The series share the model's errors, so their mean is no surer than the best of them.
        return float(np.average(carried, weights=sds**-2.0)), float(sds.min())


def correct_basin(readings: Sequence[Reading], settings: BottomHoleSettings) -> BasinTemperatures:
    """Correct every series: by the line source if it can be, else by the basin's own scheme."""
    groups = _group(readings)
    known = [h for group in groups if math.isfinite(h := _common([r.circulation_h for r in group]))]
    usual = _common(known) if known else _USUAL_CIRCULATION_H
    rules: dict[str, float | None] = {
        f"{usual:g} h, " + ("the table's most common" if known else "a usual value"): usual,
        "Hermanrud's time for the depth": None,
    }
    chosen = list(rules)[settings.circulation_rule == "hermanrud"]
    if settings.circulation is not None:
        hours = float(settings.circulation.m_as("h"))
        rules[chosen := f"{hours:g} h, as stated"] = hours
    diameters = [r.diameter_m for r in readings if math.isfinite(r.diameter_m)]
    diameter = _common(diameters) if diameters else _USUAL_DIAMETER_M
    result = _correct(groups, rules[chosen], diameter, settings)
    if not any(s.circulation_assumed and s.shut_in_h.size for s in result.series):
        return result
    outcomes = {
        name: result if name == chosen else _correct(groups, hours_or_none, diameter, settings)
        for name, hours_or_none in rules.items()
    }
    return _with_circulation_effect(result, chosen, outcomes)


def _common(values: Sequence[float]) -> float:
    finite = [value for value in values if math.isfinite(value)]
    return statistics.mode(finite) if finite else math.nan


def _group(readings: Sequence[Reading]) -> list[list[Reading]]:
    """Wells in the table's order, each one's series from the top down."""
    wells = {well: i for i, well in enumerate(dict.fromkeys(r.well for r in readings))}
    groups: list[list[Reading]] = []
    for reading in sorted(readings, key=lambda r: (wells[r.well], r.depth_m)):
        first = groups[-1][0] if groups else None
        if (
            first
            and first.well == reading.well
            and reading.depth_m - first.depth_m <= _SAME_DEPTH_M
        ):
            groups[-1].append(reading)
        else:
            groups.append([reading])
    return groups


def _correct(
    groups: list[list[Reading]], hours: float | None, diameter: float, settings: BottomHoleSettings
) -> BasinTemperatures:
    kappa = float(settings.diffusivity.m_as("m2/h"))
    depths = Q([min(statistics.median(r.depth_m for r in group), 1e4) for group in groups], "m")
    assumed = (
        hermanrud_circulation(depths).m_as("h") if hours is None else np.full(len(groups), hours)
    )
    series = [
        _extrapolate(_series(group, own, diameter), kappa)
        for group, own in zip(groups, assumed.tolist(), strict=True)
    ]
    schemes = _schemes([s for s in series if s.trusted and s.line_source], settings.by_hole_size)
    series = [_by_scheme(s, schemes, kappa) for s in series]
    if settings.harrison:
        added = harrison_correction(depths).tolist()
        series = [_by_harrison(s, degrees) for s, degrees in zip(series, added, strict=True)]
    trusted = [s for s in series if s.trusted]
    good = [s for s in trusted if math.isfinite(s.static_c)]
    both = [s for s in good if s.line_source and math.isfinite(s.time_depth_c)]
    after = _gradient(good, "static_c", settings)
    before = _gradient(good if after else trusted, "highest_c", settings)
    fitted, schemed = (_gradient(both, name, settings) for name in ("static_c", "time_depth_c"))
    check = (fitted, schemed) if fitted and schemed else None
    flags = []
    if check and abs(check[1].c_km - check[0].c_km) > _SELF_CHECK_LIMIT * abs(check[0].c_km):
        flags.append(
            f"The time-depth scheme fails its self-check: {check[1].c_km:.1f} °C/km against "
            f"{check[0].c_km:.1f} by the line source."
        )
    if len(good) < len(series):
        flags.append(
            f"{len(series) - len(good)} of {len(series)} series are doubtful or uncorrected, and "
            "are left out of the gradient."
        )
    if by_harrison := sum(s.method == "harrison" for s in series):
        flags.append(
            f"{by_harrison} series take Harrison's correction, which was fitted in Oklahoma."
        )
    if before is not None and not any(s.shut_in_h.size or s.method != "none" for s in series):
        flags[-1] = (
            "No reading has a shut-in time, so the gradient is as read, and too low; Harrison's "
            "correction can be asked for."
        )
    elif after is None:
        flags.append(
            "There is no gradient: it needs corrected series 100 m or more apart, or the surface "
            "temperature."
        )
    elif not 5 <= after.c_km <= 100:
        flags.append(f"A gradient of {after.c_km:.1f} °C/km is unusual; check the table's units.")
    return BasinTemperatures(series, schemes, after, before, check, flags)


def _gradient(series: list[Series], name: str, settings: BottomHoleSettings) -> Gradient | None:
    depth = [s.depth_m for s in series]
    surface = settings.surface_temperature
    if not depth or max(depth) - (min(depth) if surface is None else 0) < _LEAST_SPAN_M:
        return None
    values = [getattr(s, name) for s in series]
    return geothermal_gradient(Q(depth, "m"), Q(values, "degC"), surface=surface)


def _series(group: list[Reading], hours: float, usual_diameter: float) -> Series:
    flags = []
    depth = float(statistics.median(r.depth_m for r in group))
    timed = sorted({(r.shut_in_h, r.temperature_c) for r in group if r.shut_in_h > 0})
    if not timed:
        flags.append("It has no shut-in time above zero.")
    elif untimed := sum(not r.shut_in_h > 0 for r in group):
        flags.append(f"{untimed} of its readings lack a shut-in time above zero, and are not used.")
    elif len(timed) < len(group):
        flags.append("A reading is entered twice, and counts once.")
    circulations = [r.circulation_h for r in group if math.isfinite(r.circulation_h)]
    circulation = _common(circulations)
    if len(set(circulations)) > 1:
        flags.append(f"Its runs give different circulation times; {circulation:g} h is used.")
    if not circulations:
        circulation = hours
    diameter = _common([r.diameter_m for r in group])
    if unsized := not math.isfinite(diameter):
        diameter = usual_diameter
        flags += [f"It has no hole diameter; {hole_size(diameter)} is assumed."] * bool(timed)
    shut_in, temperature = np.array(timed, dtype=float).reshape(-1, 2).T
    highest = max(r.temperature_c for r in group)
    record = group[0].well, depth, shut_in, temperature, circulation, diameter, highest, flags
    return Series(*record, circulation_assumed=not circulations, diameter_assumed=unsized)


def hole_size(diameter_m: float) -> str:
    return f"{round(diameter_m / 0.0254 * 4) / 4:g} in"


def _delay_h(series: Series, kappa: float) -> float:
    return (series.diameter_m / 2) ** 2 / (4 * kappa)


def _looks_invented(celsius: list[float]) -> bool:
    """Three or more readings that rise in equal, round steps, in either scale: 80, 90, 100."""
    for scale in (celsius, [c * 1.8 + 32 for c in celsius]):
        steps = [later - earlier for earlier, later in pairwise(scale)]
        even = len(steps) > 1 and max(steps) - min(steps) < 0.01 < steps[0]
        if even and all(math.isclose(t / 5, round(t / 5), rel_tol=1e-5) for t in scale):
            return True
    return False


def _extrapolate(series: Series, kappa: float) -> Series:
    """Fit a series of several readings, and judge its record."""
    times, read, flags = series.shut_in_h.tolist(), series.temperature_c.tolist(), series.flags
    if len(times) < 2:
        return series
    if len(set(times)) < len(times):
        flags.append("Its times are incoherent: different temperatures share one shut-in time.")
    if len(set(read)) == 1:
        flags.append("Every run gives the same temperature, which was probably copied.")
    elif len(set(read)) < len(read):
        flags.append("Different runs give the same temperature.")
    if len(set(read)) == 1 or len(set(times)) == 1:
        return replace(series, trusted=False)
    delay = _delay_h(series, kappa)
    record = series.shut_in_h, series.temperature_c, series.circulation_h, delay
    line, straight = fit_line_source(*record), fit_horner(*record)
    if straight.strength_c <= 0:
        flags.append("Its times are incoherent: the temperature does not rise with shut-in time.")
        return replace(series, trusted=False)
    if any(later < earlier for earlier, later in pairwise(read)):
        flags.append("A later run reads cooler than an earlier one.")
    if line.strength_c <= 0:  # E falls until about r^2/(4 kappa), while the mud warms
        flags.append(
            f"The line source fails within {delay:.1f} h in so wide a hole; Horner's value is "
            "given, and may read low."
        )
        static, sd = straight.static_c, straight.static_sd_c
        return replace(
            series, horner=straight, static_c=static, static_sd_c=sd, method="horner", trusted=False
        )
    faults = {
        "Its temperatures rise in equal, round steps, and look invented.": _looks_invented(read),
        "Its readings hardly constrain the static temperature.": line.static_sd_c > _VAGUE_C,
    }
    flags += [fault for fault, applies in faults.items() if applies] + [
        *straight.flags,
        *line.flags,
    ]
    return replace(
        series,
        line_source=line,
        horner=straight,
        static_c=line.static_c,
        static_sd_c=line.static_sd_c,
        method="line-source",
        trusted=not any(faults.values()) and times[0] > delay,
    )


def _schemes(fitted: list[Series], by_hole_size: bool) -> dict[str, TimeDepthScheme]:
    groups = {"all": fitted}
    for series in fitted if by_hole_size else ():
        groups.setdefault(hole_size(series.diameter_m), []).append(series)
    return {
        name: TimeDepthScheme.fit(
            Q([s.depth_m for s in group], "m"), [s.line_source for s in group if s.line_source]
        )
        for name, group in groups.items()
        if len(group) >= (_FEWEST_FOR_SCHEME if name == "all" else _FEWEST_FOR_HOLE_SIZE)
        and len({round(s.depth_m / _LEAST_SPAN_M) for s in group}) >= 3
    }


def _by_scheme(series: Series, schemes: Mapping[str, TimeDepthScheme], kappa: float) -> Series:
    """Correct the highest reading alone: the result, or for a fitted series the self-check."""
    scheme = schemes.get(hole_size(series.diameter_m), schemes.get("all"))
    if scheme is None or not series.shut_in_h.size:
        if series.shut_in_h.size and series.method == "none":
            series.flags.append(
                "It is not corrected: that needs a second reading, or five series at several "
                "depths in the same basin."
            )
        return series
    highest = int(series.temperature_c.argmax())
    z, hours, delay = series.depth_m, float(series.shut_in_h[highest]), _delay_h(series, kappa)
    term = float(source_term(hours, series.circulation_h, delay))
    correction = -(scheme.alpha * z + scheme.beta * z**2) * term
    corrected = float(series.temperature_c[highest]) + correction if correction > 0 else math.nan
    if series.method != "none":
        return replace(series, time_depth_c=corrected)
    if not 0.8 * scheme.top_m <= series.depth_m <= 1.1 * scheme.bottom_m or correction <= 0:
        series.flags.append(
            f"It lies outside the depths of the basin's scheme, {scheme.top_m:.0f} to "
            f"{scheme.bottom_m:.0f} m."
        )
    if correction <= 0:
        return series
    series.flags.extend(too_early(delay / hours))
    sd = math.hypot(READING_SD_C, scheme.scatter * correction)
    return replace(
        series, time_depth_c=corrected, static_c=corrected, static_sd_c=sd, method="time-depth"
    )


def _by_harrison(series: Series, added: float) -> Series:
    if series.method != "none" or not series.trusted:
        return series
    top, bottom = HARRISON_RANGE_M
    series.flags[:] = [flag for flag in series.flags if not flag.startswith("It is not corrected")]
    if not top <= series.depth_m <= bottom:
        series.flags.append(
            f"It lies outside Harrison's {top:.0f} to {bottom:.0f} m, and takes the nearer end's "
            "correction."
        )
    static = series.highest_c + added
    return replace(series, static_c=static, static_sd_c=_HARRISON_SD_C, method="harrison")


def _with_circulation_effect(
    result: BasinTemperatures, chosen: str, outcomes: Mapping[str, BasinTemperatures]
) -> BasinTemperatures:
    """State what the other rules would give, and count their spread as an uncertainty."""
    static = np.array([s.static_c for s in result.series])
    changes = np.array([[s.static_c for s in o.series] for o in outcomes.values()]) - static
    assumed = np.array([s.circulation_assumed and s.shut_in_h.size > 0 for s in result.series])
    effect = {}
    for (name, outcome), change in zip(outcomes.items(), changes, strict=True):
        moved = change[assumed & np.isfinite(change)]
        gradient = outcome.gradient.c_km if outcome.gradient else math.nan
        effect[name] = (gradient, float(moved.mean()) if moved.size else math.nan)
    series = []
    for one, doubt in zip(result.series, np.nan_to_num(np.abs(changes)).max(axis=0), strict=True):
        if one.circulation_assumed and one.shut_in_h.size:
            flag = f"It has no circulation time; {one.circulation_h:.3g} h is assumed."
            sd = math.hypot(one.static_sd_c, doubt)
            one = replace(one, static_sd_c=sd, flags=[*one.flags, flag])
        series.append(one)
    flag = f"{assumed.sum()} of {assumed.size} series have no circulation time; they take {chosen}."
    return replace(result, series=series, circulation_effect=effect, flags=[*result.flags, flag])
