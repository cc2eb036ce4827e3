"""A posting's gross loss and recoveries, in one scale and each in its own place."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import polars as pl

from opcap.core.results import ResultWarning
from opcap.core.text import quoted, without_placeholders
from opcap.core.wording import count
from opcap.inputs.currencies import currency_code
from opcap.inputs.datasets.losses.entries import entry_roles
from opcap.inputs.datasets.losses.local_amounts import is_converted
from opcap.inputs.datasets.losses.names import MONEY_ROLES
from opcap.inputs.datasets.losses.qualifiers import header_unit, is_local
from opcap.inputs.parsing.column import mapped
from opcap.inputs.parsing.numbers import MONEY, Numbers
from opcap.inputs.tables.table import Table
from opcap.inputs.tables.units import MULTIPLES, Unit, cell_unit
from opcap.settings.losses import LossSettings

# Far above a bank's worst loss in rials, and low enough for millions of them to add up exactly.
_LARGEST_AMOUNT = 1e19


@dataclass
class Amounts:
    by_role: dict[str, Numbers]  # whose `values` are exact
    unit: Unit  # what the file states for all rows
    currencies: pl.Series | None = None  # each row's, where a column gives it
    original: pl.Series | None = None  # the gross loss in its local currency, where both are given
    original_currencies: pl.Series | None = None
    understood: dict[str, str] = field(default_factory=dict)
    warnings: list[ResultWarning] = field(default_factory=list)


def read_amounts(
    table: Table, headers: Mapping[str, str], settings: LossSettings, gross: Numbers | None = None
) -> Amounts:
    """`gross` is the table's gross loss, where that has been parsed already."""
    later = not table.source.first_edition
    gross = gross or table.numbers(headers["gross_loss"], money=later)
    if settings.negative_losses:
        understood = f"{gross.understood}; signs reversed, as set"
        gross = replace(gross, exact=-gross.exact, understood=understood)
    by_role = {"gross_loss": gross}
    for role in (role for role in MONEY_ROLES[1:] if role in headers):
        numbers = table.numbers(headers[role], money=later)
        # A recovery is a credit by its nature.
        exact = _select(
            pl.when(numbers.credits.is_null()).then(numbers.exact).otherwise(-numbers.exact)
        )
        by_role[role] = replace(numbers, exact=exact)
    amounts = Amounts(
        {role: _as_money(numbers, table) for role, numbers in by_role.items()},
        header_unit(table, headers["gross_loss"]),
        _currencies(table, headers.get("currency")),
    )
    if later:
        _doubt_crores(amounts, table, settings)
        _find_scale(amounts, table, headers, settings)
        if headers.keys() & {"original_amount", "original_currency"}:
            _with_original(amounts, table, headers, settings)
        if "entry_type" in headers:
            _move_recoveries(amounts, table, headers["entry_type"])
    return amounts


def _select(expression: pl.Expr) -> pl.Series:
    return pl.select(expression.cast(MONEY, strict=False)).to_series()


def _as_money(numbers: Numbers, table: Table) -> Numbers:
    huge = (numbers.values.abs() >= _LARGEST_AMOUNT).fill_null(False)
    cause = (
        pl.when(numbers.percent)
        .then(pl.lit("is a percentage, not an amount"))
        .when(huge)
        .then(pl.lit("is too large to be an amount of money"))
    )
    causes = pl.select(cause).to_series()
    problems = pl.concat([numbers.problems, table.column(numbers.header).problems(causes)])
    return replace(
        numbers, values=_select(pl.when(causes.is_null()).then(numbers.exact)), problems=problems
    )


def _currencies(table: Table, header: str | None) -> pl.Series | None:
    if header is None:
        return None
    cells = without_placeholders(table.cells[header])
    return mapped(cells, {x: currency_code(x) for x in cells.drop_nulls().unique()}, pl.String)


def _doubt_crores(amounts: Amounts, table: Table, settings: LossSettings) -> None:
    """In rupees `5 Cr` may be five crores. It is a credit only where some amount is a debit."""
    credits = pl.concat([numbers.credits for numbers in amounts.by_role.values()])
    if not (credits.any() and credits.all()):
        return
    title = Unit() if settings.scale else table.title_unit()[0]
    stated = amounts.unit.currency or title.currency or settings.currency
    currency = pl.coalesce(pl.lit(amounts.currencies), pl.lit(stated, pl.String))
    for role, numbers in amounts.by_role.items():
        doubted = pl.lit(numbers.credits) & (currency.str.to_uppercase() == "INR")
        cause = pl.lit("may be a credit or crores; write 'crore', or a minus sign")
        causes = pl.select(pl.when(doubted).then(cause)).to_series()
        amounts.by_role[role] = replace(
            numbers,
            values=_select(pl.when(causes.is_null()).then(numbers.values)),
            problems=pl.concat([numbers.problems, table.column(numbers.header).problems(causes)]),
        )


