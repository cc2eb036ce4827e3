"""The standard stable density and survival function in the S0 form, with their gradients.

With g(t) = i x t + t^alpha + i beta tan(pi alpha / 2) (t - t^alpha), Fourier inversion gives

    pdf = Re (1 / pi) int exp(-g(t)) dt
    sf  = 1/2 - angle / pi + Im (1 / pi) int exp(-g(t)) dt / t

along any ray t = r exp(-i angle) on which the integrand dies away. On the ray where g is nearly
real it hardly oscillates, so about 80 nodes give ten digits. Far out, the ray is the imaginary axis
and the integral is the tail series in closed form, which keeps its relative accuracy at any
distance. Unlike the series itself, it holds at alpha = 1.
"""

import math

import numpy as np
from numba import njit

from opcap.core.arrays import Floats
from opcap.lda.severity.elementary import exp_less, log_of, sine_versine

FAR = 16.0
_STEP = 0.1
_NODES = np.arange(-3.5, 6.5, _STEP)
# r is a radius times s, where ln s is the first of these over min(alpha, 1). The second is its
# rise.
_LOG_S, _RISE = _NODES - np.exp(-_NODES), (1 + np.exp(-_NODES)) * _STEP / np.pi
_COUNT = len(_NODES)
_SURE = 32  # nodes so far within the radius that the integrand cannot have died away
_NUDGE = 1e-5  # of alpha, for the slope of tan(pi alpha / 2) (t - t^alpha) near alpha = 1
_LOG_20 = math.log(20.0)


