"""From the plain model to the final figure: external losses, scenarios, controls and insurance."""

from opcap.core.cells import CellKey
from opcap.lda.capital.results import Capital
from opcap.report.context import Context
from opcap.report.document import Blocks, Column, Table, facts
from opcap.report.formats import Kind, Money, level
from opcap.report.sections.change import waterfall
from opcap.settings.adjustments import Policy


def adjustments_section(context: Context) -> Blocks:
    if not (capital := context.results.capital):
        return
    yield from bridge_table(capital, context.money)
    yield from _external(context)
    if scenarios := context.results.settings.scenarios:
        yield Table(
            "Scenarios",
            scenarios,
            [
                Column("Scenario", "name", Kind.TEXT),
                Column("Added to", lambda each: each.cell or "a cell of its own", Kind.TEXT),
                Column("Once in (years)", "once_in_years", Kind.COUNT),
                Column("Typical loss", "typical"),
                Column("Severe loss", "severe"),
                Column("Exceeded one time in", "severe_one_in", Kind.COUNT),
                Column("Cap", "cap", missing="none"),
            ],
            "Scenarios",
            context.money,
        )
    if capital.controls:
        columns = [
            Column("Business line", "business_line", Kind.TEXT),
            Column("Reason", "reason", Kind.TEXT),
            Column("Change in every loss", "adjustment", Kind.SHARE),
        ]
        yield Table("Business and control factors", capital.controls, columns, "Control factors")
    yield from _insurance(context, capital)


def bridge_table(capital: Capital, money: Money) -> Blocks:
    if len(capital.bridge) > 1:
        steps = [(step.label, step.change, step.capital) for step in capital.bridge]
        steps.append(("Capital", None, capital.total.capital))
        note = "Each step is measured with those above it in place, on the same random numbers."
        yield waterfall("From the plain model to capital", steps, "Bridge", money, note)


def _covered(policy: Policy) -> str:
    key = CellKey(policy.business_line, policy.event_type)
    return policy.cell or (key.name if any(key) else "all cells")


def _external(context: Context) -> Blocks:
    results = context.results
    if not (file := results.external):
        return
    fits = {fit.severity.sample: fit for fit in results.fits.values() if fit.severity.external}
    yield Table(
        "External losses",
        list(fits.values()),
        [
            Column("Severity of", "severity.sample", Kind.TEXT),
            Column("Own losses", "severity.description.losses", Kind.COUNT),
            Column("External losses", "severity.external.losses", Kind.COUNT),
            Column("Weight", "severity.external.weight", Kind.FIXED),
            Column("Threshold", "severity.external.threshold", Kind.SHORT),
            Column("Largest", "severity.external.largest", Kind.SHORT),
            Column("Agreement (p)", "severity.external.conflict_p_value", Kind.P_VALUE),
        ],
        "External losses",
        context.money,
        f"From {file.report.file}: {file.events_used:,} used, {file.events_too_small:,} below a "
        f"threshold and {file.events_unmatched:,} in no cell of the firm's. They inform "
        "severities, and never frequencies.",
    )


def _insurance(context: Context, capital: Capital) -> Blocks:
    if not (insured := capital.total.insurance):
        return
    settings = context.results.settings
    yield Table(
        "Insurance policies",
        settings.insurance,
        [
            Column("Policy", "name", Kind.TEXT),
            Column("Covers", _covered, Kind.TEXT),
            Column("Deductible", "deductible"),
            Column("Limit for a loss", "limit", missing="none"),
            Column("Annual limit", "annual_limit", missing="none"),
            Column("Haircut", "haircut", Kind.SHARE),
            Column("Expires", "expires", Kind.DATE, missing=""),
        ],
        "Policies",
        context.money,
    )
    limit = level(settings.capital.insurance_relief_limit)
    rows = [
        ("Capital before insurance", insured.capital_before),
        ("Capital with all the relief", insured.capital_after),
        (f"Relief allowed ({'held to' if insured.limited else 'within'} {limit})", insured.relief),
        ("Capital after insurance", capital.total.capital),
        ("Expected recovery a year", insured.expected_recovery),
    ]
    yield facts(
        "Relief for insurance",
        [(name, value, Kind.AMOUNT) for name, value in rows],
        "Insurance relief",
        money=context.money,
        width="half",
    )
