"""Synthetic firms whose counts follow a known course."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from opcap.engine.step import InMemory
from opcap.engine.steps import Steps
from opcap.flows.fitting import fit_cells
from opcap.flows.losses import split_cells, take_snapshot
from opcap.settings.loading import parse_settings
from tests.postings import MONEY

LIGHT = {
    "losses": {"collection_threshold": 5000},
    "severity": {"families": ["lognormal"], "test_replicates": 100},
    "uncertainty": {"replicates": 0},
    "capital": {"years": 20_000},
}


def firm(rates, seed=0, course=lambda t: 1.0, variation=0.0, years=10, sigma=1.3, delay=0):
    """Postings from 2015. `rates` are a year's losses from 5,000 where `course(years)` is 1."""
    rng, frames = np.random.default_rng(seed), []
    time = (np.arange(12 * years) + 0.5) / 12
    for number, rate in enumerate(rates):
        level = rate / 12 * course(time) * np.ones(len(time))
        if variation:
            level *= rng.gamma(variation**-2, variation**2, years).repeat(12)
        month = np.repeat(np.arange(len(time)), rng.poisson(level))
        day = (np.datetime64("2015-01") + month).astype("datetime64[D]")
        day = day + rng.integers(0, 28, len(month))
        drawn = rng.lognormal(9.3, sigma, 3 * len(month) + 50)
        wait = rng.exponential(30.44 * delay, len(month)).astype(int) if delay else 0
        columns = {"occurrence_date": day, "date": day + wait}
        columns["gross_loss"] = drawn[drawn >= 5000][: len(month)].round(2)
        frames.append(pl.DataFrame(columns).with_columns(event_type=pl.lit(f"Type {number}")))
    text, zero = pl.lit(None, pl.String), pl.lit(0, MONEY)
    return (
        pl.concat(frames)
        .filter(pl.col("date") <= date(2015 + years, 1, 1) - timedelta(1))
        .with_row_index("line", 2)
        .with_columns(
            pl.col("gross_loss").cast(MONEY),
            event_id=pl.format("E{}", "line"),
            **dict.fromkeys(("business_line", "description"), text),
            **dict.fromkeys(("recovery", "insurance_recovery"), zero),
        )
    )


def settings_of(**tables):
    merged = {name: LIGHT[name] | table for name, table in tables.items() if name in LIGHT}
    return parse_settings(LIGHT | tables | merged)


def cells_of(postings, **tables):
    """The snapshot, the cells and the settings, as a run has them before any fit."""
    settings, steps = settings_of(**tables), Steps()
    snapshot = take_snapshot(steps, InMemory(postings), [], settings, None)
    return snapshot, split_cells(steps, snapshot, settings), settings


def fits_of(postings, **tables):
    snapshot, cells, settings = cells_of(postings, **tables)
    return snapshot, fit_cells(Steps(), cells.histories, cells.samples, settings), settings
