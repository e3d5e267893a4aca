"""project.toml."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from corebench.config.settings.elastic import (
    Reservoir,
    SonicStudySettings,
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
    ignored_runs: tuple[str, ...] = ()
    shifts: dict[str, Shift] = {}  # core: what is added to its depth
    picks: dict[str, dict[Annotated[int, Field(ge=0)], Duration]] = {}  # run: record: arrival
    anchors: dict[str, dict[Annotated[int, Field(ge=0)], Duration]] = {}  # which a series follows


class ProjectSettings(Settings):
    project: About = About()
    well: WellSettings = WellSettings()
    porosity: PorositySettings = PorositySettings()
    nmr: NmrSettings = NmrSettings()
    ultrasonic: UltrasonicSettings = UltrasonicSettings()
    reservoir: Reservoir | None = None
    sonic_study: SonicStudySettings = SonicStudySettings()
    time_lapse: TimeLapse | None = None
    calibrations: CalibrationChoice = CalibrationChoice()
    review: Review = Review()

    @model_validator(mode="before")
    @classmethod
    def _is_not_from_a_later_release(cls, content: Any) -> Any:
        about = content.get("project") if isinstance(content, dict) else None
        if isinstance(about, dict) and about.get("format", 1) != 1:
            raise ValueError(f"project format {about['format']} is not known; upgrade corebench")
        return content
