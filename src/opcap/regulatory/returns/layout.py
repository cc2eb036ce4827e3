"""The rows and columns of C 17.01 and C 17.02 (Regulation (EU) 2021/451, Annex II, 142-157).

A revised form is a change to the tables here. Limits are in euros.
"""

import math
from dataclasses import dataclass
from typing import Literal

from opcap.core.basel import CORPORATE_ITEMS, EVENT_TYPES

Subject = Literal["new", "adjusted", "up", "down", "losses", "recovery", "insurance_recovery"]
Statistic = Literal["count", "sum", "largest", "five_largest"]


@dataclass(frozen=True)
class Row:
    code: str
    line: str | None  # None for all lines, where an event counts once and whole
    title: str
    subject: Subject  # "losses" are new events and upward adjustments
    statistic: Statistic
    band: tuple[float, float] | None = None  # from the first, and below the second

    @property
    def has_thresholds(self) -> bool:
        return (self.subject, self.statistic, self.band) == ("new", "sum", None)


LINES = (
    "Corporate Finance",
    "Trading and Sales",
    "Retail Brokerage",
    "Commercial Banking",
    "Retail Banking",
    "Payment and Settlement",
    "Agency Services",
    "Asset Management",
    CORPORATE_ITEMS,
)
ALL_LINES = "All business lines"

_BLOCK: tuple[tuple[str, Subject, Statistic], ...] = (
    ("Number of new events", "new", "count"),
    ("Gross loss of new events", "new", "sum"),
    ("Number of earlier events adjusted", "adjusted", "count"),
    ("Adjustments to earlier events", "adjusted", "sum"),
    ("Largest single loss", "losses", "largest"),
    ("Sum of the five largest losses", "losses", "five_largest"),
    ("Direct recoveries", "recovery", "sum"),
    ("Insurance and other risk-transfer recoveries", "insurance_recovery", "sum"),
)
_BANDS = {
    "of which from EUR 10,000 and below 20,000": (10_000, 20_000),
    "of which from EUR 20,000 and below 100,000": (20_000, 100_000),
    "of which from EUR 100,000 and below 1,000,000": (100_000, 1_000_000),
    "of which from EUR 1,000,000": (1_000_000, math.inf),
}
_ROWS = [
    *(
        Row(f"0{block}{place}0", line, *measure)
        for block, line in enumerate((*LINES, None))
        for place, measure in enumerate(_BLOCK, start=1)
    ),
    *(
        Row(f"{stem}{place}", None, title, "new", statistic, band)
        for stem, _, _, statistic in (("091", *_BLOCK[0]), ("092", *_BLOCK[1]))
        for place, (title, band) in enumerate(_BANDS.items(), start=1)
    ),
    Row("0935", None, "of which adjusted upwards", "up", "count"),
    Row("0936", None, "of which adjusted downwards", "down", "count"),
    Row("0945", None, "of which upwards", "up", "sum"),
    Row("0946", None, "of which downwards", "down", "sum"),
]
ROWS = {row.code: row for row in sorted(_ROWS, key=lambda row: row.code)}

# Each column's event type; None for all of them.
COLUMNS: dict[str, str | None] = {
    f"00{place}0": kind for place, kind in enumerate((*EVENT_TYPES, None), start=1)
}
ALL_TYPES = "All event types"
THRESHOLD_COLUMNS = {"0090": "Lowest collection threshold", "0100": "Highest collection threshold"}

# C 17.02 lists the largest new event of each type and so many more, from this gross loss.
LARGE_LOSS, MORE_LARGE_LOSSES = 100_000, 10
# Each column's title, and the field of `LargeLoss` or the business line that fills it.
LARGE_LOSS_COLUMNS = {
    "0010": ("Event id", "event_id"),
    "0020": ("Accounting date", "accounting_date"),
    "0030": ("Occurrence date", "occurrence_date"),
    "0040": ("Discovery date", "discovery_date"),
    "0050": ("Event type", "event_type"),
    "0060": ("Gross loss", "gross_loss"),
    "0070": ("Net of direct recoveries", "net_of_direct_recoveries"),
    **{f"{place:03}0": (line, f"lines.{line}") for place, line in enumerate(LINES, start=8)},
    "0170": ("Entity", "entity"),
    "0181": ("Entity's code", "entity_code"),
    "0185": ("Type of code", "code_type"),
    "0190": ("Business unit", "business_unit"),
    "0200": ("Description", "description"),
}
