"""What `--details` prints of a run, and `opcap simulate`: a few of each section's tables."""

from dataclasses import replace

from opcap.core.wording import amount, count
from opcap.lda.capital.results import Capital
from opcap.report.context import Context
from opcap.report.document import Blocks, Prose
from opcap.report.formats import DEPENDENCES, MEASURES, NO_UNIT, level
from opcap.report.sections.branches.formulas import formulas_brief
from opcap.report.sections.branches.insurers import insurers_brief
from opcap.report.sections.branches.market import market_brief
from opcap.report.sections.data_tables import account_in_words, reconciliation_table
from opcap.report.sections.model.adjustments import bridge_table
from opcap.report.sections.model.capital import dependence_table, totals_table
from opcap.report.sections.model.cells import cells_table
from opcap.report.sections.model.matrix import raroc_table


def run_brief(run: Context) -> Blocks:
    results = run.results
    if results.snapshot:
        yield Prose(f"Losses as of {results.as_of}", "heading")
        yield account_in_words(results.snapshot, run.money)
        yield reconciliation_table(results.snapshot.account, run.money)
    if results.insurers:
        yield Prose("Insurers", "heading")
        yield from insurers_brief(results.insurers)
    if results.market:
        yield Prose("Market risk", "heading")
        yield from market_brief(results.market)
    if results.formulas:
        yield Prose("Standard formulas", "heading")
        yield from formulas_brief(results.formulas, run.money, results.capital)
    if capital := results.capital:
        yield from capital_brief(capital, run)


def capital_brief(capital: Capital, run: Context | None = None) -> Blocks:
    money = run.money if run else NO_UNIT
    basis = f"{MEASURES[capital.measure]} at {level(capital.confidence)} over one year"
    yield replace(cells_table(capital, money, run), most_rows=len(capital.cells))
    if len(capital.cells) > 1:
        yield totals_table(capital, money)
        yield dependence_table(capital)
        basis += f". {DEPENDENCES[capital.headline]}"
    yield from bridge_table(capital, money)
    yield raroc_table(capital, money)
    yield Prose(f"Capital: {amount(capital.total.capital)}", "heading")
    yield Prose(f"{basis}; {count(capital.years, 'simulated year')}.")
