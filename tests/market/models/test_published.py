"""Published estimates on public data, and the likelihoods of arch and statsmodels."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

from opcap.market.models.estimation import estimate, standard_errors
from opcap.market.models.model import build_model
from opcap.settings.market import MarketModel


def fit(returns, start="mean_square", **wanted):
    model = build_model(MarketModel(**wanted), start)
    fitted = estimate(model, returns)
    return model, fitted, model.parameters(fitted.point, fitted.scale)


@pytest.fixture
def dem2gbp(public_data):
    return pl.read_csv(public_data("dem2gbp.csv"))["return_pct"].to_numpy()


def test_garch_benchmark_on_dem2gbp(dem2gbp):
    _, fitted, parameters = fit(dem2gbp, family="garch", ar=0, ma=0)
    published = {"mu": -0.00619041, "omega": 0.0107613, "alpha": 0.153134, "beta": 0.805974}
    assert parameters == approx(published, rel=2e-5)
    assert fitted.log_likelihood == approx(-1106.608, abs=5e-4)


def test_egarch_benchmark_on_dem2gbp(dem2gbp):
    _, _, parameters = fit(dem2gbp, family="egarch", ar=0, ma=0)
    published = [-0.01168, -0.12634, -0.03846, 0.33306, 0.91265]
    assert list(parameters) == ["mu", "omega", "sign", "size", "persistence"]
    assert list(parameters.values()) == approx(published, abs=1e-3)


def test_arma_egarch_on_sp500_from_2000_to_2024(public_data):
    returns = pl.read_csv(public_data("sp500_returns_2000_2024.csv"))["log_return"].to_numpy()
    _, fitted, parameters = fit(returns, family="egarch", ar=1, ma=1)
    found = [parameters[name] for name in ("persistence", "sign", "size")]
    assert found == approx([0.9719, -0.1333, 0.1608], abs=1e-3)
    # The published figure includes the first day, a fall of 3.9%, which here is only a lag.
    assert (2 * 7 - 2 * fitted.log_likelihood) / fitted.observations == approx(-6.4975, abs=2e-3)


@pytest.mark.parametrize(
    ("wanted", "expected"),
    [
        ({"family": "garch", "ma": 0, "innovations": "t"}, -3965.1),
        ({"family": "egarch", "ma": 0, "innovations": "t"}, -3903.2),
        ({"family": "markov_switching"}, -4010.1),
    ],
)
def test_likelihoods_on_the_last_3000_sp500_returns(public_data, wanted, expected):
    closes = pl.read_csv(public_data("sp500.csv"))["close"].to_numpy()
    _, fitted, _ = fit(100 * np.diff(np.log(closes))[-3000:], "backcast", **wanted)
    assert fitted.log_likelihood == approx(expected, abs=0.06)


@pytest.mark.parametrize("family", ["garch", "egarch"])
@pytest.mark.parametrize("innovations", ["normal", "t", "skew_t"])
def test_likelihood_is_no_lower_than_that_of_arch(returns, family, innovations):
    arch_model = pytest.importorskip("arch").arch_model
    x = 100 * returns
    _, fitted, _ = fit(x, "backcast", family=family, ma=0, innovations=innovations)
    distribution, asymmetry = innovations.replace("_", ""), int(family == "egarch")
    peer = arch_model(x, mean="AR", lags=1, vol=family, o=asymmetry, dist=distribution).fit(
        disp="off"
    )
    # arch backcasts once, from least-squares residuals, and we from the model's own.
    assert fitted.log_likelihood == approx(peer.loglikelihood, abs=0.1)


def test_garch_and_its_standard_errors_match_arch_from_the_same_start(returns):
    arch_model = pytest.importorskip("arch").arch_model
    x = 100 * returns
    model, fitted, parameters = fit(x, family="garch", ar=0, ma=0)
    errors = standard_errors(model, fitted, x)
    start = np.mean((x - parameters["mu"]) ** 2)
    for ours, kind in ((errors.plain, "classic"), (errors.robust, "robust")):
        peer = arch_model(x).fit(disp="off", backcast=start, cov_type=kind)
        assert list(ours.values()) == approx(list(peer.std_err), rel=0.01)
    assert fitted.log_likelihood == approx(peer.loglikelihood, abs=1e-4)


def test_switching_fit_is_no_lower_than_that_of_statsmodels(returns):
    from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

    x = 100 * returns[:600]
    model, fitted, ours = fit(x, family="markov_switching", regimes=2)
    peer = MarkovRegression(x[1:], 2, exog=x[:-1], switching_variance=True)
    names = ["p_1_1", "p_2_1", "intercept_1", "intercept_2", "ar1_1", "ar1_2"]
    point = np.array([*(ours[name] for name in names), ours["sigma_1"] ** 2, ours["sigma_2"] ** 2])
    at_ours = peer.smooth(point, cov_type="approx")
    assert at_ours.llf == approx(fitted.log_likelihood, abs=1e-7)
    errors = standard_errors(model, fitted, x).plain
    assert [errors[name] for name in names] == approx(at_ours.bse[:6], rel=0.01)
    assert fitted.log_likelihood >= peer.fit(cov_type="none").llf - 1e-6
