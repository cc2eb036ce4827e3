"""Frames, arrays and the calls beyond capital."""

import ast
import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats

import opcap
from opcap.example.financials import write_financials
from opcap.example.insurers import write_panel
from opcap.example.prices import write_prices
from tests.conftest import ROOT
from tests.postings import small_bank, write_rows
from tests.quick import QUICK, quick_run

pytestmark = pytest.mark.slow

MARKET = {"market": {"window": 300, "refit_every": 400, "models": [{"family": "garch", "ma": 0}]}}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return write_rows(tmp_path_factory.mktemp("api") / "losses.csv", small_bank({"Fraud": 200}))


def test_the_example_notebook_runs_and_shows_tables_and_plots():
    names, shown = {}, []
    for cell in json.loads((ROOT / "examples" / "notebook.ipynb").read_bytes())["cells"]:
        if cell["cell_type"] == "code":
            *body, last = ast.parse("".join(cell["source"])).body
            exec(compile(ast.Module(body, []), "notebook", "exec"), names)
            value = eval(compile(ast.Expression(last.value), "notebook", "eval"), names)
            shown.append(getattr(value, "_repr_html_", value.__repr__)())
    assert sum("<table" in each for each in shown) == 7
    assert sum("<svg" in each for each in shown) == 3
    assert names["capital"].amount > names["frame"]["gross_loss"].sum() / 8


def test_frames_give_the_events_of_the_file(file):
    expected = opcap.read_losses(file, QUICK).to_polars()
    dated = pd.read_csv(file, parse_dates=["date"])
    indexed = (dated.set_index("date"), dated.set_index("date", drop=False))
    for frame in (pl.read_csv(file), dated, *indexed, dated.astype(object)):
        assert opcap.read_losses(frame, QUICK).to_polars().equals(expected)
    assert opcap.read_losses(dated, QUICK).to_pandas("set_aside").empty


def test_a_bad_frame_gets_a_message_that_names_it():
    with pytest.raises(opcap.InputError, match=r"^The frame of losses"):
        opcap.read_losses(pl.DataFrame({"colour": ["red"], "shape": ["round"]}))
    with pytest.raises(opcap.InputError, match="not dict"):
        opcap.read_losses({"gross_loss": [1]})
    with pytest.raises(opcap.InputError, match="index 2 is missing"):
        opcap.fit([1.0, 2.0, np.nan])
    with pytest.raises(opcap.InputError, match="flat array"):
        opcap.fit("losses.csv")
    with pytest.raises(opcap.InputError, match="flat array"):
        opcap.fit(pd.Series(pd.date_range("2024-01-01", periods=9)))
    with pytest.raises(opcap.InputError, match="index 1 is missing"):
        opcap.fit(np.ma.masked_greater([1.0, 9.0, 2.0], 5))


def test_errors_name_arguments_and_not_flags(file, tmp_path):
    with pytest.raises(opcap.InputError, match=r"^as_of: '2024' is not a quarter"):
        opcap.read_losses(file, as_of="2024")
    with pytest.raises(opcap.InputError, match=r"^as_of must be a quarter"):
        opcap.read_losses(file, as_of=2024)
    with pytest.raises(opcap.InputError, match=r"^config must be a file or a dict"):
        opcap.read_losses(file, [1])
    with pytest.raises(opcap.InputError, match=r"with workspace, .*`opcap run --losses FILE`"):
        opcap.open_run(workspace=tmp_path)


def test_an_array_gives_a_severity_that_agrees_with_scipy():
    amounts = np.random.default_rng(0).lognormal(2, 1, 400)
    config = QUICK | {"losses": {"collection_threshold": 0}}
    models = opcap.fit(amounts, config | {"severity": {"families": ["lognormal"]}})
    ours = models.severity()
    shape, _, scale = stats.lognorm.fit(amounts, floc=0)
    theirs, x, q = (
        stats.lognorm(shape, 0, scale),
        [[-1, 0, 3], [50, np.inf, np.nan]],
        [0, 0.3, 1, 2],
    )
    np.testing.assert_allclose(ours.cdf(x), theirs.cdf(x), rtol=1e-4)
    np.testing.assert_allclose(ours.ppf(q), theirs.ppf(q), rtol=1e-4)
    assert isinstance(ours.sf(9), float) and ours.mean() == pytest.approx(theirs.mean(), rel=1e-4)
    assert ours.median() == pytest.approx(theirs.median(), rel=1e-4)
    assert stats.kstest(ours.rvs(2000, random_state=1), theirs.cdf).pvalue > 0.01
    with pytest.raises(opcap.InputError, match="no frequency"):
        opcap.simulate(models)


def test_each_call_gives_the_figures_of_a_run(file, tmp_path):
    files = {kind: tmp_path / f"{kind}.csv" for kind in ("insurers", "prices", "financials")}
    write_panel(files["insurers"], 1)
    write_prices(files["prices"], 1, days=600)
    write_financials(files["financials"], 1)
    config = QUICK | MARKET
    summary = quick_run(tmp_path / "w", config, losses=file, **files).summary()

    losses = opcap.read_losses(file, config)
    capital = opcap.aggregate_cells(opcap.simulate(opcap.fit(losses)))
    ends = opcap.intervals(capital).to_polars().filter(dependence="full")["var_low", "var_high"]
    assert list(ends.row(0)) == summary["totals"]["full"]["var_interval"]
    review = opcap.review_model(capital)
    assert review.summary["sensitivity"] == summary["review"]["sensitivity"]
    assert review.to_pandas("backtest")["year"].tolist() == [2023, 2024]
    found = (
        opcap.insurer_coefficient(pd.read_csv(files["insurers"]), config),
        opcap.market_capital(pd.read_csv(files["prices"], index_col="date"), config),
        opcap.standard_formulas(files["financials"], losses),
    )
    assert found[0].coefficient == pytest.approx(summary["insurers"]["coefficient"])
    assert found[1].to_polars()["mcr"].item() == summary["market"]["models"][0]["mcr"]
    assert found[2].amount == summary["formulas"]["standardised_basel3"]
    assert all("<table" in each._repr_html_() and not each.to_pandas().empty for each in found)


def test_a_sealed_run_is_one_call(file, tmp_path, cli):
    config = QUICK | {"losses": {"collection_threshold": 1000, "window_start": "2020-01-01"}}
    run = opcap.run(pl.read_csv(file), config, as_of="2024Q4", workspace=tmp_path / "-a b")
    expected = opcap.aggregate_cells(opcap.simulate(opcap.fit(opcap.read_losses(file, config))))
    assert run.amount == pytest.approx(expected.amount) and (run.directory / "report.html").exists()
    with pytest.raises(opcap.InputError, match="does not exist"):
        opcap.run(tmp_path / "absent.csv", workspace=tmp_path / "-a b")


def test_results_name_their_unit(file):
    frame = pl.read_csv(file).rename({"gross_loss": "Gross loss (EUR '000)"})
    losses = opcap.read_losses(frame, QUICK)
    capital = opcap.aggregate_cells(opcap.simulate(opcap.fit(losses)))
    for result in (losses, capital):
        assert "amounts in EUR thousand" in repr(result)
    assert f"Capital: EUR {capital.amount:,.0f} thousand" in capital._repr_html_()
