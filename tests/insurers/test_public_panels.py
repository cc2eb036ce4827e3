"""Published and independently computed figures, through the command that users run."""

import pytest


@pytest.fixture
def run(cli, tmp_path, public_data):
    def call(name, settings=""):
        (tmp_path / "settings.toml").write_text(f"[insurers]\nresamples = 100\n{settings}")
        outcome = cli("insurers", public_data(name), "--config", "settings.toml", "--json")
        assert outcome.code == 0, outcome.err
        return outcome.json["insurers"], {each["code"]: each for each in outcome.json["warnings"]}

    return call


def test_grunfeld_matches_baltagis_table(run):
    result, warnings = run("grunfeld.csv", 'response = "inv"\nfactors = ["value", "capital"]')
    slopes = {
        fit["estimator"]: [s["value"] for s in fit["slopes"]] for fit in result["regressions"]
    }
    assert slopes["pooled"] == pytest.approx([0.1155622, 0.2306785], abs=5e-8)
    assert slopes["fixed"] == pytest.approx([0.110124, 0.310065], abs=5e-7)
    assert slopes["random"] == pytest.approx([0.109781, 0.308113], abs=5e-7)
    assert result["f_test"]["statistic"] == pytest.approx(49.177, abs=5e-4)
    assert result["hausman"]["statistic"] == pytest.approx(2.33037, abs=5e-6)
    assert (result["estimator"], result["charge"], result["is_ratio"]) == ("random", None, False)
    assert "no_exposure" in warnings


def test_apra_by_fixed_effects(run):
    result, warnings = run("apra_insurers.csv", 'response = "operating_roa"\nestimator = "fixed"')
    assert result["coefficients"] == pytest.approx({"loss_ratio": -0.077759}, abs=5e-7)
    assert result["f_test"]["statistic"] == pytest.approx(8.4809, abs=5e-5)
    assert result["hausman"]["statistic"] == pytest.approx(0.9127, abs=5e-5)
    assert result["residual_sd"] == pytest.approx(0.062399, abs=5e-7)
    assert result["residual_skewness"] == pytest.approx(-1.2317, abs=5e-5)
    assert result["coefficient"] == pytest.approx(0.20167, abs=5e-6)
    assert result["coefficient_profit_tail"] == pytest.approx(0.08865, abs=5e-6)
    assert result["coefficient_empirical"] == pytest.approx(0.1669, abs=5e-5)
    assert (result["charge"], result["charge_own"]) == pytest.approx((14.0e6, 6.6e6), rel=0.01)
    assert result["charge_own"] < result["charge_weighted"] < 0.7 * result["charge"]
    assert "coefficient_depends_on_size" in warnings
    # Weighted residuals would give 0.076.
    assert result["regressions"][-1]["coefficient"] == pytest.approx(0.200, abs=5e-4)
    assert warnings["dominant_company"]["subject"] == "AUS ALLNCE"


@pytest.mark.slow
def test_all_of_apra_runs_and_says_what_drives_it(run):
    result, warnings = run("apra_insurers_all.csv")
    assert (result["observations"], len(result["unused_rows"])) == (607, 156)
    assert result["unused_rows"][0] == {"line": 8, "reason": "no value for loss_ratio"}
    assert "COLOGNE RE" in warnings["extreme_factor"]["message"]
    assert "BUDGET" in warnings["run_off_firms"]["message"]

    _, warnings = run("apra_insurers_all.csv", 'exclude = { restriction = ["run-off"] }')
    assert "run_off_firms" not in warnings
