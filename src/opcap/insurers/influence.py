"""Which companies the industry's result rests on."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from opcap.core.arrays import Floats
from opcap.core.results import ResultWarning
from opcap.core.wording import amount, count, listing, percent
from opcap.insurers.panel import RUN_OFF, Panel
from opcap.insurers.resampling import Refit
from opcap.insurers.result import Company, InsurerResult, written
from opcap.insurers.tail import as_loss

# Interquartile ranges from the median: 13 standard deviations of a normal distribution.
_EXTREME = 10
# In a small panel every company moves the result. It dominates only if it is also unlike the rest.
_VARIANCE_RATIO = 3
# With less of a factor's variation than this, extreme values leave its slope alone.
_SLIGHT = 0.05


def dominant_companies(result: InsurerResult, limit: float) -> Iterator[ResultWarning]:
    """Companies whose absence would change the coefficient by more than `limit` of itself."""
    companies, coefficient = result.companies, result.coefficient
    degrees = sum(each.years - 1 for each in companies)
    for each in sorted(companies, key=lambda each: -each.variance_share):
        share, fair = each.variance_share, (each.years - 1) / degrees
        unlike = share * (1 - fair) > _VARIANCE_RATIO * fair * (1 - share)
        without = each.industry_without
        moves = coefficient and without and abs(without / coefficient - 1) > limit
        if unlike and (moves or share > 0.5):
            yield ResultWarning(
                code="dominant_company",
                subject=each.company,
                level="critical" if share > 0.5 else "warning",
                message=f"The company {each.company} dominates the industry's coefficient: it has "
                f"{percent(share, 0)} of the residual variance, and without it "
                f"{_compared(without, coefficient, result.is_ratio)}. Check its accounts; "
                "[insurers] exclude leaves it out.",
            )


def extreme_values(panel: Panel, refit: Refit) -> Iterator[ResultWarning]:
    """Values so far from the rest that they set a slope, or the residual, by themselves."""
    for position in np.flatnonzero(~panel.economy_wide):
        name, values = panel.factor_names[position], panel.factors[:, position]
        found, kept = _extremes(panel, values)
        if not found:
            continue
        variation = panel.sums(panel.within(values) ** 2)
        share = variation[~kept].sum() / variation.sum()
        if share < _SLIGHT:
            continue
        effect = f"They have {percent(share)} of the factor's variation"
        effect += ", and so drive its slope." if share > 0.5 else "."
        if kept.any():
            before, after = (refit.slopes(c)[position] for c in (np.ones(len(kept)), kept))
            effect += (
                f" Without them the slope is {amount(after, 3)}, not {amount(before, 3)}, and "
                f"{_coefficient_without(panel, refit, kept)}."
            )
        yield ResultWarning(
            code="extreme_factor",
            subject=name,
            message=f"The factor '{name}' has extreme values at {found}. Look for typing slips, "
            f"and for firms in run-off, whose premiums are near zero. {effect} [insurers] exclude "
            "leaves them out.",
        )
    found, kept = _extremes(panel, panel.response)
    if found:
        yield ResultWarning(
            code="extreme_response",
            message=f"The response has extreme values at {found}. Without them "
            f"{_coefficient_without(panel, refit, kept)}. Look for a percentage typed without its "
            "sign, or a firm in run-off with few assets left.",
        )


def run_off_firms(
    panel: Panel, refit: Refit, companies: Sequence[Company]
) -> Iterator[ResultWarning]:
    if RUN_OFF not in panel.accounts:
        return
    marked = panel.sums(np.nan_to_num(panel.accounts[RUN_OFF])) > 0
    firms = sorted(
        (companies[at] for at in np.flatnonzero(marked).tolist()), key=lambda c: -c.variance_share
    )
    yield ResultWarning(
        code="run_off_firms",
        message=f"The file marks {count(len(firms), 'company', 'companies')} as in run-off: "
        f"{listing((each.company for each in firms), most=5)}. Their profit follows old reserves, "
        f"not current business. They have {percent(sum(each.variance_share for each in firms), 0)} "
        "of the residual variance, and without them "
        f"{_coefficient_without(panel, refit, ~marked)}. [insurers] exclude leaves them out.",
    )


def _extremes(panel: Panel, values: Floats) -> tuple[str, NDArray[np.bool_]]:
    """The companies with extreme values in words, worst first, and a mask of all the others."""
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
    distance = np.abs(values - median)
    # A dummy has no spread between its quartiles, and no extremes.
    rows = np.flatnonzero((distance > _EXTREME * (high - low)) & (high > low))
    worst: dict[int, str] = {}
    for row in rows[np.argsort(-distance[rows], kind="stable")]:
        company = int(panel.company[row])
        place = f"{panel.companies[company]} ({amount(values[row], 3)} in {panel.year[row]})"
        worst.setdefault(company, place)
    kept = ~np.isin(np.arange(len(panel.companies)), list(worst))
    found = f"{listing(worst.values(), most=5)}, where the median is {amount(median, 3)}"
    return found if worst else "", kept


def _coefficient_without(panel: Panel, refit: Refit, kept: NDArray[np.bool_]) -> str:
    without, whole = (as_loss(refit.coefficient(c)) for c in (kept, np.ones(len(kept))))
    return _compared(without, whole, panel.is_ratio)


def _compared(without: float | None, whole: float | None, is_ratio: bool) -> str:
    if without is None:
        return "there is no coefficient"
    against = f", against {written(whole, is_ratio)}" if whole else ""
    return f"the coefficient is {written(without, is_ratio)}{against}"
