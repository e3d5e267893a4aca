"""The result of an ultrasonic run."""

from corebench.config.settings.elastic import PoreFluid
from corebench.formats.results import Data, Result


class PickSettings(Data):
    length_mm: float | None
    diameter_mm: float | None = None


class Sketch(Data):
    """A waveform around its pick, in per cent of its peak."""

    start_us: float
    stop_us: float
    percent: list[int]


class PickedStep(Data):
    record: int
    wave: str
    leg: str
    pressure_mpa: float  # confining less pore
    pore_mpa: float = 0.0
    arrival_us: tuple[float, float] | None  # with its sd
    shared_sd_us: float | None  # the part of that sd which the whole series shares
    period_us: float | None
    rival_us: float | None = None  # another arrival that stays likely
    p_record: int | None = None  # for S, the P waveform of the same step
    end_us: float
    flags: list[str]
    sketch: Sketch
    # Corrections, each with its sd.
    lead_us: tuple[float, float] = (0.0, 0.0)  # of the first break over the pulse's phase
    delay_change_us: tuple[float, float] = (0.0, 0.0)  # at this pressure
    shortening: tuple[float, float] = (0.0, 0.0)  # as a share of the length

    def travel_us(self, arrival_us: float, delay_us: float) -> float:
        return arrival_us + self.lead_us[0] - delay_us - self.delay_change_us[0]

    def speed(self, length_mm: float, arrival_us: float, delay_us: float) -> float:
        """In m/s, if this step's first break is at ``arrival_us``."""
        return 1000 * length_mm * (1 - self.shortening[0]) / self.travel_us(arrival_us, delay_us)


class Picks(Result):
    delays_us: dict[str, tuple[float, float, float]]  # by wave: value, sd, and the shape error
    steps: list[PickedStep]
    fluid: PoreFluid | None = "dry"  # None: the run names none, but has a pore pressure
