"""A total's allocation to cells, business lines and event types, and the return on it."""

import math
from collections.abc import Mapping, Sequence

from opcap.core.results import finite
from opcap.lda.capital.firm import Firm, Outcome
from opcap.lda.capital.results import Allocation, Part, Raroc

UNLABELLED = "(none)"
_CLEAR = 3.0  # standard errors by which an unexpected loss must stand above 0


def allocate(firm: Firm, outcome: Outcome) -> Allocation:
    """Euler allocation, in money: a cell's part is E[its loss | total = VaR] (Tasche 2008)."""

    def parts(labels: Sequence[str | None]) -> tuple[Part, ...]:
        groups: dict[str, list[int]] = {}
        for place, label in enumerate(labels):
            groups.setdefault(label or UNLABELLED, []).append(place)
        return tuple(part(name, places) for name, places in groups.items())

    def part(name: str, places: list[int]) -> Part:
        capital, whole = math.fsum(outcome.capital.parts[places]), outcome.capital.amount
        return Part(
            name=name,
            expected_loss=finite(math.fsum(firm.expected[places])),
            var=math.fsum(outcome.gross.var_parts[places]),
            var_standard_error=firm.gross.standard_error_of_part(outcome.gross, places),
            capital=finite(capital),
            share=capital / whole if 0 < whole < math.inf else None,
        )

    return Allocation(
        cells=parts(firm.names),
        business_lines=parts([plan.business_line for plan in firm.plans]),
        event_types=parts([plan.event_type for plan in firm.plans]),
    )


def risk_adjusted_returns(
    firm: Firm, headline: Outcome, lines: Sequence[Part], line_income: Mapping[str, float]
) -> tuple[Raroc, ...]:
    """RAROC = (income - expected loss) / (VaR - expected loss), as in study C.

    The firm's, where its income is given or every line's is, and then each line's.
    """
    rows = [
        _raroc(x.name, line_income[x.name], x.expected_loss, x.var, x.var_standard_error)
        for x in lines
        if x.name in line_income
    ]
    income, tail = firm.settings.income, headline.gross.tail
    if income is None and rows and len(rows) == sum(line.name != UNLABELLED for line in lines):
        income = math.fsum(line_income.values())
    if income is not None:
        expected = finite(firm.expected_loss)
        rows.insert(0, _raroc(None, income, expected, tail.var, tail.var_standard_error))
    return tuple(rows)


def _raroc(
    line: str | None, income: float, expected: float | None, var: float, error: float | None
) -> Raroc:
    raroc = reason = None
    if expected is None:
        reason = "its expected loss is infinite"
    elif abs(var - expected) < _CLEAR * (error or 0):
        reason = "its unexpected loss is lost in the simulation's error"
    elif var <= expected:
        reason = "its part of VaR is not above its expected loss"
    else:
        raroc = (income - expected) / (var - expected)
    unexpected = None if expected is None else var - expected
    return Raroc(
        business_line=line,
        income=income,
        expected_loss=expected,
        unexpected_loss=unexpected,
        unexpected_loss_standard_error=None if expected is None else error,
        raroc=raroc,
        raroc_standard_error=abs(raroc) * error / unexpected
        if raroc and unexpected and error
        else None,
        reason=reason,
    )
