"""The inputs that the forms ask for and the data lacks. None is ever filled in by guess."""

from collections.abc import Collection, Iterator, Sequence

import polars as pl

from opcap.core.labels import BASEL
from opcap.core.wording import count, listing
from opcap.regulatory.returns.layout import LARGE_LOSS_COLUMNS
from opcap.regulatory.returns.result import LargeLoss, MissingInput

_TOTALS = {"business_line": "rows 0910 to 0980", "event_type": "column 0080"}
_RECOVERIES = {
    "recovery": ("direct recoveries", "Rows 0x70, and column 0070 of C 17.02, are empty"),
    "insurance_recovery": ("insurance recoveries", "Rows 0x80 are empty"),
}
_DETAILS = {
    "0010": "Add a column event_id",
    "0030": "Add a column occurrence_date",
    "0040": "Add a column discovery_date",
    "0170": "Add a column entity, or set [returns] entity",
    "0181": "Set [returns] entity_codes",
    "0190": "Set [returns] business_unit_column",
    "0200": "Add a column description",
}


def missing_from_ledger(
    rows: pl.DataFrame, entries: pl.DataFrame, recoveries: Collection[str]
) -> Iterator[MissingInput]:
    """`rows` are the reportable bookings of the events in `entries`."""
    for kind in BASEL:
        if unplaced := entries.filter(pl.col(kind).is_null())["event"].n_unique():
            own = rows.filter(pl.col(kind).is_null())[f"own_{kind}"].drop_nulls().unique().sort()
            labels = listing((f"'{label}'" for label in own), most=4)
            yield MissingInput(
                input=f"Basel's {kind.replace('_', ' ')}",
                effect=f"Only {_TOTALS[kind]} can hold {count(unplaced, 'event')}",
                remedy=f"Map {labels} under [returns.labels.{kind}]"
                if labels
                else f"Fill in a column {kind}",
            )
    for name, (words, effect) in _RECOVERIES.items():
        if name not in recoveries:
            remedy = f"Add a column {name}, with 0 where there is none"
            yield MissingInput(input=words, effect=effect, remedy=remedy)
    if stand_ins := rows["stand_in"].sum():
        yield MissingInput(
            input="accounting dates",
            effect=f"The date of discovery or occurrence decides the period of "
            f"{count(int(stand_ins), 'posting')}, and column 0020 of C 17.02 is empty for them",
            remedy="Add a column accounting_date",
        )
    undated = (pl.col("gross_loss") > 0) & (pl.col("recovery") + pl.col("insurance_recovery") != 0)
    if shared := rows.filter(undated).height:
        yield MissingInput(
            input="dates of recoveries",
            effect=f"A recovery on a loss's own row ({count(shared, 'row')}) takes the loss's "
            "date, and is not taken for a rapid one",
            remedy="Give each recovery a row of its own",
        )


def missing_details(losses: Sequence[LargeLoss]) -> Iterator[MissingInput]:
    for code, remedy in _DETAILS.items():
        title, field = LARGE_LOSS_COLUMNS[code]
        if blank := sum(getattr(loss, field) is None for loss in losses):
            effect = f"Column {code} of C 17.02 is empty for {count(blank, 'event')}"
            yield MissingInput(input=title.lower(), effect=effect, remedy=remedy)
