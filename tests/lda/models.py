"""Models that the tests share."""

import math

from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.model import Severity


def distribution(family, **parameters):
    return Severity(family=family, parameters=parameters).distribution()


def cell(name, mean, family="lognormal", size=None, **parameters):
    """One table of `[[cells]]`."""
    frequency = {"family": "poisson", "mean": mean}
    if size:
        frequency |= {"family": "negative_binomial", "size": size}
    return {"name": name, "frequency": frequency, "severity": {"family": family, **parameters}}


def codes(result):
    return {warning.code for warning in result.warnings}


LOGNORMAL = distribution("lognormal", mu=0, sigma=2)
# Every loss is 5, but for one in 1e300.
FIVE = {"family": "lognormal", "mu": 40, "sigma": 1, "cap": 5}

# Frequency, law, VaR and CVaR at 99.9%, to five digits. The first five models are Pouyanfar's.
REFERENCE = {
    "lognormal": (
        Frequency.of(15),
        distribution("lognormal", mu=-1.141, sigma=0.6963),
        13.924,
        14.903,
    ),
    "weibull": (
        Frequency.of(15),
        distribution("weibull", shape=1.1474, scale=0.4676),
        15.272,
        16.237,
    ),
    "gamma": (Frequency.of(15), distribution("gamma", shape=1.7134, scale=0.2566), 14.525, 15.403),
    "exponential": (Frequency.of(15), distribution("exponential", scale=0.4397), 15.863, 16.934),
    "gpd": (
        Frequency.of(15),
        distribution("gpd", xi=0.5244, beta=0.1527, loc=0.1428),
        52.246,
        101.88,
    ),
    "rare": (Frequency.of(0.1), LOGNORMAL, 105.36, 275.54),
    "hundred": (Frequency.of(100), LOGNORMAL, 5853.1, 9470.7),
    "thousand": (Frequency.of(1000), LOGNORMAL, 21149, 29422),
    "negative binomial": (Frequency.of(100, 10), LOGNORMAL, 5954.4, 9564.5),
    "infinite mean": (Frequency.of(10), distribution("gpd", xi=1, beta=1, loc=0), 10081, math.inf),
}

BANK = [
    cell("Retail Banking / External Fraud", 20, mu=0, sigma=1.5),
    cell("Retail Banking / Internal Fraud", 3, "gpd", size=2, xi=0.4, beta=4, loc=1),
    cell("Asset Management / Internal Fraud", 0.5, mu=2, sigma=1.3),
]
