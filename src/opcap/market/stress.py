"""Stressed VaR (CRR Article 365(2)): the VaR of a continuous twelve months of stress.

It is by historical simulation, with equal weights on the overlapping returns of the horizon. A
conditional model would not do: it forgets the stress as soon as the market is calm again.
"""

import datetime
import math
from collections.abc import Iterator

import numpy as np
import polars as pl

from opcap.core.arrays import Floats
from opcap.core.errors import InputError
from opcap.core.results import ResultWarning
from opcap.core.wording import listing, percent
from opcap.market.requirement import TRAFFIC_LIGHT_DAYS, sample_shortfall, share_lost
from opcap.market.results import MarketResult, Period, Stress
from opcap.market.series.returns import ReturnSeries

# Twelve months with a smaller share of the usual number of rows are no whole year.
_WHOLE = 0.8
_LONGEST_HOLIDAY = datetime.timedelta(days=7)
# Stress is real if it reaches either multiple: of a calm year's volatility, or a usual year's VaR.
# The S&P 500 has 3.9 and 3.3 from 2006 to 2018, but 1.6 and 1.9 from 2012 to 2017.
_REAL_VOLATILITY, _REAL_VAR = 1.75, 2.5
# A set period with under this share of the greatest VaR is reported.
_MILD = 0.8


def find_stress(
    series: ReturnSeries, horizon: int, confidence: float, start: datetime.date | None = None
) -> Stress:
    """The twelve months from `start`, or else those of the highest VaR.

    VaR is the ceil(n (1 - confidence))-th worst of the period's n losses over the horizon, as a
    share of the position. Many periods share their worst losses; the most volatile is taken.
    """
    returns = series.array()
    losses = share_lost(np.convolve(returns, np.ones(horizon), "valid"))
    years = _years(series, horizon)
    var = np.array([_var(losses[first : end + 1 - horizon], confidence) for first, end in years])
    volatility = np.array([returns[first:end].std(ddof=1) for first, end in years])

    def period(first: int, end: int) -> Period:
        own = losses[first : end + 1 - horizon]
        return Period(
            first_date=series.dates[first] if series.dates else None,
            last_date=series.dates[end - 1] if series.dates else None,
            first_line=series.lines[first],
            last_line=series.lines[end - 1],
            days=end - first,
            var=_var(own, confidence),
            expected_shortfall=sample_shortfall(own),
            worst_loss=own.max(),
            square_root_var=math.sqrt(horizon) * _var(share_lost(returns[first:end]), confidence),
            volatility=returns[first:end].std(ddof=1),
        )

    greatest = period(*years[np.lexsort((volatility, var))[-1]])
    least_days = max(2 * horizon, _WHOLE * float(np.median([end - first for first, end in years])))
    return Stress(
        **dict(period(*_year_from(start, series, least_days)) if start else greatest),
        source="setting" if start else "found",
        greatest=greatest,
        calm_volatility=np.quantile(volatility, 0.25),
        usual_var=np.median(var),
    )


def _var(losses: Floats, confidence: float) -> float:
    place = math.ceil(round(losses.size * (1 - confidence), 9))
    return float(np.partition(losses, -place)[-place])


def _years(series: ReturnSeries, horizon: int) -> list[tuple[int, int]]:
    """Each whole twelve months, as its first day and the day after its last. Undated: 250 rows."""
    size = len(series.returns)
    firsts = np.arange(size)
    if series.dates:
        dates = pl.Series(series.dates)
        later = dates.dt.offset_by("1y")
        firsts = firsts[(later <= series.dates[-1] + datetime.timedelta(days=1)).to_numpy()]
        ends = dates.search_sorted(later).to_numpy()[firsts].astype(np.int64)
    else:
        ends = firsts + TRAFFIC_LIGHT_DAYS
    if not firsts.size:  # a market that never closes can fill a short backtest in under a year
        return [(0, size)]
    whole = ends - firsts >= _WHOLE * np.median(ends - firsts)
    # Rows far apart, of which the series warns, can leave a year shorter than the horizon.
    ends = np.maximum(ends, firsts + 2 * horizon)
    whole &= ends <= size
    return list(zip(firsts[whole].tolist(), ends[whole].tolist(), strict=True))


def _year_from(start: datetime.date, series: ReturnSeries, least_days: float) -> tuple[int, int]:
    file, advice = series.summary.file, "or remove it to have the period found."
    if not series.dates:
        raise InputError(
            f"{file} has no dates, so [market] stress_start names no row. Add dates, {advice}"
        )
    dates, earliest, latest = pl.Series(series.dates), series.dates[0], series.dates[-1]
    if earliest - _LONGEST_HOLIDAY <= start <= latest:
        later = pl.Series([start]).dt.offset_by("1y").item()
        first, end = dates.search_sorted(pl.Series([start, later]))
        if later <= latest + _LONGEST_HOLIDAY and end - first >= least_days:
            return first, end
    raise InputError(
        f"{file} does not hold the whole twelve months from [market] stress_start = {start}: the "
        f"returns in use run from {earliest} to {latest}, less any gaps. Add prices, change the "
        f"date, {advice}"
    )


def stress_warnings(result: MarketResult) -> Iterator[ResultWarning]:
    stress, model = result.stress, result.reported
    if stress is None or model is None or model.simulated is None:
        return
    greatest, file = stress.greatest, result.data.file
    volatile = greatest.volatility >= _REAL_VOLATILITY * stress.calm_volatility
    if stress.var <= 0:
        yield ResultWarning(
            code="market_no_stress",
            message=f"{file}: the stress period, {stress.words}, shows no loss at the VaR's "
            "confidence, so there is no stressed MCR. Add prices that reach back to a crisis.",
        )
    elif not (volatile or 0 < _REAL_VAR * stress.usual_var <= greatest.var):
        yield ResultWarning(
            code="market_no_stress",
            message=f"{file} shows no real stress: its worst twelve months, {greatest.words}, are "
            f"only {greatest.volatility / stress.calm_volatility:.1f} times as volatile as its "
            f"calmer years. Unless the whole series is a crisis, the stressed VaR of "
            f"{percent(stress.var)} is too low. Add prices that reach back to one.",
        )
    if stress.var < _MILD * greatest.var and stress.source == "setting":
        yield ResultWarning(
            code="market_stress_mild",
            message=f"[market] stress_start gives a stressed VaR of {percent(stress.var)}, but "
            f"{greatest.words} gives {percent(greatest.var)}. Record why that period does not "
            "apply, or remove the setting.",
        )
    if 0 < stress.var < model.simulated.mean_var:
        yield ResultWarning(
            code="market_stress_below_current",
            message=f"The stressed VaR of {percent(stress.var)} is below the mean VaR of the last "
            f"60 days, {percent(model.simulated.mean_var)}. Either the market is in stress now, or "
            "the period is too mild for the position.",
        )
    within = [
        each.date or f"line {each.line}"
        for each in result.data.suspects
        if each.kind != "stale" and not each.confirmed
        if (
            stress.first_date <= each.date <= stress.last_date
            if stress.first_date and stress.last_date and each.date
            else stress.first_line <= each.line <= stress.last_line
        )
    ]
    if within:
        yield ResultWarning(
            code="market_stress_suspect",
            message=f"The stress period, {stress.words}, holds the suspect price of "
            f"{listing(within)}, which may be what sets the stressed VaR. Confirm or remove it.",
        )
