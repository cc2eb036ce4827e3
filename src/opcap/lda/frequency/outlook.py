"""From every cell's past counts to what the coming year holds for each: trend and year effects."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from opcap.core.arrays import Floats, Integers
from opcap.core.errors import InputError
from opcap.core.results import Result, ResultWarning
from opcap.core.wording import count, listing, percent
from opcap.lda.frequency.lifetimes import quiet_start
from opcap.lda.frequency.trend import AnnualCounts, Trend, fit_trend
from opcap.lda.frequency.year_effects import year_variation
from opcap.settings.frequency import FrequencySettings

_STEEP = 0.2  # a year, in logs


class CellOutlook(Result):
    """It holds only what moves the cell's model, so that a steady cell is not fitted again."""

    weights: tuple[float, ...] = ()  # each month's rate over the coming year's; none: all 1
    slope: float = 0.0  # of the log rate, a year
    shared_error: float = 0.0  # of the slope: the part that all cells have in common
    own_error: float = 0.0
    year_variation: float = 0.0  # the coefficient of variation of the yearly rate


class Outlook(Result):
    """The firm's. Growth is a share a year, such as 0.08."""

    growth: float | None  # as applied; None where time is not used
    growth_estimate: float | None  # before its evidence is weighed
    growth_interval: tuple[float, float] | None  # 95%, of the estimate
    p_value: float | None
    growth_between_cells: float  # the standard deviation of the cells' true slopes
    set_up_years: tuple[int, ...]  # whose counts were low while collection was being set up
    cells: dict[str, CellOutlook]
    warnings: tuple[ResultWarning, ...] = ()


def fit_outlook(
    monthly: Mapping[str, Integers], known: Floats, first_month: int, settings: FrequencySettings
) -> Outlook:
    """`monthly` has each cell's counts of losses that every month would have collected alike.

    `known` is the share of each month's losses that is booked so far. Months are numbered as in
    `core.periods`. The coming year is the twelve months after the last.
    """
    counts = np.array(list(monthly.values()), dtype=float)
    months = first_month + np.arange(counts.shape[1])
    year, time = months // 12 - months[0] // 12, (months - months[-1] - 6.5) / 12
    shape = np.tile(_exposure(months, settings), (len(counts), 1))
    names, running = list(monthly), np.ones(len(counts), bool)
    began: dict[str, int] = {}
    ended: dict[str, int] = {}
    for row, name in enumerate(names if settings.trend else ()):
        if quiet := quiet_start(counts[row, ::-1], (shape[row] * known)[::-1])[0]:
            ended[name], running[row] = quiet, False
            continue
        start, share = quiet_start(counts[row], shape[row] * known)
        shape[row, :start] *= share
        began |= {name: len(months) - start} if start else {}

    # A cell that has ended says nothing of the others' course, and keeps the window's average.
    slopes, own_errors, variation = np.zeros((3, len(counts)))
    trend, seen = None, counts[running]
    if settings.trend and running.any():
        annual = _by_year(seen, shape[running] * known, year, time)
        trend = fit_trend(annual, with_time=not settings.exposure)
        slopes[running], own_errors[running] = trend.slopes, trend.own_errors
        shape[running] *= np.exp(trend.slopes[:, None] * time) * trend.collected[year]
    if has_year_effects(settings) and running.any():
        annual = _by_year(seen, shape[running] * known, year, time)
        variation[running] = year_variation(annual, 1.0 * (slopes[running] != 0))

    cells = {
        name: CellOutlook(
            weights=() if (shape[row] == 1).all() else shape[row].tolist(),
            slope=slopes[row],
            shared_error=trend.standard_error if trend and slopes[row] else 0.0,
            own_error=own_errors[row],
            year_variation=variation[row],
        )
        for row, name in enumerate(names)
    }
    timed = trend if not settings.exposure else None
    early = np.flatnonzero(trend.collected != 1) + months[0] // 12 if trend else np.empty(0, int)
    outlook = Outlook(
        growth=timed and math.expm1(timed.applied),
        growth_estimate=timed and math.expm1(timed.estimate),
        growth_interval=timed and _interval(timed),
        p_value=timed and timed.p_value,
        growth_between_cells=timed.between_cells if timed else 0.0,
        set_up_years=early.tolist(),
        cells=cells,
    )
    warnings = (*_lifetime_warnings(began, ended), *_warnings(outlook))
    return outlook.model_copy(update={"warnings": warnings})


def has_year_effects(settings: FrequencySettings) -> bool:
    """Yearly counts hold them already, and settings that allow only a Poisson get none."""
    allowed = "negative_binomial" in settings.families and settings.period != "year"
    return settings.year_effects and allowed


