"""A bench's constants, as found from a run on standards."""

from datetime import datetime

from corebench.config.errors import InputError
from corebench.config.toml_files import Settings
from corebench.config.units import Estimate


class Constant(Settings):
    value: float
    sd: float
    unit: str = ""


class ReferencePulse(Settings):
    """A pair of transducers' own waveform, placed so that its first break is at their delay."""

    start_us: float
    step_us: float
    per_mille: list[int]  # of its peak
    drive: str = ""  # the burst that made it, where that is known


class Curve(Settings):
    """Something that changes with the confining pressure, in the unit that its name implies."""

    mpa: list[float]  # rising
    values: list[float]
    sd: float = 0.0


class Fit(Settings):
    """What a run on standards gives."""

    constants: dict[str, Constant]
    correlations: dict[str, float] = {}  # by "name,name"
    conditions: dict[str, str | float] = {}  # that a run must share, such as the receiver gain
    pulses: dict[str, ReferencePulse] = {}  # by wave
    curves: dict[str, Curve] = {}
    flags: list[str] = []
    objections: list[str] = []  # reasons to think that the standards were not what they should be

    def estimate(self, name: str) -> Estimate:
        if name not in self.constants:
            raise InputError(f"the calibration has no {name}; calibrate for it")
        constant = self.constants[name]
        return Estimate.of(constant.value, constant.sd, constant.unit)

    def correlation(self, first: str, second: str) -> float:
        either = self.correlations.get(f"{second},{first}", float(first == second))
        return self.correlations.get(f"{first},{second}", either)


class Calibration(Fit):
    """A fit with its name and date. A run keeps a copy of the one in force."""

    id: str
    kind: str  # as in `corebench calibrate`
    date: datetime
    checksum: str = ""  # of the run on standards; empty for one that a vendor's file stated
    held: bool = False  # out of force, for its objections


class Checked(Settings):
    """A standard's known value against what the calibration made of it."""

    name: str
    error: float
    limit: float  # of the error, either way
    unit: str

    @property
    def passed(self) -> bool:
        return abs(self.error) <= self.limit


class Check(Settings):
    """A run on a check standard."""

    id: str
    kind: str
    date: datetime
    calibration: str  # the id of the one that it tested
    results: list[Checked]

    @property
    def passed(self) -> bool:
        return all(result.passed for result in self.results)

    @property
    def failures(self) -> str:
        return "; ".join(
            f"its {r.name} is {r.error:+.3g} {r.unit} off, where {r.limit:.2g} is allowed"
            for r in self.results
            if not r.passed
        )
