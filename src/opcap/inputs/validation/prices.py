"""Prices or returns, checked against `expectations/prices.json`."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from opcap.core.results import ResultWarning
from opcap.inputs.datasets.prices import PriceFile, read_prices
from opcap.inputs.validation.accounting import account
from opcap.inputs.validation.checked import Checked
from opcap.inputs.validation.suites import run_suite
from opcap.settings.market import MarketSettings


def load_prices(path: Path | str, settings: MarketSettings) -> Checked:
    """Rows of `line`, `date`, `price` and `period_return`, in the file's order."""
    file = read_prices(path, settings)
    # Of two identical rows the first stays. Two prices for one day both break the suite's rule.
    repeated = pl.col("date").is_not_null() & ~pl.struct(pl.exclude("line")).is_first_distinct()
    repeats = file.rows.filter(repeated).select("line", reason=pl.lit("repeats an earlier row"))
    frame = file.rows.filter(~repeated).select("line", *file.columns)
    if "period_return" in file.columns and settings.returns_unit != "percent":
        frame = frame.with_columns(pl.col("period_return") * 100)
    return account(
        file.table,
        file.rows,
        run_suite("prices", frame, skip=["return_above_ruin"] * (settings.returns_kind == "log")),
        columns=file.columns,
        limit=settings.quarantine_limit,
        problems=[repeats],
        warnings=_disorder(file),
    )


def _disorder(file: PriceFile) -> Iterator[ResultWarning]:
    """Either order is fine. A date that keeps to neither may be mistyped."""
    dated = file.rows.drop_nulls("date").filter(pl.col("date").is_first_distinct())
    steps = dated["date"].diff().dt.total_days()
    against = min(steps < 0, steps > 0, key=lambda turns: turns.sum())
    if against.any():
        line, date = dated.filter(against).row(0)[:2]
        yield file.table.source.warning(
            "market_dates_out_of_order",
            f"the dates run neither forwards nor backwards, first at {file.table.place} {line} "
            f"({date}). The rows are sorted by date; check that no date there is mistyped.",
        )
