"""The ``[nmr]`` table of project.toml."""

import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, PlainValidator, field_validator, model_validator

from corebench.config.errors import InputError
from corebench.config.toml_files import AS_TEXT, Duration, Settings, in_units_of
from corebench.config.units import Q, Quantity, magnitude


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


_SHALE = (
    "clay-bound water: t2 < 3 ms, ratio < 4",
    "pore water: t2 > 3 ms, ratio < 4",
    "bitumen and bound oil: t2 < 1 ms, ratio > 4",
    "oil: t2 > 1 ms, ratio > 4",
)


def map_regions(texts: list[str]) -> dict[str, dict[str, tuple[float, float]]]:
    """From "oil: t2 > 1 ms, ratio > 4" to each region's limits, with times in seconds."""
    regions: dict[str, dict[str, tuple[float, float]]] = {}
    for text in (each for one in texts for each in (_SHALE if one == "shale" else [one])):
        name, _, rules = (part.strip() for part in text.partition(":"))
        if name in regions:
            raise InputError(f"two regions are named {name!r}; rename one")
        limits = regions[name] = {}
        for rule in rules.split(","):
            found = re.fullmatch(r"\s*(t1|t2|ratio|t1/t2)\s*([<>])=?\s*(\S.*?)\s*", rule, re.I)
            if not (name and found):
                raise InputError(f'{text!r} must be "shale", or like "oil: t2 > 1 ms, ratio > 4"')
            key = found[1].lower().replace("t1/t2", "ratio")
            if key == "ratio" and not re.fullmatch(r"\d+\.?\d*", found[3]):
                raise InputError(f"the ratio of {name!r} must be a plain number")
            value = float(found[3]) if key == "ratio" else magnitude(found[3], "s", key)
            low, high = limits.get(key, (0.0, 1e12))
            limits[key] = low, high = (value, high) if found[2] == ">" else (low, value)
            if low >= high:
                raise InputError(f"no {key} lies within the limits of {name!r}; correct them")
    return regions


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

    regions: list[str] = []  # of a T1-T2 map, as `map_regions` reads them
    drainage: Literal["porous-plate", "centrifuge"] = "porous-plate"
    drainage_fluids: Literal["air-brine", "oil-brine", "air-oil"] = "air-brine"

    relaxivity: _Relaxivity | None = None
    pore_shape: Literal["cylinder", "sphere"] = "cylinder"
    bulk_t2: Duration | None = None
    diffusivity: Annotated[Quantity, in_units_of("m2/s"), AS_TEXT] = Q("2.3e-9 m2/s")
    susceptibility_contrast: Annotated[float, Field(ge=0, le=1)] | None = None  # SI
    gradient: Annotated[Quantity, in_units_of("T/m", zero=True), AS_TEXT] | None = None

    plugs: dict[str, NmrPlugSettings] = {}

    @field_validator("regions")
    @classmethod
    def _regions_can_be_read(cls, texts: list[str]) -> list[str]:
        map_regions(texts)
        return texts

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
