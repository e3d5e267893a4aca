"""The result of an ultrasonic run."""

from corebench.formats.results import Data, Result


class PickSettings(Data):
    length_mm: float | None


class Sketch(Data):
    """A waveform around its pick, in per cent of its peak."""

    start_us: float
    stop_us: float
    percent: list[int]


class PickedStep(Data):
    record: int
    wave: str
    leg: str
    pressure_mpa: float
    arrival_us: tuple[float, float] | None  # with its sd
    shared_sd_us: float | None  # the part of that sd which the whole series shares
    period_us: float | None
    rival_us: float | None = None  # another arrival that stays likely
    p_record: int | None = None  # for S, the P waveform of the same step
    end_us: float
    flags: list[str]
    sketch: Sketch


class Picks(Result):
    delays_us: dict[str, tuple[float, float, float]]  # by wave: value, sd, and the shape error
    steps: list[PickedStep]
