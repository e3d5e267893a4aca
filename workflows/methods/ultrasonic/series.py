"""A plug's velocity series, from its picks and their overrides, or from another lab's table."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from corebench.analysis.elastic.picking import FASTEST_ROCK, is_doubtful
from corebench.analysis.elastic.series import (
    Step,
    WaveSeries,
    implausible_ratio,
    implausible_speed,
    on_loading,
    series_doubts,
)
from corebench.analysis.uncertain import Uncertain, uncertain
from corebench.config.errors import CorebenchError
from corebench.config.settings.elastic import UltrasonicSettings
from corebench.config.units import Floats, Quantity
from corebench.formats.results import Result
from corebench.formats.results.ultrasonic import PickedStep, Picks, PickSettings
from corebench.formats.runs import read_run
from corebench.reports.chapters.elastic.data import ElasticPlug, Shot
from corebench.workflows.methods.plug import Body, Plug, RunResult
from corebench.workflows.methods.ultrasonic.reduction import reduce_ultrasonic
from corebench.workflows.store.project import Project

_MANUAL_SD_US = 0.1
_LISTED_SCATTER = 0.002  # relative, from step to step of a table: its rounding
_WAVELENGTHS = 2.5  # a plug narrower or shorter than this is a waveguide, not a half-space


def study_waves(project: Project, plugs: Sequence[Plug]) -> None:
    """Give a series to each plug that has waveforms, or a row in a table of velocities."""
    options = project.settings.ultrasonic
    for plug in (plug for plug in plugs if plug.results_of(Picks) or plug.listed):
        plug.results = [_with_fluid(run, options) for run in plug.results]
        plug.elastic = elastic = _from_runs(plug, project, wet=False)
        wet = _from_runs(plug, project, wet=True)
        if row := plug.listed:
            table = Path(str(options.table)).name, options.table_error
            elastic.flags += [row.doubt] if row.doubt and not elastic.series else []
            elastic.series = elastic.series or _from_table(row.speeds, *table)
            if not wet.series and row.wet_speeds:
                wet.series, wet.fluid = _from_table(row.wet_speeds, *table), row.fluid
        elastic.wet = wet if wet.states else None
        if plug.body.dry_density_g_cm3 is not None:
            elastic.density = 1000 * plug.body.dry_density_g_cm3


def runs_by_wave(plug: Plug, *, wet: bool | None = None) -> dict[str, RunResult[Picks]]:
    """Each wave comes from the best run that has it. By default they are the dry ones, if any."""
    runs = _runs(plug, wet=bool(wet)) or (_runs(plug, wet=True) if wet is None else [])
    same = [run for run in runs if run.result.fluid == runs[-1].result.fluid]
    return {wave: run for run in same for wave in run.result.delays_us}


def _runs(plug: Plug, *, wet: bool) -> list[RunResult[Picks]]:
    return [run for run in plug.results_of(Picks) if (run.result.fluid != "dry") == wet]


def _with_fluid(run: RunResult[Result], options: UltrasonicSettings) -> RunResult[Result]:
    if not isinstance(picks := run.result, Picks):
        return run
    name = run.run.removesuffix(".h5")
    fluid = options.fluids.get(name, picks.fluid)
    flag = (
        f"{name} names no fluid, but has a pore pressure, so it is taken as saturated; name its "
        f'fluid under [ultrasonic.fluids], as in {name} = "brine" or "dry".'
    )
    update = {"fluid": fluid or "saturated", "flags": picks.flags + [flag] * (fluid is None)}
    return replace(run, result=picks.model_copy(update=update))


def anchored(
    project: Project, run: RunResult[Picks], anchors: Mapping[int, Quantity]
) -> RunResult[Picks]:
    """The run picked again, so that its series follow a person's picks."""
    if not anchors:
        return run
    assert isinstance(run.settings, PickSettings)
    stored = read_run(project.folder / "runs" / run.run)
    again = reduce_ultrasonic(stored, run.constants, run.settings, anchors)
    return replace(run, result=run.result.model_copy(update={"steps": again.steps}))


def _from_runs(plug: Plug, project: Project, *, wet: bool) -> ElasticPlug:
    settings, elastic = project.settings, ElasticPlug(plug.name)
    coupling_us = settings.ultrasonic.coupling_sd.m_as("us")
    reviewed: dict[str, tuple[RunResult[Picks], Mapping[int, Quantity]]] = {}
    strain_error = uncertain(0.0, 1.0)
    for wave, run in sorted(runs_by_wave(plug, wet=wet).items()):
        elastic.flags += run.result.flags
        elastic.fluid = str(run.result.fluid)
        holders = [r.run for r in _runs(plug, wet=wet) if wave in r.result.delays_us]
        if unused := ", ".join(holder for holder in holders if holder != run.run):
            elastic.flags.append(f"{run.run} is used in place of {unused}.")
        name = run.run.removesuffix(".h5")
        if name not in reviewed:
            anchors = settings.review.anchors.get(name, {})
            try:
                reviewed[name] = anchored(project, run, anchors), anchors
            except CorebenchError as error:
                reviewed[name] = run, {}
                elastic.flags.append(f"The anchors of {name} are not used: {error}.")
        manual = settings.review.picks.get(name, {})
        _add_wave(elastic, wave, *reviewed[name], plug.body, manual, coupling_us, strain_error)
    return elastic


