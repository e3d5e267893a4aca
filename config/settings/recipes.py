"""recipes.toml: how each kind of run is measured.

A table named after a kind sets that kind's defaults. Any other table is a named recipe: it says
its ``kind`` and what it changes.
"""

import difflib
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from corebench.config.errors import InputError
from corebench.config.settings.bench import PressureRate, Voltage, Wave
from corebench.config.settings.elastic import PoreFluid
from corebench.config.toml_files import (
    AS_TEXT,
    Delay,
    Depth,
    Duration,
    Frequency,
    GasPressure,
    Length,
    Settings,
    Stress,
    in_units_of,
    load_toml,
    validate,
)
from corebench.config.units import Q, Quantity, gauge_pa

RECIPES_FILE = "recipes.toml"

Count = Annotated[int, Field(ge=1, le=1_000_000, strict=True)]
Scans = Annotated[int, Field(ge=2, le=1_000_000, multiple_of=2, strict=True)]  # whole phase cycles
_Volume = Annotated[Quantity, in_units_of("m3", zero=True), AS_TEXT]
_Velocity = Annotated[Quantity, in_units_of("m/s"), AS_TEXT]


class Recipe(Settings):
    """The settings of one run."""


class StandardsRecipe(Recipe):
    check: bool = False  # measure one standard, to test the calibration in force


class VolumeStandard(Settings):
    volume: _Volume
    sd: _Volume


class LengthStandard(Settings):
    """A rod, or at zero length the transducers face to face."""

    length: Depth
    sd: Depth = Q("0 mm")
    diameter: Length | None = None
    vp: _Velocity | None = None
    vs: _Velocity | None = None
    velocity_sd: _Velocity = Q("10 m/s")


class HoldRecipe(Recipe):
    """How a pump reaches each pressure."""

    ramp: PressureRate | None = None  # None: the bench's max_ramp
    tolerance: Annotated[Quantity, in_units_of("Pa"), AS_TEXT] = Q("10 psi")
    hold: Delay = Q("1 min")
    settle_within: Duration = Q("10 min")  # beyond the hold


class GasRecipe(Recipe):
    purges: Annotated[int, Field(ge=0, le=1000, strict=True)] = 2
    repeats: Count = 3
    min_charge: GasPressure = Q("50 psig")
    equilibrium: PressureRate = Q("0.01 psi/min")
    settle_within: Duration = Q("10 min")
    leak_test: Delay = Q("1 min")  # zero skips it
    max_leak: PressureRate = Q("0.02 psi/min")


class BoyleRecipe(GasRecipe):
    holder: Literal["cup", "hassler"] = "cup"
    weigh: bool = True


class PermeabilityRecipe(GasRecipe, HoldRecipe):
    """At each of the sleeve's ``pressures``: the pore volume, then the gas's fall-off."""

    purges: Annotated[int, Field(ge=0, le=1000, strict=True)] = 1
    repeats: Count = 1
    pressures: tuple[Stress, ...] = ()  # none: as the sleeve is sealed
    longest_fall: Duration = Q("40 min")

    @model_validator(mode="after")
    def _pressures_rise(self) -> Self:
        if any(a >= b for a, b in pairwise(gauge_pa(p, "pressures") for p in self.pressures)):
            raise InputError("pressures must rise")
        return self


class BoyleCalibrationRecipe(GasRecipe, StandardsRecipe):
    cup: tuple[VolumeStandard, ...] = ()
    hassler: tuple[VolumeStandard, ...] = ()


class EchoRecipe(Recipe):
    echo_spacing: Duration = Q("200 us")
    echoes: Annotated[int, Field(ge=1, le=250_000, strict=True)] = 10_000
    recycle_delay: Duration = Q("8 s")
    scans: Scans = 4  # in a record


class PlugEchoRecipe(EchoRecipe):
    state: Literal["saturated", "desaturated", "background"] = "saturated"


class CpmgRecipe(PlugEchoRecipe):
    target_snr: Annotated[float, Field(ge=0)] = 200.0  # zero: always take max_scans
    max_scans: Scans = 64
    # Of a step of drainage, for a desaturated plug.
    capillary_pressure: Annotated[Quantity, in_units_of("Pa"), AS_TEXT] | None = None


class FidRecipe(PlugEchoRecipe):
    echoes: Literal[0, 1] = 0  # none for the FID itself
    repeats: Annotated[int, Field(ge=2, le=1000, strict=True)] = 4
    scans: Scans = 2


class IrRecipe(PlugEchoRecipe):
    echoes: Annotated[int, Field(ge=1, le=250_000, strict=True)] = 2
    shortest_recovery: Duration = Q("0.2 ms")
    longest_recovery: Duration = Q("8 s")
    recovery_steps: Annotated[int, Field(ge=4, le=1000, strict=True)] = 21

    @model_validator(mode="after")
    def _times_rise(self) -> Self:
        if self.shortest_recovery >= self.longest_recovery:
            raise InputError("shortest_recovery must be less than longest_recovery")
        return self


