"""The standard formulas on the terminal."""

from typing import TYPE_CHECKING

from opcap.cli.terminal import print_table, say
from opcap.core.wording import amount

if TYPE_CHECKING:
    from opcap.regulatory.formulas.result import FormulaResult


def print_formulas(result: "FormulaResult", modelled: float | None = None) -> None:
    """The four figures, with the modelled capital beside them if it is given. No warnings."""
    from opcap.regulatory.formulas.result import TITLES

    rows = [
        (title, "applies" * (name == result.applies), amount(getattr(result, name)))
        for name, title in TITLES.items()
    ]
    if modelled is not None:
        rows.append(
            ("Loss model", "not fit to report" * result.history_too_short, amount(modelled))
        )
    unit = " ".join(filter(None, [result.currency, f"x {result.unit:,.12g}" * (result.unit != 1)]))
    columns = ["Formula", "", f"Capital ({unit})" if unit else "Capital"]
    print_table("Standard formulas", columns, rows, text_columns=2)
    if basel := result.standardised_basel3_detail:
        say(
            f"Basel III: business indicator {amount(basel.business_indicator)} (bucket "
            f"{basel.bucket}), its component {amount(basel.business_indicator_component)}, loss "
            f"multiplier {basel.ilm:.3f}."
        )
    say(result.guidance)
