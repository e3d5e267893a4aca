"""project.toml."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from corebench.config.display import Units
from corebench.config.settings.elastic import (
    Reservoir,
    SonicStudySettings,
    Substitution,
    TimeLapse,
    UltrasonicSettings,
)
from corebench.config.settings.nmr import NmrSettings
from corebench.config.settings.well import WellSettings
from corebench.config.toml_files import (
    Density,
    Duration,
    Length,
    Mass,
    Salinity,
    Settings,
    Shift,
    Volume,
)
from corebench.config.units import Q


class About(Settings):
    format: Literal[1] = 1
    name: str = "Core analysis"
    client: str = ""
    laboratory: str = ""
    job: str = ""  # the laboratory's number for this work
    samples: str = "samples.csv"
    sheet: str | None = None  # of the sample table, if it is a workbook


class PorositySettings(Settings):
    """Standard uncertainties of readings typed into the sample table, and the liquids used."""

    caliper_sd: Length = Q("0.02 mm")
    balance_sd: Mass = Q("0.002 g")
    wet_weighing_sd: Mass = Q("0.02 g")  # the film on a saturated plug outweighs the balance's
    bulk_volume_error: Annotated[float, Field(ge=0, le=1)] = 0.002  # of a stated bulk volume
    listed_volume_sd: Volume = Q("0.05 cm3")  # of another instrument's grain or pore volume
    listed_density_sd: Density = Q("0.005 g/cm3")
    listed_porosity_sd: Annotated[float, Field(ge=0, le=1)] = 0.003
    shape_error: Annotated[float, Field(ge=0, le=1)] = 0.003  # of a caliper's, if unchecked
    salinity: Salinity | None = None  # gives the brine's density and hydrogen index
    brine_density: Density = Q("1.023 g/cm3")
    water_density: Density = Q("0.9982 g/cm3")


class CalibrationChoice(Settings):
    """Per bench: "recorded" (the one in force at the run), "latest", or a calibration's id."""

    boyle: str = "recorded"
    nmr: str = "recorded"
    ultrasonic: str = "recorded"


class Review(Settings):
    """A person's decisions. They survive reprocessing, and the report marks each."""

    excluded: dict[str, str] = {}  # plug: reason
    assigned: dict[str, str] = {}  # run: the plug that it really measured
    renamed: dict[str, str] = {}  # run: its plug's new name
    set_aside: dict[str, str] = {}  # run: reason
    ignored_runs: tuple[str, ...] = ()  # set aside, with no reason
    shifts: dict[str, Shift] = {}  # core: what is added to its depth
    picks: dict[str, dict[Annotated[int, Field(ge=0)], Duration]] = {}  # run: record: arrival
    anchors: dict[str, dict[Annotated[int, Field(ge=0)], Duration]] = {}  # which a series follows

    @field_validator("assigned", "renamed", "set_aside")
    @classmethod
    def _by_name(cls, runs: dict[str, str]) -> dict[str, str]:
        return {run.removesuffix(".h5"): text for run, text in runs.items()}

    @property
    def unused(self) -> dict[str, str]:
        """Each run that is set aside, with the reason."""
        return {run.removesuffix(".h5"): "" for run in self.ignored_runs} | self.set_aside


class ReportSettings(Settings):
    units: Literal["metric", "field"] = "metric"
    unit: dict[str, str] = {}  # for single kinds of quantity, such as depth
    logo: str | None = None
    paper: Literal["A4", "letter"] = "A4"
    appendix: bool = True

    @property
    def shown(self) -> Units:
        return Units.named(self.units, **self.unit)

    @model_validator(mode="after")
    def _units_are_known(self) -> Self:
        Units.named(self.units, **self.unit)
        return self


class ProjectSettings(Settings):
    project: About = About()
    well: WellSettings = WellSettings()
    porosity: PorositySettings = PorositySettings()
    nmr: NmrSettings = NmrSettings()
    ultrasonic: UltrasonicSettings = UltrasonicSettings()
    reservoir: Reservoir | None = None
    sonic_study: SonicStudySettings = SonicStudySettings()
    time_lapse: TimeLapse | None = None
    substitution: Substitution = Substitution()
    calibrations: CalibrationChoice = CalibrationChoice()
    review: Review = Review()
    report: ReportSettings = ReportSettings()

    @model_validator(mode="before")
    @classmethod
    def _is_not_from_a_later_release(cls, content: Any) -> Any:
        about = content.get("project") if isinstance(content, dict) else None
        if isinstance(about, dict) and about.get("format", 1) != 1:
            raise ValueError(f"project format {about['format']} is not known; upgrade corebench")
        return content
