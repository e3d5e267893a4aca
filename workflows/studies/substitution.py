"""What a substitution along the log is made from: the curves, the settings and any plugs."""

import numpy as np
from numpy.typing import NDArray

from corebench.analysis.elastic import voigt_reuss_hill
from corebench.analysis.elastic.substitution import Pores, substitute
from corebench.analysis.logs.cores import Curves
from corebench.config.errors import InputError
from corebench.config.settings.elastic import Reservoir, Substitution
from corebench.config.units import Floats, Q
from corebench.reports.chapters.elastic.data import SubstitutedLog
from corebench.workflows.studies._reservoir import (
    ReservoirState,
    at_the_cores,
    mineral_modulus,
    reservoir_state,
    temperature_at,
)
from corebench.workflows.studies.evaluation import Evaluation

_US_FT_TIMES_M_S = 304_800.0
_FEWEST_PLUGS = 3
_PLUG_REACH_M, _PLUG_REACH_POROSITY = 3.0, 0.02  # how far past the plugs their values are used
_WASHED_OUT_IN = 1.5


def study_substitution(found: Evaluation) -> SubstitutedLog:
    settings, well, curves = found.project.settings, found.well, found.well.curves
    assert curves is not None
    options, depth = settings.substitution, curves.depth_m
    flags, notes = [*found.flags, *well.reading_flags], list(well.notes)
    for role in ("sonic", "density"):
        if not curves.has(role):
            raise InputError(f"there is no {role} log; name it with --curve {role}=MNEMONIC")
    top = depth[0] if options.top is None else options.top.m_as("m")
    bottom = depth[-1] if options.bottom is None else options.bottom.m_as("m")
    if not (inside := (depth >= top) & (depth <= bottom)).any():
        raise InputError(
            f"the log runs from {depth[0]:.0f} to {depth[-1]:.0f} m, and none of it lies between "
            "substitution.top and substitution.bottom"
        )
    state = found.reservoir or _state(found, depth[inside])
    before, after = _pores(found, state, flags, notes)
    vp, vs = (_US_FT_TIMES_M_S / _curve(curves, role) for role in ("sonic", "shear_sonic"))
    density = 1000 * curves.values["density"]
    porosity = curves.values.get("porosity")
    if porosity is None:
        matrix = settings.well.porosity.matrix_density.m_as("kg/m3")
        porosity = (matrix - density) / (matrix - before.density)
        notes.append(f"Porosity is from the density, with a matrix of {matrix / 1000:g} g/cm³.")
    shale = _shale_volume(found, notes)
    mineral = _minerals(found, state, shale, notes)
    frame = _frames(found, porosity, flags, notes)
    left = ~inside | (porosity < options.least_porosity)
    left |= shale > settings.well.porosity.shale_cutoff
    new = substitute(
        np.where(left, np.nan, vp),
        vs,
        density,
        porosity=porosity,
        mineral=mineral,
        before=before,
        after=after,
        frame=frame,
        dry_poisson=options.dry_poisson,
    )
    done, impossible = np.isfinite(new.vp), np.any(list(new.impossible.values()), axis=0)
    kinds = [left, impossible, ~done, np.isfinite(frame), np.isfinite(vs)]
    source = np.select(kinds, [0, -1, np.nan, 2, 1], 3)
    flags += [
        f"{_depths(where)} no value, as {cause}; the first is at {depth[where][0]:.2f} m. "
        "Check the logs, the porosity and the minerals there."
        for cause, where in new.impossible.items()
        if where.any()
    ]
    flags += _doubts(curves, source, options)
    logged = np.array([vp, vs, density / 1000, before.water_saturation])
    changed = np.array([new.vp, new.vs, new.density / 1000, after.water_saturation])
    return SubstitutedLog(
        depth_m=depth,
        before=logged,
        after=np.where(left, logged, changed),
        porosity=porosity,
        mineral_gpa=mineral / 1e9,
        dry_gpa=new.dry_bulk / 1e9,
        frame=source,
        causes={cause: int(where.sum()) for cause, where in new.impossible.items() if where.any()},
        conditions=state.describe() | {"New fluid": _described(after, options, state.settings)},
        notes=notes,
        flags=flags,
    )


def _curve(curves: Curves, role: str) -> Floats:
    return curves.values.get(role, np.full(curves.depth_m.size, np.nan))


def _depths(where: NDArray[np.bool_]) -> str:
    return "1 depth has" if where.sum() == 1 else f"{where.sum()} depths have"


def _state(found: Evaluation, depths_m: Floats) -> ReservoirState:
    reservoir = found.project.settings.reservoir
    assert reservoir is not None
    if (temperature := temperature_at(reservoir, found.well, depths_m.tolist())) is None:
        raise InputError("the fluids need a temperature; set reservoir.temperature")
    return reservoir_state(at_the_cores(reservoir, found.well, []), temperature)


