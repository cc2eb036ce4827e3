"""A fitted severity, with the methods of a frozen SciPy distribution."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from opcap.lda.severity.distributions.model import Severity as Fitted


class Severity:
    """The size of one loss, given that it reaches the collection threshold, after any cap."""

    def __init__(self, fitted: Fitted) -> None:
        self._distribution = fitted.distribution()
        self.family: str = fitted.family
        self.parameters: dict[str, float] = dict(fitted.parameters)

    @property
    def model(self) -> dict[str, Any]:
        """As `severity` under `[[cells]]` takes it."""
        return {"family": self.family, **self.parameters}

    def sf(self, x: ArrayLike) -> Any:
        """P(X > x)."""
        x = np.asarray(x, dtype=float)
        inside = (x > 0) & (x < np.inf)
        found = self._distribution.sf(np.where(inside, x, 1.0).ravel()).reshape(x.shape)
        return np.where(inside, found, np.where(np.isnan(x), np.nan, x <= 0))[()]

    def cdf(self, x: ArrayLike) -> Any:
        """P(X <= x)."""
        return 1 - self.sf(x)

    def isf(self, q: ArrayLike) -> Any:
        """The loss that is exceeded with probability q. It is NaN outside 0 to 1."""
        q = np.asarray(q, dtype=float)
        valid = (q >= 0) & (q <= 1)
        with np.errstate(all="ignore"):
            found = self._distribution.isf(np.where(valid, q, 1.0).ravel()).reshape(q.shape)
        return np.where(valid, found, np.nan)[()]

    def ppf(self, q: ArrayLike) -> Any:
        """The quantile at q."""
        return self.isf(1 - np.asarray(q, dtype=float))

    def rvs(self, size: int | tuple[int, ...] | None = None, random_state: Any = None) -> Any:
        """Random losses. `random_state` is a seed or a NumPy generator."""
        return self.isf(1 - np.random.default_rng(random_state).random(size))

    def mean(self) -> float:
        """It may be infinite."""
        return self._distribution.mean()

    def median(self) -> float:
        return float(self.ppf(0.5))

    def __repr__(self) -> str:
        return f"<{self.family} severity: median {self.median():.4g}, mean {self.mean():.4g}>"
