"""A sealed run on the terminal."""

from opcap.cli.capital_tables import print_capital
from opcap.cli.formula_tables import print_formulas
from opcap.cli.insurers import print_insurers
from opcap.cli.market import print_market
from opcap.cli.terminal import print_warnings, say
from opcap.core.wording import amount, count, percent, signed
from opcap.runs.results import open_results
from opcap.runs.store.runs import REPORT, WORKBOOK, Run

_CELLS_SHOWN = 12


def print_run(run: Run) -> None:
    results = open_results(run)
    capital, change = results.capital, results.change
    if results.snapshot:
        data = results.snapshot.account
        say(f"\nLosses as of {results.as_of}", "bold")
        say(
            f"{count(data.rows_read, 'row')} read: {data.rows_modelled:,} modelled, "
            f"{data.rows_set_aside:,} set aside, {data.rows_quarantined:,} quarantined. "
            f"{count(data.events_modelled, 'event')} of {amount(data.collection_threshold)} or "
            f"more, {amount(data.amount_modelled)} in all, over {data.years:.3g} years."
        )
    if results.insurers:
        print_insurers(results.insurers)
    if results.market:
        print_market(results.market)
    if results.formulas:
        print_formulas(results.formulas, capital.total.capital if capital else None)
    if capital:
        print_capital(capital, _CELLS_SHOWN)
        if results.uncertainty and (spread := results.uncertainty.totals.get(capital.headline)):
            low, high = map(amount, spread.interval)
            level = percent(results.uncertainty.level, 0)
            say(f"The data leaves VaR between {low} and {high} ({level} interval).")
    if change:
        earlier = change.before.run_id
        say(f"Since run {earlier}: {signed(change.change)}. `opcap diff {earlier[:4]}` says why.")
    print_warnings(results.warnings, brief=True)
    say(f"\nReport:   {run.folder / REPORT}", "bold")
    say(f"Workbook: {run.folder / WORKBOOK}")
