"""C 17.02: the large new loss events."""

import json
import re
from collections.abc import Iterator

import polars as pl

from opcap.core.labels import label_key
from opcap.regulatory.returns.c17_01 import whole_events
from opcap.regulatory.returns.entries import exact
from opcap.regulatory.returns.layout import LARGE_LOSS, MORE_LARGE_LOSSES
from opcap.regulatory.returns.result import LargeLoss
from opcap.settings.returns import ReturnsSettings


def large_losses(
    entries: pl.DataFrame,
    rows: pl.DataFrame,
    euro: float,
    settings: ReturnsSettings,
    has_recoveries: bool,
) -> Iterator[LargeLoss]:
    """The largest of each event type and the ten largest of the rest, ranked by gross loss.

    `rows` are the reportable bookings up to the period's end. An event that is split over
    entities or business units takes the one that bears most of it.
    """
    new = entries.filter(status="new")
    large = whole_events(new).filter(pl.col("amount") >= exact(LARGE_LOSS * euro))
    leads = pl.col("event_type").is_first_distinct() & pl.col("event_type").is_not_null()
    chosen = large.sort("amount", "event", descending=[True, False]).filter(
        leads | ((~leads).cum_sum() <= MORE_LARGE_LOSSES)
    )
    new, rows = (
        each.join(chosen, on="event", how="semi", maintain_order="left") for each in (new, rows)
    )
    codes = {label_key(name): code for name, code in settings.entity_codes.items()}
    for event in chosen.iter_rows(named=True):
        own = rows.filter(event=event["event"])
        units = [_column(text, settings.business_unit_column) for text in own["other"]]
        entity = _bearing_most(own, own["entity"]) or settings.entity
        code = codes.get(label_key(entity or ""))
        lines = new.filter(event=event["event"]).drop_nulls("business_line")
        root = own.filter(pl.col("member") == pl.col("event"))["description"].drop_nulls()
        dates = own.select(pl.col("occurrence_date", "discovery_date").min()).row(0, named=True)
        yield LargeLoss(
            **dates,
            event_id=event["event_id"],
            accounting_date=None if own["stand_in"][0] else own["date"][0],
            event_type=event["event_type"],
            gross_loss=float(event["amount"]),
            net_of_direct_recoveries=(
                float(event["amount"] - own["recovery"].sum()) if has_recoveries else None
            ),
            lines={
                line: float(x) for line, x in lines.select("business_line", "amount").rows() if x
            },
            entity=entity,
            entity_code=code,
            code_type=code and ("LEI" if is_lei(code) else "National code"),
            business_unit=_bearing_most(own, pl.Series(units, dtype=pl.String)),
            description=root[0] if len(root) else event["description"],
        )


def is_lei(code: str) -> bool:
    """Twenty letters and digits that leave 1 when divided by 97, with A as 10 (ISO 17442)."""
    if not re.fullmatch(r"[A-Z0-9]{18}[0-9]{2}", code):
        return False
    return int("".join(str(int(sign, 36)) for sign in code)) % 97 == 1


def _column(other: str | None, header: str | None) -> str | None:
    if not (other and header):
        return None
    cells = {label_key(name): text for name, text in json.loads(other).items()}
    return cells.get(label_key(header)) or None


def _bearing_most(rows: pl.DataFrame, names: pl.Series) -> str | None:
    named = rows.with_columns(name=names).drop_nulls("name")
    shares = named.group_by("name").agg(pl.col("gross_loss").sum())
    return next(iter(shares.sort("gross_loss", "name", descending=[True, False])["name"]), None)