@njit(inline="always")
def _tabulate(tilt: float, tilt_on: float, nodes: Floats) -> None:
    """s, s^alpha - s, the same with alpha nudged, and the weight: at each node, and every other."""
    power = 1 / min(1 + tilt, 1.0)
    for j in range(_COUNT):
        log_s = power * _LOG_S[j]
        s = exp_less(log_s, 0.0)
        nodes[0, 0, j], nodes[0, 3, j] = s, power * _RISE[j]
        nodes[0, 1, j] = s * exp_less(tilt * log_s, 1.0)
        nodes[0, 2, j] = s * exp_less(tilt_on * log_s, 1.0)
    for k in range(4):
        for j in range(_COUNT // 2):
            nodes[1, k, j] = nodes[0, k, 2 * j]


@njit(inline="always")
def _aim(x: Floats, alpha: float, skew: float, rays: Floats) -> None:
    """For each x, the log of the radius at which |g| is 20, and g / r there: real, imaginary."""
    for i in range(len(x)):
        rays[0, i] = min(_LOG_20 / alpha, _LOG_20 - log_of(max(abs(x[i]), 1e-300)))
    for attempt in range(4):
        for i in range(len(x)):
            bend = exp_less((alpha - 1) * rays[0, i], 1.0)
            real, imaginary = 1 + bend, x[i] - skew * bend
            unit = 1 / (real + abs(imaginary))  # the squares alone may overflow
            size = math.sqrt((real * unit) ** 2 + (imaginary * unit) ** 2) / unit
            miss = (rays[0, i] + log_of(size) - _LOG_20) / max(alpha, 1.0)
            rays[0, i] -= miss if (attempt == 0) | (abs(x[i]) < FAR) else 0.0
            rays[1, i], rays[2, i] = real, imaginary


@njit(inline="always")
def _expm1(real: float, imaginary: float) -> complex:
    grown, (sine, versine) = exp_less(real, 1.0), sine_versine(imaginary)
    return complex(grown - (1 + grown) * versine, (1 + grown) * sine)


# Letting the sums be regrouped lets them be vectorised. The grouping depends on their length alone.
@njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
def _sums(
    nodes: Floats, coarse: int, by_s: complex, by_gap: complex, survival: bool, limit: float
) -> tuple[complex, complex, complex, complex]:
    """Of exp(-g) ds, or ds / s, and of that times each of the first three rows of `nodes`.

    g is by_s s + by_gap (s^alpha - s). They end where its real part passes `limit`, or turns back.
    """
    count, last = _SURE >> coarse, 0.0
    while count < _COUNT >> coarse:
        g = by_s.real * nodes[coarse, 0, count] + by_gap.real * nodes[coarse, 1, count]
        if g > limit or (last > 15 and g < last):
            break
        count, last = count + 1, g
    a = b = c = d = ai = bi = ci = di = 0.0  # complex sums would not be vectorised
    for j in range((count + 3) & -4):  # whole vectors; the nodes to spare count for nothing
        s, gap, gap_on = nodes[coarse, 0, j], nodes[coarse, 1, j], nodes[coarse, 2, j]
        size = exp_less(-by_s.real * s - by_gap.real * gap, 0.0) * nodes[coarse, 3, j]
        size = size * (1.0 if survival else s) if j < count else 0.0
        sine, versine = sine_versine(-by_s.imag * s - by_gap.imag * gap if j < count else 0.0)
        real, imag = size - size * versine, size * sine
        a, b, c, d = a + real, b + real * s, c + real * gap, d + real * gap_on
        ai, bi, ci, di = ai + imag, bi + imag * s, ci + imag * gap, di + imag * gap_on
    return complex(a, ai), complex(b, bi), complex(c, ci), complex(d, di)


@njit(cache=True, nogil=True, error_model="numpy")
def _integrate(
    xs: Floats,
    alphas: Floats,
    betas: Floats,
    survival: bool,
    rough: bool,
    nodes: Floats,
    rays: Floats,
    out: Floats,
) -> None:
    for row in range(len(xs)):
        x, alpha, beta = xs[row], alphas[row], betas[row]
        tilt = alpha - 1 if abs(alpha - 1) > 2.0**-40 else 2.0**-40
        tilt_on = tilt + math.copysign(_NUDGE, tilt)
        # The S0 form is smooth at alpha = 1 because these tangents meet factors that vanish there.
        tangent = -1 / math.tan(math.pi * tilt / 2)
        tangent_on = -1 / math.tan(math.pi * tilt_on / 2)
        skew, skew_on = complex(1.0, -beta * tangent), complex(1.0, -beta * tangent_on)
        wave = math.sin(math.pi * alpha / 2)
        _tabulate(tilt, tilt_on, nodes)
        _aim(x, 1 + tilt, beta * tangent, rays)
        for i in range(len(x)):
            far, side = abs(x[i]) >= FAR, math.copysign(1.0, x[i])
            log_r = rays[0, i] - 3 / min(1 + tilt, 1.0)  # where |g| is about 1
            if far:
                angle, sine, versine = side * math.pi / 2, side, 1.0
            else:  # the angle that makes g nearly real further out
                angle = 0.8 * math.atan(rays[2, i] / rays[1, i]) / max(1 + tilt, 1.0)
                sine, versine = sine_versine(angle)
            # t is ray s, so t^alpha - t is ray (bend s + (1 + bend) (s^alpha - s)).
            ray = math.exp(log_r) * complex(1 - versine, -sine)
            bend = _expm1(tilt * log_r, -tilt * angle)
            bend_on = _expm1(tilt_on * log_r, -tilt_on * angle)
            by_s, by_gap = ray * (complex(1.0, x[i]) + skew * bend), ray * skew * (1 + bend)
            if far:  # the sums above lose this small part to cancellation
                small = -side * (1 + side * beta) * wave * math.exp(alpha * log_r)
                by_s, by_gap = complex(by_s.real, small), complex(by_gap.real, small)
            coarse = 1 if (far or rough) and alpha > 0.6 else 0
            total, s, gap, gap_on = _sums(
                nodes, coarse, by_s, by_gap, survival, 22.0 if rough else 36.0
            )
            factor = (1 + coarse) * (-1j if survival else ray)
            gap, gap_on = bend * s + (1 + bend) * gap, bend_on * s + (1 + bend_on) * gap_on
            by_alpha = factor * (ray * (skew * gap - skew_on * gap_on))
            out[row, i, 0] = (factor * total).real + (0.5 - angle / math.pi if survival else 0.0)
            out[row, i, 1] = (factor * (ray * s)).imag
            out[row, i, 2] = by_alpha.real / (tilt_on - tilt)
            out[row, i, 3] = -tangent * (factor * (ray * gap)).imag


def standard_stable(
    x: Floats, alpha: Floats, beta: Floats, *, survival: bool = False, rough: bool = False
) -> Floats:
    """For each row of `x` and its own alpha and beta: the value, and its slopes by x, alpha, beta.

    Those four lie along the last axis. Light tails are accurate to about 1e-11, not relatively.
    `rough` takes half the nodes, and gives about half the digits.
    """
    x, alpha, beta = (np.array(each, dtype=float, order="C") for each in (x, alpha, beta))
    if not len(x) == len(alpha) == len(beta):
        raise ValueError("each row of x needs its own alpha and beta")
    nodes, rays = np.zeros((2, 4, _COUNT)), np.empty((3, x.shape[1]))
    out = np.empty((*x.shape, 4))
    _integrate(x, alpha, beta, survival, rough, nodes, rays, out)
    return out
