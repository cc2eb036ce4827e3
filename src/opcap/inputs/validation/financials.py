"""A firm's financials, read and validated."""

from pathlib import Path

import polars as pl

from opcap.core.wording import count, listing
from opcap.inputs.datasets.financials import read_financials
from opcap.inputs.parsing.date_forms import JALALI_YEARS
from opcap.inputs.validation.accounting import account
from opcap.inputs.validation.checked import Checked
from opcap.inputs.validation.suites import run_suite
from opcap.regulatory.formulas.items import ITEMS
from opcap.settings.formulas import FormulaSettings


def load_financials(path: Path, settings: FormulaSettings) -> Checked:
    """`rows` has line, year, item, business_line and amount, in whole units of the currency.

    Every amount goes straight into capital, so one bad row rejects the file.
    """
    read = read_financials(Path(path), settings)
    source, rows, warnings = read.table.source, read.rows, list(read.warnings)

    expenses = rows.filter(_has_sign("expense"), pl.col("amount") != 0)["amount"]
    if len(expenses) and (expenses < 0).all():
        flipped = pl.when(_has_sign("expense")).then(-pl.col("amount")).otherwise("amount")
        rows = rows.with_columns(amount=flipped)
        message = "every expense is negative, as in an income statement, so their sizes are used."
        warnings.append(source.warning("expenses_negative", message, "note"))

    entry = pl.concat_str("item", "business_line", "year", separator=", ", ignore_nulls=True)
    for_rules = rows.with_columns(
        entry=pl.when(pl.col("item").is_not_null()).then(entry),
        positive_amount=pl.when(_has_sign("positive")).then("amount"),
        expense_amount=pl.when(_has_sign("expense")).then("amount"),
    )
    unit = read.denomination.unit
    checked = account(
        read.table,
        rows,
        run_suite("financials", for_rules),
        columns=read.columns,
        limit=0,
        problems=[read.problems],
        understood={"unit": f"{unit.normalize():,f}"} if unit else {},
        warnings=warnings,
    )
    rejection = _fault(checked, read.table.place)
    rejection = rejection and f"{source.path.name}: {rejection}"
    return checked.reporting(currency=read.denomination.currency, rejection=rejection)


def _has_sign(sign: str) -> pl.Expr:
    return pl.col("item").is_in([item.name for item in ITEMS.values() if item.sign == sign])


def _fault(checked: Checked, place: str) -> str | None:
    if failed := checked.quarantined.select("line", "reason").rows():
        lines = [f"\n  {place} {line}: {reason}" for line, reason in failed[:10]]
        return f"{count(len(failed), 'row')} cannot be used. Correct or remove:{''.join(lines)}"
    if checked.rows.is_empty():
        return "it holds no amounts. Fill in the items of the formulas that you need."
    years = checked.rows["year"].unique().sort().to_list()
    if years[0] < JALALI_YEARS.stop <= years[-1]:
        return f"Jalali and Gregorian years are mixed: {listing(years)}. Use one calendar."
    return None
