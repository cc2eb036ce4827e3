"""exp, log and sine as polynomials without branches, so that a loop takes four numbers at a time.

A bootstrap spends most of its time on these. Without AVX-512, NumPy and numba call the C library
for each number, which takes several times as long. The results agree within 2 in the last place.
Numba's cache of a loop in another file misses a change here: delete its `__pycache__` after one.
"""

import math
from typing import Any

import numpy as np
from numba import njit

from opcap.core.arrays import Floats

# For a function of single numbers, which becomes part of each compiled loop that calls it.
inlined = njit(forceinline=True, no_cfunc_wrapper=True, error_model="numpy", fastmath={"contract"})

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # multiples of the first are exact
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in a float's lowest bits
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_WIDEST_POWER = 700.0
_LEAST, _MOST = 1e-300, 1e300

# Taylor's series, from the highest power down.
_EXP = np.array([1 / math.factorial(n) for n in range(13, 1, -1)])
_ATANH = np.array([2 / n for n in range(21, 1, -2)])
_SIN = np.array([(-1) ** (n // 2) / math.factorial(n) for n in range(19, 0, -2)])
_COS = np.array([(-1) ** (n // 2) / math.factorial(n) for n in range(18, -1, -2)])


@inlined
def _polynomial(coefficients: Floats, x: float) -> float:
    """Of an even number of terms. Alternate ones are summed side by side, to halve the wait."""
    square, odd, even = x * x, coefficients[0], coefficients[1]
    for k in range(2, len(coefficients), 2):
        odd, even = odd * square + coefficients[k], even * square + coefficients[k + 1]
    return odd * x + even


@inlined
def exp_less(x: float, less: float) -> float:
    """exp(x) - less, for |x| up to 700. With x = k ln 2 + r, exp(x) is 2^k exp(r)."""
    rounded = x * (1 / math.log(2.0)) + _ROUNDER
    k = rounded - _ROUNDER
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    power = np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)
    return power * (r + r * r * _polynomial(_EXP, r)) + (power - less)


@inlined
def log_of(x: float) -> float:
    """For x from 1e-300 to 1e300. With x = 2^k (1 + f), ln(1 + f) is 2 atanh(f / (2 + f))."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    k = np.int64(_ROUNDER_BITS + exponent).view(np.float64) - _ROUNDER
    f = np.int64(bits - (exponent << 52)).view(np.float64) - 1
    s = f / (2 + f)
    return k * _LN2_HIGH + (f - s * (f - s * s * _polynomial(_ATANH, s * s)) + k * _LN2_LOW)


@inlined
def log_of_sum(x: float, more: float) -> float:
    """ln(x + more), with what the sum rounds away."""
    total = x + more
    return log_of(total) + (x - (total - more)) / total


@inlined
def sine_versine(angle: float) -> tuple[float, float]:
    """sin(angle) and 1 - cos(angle), from half the angle, within about 1e-14."""
    turns = angle * (0.5 / math.pi) + _ROUNDER - _ROUNDER
    half = angle / 2 - turns * math.pi
    sine, cosine = half * _polynomial(_SIN, half * half), _polynomial(_COS, half * half)
    return 2 * sine * cosine, 2 * sine * sine


@njit(cache=True, nogil=True, error_model="numpy")
def _exps(x: Floats, less: float, out: Floats) -> None:
    ordinary = True
    for i in range(len(x)):
        out[i] = exp_less(x[i], less)
        ordinary &= abs(x[i]) < _WIDEST_POWER
    for i in range(0 if ordinary else len(x)):
        if not abs(x[i]) < _WIDEST_POWER:
            out[i] = math.exp(x[i]) - less


@njit(cache=True, nogil=True, error_model="numpy")
def _logs(x: Floats, more: float, out: Floats) -> None:
    ordinary = True
    for i in range(len(x)):
        out[i] = log_of_sum(x[i], more)
        ordinary &= (x[i] + more > _LEAST) & (x[i] + more < _MOST)
    for i in range(0 if ordinary else len(x)):
        if not _LEAST < x[i] + more < _MOST:
            out[i] = math.log(x[i] + more)


def _each(kernel: Any, x: Any, offset: float) -> Floats:
    x = np.asarray(x, dtype=float)
    flat, out = x.ravel(), np.empty(x.shape)
    flat.setflags(write=False)  # so that one compiled version serves every array
    kernel(flat, offset, out.ravel())
    return out[()]


def exp(x: Any) -> Floats:
    return _each(_exps, x, 0.0)


def expm1(x: Any) -> Floats:
    return _each(_exps, x, 1.0)


def log(x: Any) -> Floats:
    return _each(_logs, x, 0.0)


def log1p(x: Any) -> Floats:
    return _each(_logs, x, 1.0)
