"""A run on one screen: how much, how sure, what changed, what drives it, what needs attention."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from opcap.core.wording import count, listing, percent
from opcap.insurers.result import written
from opcap.lda.capital.results import Capital
from opcap.regulatory.formulas.result import TITLES
from opcap.report.context import Context
from opcap.report.document import Blocks, Prose, facts
from opcap.report.formats import DEPENDENCES, MEASURES, Kind, level
from opcap.report.sections.attention import Finding, findings
from opcap.report.sections.overview import drivers_table
from opcap.runs.change import PARTS

_FINDINGS_SHOWN = 5  # and every critical one
_LONGEST_WARNING = 280  # characters


def run_screen(context: Context, *, attention: bool = True) -> Blocks:
    results, capital = context.results, context.results.capital
    whose = f" of {results.manifest.entity}" if results.manifest.entity else ""
    when = f" as of {results.as_of}" if results.as_of else ""
    title = f"Run {results.manifest.run_id}{whose}{when}"
    if capital:
        total = capital.total.capital
        title = (
            f"Capital{whose}{when}: {'infinite' if total is None else context.money.words(total)}"
        )
    rows = [*(_of_capital(context, capital) if capital else ()), *_of_branches(context)]
    yield facts(title, [(name, words, Kind.TEXT) for name, words in rows], None)
    if capital and len(capital.cells) > 1:
        yield replace(drivers_table(context), title="What drives it")
    if attention:
        yield from _attention(context)


def _of_capital(context: Context, capital: Capital) -> Iterator[tuple[str, str]]:
    results, money = context.results, context.money
    basis = f"{MEASURES[capital.measure]} at {level(capital.confidence)} over the coming year"
    yield "Basis", basis + f". {DEPENDENCES[capital.headline]}" * (len(capital.cells) > 1)
    if (found := results.uncertainty) and (spread := found.totals.get(capital.headline)):
        gross = f", around {money.words(spread.estimate, 3)}" * (
            spread.estimate != capital.total.capital
        )
        gross += " before insurance" * bool(gross and capital.total.insurance)
        yield f"{level(found.level)} interval of VaR", money.between(*spread.interval) + gross
    if change := results.change:
        words = "No change"
        if change.change:
            cause = max(change.parts, key=lambda name: abs(change.parts[name]))
            move = f"{'Up' if change.change > 0 else 'Down'} {money.words(abs(change.change), 3)}"
            run = change.before.run_id[:4]
            words = f"{move}. Mostly: {PARTS.get(cause, cause).lower()}. See `opcap diff {run}`"
        yield f"Since run {change.before.run_id[:4]} ({change.before.as_of or 'no quarter'})", words


def _of_branches(context: Context) -> Iterator[tuple[str, str]]:
    results = context.results
    if (formulas := results.formulas) and formulas.applies:
        yield TITLES[formulas.applies], context.money.words(formulas.applicable_capital)
    if insurers := results.insurers:
        yield "Insurers' coefficient", written(insurers.coefficient, insurers.is_ratio, 2)
    if market := results.market:
        chosen = next((each for each in market.models if each.name == market.recommended), None)
        words = "No model passes the backtest"
        if chosen:
            words = f"{percent(chosen.mcr, 2)} of the position, under {chosen.name}"
        yield "Market requirement", words
    if results.snapshot:
        data = results.snapshot.account
        yield (
            "Losses",
            f"{count(data.events_modelled, 'event')} in {data.years:.3g} years; "
            f"{count(data.rows_set_aside, 'row')} set aside, {data.rows_quarantined:,} quarantined",
        )


def _attention(context: Context) -> Blocks:
    found = findings(context)
    serious = [each for each in found if each.level != "note"]
    shown = [x for at, x in enumerate(serious) if x.level == "critical" or at < _FINDINGS_SHOWN]
    if shown:
        yield Prose("What needs attention", "heading")
    yield from (Prose(_in_brief(context, each), each.level) for each in shown)
    if rest := Counter(each.level for each in found[len(shown) :]):
        more = listing(count(number, f"more {name}") for name, number in rest.items())
        yield Prose(f"  The report has {more}; --details prints everything.", "small")


def _in_brief(context: Context, finding: Finding) -> str:
    """A critical message is given whole, since it may end with the command that mends it."""
    first = context.money.abridged(finding.warnings[0].message)
    critical = finding.level == "critical"
    if len(finding.warnings) == 1 or not finding.cells:
        return (first if critical else _shortened(first)) + finding.more
    return f"{finding.heading}: {finding.in_brief}" + f" {first}" * critical


def _shortened(message: str) -> str:
    """As many whole sentences as fit, or else as many words."""
    if len(message) <= _LONGEST_WARNING:
        return message
    start = message[:_LONGEST_WARNING]
    sentences, stop, _ = start.rpartition(". ")
    return f"{sentences}{stop}..." if stop else f"{start.rpartition(' ')[0]} ..."
