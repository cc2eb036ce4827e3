"""The tables OR1, OR2 and OR3 of Basel's Pillar 3 standard (DIS60)."""

from collections.abc import Sequence

from opcap.core.wording import amount
from opcap.regulatory.formulas.financials import Financials
from opcap.regulatory.formulas.items import BUSINESS_INDICATOR, Item
from opcap.regulatory.formulas.loss_component import AnnualLosses
from opcap.regulatory.formulas.result import Basel3, Disclosure, DisclosureRow


def or1(at_thresholds: Sequence[AnnualLosses], figures: Basel3 | None) -> Disclosure:
    """Historical losses: five rows at each threshold, by year and as the years' mean."""
    rows: list[DisclosureRow] = []
    for losses in at_thresholds:
        lines: list[tuple[str, Sequence[float], bool]] = [
            ("Losses net of recoveries", losses.net, True),
            ("Number of losses", losses.events, False),
            ("Excluded losses", losses.excluded, True),
            ("Number of exclusions", losses.exclusions, False),
            ("Losses net of recoveries and exclusions", losses.after_exclusions, True),
        ]
        for label, values, is_amount in lines:
            rows.append(
                DisclosureRow(
                    number=str(len(rows) + 1),
                    label=f"{label} (events from {amount(losses.threshold, 2)})",
                    values=(*reversed(values), sum(values) / len(values)),
                    is_amount=is_amount,
                )
            )
    columns = (*map(str, reversed(at_thresholds[0].years)), "Average")
    if figures:
        rows += _closing_rows(figures, at_thresholds[0].threshold, len(columns))
    return Disclosure(name="OR1", title="Historical losses", columns=columns, rows=tuple(rows))


def _closing_rows(figures: Basel3, threshold: float, width: int) -> list[DisclosureRow]:
    blank = (None,) * width
    failing = "Yes" if figures.fails_data_standards else "No"
    return [
        DisclosureRow(
            number="11",
            label="Are losses used for the multiplier?",
            values=blank,
            is_amount=False,
            answer="Yes" if figures.losses_used else "No",
        ),
        DisclosureRow(
            number="12",
            label="If not, is that for failing the loss data standards?",
            values=blank,
            is_amount=False,
            answer=None if figures.losses_used else failing,
        ),
        DisclosureRow(number="13", label="Loss event threshold", values=(threshold, *blank[1:])),
    ]


def or2(financials: Financials, figures: Basel3, divested: float) -> Disclosure:
    """A component is a figure of all three years, and stands in the latest year's column."""
    years = figures.years[::-1]
    interest, services, financial = (BUSINESS_INDICATOR[at : at + 4] for at in (0, 4, 8))
    components: list[tuple[str, float, Sequence[Item]]] = [
        ("Interest, lease and dividend component", figures.interest_component, interest),
        ("Services component", figures.services_component, services),
        ("Financial component", figures.financial_component, financial),
        ("Business indicator (BI)", figures.business_indicator, ()),
        ("Business indicator component (BIC)", figures.business_indicator_component, ()),
    ]
    rows = []
    for number, (label, value, items) in enumerate(components, start=1):
        rows.append(DisclosureRow(number=str(number), label=label, values=(value, None, None)))
        rows += [
            DisclosureRow(
                number=f"{number}{letter}",
                label=item.title,
                values=financials.series(item, years).tolist(),
            )
            for letter, item in zip("abcd", items, strict=False)
        ]
    rows += [
        DisclosureRow(number=number, label=label, values=(value, None, None))
        for number, label, value in [
            (
                "6a",
                "BI before divested activities are removed",
                figures.business_indicator + divested,
            ),
            ("6b", "Reduction in BI for divested activities", divested),
        ]
    ]
    title, columns = "Business indicator and its components", tuple(map(str, years))
    return Disclosure(name="OR2", title=title, columns=columns, rows=tuple(rows))


def or3(figures: Basel3) -> Disclosure:
    """Capital = BIC x ILM, and risk-weighted assets = 12.5 x capital."""
    lines = [
        ("Business indicator component (BIC)", figures.business_indicator_component, True),
        ("Internal loss multiplier (ILM)", figures.ilm, False),
        ("Minimum required operational risk capital", figures.capital, True),
        ("Operational risk-weighted assets", figures.risk_weighted_assets, True),
    ]
    return Disclosure(
        name="OR3",
        title="Minimum required operational risk capital",
        columns=(str(figures.years[-1]),),
        rows=tuple(
            DisclosureRow(number=str(number), label=label, values=(value,), is_amount=is_amount)
            for number, (label, value, is_amount) in enumerate(lines, start=1)
        ),
    )
