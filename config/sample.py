"""One row of the sample table."""

from typing import Annotated

from corebench.config.toml_files import (
    AS_TEXT,
    Depth,
    Length,
    Mass,
    Modulus,
    Settings,
    Volume,
    in_units_of,
)
from corebench.config.units import Quantity


class Sample(Settings):
    """A plug, and what was measured on it by hand."""

    id: str
    depth: Depth | None = None  # driller's
    core: str | None = None
    facies: str | None = None
    lengths: tuple[Length, ...] = ()  # caliper readings
    diameters: tuple[Length, ...] = ()
    bulk_volume: Volume | None = None
    dry_mass: Mass | None = None
    saturated_mass: Mass | None = None
    immersed_mass: Mass | None = None
    flask_with_water: Mass | None = None  # liquid pycnometer
    flask_with_sample: Mass | None = None
    mineral_modulus: Modulus | None = None  # where it is not the reservoir's
    permeability: Annotated[Quantity, in_units_of("mD"), AS_TEXT] | None = None
