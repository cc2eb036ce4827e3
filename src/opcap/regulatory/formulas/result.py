"""What the standard formulas report. Every amount is in `unit`s of `currency`."""

from opcap.core.results import Result, ResultWarning
from opcap.settings.formulas import Formula, IlmRule, Regime

TITLES: dict[Formula, str] = {
    "basic_indicator": "Basel II basic indicator approach",
    "standardised_basel2": "Basel II standardised approach",
    "standardised_basel3": "Basel III standardised approach",
    "solvency2": "Solvency II operational risk charge",
}
REGIMES: dict[Regime, str] = {"basel": "Basel", "eu": "EU", "uk": "UK"}


class BasicIndicator(Result):
    years: tuple[int, ...]
    gross_income: tuple[float, ...]  # by year; only the positive ones count
    alpha: float
    capital: float


class LineIncome(Result):
    business_line: str
    beta: float
    gross_income: tuple[float, ...]  # by year


class Standardised(Result):
    years: tuple[int, ...]
    lines: tuple[LineIncome, ...]
    charges: tuple[float, ...]  # by year, floored at zero
    capital: float


class Basel3(Result):
    years: tuple[int, ...]
    interest_component: float  # ILDC
    services_component: float  # SC
    financial_component: float  # FC
    business_indicator: float
    bucket_limits: tuple[float, float]
    bucket: int
    business_indicator_component: float  # BIC
    loss_years: tuple[int, ...]  # the complete years of losses that count
    mean_annual_loss: float | None
    loss_component: float | None  # LC
    ilm_from_losses: float | None  # what the losses give, whether or not it applies
    ilm: float  # the internal loss multiplier that applies
    ilm_reason: str
    capital: float
    risk_weighted_assets: float
    regime: Regime | None = None  # as set
    ilm_rule: IlmRule | None = None  # as used
    losses_used: bool | None = None  # in the multiplier
    fails_data_standards: bool = False  # and that is why they are not
    capital_by_regime: dict[Regime, float] = {}


class Solvency2(Result):
    year: int
    premium_charge: float
    provision_charge: float
    cap: float  # the share of the BSCR that the larger of the two may not exceed
    unit_linked_charge: float
    capital: float


class DisclosureRow(Result):
    number: str  # the row's number in the Basel template, such as "1a"
    label: str
    values: tuple[float | None, ...]  # by column; None where the template leaves the cell empty
    is_amount: bool = True  # False for a count or a multiplier
    answer: str | None = None  # "Yes" or "No", for a row that is a question


class Disclosure(Result):
    """A table of Basel's Pillar 3 disclosure standard, with the latest year first."""

    name: str
    title: str
    columns: tuple[str, ...]
    rows: tuple[DisclosureRow, ...]


class FormulaResult(Result):
    basic_indicator: float | None
    standardised_basel2: float | None
    standardised_basel3: float | None
    solvency2: float | None

    applies: Formula | None  # the field above that is the regulatory figure
    applicable_capital: float | None
    history_too_short: bool  # under three years of losses: a modelled figure is unfit to report
    guidance: str  # which figure to use and why, in a sentence or two

    currency: str | None  # None where nothing states it
    unit: float  # 1000 for thousands; the loss file's, so that figures stand beside the model's

    basic_indicator_detail: BasicIndicator | None
    standardised_basel2_detail: Standardised | None
    standardised_basel3_detail: Basel3 | None
    solvency2_detail: Solvency2 | None
    or1: Disclosure | None
    or2: Disclosure | None
    or3: Disclosure | None
    warnings: tuple[ResultWarning, ...]
