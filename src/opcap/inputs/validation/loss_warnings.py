"""What is odd about accepted postings, though no rule forbids it."""

import re
from collections.abc import Iterator
from itertools import takewhile

import polars as pl

from opcap.core.basel import BUSINESS_LINES, CORPORATE_ITEMS, EVENT_TYPES
from opcap.core.results import ResultWarning
from opcap.core.text import fold, quoted
from opcap.core.wording import count, listing, suggestion
from opcap.inputs.parsing.numbers import MULTIPLE_OF
from opcap.inputs.tables.table import Table
from opcap.inputs.tables.units import MULTIPLES
from opcap.inputs.validation.checked import Checked
from opcap.settings.losses import LossSettings

_GAP = "[.,'’ ٬]"
_NUMBER_AND_WORD = (
    rf"(\d+(?:{_GAP}\d\d(?={_GAP}\d{{3}})|{_GAP}\d{{3}}(?!\d))*)(?:[.,](\d+))?\s*([^\W\d]*)"
)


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
            where = table.where(rows["line"])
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
        own = sorted(set(accepted[kind].drop_nulls().unique()) - {*basel, CORPORATE_ITEMS})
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
            "are not modelled."
        )
        yield table.source.open_choice(
            "mostly_negative",
            message,
            "negative_losses = true",
            lead="If a minus sign marks a loss",
            level="critical",
        )


def largest_is_unread(
    checked: Checked,
    read: pl.DataFrame,
    table: Table,
    headers: dict[str, str],
    settings: LossSettings,
    scale: str | None,
) -> str | None:
    """Why the file is rejected, if a quarantined amount seems by its digits to be the largest.

    The limit on the quarantined share cannot see such a row, yet it would set the capital. A limit
    that the user has raised above the row's apparent share lets it pass.
    """
    slid = pl.col("line").is_in(table.problems["line"].implode())
    unread = read.filter(pl.col("original_amount").is_null() | slid)
    accepted = checked.rows
    if unread.is_empty() or accepted.is_empty():
        return None
    gross = accepted["gross_loss"].cast(pl.Float64)
    rates = (
        accepted.filter(pl.col("original_amount") != 0)
        .group_by("currency")
        .agg(
            (
                pl.col("gross_loss").cast(pl.Float64) / pl.col("original_amount").cast(pl.Float64)
            ).median()
        )
    )
    rate = {} if "original_amount" in headers else dict(rates.rows())
    # A comma without quotes puts the rest of an amount in the next cells.
    at = table.headers.index(headers["gross_loss"])
    cells = table.cells[:, at : at + (4 if table.grid.delimiter == "," else 1)]
    rows = cells.filter(table.lines.is_in(unread["line"].implode())).rows()
    sizes = [
        (_apparent_size(text, MULTIPLES[scale or "units"]) * rate.get(currency, 1), line, text)
        for (line, currency), row in zip(
            unread.select("line", "currency").rows(), rows, strict=True
        )
        if (text := _rejoined(row))
    ]
    size, line, text = max(sizes, default=(0, 0, ""))
    limit, share = settings.quarantine_limit, size / (size + float(gross.abs().sum()) or 1)
    raised = limit > LossSettings.model_fields["quarantine_limit"].default
    if (gross >= size).any() or (raised and share <= limit):
        return None
    return (
        f"{table.source.path.name}: {table.place} {line} is quarantined, but its amount, "
        f"{quoted(text)}, looks like the largest loss of all. Correct it. "
        + table.source.fix(
            f"quarantine_limit above {max(share, limit):.2f}", lead="To go on without it"
        )
    )


def _rejoined(row: tuple[str | None, ...]) -> str:
    parts = [row[0] or ""]
    if re.fullmatch(r"\D{0,4}\d{1,3}", parts[0]):
        parts += takewhile(re.compile(r"\d{3}(?:\.\d+)?").fullmatch, (x or "" for x in row[1:]))
    return ",".join(parts)


def _apparent_size(text: str, unit: int) -> float:
    """The largest number in a text such as 'approx. 12,5 Mio' or '1-2m', in the file's unit."""
    text = re.sub(r"\b\d{1,4}([-/.])\d\d?\1\d{2,4}\b", " ", fold(text[:100]))  # a date
    sizes = [0.0]
    for whole, decimals, word in re.findall(_NUMBER_AND_WORD, text):
        size = float(re.sub(r"\D", "", whole) + "." + decimals)
        multiple = MULTIPLE_OF.get(
            word, 10**6 if word.startswith("mil") else 10**7 if word == "cr" else 0
        )
        sizes.append(size * multiple / unit if multiple else size)
    return max(sizes)
