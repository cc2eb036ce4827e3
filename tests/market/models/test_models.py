"""The compiled recursions against plain ones, and estimates against known parameters."""

import math
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import integrate, stats

from opcap.example.prices import TRUE_PARAMETERS
from opcap.market.models.arma import Arma
from opcap.market.models.estimation import NotConverged, estimate, standard_errors
from opcap.market.models.innovations import INNOVATIONS
from opcap.market.models.model import build_model
from opcap.settings.market import MarketModel, MarketSettings

MODELS = [
    *MarketSettings().models,
    MarketModel(family="garch", ar=3, ma=0),
    MarketModel(family="fiegarch", ar=0, ma=2),
    MarketModel(family="markov_switching", ar=2, regimes=2),
    MarketModel(family="markov_switching", ar=0, regimes=4),
]
every_model = pytest.mark.parametrize("wanted", MODELS, ids=lambda wanted: wanted.name)


@pytest.fixture
def x(returns):
    return returns[:200] / returns.std()


def some_point(model, x):
    start = model.starts(x)[0]
    return start + 0.025 * np.random.default_rng(1).random(start.size)


def plain_volatility_model(wanted, p, x, mean_size, future=()):
    """Errors, standard deviations and returns from the formulas, continued by `future` shocks."""
    x, errors = list(x), []

    def mean(t):
        lags = sum(p[f"ar{k}"] * (x[t - k] - p["mu"]) for k in range(1, wanted.ar + 1))
        past = errors[::-1][: wanted.ma]
        return p["mu"] + lags + sum(p[f"ma{k}"] * e for k, e in enumerate(past, 1))

    for t in range(wanted.ar, len(x)):
        errors.append(x[t] - mean(t))
    first, observed = np.mean(np.square(errors)), len(errors)
    b, theta, sd, news = 1.0, [1.0], [], []
    for t in range(observed + len(future)):
        if wanted.family == "garch":
            square, before = (errors[t - 1] ** 2, sd[-1] ** 2) if t else (first, first)
            h = p["omega"] + p["alpha"] * square + p["beta"] * before
        elif wanted.family == "egarch":
            h = math.exp(p["omega"] + news[-1]) * sd[-1] ** (2 * p["persistence"]) if t else first
        else:
            start = p["persistence"] ** t * (math.log(first) - p["omega"])
            h = math.exp(p["omega"] + start + sum(theta[k] * news[t - 1 - k] for k in range(t)))
            b *= (t + p["d"]) / (t + 1)
            theta.append(p["persistence"] * theta[-1] + b)
        sd.append(math.sqrt(h))
        if t >= observed:
            x.append(mean(len(x)) + sd[-1] * future[t - observed])
            errors.append(sd[-1] * future[t - observed])
        z = errors[t] / sd[-1]
        news.append(p.get("sign", 0) * z + p.get("size", 0) * (abs(z) - mean_size))
    return np.array(errors), np.array(sd), np.array(x)


@pytest.mark.parametrize("wanted", [m for m in MODELS if not m.regimes], ids=lambda m: m.name)
def test_volatility_models_follow_their_formulas_in_any_unit(wanted, x):
    model = build_model(wanted)
    point = some_point(model, x)
    distribution, shape = model.innovations, model.split(point)[2]
    future = distribution.draw((10, 1), shape, np.random.default_rng(5))[:, 0]
    parameters = model.parameters(point, scale=0.01)
    errors, sd, path = plain_volatility_model(
        wanted, parameters, 0.01 * x, distribution.mean_size(shape), future
    )

    daily = distribution.density(errors / sd, shape).log - np.log(sd / 0.01)
    assert model.likelihood(point, x).daily == approx(daily[:-10])
    forecaster = model.forecaster(point, x, x.size)
    assert forecaster.residuals() == approx((errors / sd)[:-10])
    tail = np.array([0.01])
    expected = path[-10] - errors[-10] + sd[-10] * distribution.quantile(tail, shape)
    assert 0.01 * forecaster.quantiles(x.size, tail)[0] == approx(expected)
    total = forecaster.simulate(x.size, 10, 1, np.random.default_rng(5))
    assert 0.01 * total[0] == approx(path[-10:].sum())


def test_hamilton_filter_and_mixture_quantile_against_plain_ones(x):
    model = build_model(MarketModel(family="markov_switching"))
    point = some_point(model, x)
    coefficients, sigma, transition = model.split(point)
    belief, daily = np.linalg.matrix_power(transition, 5000)[0], []
    residuals = []
    for yesterday, today in pairwise(x):
        means = coefficients @ [1, yesterday]
        variance = belief @ (sigma**2 + means**2) - (belief @ means) ** 2
        residuals.append((today - belief @ means) / math.sqrt(variance))
        joint = belief * stats.norm.pdf(today, coefficients @ [1, yesterday], sigma)
        daily.append(math.log(joint.sum()))
        belief = joint / joint.sum() @ transition
    assert model.likelihood(point, x).daily == approx(daily)
    assert model.forecaster(point, x, x.size).residuals() == approx(residuals)

    quantile = model.forecaster(point, x, x.size).quantiles(x.size, np.array([0.01]))[0, 0]
    assert belief @ stats.norm.cdf(quantile, coefficients @ [1, x[-1]], sigma) == approx(0.01)


def test_switching_paths_have_the_exact_mean_and_variance(x):
    model = build_model(MarketModel(family="markov_switching", ar=0, regimes=2))
    point = np.array([0.0, 0.0, math.log(0.5), math.log(2), 0.5, 0.2])
    forecaster = model.forecaster(point, x, x.size)
    totals = forecaster.simulate(x.size, 10, 100_000, np.random.default_rng(1))
    steps = sum(np.linalg.matrix_power(model.split(point).transition, k) for k in range(10))
    assert totals.var() == approx(forecaster.predicted[-1] @ steps @ [0.25, 4], rel=0.02)
    assert totals.mean() == approx(0, abs=0.05)


