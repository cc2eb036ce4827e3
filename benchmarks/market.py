"""Market fits beside arch and statsmodels, on the example's synthetic index made longer."""

import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.harness import Row, best_time, in_turns, show
from opcap.core.arrays import Floats
from opcap.example.prices import write_prices
from opcap.market.models.estimation import estimate, standard_errors
from opcap.market.models.model import build_model
from opcap.settings.market import MarketModel

DAYS = 3000


def percent_returns() -> Floats:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices.csv"
        write_prices(path, seed=1, days=DAYS)
        return 100 * np.diff(np.log(pl.read_csv(path)["close"].to_numpy()))


def beside_arch(returns: Floats, family: str, innovations: str) -> Row:
    """Neither side computes standard errors: arch leaves them until they are asked for."""
    from arch import arch_model

    wanted = MarketModel.model_validate({"family": family, "ma": 0, "innovations": innovations})
    asymmetry = int(family == "egarch")

    def ours() -> float:
        return estimate(build_model(wanted, "backcast"), returns).log_likelihood

    def theirs() -> float:
        model = arch_model(returns, mean="AR", lags=1, vol=family, o=asymmetry, dist=innovations)
        return model.fit(disp="off").loglikelihood

    gap = ours() - theirs()
    own, peer = in_turns(ours, theirs, rounds=15)
    work = f"AR(1)-{family.upper()} fit, {innovations} innovations, {DAYS:,} days"
    return Row(work, "arch", peer / own, 2, detail=_detail(own, peer, gap))


def beside_statsmodels(returns: Floats) -> Row:
    """Both sides compute standard errors, as statsmodels does by default."""
    from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

    def ours() -> float:
        model = build_model(MarketModel(family="markov_switching"))
        fitted = estimate(model, returns)
        standard_errors(model, fitted, returns)
        return fitted.log_likelihood

    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        theirs = MarkovRegression(returns[1:], 3, exog=returns[:-1], switching_variance=True).fit()
    peer = time.process_time() - start
    gap, own = ours() - theirs.llf, best_time(ours, 5)
    work = f"Three-regime switching AR(1) fit, {DAYS:,} days"
    return Row(work, "statsmodels", peer / own, 20, detail=_detail(own, peer, gap))


def _detail(own: float, peer: float, gap: float) -> str:
    return f"{1000 * own:,.1f} ms against {1000 * peer:,.0f} ms; our log-likelihood {gap:+.2f}"


def measure() -> list[Row]:
    returns = percent_returns()
    rows = [
        beside_arch(returns, family, innovations)
        for family in ("garch", "egarch")
        for innovations in ("normal", "t")
    ]
    return [*rows, beside_statsmodels(returns)]


if __name__ == "__main__":
    show(measure())