def _add_wave(
    elastic: ElasticPlug,
    wave: str,
    run: RunResult[Picks],
    anchors: Collection[int],
    body: Body,
    manual: Mapping[int, Quantity],
    coupling_us: float,
    strain_error: Uncertain,
) -> None:
    """``strain_error``, whose sd is one, scales that of the shortening, which all waves share."""
    length = body.length_mm / 1000
    delay, delay_sd, standard_shape_sd = run.result.delays_us[wave]
    steps, picked, timing_error = [], [], uncertain(0.0, 1.0, run.run)
    doubts: dict[str, list[float]] = defaultdict(list)
    for pick in (pick for pick in run.result.steps if pick.wave == wave):
        by_hand = pick.record in manual or pick.record in anchors
        if pick.record in manual:
            pick = _overridden(pick, manual[pick.record], delay + 1e6 * length.n / FASTEST_ROCK)
        elif by_hand:
            doubts["The pick is manual, and the series follows it."].append(pick.pressure_mpa)
        mpa, loading = pick.pressure_mpa, pick.leg == "loading"
        arrival = pick.arrival_us[0] if pick.arrival_us else None
        elastic.shots.append(Shot(wave, mpa, loading, arrival, by_hand, pick.sketch, pick.rival_us))
        for flag in pick.flags:
            doubts[flag].append(mpa)
        if arrival is not None:
            speed = pick.speed(1000 * length.n, arrival, delay)
            travel = pick.travel_us(arrival, delay)
            error = timing_error * math.hypot(pick.lead_us[1], pick.delay_change_us[1]) / travel
            error += strain_error * pick.shortening[1]
            doubtful = not by_hand and is_doubtful(pick.flags)
            sd = speed * _own_sd(pick) / travel
            steps.append(Step(mpa, loading, speed, sd, doubtful, error, pick.pore_mpa))
            picked.append(pick)
    for flag, mpa in _checked(steps, elastic.series.get("p")):
        doubts[flag].append(mpa)
    for flag, pressures in doubts.items():
        listed = ", ".join(f"{mpa:.1f}" for mpa in pressures)
        where = f"{len(pressures)} steps" if len(pressures) > 4 else f"{listed} MPa"
        elastic.flags.append(f"{wave.upper()} at {where}: {flag}")
    rivals = [
        (s, p.speed(1000 * length.n, p.rival_us, delay))
        for s, p in zip(steps, picked, strict=True)
        if p.rival_us
    ]
    if rivals:
        step, rival = max(rivals, key=lambda pair: pair[0].pressure)
        elastic.flags.append(
            f"{wave.upper()} at {step.pressure:.1f} MPa is {step.velocity:.0f} m/s as picked, and "
            f"{rival:.0f} m/s by the other arrival; anchor the true one."
        )
    if steps:
        # The shape error cancels as far as the plug's pulse is as sharp as the standard's. The
        # couplant differs at each mounting, the standard's too. The ringing that pulls on one
        # pick pulls on all of them, so it does not average out.
        ringing_sd = np.median([_own_sd(pick) for pick in picked])
        shape_sd = np.median([pick.shared_sd_us or 0 for pick in picked]) - standard_shape_sd
        shared = math.hypot(shape_sd, ringing_sd, delay_sd, coupling_us, coupling_us) / 1e6
        elastic.series[wave] = WaveSeries(steps, length, uncertain(0.0, shared, run.run), run.run)
        elastic.flags += implausible_speed(wave, float(np.median([s.velocity for s in steps])))
        elastic.flags += _too_long_a_wave(wave, steps, picked, body)


def _checked(steps: Sequence[Step], p_wave: WaveSeries | None) -> Iterator[tuple[str, float]]:
    """Flags from a step's neighbours, and from the P wave if this is S, each with its pressure."""
    speeds, sds, mpa = np.array([(s.velocity, s.sd, s.pressure) for s in steps]).reshape(-1, 3).T
    for step, flags in zip(steps, series_doubts(speeds, sds, mpa), strict=True):
        if p_wave and (partner := p_wave.near(step)):
            flags += implausible_ratio(partner.velocity, step.velocity)
        yield from ((flag, step.pressure) for flag in flags)


def _own_sd(pick: PickedStep) -> float:
    return math.sqrt((pick.arrival_us or (0, 0))[1] ** 2 - (pick.shared_sd_us or 0) ** 2)


def _overridden(pick: PickedStep, arrival: Quantity, earliest_us: float) -> PickedStep:
    us = float(arrival.m_as("us"))
    if not earliest_us < us <= pick.end_us:
        flag = f"The manual pick ({us:g} us) is too early or past the record, and is not used."
        return pick.model_copy(update={"arrival_us": None, "rival_us": None, "flags": [flag]})
    moved = {"arrival_us": (us, _MANUAL_SD_US), "shared_sd_us": 0.0, "rival_us": None}
    return pick.model_copy(update=moved | {"flags": ["The pick is manual."]})


def _too_long_a_wave(
    wave: str, steps: list[Step], picks: list[PickedStep], body: Body
) -> list[str]:
    periods = [pick.period_us for pick in picks if pick.period_us]
    if not periods:
        return []
    wavelength = np.median([step.velocity for step in steps]) * np.median(periods) / 1000
    size = min(mm.n for mm in (body.length_mm, body.diameter_mm) if mm is not None)
    if size >= _WAVELENGTHS * wavelength:
        return []
    return [
        f"The {wave.upper()} wavelength ({wavelength:.0f} mm) is long for a plug of {size:.0f} mm, "
        "so the velocity may read low."
    ]


def _from_table(
    waves: Mapping[str, tuple[Floats, ...]], source: str, relative_error: float
) -> dict[str, WaveSeries]:
    series = {}
    for wave, (mpa, speeds, *stated) in waves.items():
        pores = stated[0] if stated else 0 * mpa
        steps = [
            Step(pressure, loading, speed, _LISTED_SCATTER * speed, pore=pore)
            for pressure, loading, speed, pore in zip(
                mpa, on_loading(mpa, pores), speeds, pores, strict=True
            )
        ]
        series[wave] = WaveSeries(steps, uncertain(1.0, relative_error, source), 0.0, source)
    return series
