"""What the market branch reports.

Parameters, log-likelihoods and the moments of the returns are in the user's unit
(`SeriesSummary.unit`). VaR, value at reward and the MCR are positive shares of a long position.
"""

import datetime
from typing import Any, Literal

from opcap.core.results import Result, ResultWarning
from opcap.settings.market import ReturnsUnit

SuspectKind = Literal["reversal", "rebase", "latest", "stale", "jump", "dividend"]


class Test(Result):
    __test__ = False  # not one of pytest's

    statistic: float | None
    p_value: float | None


class Suspect(Result):
    """A price that may be wrong. It stays in the series until a setting excludes it."""

    kind: SuspectKind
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
    historical_var: float | None = None  # of one day, from the whole series' own quantile
    abs_autocorrelations: tuple[float, ...] = ()  # of |x|, from a lag of one day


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
    predictive_ability: Test  # a small p-value: more cautious than the rest, which is not worse
    diebold_mariano: Test  # two-sided; a negative statistic beats the benchmark
    reality_check: Test  # a small p-value: some other model beats this one
    value_at_risk: float  # for the day after the series
    value_at_reward: float
    reward_exceedances: int  # days above the upper quantile
    confidence_set_p_value: float | None = None  # small: its quantile loss is beyond the best's


class TrafficLight(Result):
    exceptions: int  # of the one-day 99% VaR, in the last 250 days
    zone: Literal["green", "yellow", "red"]
    multiplier: float


class Requirement(Result):
    """max(latest VaR, multiplier times the mean VaR of 60 days), with VaR over the horizon."""

    latest_var: float
    mean_var: float
    mcr: float


class Shortfall(Result):
    """Expected shortfall (ES): the mean loss beyond the VaR at `confidence`."""

    confidence: float
    one_day: float  # for the day after the series
    latest: float  # over the horizon
    mean: float  # the same, over the last 60 days
    exceedances: int  # of the one-day VaR at this confidence
    expected_exceedances: float
    test_days: int  # those on which that VaR is a loss
    test: Test  # Acerbi and Szekely's Z2; a small p-value: ES is too low


class ResidualTests(Result):
    """Of the whole sample's standardised residuals. A small p-value: the model leaves a pattern."""

    lags: int
    ljung_box: Test  # null hypothesis: no autocorrelation
    ljung_box_squares: Test
    arch_lm: Test  # constant variance


class Period(Result):
    """Twelve months of returns, with the losses over the horizon that fall within them."""

    first_date: datetime.date | None
    last_date: datetime.date | None
    first_line: int
    last_line: int
    days: int
    var: float
    expected_shortfall: float  # at 97.5%
    worst_loss: float
    square_root_var: float  # one day's VaR times the root of the horizon
    volatility: float  # of a day's decimal log return

    @property
    def words(self) -> str:
        if self.first_date:
            return f"{self.first_date} to {self.last_date}"
        return f"lines {self.first_line} to {self.last_line}"


class Stress(Period):
    """The period of stress. Its `var` is the stressed VaR."""

    source: Literal["found", "setting"]
    greatest: Period  # the twelve months of highest VaR: this period, unless it was set
    calm_volatility: float  # the lower quartile among all spans of twelve months
    usual_var: float  # the median among them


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
    residual_tests: ResidualTests | None = None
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
    extra_capital: float | None = None  # over the MCR of the cheapest model that passes
    extra_capital_amount: float | None = None
    mcr_stressed: float | None = None  # this model's multiplier times the stressed VaR
    mcr_stressed_amount: float | None = None
    mcr_total: float | None = None  # mcr plus mcr_stressed
    mcr_total_amount: float | None = None
    expected_shortfall: Shortfall | None = None


class Saving(Result):
    """The capital that the cheapest model that passes saves. Negative where it needs more."""

    against: Literal["benchmark", "best", "dearest_acceptable", "recommended"]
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


class History(Result):
    """The whole series, for plots."""

    dates: tuple[datetime.date, ...] | None
    lines: tuple[int, ...]
    prices: tuple[float, ...]  # for a file of returns, an index from 100
    returns: tuple[float, ...]  # decimal log returns


class MarketResult(Result):
    best: str | None  # the top rank by penalty
    recommended: str | None  # the top rank among the models that pass the backtest
    cheapest: str | None = None  # the least MCR among them
    cheapest_saving: Saving | None = None  # against the recommended model
    model_confidence_set: tuple[str, ...] = ()  # holds the best model, at 1 - `significance`
    significance: float | None = None
    stress: Stress | None = None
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
    history: History | None = None
    warnings: tuple[ResultWarning, ...]

    @property
    def reported(self) -> ModelResult | None:
        """The recommended model or, where none passes, the top-ranked one."""
        name = self.recommended or self.best
        return next((model for model in self.models if model.name == name), None)

    def summary(self) -> dict[str, Any]:
        """As JSON, without the daily series."""
        return self.model_dump(mode="json", exclude={"backtest_days", "history"})


UNTESTED = Test(statistic=None, p_value=None)