@every_model
@pytest.mark.parametrize("start", ["mean_square", "backcast"])
def test_gradient_matches_differences(wanted, start, x):
    model = build_model(wanted, start)
    point = some_point(model, x)

    def total(at):
        return model.likelihood(at, x).daily.sum()

    slopes = [(total(point + h) - total(point - h)) / 2e-6 for h in 1e-6 * np.eye(point.size)]
    assert model.likelihood(point, x).gradient == approx(slopes, abs=1e-5)


@every_model
def test_one_simulated_day_agrees_with_the_forecast_quantile(wanted, x):
    model = build_model(wanted)
    forecaster = model.forecaster(some_point(model, x), x, 150)
    totals = forecaster.simulate(170, 1, 100_000, np.random.default_rng(2))
    lower, upper = forecaster.quantiles(170, np.array([0.01, 0.95]))[0]
    assert (totals < lower).mean() == approx(0.01, abs=0.0012)
    assert (totals > upper).mean() == approx(0.05, abs=0.0025)


@pytest.mark.parametrize("innovations", INNOVATIONS)
def test_fiegarch_at_d_zero_is_egarch(innovations, x):
    short, long = (
        build_model(MarketModel(family=family, ma=1, innovations=innovations))
        for family in ("egarch", "fiegarch")
    )
    point = some_point(short, x)
    mean, variance, shape = short.split(point)
    at_zero = np.concatenate([mean, variance, [0.0], shape])
    assert np.array_equal(long.likelihood(at_zero, x).daily, short.likelihood(point, x).daily)


@pytest.mark.parametrize(("d", "phi"), [(0.0, 0.9), (0.3, 0.5), (0.45, 0.3)])
@pytest.mark.slow
def test_fiegarch_recovers_d(d, phi):
    days = 5000
    z = np.random.default_rng(3).standard_normal(days)
    news = -0.15 * z + 0.3 * (np.abs(z) - math.sqrt(2 / math.pi))
    b, theta = 1.0, [1.0]
    for k in range(1, days):
        b *= (k - 1 + d) / k
        theta.append(phi * theta[-1] + b)
    x = np.exp((-9 + np.append(0, np.convolve(theta, news)[: days - 1])) / 2) * z

    model = build_model(MarketModel(family="fiegarch", ar=0, ma=0))
    fitted = estimate(model, x)
    found = model.parameters(fitted.point, fitted.scale)
    assert found["d"] == approx(d, abs=0.1)
    assert found["persistence"] == approx(phi, abs=0.2)


def test_the_example_is_fitted_within_its_standard_errors(returns):
    model = build_model(MarketModel(family="egarch", ma=0, innovations="skew_t"))
    fitted = estimate(model, returns)
    errors = standard_errors(model, fitted, returns).plain
    for name, value in model.parameters(fitted.point, fitted.scale).items():
        assert value == approx(TRUE_PARAMETERS[name], abs=3 * errors[name]), name


def test_a_parameter_on_its_bound_has_no_standard_error():
    rng = np.random.default_rng(1)
    x = rng.uniform(-1, 1, 2000) * np.exp(np.sin(np.arange(2000) / 30))
    model = build_model(MarketModel(family="garch", ar=0, ma=0, innovations="t"))
    errors = standard_errors(model, estimate(model, x), x)
    assert "nu" in errors.on_bound
    assert errors.plain["nu"] is None and errors.plain["alpha"] > 0


def test_equal_returns_cannot_be_fitted():
    with pytest.raises(NotConverged, match="do not vary"):
        estimate(build_model(MarketModel(family="garch")), np.zeros(300))


def test_a_run_of_rises_cannot_collapse_an_egarch_forecast(x):
    model = build_model(MarketModel(family="egarch", ar=0, ma=0))
    rally = np.concatenate([x, np.full(30, 1.5)])
    forecaster = model.forecaster(np.array([0, 0, -0.15, 0.02, 0.9]), rally, x.size)
    assert forecaster.sd.min() == approx(forecaster.sd[: x.size].min() / 2)
    assert forecaster.floored(x.size)[-1] == 30


@given(st.lists(st.floats(-0.95, 0.95), min_size=6, max_size=6))
def test_every_arma_point_is_stationary_and_invertible(partials):
    ar, ma = Arma(3, 3).coefficients(np.array([0.0, *partials]))
    assert np.abs(np.concatenate([np.roots([1, *-ar]), np.roots([1, *ma])])).max() < 1


@pytest.mark.parametrize(
    ("name", "shape"),
    [("normal", []), ("t", [0.2]), ("skew_t", [0.2, -0.4]), ("skew_t", [0.1, 0.6])],
)
def test_innovations_against_quadrature(name, shape):
    distribution, shape = INNOVATIONS[name], np.array(shape)

    def expect(function, upto=np.inf):
        def weighted(z):
            return function(z) * math.exp(distribution.density(np.array([z]), shape).log[0])

        return integrate.quad(weighted, -np.inf, upto)[0]

    assert [expect(lambda z, k=k: z**k) for k in range(3)] == approx([1, 0, 1], abs=1e-6)
    assert distribution.mean_size(shape) == approx(expect(abs))
    levels = np.array([0.01, 0.5, 0.95])
    assert [expect(lambda z: 1, q) for q in distribution.quantile(levels, shape)] == approx(levels)
