"""What a reader should know about the capital figures, in plain words."""

import math
from collections.abc import Iterator

from opcap.core.results import ResultWarning
from opcap.core.wording import amount, listing, percent
from opcap.lda.capital.results import Capital, CellCapital
from opcap.settings.capital import CapitalSettings

_FEWEST_TAIL_YEARS = 100
_NAMES = {"zero": "independent", "gaussian": "Gaussian", "student_t": "Student t"}


def warnings_for(capital: Capital, settings: CapitalSettings) -> Iterator[ResultWarning]:
    for cell in capital.cells:
        yield from _of_cell(cell, capital.confidence)
    yield from _of_infinite_means(capital, settings)
    yield from _of_totals(capital)
    if settings.simulated_years > settings.years:
        yield ResultWarning(
            code="years_raised",
            message=f"{settings.years:,} years are too few for a VaR at "
            f"{100 * settings.confidence:g}%, so {capital.years:,} are simulated.",
        )
    insurance = capital.total.insurance
    if insurance and insurance.limited:
        yield ResultWarning(
            code="insurance_relief_limited",
            level="note",
            message=f"Insurance would lower capital from {amount(insurance.capital_before)} to "
            f"{amount(insurance.capital_after)}, but its relief is held to "
            f"{percent(settings.insurance_relief_limit, 0)}.",
        )
    for row in capital.raroc:
        if row.reason:
            message = f"There is no RAROC for {row.business_line or 'the firm'}: {row.reason}."
            yield ResultWarning(code="raroc_undefined", message=message)


def _of_cell(cell: CellCapital, confidence: float) -> Iterator[ResultWarning]:
    if cell.var == 0:
        yield ResultWarning(
            code="var_is_zero",
            subject=cell.cell,
            message=f"{cell.cell} has a loss in fewer than {100 * (1 - confidence):.3g}% of years, "
            "so its own VaR is 0 however large that loss is. CVaR does see it.",
        )
    elif cell.expected_loss and cell.cvar is not None:
        beyond = (1 - confidence) * cell.cvar / cell.expected_loss
        if beyond > 0.5 and confidence >= 0.99:
            yield ResultWarning(
                code="mean_beyond_var",
                subject=cell.cell,
                message=f"{percent(min(beyond, 1), 0)} of the expected loss of {cell.cell} comes "
                "from years beyond its VaR. So its expected loss and CVaR rest on the far tail, "
                "and VaR less expected loss understates its risk. A cap on a single loss would "
                "steady them.",
            )


def _of_infinite_means(capital: Capital, settings: CapitalSettings) -> Iterator[ResultWarning]:
    cells = [cell.cell for cell in capital.cells if cell.expected_loss is None]
    if not cells:
        return
    message = (
        f"The mean loss is infinite in {listing(cells)}. Expected loss, unexpected loss and CVaR "
        "do not exist there, nor for the totals; VaR does. A cap on a single loss makes them "
        "finite."
    )
    if settings.measure == "cvar":
        message += ' Until then there is no capital figure, unless [capital] measure is "var".'
    elif settings.deduct_expected_loss:
        message += " Only the other cells' expected loss is deducted."
    level = "critical" if settings.measure == "cvar" else "warning"
    yield ResultWarning(code="no_expected_loss", message=message, level=level)


def _of_totals(capital: Capital) -> Iterator[ResultWarning]:
    full, total = capital.totals["full"], capital.total
    above = [
        _NAMES[name]
        for name, each in capital.totals.items()
        if each.var - full.var > 2 * math.hypot(each.var_standard_error, full.var_standard_error)
        or (each.var > full.var and (each.var_exact or 0) > (full.var_exact or math.inf))
    ]
    if above:
        yield ResultWarning(
            code="negative_diversification",
            message=f"The {listing(above)} VaR {'is' if len(above) == 1 else 'are'} above the sum "
            "of the cells' VaRs. This is no fault: where losses are very heavy-tailed or rare, one "
            "loss makes a bad year, and cells that do not move together give it more chances. "
            "Adding the cells is then not the cautious choice.",
        )
    tail_years = round(capital.years * (1 - capital.confidence), 6)
    if tail_years < _FEWEST_TAIL_YEARS or total.var_standard_error > 0.03 * total.var:
        yield ResultWarning(
            code="few_years",
            message=f"{capital.years:,} simulated years put about {tail_years:,.3g} beyond VaR, "
            f"and leave the headline VaR with a standard error of "
            f"{percent(total.var_standard_error / (total.var or 1))}. Raise [capital] years for "
            "totals and allocations that can be relied on.",
        )
    cells = [cell.capital for cell in capital.cells if cell.capital is not None]
    if full.capital is not None and math.fsum(cells) > full.capital * (1 + 1e-9):
        yield ResultWarning(
            code="deduction_exceeds_var",
            message="In some cells the expected loss that is deducted exceeds VaR. Their own "
            "capital is shown as 0, so the cells add up to more than the full total.",
        )
