"""Each plug's permeability, and its porosity and permeability at the reservoir's stress."""

import math
from collections.abc import Sequence

import numpy as np

from corebench.analysis.uncertain import Uncertain, uncertain
from corebench.formats.results.porosity import Flows
from corebench.reports.blocks import Chapter
from corebench.reports.chapters.plugs.tables import PlugRow
from corebench.workflows.methods.plug import Drawing, Plug, RunResult, value_of
from corebench.workflows.store.project import Project

_BEYOND = 1.25  # how far past the last stress a path may be extrapolated
_AMBIENT_MPA = 7.0  # the most that a routine sleeve presses
_SLEEVE_CM3 = 0.02  # how much a holder's dead volume may change with its sleeve's pressure


def study_permeability(project: Project, plugs: Sequence[Plug]) -> Drawing:
    for plug in plugs:
        runs = plug.results_of(Flows)
        measured = [run for run in runs if _permeabilities(run)]
        used = [*measured[-1:], *_stress_paths(plug)[-1:]] or runs[-1:]
        flags = [flag for run in used for flag in (*run.result.flags, *_another_plug(plug, run))]
        if measured:
            flags += _add_permeability(plug, measured)
        plug.flags += [f"Permeability: {flag}" for flag in dict.fromkeys(flags)]

    def draw(rows: Sequence[PlugRow]) -> list[Chapter]:
        from corebench.reports.chapters.plugs.permeability import FlowPlug, permeability_chapter

        shown = [
            FlowPlug(row, plug.sample.facies or "", k, paths[-1].result.steps if paths else [])
            for plug, row in zip(plugs, rows, strict=True)
            for k, paths in [(plug.permeability_md, _stress_paths(plug))]
            if (k and "porosity" in row.values) or plug.results_of(Flows)
        ]
        return [permeability_chapter(shown)] if shown else []

    return draw


def add_values_at_stress(plug: Plug, mpa: float | None) -> None:
    """At ``mpa``, or else at the path's highest stress."""
    for run in _stress_paths(plug)[-1:]:
        steps = [step for step in run.result.steps if step.stress_mpa]
        stresses = [step.stress_mpa or 0 for step in steps]
        target = stresses[-1] if mpa is None else mpa
        if not stresses[0] / _BEYOND <= target <= stresses[-1] * _BEYOND:
            plug.flags.append(
                f"Permeability: Its stress path, {stresses[0]:.1f} to {stresses[-1]:.1f} MPa, is "
                f"too far from the reservoir's {target:.1f} MPa to give values there."
            )
            return
        flows = [(s.stress_mpa or 0, *s.permeability_md) for s in steps if s.permeability_md]
        if len(flows) > 1:
            logs = [(stress, math.log(k), sd / k) for stress, k, sd in flows]
            log_k, sd, _, _ = _along_path(logs, target)
            k = uncertain(math.exp(log_k), math.exp(log_k) * sd, run.run) * _size_error(plug)
            plug.values["permeability_at_stress_md"] = value_of(k)
        volumes = [(s.stress_mpa or 0, *s.pore_volume_cm3) for s in steps if s.pore_volume_cm3]
        if len(volumes) > 1:
            _add_porosity(plug, volumes, target, run.run)


def _add_porosity(
    plug: Plug, volumes: Sequence[tuple[float, float, float]], mpa: float, source: str
) -> None:
    volume, sd, slope, slope_sd = _along_path(volumes, mpa)
    pores = uncertain(volume, math.hypot(sd, _SLEEVE_CM3), source)
    slope_sd = math.hypot(slope_sd, _SLEEVE_CM3 / volumes[-1][0])
    compressibility = -1000 * uncertain(slope, slope_sd, source) / pores
    plug.values["pore_compressibility_per_gpa"] = value_of(compressibility)
    grains, bulk = plug.body.grain_volume_cm3, plug.body.bulk_volume_cm3
    if grains is None and bulk is not None:  # the pores at no stress, carried back along the path
        unloaded = _along_path(volumes, volumes[0][0])
        loss = -unloaded[2] * volumes[0][0]
        grains = bulk - unloaded[0] - uncertain(loss, abs(loss) / 2)
    if grains is not None:
        plug.values["porosity_at_stress"] = value_of(pores / (pores + grains))


def _along_path(
    points: Sequence[tuple[float, float, float]], mpa: float
) -> tuple[float, float, float, float]:
    """The value at a stress and its slope, each with its sd, from rows of stress, value and sd.

    A parabola in the root of the stress goes through the nearest steps. Half its gap to a line
    through the nearest two is counted as an error. The steps' own errors are mostly shared.
    """
    nearest = sorted(points, key=lambda point: abs(point[0] ** 0.5 - mpa**0.5))[:4]
    stress, values, sds = np.array(nearest).T
    roots = np.sqrt(stress) - math.sqrt(mpa)
    curve = np.polyfit(roots, values, min(2, roots.size - 1))[-2:]
    gap = abs(curve - np.polyfit(roots[:2], values[:2], 1)) / 2
    per_mpa = 0.5 / math.sqrt(mpa)
    slope_sd = math.hypot(gap[0], 0.15 * curve[0]) * per_mpa
    return float(curve[1]), math.hypot(sds[0], gap[1]), float(curve[0] * per_mpa), slope_sd


def _stress_paths(plug: Plug) -> list[RunResult[Flows]]:
    runs = plug.results_of(Flows)
    return [run for run in runs if sum(bool(step.stress_mpa) for step in run.result.steps) > 1]


def _permeabilities(run: RunResult[Flows]) -> list[tuple[float, float]]:
    return [step.permeability_md for step in run.result.steps if step.permeability_md]


def _size_error(plug: Plug) -> Uncertain:
    shape = plug.body.length_mm / plug.body.diameter_mm**2
    return shape / shape.n


def _add_permeability(plug: Plug, runs: Sequence[RunResult[Flows]]) -> list[str]:
    """That of the newest run, at its least stress."""
    run, flags = runs[-1], []
    step = next(step for step in run.result.steps if step.permeability_md)
    k, sd = _permeabilities(run)[0]
    plug.values["klinkenberg_permeability_md"] = value_of(
        uncertain(k, sd, run.run) * _size_error(plug)
    )
    if step.slip_kpa:
        plug.values["slip_factor_mpa"] = value_of(
            uncertain(step.slip_kpa[0], step.slip_kpa[1], run.run) / 1000
        )
    if (step.stress_mpa or 0) > _AMBIENT_MPA:
        flags.append(
            f"It was measured under {step.stress_mpa:.0f} MPa at the least, not at ambient."
        )
    for other in (other for other in runs[:-1] if other.result.fluid == run.result.fluid):
        old, old_sd = _permeabilities(other)[0]
        if abs(old - k) > max(0.1 * k, 4 * math.hypot(sd, old_sd)):
            flags.append(f"{run.run} is used, with {k:.3g} mD, but {other.run} has {old:.3g}.")
    return flags


def _another_plug(plug: Plug, run: RunResult[Flows]) -> list[str]:
    """The holder's pore volume, which a sealed sleeve lessens a little, should be the plug's."""
    known, steps = plug.body.pore_volume_cm3, run.result.steps
    if known is None or not (steps and (found := steps[0].pore_volume_cm3)):
        return []
    slack = 0.01 * known.n * (1 + (steps[0].stress_mpa or 0)) + 4 * math.hypot(found[1], known.s)
    if abs(found[0] - known.n) <= slack:
        return []
    return [
        f"{run.run} found {found[0]:.2f} cm3 of pores, not {known.n:.2f}; was it another plug, or "
        "does the sleeve fit badly?"
    ]
