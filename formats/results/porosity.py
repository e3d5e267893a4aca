"""The result of a porosimeter run."""

from corebench.formats.results import Data, Result


class Volumes(Result):
    """Each is a value and its sd, where it was measured."""

    dry_mass_g: tuple[float, float] | None = None
    grain_volume_cm3: tuple[float, float] | None = None
    pore_volume_cm3: tuple[float, float] | None = None


class PlugSize(Data):
    length_mm: float | None
    diameter_mm: float | None


class StressStep(Data):
    """Each pair is a value and its sd. The permeability's lacks that of the plug's size."""

    stress_mpa: float | None  # None: as the sleeve was sealed
    pore_volume_cm3: tuple[float, float] | None = None
    permeability_md: tuple[float, float] | None = None  # slip-free
    slip_kpa: tuple[float, float] | None = None


class Flows(Result):
    fluid: str
    steps: list[StressStep]  # from the least stress to the most
