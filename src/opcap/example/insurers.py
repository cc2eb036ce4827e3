"""A synthetic panel of insurers, whose operational risk is known."""

from pathlib import Path

import numpy as np
import polars as pl

from opcap.core.streams import stream
from opcap.insurers.normal_power import draw_gamma, gamma_loss

SLOPES = {
    "loss_ratio": -0.25,
    "investment_return": 0.3,
    "default_rate": -0.8,
    "exchange_rate": 0.04,
}
RESIDUAL_SD, RESIDUAL_SKEWNESS = 0.02, -0.7
# Of total assets: what `coefficient` estimates.
TRUE_LOSS = gamma_loss(RESIDUAL_SD, RESIDUAL_SKEWNESS, 0.99)

_COMPANIES, _YEARS = 30, range(2010, 2025)
_OTHER_CHARGES = {
    "underwriting_charge": 0.13,
    "market_charge": 0.08,
    "credit_charge": 0.04,
    "liquidity_charge": 0.02,
}


def write_panel(path: Path, seed: int) -> None:
    """Write thirty companies' accounts for fifteen years, in thousands of euros."""
    rng = stream(seed, "example", "insurers")
    shape = (_COMPANIES, len(_YEARS))
    by_company, by_year = (shape[0], 1), (1, shape[1])
    factors = {
        "loss_ratio": rng.normal(0.68, 0.07, by_company) + rng.normal(0, 0.08, shape),
        "investment_return": rng.normal(0.05, 0.05, by_year),
        "default_rate": rng.gamma(4, 0.005, shape),
        "exchange_rate": 1.2 * np.exp(rng.normal(0, 0.06, by_year).cumsum(axis=1)),
    }
    factors = {name: values.round(4) for name, values in factors.items()}
    level = rng.normal(0.18, 0.02, by_company)
    returns = level + RESIDUAL_SD * draw_gamma(rng, RESIDUAL_SKEWNESS, shape)
    returns += sum(SLOPES[name] * values for name, values in factors.items())

    growth = np.exp(rng.normal(0.05, 0.05, shape).cumsum(axis=1))
    assets = rng.lognormal(13, 1, by_company) * growth
    charges = {
        name: assets * share * rng.lognormal(0, 0.2, by_company)
        for name, share in _OTHER_CHARGES.items()
    }
    required = np.sqrt(sum(charge**2 for charge in charges.values()))
    money = {
        "total_assets": assets,
        "operating_profit": returns * assets,
        **charges,
        "available_capital": required * rng.uniform(1.2, 2.6, by_company),
    }
    columns = {
        "company": np.array([[f"Synthetic Insurer {n + 1:02}"] for n in range(_COMPANIES)]),
        "year": np.array([_YEARS]),
        **factors,
        **{name: np.rint(values).astype(np.int64) for name, values in money.items()},
    }
    frame = pl.DataFrame({name: np.broadcast_to(v, shape).ravel() for name, v in columns.items()})
    path.write_text(frame.write_csv(), encoding="utf-8")