def _find_scale(
    amounts: Amounts, table: Table, headers: Mapping[str, str], settings: LossSettings
) -> None:
    """One scale is kept. Rows that differ in theirs are brought to whole units."""
    source, gross = table.source, amounts.by_role["gross_loss"]
    title, text = (Unit(), "") if settings.scale else table.title_unit()
    stated: dict[str | None, str] = {title.scale: quoted(text)}
    for role in (role for role in MONEY_ROLES if role in headers):
        stated.setdefault(header_unit(table, headers[role]).scale, quoted(headers[role]))
    by_row = _row_multiples(amounts, table, headers["unit"]) if "unit" in headers else None
    if by_row is not None and by_row.drop_nulls().n_unique() == 1 and not by_row.has_nulls():
        stated[next(name for name, n in MULTIPLES.items() if n == by_row[0])] = quoted(
            headers["unit"]
        )
        by_row = None
    stated.pop(None, None)
    if settings.scale:
        stated = {settings.scale: "the settings"}
    if len(stated) > 1:
        versions = " and ".join(f"in {scale} by {where}" for scale, where in stated.items())
        raise source.ambiguous(f"the amounts are {versions}.", *(f'scale = "{x}"' for x in stated))
    scale, where = next(iter(stated.items()), (None, ""))
    if by_row is not None:
        by_row = by_row.fill_null(MULTIPLES[scale or "units"])
        scale, where = None, f"{quoted(headers['unit'])}, row by row"
    if where:
        amounts.understood["unit"] = f"{scale or 'whole units'}, by {where}"
    scale = None if scale == "units" else scale
    currency = amounts.unit.currency
    if amounts.currencies is None and not gross.signs.count():
        currency = currency or title.currency
    amounts.unit = Unit(currency, scale)

    for role, numbers in amounts.by_role.items():
        # 1.2m says its own size, whatever the unit of its column or row.
        own, values = numbers.multiples.is_not_null(), pl.lit(numbers.values)
        if by_row is not None or own.any():
            plain = (
                values
                if by_row is None
                else pl.when(values.abs() < _LARGEST_AMOUNT / by_row).then(values) * by_row
            )
            values = pl.when(own).then(values / MULTIPLES[scale or "units"]).otherwise(plain)
            amounts.by_role[role] = replace(numbers, values=_select(values))
        shorthand = (own | numbers.credits.fill_null(False)) & numbers.values.is_not_null()
        if shorthand.any():
            value = amounts.by_role[role].values.filter(shorthand)[0]
            message = (
                f"{quoted(numbers.header)} has shorthand on {count(int(shorthand.sum()), 'row')}: "
                f"{table.column(numbers.header).example(shorthand)} is read as "
                f"{value.normalize():,f}."
            )
            amounts.warnings.append(source.warning("amount_shorthand", message, "note"))


def _row_multiples(amounts: Amounts, table: Table, header: str) -> pl.Series:
    """Each row's multiple, and null where its cell is blank."""
    column, gross = table.column(header), amounts.by_role["gross_loss"]
    cells = without_placeholders(column.cells)
    units = {cell: unit for cell in cells.drop_nulls().unique() if (unit := cell_unit(cell))}
    multiples = mapped(
        cells, {x: MULTIPLES[unit.scale or "units"] for x, unit in units.items()}, pl.Int64
    )
    if (unread := cells.is_not_null() & multiples.is_null()).any():
        causes = pl.select(
            pl.when(unread).then(pl.lit("is no unit, such as thousands"))
        ).to_series()
        amounts.by_role["gross_loss"] = replace(
            gross,
            values=_select(pl.when(~unread).then(gross.values)),
            problems=pl.concat([gross.problems, column.problems(causes)]),
        )
    if (blank := cells.is_null() & gross.values.is_not_null() & gross.multiples.is_null()).any():
        message = (
            f"{table.where(table.lines.filter(blank))}: {quoted(header)} is blank, so the amount "
            "is taken as it stands. If it has a unit, fill that in."
        )
        amounts.warnings.append(table.source.warning("scale_assumed", message))
    if amounts.currencies is None and any(unit.currency for unit in units.values()):
        amounts.currencies = mapped(
            cells, {x: unit.currency for x, unit in units.items()}, pl.String
        )
    return multiples


