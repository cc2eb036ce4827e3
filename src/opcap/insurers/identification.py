"""Whether a panel can tell its factors' effects apart, and if not, which factor is at fault."""

import numpy as np

from opcap.core.arrays import Floats
from opcap.core.results import ResultWarning
from opcap.core.wording import count, listing
from opcap.insurers.panel import Panel

# A column that others reproduce to this share of its size differs from them by rounding alone.
_ROUNDING = 1e-4
_NO_VARIATION = 1e-10
_LEAST_DEGREES_OF_FREEDOM = 3
_HIGH_INFLATION = 30


def obstacle(panel: Panel) -> str | None:
    """Why no coefficient can be estimated, with the fix; None where one can."""
    return _too_small(panel) or _constant(panel) or _collinear(panel)


def near_collinearity(panel: Panel) -> list[ResultWarning]:
    """Warn of factors whose variance inflation leaves their own slopes unreliable."""
    within = _unit_length(panel.within(panel.factors))
    inflation = np.diag(np.linalg.inv(within.T @ within))
    names = _quoted(panel, inflation > _HIGH_INFLATION)
    if not names:
        return []
    message = (
        f"The factors {names} are nearly collinear (variance inflation up to "
        f"{inflation.max():,.0f}), so their slopes and parts of the variance are unreliable. The "
        "coefficient is little affected. Drop one of them to read the others."
    )
    return [ResultWarning(code="factors_nearly_collinear", message=message)]


def _too_small(panel: Panel) -> str | None:
    if len(panel.companies) < 2:
        return (
            f"only one company, {panel.companies[0]}, has usable rows. A panel needs at least "
            "two: add other insurers' accounts."
        )
    years = np.unique(panel.year)
    if panel.years_held.max() < 3:
        most = count(panel.years_held.max(), "usable year")
        return (
            f"too few years: no company has more than {most} (the panel covers {listing(years)}). "
            "Skewness needs at least 3 years of a company, and 5 or more are advisable. Add "
            "earlier years."
        )
    if panel.degrees_of_freedom < _LEAST_DEGREES_OF_FREEDOM:
        return (
            f"too few years: {len(panel.year)} rows cannot fit {len(panel.companies)} company "
            f"effects and {count(len(panel.factor_names), 'factor')} and still leave a residual. "
            "Add years or companies, or drop factors."
        )
    if panel.economy_wide.sum() >= len(years):
        return (
            f"too few years for the economy-wide factors {_quoted(panel, panel.economy_wide)}: "
            f"{len(years)} years can tell at most {len(years) - 1} of them apart, and more are "
            "collinear. Drop some from [insurers] factors, or add years."
        )
    return None


def _constant(panel: Panel) -> str | None:
    def unmoving(values: Floats) -> np.ndarray:
        moves = np.abs(panel.within(values)).max(axis=0)
        return moves <= _NO_VARIATION * np.abs(values).max(axis=0)

    if names := _quoted(panel, unmoving(panel.factors)):
        return (
            f"the factor {names} never varies within a company, so its effect cannot be told from "
            "the company's own level. Remove it from [insurers] factors: the company effects "
            "already allow for it."
        )
    if unmoving(panel.response):
        return "the response never varies within a company. Check [insurers] response."
    return None


def _collinear(panel: Panel) -> str | None:
    within = _unit_length(panel.within(np.column_stack([panel.factors, panel.response])))
    for column in range(1, within.shape[1]):
        earlier, target = within[:, :column], within[:, column]
        weights = np.linalg.lstsq(earlier, target)[0]
        if np.linalg.norm(target - earlier @ weights) > _ROUNDING:
            continue
        others = _quoted(panel, np.abs(weights) > 10 * _ROUNDING)
        if column == len(panel.factor_names):
            return (
                f"the response follows exactly from {others}, which leaves no residual to measure. "
                "Remove the factor that restates profit from [insurers] factors."
            )
        return (
            f"the factors are collinear: within companies, '{panel.factor_names[column]}' follows "
            f"exactly from {others}. Remove one of them from [insurers] factors."
        )
    return None


def _unit_length(columns: Floats) -> Floats:
    return columns / np.linalg.norm(columns, axis=0)


def _quoted(panel: Panel, chosen: np.ndarray) -> str:
    return listing(f"'{panel.factor_names[position]}'" for position in np.flatnonzero(chosen))
