"""Core against sonic log: was the core damaged? After Grochau and Gurevich (Campos Basin)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtrit

from corebench.config.errors import InputError
from corebench.config.units import Estimate, Floats, Q, Quantity, magnitude, magnitudes

_MIN_PLUGS = 3
_LARGEST_OFFSET = 0.08  # of porosity; past it, the plugs are other rock than the log's
_USUAL_SLOPE = -2.0  # a sandstone loses about 2 % of its velocity to each unit of porosity


@dataclass(frozen=True)
class Mismatch:
    """Core minus log."""

    bias: Estimate
    relative_bias: Estimate
    rms: Quantity


@dataclass(frozen=True)
class WaveComparison:
    """The intervals are of the relative bias, at 95 %."""

    before: Mismatch
    after: Mismatch  # of the porosity correction
    measured: tuple[float, float]
    corrected: tuple[float, float]
    fluid: tuple[float, float]  # the least and the most that other pore fluids would add

    @property
    def with_one_fluid(self) -> tuple[float, float]:
        return min(self.measured[0], self.corrected[0]), max(self.measured[1], self.corrected[1])

    @property
    def interval(self) -> tuple[float, float]:
        low, high = self.with_one_fluid
        return low + self.fluid[0], high + self.fluid[1]


@dataclass(frozen=True)
class PorosityOffset:
    """Log minus core, as the kept plugs share it."""

    log: Estimate
    density: Estimate | None
    carried: float  # what may be real, and so is in the corrected bias


@dataclass(frozen=True)
class SonicComparison:
    """``verdict`` is "no damage", "damage", "faster than the log" or "inconclusive"."""

    reasons: list[str]  # why each plug was discarded; empty for one that is kept
    corrected_vp: Quantity  # NaN where discarded
    before: Mismatch | None
    after: Mismatch | None  # of the porosity correction
    interval: tuple[float, float] | None  # 95 %, of the relative bias that decides
    verdict: str
    flags: list[str]
    p_wave: WaveComparison | None = None
    s_wave: WaveComparison | None = None
    offset: PorosityOffset | None = None
    decided_by: str = "P"  # or "S"
    why: str = ""  # the verdict is inconclusive, or rests on S


def compare_with_sonic(
    *,
    depths: Quantity,
    core_vp: Quantity,
    core_porosity: ArrayLike,
    log_vp: Quantity,
    log_porosity: ArrayLike,
    core_vp_sd: Quantity = Q(0, "m/s"),
    tolerance: float = 0.03,
    neighbours_within: Quantity = Q(0, "m"),
    measurement_error: float = 0.03,
    core_vp_range: tuple[Quantity, Quantity] | None = None,
    core_vs: Quantity | None = None,
    core_vs_sd: Quantity = Q(0, "m/s"),
    core_vs_range: tuple[Quantity, Quantity] | None = None,
    log_vs: Quantity | None = None,
    density_porosity: ArrayLike | None = None,
    lost_to_stress: float = 0.0,
    shared_error: float = 0.0,
) -> SonicComparison:
    """Compare plugs, saturated and at reservoir pressure, with the logs at their depths.

    A plug whose porosity differs from the log's by more than ``tolerance``, beyond the offset
    that all share, is not the rock that the log sees. It is discarded, with any plug within
    ``neighbours_within`` of a tighter one. The rest are compared as measured, and again once moved
    to the log's porosity along their own line. The core is undamaged if both 95 % intervals lie
    within ``measurement_error``, which stands for the errors that the plugs share and so must
    cover ``core_vp_sd``.

    ``density_porosity`` says how much of the offset is real, once stress has taken from half
    to all of ``lost_to_stress``. The ranges hold the slowest and fastest
    velocities that the pore fluids allow; where they leave P's verdict open, the shear wave
    decides. ``shared_error`` is a further relative standard uncertainty of the bias.
    """
    metres = magnitudes(depths, "m", "depths")

    def speeds(given: Quantity | None, name: str) -> Floats:
        return np.full(metres.shape, np.nan) if given is None else magnitudes(given, "m/s", name)

    core, log = speeds(core_vp, "core_vp"), speeds(log_vp, "log_vp")
    shear, log_shear = speeds(core_vs, "core_vs"), speeds(log_vs, "log_vs")
    limits = [speeds(limit, "core_vp_range") for limit in core_vp_range or (core_vp, core_vp)]
    s_limits = [speeds(limit, "core_vs_range") for limit in core_vs_range or (core_vs, core_vs)]
    phi, log_phi = np.asarray(core_porosity, dtype=float), np.asarray(log_porosity, dtype=float)
    by_density = np.asarray(phi * np.nan if density_porosity is None else density_porosity, float)
    arrays = core, log, shear, log_shear, *limits, *s_limits, phi, log_phi, by_density
    if metres.ndim != 1 or any(array.shape != metres.shape for array in arrays):
        raise InputError("each depth needs one velocity and one porosity, from core and from log")
    if (np.abs([phi, log_phi]) > 1).any():
        raise InputError("porosity is a fraction, not a percentage")
    reach = magnitude(neighbours_within, "m", "neighbours_within")
    gaps = (log_phi - phi)[np.isfinite(core + log) & (abs(log_phi - phi) <= _LARGEST_OFFSET)]
    shared = float(np.median(gaps)) if gaps.size >= _MIN_PLUGS else 0.0
    reasons = _screen(metres, core, log, phi, log_phi, shared, tolerance, reach)
    kept = np.array([not reason for reason in reasons], dtype=bool)
    corrected = np.where(kept, core, np.nan)
    if kept.sum() < _MIN_PLUGS:
        flag = f"Only {kept.sum()} plugs can be compared with the log; {_MIN_PLUGS} are needed."
        return SonicComparison(
            reasons, Q(corrected, "m/s"), None, None, None, "inconclusive", [flag]
        )

    offset = _offset((log_phi - phi)[kept], (by_density - phi)[kept], lost_to_stress)
    moves = log_phi - phi - offset.log.m_as("")[0] + offset.carried
    if offset.density:
        own = by_density - phi - offset.density.m_as("")[0] + offset.carried
        moves = np.where(abs(by_density - phi) <= _LARGEST_OFFSET, own, moves)
    p_wave, corrected[kept] = _wave(
        np.array([core, *limits, log, phi, moves])[:, kept], shared_error
    )
    s_wave, both = None, kept & np.isfinite(shear + log_shear)
    flags = _doubts(kept, phi, offset, tolerance)
    if both.sum() >= max(_MIN_PLUGS, kept.sum() / 2):
        if too_loose := _too_uncertain("shear ", core_vs_sd, shear, both, measurement_error):
            flags.append(too_loose)
        else:
            rows = np.array([shear, *s_limits, log_shear, phi, moves])
            s_wave, _ = _wave(rows[:, both], shared_error)
    verdict, decided_by, why = _weigh(p_wave, s_wave, offset, measurement_error)
    if too_loose := _too_uncertain("", core_vp_sd, core, kept, measurement_error):
        verdict, decided_by, why = "inconclusive", "P", ""
        flags.append(too_loose)
    interval = (s_wave if s_wave and decided_by == "S" else p_wave).interval
    return SonicComparison(
        reasons, Q(corrected, "m/s"), p_wave.before, p_wave.after, interval, verdict, flags,
        p_wave, s_wave, offset, decided_by, why,
    )  # fmt: skip


def _screen(
    depths: Floats,
    core: Floats,
    log: Floats,
    phi: Floats,
    log_phi: Floats,
    offset: float,
    tolerance: float,
    reach: float,
) -> list[str]:
    tight: NDArray[np.bool_] = log_phi - offset - phi > tolerance

    def reason(i: int) -> str:
        if np.isnan([core[i], phi[i]]).any():
            return "it has no saturated velocity or no porosity"
        if np.isnan([log[i], log_phi[i]]).any():
            return "the logs have no value at its depth"
        if abs(phi[i] - log_phi[i] + offset) > tolerance:
            apart = 100 * (phi[i] - log_phi[i] + offset)
            return f"its porosity is {apart:+.1f} units from the log's, less their shared offset"
        if (abs(depths[tight] - depths[i]) < reach).any():
            return "it lies next to a cemented bed"
        return ""

    return [reason(i) for i in range(depths.size)]


def _offset(by_log: Floats, by_density: Floats, lost_to_stress: float) -> PorosityOffset:
    """The density log, with the plugs' own grains, needs no scale and hardly feels clay."""

    def mean(gaps: Floats) -> Estimate:
        return Estimate.of(float(gaps.mean()), float(gaps.std(ddof=1) / np.sqrt(gaps.size)))

    known = by_density[abs(by_density) <= _LARGEST_OFFSET]
    density = mean(known) if known.size >= max(_MIN_PLUGS, by_log.size / 2) else None
    real = (density or mean(by_log)).m_as("")[0]
    lost = min(max(-real, lost_to_stress / 2), lost_to_stress)
    return PorosityOffset(mean(by_log), density, real + lost)


