"""Small synthetic loss data for tests."""

from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import polars as pl

from opcap.inputs.validation.checked import Checked, InputReport

MONEY = pl.Decimal(38, 12)
SCHEMA = {
    "line": pl.Int64,
    "event_id": pl.String,
    "date": pl.Date,
    "business_line": pl.String,
    "event_type": pl.String,
    "gross_loss": MONEY,
    "recovery": MONEY,
    "insurance_recovery": MONEY,
    "currency": pl.String,
    "description": pl.String,
}


def row(event_id, day, gross, recovery=0, kind=None, line=None, insured=0):
    money = [Decimal(str(each)) for each in (gross, recovery, insured)]
    return (event_id, date.fromisoformat(str(day)), line, kind, *money, None, None)


def frame(rows):
    return pl.DataFrame([(n, *each) for n, each in enumerate(rows, 2)], SCHEMA, orient="row")


def checked(rows, currency=None):
    report = InputReport(
        file="losses.csv", understood={}, rows_read=len(rows), rows_quarantined=0, currency=currency
    )
    return Checked(frame(rows), pl.DataFrame(), report)


def steady(number=600, start=date(2019, 1, 1), days=1826, **labels):
    """Evenly spread losses of 100 and up."""
    return [
        row(f"{labels}{n}", start + timedelta(n * days // number), 100 + n, **labels)
        for n in range(number)
    ]


def small_bank(sizes=None, seed=0):
    """Five years of lognormal losses from 1,000, as a file's rows."""
    sizes = sizes or {"Fraud": 300, "Errors": 200, "Outages": 120}
    random, rows = np.random.default_rng(seed), []
    for kind, size in sizes.items():
        losses = random.lognormal(8, 1.3, 4 * size + 20)
        for loss in losses[losses >= 1000][:size]:
            day = date(2020, 1, 1) + timedelta(int(random.integers(1827)))
            rows.append([f"E{len(rows):04d}", day, kind, round(float(loss), 2)])
    return rows


def write_rows(path, rows):
    lines = ["event_id,date,event_type,gross_loss", *(",".join(map(str, each)) for each in rows)]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path
