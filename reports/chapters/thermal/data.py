"""What the chapter on temperature logs is given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from corebench.analysis.thermal import CavedBed, JoinedRuns, TemperatureAnomalies, WellCorrelation


@dataclass(frozen=True)
class NeighbourCaves:
    well: str
    anomalies: TemperatureAnomalies
    correlation: WellCorrelation


@dataclass(frozen=True)
class CaveStudy:
    first: TemperatureAnomalies
    second: TemperatureAnomalies | None
    joined: JoinedRuns | None
    neighbours: Sequence[NeighbourCaves]
    curves: Mapping[str, str]  # the first run's mnemonic for each role
    flags: Sequence[str]
    notes: Sequence[str]

    @property
    def beds(self) -> Sequence[CavedBed]:
        return self.joined.beds if self.joined else self.first.beds