def _wave(plugs: Floats, shared_error: float) -> tuple[WaveComparison, Floats]:
    """Also returns the plugs' velocities, once their porosities have made their moves."""
    core, slowest, fastest, log, phi, moves = plugs
    fluid = (slowest - core).mean() / log.mean(), (fastest - core).mean() / log.mean()
    if np.ptp(phi) >= 0.01:
        (slope, _), covariance = np.polyfit(phi, core, 1, cov=True)
        corrected, line_sd = core + slope * moves, np.sqrt(covariance[0, 0]) * abs(moves.mean())
    else:
        shift = _USUAL_SLOPE * core.mean() * moves.mean()
        corrected, line_sd = core + shift, abs(shift) / 4
    before, after = _mismatch(core, log, 0.0), _mismatch(corrected, log, line_sd)

    def interval(mismatch: Mismatch) -> tuple[float, float]:
        bias, sd = mismatch.relative_bias.m_as("")
        margin = float(np.hypot(stdtrit(core.size - 1, 0.975) * sd, 1.96 * shared_error))
        return bias - margin, bias + margin

    return WaveComparison(before, after, interval(before), interval(after), fluid), corrected


def _mismatch(core: Floats, log: Floats, extra_sd: float) -> Mismatch:
    difference = core - log
    bias = float(difference.mean())
    sd = float(np.hypot(difference.std(ddof=1) / np.sqrt(difference.size), extra_sd))
    return Mismatch(
        Estimate.of(bias, sd, "m/s"),
        Estimate.of(bias / float(log.mean()), sd / float(log.mean())),
        Q(float(np.sqrt(np.mean(difference**2))), "m/s"),
    )


