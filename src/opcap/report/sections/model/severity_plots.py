"""The plots by which a validator judges a cell's severity and its tail threshold."""

from collections.abc import Sequence

import numpy as np

from opcap.lda.cells.fit import CellFit
from opcap.lda.severity.fitting.fit import SeverityFit
from opcap.report.document import Blocks, Figure
from opcap.report.formats import Money, family_name, level, short
from opcap.report.plot import Rule, Series, interval_band, plot
from opcap.report.scales import Axis
from opcap.report.sections.model.severity_smooth import index_plot

RULES = {
    "spliced_cdf": "least squares on all losses",
    "gpd_cdf": "least squares on the tail",
    "hill": "steadiest Hill estimate",
    "likelihood": "greatest likelihood",
}
_NORMAL_95 = 1.96


def fit_plots(fit: SeverityFit, money: Money) -> Blocks:
    if fit.smooth:
        yield index_plot(fit, fit.smooth, money)
    curve, family = fit.fit_curve, family_name(fit.model.family)
    amounts = [point.amount for point in curve]
    ends = [min(amounts, default=1.0) / 1e3, max(amounts, default=1.0) * 1e3]
    yield plot(
        "QQ plot",
        Axis("Quantile of the model", log=True),
        Axis(money.axis("Loss"), log=True),
        [
            Series("dashes", ends, ends, "Perfect fit", "second", sets_range=False),
            Series("dots", [point.model_quantile for point in curve], amounts, "Losses"),
        ],
    )
    yield plot(
        "Tail plot",
        Axis(money.axis("Loss"), log=True),
        Axis("Share of losses above", log=True, label=level),
        [
            Series(
                "line",
                amounts,
                [point.model_survival for point in curve],
                family,
                "second",
                sets_range=False,
            ),
            Series("dots", amounts, [point.empirical_survival for point in curve], "Losses"),
        ],
    )
    tail = fit.tail_curve
    yield _banded(
        fit,
        "Mean excess",
        Axis(money.axis("Mean excess"), from_zero=True),
        [(point.mean_excess, point.mean_excess_standard_error) for point in tail],
        log=False,  # a straight line is the sign of a GPD, and a log axis would bend it
    )
    if fit.smooth:
        return
    yield _banded(
        fit,
        "Hill plot",
        Axis("Tail index ξ", from_zero=True),
        [(point.hill, point.hill_standard_error) for point in tail],
        log=True,
    )


def _banded(
    fit: SeverityFit, title: str, y: Axis, points: Sequence[tuple[float, float]], log: bool
) -> Figure:
    x = [point.threshold for point in fit.tail_curve]
    value, error = np.array(points, dtype=float).reshape(-1, 2).T
    low, high = np.maximum(value - _NORMAL_95 * error, 0), value + _NORMAL_95 * error
    return plot(
        title,
        Axis("Threshold", log=log),
        y,
        [Series("band", x, high, "95% band", y_low=low), Series("line", x, value)],
        _threshold_rule(fit),
    )


def _threshold_rule(fit: SeverityFit) -> list[Rule]:
    if fit.smooth or not fit.peaks:
        return []
    return [_rule_at(fit.peaks.threshold)]


def _rule_at(threshold: float) -> Rule:
    return Rule(f"Threshold {short(threshold)}", x=threshold)


def threshold_plots(cell: CellFit, money: Money) -> Blocks:
    fit = cell.severity
    if not (peaks := fit.peaks) or len(peaks.trials) < 2:
        return
    of = " (best fit)" * bool(fit.smooth)
    rule, marks = fit.settings.threshold_rule, [_rule_at(peaks.threshold)]
    x_axis, tried = Axis("Threshold", log=True), [trial.threshold for trial in peaks.trials]
    scores = np.array([trial.scores.get(rule) for trial in peaks.trials], dtype=float)
    title = "Misfit, above the least"
    if np.isfinite(scores).any():
        least = np.nanmin(scores)
        is_ratio = rule != "likelihood" and least > 0
        scores, title = (
            (scores / least, "Misfit, times the least") if is_ratio else (scores - least, title)
        )
    inside = np.array([trial.candidate for trial in peaks.trials])
    yield plot(
        "Threshold search" + of,
        x_axis,
        Axis(title, from_zero=True),
        [
            Series("trace", tried, scores, tone="muted"),
            Series("dots", tried, np.where(inside, scores, np.nan), "Allowed"),
            Series("rings", tried, np.where(inside, np.nan, scores), "Ruled out"),
        ],
        marks,
    )
    x = [point.threshold for point in cell.by_threshold]
    xi, var = [point.xi for point in cell.by_threshold], [point.var for point in cell.by_threshold]
    yield plot(
        "Tail index against threshold" + of,
        x_axis,
        Axis("ξ of the GPD", from_zero=True),
        [
            interval_band(x, [point.xi_interval for point in cell.by_threshold]),
            Series("line", x, xi),
            Series("dots", x, xi),
        ],
        marks,
    )
    yield plot(
        "VaR against threshold" + of,
        x_axis,
        Axis(money.axis("VaR"), log=True),
        [
            interval_band(x, [point.var_interval for point in cell.by_threshold]),
            Series("line", x, var, family_name(peaks.family)),
            Series("dots", x, var),
            Series("dashes", [min(x), max(x)], [cell.var, cell.var], "Selected model", "second"),
        ],
        marks,
    )
