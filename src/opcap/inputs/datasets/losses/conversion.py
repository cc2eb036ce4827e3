"""A loss file's amounts to one reporting currency."""

from dataclasses import dataclass

import polars as pl

from opcap.core.results import ResultWarning
from opcap.core.text import fold, quoted
from opcap.core.wording import count, listing
from opcap.inputs.currencies import SHARED_SIGNS, currency_code
from opcap.inputs.datasets.losses.amounts import Amounts
from opcap.inputs.datasets.losses.rates import read_rates
from opcap.inputs.parsing.column import all_problems
from opcap.inputs.parsing.numbers import MONEY, currencies_of
from opcap.inputs.source import toml
from opcap.inputs.tables.table import Table
from opcap.settings.losses import LossSettings

# A monthly or yearly table that has not been brought up to date.
_STALE_DAYS = 400


@dataclass(frozen=True)
class Conversion:
    rows: pl.DataFrame  # with `currency` as delivered, and the amounts in the reporting currency
    currency: str | None
    understood: str | None
    problems: pl.DataFrame
    warnings: tuple[ResultWarning, ...] = ()


def convert(
    rows: pl.DataFrame,
    table: Table,
    header: str | None,
    read: Amounts,
    settings: LossSettings,
) -> Conversion:
    """Several currencies are never added up without a rate. `header` is the currency column."""
    source = table.source
    reporting = currency_code(settings.currency) if settings.currency else None
    amounts, (in_header, scale) = read.by_role, read.unit
    delivered, problems = _delivered(table, read, in_header or reporting)
    # A row whose cells are out of place has anything at all in its currency column.
    sound = ~table.lines.is_in(table.problems["line"].implode()) & rows["gross_loss"].is_not_null()
    warnings: list[ResultWarning] = []
    if not source.first_edition and 0 < 2 * delivered.filter(sound).count() < sound.sum():
        delivered, odd, warnings = _with_few_named(table, delivered, sound, in_header or reporting)
        problems = all_problems([problems, odd])
    present = sorted(delivered.filter(sound).drop_nulls().unique())
    if in_header and header and present not in ([], [in_header]):
        raise source.ambiguous(
            f"{quoted(amounts['gross_loss'].header)} says that its amounts are in {in_header}, but "
            f"{quoted(header)} gives {listing(present)}.",
            'columns.currency = ""',
            lead=f"If they are all in {in_header} already",
        )
    if in_header and not header:
        delivered = delivered.fill_null(in_header)
        present = sorted(delivered.filter(sound).drop_nulls().unique())
    present = present or ([in_header] if in_header else [])
    rows = rows.with_columns(currency=delivered)
    unit = f", in {scale} as the file has them" if scale else ""
    if len(present) <= 1 and (reporting is None or present in ([], [reporting])):
        only = reporting or next(iter(present), None)
        # A table of rates without a reporting currency still says which one it is.
        if settings.rates is None or reporting or not present:
            return Conversion(rows, only, only and f"{only}{unit}", problems, tuple(warnings))

    if settings.rates is None:
        lines = {code: table.lines.filter(delivered == code) for code in present}
        commonest, *_ = by_use = sorted(present, key=lambda code: -len(lines[code]))
        tally = [f"{code} ({count(len(at), 'row')})" for code, at in lines.items()]
        rarest = "".join(
            f". The first in {by_use[-1]} is {table.place} {x}" for x in lines[by_use[-1]][:1]
        )
        raise source.ambiguous(
            f"amounts are in {listing(tally)}"
            + (f", and the reporting currency is {reporting}" if reporting else "")
            + f"{rarest}. Different currencies need a rate table, with the columns currency and "
            "rate.",
            f'currency = {toml(reporting or commonest)}\nrates = "rates.csv"',
            *['columns.currency = ""'] * bool(header),
        )
    rates = read_rates(settings.rates, settings.rates_format, str(source.section))
    reporting = _reporting_currency(table, rates, present, reporting, settings.rates.name)
    if len(present) == 1:
        rows = rows.with_columns(pl.col("currency").fill_null(present[0]))
    rows = _with_rates(rows, rates, reporting)
    if rows["rate"].has_nulls():
        problems = all_problems([problems, _unconverted(rows.filter(sound))])
    stale = rows.filter((pl.col("date") - pl.col("start")).dt.total_days() > _STALE_DAYS)
    message = (
        f"{count(stale.height, 'row')} use a rate from {settings.rates.name} that is over a year "
        "older than the loss. Bring the rates up to date."
    )
    # Showing a rate lets the user see one that is upside down.
    used = rows.filter(pl.col("currency") != reporting).drop_nulls("rate").sort("date", "line")
    latest = used.unique("currency", keep="last").sort("currency").select("currency", "rate")
    shown = [f"1 {code} = {rate.normalize():f} {reporting}" for code, rate in latest.rows()]
    how = f"; converted by {settings.rates.name}, lately {listing(shown)}" if shown else ""
    converted = [(pl.col(x) * pl.col("rate")).cast(MONEY, strict=False) for x in amounts]
    return Conversion(
        rows.with_columns(converted).drop("rate", "start"),
        reporting,
        f"{reporting}{unit}{how}",
        problems,
        (*warnings, *[source.warning("stale_rates", message)] * bool(stale.height)),
    )


