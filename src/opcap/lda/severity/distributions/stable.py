"""The alpha-stable family. It is reported in the S1 form, and computed in the smooth S0 form."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numba import njit
from scipy import optimize

from opcap.core.arrays import Floats, Integers
from opcap.lda.severity.distributions.distribution import LossDistribution
from opcap.lda.severity.distributions.family import Estimates, Family, Guide, Parameters
from opcap.lda.severity.distributions.stable_density import FAR, standard_stable
from opcap.lda.severity.distributions.stable_table import StableDistribution
from opcap.lda.severity.elementary import inlined
from opcap.lda.severity.newton import Bounds, maximise
from opcap.lda.severity.samples import Samples

_SMALLEST_ALPHA = 0.2
# alpha, beta, then the log of the scale and the S0 location, in units of the data's spread.
_ANY_SKEW: Bounds = ((0.4, 1.99999), (-0.9999, 1.0), (-7.0, 5.0), (-50.0, 50.0))
_RIGHT_SKEW: Bounds = (_ANY_SKEW[0], (0.0, 1.0), *_ANY_SKEW[2:])
_STARTS = ((1.3, 0.8, 0.0, -0.3), (0.8, 0.8, -0.5, -1.0))
_LEAST_DENSITY = 1e-10  # below this, a light tail's density is rounding noise
_LEAST_ROUGH = 1e-6  # the same for a rough density, and for the share above the threshold
_MOST_POLISHED = 5000


def location_shift(p: Parameters) -> Any:
    """The S0 location less the S1 location."""
    alpha = np.asarray(p["alpha"], dtype=float)
    tangent = -1 / np.tan(np.pi / 2 * np.where(alpha == 1, 1.0, alpha - 1))
    return p["beta"] * p["scale"] * np.where(alpha == 1, 2 / np.pi * np.log(p["scale"]), tangent)


class Stable(Family):
    """Alpha-stable in Nolan's (2020) S1 form, given a positive loss; xi = 1 / alpha (study A)."""

    name = "stable"
    parameters = ("alpha", "beta", "scale", "loc")
    positive = ("scale",)
    fewest_losses = 20
    costly = True

    def check(self, p: Parameters) -> None:
        super().check(p)
        for name, low, high in (("alpha", _SMALLEST_ALPHA, 2), ("beta", -1, 1)):
            if not low <= p[name] <= high:
                raise ValueError(
                    f"stable's {name} must be from {low} to {high}, but is {p[name]:g}"
                )

    def distribution(self, p: Parameters, lower: float) -> LossDistribution:
        centre = float(p["loc"] + location_shift(p))
        return StableDistribution(p["alpha"], p["beta"], p["scale"], centre, lower)

    def _sf(self, x: Any, p: Parameters) -> Floats:
        z = np.atleast_2d((x - p["loc"] - location_shift(p)) / p["scale"])
        sf = standard_stable(z, np.ravel(p["alpha"]), np.ravel(p["beta"]), survival=True)
        return np.clip(sf[..., 0], 1e-300, 1)

    def log_sf_above(self, x: Floats, p: Parameters, lower: float) -> Floats:
        return np.log(self._sf(x, p) / self._sf(lower, p))

    def unseen_share(self, p: Parameters, lower: float) -> float | None:
        return 1 - (self._sf(lower, p) / self._sf(0.0, p)).item()

    def tail_index(self, p: Parameters) -> Any:
        return 1 / p["alpha"]

    def log_likelihood(self, samples: Samples, p: Parameters) -> Floats:
        likelihood = _Likelihood(samples, float(p["loc"] + location_shift(p)), p["scale"])
        point = np.array([[p["alpha"], p["beta"], 0.0, 0.0]])
        return likelihood.climb(point, _ANY_SKEW, tolerance=0, iterations=0).log_likelihood

    def estimate(self, samples: Samples, guide: Guide) -> Estimates:
        """beta may be negative only where its centre is above the collection threshold.

        Otherwise the search finds fits that put over 99% of their mass below the threshold, and
        use the edge of it to mimic a few losses that happen to lie close together.
        """
        lower = samples.lower[0, 0]
        if (p := guide.original) is not None:
            centre = float(p["loc"] + location_shift(p))
            likelihood = _Likelihood(samples, centre, p["scale"], rough=True)
            # A resample may reach further left than the original's light tail allows for.
            start = np.tile([p["alpha"], min(p["beta"], 0.999), 0.0, 0.0], (len(samples), 1))
            bounds = _ANY_SKEW if p["beta"] < 0 or centre > lower + p["scale"] else _RIGHT_SKEW
            return likelihood.climb(start, bounds, tolerance=0.05, iterations=8)

        own = samples.own().x[0]
        first, median, third = np.quantile(own, [0.25, 0.5, 0.75])
        spread = (third - first) / 2 or float(np.mean(np.abs(own - median)))
        condensed, bounds = _Likelihood(samples.condensed(), median, spread), _RIGHT_SKEW
        best = min((condensed.search(each, bounds) for each in _STARTS), key=lambda top: top.fun)
        seen = (lower - median) / spread
        if best.x[1] == 0 and best.x[3] > seen:
            freed = condensed.search(best.x, _ANY_SKEW)
            if freed.x[3] > seen:
                best, bounds = freed, _ANY_SKEW
        polish = 3 if samples.x.shape[1] <= _MOST_POLISHED else 0
        found = _Likelihood(samples, median, spread).climb(best.x[None], bounds, 1e-4, polish)
        return replace(found, converged=found.converged | (best.status != 1))