def _interval(trend: Trend) -> tuple[float, float]:
    reach = min(1.96 * trend.standard_error, 10.0)
    return math.expm1(trend.estimate - reach), math.expm1(trend.estimate + reach)


def _exposure(months: Integers, settings: FrequencySettings) -> Floats:
    """Each month's exposure over the mean of the coming twelve."""
    if not (settings.exposure and settings.trend):
        return np.ones(len(months))
    years = (np.append(months, months[-1] + 1 + np.arange(12)) // 12).tolist()
    if missing := sorted(set(years) - set(settings.exposure)):
        raise InputError(
            f"frequency.exposure: there is no figure for {listing(missing)}. It needs one for "
            "every year of the window, and the plan for the twelve months after it."
        )
    levels = np.array([settings.exposure[year] for year in years])
    return levels[:-12] / levels[-12:].mean()


def _by_year(counts: Floats, exposure: Floats, year: Integers, time: Floats) -> AnnualCounts:
    members = np.eye(year[-1] + 1)[year]  # month, year
    annual = AnnualCounts(
        counts @ members,
        exposure @ members / 12,
        time @ members / members.sum(axis=0),
        np.ones(len(counts)),
        1.0,
    )
    fitted = exposure / 12 * (annual.counts / annual.exposure)[:, year]

    def dispersion(seen: Floats, expected: Floats) -> Floats:
        """Pearson's, about each year's own level."""
        squares = np.divide(
            (seen - expected) ** 2, expected, np.zeros(seen.shape), where=expected > 0
        )
        freedom = (expected > 0).sum(axis=-1) - (seen @ members > 0).sum(axis=-1)
        return np.maximum(squares.sum(axis=-1) / np.maximum(freedom, 1), 1.0)

    whole = float(dispersion(counts.sum(axis=0), fitted.sum(axis=0)))
    return replace(annual, dispersion=dispersion(counts, fitted), firm_dispersion=whole)


def _lifetime_warnings(began: dict[str, int], ended: dict[str, int]) -> Iterator[ResultWarning]:
    for name, months in began.items():
        message = (
            f"{name} had next to no losses before the last {count(months, 'month')}, so its rate "
            "is that of those months. If its earlier losses stand under another label, give both "
            "one label under [losses.labels]."
        )
        yield ResultWarning(code="cell_began", message=message, subject=name)
    for name, months in ended.items():
        message = (
            f"{name} has had next to no losses for {count(months, 'month')}, and keeps its average "
            "rate over the whole window. If it has closed, leave it out with `exclude` under "
            "[losses]; if its label changed, give both one label under [losses.labels]."
        )
        yield ResultWarning(code="cell_ended", message=message, subject=name)


def _warnings(outlook: Outlook) -> list[ResultWarning]:
    found = []
    if outlook.set_up_years:
        message = (
            f"Counts were low and rising in {listing(outlook.set_up_years)}, as when collection is "
            "being set up. That rise is not carried forward, and the rate is that of the later "
            "years."
        )
        found.append(ResultWarning(code="collection_set_up", message=message, level="note"))
    for sign, code in ((1, "frequency_rising"), (-1, "frequency_falling")):
        slopes = {name: x.slope for name, x in outlook.cells.items() if sign * x.slope > 0}
        if not slopes:
            continue
        sizes = sorted(abs(math.expm1(slope)) for slope in slopes.values())
        ends = dict.fromkeys(map(percent, (sizes[0], sizes[-1])))
        where = listing(slopes, 3) if len(slopes) < len(outlook.cells) else "every cell"
        message = (
            f"Losses have become {'more' if sign > 0 else 'less'} frequent in {where}, by "
            f"{' to '.join(ends)} a year. That is carried on to the middle of the coming year, and "
            f"{'raises' if sign > 0 else 'lowers'} capital."
        )
        doubtful = sign < 0 or max(slopes.values()) > _STEEP
        if doubtful:
            message += (
                " Check that it is no change in how losses are collected or booked; trend = false "
                "under [frequency] uses the window's average instead."
            )
        found.append(
            ResultWarning(code=code, message=message, level="warning" if doubtful else "note")
        )
    if varied := [x.year_variation for x in outlook.cells.values() if x.year_variation]:
        message = (
            f"In {count(len(varied), 'cell')} the rate of losses has good and bad years, and "
            f"varies by up to {percent(max(varied), 0)}. The coming year's count allows for that."
        )
        found.append(ResultWarning(code="year_effects", message=message, level="note"))
    return found
