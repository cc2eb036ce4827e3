"""The coming year's count, the backtest and the allocation, on synthetic firms of known truth."""

import sys
from collections.abc import Callable, Iterator
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from opcap.engine.steps import Steps
from opcap.example.bank import true_cells
from opcap.flows.capital import compute_capital
from opcap.lda.cells.history import fit_counts
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.model import Severity
from opcap.lda.simulation.fft import value_at_risk
from opcap.review.backtest import backtest_year, calibrate, forecast_years
from opcap.review.refit import Data, Refit
from opcap.settings.loading import parse_settings
from opcap.tasks.capital import estimate_dependence
from tests.firms import cells_of, firm

RATES = np.array([5, 10, 20, 40, 80, 300.0])
SMOOTH = {f"Type {n}": Severity(family="smooth", parameters={"t0": 1, "xi": 0.5}) for n in range(6)}
LOGNORMAL = dict.fromkeys(SMOOTH, Severity(family="lognormal", parameters={"mu": 9, "sigma": 1}))
FIRST_SEED = 1000  # the method was settled on lower ones


def counts(seed: int, tables: dict[str, Any] | None = None, **course: Any) -> list[Frequency]:
    _, cells, settings = cells_of(firm(RATES, seed, **course), **tables or {})
    return [fit_counts(x.load(), None, settings.frequency).model for x in cells.histories.values()]


def mean_ratio(seed: int, **more: Any) -> float:
    return float(np.mean([each.mean for each in counts(seed, **more)] / RATES))


def spread_ratio(seed: int, variation: float) -> float:
    spreads = [np.sqrt(x.mean + x.mean**2 / x.size) for x in counts(seed, variation=variation)]
    return float(np.mean(spreads / np.sqrt(RATES + (variation * RATES) ** 2)))


def correlation(seed: int) -> float:
    _, cells, settings = cells_of(firm(RATES, seed, lambda t: 1.15 ** (t - 8)))
    found = estimate_dependence.function(
        list(cells.histories), cells.histories, settings.dependence
    )
    return found.mean_correlation or 0.0


def threshold_ratio(seed: int, held: dict[str, Severity]) -> float:
    def capital(postings: pl.DataFrame, **losses: Any) -> float:
        method = {"method": "smooth"} if held is SMOOTH else {}
        snapshot, _, settings = cells_of(postings, losses=losses, severity=method)
        models, _ = Refit().models(Data.of(snapshot.load()), settings, held)
        return sum(value_at_risk(*each, quick=True) for each in models.values())

    postings, end = firm(RATES, seed), date(2019, 12, 31)
    kept = postings.filter((pl.col("date") > end) | (pl.col("gross_loss") >= 20_000))
    return capital(kept, thresholds=[{"amount": 20_000, "until": end}]) / capital(postings)


def rejected(seed: int, larger: int = 1, **course: Any) -> float:
    factor = pl.when(pl.col("date") >= date(2022, 1, 1)).then(larger).otherwise(1)
    postings = firm(RATES[1:5], seed, **course).with_columns(pl.col("gross_loss") * factor)
    snapshot, _, settings = cells_of(postings, severity={"method": "smooth"})
    data = Data.of(snapshot.load())
    years = (backtest_year(data, year, SMOOTH, settings) for year in forecast_years(data.months))
    return calibrate([each for each in years if each]).rejected


CASES: dict[str, Callable[[int], float]] = {
    "Mean over its truth: steady": mean_ratio,
    "The same, growing by 8% a year": lambda s: mean_ratio(s, course=lambda t: 1.08 ** (t - 10.5)),
    "The same, set up over three years": lambda s: mean_ratio(
        s, course=lambda t: np.minimum(1, 0.2 + t / 3.75)
    ),
    "The same, booked nine months late": lambda s: mean_ratio(
        s, delay=9, tables={"losses": {"date_basis": "occurrence"}}
    ),
    "Standard deviation over its truth: Poisson": lambda s: spread_ratio(s, 0),
    "The same, with rates that vary by 25%": lambda s: spread_ratio(s, 0.25),
    "Mean correlation of cells that only grow together": correlation,
    "Capital with a threshold that fell over that without: smooth": lambda s: threshold_ratio(
        s, SMOOTH
    ),
    "The same, lognormal": lambda s: threshold_ratio(s, LOGNORMAL),
    "Backtest rejects: steady": rejected,
    "Backtest rejects: growing by 8% a year": lambda s: rejected(
        s, course=lambda t: 1.08 ** (t - 10.5)
    ),
    "Backtest rejects: rates that vary by 25%": lambda s: rejected(s, variation=0.25),
    "Backtest rejects: both": lambda s: rejected(
        s, variation=0.25, course=lambda t: 1.08 ** (t - 10.5)
    ),
    "Backtest rejects: counts tripled for three years": lambda s: rejected(
        s, course=lambda t: np.where(t < 7, 1, 3)
    ),
    "Backtest rejects: amounts tripled for three years": lambda s: rejected(s, larger=3),
}


def allocations(seeds: int = 6) -> Iterator[str]:
    """The example bank's true models, at the default years."""
    cells = [
        {"name": x.name, "frequency": x.frequency.model_dump(), "severity": x.severity.model_dump()}
        for x in true_cells()
    ]
    runs = []
    for seed in range(seeds):
        tables = {"cells": cells, "capital": {"seed": seed}, "dependence": {"correlation": 0.3}}
        with Steps() as steps:
            runs.append(compute_capital(steps, None, parse_settings(tables)).load())
    for name in ("zero", "gaussian", "student_t"):
        parts = np.array([[x.var for x in run.allocation[name].business_lines] for run in runs])
        shares, ranges = (
            parts.mean(axis=0) / parts.sum(axis=1).mean(),
            np.ptp(parts, axis=0) / parts.mean(axis=0),
        )
        small = np.abs(shares - 0.02).argmin()
        yield (
            f"{name}: over {seeds} seeds the line with {shares[small]:.1%} of capital ranges over "
            f"{ranges[small]:.1%}, and no line over more than {ranges.max():.1%}."
        )


if __name__ == "__main__":
    firms = int(sys.argv[1]) if sys.argv[1:] else 100
    print(f"| Over {firms} firms | Mean | 5% to 95% |\n|---|---|---|")
    for name, case in CASES.items():
        found = [float(case(seed)) for seed in range(FIRST_SEED, FIRST_SEED + firms)]
        low, high = np.quantile(found, [0.05, 0.95])
        print(f"| {name} | {np.mean(found):.3f} | {low:.2f} to {high:.2f} |", flush=True)
    print("", *allocations(), sep="\n", flush=True)