def _with_few_named(
    table: Table, delivered: pl.Series, sound: pl.Series, default: str | None
) -> tuple[pl.Series, pl.DataFrame, list[ResultWarning]]:
    """Where most rows name no currency, the few that do are the exceptions, and not the rule."""
    source, named = table.source, delivered.is_not_null() & sound
    codes, none = delivered.filter(named).unique().to_list(), all_problems([])
    if default:
        return delivered.fill_null(default), none, []
    if len(codes) > 1:
        return delivered, none, []
    where, choice = table.where(table.lines.filter(named)), f"currency = {toml(codes[0])}"
    if 5 * named.sum() > sound.sum():
        question = f"{where}: in {codes[0]}. The others name no currency, and are taken to be too."
        return delivered, none, [source.open_choice("currency_assumed", question, choice)]
    reason = (
        f"it is in {codes[0]}, but most rows name no currency; set currency, and if that is "
        f"another one rates, under [{source.section}]"
    )
    odd = (
        table.lines.filter(named)
        .to_frame()
        .with_columns(column=pl.lit("gross_loss"), reason=pl.lit(reason))
    )
    question = f"{where}: in {codes[0]}, which need not be the currency of the others."
    warning = source.open_choice("currency_odd", question, choice, lead="If it is")
    return delivered.clear(len(delivered)), odd, [warning]


def _delivered(
    table: Table, amounts: Amounts, default: str | None
) -> tuple[pl.Series, pl.DataFrame]:
    """Each row's currency, from its own column or from the signs beside its amounts."""
    delivered = pl.repeat(None, len(table.lines), dtype=pl.String, eager=True)
    if amounts.currencies is not None:
        delivered = amounts.currencies
    stated = delivered.is_not_null()
    problems = []
    for role, numbers in amounts.by_role.items():
        written = numbers.signs.drop_nulls().unique().to_list()
        if not written:
            continue
        shared = [sign for sign in written if fold(sign) in SHARED_SIGNS]
        signs = currencies_of(numbers.signs).set(
            numbers.signs.is_in(shared).fill_null(False) & stated, None
        )
        if len(written) == 1 and shared and default in SHARED_SIGNS[fold(shared[0])]:
            signs = signs.set(signs.is_not_null(), default)
        delivered = delivered.fill_null(signs)
        clash = ((signs != delivered) & (numbers.values != 0)).fill_null(False)
        causes = ("is not in the row's currency, " + delivered).set(~clash, None)
        problems.append(
            table.column(numbers.header).problems(causes).with_columns(column=pl.lit(role))
        )
    return delivered, all_problems(problems)


def _reporting_currency(
    table: Table, rates: pl.DataFrame, present: list[str], given: str | None, name: str
) -> str:
    """The one that is set, else the one whose rate is 1, else the only one without a rate."""
    source = table.source
    listed = set(rates["currency"])
    at_par = sorted(listed - set(rates.filter(pl.col("rate") != 1)["currency"]))
    implied = at_par or [code for code in present if code not in listed]
    if given is None and len(implied) != 1:
        raise source.ambiguous(
            f"it is not clear which currency the rates in {name} convert to.",
            *(f"currency = {toml(code)}" for code in implied or ["EUR"]),
        )
    reporting = given or implied[0]
    if reporting in listed and reporting not in at_par:
        raise source.error(
            f"{name} gives the reporting currency, {reporting}, a rate other than 1. Each rate "
            f"must be the number of {reporting} for one unit of its currency."
        )
    if lacking := [code for code in present if code not in {*listed, reporting}]:
        raise source.error(f"{name} has no rate for {listing(map(quoted, lacking))}. Add one.")
    return reporting


def _with_rates(rows: pl.DataFrame, rates: pl.DataFrame, reporting: str) -> pl.DataFrame:
    """Each row with the latest rate on or before its date."""
    rates = rates.filter(pl.col("currency") != reporting)
    if rates["start"].has_nulls():
        rows = rows.join(rates, on="currency", how="left", maintain_order="left")
    else:
        rows = rows.sort("date").join_asof(
            rates, left_on="date", right_on="start", by="currency", check_sortedness=False
        )
    rate = pl.when(pl.col("currency") == reporting).then(1).otherwise("rate")
    return rows.sort("line").with_columns(rate=rate.cast(rates["rate"].dtype))


def _unconverted(rows: pl.DataFrame) -> pl.DataFrame:
    reason = (
        pl.when(pl.col("currency").is_null())
        .then(pl.lit("the currency is missing, and the file has several"))
        .when(pl.col("date").is_null())
        .then(pl.format("there is no date by which to choose a rate for {}", "currency"))
        .otherwise(pl.format("there is no rate for {} on or before {}", "currency", "date"))
    )
    unconverted = rows.filter(pl.col("rate").is_null())
    return unconverted.select("line", column=pl.lit("gross_loss"), reason=reason)
