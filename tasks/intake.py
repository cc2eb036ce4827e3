"""Reading and validating each kind of file."""

from datetime import date
from pathlib import Path

from opcap.engine.step import step
from opcap.inputs.validation.checked import Checked
from opcap.inputs.validation.financials import load_financials
from opcap.inputs.validation.losses import load_losses
from opcap.inputs.validation.panel import load_panel
from opcap.inputs.validation.prices import load_prices
from opcap.settings.formulas import FormulaSettings
from opcap.settings.insurers import InsurerSettings
from opcap.settings.losses import LossSettings
from opcap.settings.market import MarketSettings


@step
def validate_losses(
    file: Path,
    settings: LossSettings,
    need_dates: bool = True,
    appending: bool = False,
    partial: bool = False,
    latest_date: date | None = None,
) -> Checked:
    return load_losses(
        file,
        settings,
        need_dates=need_dates,
        appending=appending,
        partial=partial,
        latest_date=latest_date,
    )


@step
def validate_insurers(file: Path, settings: InsurerSettings) -> Checked:
    return load_panel(file, settings)


@step
def validate_prices(file: Path, settings: MarketSettings) -> Checked:
    return load_prices(file, settings)


@step
def validate_financials(file: Path, settings: FormulaSettings) -> Checked:
    return load_financials(file, settings)
