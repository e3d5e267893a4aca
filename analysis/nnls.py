"""Non-negative least squares, by Lawson and Hanson's active set.

SciPy's is far quicker, but importing it takes as long as all the rest of `corebench nmr`. So the
few small problems of one measurement are solved here, until SciPy is loaded or would pay.
"""

import itertools
import sys

import numpy as np
from numpy.typing import NDArray

from corebench.config.units import Floats

_WORTH_SCIPY, _SMALL = 80, 64  # problems; rows
_solved = itertools.count()
_last: dict[int, Floats] = {}  # by number of bins: one problem is usually much like the last


def lawson_hanson(matrix: Floats, data: Floats, lam: float) -> Floats:
    bins = matrix.shape[1]
    if lam > 0:
        matrix, data = np.vstack([matrix, lam * np.eye(bins)]), np.pad(data, (0, bins))
    few = "scipy.optimize" not in sys.modules and next(_solved) < _WORTH_SCIPY
    if few and len(data) <= _SMALL:
        _last[bins] = active_set(matrix, data, _last.get(bins, np.zeros(bins)))
        return _last[bins].copy()
    from scipy.optimize import nnls

    return np.asarray(nnls(matrix, data, maxiter=50 * bins)[0])


def active_set(matrix: Floats, data: Floats, start: Floats) -> Floats:
    """Free the column that would help most, and drop those that turn negative, until none helps."""
    x = _settle(matrix, data, start, start > 0)
    refused, residual = np.zeros(x.size, bool), data - matrix @ x
    floor = 1e-13 * np.linalg.norm(matrix, axis=0) + 1e-200
    for _ in range(10 * x.size):
        basis = np.linalg.qr(matrix[:, x > 0]).Q
        novel = matrix - basis @ (basis.T @ matrix)  # what each column has that the free ones lack
        gains = residual @ novel / (np.linalg.norm(novel, axis=0) + floor)
        gains[(x > 0) | refused] = 0
        if gains[added := int(gains.argmax())] <= 1e-4 * np.linalg.norm(residual):
            break
        trial = _settle(matrix, data, x, (x > 0) | (np.arange(x.size) == added))
        left = data - matrix @ trial
        if left @ left < residual @ residual:
            x, residual, refused = trial, left, np.zeros_like(refused)
        else:  # rounding made it look useful
            refused[added] = True
    return x


def _settle(matrix: Floats, data: Floats, start: Floats, free: NDArray[np.bool_]) -> Floats:
    """Go from ``start`` towards the free columns' best fit, dropping each that reaches zero."""
    x = start.copy()
    while not ((wanted := np.linalg.lstsq(matrix[:, free], data, rcond=1e-15)[0]) > 0).all():
        now = x[free]
        reach = np.where(wanted > 0, np.inf, now / np.maximum(now - wanted, 1e-300))
        now += reach.min() * (wanted - now)
        now[reach.argmin()] = 0
        x[free] = np.maximum(now, 0)
        free = x > 0
    x[free] = wanted
    return x
