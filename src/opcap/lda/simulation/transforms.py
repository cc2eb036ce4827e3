"""The compiled loops on either side of the inverse FFT."""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from opcap.core.arrays import Floats
from opcap.lda.severity.elementary import exp_less, inlined, log_of_sum, sine_versine

Complexes = NDArray[np.complex128]

_ATAN = np.array([(-1) ** (n // 2) / n for n in range(39, 0, -2)])
_LEAST_POWER = -200.0


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
def add_log_pgf(logs: Complexes, survivals: Complexes, z_less_1: Complexes, sizes: Floats) -> None:
    """Add to each row ln pgf(phi), given u = mean (1 - phi), which is (1 - z) times `survivals`.

    It is -u for a Poisson, whose size is infinite, and
    -size ln(1 + u / size) for a negative binomial. The real part of u is not negative.
    """
    for row in range(len(logs)):
        log, survival, size = logs[row], survivals[row], sizes[row]
        if size == np.inf:
            for i in range(len(log)):
                log[i] += z_less_1[i] * survival[i]
        else:
            for i in range(len(log)):
                u = -z_less_1[i] * survival[i]
                real, imaginary = _log1p(u.real * (1 / size), u.imag * (1 / size))
                log[i] -= complex(size * real, size * imaginary)


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
def exponentiate(logs: Complexes) -> None:
    """In place, for a flat array."""
    for i in range(len(logs)):
        length = exp_less(max(logs[i].real, _LEAST_POWER), 0.0)
        sine, versine = sine_versine(logs[i].imag)
        logs[i] = complex(length - length * versine, length * sine)


@inlined
def _log1p(x: float, y: float) -> tuple[float, float]:
    """ln(1 + x + iy), for x above -1. Its angle is halved twice, for the series of atan."""
    more = x * (2 + x) + y * y
    t = y / (math.sqrt(1 + more) + 1 + x)
    t /= 1 + math.sqrt(1 + t * t)
    series = 0.0
    for coefficient in _ATAN:
        series = series * (t * t) + coefficient
    return log_of_sum(more, 1.0) / 2, 4 * t * series


@njit(cache=True, nogil=True, error_model="numpy")
def untilted_cdfs(masses: Floats, tilt: Floats, at_zero: Floats) -> Floats:
    """Each row's `at_zero`, then the running sum of its masses, which rounding must not lower."""
    cdfs = np.empty((len(masses), len(tilt) + 1))
    for row in range(len(masses)):
        cdfs[row, 0] = highest = at_zero[row]
        total = 0.0
        for i in range(len(tilt)):
            total += masses[row, i] / tilt[i]
            cdfs[row, i + 1] = highest = max(highest, total)
    return cdfs
