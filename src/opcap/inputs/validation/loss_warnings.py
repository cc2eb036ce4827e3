"""What is odd about accepted postings, though no rule forbids it."""

from collections.abc import Iterator

import polars as pl

from opcap.core.basel import BUSINESS_LINES, EVENT_TYPES
from opcap.core.results import ResultWarning
from opcap.core.text import quoted
from opcap.core.wording import count, listing, suggestion
from opcap.inputs.tables.table import Table


def warnings_for(
    accepted: pl.DataFrame,
    read: pl.DataFrame,
    table: Table,
    headers: dict[str, str],
    appending: bool,
) -> Iterator[ResultWarning]:
    """`read` holds the quarantined rows as well."""

    def about(
        rows: pl.DataFrame, code: str, what: str, *, note: bool = False
    ) -> Iterator[ResultWarning]:
        if rows.height:
            first = listing(rows["line"].head(5).to_list() + ["others"] * (rows.height > 5))
            where = f"{count(rows.height, 'row')} ({table.place}{'s' * (rows.height > 1)} {first})"
            yield table.source.warning(code, f"{where}: {what}", "note" if note else "warning")

    has_id = pl.col("event_id").is_not_null()
    recovered = pl.col("recovery") + pl.col("insurance_recovery")
    excess = accepted.filter(recovered > 0, recovered > pl.col("gross_loss"))
    if "event_id" in headers:
        shared = accepted.filter(has_id, pl.col("event_id").is_duplicated())
        yield from about(
            accepted.filter(~has_id), "ids_missing", "no id, so each is its own loss.", note=True
        )
        held = read.join(accepted, on="line", how="anti")["event_id"].drop_nulls()
        yield from about(
            accepted.filter(pl.col("event_id").is_in(held.implode())),
            "events_incomplete",
            "another posting of the same event is quarantined, so the event's size may be wrong.",
        )
        covered = shared.filter((pl.col("gross_loss") - recovered).sum().over("event_id") >= 0)
        excess = excess.join(covered, on="line", how="anti")
        ids = table.column(headers["event_id"])
        rounded = table.lines.filter(ids.stored_numbers & (ids.cells.str.len_chars() > 15))
        yield from about(
            shared.filter(pl.col("line").is_in(rounded.implode())),
            "ids_rounded",
            "the id is a number of over 15 digits, which a spreadsheet rounds, so different "
            "events may have been joined. Save the ids as text.",
        )
    elif accepted["date"].count():
        repeats = accepted.filter(~pl.struct(pl.exclude("line", "other")).is_first_distinct())
        if repeats.height > max(10, 0.3 * accepted.height):
            what = "the same as an earlier row, and each is counted. Was an export pasted twice?"
            yield from about(repeats, "identical_postings", what)
    if appending:  # labels and sizes are those of the whole events, which are elsewhere
        return
    yield from about(excess, "recovery_exceeds_loss", "more is recovered than was lost.")

    for kind, basel in (("business_line", BUSINESS_LINES), ("event_type", EVENT_TYPES)):
        if kind not in headers or not accepted[kind].count():
            continue
        header = quoted(headers[kind])
        blank = accepted.filter(pl.col(kind).is_null())
        blank = (
            blank.join(accepted.drop_nulls(kind), on="event_id", how="anti")
            if blank.height
            else blank
        )
        yield from about(blank, "labels_missing", f"{header} is blank, which makes a cell apart.")
        own = sorted(set(accepted[kind].drop_nulls().unique()) - set(basel))
        if own and accepted[kind].is_in(basel).sum() > accepted.height / 2:
            hint = suggestion(own[0], basel)
            message = (
                f"most labels in {header} are Basel's, but not {listing(map(quoted, own))}; each "
                f"makes cells of its own. {hint + ' ' if hint.startswith('Did') else ''}"
                f"To merge one, map it under [{table.source.section}.labels.{kind}]."
            )
            yield table.source.warning("labels_not_basel", message)

    if len(shown := table.grid.currency_formats) > 1 and "currency" not in headers:
        message = (
            f"the workbook formats numbers as {listing(shown)}. Formats are not read, so all "
            "losses count as one currency. If they differ, add a column 'currency' and rates."
        )
        yield table.source.warning("currency_formats", message)

    negative, positive = (accepted["gross_loss"] < 0).sum(), (accepted["gross_loss"] > 0).sum()
    if negative > positive:
        message = (
            f"{negative:,} of {count(accepted.height, 'amount')} are negative, and negative losses "
            "are not modelled. "
            + table.source.fix("negative_losses = true", lead="If a minus sign marks a loss")
        )
        yield table.source.warning("mostly_negative", message, "critical")
