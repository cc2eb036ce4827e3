"""All models' forecasts at one confidence level, judged alone and against each other."""

import numpy as np

from opcap.core.arrays import Floats
from opcap.core.streams import stream
from opcap.market.backtest.comparison import (
    diebold_mariano,
    predictive_ability,
    quantile_loss,
    reality_checks,
)
from opcap.market.backtest.coverage import conditional_coverage_test, independence_test, kupiec_test
from opcap.market.backtest.penalty import penalty_measure
from opcap.market.requirement import share_lost
from opcap.market.results import Backtest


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
            value_at_risk=float(share_lost(lower[model, -1])),
            value_at_reward=-float(share_lost(upper[model, -1])),
            reward_exceedances=(returns > upper[model, :-1]).sum(),
        )
        for model, violations in enumerate(returns < forecast)
    ]
