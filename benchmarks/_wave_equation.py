"""Plugs between end caps, solved from the elastic wave equation. Units are mm, us and g/cm3.

A cylinder needs only an (r, z) grid: a P transducer excites azimuthal order 0, and an S transducer
order 1. The scheme is velocity-stress on a staggered grid, of fourth order along the axis.
Side-wall conversions, diffraction and the caps' echoes all come from the equation. Loss, the leak
of P into S, crosstalk and noise are put on afterwards.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.signal import lsim

sys.modules["coverage"] = None  # or numba takes this folder's coverage.py for the test tool
import numba  # noqa: E402

PRESSURES_MPA = np.array([3.0, 7.0, 14.0, 25.0, 45.0])
CAPS = [(5.9, 3.2, 7.85), (6.07, 3.12, 4.5), (6.32, 3.13, 2.7)]  # steel, titanium, aluminium
_SAMPLE, _BACKING = 0.04, 30  # the scope's interval, and the cells that absorb behind a transducer


def plug(seed: int, cache: Path, *, lossy: bool = True) -> dict[str, np.ndarray]:
    """Waveforms as a scope would store them, with the true velocities."""
    path = cache / f"{seed}.npz"
    if not path.exists():
        cache.mkdir(parents=True, exist_ok=True)
        np.savez(path, **_solved(np.random.default_rng(seed)))
    with np.load(path) as solved:
        return _recorded(dict(solved), np.random.default_rng([seed, 1]), lossy)


def _solved(random: np.random.Generator) -> dict[str, np.ndarray]:
    diameter = random.choice([25.4, 38.1])
    length, mhz = diameter * random.uniform(1.0, 2.0), random.choice([0.3, 0.5, 0.5, 0.7, 0.7])
    cracks = np.exp(-PRESSURES_MPA / random.uniform(6, 20))
    vp = random.uniform(3.3, 5.6) * (1 - random.uniform(0.04, 0.25) * cracks)
    vs = vp / (random.uniform(1.5, 2.0) * (1 + random.uniform(-0.05, 0.05) * cracks))
    density, cap = random.uniform(2.0, 2.65), CAPS[random.integers(3)]
    cells = round(length / min(0.4, vs[0] / mhz / 9))
    dz = length / cells
    cap_cells, aperture = round(random.uniform(9, 26) / dz), random.uniform(0.3, 0.9)
    backing, electronics = random.uniform(0.3, 1.0), random.uniform(0.1, 0.6)
    delays = electronics + np.array([2 * cap_cells, 2 * cap_cells - 1]) * dz / cap[:2]
    times = np.arange(-random.uniform(3, 4), delays[1] + 1.5 * length / vs[0] + 6, _SAMPLE)
    pulse = _pulse(mhz, random.uniform(0.2, 0.55), random.choice([0.5, 1.0]))

    def shoot(order: int, rock: list[tuple[float, float, float]]) -> np.ndarray:
        end = [(*cap[:2], backing * cap[2])] * _BACKING + [cap] * cap_cells
        layers = np.array(end + rock + end[::-1]).T
        return _shoot(order, layers, dz, diameter / 2, aperture, pulse, times - electronics)

    rocks = [[(p, s, density)] * cells for p, s in zip(vp, vs, strict=True)]
    return {
        "time_us": times,
        "pressure_mpa": PRESSURES_MPA,
        "p": np.array([shoot(0, rock) for rock in rocks]),
        "s": np.array([shoot(1, rock) for rock in rocks]),
        "caps_p": shoot(0, []),
        "caps_s": shoot(1, []),
        "length_mm": length,
        "diameter_mm": diameter,
        "frequency_khz": 1000 * mhz,
        "delay_p_us": delays[0],
        "delay_s_us": delays[1],
        "vp": 1000 * vp,
        "vs": 1000 * vs,
    }


def _pulse(mhz: float, damping: float, cycles: float) -> tuple[np.ndarray, np.ndarray]:
    """A burst after two resonant transducers."""
    phase = np.arange(0, 60, 0.05)
    resonance = np.poly1d([1, 2 * damping, 1])
    burst = np.sin(phase) * (phase < 2 * np.pi * cycles)
    return phase / (2 * np.pi * mhz), lsim(([1, 0, 0], (resonance**2).coeffs), burst, phase)[1]


def _shoot(order, layers, dz, radius, aperture, pulse, times):
    vp, vs, density = layers
    rings = round(radius / (1.2 * dz))
    dr, dt = radius / rings, 0.46 * dz / vp.max()
    shear = density * vs**2
    depth = np.maximum(_BACKING - np.minimum(np.arange(vp.size), np.arange(vp.size)[::-1]), 0)
    ticks = np.arange(0, times[-1] + dt, dt)
    arrays = (
        dt * (density * vp**2 - 2 * shear),
        dt * shear,
        dt * 2 / (1 / shear + 1 / np.roll(shear, -1)),
        dt / density,
        dt * 2 / (density + np.roll(density, -1)),
        np.exp(-0.3 * (depth / _BACKING) ** 2),
        np.clip((aperture * rings - np.arange(rings) - 0.5) / 2 + 0.5, 0, 1),
        np.interp(ticks + dt / 2, *pulse, right=0),
    )
    received = _march(*map(np.float32, (order, 1 / dr, 1 / dz)), *(a.astype("f4") for a in arrays))
    return np.interp(times, ticks + dt, received, left=0).astype("f4")


@numba.njit(inline="always")
def _slope(row, j):
    """Between ``row[j + 1]`` and ``row[j + 2]``, for each cell."""
    return np.float32(9 / 8) * (row[j + 2] - row[j + 1]) - np.float32(1 / 24) * (
        row[j + 3] - row[j]
    )


@numba.njit(fastmath=True)
def _march(m, per_dr, per_dz, lame, shear, shear_between, light, light_between, keep, face, force):  # noqa: C901
    """u, v and w are the radial, azimuthal and axial velocities; t stands for the azimuth.

    u, rt and rz lie on the rings' edges, and w, rz and tz half a cell along the axis.
    """
    rings, size, half = face.size, lame.size, np.float32(0.5)
    # A trace of motion everywhere keeps the arithmetic clear of slow, subnormal numbers.
    fields = (1e-12 * np.random.random((9, rings + 1, size))).astype(np.float32)  # noqa: NPY002
    u, v, w, rr, tt, zz = fields[0], fields[1], fields[2], fields[3], fields[4], fields[5]
    rt, rz, tz = fields[6], fields[7], fields[8]
    rt[0] = rz[0] = rt[rings] = rz[rings] = tt[rings] = 0
    received = np.zeros(force.size)
    source, receiver = _BACKING - 1 + int(m), size - _BACKING - 1
    for step in range(force.size):
        u[0] = -m * v[0]
        for i in range(rings):
            per_r = per_dr / np.float32(i + 0.5)
            for k in range(size - 4):
                j = k + 2
                radial = (u[i + 1, j] - u[i, j]) * per_dr
                hoop = (half * (u[i + 1, j] + u[i, j]) + m * v[i, j]) * per_r
                axial = _slope(w[i], k) * per_dz
                swell, twice = lame[j] * (radial + hoop + axial), shear[j] + shear[j]
                rr[i, j] = keep[j] * rr[i, j] + swell + twice * radial
                tt[i, j] = keep[j] * tt[i, j] + swell + twice * hoop
                zz[i, j] = keep[j] * zz[i, j] + swell + twice * axial
            for k in range(size - 4):
                j = k + 2
                twist = _slope(v[i], k + 1) * per_dz - m * w[i, j] * per_r
                tz[i, j] = keep[j] * tz[i, j] + shear_between[j] * twist
        for i in range(1, rings):
            per_r, b = per_dr / np.float32(i), i - 1
            for k in range(size - 4):
                j = k + 2
                turn = (half * (v[i, j] + v[b, j]) + m * u[i, j]) * per_r
                rt[i, j] = keep[j] * rt[i, j] + shear[j] * ((v[i, j] - v[b, j]) * per_dr - turn)
            for k in range(size - 4):
                j = k + 2
                slide = _slope(u[i], k + 1) * per_dz + (w[i, j] - w[b, j]) * per_dr
                rz[i, j] = keep[j] * rz[i, j] + shear_between[j] * slide
        rr[rings] = -rr[rings - 1]  # the wall is free
        tt[rings] = tt[rings - 1]
        for i in range(rings):
            per_r, per_edge = per_dr / np.float32(i + 0.5), per_dr / np.float32(i + 1)
            inner, outer = np.float32(i), np.float32(i + 1)
            for k in range(size - 4):
                j = k + 2
                hoop = half * (rr[i + 1, j] + rr[i, j] - tt[i + 1, j] - tt[i, j]) + m * rt[i + 1, j]
                push = (rr[i + 1, j] - rr[i, j]) * per_dr + hoop * per_edge
                push += _slope(rz[i + 1], k) * per_dz
                u[i + 1, j] = keep[j] * u[i + 1, j] + light[j] * push
            for k in range(size - 4):
                j = k + 2
                hoop = rt[i + 1, j] + rt[i, j] - m * tt[i, j]
                push = (rt[i + 1, j] - rt[i, j]) * per_dr + hoop * per_r + _slope(tz[i], k) * per_dz
                v[i, j] = keep[j] * v[i, j] + light[j] * push
            for k in range(size - 4):
                j = k + 2
                push = (outer * rz[i + 1, j] - inner * rz[i, j] + m * tz[i, j]) * per_r
                push += _slope(zz[i], k + 1) * per_dz
                w[i, j] = keep[j] * w[i, j] + light_between[j] * push
        for i in range(rings):
            if m:
                u[i + 1, source] += face[i] * force[step]
                v[i, source] -= face[i] * force[step]
                received[step] += face[i] * (i + 0.5) * (u[i + 1, receiver] - v[i, receiver]) / 2
            else:
                w[i, source] += face[i] * force[step]
                received[step] += face[i] * (i + 0.5) * w[i, receiver]
    return received


def _recorded(
    solved: dict[str, np.ndarray], random: np.random.Generator, lossy: bool
) -> dict[str, np.ndarray]:
    """Shear couples worse than P at low pressure, so the leak is tallest there."""
    times, mhz, mpa = solved["time_us"], solved["frequency_khz"] / 1000, solved["pressure_mpa"]
    quality = random.uniform(25, 120) * (1 - 0.6 * np.exp(-mpa / 12)) * (1 if lossy else np.inf)
    p, s = (
        _lossy(solved[wave], 1000 * solved["length_mm"] / solved[f"v{wave}"] / quality, mhz)
        for wave in "ps"
    )
    p, s = p / abs(p).max(), s / abs(s).max()
    leak = random.choice([-1, 1]) * np.exp(random.uniform(np.log(0.04), np.log(0.7)))
    p *= -np.expm1(-mpa / random.uniform(1, 4))[:, None]
    s = s * -np.expm1(-mpa / random.uniform(2, 12))[:, None] + leak * p
    caps_p, caps_s = (solved[name] / abs(solved[name]).max() for name in ("caps_p", "caps_s"))
    traces = {"p": p, "s": s, "caps_p": caps_p, "caps_s": caps_s + 0.6 * leak * caps_p}
    after = np.maximum(times, 0)
    crosstalk = random.uniform(0.1, 0.8) * np.exp(-after / 0.6) * np.sin(2 * np.pi * mhz * after)
    noise, sign = np.exp(random.uniform(np.log(0.001), np.log(0.025))), random.choice([-1, 1])
    return solved | {
        name: sign * clean + crosstalk + random.normal(0, noise, clean.shape)
        for name, clean in traces.items()
    }


def _lossy(traces: np.ndarray, t_star: np.ndarray, mhz: float) -> np.ndarray:
    """Constant Q, with the dispersion that causality asks for; the velocity is true at ``mhz``."""
    size = 2 * traces.shape[1]
    f = np.maximum(np.fft.rfftfreq(size, _SAMPLE), 1e-9)
    loss = np.exp(t_star[:, None] * f * (-np.pi + 2j * np.log(f / mhz)))
    return np.fft.irfft(np.fft.rfft(traces, size) * loss, size)[:, : size // 2]
