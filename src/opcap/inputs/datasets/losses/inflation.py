"""A price index by year, quarter, month or date."""

import math
import re
from pathlib import Path

import polars as pl

from opcap.core.text import fold, quoted
from opcap.inputs.datasets.losses.rates import PERIOD_NAMES
from opcap.inputs.tables.filters import filtered
from opcap.inputs.tables.reading import read_table
from opcap.inputs.tables.table import Table
from opcap.settings.files import FileSettings
from opcap.settings.losses import LossSettings

_INDEX_NAMES = (
    *("index", "cpi", "price index", "consumer price index", "inflation index", "deflator"),
    *("hicp", "индекс", "ипц", "индекс цен", "شاخص", "شاخص قیمت", "شاخص تورم"),
)
_LARGEST_STEP = 20
_RATE_WORDS = re.compile(r"rate|change|%|percent|pct|^inflation$|^инфляция$|темп|نرخ|^تورم$")


def read_inflation(path: Path, settings: FileSettings, section: str = "losses") -> pl.DataFrame:
    """`start` (the first day of each period, Gregorian, ascending) and `index` (its price level).

    Given `[losses]` as `settings`, the file is read by its `inflation_format`.
    """
    if isinstance(settings, LossSettings):
        settings = settings.inflation_format
    expect = [*PERIOD_NAMES, *_INDEX_NAMES]
    table = filtered(
        read_table(path, settings, section=f"{section}.inflation_format", expect=expect)
    )
    period, level = _columns(table)
    starts, index = table.dates(period, periods=True), table.numbers(level)
    table.refuse_problems(starts, index)
    if index.percent.any() or (
        _RATE_WORDS.search(fold(level)) and not table.matching(_INDEX_NAMES)
    ):
        raise table.source.error(
            f"{quoted(level)} looks like a rate of change. Give the level of prices instead "
            "(100, 103.2, 107.9), in a column 'index'."
        )
    if (unusable := index.values <= 0).any():
        raise table.source.error(
            f"the index {table.column(level).example(unusable)} is not positive. Give the level "
            "of prices, not its change."
        )
    frame = pl.DataFrame({"start": starts.values, "index": index.values})
    repeats = frame.select(
        pl.struct(pl.all()).is_first_distinct() & ~pl.col("start").is_first_distinct()
    )
    if (again := repeats.to_series()).any():
        raise table.source.error(
            f"the period {table.column(period).example(again)} has a second, different index. "
            "Give one row for each period, written in one column as 2024, 2024Q1 or 2024-01."
        )
    frame = frame.unique().sort("start")
    jumps = frame.filter(pl.col("index").log().diff().abs() > math.log(_LARGEST_STEP))
    for start, value in jumps.head(1).rows():
        raise table.source.error(
            f"the index changes over {_LARGEST_STEP}-fold, to {value:g}, from {start}. "
            "Check its decimal mark, and that it has one base year throughout."
        )
    return frame


def _columns(table: Table) -> tuple[str, str]:
    periods, levels = table.matching(PERIOD_NAMES), table.matching(_INDEX_NAMES)
    if len(table.headers) == 2:
        first, second = table.headers
        return (second, first) if periods == [second] or levels == [first] else (first, second)
    if len(periods) != 1 or len(levels) != 1:
        raise table.source.error(
            "an inflation index needs one column 'period' (2024, 2024Q1, 2024-01 or a date) and "
            f"one column 'index'. {table.choices()}"
        )
    return periods[0], levels[0]


def price_index(settings: LossSettings, section: str = "losses") -> pl.DataFrame | None:
    return read_inflation(settings.inflation, settings, section) if settings.inflation else None
