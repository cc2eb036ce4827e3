"""Published figures for the Danish fire losses, and independently computed ones for Secura's."""

import math

import polars as pl
import pytest

from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.fitting.fit import fit_sample
from opcap.lda.severity.loss_sample import LossSample
from opcap.lda.simulation.fft import exact_tails
from opcap.settings.severity import FitSettings


def fitted(path, threshold, family, **settings):
    amounts = pl.read_csv(path)[:, -1].sort().to_list()
    sample = LossSample(name="all", threshold=threshold, amounts=amounts)
    return fit_sample(sample, FitSettings(families=[family], test_replicates=100, **settings))


def test_danish_above_10(public_data):
    fit = fitted(public_data("danish_fire.csv"), 1, "lognormal_gpd", tail_threshold=10)
    tail, p = fit.peaks.likelihood, fit.model.parameters
    assert fit.peaks.excesses == 109
    assert (tail.xi, p["mu"], p["sigma"], p["body_weight"]) == pytest.approx(
        (0.4970, -0.5782, 1.1091, 0.9497), abs=5e-5
    )
    assert (tail.beta, tail.xi_standard_error) == pytest.approx((6.975, 0.136), abs=5e-4)
    assert tail.beta_standard_error == pytest.approx(1.11, abs=5e-3)
    assert tail.quantiles[-1].amount == pytest.approx(94.3, abs=0.05)
    annual = exact_tails([(Frequency.of(197), fit.model.distribution())], [0.999])[0]
    assert 197 * fit.model.distribution().mean() == pytest.approx(664.41, rel=2e-4)
    assert (annual.var, annual.cvar) == pytest.approx((2036.4, 3374.4), rel=1e-3)


def test_danish_above_20(public_data):
    peaks = fitted(public_data("danish_fire.csv"), 1, "lognormal_gpd", tail_threshold=20).peaks
    assert (peaks.excesses, peaks.likelihood.xi) == pytest.approx((36, 0.684), abs=5e-4)


def test_danish_lognormal_without_truncation(public_data):
    found = fitted(public_data("danish_fire.csv"), 0, "lognormal").chosen
    assert found.parameters == pytest.approx(
        {"mu": 0.78695, "sigma": 0.71656, "lower": 0}, abs=1e-5
    )
    assert found.tests["ks"].statistic / math.sqrt(2167) == pytest.approx(0.1375, abs=5e-5)
    assert found.tests["ad2"].statistic == pytest.approx(87.1933, abs=5e-5)
    assert round(found.aic) == 8120


def test_danish_lognormal_drifts_along_its_ridge(public_data):
    fit = fitted(public_data("danish_fire.csv"), 1, "lognormal")
    assert fit.chosen.unseen_share == pytest.approx(0.98, abs=0.005)
    assert "mostly_unseen" in {warning.code for warning in fit.warnings}


def test_secura_lognormal(public_data):
    found = fitted(public_data("secura_claims.csv"), 1.2e6, "lognormal").chosen
    assert found.parameters == pytest.approx(
        {"mu": 14.325767, "sigma": 0.501463, "lower": 1.2e6}, abs=1e-6
    )
    assert found.log_likelihood == pytest.approx(-5503.268, abs=5e-4)
    expected = {
        "ks": 0.631331,
        "ad_sup": 3.060646,
        "ad_sup_upper": 58.72796,
        "ad2": 0.492041,
        "ad2_upper": 10.888148,
    }
    statistics = {name: test.statistic for name, test in found.tests.items()}
    assert statistics == pytest.approx(expected, rel=2e-6)
