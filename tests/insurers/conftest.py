import numpy as np
import pytest
from scipy import stats

from opcap.insurers.panel import Panel


@pytest.fixture(scope="session")
def simulate():
    """A panel with slopes -0.2 and 0.5, the second economy-wide, and a Pearson III residual."""

    def make(companies=40, years=10, *, skewness=-0.7, seed=1, effects=0.03, related=0.0, kept=1.0):
        rng = np.random.default_rng(seed)
        company, year = np.divmod(np.arange(companies * years), years)
        level = rng.normal(size=companies)[company]
        own = rng.normal(0.7, 0.1, len(year)) + related * level
        factors = np.column_stack([own, rng.normal(0.05, 0.04, years)[year]])
        residual = stats.pearson3.rvs(skewness, scale=0.04, size=len(year), random_state=rng)
        response = 0.2 + effects * level + factors @ [-0.2, 0.5] + residual
        keep = (rng.random(len(year)) < kept) | (year == company % years)
        return Panel(
            companies=tuple(f"C{number:03}" for number in range(companies)),
            company=company[keep],
            year=2000 + year[keep],
            response=response[keep],
            factor_names=("loss_ratio", "market"),
            factors=factors[keep],
        )

    return make
