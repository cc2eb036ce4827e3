"""The standard stable density and survival function in the S0 form, with their gradients.

With g(t) = i x t + t^alpha + i beta tan(pi alpha / 2) (t - t^alpha), Fourier inversion gives

    pdf = Re (1 / pi) int exp(-g(t)) dt
    sf  = 1/2 - angle / pi + Im (1 / pi) int exp(-g(t)) dt / t

along any ray t = r exp(-i angle) on which the integrand dies away. On the ray where g is nearly
real it hardly oscillates, so about 80 nodes give ten digits. Far out, the ray is the imaginary axis
and the integral is the tail series in closed form, which keeps its relative accuracy at any
distance. Unlike the series itself, it holds at alpha = 1.
"""

import cmath
import math

import numpy as np
from numba import njit

from opcap.core.arrays import Floats

FAR = 16.0
_STEP = 0.1
_NODES = np.arange(-3.5, 6.5, _STEP)
_NUDGE = 1e-5  # of alpha, for the slope of tan(pi alpha / 2) (t - t^alpha) near alpha = 1


@njit(cache=True, nogil=True, error_model="numpy")
def _ray(x: float, alpha: float, skew: float) -> tuple[float, float]:
    """The log of a radius at which g is about 1, and the angle that makes g real further out."""
    slope = min(alpha, 1.0)
    log_r = min(math.log(20.0) / alpha, math.log(20.0 / max(abs(x), 1e-300)))
    real = imaginary = 0.0
    for _ in range(1 if abs(x) >= FAR else 4):
        r, bend = math.exp(log_r), math.expm1((alpha - 1) * log_r)
        real, imaginary = r * (1 + bend), r * (x - skew * bend)
        log_r -= math.log(math.hypot(real, imaginary) / 20) / max(alpha, 1.0)
    return log_r - 3.0 / slope, 0.8 * math.atan2(imaginary, real) / max(alpha, 1.0)


@njit(cache=True, nogil=True, error_model="numpy")
def _expm1(real: float, imaginary: float) -> complex:
    grown = math.expm1(real)
    return complex(
        grown * math.cos(imaginary) - 2 * math.sin(imaginary / 2) ** 2,
        (1 + grown) * math.sin(imaginary),
    )


@njit(cache=True, nogil=True, error_model="numpy")
def _row(x: Floats, alpha: float, beta: float, survival: bool, rough: bool, out: Floats) -> None:
    tilt = alpha - 1 if abs(alpha - 1) > 2.0**-40 else 2.0**-40
    tilt_on = tilt + math.copysign(_NUDGE, tilt)
    # The S0 form is smooth at alpha = 1 because these tangents meet factors that vanish there.
    tangent, tangent_on = -1 / math.tan(math.pi * tilt / 2), -1 / math.tan(math.pi * tilt_on / 2)
    power = 1 / min(alpha, 1.0)
    nodes = np.empty((len(_NODES), 5))
    for j in range(len(_NODES)):
        squeeze = math.exp(-_NODES[j])
        log_s = power * (_NODES[j] - squeeze)
        nodes[j, 0], nodes[j, 1] = math.exp(log_s), log_s
        nodes[j, 2], nodes[j, 3] = math.expm1(tilt * log_s), math.expm1(tilt_on * log_s)
        nodes[j, 4] = power * (1 + squeeze) * _STEP / math.pi

    for i in range(len(x)):
        far, side = abs(x[i]) >= FAR, math.copysign(1.0, x[i])
        log_r, angle = _ray(x[i], 1 + tilt, beta * tangent)
        turn, radius = cmath.exp(-1j * angle), math.exp(log_r)
        if far:
            angle, turn = side * math.pi / 2, complex(0.0, -side)
        bend = _expm1(tilt * log_r, -tilt * angle)
        bend_on = _expm1(tilt_on * log_r, -tilt_on * angle)
        wave = -side * (1 + side * beta) * math.sin(math.pi * alpha / 2)
        total = by_x = by_alpha = by_beta = 0j
        stride, highest = (2 if (far or rough) and alpha > 0.6 else 1), 0.0
        for j in range(0, len(_NODES), stride):
            t = turn * (radius * nodes[j, 0])
            gap = t * (bend + nodes[j, 2] * (1 + bend))  # t^alpha - t
            skewed = -1j * tangent * gap
            g = 1j * x[i] * t + t + gap + beta * skewed
            if g.real > (22 if rough else 36) or (highest > 15 and g.real < highest):
                break
            highest = max(highest, g.real)
            if far:  # the sum above loses this small part to cancellation
                g = complex(g.real, wave * math.exp(alpha * (log_r + nodes[j, 1])))
            term = cmath.exp(-g) * (stride * nodes[j, 4]) * (-1j if survival else t)
            gap_on = t * (bend_on + nodes[j, 3] * (1 + bend_on))
            total += term
            by_x -= term * (1j * t)
            by_alpha -= term * (gap_on - gap - beta * (1j * tangent_on * gap_on + skewed))
            by_beta -= term * skewed
        out[i, 0] = total.real + (0.5 - angle / math.pi if survival else 0.0)
        out[i, 1], out[i, 2], out[i, 3] = by_x.real, by_alpha.real / (tilt_on - tilt), by_beta.real


def standard_stable(
    x: Floats, alpha: Floats, beta: Floats, *, survival: bool = False, rough: bool = False
) -> Floats:
    """For each row of `x` and its own alpha and beta: the value, and its slopes by x, alpha, beta.

    Those four lie along the last axis. Light tails are accurate to about 1e-11, not relatively.
    `rough` takes half the time, and gives about half the digits.
    """
    x = np.array(x, dtype=float, order="C")
    out = np.empty((*x.shape, 4))
    for row in range(len(x)):
        _row(x[row], float(alpha[row]), float(beta[row]), survival, rough, out[row])
    return out
