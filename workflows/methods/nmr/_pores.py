"""Each plug's relaxivity, from a setting or from mercury injection, and its pore sizes."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from corebench.analysis import nmr
from corebench.config.errors import InputError
from corebench.config.settings.nmr import NmrSettings
from corebench.config.units import Q, Quantity
from corebench.formats.tables.mercury import read_mercury
from corebench.reports.chapters.nmr.data import NmrPlug, NmrStudy
from corebench.workflows.methods.nmr.fluids import spectrum_of
from corebench.workflows.methods.plug import Plug, Value


def add_pore_sizes(
    folder: Path, settings: NmrSettings, pairs: Sequence[tuple[Plug, NmrPlug]], study: NmrStudy
) -> None:
    """A plug takes its own relaxivity, else the project's, else the mean of those from mercury."""
    pairs = [(plug, view) for plug, view in pairs if view.t2_role]
    injected: dict[str, Value] = {}
    for plug, view in pairs:
        if table := settings.of_plug(plug.name, "mercury_injection"):
            try:
                injected[plug.name] = _from_mercury(folder / table, plug.name, view)
            except InputError as error:
                view.flags.append(f"The mercury injection is not used: {error}.")
    kept = [injected[p.name] for p, _ in pairs if p.name in injected and p.excluded is None]
    common = _given(settings.relaxivity) or (_geometric_mean(kept) if kept else None)
    for plug, view in pairs:
        own = _given(getattr(settings.plugs.get(plug.name), "relaxivity", None))
        if relaxivity := own or injected.get(plug.name) or common:
            plug.values["relaxivity_um_s"] = relaxivity
            try:
                _add_sizes(plug, view, settings, relaxivity)
            except InputError as error:
                view.flags.append(f"There are no pore sizes: {error}.")
    study.pore_shape = settings.pore_shape


def _given(relaxivity: Quantity | None) -> Value | None:
    return None if relaxivity is None else Value(relaxivity.m_as("um/s"), None)


def _geometric_mean(values: list[Value]) -> Value:
    logs = np.log([value.value for value in values])
    own = np.mean([(value.sd or 0) / value.value for value in values])
    mean, scatter = math.exp(logs.mean()), logs.std(ddof=1) if logs.size > 1 else 0.0
    return Value(mean, float(mean * max(own, scatter)), sum((value.runs for value in values), ()))


def _from_mercury(path: Path, plug: str, view: NmrPlug) -> Value:
    pressure, saturation = read_mercury(path, sample=plug, flags=view.flags)
    radii = nmr.throat_radius(pressure)
    found = nmr.relaxivity_from_mercury(*spectrum_of(view.t2), radii, saturation)
    view.flags += found.flags
    last = int(radii.m.argmin()) + 1 if radii[0] > radii[-1] else radii.size
    view.mercury = radii.m_as("um")[:last], saturation[:last] / saturation.max()
    view.mercury_relaxivity = found.value.m_as("um/s")[0]
    return Value(*found.value.m_as("um/s"), (view.runs[view.t2_role],))


def _add_sizes(plug: Plug, view: NmrPlug, settings: NmrSettings, relaxivity: Value) -> None:
    frequency = view.t2.frequency_mhz
    view.pores = nmr.pore_sizes(
        *spectrum_of(view.t2),
        Q(relaxivity.value, "um/s"),
        shape=settings.pore_shape,
        bulk_t2=settings.bulk_t2,
        diffusivity=settings.diffusivity,
        echo_spacing=Q(view.t2.echo_spacing_ms, "ms"),
        frequency=Q(frequency, "MHz") if frequency else None,
        susceptibility_contrast=settings.susceptibility_contrast,
        gradient=settings.gradient,
    )
    view.flags += view.pores.flags
    radius, t2 = view.pores.log_mean.m_as("um"), plug.values["t2_log_mean_ms"]
    share = math.hypot((t2.sd or 0) / t2.value, (relaxivity.sd or 0) / relaxivity.value)
    runs = tuple(dict.fromkeys(t2.runs + relaxivity.runs))
    plug.values["pore_radius_um"] = Value(radius, radius * share, runs)
