import numpy as np
import pytest
from pytest import approx
from scipy import stats

from opcap.market.series.diagnostics import diagnose, residual_tests
from opcap.market.series.threshold import hansen_test, tsay_test


def autoregression(rng, days, below, above):
    x = rng.standard_normal(days)
    for t in range(1, days):
        x[t] += (below if x[t - 1] < 0 else above) * x[t - 1]
    return x


def arranged(x):
    order = np.argsort(x[:-1])
    return np.column_stack([np.ones(order.size), x[:-1][order]]), x[1:][order]


def test_tsay_against_one_regression_for_each_day():
    x = autoregression(np.random.default_rng(1), 200, 0.5, 0.1)
    design, target = arranged(x)
    errors = []
    for day in range(20, 199):
        inverse = np.linalg.inv(design[:day].T @ design[:day])
        error = target[day] - design[day] @ inverse @ design[:day].T @ target[:day]
        errors.append(error / np.sqrt(1 + design[day] @ inverse @ design[day]))
    left = np.linalg.lstsq(design[20:], errors)[1][0]
    assert tsay_test(x).statistic == approx((np.sum(np.square(errors)) - left) / 2 / (left / 177))


def test_hansen_against_one_regression_for_each_threshold():
    x = autoregression(np.random.default_rng(1), 201, 0.5, 0.1)
    design, target = arranged(x)

    def residual(values):
        return values - design @ np.linalg.lstsq(design, values)[0]

    statistics = []
    for last in range(30, 170):
        scores = residual(design * (np.arange(200) <= last)[:, None]) * residual(target)[:, None]
        statistics.append(scores.sum(0) @ np.linalg.solve(scores.T @ scores, scores.sum(0)))
    test, threshold = hansen_test(x, np.random.default_rng(1))
    assert test.statistic == approx(max(statistics))
    assert threshold == design[30 + np.argmax(statistics), 1]


@pytest.mark.slow
def test_threshold_tests_find_a_threshold_and_seldom_a_false_one():
    rng = np.random.default_rng(2)
    bent = autoregression(rng, 1000, 0.6, -0.3)
    assert tsay_test(bent).p_value < 0.01 and hansen_test(bent, rng)[0].p_value < 0.01
    straight = [autoregression(rng, 300, 0.3, 0.3) for _ in range(30)]
    assert stats.kstest([tsay_test(x).p_value for x in straight], "uniform").pvalue > 0.01
    assert stats.kstest([hansen_test(x, rng)[0].p_value for x in straight], "uniform").pvalue > 0.01


def test_diagnostics_of_a_known_autoregression(series_of, quick):
    x = autoregression(np.random.default_rng(3), 4000, 0.4, 0.4)
    found = diagnose(series_of(quick(returns_unit="percent"), period_return=x), 10, 0.99, seed=1)
    assert (found.mean, found.sd) == approx((x.mean(), x.std(ddof=1)))
    assert (found.skewness, found.excess_kurtosis) == approx((stats.skew(x), stats.kurtosis(x)))
    assert found.jarque_bera.p_value == approx(stats.jarque_bera(x).pvalue)
    assert found.historical_var == approx(-np.expm1(np.sort(x)[40] / 100), rel=1e-3)
    sizes = np.abs(x) - np.abs(x).mean()
    assert found.abs_autocorrelations[2] == approx(sizes[3:] @ sizes[:-3] / (sizes @ sizes))
    assert found.autocorrelation == approx(0.4, abs=0.04)
    exact = np.sqrt(1 + 2 * sum((1 - lag / 10) * 0.4**lag for lag in range(1, 10)))
    assert found.horizon_volatility_ratio == approx(exact, rel=0.06)
    assert found.ljung_box.p_value < 1e-6 and found.dickey_fuller.p_value < 1e-6


def test_ljung_box_on_residuals_loses_the_fitted_lags():
    z = np.random.default_rng(1).standard_normal(400)
    d = z - z.mean()
    q = 400 * 402 * sum((d[k:] @ d[:-k] / (d @ d)) ** 2 / (400 - k) for k in range(1, 11))
    found = residual_tests(z, mean_terms=4)
    assert (found.ljung_box.statistic, found.ljung_box.p_value) == approx((q, stats.chi2.sf(q, 6)))
    clustered = residual_tests(z * np.exp(np.sin(np.arange(400) / 15)), mean_terms=11)
    assert clustered.arch_lm.p_value < 0.001 < 0.05 < found.arch_lm.p_value
    assert clustered.ljung_box.p_value is not None
