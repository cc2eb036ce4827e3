"""The gamma family."""

from typing import Any

import numpy as np
from scipy import special

from opcap.core.arrays import Floats
from opcap.lda.severity.distributions.family import Parameters, PlainFamily
from opcap.lda.severity.elementary import log

_UNDERFLOW = -650.0
_ORDERS = np.arange(1, 27)
# Of ln Gamma(2 + a), in powers of a from the first.
_LOG_GAMMA = np.append(
    1 - np.euler_gamma, special.zetac(_ORDERS[1:]) * (-1) ** _ORDERS[1:] / _ORDERS[1:]
)


def _upper_gamma(shape: Any, z: Any) -> Floats:
    """SciPy's `gammaincc`, which is ten times slower where truncated losses usually put a fit.

    There, with a the shape, it is 1 - z^a / Gamma(1 + a) (1 + a sum of (-z)^n / (n! (a + n))).
    """
    shape, z = np.broadcast_arrays(shape, z)
    small, found = (shape < 0.5) & (z <= 1.1), np.empty(z.shape)
    found[~small] = special.gammaincc(shape[~small], z[~small])
    if small.any():
        a, z, n = shape[small], z[small], _ORDERS[:20, None]
        log_gamma = np.vecdot(
            np.vander(a, len(_ORDERS), increasing=True), _LOG_GAMMA
        ) * a - np.log1p(a)
        series = np.sum(np.cumprod(-z / n, axis=0) / (a + n), axis=0)
        log_first = a * np.log(z) - log_gamma
        found[small] = -np.expm1(log_first) - np.exp(log_first) * a * series
    return found


def log_upper_gamma(shape: Any, z: Any) -> Floats:
    """The log of the regularised upper incomplete gamma function, even where that underflows."""
    direct = np.log(_upper_gamma(shape, z))
    if np.all(direct > _UNDERFLOW):
        return direct
    fraction = z + 17 - shape  # Legendre's continued fraction, which is quick this far out
    for k in range(8, 0, -1):
        fraction = z + 2 * k - 1 - shape - k * (k - shape) / fraction
    far = shape * np.log(z) - z - special.gammaln(shape) - np.log(fraction)
    return np.where((direct > _UNDERFLOW) | np.isinf(z), direct, far)


class Gamma(PlainFamily):
    """Density proportional to x^(shape - 1) exp(-x / scale), with `scale` in money."""

    name = "gamma"
    parameters = positive = ("shape", "scale")
    costly = True
    bounds = ((3e-4, 10.0), (-20.0, 40.0))
    start = (1.0, 0.0)

    def log_pdf(self, x: Floats, p: Parameters) -> Floats:
        shape, scale = p["shape"], p["scale"]
        constant = special.gammaln(shape) + shape * np.log(scale)
        return (shape - 1) * log(x) - x / scale - constant

    def log_sf(self, x: Any, p: Parameters) -> Floats:
        return log_upper_gamma(p["shape"], x / p["scale"])

    def inverse_log_sf(self, log_sf: Floats, p: Parameters) -> Floats:
        x = p["scale"] * special.gammainccinv(p["shape"], np.exp(np.maximum(log_sf, _UNDERFLOW)))
        far = (log_sf < _UNDERFLOW) & np.isfinite(log_sf)
        for _ in range(8 if np.any(far) else 0):
            reached = self.log_sf(x, p)
            x = np.where(far, x + (reached - log_sf) * np.exp(reached - self.log_pdf(x, p)), x)
        return x

    def mean_excess(self, x: float, p: Parameters) -> float:
        shape, z = p["shape"], x / p["scale"]
        ratio = np.exp(log_upper_gamma(shape + 1, z) - log_upper_gamma(shape, z))
        return float(shape * p["scale"] * ratio - x)

    def at(self, point: Floats, centre: Floats, spread: Floats) -> dict[str, Floats]:
        """The root of the shape, so that the ridge towards shape 0 ends in a smooth summit."""
        narrow = np.minimum(spread, 1) ** 2
        scale = narrow * np.exp(centre + spread**2 / 2 + point[..., 1:])
        return {"shape": point[..., :1] ** 2 / narrow, "scale": scale}


FAMILY = Gamma()
