"""The ``[nmr]`` table of project.toml."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, PlainValidator, model_validator

from corebench.config.errors import InputError
from corebench.config.toml_files import AS_TEXT, Duration, Settings, in_units_of
from corebench.config.units import Q, Quantity


def _lambda(value: Any) -> str | float:
    if value in ("auto", "l-curve"):
        return str(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < math.inf:
        raise InputError(f'{value!r} must be "auto", "l-curve" or a number of zero or more')
    return float(value)


def _skip(value: Any) -> str | int:
    if value == "auto" or (type(value) is int and value >= 0):
        return value if isinstance(value, int) else "auto"
    raise InputError(f'{value!r} must be "auto" or a whole number of zero or more')


_Lambda = Annotated[str | float, PlainValidator(_lambda)]
_Skip = Annotated[str | int, PlainValidator(_skip)]
_HydrogenIndex = Annotated[float, Field(gt=0, le=1.5)]
_Relaxivity = Annotated[Quantity, in_units_of("m/s"), AS_TEXT]


class NmrPlugSettings(Settings):
    """``[nmr.plugs.ID]``: what differs for one plug."""

    model_config = ConfigDict(populate_by_name=True)

    regularisation: _Lambda | None = Field(None, alias="lambda")
    cutoff: Duration | None = None  # overrides one found from a desaturated run too
    skip_echoes: _Skip | None = None
    hydrogen_index: _HydrogenIndex | None = None
    relaxivity: _Relaxivity | None = None
    mercury_injection: str | None = None  # a table of pressure and saturation


class NmrSettings(Settings):
    """How relaxation runs are analysed. Paths are relative to the project."""

    model_config = ConfigDict(populate_by_name=True)

    regularisation: _Lambda = Field("auto", alias="lambda")
    skip_echoes: _Skip = "auto"
    shortest: Duration | None = None  # the grid's ends, which by default follow each run's times
    longest: Duration | None = None
    bins: Annotated[int, Field(ge=8, le=512, strict=True)] = 128
    inversion_factor: Annotated[float, Field(gt=0, le=2)] | None = None  # None: fitted
    background: str | None = None  # a CPMG run of the empty probe
    hydrogen_index: _HydrogenIndex = 1.0

    cutoff: Duration = Q("33 ms")
    clay_cutoff: Duration = Q("3 ms")
    fit_exponents: bool = False  # of the permeability models, besides their factors

    relaxivity: _Relaxivity | None = None
    pore_shape: Literal["cylinder", "sphere"] = "cylinder"
    bulk_t2: Duration | None = None
    diffusivity: Annotated[Quantity, in_units_of("m2/s"), AS_TEXT] = Q("2.3e-9 m2/s")
    susceptibility_contrast: Annotated[float, Field(ge=0, le=1)] | None = None  # SI
    gradient: Annotated[Quantity, in_units_of("T/m", zero=True), AS_TEXT] | None = None

    plugs: dict[str, NmrPlugSettings] = {}

    @model_validator(mode="after")
    def _times_rise(self) -> Self:
        if self.shortest is not None and self.longest is not None and self.shortest >= self.longest:
            raise InputError("shortest must be less than longest")
        for cutoff in (self.cutoff, *(plug.cutoff for plug in self.plugs.values())):
            if cutoff is not None and cutoff < self.clay_cutoff:
                raise InputError(f"a cutoff of {cutoff:~} is below clay_cutoff; change either")
        return self

    def of_plug(self, sample_id: str, key: str) -> Any:
        """A plug's own setting, or else the project's."""
        own = getattr(self.plugs.get(sample_id), key, None)
        return getattr(self, key, None) if own is None else own
