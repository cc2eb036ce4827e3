"""A synthetic bank: ten years of losses on Basel's matrix, from known models."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from scipy import special

from opcap.core.arrays import Floats, Integers
from opcap.core.basel import BUSINESS_LINES, EVENT_TYPES
from opcap.core.cells import CellKey
from opcap.core.streams import stream
from opcap.lda.frequency.diagnostics import log_pmf
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.model import Severity

THRESHOLD = 5_000.0
FIRST_MONTH, MONTHS = np.datetime64("2015-01"), 120
# Of the Gaussian copula that joins the cells' monthly counts.
COUNT_CORRELATION = 0.3

# Losses a year. Rows are Basel's business lines and columns its event types, in their order.
_RATES = (
    (0.4, 0.8, 1.5, 7, 0, 0, 12),
    (1.2, 1.5, 5, 14, 0, 28, 330),
    (95, 1450, 190, 420, 45, 60, 820),
    (9, 130, 16, 70, 2, 8, 260),
    (1.5, 85, 1, 2, 0, 24, 210),
    (0, 0.9, 0.6, 6, 0, 5, 150),
    (0.5, 1, 6, 30, 0, 1.8, 140),
    (12, 18, 40, 150, 0, 7, 135),
)
# How large each line's losses are, beside those of retail banking.
_SIZES = (3.0, 2.2, 1.0, 1.8, 0.9, 1.2, 1.5, 1.0)
# Variance over mean of a month's count, by event type. 1 is Poisson.
_DISPERSIONS = (1.7, 2.5, 1.0, 3.0, 1.0, 1.8, 2.2)


@dataclass(frozen=True)
class TrueCell:
    business_line: str
    event_type: str
    frequency: Frequency
    severity: Severity

    @property
    def name(self) -> str:
        return CellKey(self.business_line, self.event_type).name


def true_cells() -> list[TrueCell]:
    """The models that the losses are drawn from. The other cells of the matrix have no risk."""
    return [
        TrueCell(
            line,
            kind,
            Frequency.of(rate, rate / (dispersion - 1) if dispersion > 1 else np.inf),
            severity,
        )
        for line, rates, size in zip(BUSINESS_LINES, _RATES, _SIZES, strict=True)
        for kind, rate, dispersion, severity in zip(
            EVENT_TYPES, rates, _DISPERSIONS, _severities(size), strict=True
        )
        if rate
    ]


def _severities(size: float) -> list[Severity]:
    """By event type."""
    shift = float(np.log(size))
    conduct = {"threshold": 60_000 * size, "body_weight": 0.88, "xi": 0.55, "beta": 55_000 * size}
    distributions: list[tuple[str, dict[str, float]]] = [
        ("lognormal", {"mu": 8.6 + shift, "sigma": 1.9}),
        ("lognormal", {"mu": 8.0 + shift, "sigma": 1.25}),
        ("weibull", {"shape": 0.6, "scale": 8_000 * size}),
        ("lognormal_gpd", {"mu": 8.8 + shift, "sigma": 1.2, **conduct}),
        ("gamma", {"shape": 0.7, "scale": 16_000 * size}),
        ("loglogistic", {"shape": 1.9, "scale": 7_000 * size}),
        ("gpd", {"xi": 0.48, "beta": 5_000 * size, "loc": THRESHOLD}),
    ]
    limits = {"lower": THRESHOLD}
    return [
        Severity(family=name, parameters=distribution | limits)
        for name, distribution in distributions
    ]


def bank_events(seed: int = 1) -> pl.DataFrame:
    """One row an event: `date`, `business_line`, `event_type` and `loss`."""
    climate = stream(seed, "bank", "common factor").standard_normal(MONTHS)
    starts = (FIRST_MONTH + np.arange(MONTHS + 1)).astype("datetime64[D]")
    frames = []
    for cell in true_cells():
        random = stream(seed, cell.name, "example")
        own = random.standard_normal(MONTHS)
        score = np.sqrt(COUNT_CORRELATION) * climate + np.sqrt(1 - COUNT_CORRELATION) * own
        month = np.repeat(np.arange(MONTHS), _monthly_counts(cell.frequency, special.ndtr(score)))
        day = random.integers(0, np.diff(starts).astype(int)[month])
        loss = cell.severity.distribution().isf(1 - random.random(month.size)).round(2)
        frames.append(
            pl.DataFrame({"date": starts[month] + day, "loss": loss}).with_columns(
                business_line=pl.lit(cell.business_line), event_type=pl.lit(cell.event_type)
            )
        )
    return pl.concat(frames).sort("date", maintain_order=True)


def _monthly_counts(yearly: Frequency, shares: Floats) -> Integers:
    counts = np.arange(10 * yearly.mean + 100)
    cdf = np.cumsum(np.exp(log_pmf(np.floor(counts), yearly.mean / 12, yearly.size / 12)))
    return np.searchsorted(cdf, shares)


def write_losses(path: Path, seed: int = 1) -> None:
    """The events as a bank would book them: some in two postings, some partly recovered, and with
    small losses that the model sets aside."""
    events = bank_events(seed)
    random = stream(seed, "bank", "bookings")
    small = events[random.choice(events.height, events.height // 100)]
    small = small.with_columns(loss=random.uniform(0, THRESHOLD - 1, small.height).round(2))
    events = pl.concat([events, small]).sort("date", maintain_order=True).with_row_index("number")

    def sometimes(chance: float) -> pl.Expr:
        shares = random.uniform(0.1, 0.6, events.height) * (random.random(events.height) < chance)
        return (pl.col("loss") * pl.Series(shares)).round(2)

    events = events.with_columns(
        event_id=pl.format("SYN-{}", (pl.col("number") + 1).cast(pl.String).str.zfill(6)),
        recovery=sometimes(0.08),
        insurance_recovery=sometimes(0.01),
        later=sometimes(0.02),
    )
    first = events.with_columns(gross_loss=pl.col("loss") + pl.col("recovery") - pl.col("later"))
    second = events.filter(pl.col("later") > 0).with_columns(
        date=pl.col("date").dt.month_end(), gross_loss="later", recovery=0.0, insurance_recovery=0.0
    )
    columns = ("event_id", "date", "business_line", "event_type", "gross_loss", "recovery")
    postings = pl.concat(part.select(*columns, "insurance_recovery") for part in (first, second))
    postings = postings.sort("date", maintain_order=True).with_columns(currency=pl.lit("EUR"))
    path.write_bytes(postings.write_csv(float_precision=2).encode())