def _pores(
    found: Evaluation, state: ReservoirState, flags: list[str], notes: list[str]
) -> tuple[Pores, Pores]:
    """What the tools saw, and what is to take its place."""
    options, well = found.project.settings.substitution, found.well
    assert well.curves is not None
    virgin, flushed = state.saturations(well, well.curves.depth_m)
    seen = np.where(np.isfinite(flushed), flushed, virgin)
    if np.isnan(seen).all():
        raise InputError("the logs give no water saturation; set reservoir.water_saturation")
    if np.isfinite(flushed).any():
        notes.append("The tools are taken to see the flushed zone, where its saturation is known.")
    elif (seen < 1).any():
        notes.append(
            "With no Sxo curve or reservoir.flushed_saturation, the tools are taken to see no "
            "invasion."
        )
    wanted = options.water_saturation
    if isinstance(wanted, str):
        sw = seen if wanted == "unchanged" else virgin
    else:
        sw = np.full(seen.size, wanted)
    fluids = state.settings.model_copy(update=options.fluids)
    if fluids.brine_only and (sw < 1).any():
        raise InputError(
            'the new fluid needs a hydrocarbon; add substitution.oil_api, or hydrocarbon = "gas"'
        )
    if state.settings.brine_only and (_curve(well.curves, "water_saturation") < 0.7).any():
        flags.append(
            "The saturation log shows hydrocarbon, but [reservoir] has none, so the pores are "
            "taken to hold brine; add oil_api."
        )
    later = reservoir_state(fluids, state.temperature)
    return state.pores(seen), later.pores(sw, patchy=options.mixing == "patchy")


def _described(pores: Pores, options: Substitution, reservoir: Reservoir) -> str:
    if (sw := options.water_saturation) == 1:
        return f"Brine, {pores.water[0] / 1e9:.3g} GPa"
    name = (options.hydrocarbon or reservoir.hydrocarbon).capitalize()
    return f"{name}, {pores.hydrocarbon[0] / 1e9:.3g} GPa; Sw {sw}, {options.mixing}"


def _shale_volume(found: Evaluation, notes: list[str]) -> Floats:
    curves, interpretation = found.well.curves, found.well.interpretation
    assert curves is not None
    shale = _curve(curves, "shale_volume")
    if interpretation and "VSHGR" in interpretation.well.computed and np.isnan(shale).any():
        shale = np.where(np.isnan(shale), interpretation.well.computed["VSHGR"], shale)
        notes.append("Where no curve gives the shale volume, it is the gamma ray's index.")
    return shale


def _near(found: Evaluation, names: list[str]) -> NDArray[np.bool_]:
    """The depths within reach of any of these plugs."""
    assert found.well.curves is not None
    depth, near = found.well.curves.depth_m, np.zeros(found.well.curves.depth_m.size, dtype=bool)
    for name in names:
        near |= abs(depth - found.well.depths_m[name]) <= _PLUG_REACH_M
    return near


def _minerals(found: Evaluation, state: ReservoirState, shale: Floats, notes: list[str]) -> Floats:
    """The plugs' near them; elsewhere the reservoir's, with shale as clay unless it lists clay."""
    mineral, rock = np.full(shale.size, state.mineral_modulus.n), state.settings
    if "clay" not in rock.minerals and np.isfinite(shale).any():
        clay = mineral_modulus(rock.model_copy(update={"minerals": {"clay": 1.0}}))
        share = np.clip(np.nan_to_num(shale), 0, 1)
        moduli = Q([state.mineral_modulus.n, clay], "Pa")
        mineral = voigt_reuss_hill(np.column_stack([1 - share, share]), moduli).m_as("Pa")
        notes.append("The shale volume is added to the reservoir's minerals as clay.")
    own = {
        plug.name: plug.sample.mineral_modulus.m_as("Pa")
        for plug in found.plugs
        if plug.sample.mineral_modulus is not None
        and plug.excluded is None
        and plug.name in found.well.depths_m
    }
    if own and (near := _near(found, list(own))).any():
        mineral = np.where(near, np.median(list(own.values())), mineral)
        notes.append(f"Near the plugs, the mineral modulus is the median of their {len(own)}.")
    return np.asarray(mineral)


def _frames(found: Evaluation, porosity: Floats, flags: list[str], notes: list[str]) -> Floats:
    """The dry bulk modulus by the plugs' trend with porosity, where they stand for the rock."""
    none, sonic = np.full(porosity.size, np.nan), found.sonic
    if found.project.settings.substitution.frame == "logs":
        return none
    if sonic and sonic.comparison.verdict in ("damage", "faster than the log"):
        flags.append(f"The plugs' frames are not used: the verdict is {sonic.comparison.verdict}.")
        return none
    reasons = dict(zip(sonic.names, sonic.reasons, strict=True)) if sonic else {}
    plugs = {
        plug.name: (plug.porosity_in_place or plug.number("porosity"), plug.number("k_dry_gpa"))
        for plug in found.plugs
        if {"porosity", "k_dry_gpa"} <= plug.values.keys()
        and plug.name in found.well.depths_m
        and not (plug.excluded is not None or reasons.get(plug.name))
    }
    if len(plugs) < _FEWEST_PLUGS:
        return none
    phi, gpa = np.array(list(plugs.values())).T
    line = np.polyfit(phi, np.log(gpa), int(np.ptp(phi) >= 0.01))
    alike = abs(porosity - np.clip(porosity, phi.min(), phi.max())) <= _PLUG_REACH_POROSITY
    notes.append(f"Near the plugs, the dry frame follows the trend of {len(plugs)} with porosity.")
    frames = 1e9 * np.exp(np.polyval(line, porosity))
    return np.where(_near(found, list(plugs)) & alike, frames, none)


def _doubts(curves: Curves, source: Floats, options: Substitution) -> list[str]:
    flags = []
    if not (source > 0).any():
        flags.append("No depth could be substituted: none has every curve, in porous, clean rock.")
    if (source == 3).any():
        flags.append(
            f"{_depths(source == 3)} no shear log, so the dry Poisson's ratio is taken to be "
            f"{options.dry_poisson:g} there."
        )
    washed = _curve(curves, "caliper") - _curve(curves, "bit_size") > _WASHED_OUT_IN
    if (washed := washed & (source > 0)).any():
        flags.append(f"{_depths(washed)} a washed-out hole, where the density may read low.")
    return flags
