"""The result of a porosimeter run."""

from corebench.formats.results import Result


class Volumes(Result):
    """Each is a value and its sd, where it was measured."""

    dry_mass_g: tuple[float, float] | None = None
    grain_volume_cm3: tuple[float, float] | None = None
    pore_volume_cm3: tuple[float, float] | None = None
