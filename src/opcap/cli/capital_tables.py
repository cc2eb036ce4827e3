"""The capital figures as tables on the terminal."""

from typing import TYPE_CHECKING

from opcap.cli.terminal import print_table, say
from opcap.core.wording import MISSING, amount, count, percent

if TYPE_CHECKING:
    from opcap.lda.capital.results import Capital, Figures

_DEPENDENCE = {
    "zero": "Zero dependence",
    "gaussian": "Gaussian copula",
    "student_t": "Student t copula",
    "full": "Full dependence",
}
_MEASURES = {"var": "VaR", "cvar": "CVaR"}
_FIGURES = ["Expected loss", "VaR", "± s.e.", "CVaR", "Capital"]


def print_capital(capital: "Capital", most_cells: int | None = None) -> None:
    """The cells, largest first, and the totals. Warnings are left to the caller."""
    cells = sorted(capital.cells, key=lambda cell: -cell.var)
    shown = cells[:most_cells]
    print_table(
        "Cells" if len(shown) == len(cells) else f"The {len(shown)} largest of {len(cells)} cells",
        ["Cell", "Severity", "Losses a year", *_FIGURES],
        (
            [cell.cell, cell.severity.family, amount(cell.frequency.mean, 3), *_figures(cell)]
            for cell in shown
        ),
        text_columns=2,
    )
    if len(cells) > 1:
        _print_totals(capital)
    if len(capital.bridge) > 1:
        print_table(
            "From the plain model to capital",
            ["Step", "Change", "Capital"],
            (
                [
                    step.label,
                    "" if step.change is None else amount(step.change),
                    amount(step.capital),
                ]
                for step in capital.bridge
            ),
        )
    if capital.raroc:
        print_table(
            "Return on capital",
            ["Business line", "Income", "Expected loss", "Unexpected loss", "RAROC"],
            (
                [
                    row.business_line or "The firm",
                    *map(amount, (row.income, row.expected_loss, row.unexpected_loss)),
                    percent(row.raroc),
                ]
                for row in capital.raroc
            ),
        )
    basis = f"{_MEASURES[capital.measure]} at {100 * capital.confidence:g}% over one year"
    if len(cells) > 1:
        basis += f". {_DEPENDENCE[capital.headline]}"
    say(f"\nCapital: {amount(capital.total.capital)}", "bold")
    say(f"{basis}; {count(capital.years, 'simulated year')}.")


def _print_totals(capital: "Capital") -> None:
    order = list(_DEPENDENCE)
    print_table(
        "Totals",
        ["Dependence", *_FIGURES, "Diversification"],
        (
            [
                _DEPENDENCE[name] + " *" * (name == capital.headline),
                *_figures(capital.totals[name]),
                percent(capital.diversification[name].capital_share),
            ]
            for name in sorted(capital.totals, key=order.index)
        ),
    )
    used = capital.dependence
    say(
        f"* The headline. Copulas: mean correlation {used.mean_correlation:z.2f} "
        f"({used.correlation_origin}), {used.degrees_of_freedom:g} degrees of freedom "
        f"({used.degrees_of_freedom_origin}).",
        "dim",
    )


def _figures(row: "Figures") -> list[str]:
    error = percent(row.var_standard_error / row.var, 2) if row.var else MISSING
    return [
        amount(row.expected_loss),
        amount(row.var),
        error,
        amount(row.cvar),
        amount(row.capital),
    ]
