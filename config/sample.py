"""One row of the sample table."""

from typing import Annotated

from pydantic import Field

from corebench.config.toml_files import (
    AS_TEXT,
    Density,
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
    # Degrees from the normal to the bedding: 0 is a vertical plug, and 90 a horizontal one.
    orientation: Annotated[float, Field(ge=0, le=90)] | None = None
    lengths: tuple[Length, ...] = ()  # caliper readings
    diameters: tuple[Length, ...] = ()
    bulk_volume: Volume | None = None
    dry_mass: Mass | None = None
    saturated_mass: Mass | None = None
    immersed_mass: Mass | None = None
    flask_with_water: Mass | None = None  # liquid pycnometer
    flask_with_sample: Mass | None = None
    # These four are from another instrument, such as a pycnometer, which may be named.
    grain_volume: Volume | None = None
    pore_volume: Volume | None = None
    porosity: Annotated[float, Field(ge=0, lt=1)] | None = None
    grain_density: Density | None = None
    instrument: str | None = None
    mineral_modulus: Modulus | None = None  # where it is not the reservoir's
    permeability: Annotated[Quantity, in_units_of("mD"), AS_TEXT] | None = None
