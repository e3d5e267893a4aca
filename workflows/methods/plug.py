"""What the report knows about a plug. Each study reads a list of these and adds its values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeAlias, TypeVar, cast

from corebench.analysis.uncertain import Uncertain, sources
from corebench.config.calibration import Calibration
from corebench.config.sample import Sample
from corebench.formats.results import Data, Result
from corebench.formats.tables.velocities import ListedPlug
from corebench.reports.blocks import Chapter
from corebench.reports.chapters.elastic.data import ElasticPlug
from corebench.reports.chapters.plugs.tables import PlugRow

ResultT = TypeVar("ResultT", bound=Result, covariant=True)
Drawing: TypeAlias = Callable[[Sequence[PlugRow]], list[Chapter]]  # put off, as it is slow


@dataclass(frozen=True)
class RunResult(Generic[ResultT]):
    """One run's analysis, as kept in ``results/``."""

    run: str  # the file's name in runs/
    checksum: str
    kind: str
    sample: str
    sample_details: dict[str, Any]
    started: str
    status: str
    calibration: str | None  # the id of the one applied
    settings: Data
    method: int  # the version of the analysis
    result: ResultT
    constants: Calibration | None = None  # that calibration itself
    operator: str = ""


@dataclass(frozen=True)
class Value:
    """A number in plugs.csv, in the unit that its column's name ends with."""

    value: float
    sd: float | None
    runs: tuple[str, ...] = ()  # the run files it rests on


@dataclass
class Body:
    """What is known of a plug, as uncertain numbers. The names are columns of plugs.csv."""

    length_mm: Uncertain = None
    diameter_mm: Uncertain = None
    dry_mass_g: Uncertain = None
    bulk_volume_cm3: Uncertain = None
    grain_volume_cm3: Uncertain = None
    pore_volume_cm3: Uncertain = None
    porosity: Uncertain = None
    grain_density_g_cm3: Uncertain = None
    dry_density_g_cm3: Uncertain = None
    saturation_index: Uncertain = None


def value_of(number: Uncertain) -> Value:
    return Value(float(number.n), float(number.s), sources(number))


@dataclass
class Plug:
    sample: Sample
    results: list[RunResult[Result]] = field(default_factory=list)  # complete and newest last
    values: dict[str, Value] = field(default_factory=dict)  # by column
    flags: list[str] = field(default_factory=list)
    excluded: str | None = None  # a person's reason for keeping it out of every fit
    listed: ListedPlug | None = None  # its row in another lab's table of velocities
    body: Body = field(default_factory=Body)
    t2_spectrum: tuple[Sequence[float], Sequence[float]] | None = None  # ms, and amplitudes
    porosity_in_place: float | None = None  # at the reservoir's stress, if any plug's is known
    pore_volumes: dict[str, Uncertain] = field(default_factory=dict)  # in cm3, by method
    elastic: ElasticPlug | None = None

    @property
    def name(self) -> str:
        return self.sample.id

    @property
    def permeability_md(self) -> float | None:
        """As measured, or else as the sample table has it."""
        listed = self.sample.permeability
        measured = self.number("klinkenberg_permeability_md")
        return measured if measured is not None or listed is None else float(listed.m_as("mD"))

    def results_of(self, kind: type[ResultT]) -> list[RunResult[ResultT]]:
        return [cast(RunResult[ResultT], r) for r in self.results if isinstance(r.result, kind)]

    def number(self, column: str) -> float | None:
        return self.values[column].value if column in self.values else None