def _doubts(
    kept: NDArray[np.bool_], phi: Floats, offset: PorosityOffset, tolerance: float
) -> list[str]:
    flags = []
    if np.ptp(phi[kept]) < 0.01:
        flags.append("The plugs span too little porosity for a line; a usual slope is taken.")
    if kept.sum() < kept.size / 2:
        flags.append("Most plugs were discarded; check the depth match and the porosity log.")
    if abs(shared := offset.log.m_as("")[0]) > tolerance:
        flags.append(
            f"The porosity log reads {100 * shared:+.1f} units from the plugs throughout; check "
            "its scale and calibration."
        )
    return flags


def _too_uncertain(
    wave: str, sd: Quantity, core: Floats, kept: NDArray[np.bool_], error: float
) -> str:
    own = 1.96 * np.median((magnitudes(sd, "m/s", "a velocity's sd") / core)[kept])
    if own <= error:
        return ""
    return (
        f"The plugs' {wave}velocities are uncertain by {100 * own:.1f} % (95 %), which is more "
        "than the measurement error allowed."
    )


def _weigh(
    p_wave: WaveComparison, s_wave: WaveComparison | None, offset: PorosityOffset, error: float
) -> tuple[str, str, str]:
    """The verdict, the wave that gives it, and why."""
    verdict = _verdict(*p_wave.interval, error)
    by_shear = _verdict(*s_wave.interval, error) if s_wave else "inconclusive"
    if verdict != "inconclusive":
        # Fluid hides cracks from P, so S need not be conclusive to stand against "no damage".
        slow = s_wave is not None and np.mean(s_wave.interval) < -error
        if by_shear not in (verdict, "inconclusive") or (slow and verdict != "damage"):
            return "inconclusive", "P", "The P and S waves disagree."
        return verdict, "P", ""
    low, high = p_wave.with_one_fluid
    possible = {_verdict(low + s, high + s, error) for s in np.linspace(*p_wave.fluid, 101)}
    if possible != {"inconclusive"}:
        why = "The P wave's answer depends on the fluids that the tool saw, and how they mix"
        if by_shear in possible - {"inconclusive"}:
            return by_shear, "S", f"{why}, so the shear wave decides."
        lack = "the shear wave does not settle it" if s_wave else "a shear log would settle it"
        return verdict, "P", f"{why}; {lack}."
    measured, corrected = (_verdict(*ends, error) for ends in (p_wave.measured, p_wave.corrected))
    why = f'As measured the answer is "{measured}", but at the log\'s porosity it is "{corrected}".'
    if measured == corrected:
        why = "The interval crosses the limit of measurement error."
    if abs(offset.carried) >= 0.005:
        why += (
            f" An offset of {100 * offset.carried:+.1f} porosity units may be the log's error, or "
            "the plugs may not be a fair sample of the rock."
        )
    return verdict, "P", why


def _verdict(low: float, high: float, error: float) -> str:
    if -error <= low and high <= error:
        return "no damage"
    if high < -error:
        return "damage"
    return "faster than the log" if low > error else "inconclusive"
