"""The tables of project.toml that concern velocities and the reservoir."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from corebench.config.toml_files import (
    AS_TEXT,
    Delay,
    Density,
    Depth,
    Modulus,
    Salinity,
    Settings,
    Stress,
    Temperature,
    in_units_of,
)
from corebench.config.units import Q, Quantity

Fraction = Annotated[float, Field(ge=0, le=1)]
Gradient = Annotated[Quantity, in_units_of("Pa/m"), AS_TEXT]
# What a plug's pores hold as its velocities are measured. "saturated" names no liquid.
PoreFluid: TypeAlias = Literal["dry", "water", "brine", "oil", "saturated"]
OPEN_PORES_MPA = 0.2  # a pore pressure up to this is the atmosphere's


class UltrasonicSettings(Settings):
    coupling_sd: Delay = Q("0.03 us")  # how the delay varies from one mounting to the next
    table: str | None = None  # velocities measured elsewhere
    table_error: Fraction = 0.01  # their relative standard uncertainty
    table_fluid: PoreFluid | None = None  # of its rows and columns that name none
    fluids: dict[str, PoreFluid] = {}  # by run, in place of what it says
    fluid_modulus: Modulus | None = None  # of the laboratory's liquid, if it is known
    fluid_density: Density | None = None
    set_within: Depth = Q("0.5 m")  # plugs of different orientation this near are one rock
    orientation_sd: Annotated[Quantity, in_units_of("deg"), AS_TEXT] = Q("2 deg")


class Overburden(Settings):
    water_depth: Depth = Q("0 m")
    # Vertical, below the sea's surface or the ground. With a survey, it is the cores' by default.
    reservoir_depth: Depth | None = None
    water_gradient: Gradient = Q("10.05 kPa/m")
    rock_gradient: Gradient


class Reservoir(Settings):
    pore_pressure: Stress
    effective_pressure: Stress | None = None
    overburden: Overburden | None = None
    effective_pressure_sd: Annotated[Quantity, in_units_of("Pa"), AS_TEXT] = Q("1 MPa")
    stress_coefficient: Annotated[float, Field(gt=0, le=1.5)] = 1.0  # n in Pe = Pc - n Pp
    stress_coefficient_sd: Fraction = 0.05
    temperature: Temperature | None = None  # else from the bottom-hole temperatures
    water_saturation: Fraction | None = None  # used where the log has none
    flushed_saturation: Fraction | None = None  # Sxo, likewise
    salinity: Salinity = Q("35000 ppm")
    hydrocarbon: Literal["oil", "gas"] = "oil"
    oil_api: float | None = None
    gas_oil_ratio: Annotated[float, Field(ge=0)] = 0.0  # litres per litre
    gas_gravity: float = 0.6
    minerals: Annotated[dict[str, Annotated[float, Field(ge=0)]], Field(min_length=1)]
    mineral_moduli: dict[str, Modulus] = {}
    mineral_modulus_error: Fraction = 0.05  # relative standard uncertainties
    fluid_modulus_error: Fraction = 0.03
    water_saturation_sd: Fraction = 0.03

    @property
    def brine_only(self) -> bool:
        """No hydrocarbon is described, so the pores hold brine whatever the logs say."""
        return self.water_saturation == 1 and self.hydrocarbon == "oil" and self.oil_api is None

    @model_validator(mode="after")
    def _has_one_effective_pressure(self) -> Self:
        if (self.effective_pressure is None) == (self.overburden is None):
            raise ValueError("give either effective_pressure or [reservoir.overburden]")
        return self


class SonicStudySettings(Settings):
    porosity_log: Literal["neutron", "density"] = "neutron"
    porosity_tolerance: Fraction = 0.03
    neighbours_within: Depth = Q("0 m")  # of a cemented plug, which are discarded with it
    measurement_error: Fraction = 0.03
    pore_volume_lost: Fraction = 0.06  # to stress: half to all of this, unless it is measured


class TimeLapse(Settings):
    """The reservoir at the time of the repeat survey."""

    pore_pressure_change: Annotated[Quantity, in_units_of("Pa", negative=True), AS_TEXT] = Q(
        "0 MPa"
    )
    water_saturation: Fraction | None = None


class Substitution(Settings):
    """The fluids that `corebench substitute` puts in. Those not given are the reservoir's."""

    water_saturation: Fraction | Literal["virgin", "unchanged"] = 1.0
    mixing: Literal["uniform", "patchy"] = "uniform"
    salinity: Salinity | None = None
    hydrocarbon: Literal["oil", "gas"] | None = None
    oil_api: float | None = None
    gas_oil_ratio: Annotated[float, Field(ge=0)] | None = None
    gas_gravity: float | None = None
    top: Depth | None = None
    bottom: Depth | None = None
    least_porosity: Annotated[float, Field(gt=0, lt=1)] = 0.03  # tighter rock is left as logged
    frame: Literal["plugs", "logs"] = "plugs"  # the plugs' only where there are some
    dry_poisson: Annotated[float, Field(ge=0, le=0.45)] = 0.15  # where there is no shear log

    @property
    def fluids(self) -> dict[str, object]:
        names = "salinity", "hydrocarbon", "oil_api", "gas_oil_ratio", "gas_gravity"
        return {name: value for name, value in self if name in names and value is not None}
