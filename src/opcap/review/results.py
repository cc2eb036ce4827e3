"""What the review reports. Amounts are in the losses' unit."""

from datetime import date
from typing import Literal

from opcap.core.results import Result, ResultWarning

Measure = Literal["count", "largest", "total"]
MEASURES: tuple[Measure, ...] = ("count", "largest", "total")


class Placed(Result):
    """What a year brought, and the forecast's chance of less."""

    observed: float
    percentile: float


class Outcomes(Result):
    cell: str | None  # None: all the cells together
    expected_count: float
    count: Placed
    largest: Placed
    total: Placed


class BacktestYear(Result):
    year: int  # that was forecast, from the losses up to the end of the year before
    years_fitted: float
    var: float  # of that refit: the sum of the fitted cells' VaRs, before any other input
    firm: Outcomes
    cells: tuple[Outcomes, ...]


class Backtest(Result):
    years: tuple[BacktestYear, ...]
    p_values: dict[Measure, float]  # of the firm's outcomes
    p_value: float | None  # of the three together; None without a year to forecast
    rejected: bool  # at 5%
    outside: dict[Measure, float]  # the share of the cells' outcomes beyond 2.5% and 97.5%
    note: str
    warnings: tuple[ResultWarning, ...] = ()


class WhatIf(Result):
    name: str
    label: str
    capital: float | None
    change: float | None  # from the run's own capital, as a share of it


class Excluded(Result):
    event_id: str
    date: date | None
    cell: str
    amount: float
    reason: str
    capital_added: float | None  # were this event alone modelled


class WhatIfs(Result):
    sensitivity: tuple[WhatIf, ...] = ()  # the largest change first
    stress: tuple[WhatIf, ...] = ()
    exclusions: tuple[Excluded, ...] = ()


class Benchmark(Result):
    name: str
    label: str
    amount: float
    ratio: float | None  # capital over the amount


class HistoryPoint(Result):
    as_of: str
    capital: float
    interval: tuple[float, float] | None  # of VaR
    run_id: str | None  # None: no run was sealed, and this is the backtest's refit
    approved: bool = False


class Review(WhatIfs):
    backtest: Backtest | None  # None where it is switched off, or nothing was fitted
    benchmarks: tuple[Benchmark, ...]
    warnings: tuple[ResultWarning, ...]


class History(Result):
    points: tuple[HistoryPoint, ...]