class IrCpmgRecipe(IrRecipe):
    echoes: Annotated[int, Field(ge=1, le=250_000, strict=True)] = 10_000


class NmrCalibrationRecipe(EchoRecipe, StandardsRecipe):
    echoes: Annotated[int, Field(ge=1, le=250_000, strict=True)] = 2000
    recycle_delay: Duration = Q("2 s")
    scans: Scans = 16
    search: Frequency = Q("40 kHz")  # either side of the bench's frequency
    standards: tuple[VolumeStandard, ...] = ()


class ShotRecipe(HoldRecipe):
    waves: Annotated[tuple[Wave, ...], Field(min_length=1)] = ("p", "s")
    frequency: Frequency = Q("500 kHz")
    cycles: Count = 1
    amplitude: Voltage = Q("10 V")
    burst_period: Duration = Q("10 ms")
    averages: Literal[1, 2, 4, 8, 16, 32, 64, 128, 256, 512] = 64
    window: Duration = Q("100 us")  # a tenth of it comes before the trigger
    points: Annotated[int, Field(ge=100, le=1_000_000, strict=True)] = 10_000


class StressRecipe(ShotRecipe):
    pressures: Annotated[tuple[Stress, ...], Field(min_length=1)] = tuple(
        Q(psi, "psi") for psi in (500, 1000, 1500, 2000, 2500, 3000, 4000, 5000, 6000)
    )
    unloading: tuple[Stress, ...] = ()
    fluid: PoreFluid = "dry"
    pore_pressures: tuple[Stress, ...] = ()  # each at every one of the pressures, which are net

    @model_validator(mode="after")
    def _pores_hold_a_liquid(self) -> Self:
        if self.pore_pressures and self.fluid == "dry":
            raise InputError('pore_pressures need a liquid; add fluid = "brine", "water" or "oil"')
        return self

    @model_validator(mode="after")
    def _legs_are_monotonic(self) -> Self:
        up = [gauge_pa(pressure, "pressures") for pressure in self.pressures]
        down = [gauge_pa(pressure, "unloading") for pressure in self.unloading]
        if any(a >= b for a, b in pairwise(up)):
            raise InputError("pressures must rise; list the way down under unloading")
        if any(a <= b for a, b in pairwise([up[-1], *down])):
            raise InputError(
                f"unloading must fall from the last of pressures, {self.pressures[-1]:~}; "
                "write unloading = [] for none"
            )
        return self


class DelayRecipe(ShotRecipe, StandardsRecipe):
    pressure: Stress = Q("1000 psi")  # of the repeats, and of a check
    pressures: tuple[Stress, ...] = ()  # further ones, as far as the bench allows
    repeats: Count = 3
    standards: Annotated[tuple[LengthStandard, ...], Field(min_length=1)] = (
        LengthStandard(length=Q("0 mm")),
    )


class _Tables(Settings):
    model_config = ConfigDict(extra="allow")


class Recipes:
    """A project's recipes. Without the file, each kind has its defaults."""

    def __init__(self, folder: Path, models: Mapping[str, type[Recipe]]) -> None:
        self._path, self._models = folder / RECIPES_FILE, models
        found = load_toml(self._path, _Tables).model_extra if self._path.exists() else None
        self._tables: dict[str, Any] = {kind: {} for kind in self._models} | (found or {})
        self.kinds = {name: self._kind(name) for name in self._tables}

    def kind_of(self, name: str) -> str:
        if name not in self.kinds:
            raise InputError(
                f"{name!r} is neither a kind of run nor a recipe in {self._path}; "
                f"choose from {', '.join(self.kinds)}"
            )
        return self.kinds[name]

    def get(self, name: str, overrides: Mapping[str, Any] | None = None) -> Recipe:
        kind = self.kind_of(name)
        content = self._tables[kind] | self._tables[name]
        content.pop("kind", None)
        source = f"{self._path}, [{name}]" + (" with the changes given" if overrides else "")
        return validate(content | dict(overrides or {}), self._models[kind], source)

    def _kind(self, name: str) -> str:
        table = self._tables[name]
        if not isinstance(table, dict):
            raise InputError(f"{self._path}: {name} must be inside a table, such as [cpmg]")
        kind = table.get("kind", name)
        if not isinstance(kind, str) or kind not in self._models:
            near = difflib.get_close_matches(str(kind), self._models, n=1)
            cure = f"did you mean {near[0]}?" if near else f"use one of {', '.join(self._models)}"
            raise InputError(f"{self._path}: [{name}] needs a known kind = ...; {cure}")
        if name in self._models and kind != name:
            raise InputError(f"{self._path}: [{name}] cannot have kind = {kind!r}; rename it")
        return kind
