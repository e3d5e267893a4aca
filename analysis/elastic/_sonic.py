"""Core against sonic log: was the core damaged? After Grochau and Gurevich (Campos Basin)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtrit

from corebench.config.errors import InputError
from corebench.config.units import Estimate, Floats, Q, Quantity, magnitude, magnitudes

_MIN_PLUGS = 3


@dataclass(frozen=True)
class Mismatch:
    """Core minus log."""

    bias: Estimate
    relative_bias: Estimate
    rms: Quantity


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
) -> SonicComparison:
    """Compare plugs, saturated and at reservoir pressure, with the logs at their depths.

    A plug whose porosity differs from the log's by more than ``tolerance`` is not the rock that
    the log sees, and is discarded, with any plug within ``neighbours_within`` of a tighter one.
    The rest are moved to the log's porosity along their own Vp-porosity line. The core is
    undamaged if the 95 % interval of the remaining bias lies within ``measurement_error``,
    which stands for the errors that the plugs share and so must cover ``core_vp_sd``.
    """
    core, log = magnitudes(core_vp, "m/s", "core_vp"), magnitudes(log_vp, "m/s", "log_vp")
    phi, log_phi = np.asarray(core_porosity, dtype=float), np.asarray(log_porosity, dtype=float)
    metres = magnitudes(depths, "m", "depths")
    if metres.ndim != 1 or any(array.shape != metres.shape for array in (core, log, phi, log_phi)):
        raise InputError("each depth needs one velocity and one porosity, from core and from log")
    if (np.abs([phi, log_phi]) > 1).any():
        raise InputError("porosity is a fraction, not a percentage")
    reach = magnitude(neighbours_within, "m", "neighbours_within")
    reasons = _screen(metres, core, log, phi, log_phi, tolerance, reach)
    kept = np.array([not reason for reason in reasons], dtype=bool)
    corrected = np.where(kept, core, np.nan)
    if kept.sum() < _MIN_PLUGS:
        flag = f"Only {kept.sum()} plugs can be compared with the log; {_MIN_PLUGS} are needed."
        return SonicComparison(
            reasons, Q(corrected, "m/s"), None, None, None, "inconclusive", [flag]
        )

    flags, line_sd = [], 0.0
    if np.ptp(phi[kept]) >= 0.01:
        (slope, _), covariance = np.polyfit(phi[kept], core[kept], 1, cov=True)
        corrected += slope * (log_phi - phi)
        line_sd = float(np.sqrt(covariance[0, 0]) * abs(np.mean((log_phi - phi)[kept])))
    else:
        flags.append("The plugs span too little porosity to correct for it.")
    if kept.sum() < kept.size / 2:
        flags.append("Most plugs were discarded; check the depth match and the porosity log.")
    after = _mismatch(corrected[kept], log[kept], line_sd)
    bias, sd = after.relative_bias.m_as("")
    margin = float(stdtrit(kept.sum() - 1, 0.975)) * sd
    interval = bias - margin, bias + margin
    before = _mismatch(core[kept], log[kept], 0.0)
    verdict = _verdict(*interval, measurement_error)
    own_error = np.median((magnitudes(core_vp_sd, "m/s", "core_vp_sd") / core)[kept])
    if 1.96 * own_error > measurement_error:
        verdict = "inconclusive"
        flags.append(
            f"The plugs' velocities are uncertain by {196 * own_error:.1f} % (95 %), which is more "
            "than the measurement error allowed."
        )
    return SonicComparison(reasons, Q(corrected, "m/s"), before, after, interval, verdict, flags)


def _screen(
    depths: Floats,
    core: Floats,
    log: Floats,
    phi: Floats,
    log_phi: Floats,
    tolerance: float,
    reach: float,
) -> list[str]:
    tight: NDArray[np.bool_] = log_phi - phi > tolerance

    def reason(i: int) -> str:
        if np.isnan([core[i], phi[i]]).any():
            return "it has no saturated velocity or no porosity"
        if np.isnan([log[i], log_phi[i]]).any():
            return "the logs have no value at its depth"
        if abs(phi[i] - log_phi[i]) > tolerance:
            return f"its porosity is {100 * (phi[i] - log_phi[i]):+.1f} units from the log's"
        if (abs(depths[tight] - depths[i]) < reach).any():
            return "it lies next to a cemented bed"
        return ""

    return [reason(i) for i in range(depths.size)]


def _mismatch(core: Floats, log: Floats, extra_sd: float) -> Mismatch:
    difference = core - log
    bias = float(difference.mean())
    sd = float(np.hypot(difference.std(ddof=1) / np.sqrt(difference.size), extra_sd))
    return Mismatch(
        Estimate.of(bias, sd, "m/s"),
        Estimate.of(bias / float(log.mean()), sd / float(log.mean())),
        Q(float(np.sqrt(np.mean(difference**2))), "m/s"),
    )


def _verdict(low: float, high: float, error: float) -> str:
    if -error <= low and high <= error:
        return "no damage"
    if high < -error:
        return "damage"
    return "faster than the log" if low > error else "inconclusive"
