"""The ``[well]`` table of a project: its logs, and the settings of the methods that use them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from corebench.config.toml_files import (
    AS_TEXT,
    Density,
    Depth,
    Duration,
    Length,
    Settings,
    Temperature,
    in_units_of,
)
from corebench.config.units import Q, Quantity

Slowness = Annotated[Quantity, in_units_of("s/m"), AS_TEXT]
Resistivity = Annotated[Quantity, in_units_of("ohm*m"), AS_TEXT]
Diffusivity = Annotated[Quantity, in_units_of("m2/s"), AS_TEXT]
Speed = Annotated[Quantity, in_units_of("m/s"), AS_TEXT]
Positive = Annotated[float, Field(gt=0)]


class CoreSettings(Settings):
    """A routine core analysis, and how plugs are matched to the logs."""

    table: str | None = None
    sheet: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)  # role to heading
    depth_unit: str | None = None
    max_shift: Length = Q("10 m")
    log_resolution: Length = Q("0.6 m")


class PorositySettings(Settings):
    matrix_density: Density = Q("2.65 g/cm3")
    fluid_density: Density = Q("1 g/cm3")
    matrix_slowness: Slowness = Q("55.5 us/ft")
    fluid_slowness: Slowness = Q("189 us/ft")
    # The shale's readings are taken from the log unless they are given.
    gamma_ray_clean: float | None = None
    gamma_ray_shale: float | None = None
    shale_neutron: Annotated[float, Field(gt=0, lt=1)] | None = None
    shale_density: Density | None = None
    shale_cutoff: Annotated[float, Field(gt=0, le=1)] = 0.5
    water_resistivity: Resistivity | None = None
    archie_a: Positive = 1.0
    archie_m: Positive = 2.0
    archie_n: Positive = 2.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.matrix_density <= self.fluid_density:
            raise ValueError("matrix_density must exceed fluid_density")
        if self.matrix_slowness >= self.fluid_slowness:
            raise ValueError("fluid_slowness must exceed matrix_slowness")
        if (self.shale_neutron is None) != (self.shale_density is None):
            raise ValueError("give both shale_neutron and shale_density, or neither")
        return self


class FaciesInterval(Settings):
    """A stretch of the cored well, in log depth, that the core shows to be one facies."""

    name: str
    top: Depth
    bottom: Depth
    grain_density: Density | None = None  # by default, the median of its plugs

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.bottom <= self.top:
            raise ValueError("bottom must be deeper than top")
        return self


class LogFile(Settings):
    name: str | None = None
    logs: str | tuple[str, ...] | None = None  # several are merged by depth
    curves: dict[str, str] = Field(default_factory=dict)  # role to mnemonic
    depth_unit: str | None = None
    frame: str | None = None
    neutron_matrix: Literal["limestone", "sandstone", "dolomite"] | None = None  # the log's scale

    @property
    def files(self) -> tuple[str, ...]:
        return (self.logs,) if isinstance(self.logs, str) else self.logs or ()


class Neighbour(LogFile):
    """An uncored well, to be zoned with the cored well's facies."""

    logs: str | Annotated[tuple[str, ...], Field(min_length=1)]


class BottomHoleSettings(Settings):
    table: str | None = None
    sheet: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    circulation: Duration | None = None  # for readings that have none; overrides the rule
    circulation_rule: Literal["most-common", "hermanrud"] = "most-common"
    diffusivity: Diffusivity = Q("5e-7 m2/s")
    by_hole_size: bool = False
    harrison: bool = False  # for series that nothing else corrects
    surface_temperature: Temperature | None = None


class TemperatureRun(LogFile):
    """A log run soon after circulation."""

    since_circulation: Duration | None = None
    mud_temperature: Temperature | None = None
    bit_size: Length | None = None


class TemperatureLogSettings(TemperatureRun):
    """Without ``logs``, it is a curve of the well's own log."""

    relaxation: Speed = Q("2 in/h")
    second_run: TemperatureRun | None = None  # with other mud, to fill the blind zone
    neighbours: tuple[TemperatureRun, ...] = ()


class WellSettings(LogFile):
    """Every key is optional. Paths are relative to the project."""

    survey: str | None = None
    datum_height: Depth = Q("0 m")  # of the depths' zero, above the sea's surface or the ground
    tops: str | None = None
    facies_table: str | None = None
    core: CoreSettings = CoreSettings()
    porosity: PorositySettings = PorositySettings()
    facies: tuple[FaciesInterval, ...] = ()
    neighbours: tuple[Neighbour, ...] = ()
    bottom_hole: BottomHoleSettings = BottomHoleSettings()
    temperature_log: TemperatureLogSettings | None = None
    t2_bin_edges: tuple[Duration, ...] = ()  # of an NMR log