def _with_original(
    amounts: Amounts, table: Table, headers: Mapping[str, str], settings: LossSettings
) -> None:
    """The file has converted its losses. A recovery that it has not takes its loss's rate."""
    currencies = amounts.original_currencies = _currencies(table, headers.get("original_currency"))
    if "original_amount" not in headers:
        amounts.original_currencies = None  # the amount in that currency is not known
        return
    gross = amounts.by_role["gross_loss"]
    local = _as_money(table.numbers(headers["original_amount"], money=True), table).values
    amounts.original = local = -local if settings.negative_losses else local
    if currencies is not None:
        at_par = currencies.filter(gross.values == local).drop_nulls()
        if amounts.unit.currency is None and amounts.currencies is None and at_par.n_unique() == 1:
            amounts.unit = amounts.unit._replace(currency=at_par[0])
        # The converted amount is often left blank where there was nothing to convert.
        home = (currencies == (amounts.unit.currency or "")) & table.cells[gross.header].is_null()
        if (
            header_unit(table, headers["original_amount"]).scale
            == header_unit(table, gross.header).scale
        ):
            gross = replace(
                gross, values=_select(pl.when(home).then(local).otherwise(gross.values))
            )
            amounts.by_role["gross_loss"] = gross
    rate = (gross.values.cast(pl.Float64) / local.cast(pl.Float64)).fill_nan(None)
    rate = rate.set(rate.is_infinite().fill_null(False), None)
    if currencies is not None:
        rate = rate.set(
            (rate.is_null() & (currencies == (amounts.unit.currency or ""))).fill_null(False), 1
        )
    for role in MONEY_ROLES[1:]:
        numbers = amounts.by_role.get(role)
        if numbers is None or is_converted(table, numbers.header, headers):
            continue
        foreign = ((numbers.values != 0) & (rate != 1).fill_null(True)).fill_null(False)
        converted = (numbers.values.cast(pl.Float64) * rate).round(6)
        cause = pl.when(foreign & rate.is_null()).then(
            pl.lit("has no loss beside it to give its rate")
        )
        amounts.by_role[role] = replace(
            numbers,
            values=_select(
                pl.when(foreign).then(_select(pl.lit(converted))).otherwise(numbers.values)
            ),
            problems=pl.concat(
                [
                    numbers.problems,
                    table.column(numbers.header).problems(pl.select(cause).to_series()),
                ]
            ),
            signs=numbers.signs.clear(len(foreign)),
        )
        if foreign.any() and not is_local(table.full[numbers.header]):
            message = (
                f"{quoted(numbers.header)} is taken to be in each row's local currency, and is "
                "converted at the rate of its loss. If it is converted already, say so in its "
                f"header, as {quoted(gross.header)} does."
            )
            amounts.warnings.append(table.source.warning("currency_assumed", message))


def _move_recoveries(amounts: Amounts, table: Table, header: str) -> None:
    """A row whose type is a recovery has its amount in the column of the losses."""
    roles, gross = entry_roles(table, header), amounts.by_role["gross_loss"]
    moved = roles.is_not_null() & gross.values.is_not_null()
    if not moved.any():
        return
    # Some books write a recovery with a minus sign. One against the habit reverses another.
    sizes = gross.values.filter(moved)
    size = pl.lit(gross.values) * (-1 if (sizes < 0).sum() > (sizes > 0).sum() else 1)
    for role in roles.filter(moved).unique().sort():
        how = f"the rows that {quoted(header)} marks so"
        blank = replace(
            gross,
            values=gross.values.clear(len(moved)),
            problems=gross.problems.clear(),
            warnings=(),
            understood=how,
        )
        numbers = amounts.by_role.get(role, blank)
        own = pl.lit(numbers.values).fill_null(0)
        both = pl.when(own.abs() == size.abs()).then(own).otherwise(own + size)
        values = pl.when(moved & (roles == role)).then(both).otherwise(numbers.values)
        amounts.by_role[role] = replace(numbers, values=_select(values))
    nothing = pl.when(moved).then(0)
    amounts.by_role["gross_loss"] = replace(gross, values=_select(nothing.otherwise(gross.values)))
    if amounts.original is not None:
        amounts.original = _select(nothing.otherwise(amounts.original))
    amounts.warnings.append(
        table.source.open_choice(
            "recoveries_by_type",
            f"{table.where(table.lines.filter(moved))}: read as a recovery and not a loss, since "
            f"{quoted(header)} says {quoted(table.cells[header].filter(moved)[0])}.",
            'columns.entry_type = ""',
            lead="If they are losses",
            level="note",
        )
    )
