"""Basel II's basic indicator and standardised approaches, both on three years' gross income."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from opcap.core.arrays import Floats
from opcap.core.results import ResultWarning
from opcap.core.wording import amount, listing
from opcap.regulatory.formulas.financials import Financials, Unavailable
from opcap.regulatory.formulas.items import GROSS_INCOME
from opcap.regulatory.formulas.result import BasicIndicator, LineIncome, Standardised

# Lines that are rounded one by one may miss their total by this share of it.
_ROUNDING = 0.005


def basic_indicator(financials: Financials, years: Sequence[int], alpha: float) -> BasicIndicator:
    """Basel II's basic indicator approach, in money: alpha x the mean of the positive incomes."""
    income = np.array([_total_income(financials, year, years) for year in years])
    if not (income > 0).any():
        raise Unavailable(
            "no_positive_income",
            f"gross income was not positive in any of {listing(years)}. The supervisor then sets "
            "the charge under Pillar 2.",
        )
    return BasicIndicator(
        years=tuple(years),
        gross_income=income.tolist(),
        alpha=alpha,
        capital=alpha * income[income > 0].mean(),
    )


def standardised(
    financials: Financials, years: Sequence[int], betas: Mapping[str, float]
) -> Standardised:
    """Basel II's standardised approach, in money: the years' mean of max(0, sum beta x income)."""
    lines = _active_lines(financials, years)
    if not lines:
        raise Unavailable(
            "formula_not_filled", "the financials have no gross income by business line.", "note"
        )
    income = _income_by_line(financials, years)
    charges = np.maximum(np.array([betas[line] for line in lines]) @ income, 0.0)
    return Standardised(
        years=tuple(years),
        lines=tuple(
            LineIncome(business_line=line, beta=betas[line], gross_income=row.tolist())
            for line, row in zip(lines, income, strict=True)
        ),
        charges=charges.tolist(),
        capital=charges.mean(),
    )


def unreconciled(whole: BasicIndicator, by_line: Standardised) -> Iterator[ResultWarning]:
    """Basel II maps all gross income to the lines, so they must add up to the total."""
    sums = np.sum([line.gross_income for line in by_line.lines], axis=0)
    gaps = [
        f"{amount(lines)} against {amount(total)} in {year}"
        for year, total, lines in zip(whole.years, whole.gross_income, sums, strict=True)
        if abs(lines - total) > _ROUNDING * abs(total)
    ]
    if gaps:
        yield ResultWarning(
            code="gross_income_unreconciled",
            message=f"The business lines do not add up to total gross income: {listing(gaps)}. "
            "A line may be missing, which makes the Basel II standardised figure wrong.",
        )


def _active_lines(financials: Financials, years: Sequence[int]) -> list[str]:
    """A line that is blank throughout is a business that the bank is not in."""
    return [
        line
        for line in financials.business_lines()
        if any((GROSS_INCOME.name, line, year) in financials.amounts for year in years)
    ]


def _income_by_line(financials: Financials, years: Sequence[int]) -> Floats:
    lines = _active_lines(financials, years)
    financials.require((GROSS_INCOME, line, years) for line in lines)
    return np.array([financials.series(GROSS_INCOME, years, line) for line in lines])


def _total_income(financials: Financials, year: int, years: Sequence[int]) -> float:
    """The total as it is stated, or else the sum of the lines."""
    if (GROSS_INCOME.name, None, year) not in financials.amounts:
        if _active_lines(financials, years):
            return float(_income_by_line(financials, years)[:, years.index(year)].sum())
        financials.require([(GROSS_INCOME, None, years)])
    return financials.amounts[GROSS_INCOME.name, None, year]
