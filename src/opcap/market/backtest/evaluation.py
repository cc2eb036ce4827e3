"""Forecasts judged by their violations: tests of coverage, the penalty and the rank."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from opcap.core.arrays import Floats
from opcap.core.streams import stream
from opcap.market.backtest.comparison import (
    confidence_set_p_values,
    diebold_mariano,
    predictive_ability,
    quantile_loss,
    reality_checks,
)
from opcap.market.requirement import share_lost
from opcap.market.results import Backtest, Penalty, Test

Violations = NDArray[np.bool_]
# Reached only by returns in the wrong unit, whose products would overflow.
_LARGEST_LOG_PRODUCT = 300.0


def backtest(
    returns: Floats, lower: Floats, upper: Floats, confidence: float, benchmark: int, seed: int
) -> list[Backtest]:
    """`lower` and `upper` have a row for each model, and end with the day after `returns`."""
    tail, forecast = 1 - confidence, lower[:, :-1]
    penalties = [penalty_measure(returns, row, tail) for row in forecast]
    measures = np.array([penalty.measure for penalty in penalties])
    shares = measures / (measures.sum() or 1.0)
    losses = quantile_loss(returns, forecast, tail)
    # Equal penalties go to the lower quantile loss, then to the order in the settings.
    ranks = 1 + np.argsort(np.lexsort((losses.mean(axis=1), measures)))
    abilities = predictive_ability(losses)
    checks = reality_checks(losses, stream(seed, "market", "reality_check"))
    set_p_values = confidence_set_p_values(losses, stream(seed, "market", "confidence_set"))
    return [
        Backtest(
            confidence=confidence,
            violations=violations.sum(),
            expected_violations=tail * returns.size,
            violation_rate=violations.mean(),
            kupiec=kupiec_test(violations, tail),
            independence=independence_test(violations),
            conditional_coverage=conditional_coverage_test(violations, tail),
            penalty=penalties[model],
            penalty_share=shares[model],
            rank=ranks[model],
            quantile_loss=losses[model].mean(),
            worse_days=abilities[model][0],
            predictive_ability=abilities[model][1],
            diebold_mariano=diebold_mariano(losses[model], losses[benchmark]),
            reality_check=checks[model],
            confidence_set_p_value=set_p_values[model],
            value_at_risk=float(share_lost(lower[model, -1])),
            value_at_reward=-float(share_lost(upper[model, -1])),
            reward_exceedances=(returns > upper[model, :-1]).sum(),
        )
        for model, violations in enumerate(returns < forecast)
    ]


def kupiec_test(violations: Violations, probability: float) -> Test:
    """Kupiec (1995): 2 ln(L(observed rate) / L(`probability`)), binomial; chi-square(1)."""
    return _chi_square(_rate_ratio(violations, probability), 1)


def independence_test(violations: Violations) -> Test:
    """Christoffersen (1998): 2 ln(L(Markov chain) / L(independent days)); chi-square(1)."""
    return _chi_square(_dependence_ratio(violations), 1)


def conditional_coverage_test(violations: Violations, probability: float) -> Test:
    """Christoffersen (1998): the sum of the two statistics above; chi-square(2)."""
    return _chi_square(_rate_ratio(violations, probability) + _dependence_ratio(violations), 2)


def _rate_ratio(days: Violations, probability: float) -> float:
    """Twice the log-likelihood that these days gain from their own rate over `probability`."""
    hits = int(days.sum())
    expected = days.size * probability
    gains = special.rel_entr([hits, days.size - hits], [expected, days.size - expected])
    return max(2 * float(gains.sum()), 0.0)


def _dependence_ratio(violations: Violations) -> float:
    yesterday, today = violations[:-1], violations[1:]
    rate = float(today.mean())
    return _rate_ratio(today[yesterday], rate) + _rate_ratio(today[~yesterday], rate)


def _chi_square(statistic: float, freedom: int) -> Test:
    return Test(statistic=statistic, p_value=special.chdtrc(freedom, statistic))


def penalty_measure(returns: Floats, quantiles: Floats, probability: float) -> Penalty:
    """Sener, Baronyan and Menguturk (2012): ((1 - p) Phi + p Psi) / the number of falls.

    For decimal returns x and quantiles q of tail `probability` p. A run of violations has P =
    product of (1 + q - x). Phi sums (P_i P_j - 1) / k over pairs of runs that start k days apart,
    and Psi sums x - q over days with q < x < 0.
    """
    violated = returns < quantiles
    starts = np.flatnonzero(violated & ~np.append(False, violated[:-1]))
    # Quiet days add nothing, so a sum from one start to the next is a cluster's ln P.
    logs = np.add.reduceat(np.log1p(np.maximum(quantiles - returns, 0)), starts)
    logs = np.minimum(logs, _LARGEST_LOG_PRODUCT)
    violation_space = sum(
        float((np.expm1(logs[i] + logs[i + 1 :]) / (starts[i + 1 :] - starts[i])).sum())
        for i in range(starts.size)
    )
    falls = returns < 0
    safe_space = float((returns - quantiles)[falls & ~violated].sum())
    weighted = (1 - probability) * violation_space + probability * safe_space
    return Penalty(
        clusters=starts.size,
        violation_space=violation_space,
        safe_space=safe_space,
        measure=weighted / max(int(falls.sum()), 1),
    )
