"""The gases of a core laboratory, near room temperature and up to a few MPa. SI units."""

from dataclasses import dataclass

import numpy as np

from corebench.config.errors import InputError
from corebench.config.units import Floats

GAS_CONSTANT = 8.314462618
_ROOM = 298.15


@dataclass(frozen=True)
class Gas:
    """At 25 degC, with how each changes with temperature."""

    molar_mass: float
    second_virial: float
    virial_slope: float
    room_viscosity: float
    viscosity_exponent: float

    def viscosity(self, kelvin: float) -> float:
        return float(self.room_viscosity * (kelvin / _ROOM) ** self.viscosity_exponent)

    def molar_density(self, pascals: Floats | float, kelvin: Floats | float) -> Floats:
        """From P = n R T (1 + B n)."""
        virial = self.second_virial + self.virial_slope * (kelvin - _ROOM)
        ideal = pascals / (GAS_CONSTANT * kelvin)
        return np.asarray(2 * ideal / (1 + np.sqrt(np.maximum(1 + 4 * virial * ideal, 0))))

    @property
    def slip_over_air(self) -> float:
        """Slip goes as the mean free path, and so as viscosity over the root of molar mass."""
        air = GASES["air"]
        return float(
            self.room_viscosity / air.room_viscosity * (air.molar_mass / self.molar_mass) ** 0.5
        )


GASES = {
    "helium": Gas(4.003e-3, 11.8e-6, -0.004e-6, 19.85e-6, 0.68),
    "nitrogen": Gas(28.013e-3, -4.9e-6, 0.2e-6, 17.80e-6, 0.77),
    "carbon dioxide": Gas(44.01e-3, -123e-6, 0.93e-6, 14.93e-6, 0.95),
    "air": Gas(28.96e-3, -8.0e-6, 0.2e-6, 18.45e-6, 0.77),
    "ideal": Gas(28.96e-3, 0.0, 0.0, 18.45e-6, 0.77),
}
_FORMULAS = {"he": "helium", "n2": "nitrogen", "co2": "carbon dioxide"}


def gas_name(name: str) -> str:
    """The usual name of a gas, which may be given by its formula."""
    spelt = name.lower().replace("-", " ").strip()
    if (found := _FORMULAS.get(spelt, spelt)) not in GASES:
        raise InputError(f"the gas must be one of {', '.join(GASES)}, not {name!r}")
    return found
