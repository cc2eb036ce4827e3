"""What the market branch reports.

Parameters, log-likelihoods and the moments of the returns are in the user's unit
(`SeriesSummary.unit`). VaR, value at reward and the MCR are positive shares of a long position.
"""

import datetime
from typing import Literal

from opcap.core.results import Result, ResultWarning
from opcap.settings.market import ReturnsUnit


class Test(Result):
    __test__ = False  # not one of pytest's

    statistic: float | None
    p_value: float | None


class Suspect(Result):
    """A price that may be wrong. It stays in the series until a setting excludes it."""

    kind: Literal["reversal", "rebase", "latest", "stale"]
    date: datetime.date | None
    line: int
    last_date: datetime.date | None  # the last of the suspect days
    last_line: int
    change: float  # the price's move on the first of them, as a share
    confirmed: bool  # the settings say that it is real


class SeriesSummary(Result):
    """Rows read equal those quarantined, after the as-of date, excluded and used."""

    file: str
    source: Literal["prices", "returns"]
    unit: ReturnsUnit
    rows_read: int
    rows_quarantined: int
    rows_after_as_of: int
    rows_excluded: int
    rows_used: int
    returns: int
    first_date: datetime.date | None  # of the returns
    last_date: datetime.date | None
    suspects: tuple[Suspect, ...]


class Diagnostics(Result):
    mean: float
    sd: float
    skewness: float
    excess_kurtosis: float
    minimum: float
    maximum: float
    autocorrelation: float  # at one day
    # The volatility over the horizon, divided by the root of the horizon times one day's.
    horizon_volatility_ratio: float
    lags: int  # of the Ljung-Box and ARCH-LM tests
    jarque_bera: Test  # null hypothesis: normal
    dickey_fuller: Test  # a unit root
    ljung_box: Test  # no autocorrelation
    ljung_box_squares: Test  # none in the squares
    arch_lm: Test  # constant variance
    tsay: Test  # no threshold in yesterday's return
    hansen: Test  # the same, allowing for changing variance
    threshold: float | None  # the return at which Hansen's statistic peaks


class Penalty(Result):
    """Sener, Baronyan and Menguturk's measure, on decimal returns."""

    clusters: int
    violation_space: float  # Phi
    safe_space: float  # Psi
    measure: float


class Backtest(Result):
    """One model's forecasts at one confidence level."""

    confidence: float
    violations: int
    expected_violations: float
    violation_rate: float
    kupiec: Test  # null hypothesis: the rate is right
    independence: Test  # Christoffersen's: violations do not follow each other
    conditional_coverage: Test  # Christoffersen's: both
    penalty: Penalty
    penalty_share: float  # of the sum over models
    rank: int
    quantile_loss: float  # the mean of a day, in decimal returns
    worse_days: int  # W: days with more than an equal share of all models' loss
    predictive_ability: Test  # a small p-value: worse than the rest on most days
    diebold_mariano: Test  # two-sided; a negative statistic beats the benchmark
    reality_check: Test  # a small p-value: some other model beats this one
    value_at_risk: float  # for the day after the series
    value_at_reward: float
    reward_exceedances: int  # days above the upper quantile


class TrafficLight(Result):
    exceptions: int  # of the one-day 99% VaR, in the last 250 days
    zone: Literal["green", "yellow", "red"]
    multiplier: float


class Requirement(Result):
    """max(latest VaR, multiplier times the mean VaR of 60 days), with VaR over the horizon."""

    latest_var: float
    mean_var: float
    mcr: float


class ModelResult(Result):
    """A failed model has a `reason` and no rank. It keeps its whole-sample fit if it had one."""

    name: str
    family: str
    innovations: str
    status: Literal["ok", "failed"]
    reason: str | None = None
    # Of the whole sample.
    parameters: dict[str, float] | None = None
    standard_errors: dict[str, float | None] | None = None
    robust_standard_errors: dict[str, float | None] | None = None
    log_likelihood: float | None = None
    observations: int | None = None
    aic: float | None = None
    bic: float | None = None
    # Out of sample, at the ranking's confidence level.
    refits: int = 0
    refits_failed: int = 0
    violation_rate: float | None = None
    penalty: float | None = None
    rank: int | None = None
    acceptable: bool = False
    objections: tuple[str, ...] = ()  # why it is not acceptable
    backtests: tuple[Backtest, ...] = ()  # the ranking's level first
    traffic_light: TrafficLight | None = None
    simulated: Requirement | None = None
    square_root: Requirement | None = None  # one day's VaR times the root of the horizon
    mcr: float | None = None  # the simulated one
    mcr_standard_error: float | None = None  # of the simulation alone
    mcr_amount: float | None = None  # in the position's currency
    extra_capital: float | None = None  # over the recommended model's MCR
    extra_capital_amount: float | None = None


class Saving(Result):
    """The capital that the recommended model saves. Negative where it needs more."""

    against: Literal["benchmark", "best", "dearest_acceptable"]
    model: str
    share: float
    amount: float | None


class ForecastPath(Result):
    """Quantiles of each day's decimal log return: a violation is a return below `lower`."""

    model: str
    confidence: float
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    violations: tuple[int, ...]  # positions in these series


class BacktestDays(Result):
    """The out-of-sample days, with every model's forecasts at the ranking's confidence level."""

    dates: tuple[datetime.date, ...] | None
    lines: tuple[int, ...]  # in the file, for a series without dates
    returns: tuple[float, ...]  # decimal log returns
    forecasts: tuple[ForecastPath, ...]


class MarketResult(Result):
    best: str | None  # the top rank by penalty
    recommended: str | None  # the least MCR among the models that pass the backtest
    benchmark: str | None
    savings: tuple[Saving, ...]
    confidence: float
    horizon: int
    window: int
    refit_every: int
    test_days: int
    position: float | None
    reality_check: Test  # a small p-value: some model beats the benchmark
    data: SeriesSummary
    diagnostics: Diagnostics
    models: tuple[ModelResult, ...]  # by rank, with the failed ones last
    backtest_days: BacktestDays
    warnings: tuple[ResultWarning, ...]


UNTESTED = Test(statistic=None, p_value=None)
