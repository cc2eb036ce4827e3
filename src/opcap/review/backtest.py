"""Refit as of each earlier year end, and place the next year's losses in that forecast."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from scipy import special

from opcap.core.arrays import Floats
from opcap.core.periods import Calendar
from opcap.core.results import ResultWarning
from opcap.core.wording import count, percent
from opcap.lda.frequency.diagnostics import log_pmf
from opcap.lda.severity.distributions.distribution import LossDistribution
from opcap.lda.severity.distributions.model import Severity
from opcap.lda.simulation.fft import chance_below, value_at_risk
from opcap.losses.cells import cell_labels
from opcap.losses.histories import share_booked
from opcap.losses.thresholds import thresholds_by_month
from opcap.losses.window import MONTHS_IN
from opcap.review.forecasts import Above, Counts, Mixture, firm_counts, unsure
from opcap.review.refit import Data, Refit
from opcap.review.results import MEASURES, Backtest, BacktestYear, Outcomes, Placed
from opcap.settings.root import Settings

FEWEST_YEARS = 3
LEVEL = 0.05
_EXTREME = 1e-6
_WORDS = {"count": "number of losses", "largest": "largest loss", "total": "total loss"}


def forecast_years(months: range) -> list[int]:
    """The whole years of the window that have three before them."""
    return list(range(-(-months[0] // 12) + FEWEST_YEARS, (months[-1] + 1) // 12))


@np.errstate(all="ignore")
def backtest_year(
    data: Data, year: int, held: Mapping[str, Severity], settings: Settings
) -> BacktestYear | None:
    """The probability integral transform of a year's count, largest loss and total (Dawid 1984).

    The largest loss M has P(M <= m) = pgf(F(m)), and the total's distribution comes by FFT. The
    firm is one compound of the cells' severities, with the dispersion of its own counts, so that
    cells need not be independent. An estimate from n years adds 1 / n to a forecast's variance, so
    each normal score is divided by sqrt(1 + 1 / n). Only what the year collected and booked is
    forecast. The refit has the whole periods of counting that end with the year before.
    """
    first = data.months[0] + -data.months[0] % MONTHS_IN[settings.frequency.period]
    past, months = data.within(range(first, 12 * year)), range(12 * year, 12 * year + 12)
    models, histories = Refit().models(past, settings, held)
    if not models:
        return None
    days = [Calendar(settings.calendar).first_day(month) for month in months]
    limits = thresholds_by_month(cell_labels(data.events), days, data.threshold, data.collections)
    lowest = {cell: float(each.max()) for cell, each in limits.items()}
    seen = data.events.filter(
        pl.col("month") // 12 == year,
        pl.col("cell").is_in(list(held)),
        pl.col("amount") >= pl.col("cell").replace_strict(lowest),
    )
    booked = share_booked(data.events, data.months)[months[0] - data.months[0] :][:12].mean()
    own, fitted = seen.partition_by("cell", as_dict=True), len(past.months) / 12

    forecasts, cells = [], []
    for cell, (frequency, severity) in models.items():
        collected = max(float(severity.sf(np.nextafter([lowest[cell]], 0))[0]), 1e-12)
        counts = unsure(frequency.mean * collected * booked, frequency, histories[cell])
        forecasts.append((counts, Above(severity, collected)))
        amounts = own.get((cell,), seen.clear())["amount"].to_numpy()
        cells.append(_place(cell, [(1.0, counts)], forecasts[-1][1], amounts, fitted))

    mean = math.fsum(frequency.mean for frequency, _ in forecasts)
    firm = firm_counts(mean, past, list(models), settings), Mixture.of(forecasts)
    confidence = settings.capital.confidence
    return BacktestYear(
        year=year,
        years_fitted=fitted,
        var=math.fsum(value_at_risk(*each, confidence, quick=True) for each in models.values()),
        firm=_place(None, *firm, seen["amount"].to_numpy(), fitted),
        cells=tuple(cells),
    )


def calibrate(years: Sequence[BacktestYear]) -> Backtest:
    """Under the model the firm's normal scores are independent, so their squares are chi-square.

    The three measures' p-values are joined by Simes's (1986) rule, min of 3 p_(i) / i.
    """
    if not years:
        note = (
            f"A backtest needs a fitted cell, {FEWEST_YEARS} years to fit and a whole one after "
            "them."
        )
        return Backtest(years=(), p_values={}, p_value=None, rejected=False, outside={}, note=note)
    p_values, outside = {}, {}
    for measure in MEASURES:
        scores = special.ndtri([getattr(each.firm, measure).percentile for each in years])
        p_values[measure] = float(special.chdtrc(len(scores), scores @ scores))
        placed = [getattr(cell, measure).percentile for each in years for cell in each.cells]
        outside[measure] = float(np.mean(np.abs(np.array(placed) - 0.5) > 0.475))
    p_value = min(3 * p / rank for rank, p in enumerate(sorted(p_values.values()), 1))
    warnings = []
    if p_value < LEVEL:
        measure = min(p_values, key=p_values.__getitem__)
        worst = max(years, key=lambda each: abs(getattr(each.firm, measure).percentile - 0.5))
        chance = getattr(worst.firm, measure).percentile
        message = (
            f"The backtest rejects the model (p = {p_value:.2g}): past years' {_WORDS[measure]} "
            f"fell too far from its forecast, most of all in {worst.year}, when it was "
            f"{'above' if chance > 0.5 else 'below'} "
            f"{percent(min(max(chance, 1 - chance), 0.999))} of it. Look for a change in the "
            "business or in collection, and consider a later `window_start` under [losses]. A "
            "sound model is rejected one time in twenty."
        )
        warnings.append(ResultWarning(code="backtest_rejected", message=message))
    note = (
        f"{count(len(years), 'year')} can show a forecast that is wrong in ordinary years. They "
        "cannot test one year in a thousand: were the true chance of exceeding that VaR ten times "
        f"as high, it would still go unseen {percent(0.99 ** len(years), 0)} of the time."
    )
    return Backtest(
        years=tuple(years),
        p_values=p_values,
        p_value=p_value,
        rejected=p_value < LEVEL,
        outside=outside,
        note=note,
        warnings=tuple(warnings),
    )


def _place(
    cell: str | None, counts: Counts, severity: LossDistribution, amounts: Floats, years: float
) -> Outcomes:
    """An outcome with a chance of its own in the forecast, such as no loss, counts half of it."""
    numbers = np.arange(len(amounts) + 1.0)
    chances = np.sum([w * np.exp(log_pmf(numbers, x.mean, x.size)) for w, x in counts], axis=0)
    largest, total = float(amounts.max(initial=0)), math.fsum(amounts)
    below_largest = below_total = chances[0] / 2
    if len(amounts):
        sides = severity.sf(np.array([np.nextafter(largest, 0), largest]))
        below_largest = sum(w * np.exp(x.log_pgf(1 - sides)).mean() for w, x in counts)
        below_total = sum(w * chance_below([(x, severity)], total) for w, x in counts)

    def placed(observed: float, chance: float) -> Placed:
        score = special.ndtri(np.clip(chance, _EXTREME, 1 - _EXTREME)) / math.sqrt(1 + 1 / years)
        return Placed(observed=observed, percentile=special.ndtr(score))

    return Outcomes(
        cell=cell,
        expected_count=counts[0][1].mean,
        count=placed(len(amounts), chances.sum() - chances[-1] / 2),
        largest=placed(largest, below_largest),
        total=placed(total, below_total),
    )
