"""What the report knows about a plug. Each study reads a list of these and adds its values."""

from dataclasses import dataclass, field
from typing import Any

from corebench.config.sample import Sample


@dataclass(frozen=True)
class RunResult:
    """One run's analysis, as kept in ``results/``."""

    run: str  # the file's name in runs/
    checksum: str
    kind: str
    sample: str
    sample_details: dict[str, Any]
    started: str
    status: str
    calibration: str | None  # the id of the one applied
    settings: dict[str, Any]
    method: int  # the version of the analysis
    result: dict[str, Any]  # with "flags"


@dataclass(frozen=True)
class Value:
    """A number in plugs.csv, in the unit that its column's name ends with."""

    value: float
    sd: float | None
    runs: tuple[str, ...] = ()  # the run files it rests on


@dataclass
class Plug:
    sample: Sample
    results: list[RunResult] = field(default_factory=list)  # best last: complete, then newest
    values: dict[str, Value] = field(default_factory=dict)  # by column
    flags: list[str] = field(default_factory=list)
    excluded: str | None = None  # a person's reason for keeping it out of every fit

    @property
    def name(self) -> str:
        return self.sample.id

    def results_of(self, kind: str) -> list[RunResult]:
        return [result for result in self.results if result.kind == kind]

    def number(self, column: str) -> float | None:
        return self.values[column].value if column in self.values else None
