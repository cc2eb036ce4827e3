import numpy as np
import polars as pl
import pytest

from opcap.example.prices import write_prices
from opcap.market.series.returns import Prices, return_series
from opcap.settings.market import MarketSettings


@pytest.fixture(scope="session")
def example_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("market") / "prices.csv"
    write_prices(path, seed=1)
    return path


@pytest.fixture(scope="session")
def closes(example_file):
    return pl.read_csv(example_file)["close"].to_numpy()


@pytest.fixture(scope="session")
def returns(closes):
    return np.diff(np.log(closes))


@pytest.fixture(scope="session")
def quick():
    """Settings that backtest one model of each family on a few hundred days."""

    def make(**changes):
        models = [
            {"family": "garch", "ma": 1},
            {"family": "egarch", "ma": 0, "innovations": "skew_t"},
            {"family": "fiegarch", "ma": 0, "innovations": "t"},
            {"family": "markov_switching", "regimes": 2},
        ]
        usual = {"window": 500, "refit_every": 100, "paths": 1000, "models": models}
        return MarketSettings(**usual | changes)

    return make


@pytest.fixture(scope="session")
def series_of():
    """A series from arrays, on the weekdays from Monday 2001-01-01, as if read from line 2 on."""

    def make(settings, *, price=None, period_return=None, dated=True, until=None):
        size = len(price if period_return is None else period_return)
        dates = np.busday_offset("2001-01-01", np.arange(size)) if dated else None
        rows = pl.DataFrame(
            {
                "line": np.arange(size) + 2,
                "date": dates,
                "price": price,
                "period_return": period_return,
            }
        ).cast({"date": pl.Date, "price": pl.Float64, "period_return": pl.Float64})
        return return_series(
            Prices("prices.csv", rows, size, 0), settings.series_choice, settings.window, until
        )

    return make
