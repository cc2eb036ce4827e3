"""The other branches, one call each. They store nothing and start no Prefect."""

from typing import Any

import polars as pl

from opcap.api.arguments import Config, Data, in_memory, public, read, settings_from
from opcap.api.results import Losses
from opcap.api.tables import Tables, money_of
from opcap.core.errors import InputError
from opcap.core.periods import Calendar
from opcap.core.wording import percent
from opcap.engine.step import InMemory
from opcap.flows import branches
from opcap.flows.intake import Inputs
from opcap.flows.regulatory import regulatory_figures
from opcap.insurers.result import InsurerResult, written
from opcap.market.results import MarketResult
from opcap.regulatory.formulas.result import TITLES, FormulaResult
from opcap.report.document import frame
from opcap.report.formats import Money
from opcap.report.sections.branches.insurers import insurers_section
from opcap.report.sections.branches.market import market_section

# The columns that come first, and so are those that a notebook shows.
_COMPANY = "company years coefficient residual_sd residual_skewness exposure charge own_charge"
_MODEL = "name rank acceptable violation_rate mcr mcr_stressed mcr_total"


def _led_by(rows: list[dict[str, Any]], first: str) -> pl.DataFrame:
    return frame(rows).select(*first.split(), pl.exclude(first.split()))


class Insurers(Tables):
    """The top-down coefficient. Tables: `companies`, `regressions`."""

    def __init__(self, found: InsurerResult) -> None:
        self.coefficient: float | None = found.coefficient
        self.summary: dict[str, Any] = found.model_dump(mode="json")
        super().__init__(
            f"Operational-risk coefficient: {written(found.coefficient, found.is_ratio, 2)}",
            {
                "companies": _led_by(self.summary["companies"], _COMPANY),
                "regressions": frame(self.summary["regressions"]),
            },
            found.warnings,
            plots=Tables.drawn_by(insurers_section, insurers=found),
        )


class Market(Tables):
    """The market models, ranked. Table: `models`."""

    def __init__(self, found: MarketResult) -> None:
        chosen = next((each for each in found.models if each.name == found.recommended), None)
        self.recommended: str | None = found.recommended
        self.mcr: float | None = chosen.mcr if chosen else None
        self.summary: dict[str, Any] = found.summary()
        words = f"{percent(self.mcr, 2)} of the position, under {self.recommended}"
        super().__init__(
            f"Market capital requirement: {words if chosen else 'no model passes the backtest'}",
            {"models": _led_by(self.summary["models"], _MODEL)},
            found.warnings,
            plots=Tables.drawn_by(market_section, market=found),
        )


class Formulas(Tables):
    """The standard formulas. Table: `formulas`."""

    def __init__(self, found: FormulaResult, money: Money) -> None:
        self.amount: float | None = found.applicable_capital
        self.summary: dict[str, Any] = found.model_dump(mode="json")
        rows = (
            {"formula": name, "capital": getattr(found, name), "applies": name == found.applies}
            for name in TITLES
        )
        title = TITLES[found.applies] if found.applies else "No standard formula applies"
        super().__init__(
            f"{title}: {money.words(self.amount)}",
            {"formulas": frame(rows)},
            found.warnings,
            money=money,
        )


@public
def insurer_coefficient(panel: Data, config: Config = None) -> Insurers:
    """The top-down coefficient, from insurers' accounts by company and year."""
    settings = settings_from(config)
    with in_memory(settings) as steps:
        checked = read(steps, "insurers", panel, settings)
        return Insurers(branches.insurer_coefficient(steps, checked, settings).load())


@public
def market_capital(prices: Data, config: Config = None, *, as_of: str | None = None) -> Market:
    """Backtest and rank the VaR models on daily prices or returns, and give each one's MCR."""
    settings = settings_from(config)
    until = Calendar(settings.calendar).quarter_end(as_of) if as_of else None
    with in_memory(settings) as steps:
        checked = read(steps, "prices", prices, settings)
        return Market(branches.market_capital(steps, checked, until, settings).load())


@public
def standard_formulas(
    financials: Data,
    losses: Losses | None = None,
    config: Config = None,
    *,
    as_of: str | None = None,
) -> Formulas:
    """Basel's and Solvency II's formulas. Basel III's multiplier needs the `losses`."""
    if losses is not None and not isinstance(losses, Losses):
        raise InputError("losses takes the result of read_losses. Give settings as config=...")
    settings = (
        settings_from(config, losses._settings, "read_losses") if losses else settings_from(config)
    )
    snapshot = InMemory(losses._snapshot) if losses else None
    as_of = as_of or (losses._snapshot.window.as_of if losses else None)
    with in_memory(settings) as steps:
        checked = read(steps, "financials", financials, settings)
        inputs = Inputs.of_file(losses._checked if losses else None, {"financials": checked})
        found = regulatory_figures(steps, inputs, snapshot, as_of, settings)["formulas"].load()
    return Formulas(found, money_of(settings, found.currency, found.unit))
