"""One model's own work: its fit to the whole sample, and its forecasts."""

import math
from collections.abc import Iterator

import numpy as np

from opcap.core.arrays import Floats
from opcap.core.results import Level, Result, ResultWarning
from opcap.core.wording import count, listing
from opcap.market.backtest.rolling import Forecasts, roll
from opcap.market.models.estimation import NotConverged, estimate, standard_errors
from opcap.market.models.model import Model, build_model
from opcap.market.results import ModelResult
from opcap.market.series.returns import PER_DECIMAL, ReturnSeries
from opcap.settings.market import BacktestPlan, MarketModel


class Candidate(Result):
    """A model before it is compared with the others."""

    result: ModelResult
    forecasts: Forecasts | None  # None where it failed
    residuals: tuple[float, ...] = ()  # standardised, of the whole sample
    mean_terms: int = 0  # the lags that its mean fits
    warnings: tuple[ResultWarning, ...]


def model_warning(name: str, code: str, message: str, level: Level = "warning") -> ResultWarning:
    return ResultWarning(
        code=code, message=f"Market model {name} {message}", level=level, subject=name
    )


def prepare_candidate(
    series: ReturnSeries, wanted: MarketModel, plan: BacktestPlan, seed: int
) -> Candidate:
    """A model that does not converge comes back as failed, so that the others can finish."""
    model = build_model(wanted, plan.variance_start)
    result = ModelResult(
        name=wanted.name, family=wanted.family, innovations=wanted.innovations, status="ok"
    )
    try:
        with np.errstate(all="ignore"):
            result, residuals, warnings = _fit_whole_sample(result, model, series, plan)
            forecasts = roll(model, series.array(), plan, seed)
    except NotConverged as error:
        advice = "Look for suspect prices, or try a longer window or lower orders."
        message = f"failed and is not ranked: {error}. {advice}"
        failure = model_warning(wanted.name, "market_model_failed", message)
        result = result.model_copy(update={"status": "failed", "reason": str(error)})
        return Candidate(result=result, forecasts=None, warnings=(failure,))
    refits = {"refits": forecasts.refits, "refits_failed": len(forecasts.failed_refit_days)}
    return Candidate(
        result=result.model_copy(update=refits),
        forecasts=forecasts,
        residuals=residuals.tolist() if np.isfinite(residuals).all() else (),
        mean_terms=wanted.ar + wanted.ma,
        warnings=(*warnings, *_forecast_warnings(wanted.name, forecasts, series)),
    )


def _fit_whole_sample(
    result: ModelResult, model: Model, series: ReturnSeries, plan: BacktestPlan
) -> tuple[ModelResult, Floats, list[ResultWarning]]:
    returns, unit = series.array(), PER_DECIMAL[series.summary.unit]
    try:
        fitted = estimate(model, returns, max_iterations=plan.max_iterations)
    except NotConverged as error:
        raise NotConverged(f"on the whole sample, {error}") from None
    errors = standard_errors(model, fitted, returns, unit)
    log_likelihood = fitted.log_likelihood - fitted.observations * math.log(unit)
    figures = {
        "parameters": model.parameters(fitted.point, fitted.scale * unit),
        "standard_errors": errors.plain,
        "robust_standard_errors": errors.robust,
        "log_likelihood": log_likelihood,
        "observations": fitted.observations,
        "aic": 2 * fitted.point.size - 2 * log_likelihood,
        "bic": math.log(fitted.observations) * fitted.point.size - 2 * log_likelihood,
    }
    warnings = []
    if errors.flat:
        message = (
            "has no standard errors: its likelihood is flat in some direction, so the data do not "
            "settle every parameter. Lower orders or fewer regimes would fit as well."
        )
        warnings.append(model_warning(result.name, "market_flat_likelihood", message, "note"))
    elif errors.on_bound:
        message = (
            f"has {listing(errors.on_bound)} at the limit of what the model allows. Standard "
            "errors take that as given, and a parameter so fixed has none."
        )
        warnings.append(model_warning(result.name, "market_parameter_on_bound", message, "note"))
    residuals = model.forecaster(fitted.point, returns / fitted.scale, returns.size).residuals()
    return ModelResult.model_validate({**dict(result), **figures}), residuals, warnings


def _forecast_warnings(
    name: str, forecasts: Forecasts, series: ReturnSeries
) -> Iterator[ResultWarning]:
    # A forecast is dated by the close at which it is made, since the last has no day of its own.
    if failed := forecasts.failed_refit_days:
        yield model_warning(
            name,
            "market_refit_failed",
            f"did not converge in {len(failed)} of {count(forecasts.refits, 'window')}, ending "
            f"{listing((series.place(day - 1) for day in failed), 4)}. The parameters of the "
            "window before stayed in use.",
        )
    if floored := forecasts.floored_days:
        yield model_warning(
            name,
            "market_volatility_floored",
            f"lets its volatility collapse on {count(len(floored), 'day')}, first after "
            f"{series.place(floored[0] - 1)}. Those forecasts are held at half the least "
            "volatility of their window.",
        )
    if wild := forecasts.wild_days:
        yield model_warning(
            name,
            "market_wild_forecast",
            f"forecasts a volatility out of all proportion to the returns on "
            f"{count(len(wild), 'day')}, first after {series.place(wild[0] - 1)}. Look for a wrong "
            "price there.",
        )
