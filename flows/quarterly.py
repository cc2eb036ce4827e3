"""The way of the data, from the ledger to the figures. Each branch runs if it has data."""

from opcap.core.errors import InputError
from opcap.core.periods import Calendar
from opcap.engine.steps import Steps
from opcap.flows.capital import compute_capital
from opcap.flows.fitting import assess_uncertainty, fit_cells
from opcap.flows.formulas import standard_formulas
from opcap.flows.insurers import insurer_coefficient
from opcap.flows.intake import Inputs
from opcap.flows.market import market_capital
from opcap.flows.snapshot import cut_snapshot
from opcap.settings.root import Settings


def compute(steps: Steps, inputs: Inputs, settings: Settings, as_of: str | None) -> None:
    """Submit every step, and wait for them all."""
    given_cells = settings.cells or settings.scenarios
    if inputs.postings is None and not inputs.files and not given_cells:
        raise InputError(
            "There is nothing to compute, because the ledger is empty. Give --losses, --insurers, "
            "--prices or --financials, or try `opcap demo`."
        )
    losses = None
    if inputs.postings is not None:
        losses = cut_snapshot(steps, inputs.postings, inputs.ledger, settings, as_of)

    if panel := inputs.files.get("insurers"):
        insurer_coefficient(steps, panel, settings)
    if prices := inputs.files.get("prices"):
        until = Calendar(settings.calendar).quarter_end(as_of) if as_of else None
        market_capital(steps, prices, until, settings)
    if financials := inputs.files.get("financials"):
        if losses:
            standard_formulas(
                steps,
                financials,
                losses.yearly,
                losses.window,
                losses.as_of,
                settings,
                inputs.ledger.currency,
            )
        else:
            standard_formulas(steps, financials, None, None, as_of, settings)

    if losses:
        fits = fit_cells(steps, losses.histories, losses.samples, settings, inputs.ledger.currency)
        capital = compute_capital(steps, fits.cells, fits.internal, losses.histories, settings)
        assess_uncertainty(steps, fits, capital, settings)
    elif given_cells:
        compute_capital(steps, {}, {}, {}, settings)
    steps.wait()
