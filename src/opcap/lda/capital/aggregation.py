"""Simulated cells to the firm's capital."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from opcap.core.results import finite
from opcap.lda.capital.allocation import allocate, risk_adjusted_returns
from opcap.lda.capital.bridge import bridge
from opcap.lda.capital.firm import Firm, Outcome
from opcap.lda.capital.plan import Plan
from opcap.lda.capital.results import (
    Capital,
    CellCapital,
    ConfidencePoint,
    Diversification,
    Figures,
    Insured,
)
from opcap.lda.capital.sensitivity import curve_copulas, sensitivity
from opcap.lda.capital.stages import SimulatedCell, check_against_fft
from opcap.lda.capital.warnings import warnings_for
from opcap.lda.dependence.copula import Copula
from opcap.lda.dependence.fit import Dependence
from opcap.lda.simulation.annual import LEVELS, Tail
from opcap.lda.simulation.fft import exact_var
from opcap.settings.capital import CapitalSettings, DependenceName


def aggregate(
    plan: Plan,
    cells: Sequence[SimulatedCell],
    dependence: Dependence,
    settings: CapitalSettings,
    headline: DependenceName = "full",
    threads: int = 1,
) -> Capital:
    """The firm's VaR, CVaR and capital, in money, under each dependence (study A).

    `cells` and the matrix of `dependence` are in the plan's order.
    """
    firm, matrix = Firm(cells, settings, threads), np.array(dependence.correlation)
    copulas: dict[DependenceName, Copula] = {
        "zero": Copula(np.eye(len(cells))),
        "full": Copula(np.ones_like(matrix)),
        "gaussian": Copula(matrix),
        "student_t": Copula(matrix, dependence.degrees_of_freedom),
    }
    points = curve_copulas(matrix, dependence.degrees_of_freedom) if len(cells) > 1 else []
    found = firm.outcomes(list(copulas.values()), points)
    outcomes = dict(zip(copulas, found, strict=False))
    allocation = {name: allocate(firm, outcome) for name, outcome in outcomes.items()}
    warnings = [*plan.warnings, *(warning for cell in cells for warning in cell.summary.warnings)]

    each_exact = [cell.summary.var_exact for cell in cells if cell.summary.var_exact is not None]
    added = math.fsum(each_exact) if len(each_exact) == len(cells) else None
    exact = {name: added for name, copula in copulas.items() if copula.comonotone}
    if "zero" not in exact:
        sources = [source for cell in cells for source in cell.summary.sources()]
        exact["zero"] = exact_var(sources, settings.confidence)
        independent = outcomes["zero"].gross.tail
        warnings += check_against_fft("the independent total", independent, exact["zero"])

    full, lines = outcomes["full"], allocation[headline].business_lines
    capital = Capital(
        confidence=settings.confidence,
        measure=settings.measure,
        years=firm.blocks.years,
        seed=settings.seed,
        headline=headline,
        cells=tuple(_cell(firm, full, place) for place in range(len(cells))),
        totals={name: _total(firm, each, exact.get(name)) for name, each in outcomes.items()},
        dependence=dependence.model_copy(update={"warnings": ()}),
        diversification={name: _diversification(each, full) for name, each in outcomes.items()},
        allocation=allocation,
        raroc=risk_adjusted_returns(firm, outcomes[headline], lines, plan.line_income),
        sensitivity=sensitivity(firm, found[len(copulas) :]) if points else None,
        bridge=bridge(firm, copulas[headline], outcomes[headline]),
        controls=plan.controls,
        annual_loss=tuple(
            ConfidencePoint(confidence=1 - LEVELS[at], var=outcomes[headline].gross.quantiles[at])
            for at in range(len(LEVELS) - 2, 0, -24)
            if LEVELS[at] > (1 - settings.confidence) / 10
        ),
    )
    warnings = [*warnings_for(capital, settings), *warnings, *dependence.warnings]
    return capital.model_copy(update={"warnings": tuple(warnings)})


def _total(firm: Firm, outcome: Outcome, var_exact: float | None) -> Figures:
    charges = outcome.before.amount, outcome.after.amount, outcome.capital.amount
    recovery = math.fsum(outcome.recoveries)
    return _figures(
        firm.expected_loss,
        outcome.gross.tail,
        var_exact,
        outcome.capital.amount,
        _insured(recovery, outcome.net.tail, *charges) if firm.insured else None,
        zip(firm.gross.confidences, outcome.gross.curve, strict=True),
    )


def _cell(firm: Firm, full: Outcome, place: int) -> CellCapital:
    summary, plan = firm.cells[place].summary, firm.plans[place]
    charges = [
        max(0.0, float(each.parts[place])) for each in (full.before, full.after, full.capital)
    ]
    figures = _figures(
        float(firm.expected[place]),
        firm.gross.tails[place],
        summary.var_exact,
        charges[-1],
        _insured(float(full.recoveries[place]), firm.net.tails[place], *charges)
        if plan.covers
        else None,
        zip(firm.gross.confidences, firm.gross.curves[place], strict=True),
    )
    model = summary.model or plan.scenarios[0]
    return CellCapital(
        **dict(figures),
        cell=plan.cell,
        business_line=plan.business_line,
        event_type=plan.event_type,
        origin="given" if plan.given else "fitted" if summary.model else "scenario",
        frequency=model.frequency,
        severity=model.severity,
        scenarios=plan.scenarios,
        control_factor=plan.control_factor,
        covers=plan.covers,
    )


def _figures(
    expected: float,
    tail: Tail,
    var_exact: float | None,
    capital: float,
    insurance: Insured | None,
    curve: Iterable[tuple[float, float]],
) -> Figures:
    return Figures(
        expected_loss=finite(expected),
        var=tail.var,
        var_standard_error=tail.var_standard_error,
        var_exact=var_exact,
        cvar=finite(tail.cvar),
        cvar_standard_error=finite(tail.cvar_standard_error),
        unexpected_loss=finite(tail.var - expected),
        cvar_less_expected_loss=finite(tail.cvar - expected),
        capital=finite(capital),
        insurance=insurance,
        by_confidence=tuple(ConfidencePoint(confidence=level, var=var) for level, var in curve),
    )


def _insured(recovery: float, net: Tail, before: float, after: float, capital: float) -> Insured:
    return Insured(
        expected_recovery=recovery,
        var=net.var,
        var_standard_error=net.var_standard_error,
        cvar=finite(net.cvar),
        capital_before=finite(before),
        capital_after=finite(after),
        relief=finite(before - capital),
        limited=capital > after,
    )


def _diversification(outcome: Outcome, full: Outcome) -> Diversification:
    var, capital = full.gross.tail.var, full.capital.amount
    var_saved, capital_saved = var - outcome.gross.tail.var, capital - outcome.capital.amount
    return Diversification(
        var=var_saved,
        var_share=var_saved / var if var else None,
        capital=finite(capital_saved),
        capital_share=finite(capital_saved / capital) if capital else None,
    )
