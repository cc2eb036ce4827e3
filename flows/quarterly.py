"""The way of the data, from the ledger to the figures. Each branch runs if it has data."""

from opcap.core.errors import InputError
from opcap.core.periods import Calendar
from opcap.engine.steps import Steps
from opcap.flows.branches import insurer_coefficient, market_capital
from opcap.flows.capital import compute_capital
from opcap.flows.fitting import assess_uncertainty, fit_cells
from opcap.flows.intake import Inputs
from opcap.flows.losses import split_cells, take_snapshot
from opcap.flows.regulatory import regulatory_figures
from opcap.flows.review import check_stresses, review_model
from opcap.runs.results import Outputs
from opcap.settings.root import Settings


def compute(steps: Steps, inputs: Inputs, settings: Settings, as_of: str | None) -> Outputs:
    """Every result, under the name that `RunResults` has for it."""
    given_cells = settings.cells or settings.scenarios
    if inputs.postings is None and not inputs.files and not given_cells:
        raise InputError(
            "There is nothing to compute, because the ledger is empty. Give --losses, --insurers, "
            "--prices or --financials, or try `opcap demo`."
        )
    found: Outputs = {"postings": inputs.postings, "files": inputs.files}
    snapshot = None
    if inputs.postings is not None:
        reports = [delivery.report for delivery in inputs.ledger.of("losses")]
        found["snapshot"] = snapshot = take_snapshot(
            steps, inputs.postings, reports, settings, as_of, of_entity=bool(inputs.entity)
        )

    # These come first, since they wait for a step, which would queue behind the market's models.
    found |= regulatory_figures(steps, inputs, snapshot, as_of, settings)
    if prices := inputs.files.get("prices"):
        until = Calendar(settings.calendar).quarter_end(as_of) if as_of else None
        found["market"] = market_capital(steps, prices, until, settings)
    if panel := inputs.files.get("insurers"):
        found["insurers"] = insurer_coefficient(steps, panel, settings)

    cells = split_cells(steps, snapshot, settings) if snapshot else None
    check_stresses(snapshot, cells, settings, as_of)
    if snapshot and cells:
        currency, unit = inputs.ledger.currency, inputs.ledger.unit
        fits = fit_cells(steps, cells.histories, cells.samples, settings, currency, unit)
        capital = compute_capital(steps, fits, settings, snapshot.load().window.as_of)
        found |= {
            "pooling": cells.pooling,
            "outlook": cells.outlook,
            "histories": cells.histories,
            "samples": cells.samples,
            "external": fits.severities.external,
            "internal_fits": fits.internal,
            "fits": fits.cells,
            "capital": capital,
            "uncertainty": assess_uncertainty(steps, fits, capital, settings),
            "review": review_model(steps, capital, snapshot, fits, found.get("formulas"), settings),
        }
    elif given_cells:
        found["capital"] = capital = compute_capital(steps, None, settings, as_of)
        found["review"] = review_model(steps, capital, None, None, found.get("formulas"), settings)
    return steps.gather(found)