@inlined
def _logs(
    found: Floats, row: int, j: int, z: float, scale: float, least: float
) -> tuple[float, float, float, float, float]:
    """The log of what `standard_stable` found, and its slopes by the coordinates of the search."""
    value, floor = found[row, j, 0], least if abs(z) < FAR else 1e-300
    value, inverse = (value, 1 / value) if value > floor else (floor, 0.0)
    by_z, by_alpha, by_beta = found[row, j, 1], found[row, j, 2], found[row, j, 3]
    by_centre = -by_z * inverse / scale
    return math.log(value), by_alpha * inverse, by_beta * inverse, by_centre * scale * z, by_centre


@njit(cache=True, nogil=True, error_model="numpy")
def _tally(
    z: Floats,
    density: Floats,
    lower: Floats,
    seen: Floats,
    scale: Floats,
    weight: Floats,
    edges: Integers,
    least: float,
    sums: Floats,
) -> None:
    """Add to `sums` each row's information (four lines), gradient, and log-likelihood of z."""
    for row in range(len(z)):
        for source in range(len(edges) - 1):
            base = _logs(seen, row, source, lower[row, source], scale[row], _LEAST_ROUGH)
            for j in range(edges[source], edges[source + 1]):
                own = _logs(density, row, j, z[row, j], scale[row], least)
                scores = own[1] - base[1], own[2] - base[2], own[3] - base[3] - 1, own[4] - base[4]
                sums[row, 5, 0] += weight[row, j] * (own[0] - base[0])
                for a in range(4):
                    weighted = weight[row, j] * scores[a]
                    sums[row, 4, a] += weighted
                    for b in range(4):
                        sums[row, a, b] += weighted * scores[b]


class _Likelihood:
    """Keeps the gradient and the information that come with each height at no extra cost."""

    def __init__(self, samples: Samples, origin: float, unit: float, rough: bool = False) -> None:
        self.rough, self.least = rough, _LEAST_ROUGH if rough else _LEAST_DENSITY
        self.samples, self.origin, self.unit = samples, origin, unit
        self.x, self.lower, self.weight = map(
            np.ascontiguousarray,
            ((samples.x - origin) / unit, (samples.lower - origin) / unit, samples.weight),
        )
        self.edges = np.array([*samples.starts, samples.x.shape[1]])
        self.gradient = np.zeros((len(samples), 4))
        self.information = np.zeros((len(samples), 4, 4))

    def height(self, point: Floats, rows: Integers) -> Floats:
        """The log-likelihood of the standardised amounts."""
        alpha, beta, log_scale, centre = point.T
        scale, weight = np.exp(log_scale), self.weight[rows]
        z = (self.x[rows] - centre[:, None]) / scale[:, None]
        lower = (self.lower[rows] - centre[:, None]) / scale[:, None]
        density = standard_stable(z, alpha, beta, rough=self.rough)
        seen = standard_stable(lower, alpha, beta, survival=True)
        sums = np.zeros((len(rows), 6, 4))
        _tally(z, density, lower, seen, scale, weight, self.edges, self.least, sums)
        self.information[rows], self.gradient[rows] = sums[:, :4], sums[:, 4]
        return sums[:, 5, 0] - self.samples.size[rows, 0] * log_scale

    def search(self, start: tuple[float, ...], bounds: Bounds) -> Any:
        """A quasi-Newton search, which does not rely on the family's being right."""
        size, first = self.samples.size[0, 0], np.zeros(1, dtype=int)

        def depth(point: Floats) -> tuple[float, Floats]:
            return -self.height(point[None], first)[0] / size, -self.gradient[0] / size

        options = {"ftol": 1e-10, "gtol": 1e-6, "maxfun": 150, "maxcor": 20}
        return optimize.minimize(
            depth, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )

    def climb(self, start: Floats, bounds: Bounds, tolerance: float, iterations: int) -> Estimates:
        def slopes(_: Floats, rows: Integers, __: Floats) -> tuple[Floats, Floats]:
            return self.gradient[rows], self.information[rows]

        top = maximise(self.height, start, bounds, tolerance, slopes, iterations)
        alpha, beta, log_scale, centre = top.point.T[..., None]
        p = {"alpha": alpha, "beta": beta, "scale": self.unit * np.exp(log_scale)}
        p["loc"] = self.origin + self.unit * centre - location_shift(p)
        low, high = np.array(bounds).T
        # beta at a limit is the usual state of losses, and no sign of trouble.
        at_bound = np.delete((top.point <= low) | (top.point >= high), 1, axis=1).any(axis=1)
        height = top.height - self.samples.size[:, 0] * np.log(self.unit)
        return Estimates(p, height, top.converged, at_bound)


FAMILY = Stable()
