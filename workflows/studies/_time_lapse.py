"""What production would do to the plugs' velocities, and so to the formation's."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from corebench.config.errors import InputError
from corebench.config.settings.elastic import TimeLapse
from corebench.config.units import Floats
from corebench.reports.chapters.elastic.data import SonicStudy, TimeLapseStudy
from corebench.workflows.studies._reservoir import ReservoirState, reservoir_state
from corebench.workflows.studies.elastic import Specimen

_USUAL_CLOSURE = 0.1  # per MPa: a stress law's D, for plugs that have none


def study_time_lapse(
    specimens: Sequence[Specimen], sonic: SonicStudy | None, base: ReservoirState, change: TimeLapse
) -> TimeLapseStudy:
    """The changes in the plugs that stand for the formation: those that the sonic study kept."""
    kept = [s for s in specimens if "vp_sat_m_s" in s.plug.values and s.plug.excluded is None]
    if sonic:
        discarded = {
            name for name, reason in zip(sonic.names, sonic.reasons, strict=True) if reason
        }
        kept = [specimen for specimen in kept if specimen.plug.name not in discarded]
    mpa, sw = change.pore_pressure_change.m_as("MPa"), change.water_saturation
    if base.settings.brine_only and sw not in (None, 1):
        raise InputError("a change of saturation needs a hydrocarbon; add reservoir.oil_api")
    later = reservoir_state(base.settings, base.temperature, mpa)
    causes = {"Pore pressure": (later, None), "Saturation": (base, sw), "Both": (later, sw)}
    if sw is None or mpa == 0:
        del causes["Both"], causes["Saturation" if sw is None else "Pore pressure"]
    squeezed = replace(base, effective_mpa=later.effective_mpa)
    rows, flags, closures = [], [], []
    for specimen in kept:
        if mpa > 0:
            back = _unloading(specimen, (base.effective_mpa, later.effective_mpa))
            specimen = back or specimen
            if back is None:
                flags.append(
                    "Injection unloads the rock, but a loading leg stands in where no unloading "
                    "leg spans these pressures."
                )
        try:
            before = _seismic(specimen, base, None)
            cases = (squeezed, None), *causes.values()
            rows.append([_seismic(specimen, *case) / before - 1 for case in cases])
        except InputError as error:
            flags.append(f"{specimen.plug.name} is left out: {error}.")
            continue
        if law := specimen.elastic.series["p"].law:
            closures.append(law.d.m_as("1/MPa"))
        if not all(
            series.covers(later.effective_mpa) for series in specimen.elastic.series.values()
        ):
            flags.append(f"The stress laws are extrapolated to {later.effective_mpa:.1f} MPa.")
    description = (
        f"Pore pressure changes by {mpa:+g} MPa, which takes the effective pressure to "
        f"{later.effective_mpa:.1f} MPa"
        + ("" if sw is None else f", and water saturation becomes {sw:g}")
        + f". {len(rows)} plugs are used{', on their unloading legs' * (mpa > 0)}; their porosity "
        "is taken not to change."
    )
    changes, ranges = {}, {}
    if rows:
        frame, *by_cause = np.swapaxes(rows, 0, 1)
        changes = dict(zip(causes, by_cause, strict=True))
        if sonic and (bias := sonic.comparison.interval):
            closure = float(np.median(closures or [_USUAL_CLOSURE]))
            allowed = _allowed(frame.mean(axis=0), bias, closure, base, later)
            ranges = {c: changes[c].mean(axis=0) + allowed for c in causes if c != "Saturation"}
    return TimeLapseStudy(description, changes, list(dict.fromkeys(flags)), ranges)


def _seismic(specimen: Specimen, state: ReservoirState, water_saturation: float | None) -> Floats:
    """Vp, Vs and acoustic impedance."""
    sw = specimen.water_saturation if water_saturation is None else water_saturation
    assert sw is not None
    vp, vs, density = specimen.saturated(state, sw)
    return np.array([vp.n, vs.n, vp.n * density.n])


def _unloading(specimen: Specimen, pressures: Sequence[float]) -> Specimen | None:
    """The plug as it is on its way down, if that leg reaches these pressures."""
    legs = {}
    for wave, series in specimen.elastic.series.items():
        back = [step for step in series.steps if not step.loading]
        peak = max(series.steps, key=lambda step: step.pressure)
        legs[wave] = replace(series, steps=[replace(s, loading=True) for s in (*back, peak)])
        if not (back and all(legs[wave].covers(mpa) for mpa in pressures)):
            return None
    return replace(specimen, elastic=replace(specimen.elastic, series=legs))


def _allowed(
    frame: Floats,
    bias: tuple[float, float],
    closure: float,
    base: ReservoirState,
    later: ReservoirState,
) -> Floats:
    """The least and the most that the formation may add to the changes in the plugs' ``frame``.

    At one extreme, all that the plugs lack in velocity is cracks that close as their others do;
    at the other, none of it is. The formation does not soften under load.
    """
    step, rock = later.effective_mpa - base.effective_mpa, base.settings
    cracks = -np.array([min(bias[0], 0), max(bias[1], 0)]) * np.expm1(-closure * step)
    error = 1.96 * rock.stress_coefficient_sd / rock.stress_coefficient
    own = [(frame + extra) * (1 + sign * error) for extra in cracks for sign in (-1, 1)]
    added = np.where(np.array(own) * step < 0, 0, own) - frame
    return np.array([np.minimum(added.min(axis=0), 0), np.maximum(added.max(axis=0), 0)])
