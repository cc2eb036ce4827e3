"""Capital beside figures that need no model, and whether it is plausible against them."""

import polars as pl

from opcap.core.results import ResultWarning
from opcap.core.wording import amount
from opcap.regulatory.formulas.result import TITLES, FormulaResult
from opcap.review.results import Benchmark, WhatIf

# The least and the most that capital can plausibly be, as a multiple of each.
_PLAUSIBLE = {"worst_year": (1, 300), "largest_loss": (1, None), "gross_income": (None, 1)}
_BESIDE_A_FORMULA = (0.1, 10)


def benchmarks(
    capital: float | None,
    events: pl.DataFrame | None,
    formulas: FormulaResult | None,
    alpha: float,
    other_method: WhatIf | None,
) -> tuple[Benchmark, ...]:
    """`alpha` is the basic indicator's share of gross income."""
    rows: list[tuple[str, str, float | None]] = []
    if other_method:
        rows.append((other_method.name, other_method.label, other_method.capital))
    if formulas:
        rows += [(name, title, getattr(formulas, name)) for name, title in TITLES.items()]
    if events is not None:
        years = events.sort("amount").group_by(year=pl.col("month") // 12).agg(pl.sum("amount"))
        year, total = years.sort("amount", "year").row(-1)
        rows.append(("worst_year", f"The worst year's losses ({year})", total))
        rows.append(("largest_loss", "The largest loss", events["amount"].to_numpy().max()))
    if formulas and formulas.basic_indicator:
        rows.append(("gross_income", "A year's gross income", formulas.basic_indicator / alpha))
    return tuple(
        Benchmark(name=name, label=label, amount=x, ratio=capital / x if capital and x else None)
        for name, label, x in rows
        if x is not None
    )


def implausible(
    found: tuple[Benchmark, ...], applies: str | None, confidence: float
) -> list[ResultWarning]:
    """`applies` names the standard formula that the firm reports."""
    warnings = []
    for each in found:
        limits = _BESIDE_A_FORMULA if each.name == applies else _PLAUSIBLE.get(each.name)
        if not (limits and each.ratio):
            continue
        # At a low confidence, ordinary years exceed capital.
        low = limits[0] and each.ratio < limits[0] and confidence >= 0.995
        high = limits[1] and each.ratio > limits[1]
        if low or high:
            advice = (
                "Check the units, any cap, insurance and exclusions, and whether losses are "
                "missing."
                if low
                else "Check the units, and the tail of the cells that take the most capital."
            )
            name = each.label if each.name == applies else each.label[0].lower() + each.label[1:]
            message = (
                f"Capital is {'only ' * bool(low)}{amount(each.ratio, 2)} times {name}, "
                f"{amount(each.amount)}. {advice}"
            )
            warnings.append(ResultWarning(code="capital_implausible", message=message))
    return warnings
