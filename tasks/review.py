"""The steps of the validator's review."""

from opcap.core.results import Result
from opcap.engine.step import Artifact, python_step, step
from opcap.lda.capital.results import Capital
from opcap.lda.cells.fit import CellFit
from opcap.lda.severity.distributions.curve import SMOOTH
from opcap.losses.snapshot import Snapshot
from opcap.regulatory.formulas.result import FormulaResult
from opcap.review.backtest import backtest_year, calibrate
from opcap.review.benchmarks import benchmarks, implausible
from opcap.review.refit import Choices, Data
from opcap.review.results import BacktestYear, Review, WhatIfs
from opcap.review.what_if import threshold_warnings, what_ifs
from opcap.settings.root import Settings


class Forecast(Result):
    year: BacktestYear | None  # None: there was no loss to fit yet


@step
def list_choices(fits: dict[str, Artifact[CellFit]], capital: Artifact[Capital]) -> Choices:
    """The little that a refit needs of the fits, from before any external losses."""
    final = {each.cell: each.severity for each in capital.load().cells if each.origin == "fitted"}
    used, best_fit = {}, {}
    for cell, fit in ((cell, each.load()) for cell, each in fits.items() if cell in final):
        used[cell] = fit.model.severity
        if used[cell].family == SMOOTH and fit.severity.candidates:
            best_fit[cell] = fit.severity.chosen.model.capped(used[cell].cap)
    return Choices(used=used, best_fit=best_fit, external=used != final)


@python_step
def backtest_losses(
    snapshot: Artifact[Snapshot], choices: Artifact[Choices], year: int, settings: Settings
) -> Forecast:
    """Forecast one year from those before it."""
    data = Data.of(snapshot.load())
    return Forecast(year=backtest_year(data, year, choices.load().used, settings))


@python_step
def ask_what_if(
    capital: Artifact[Capital],
    snapshot: Artifact[Snapshot] | None,
    choices: Artifact[Choices],
    settings: Settings,
) -> WhatIfs:
    """Capital on other data, under other choices and under each stress."""
    taken = snapshot.load() if snapshot else None
    data, excluded = (Data.of(taken), taken.account.exclusions) if taken else (None, ())
    return what_ifs(capital.load(), data, choices.load(), excluded, settings)


@step
def review_capital(
    capital: Artifact[Capital],
    snapshot: Artifact[Snapshot] | None,
    formulas: Artifact[FormulaResult] | None,
    forecasts: list[Artifact[Forecast]] | None,
    asked: Artifact[WhatIfs],
    alpha: float,
) -> Review:
    """Test the forecasts, and set the capital beside its benchmarks."""
    answers, standard = asked.load(), formulas.load() if formulas else None
    years = [year for each in forecasts or () if (year := each.load().year)]
    backtest = None if forecasts is None else calibrate(years)
    cases = {each.name: each for each in answers.sensitivity}
    events = snapshot.load().events if snapshot else None
    beside = benchmarks(
        capital.load().total.capital, events, standard, alpha, cases.get("other_method")
    )
    warnings = implausible(
        beside, standard.applies if standard else None, capital.load().confidence
    )
    return Review(
        **dict(answers),
        backtest=backtest,
        benchmarks=beside,
        warnings=(
            *threshold_warnings(cases.get("higher_threshold")),
            *(backtest.warnings if backtest else ()),
            *warnings,
        ),
    )
