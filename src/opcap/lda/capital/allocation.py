"""A total's allocation to cells, business lines and event types, and the return on it."""

import math
from collections.abc import Mapping, Sequence

from opcap.core.results import finite
from opcap.lda.capital.firm import Firm, Outcome
from opcap.lda.capital.results import Allocation, Part, Raroc

UNLABELLED = "(none)"


def allocate(firm: Firm, outcome: Outcome) -> Allocation:
    """Euler allocation, in money: a cell's part is E[its loss | total near VaR] (Tasche 2008)."""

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
        _raroc(line.name, line_income[line.name], line.expected_loss, line.var)
        for line in lines
        if line.name in line_income
    ]
    income = firm.settings.income
    if income is None and rows and len(rows) == sum(line.name != UNLABELLED for line in lines):
        income = math.fsum(line_income.values())
    if income is not None:
        rows.insert(0, _raroc(None, income, finite(firm.expected_loss), headline.gross.tail.var))
    return tuple(rows)


def _raroc(line: str | None, income: float, expected: float | None, var: float) -> Raroc:
    unexpected = raroc = None
    if expected is not None:
        unexpected = var - expected
        raroc = (income - expected) / unexpected if unexpected > 0 else None
    return Raroc(
        business_line=line,
        income=income,
        expected_loss=expected,
        unexpected_loss=unexpected,
        raroc=raroc,
    )
