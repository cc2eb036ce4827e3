"""Every standard formula that the financials allow, and which of them applies."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from opcap.core.results import Level, ResultWarning
from opcap.core.wording import listing
from opcap.regulatory.formulas import basel2, basel3, disclosure, plausibility, solvency2
from opcap.regulatory.formulas.financials import Financials, Unavailable
from opcap.regulatory.formulas.items import (
    BUSINESS_INDICATOR,
    GROSS_INCOME,
    PREMIUMS,
    SOLVENCY_BALANCES,
    Item,
)
from opcap.regulatory.formulas.limits import Limits
from opcap.regulatory.formulas.loss_component import AnnualLosses, LossHistory, annual_losses
from opcap.regulatory.formulas.loss_warnings import loss_warnings
from opcap.regulatory.formulas.result import TITLES, Basel3, FormulaResult
from opcap.settings.formulas import Formula, FormulaSettings

T = TypeVar("T")

_PRECEDENCE: tuple[Formula, ...] = (
    "standardised_basel3",
    "standardised_basel2",
    "basic_indicator",
    "solvency2",
)
_MODEL_YEARS = 3
_LOSSES_DUE_FROM = 750e6  # euros of business indicator; CRR Article 316
# Jalali and Gregorian years lie 621 apart.
_OTHER_CALENDAR = 300


@dataclass(frozen=True)
class Basis:
    """What the figures stand on, besides the amounts."""

    betas: Mapping[str, float]
    currency: str | None = None
    unit_stated: bool = True
    ended_year: int | None = None  # the last that had ended by the as-of quarter


@dataclass
class _Attempts:
    """Tries each formula on its own last year, and keeps the reasons for those with no figure."""

    financials: Financials
    basis: Basis
    settings: FormulaSettings
    warnings: list[ResultWarning] = field(default_factory=list)

    def __call__(
        self, formula: Formula, items: Iterable[Item], compute: Callable[[range], T]
    ) -> T | None:
        try:
            last = self._last_year(self.financials.years(items))
            return compute(range(last - 2, last + 1))
        except Unavailable as why:
            message = f"The {TITLES[formula]} has no figure: {why}"
            self.warnings.append(
                ResultWarning(code=why.code, message=message, level=why.level, subject=formula)
            )
            return None

    def _last_year(self, filled: list[int]) -> int:
        ended = self.basis.ended_year
        if not filled:
            raise Unavailable(
                "formula_not_filled", "the financials have none of its items.", "note"
            )
        if self.settings.last_year is not None:
            return self.settings.last_year
        if ended is None:
            return filled[-1]
        if abs(filled[-1] - ended) > _OTHER_CALENDAR:
            self._warn(
                "financials_other_calendar",
                f"The financials end in {filled[-1]} and the run's last complete year is {ended}, "
                "so their calendars differ. The latest financials were used. Set [calendar] "
                "system, or [formulas] last_year.",
            )
            return filled[-1]
        if filled[0] > ended:
            raise Unavailable(
                "financials_after_as_of",
                f"the financials begin in {filled[0]}, and the last year that had ended by the "
                f"as-of quarter is {ended}. Add earlier years, or set [formulas] last_year.",
            )
        last = max(year for year in filled if year <= ended)
        if later := [year for year in filled if year > ended]:
            self._warn(
                "financials_after_as_of",
                f"The financials of {listing(later)} were not used: the last year that had ended "
                f"by the as-of quarter is {ended}. [formulas] last_year overrides that.",
            )
        if last < ended:
            self._warn(
                "financials_stale",
                f"Some formulas rest on financials that end in {last}, although {ended} had ended "
                "by the as-of quarter. Add the later accounts.",
            )
        return last

    def _warn(self, code: str, message: str) -> None:
        if (warning := ResultWarning(code=code, message=message)) not in self.warnings:
            self.warnings.append(warning)


def evaluate(
    financials: Financials, basis: Basis, history: LossHistory | None, settings: FormulaSettings
) -> FormulaResult:
    """`financials` and the postings are both in `settings.loss_unit`s of the currency."""
    attempt = _Attempts(financials, basis, settings)
    currency = basis.currency or (history.currency if history else None)
    limits = Limits(settings, currency)
    losses: list[AnnualLosses] = []

    def third(years: range) -> Basel3:
        buckets = limits.buckets()
        losses.extend(_annual_losses(history, limits))
        return basel3.standardised(financials, years, buckets, next(iter(losses), None), settings)

    basic = attempt(
        "basic_indicator",
        [GROSS_INCOME],
        lambda years: basel2.basic_indicator(financials, years, settings.alpha),
    )
    second = attempt(
        "standardised_basel2",
        [GROSS_INCOME],
        lambda years: basel2.standardised(financials, years, basis.betas),
    )
    basel = attempt("standardised_basel3", BUSINESS_INDICATOR, third)
    insurer = attempt(
        "solvency2",
        (*PREMIUMS, *SOLVENCY_BALANCES),
        lambda years: solvency2.operational_charge(financials, years[-1], settings.solvency2),
    )

    warnings = attempt.warnings
    if basic and second:
        warnings += basel2.unreconciled(basic, second)
    if basel:
        warnings += plausibility.basel3_warnings(basel, currency, basis.unit_stated, settings)
    if history and losses:
        warnings += loss_warnings(history, losses[0], settings)
    elif basel:
        message = "There is no table OR1, because the run has no complete year of losses."
        euros = basel.business_indicator * settings.loss_unit / (settings.euro_rate or 1)
        due = settings.regime == "eu" and euros >= _LOSSES_DUE_FROM
        message += " The EU asks for the annual loss from an indicator of EUR 750m." * due
        level: Level = "warning" if due else "note"
        warnings.append(ResultWarning(code="no_loss_table", message=message, level=level))

    figures = dict(zip(_PRECEDENCE, (basel, second, basic, insurer), strict=True))
    capital = {name: detail.capital if detail else None for name, detail in figures.items()}
    applies = settings.applies or _first_filled(capital, warnings)
    divested = settings.divested_indicator / settings.loss_unit
    too_short = history is None or history.years < _MODEL_YEARS
    return FormulaResult(
        basic_indicator=capital["basic_indicator"],
        standardised_basel2=capital["standardised_basel2"],
        standardised_basel3=capital["standardised_basel3"],
        solvency2=capital["solvency2"],
        applies=applies,
        applicable_capital=capital[applies] if applies else None,
        history_too_short=too_short,
        guidance=_guidance(applies, capital, history, basel),
        currency=currency,
        unit=settings.loss_unit,
        basic_indicator_detail=basic,
        standardised_basel2_detail=second,
        standardised_basel3_detail=basel,
        solvency2_detail=insurer,
        or1=disclosure.or1(losses, basel) if losses else None,
        or2=disclosure.or2(financials, basel, divested) if basel else None,
        or3=disclosure.or3(basel) if basel else None,
        warnings=tuple(warnings),
    )


def _annual_losses(history: LossHistory | None, limits: Limits) -> list[AnnualLosses]:
    """At the threshold of the loss component, then at OR1's higher one."""
    if history is None:
        return []
    if history.currency and history.currency != limits.currency:
        raise Unavailable(
            "currencies_differ",
            f"the losses are in {history.currency} and the financials in {limits.currency}. "
            "Restate the financials in the currency of the losses.",
            "critical",
        )
    years, excluded = history.years_used(limits.settings), limits.settings.exclusions
    thresholds = limits.loss_thresholds() if years else ()
    return [annual_losses(history.postings, years, each, excluded) for each in thresholds]


def _first_filled(
    capital: Mapping[Formula, float | None], warnings: list[ResultWarning]
) -> Formula | None:
    """A formula that is partly filled in keeps its place: a blank must not change the regime."""
    blank = {warning.subject for warning in warnings if warning.code == "formula_not_filled"}
    return next((name for name in capital if name not in blank), None)


def _guidance(
    applies: Formula | None,
    capital: Mapping[Formula, float | None],
    history: LossHistory | None,
    basel: Basel3 | None,
) -> str:
    if applies is None:
        return "No standard formula applies, because the financials fill in none of them."
    title = f"the {TITLES[applies]}"
    if history is None:
        text = f"The run has no loss history to model, so {title} applies."
    elif history.years < _MODEL_YEARS:
        text = (
            f"The loss history is too short for a model ({history.years:.3g} of the "
            f"{_MODEL_YEARS} years needed), so {title} applies."
        )
    else:
        text = (
            f"The regulatory figure is that of {title}. The modelled capital stands beside it, as "
            "economic or Pillar 2 capital."
        )
    if capital[applies] is None:
        return f"{text} That formula has no figure yet: the warnings say what it needs."
    return f"{text} {basel.ilm_reason}" if basel and applies == "standardised_basel3" else text
