"""The copulas' parameters: given, estimated from the cells' totals per period, or assumed."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from opcap.core.arrays import Floats
from opcap.core.results import Level, Result, ResultWarning, finite
from opcap.core.wording import count, listing, percent
from opcap.lda.dependence.correlation import nearest_correlation, uniform_correlation
from opcap.lda.dependence.freedom import CANDIDATES, FEWEST_PERIODS, estimate_degrees_of_freedom
from opcap.lda.dependence.kendall import Estimate, estimate_correlation
from opcap.settings.capital import DependenceSettings

Origin = Literal["given", "estimated", "assumed"]

ASSUMED_FREEDOM = 4.0
_LARGE_REPAIR = 0.1


class Dependence(Result):
    cells: tuple[str, ...]  # the order of the matrices' rows and columns
    periods: int  # of history
    correlation: tuple[tuple[float, ...], ...]  # as used: shrunk, then repaired
    correlation_origin: Origin
    mean_correlation: float | None  # over pairs of different cells
    degrees_of_freedom: float
    degrees_of_freedom_origin: Origin
    # These describe an estimate, and are None for a correlation that is given or assumed.
    raw_correlation: tuple[tuple[float | None, ...], ...] | None = None  # sin(pi tau / 2)
    common_correlation: float | None = None  # what each pair is shrunk towards
    shrinkage: float | None = None  # the mean share of the way there
    repair: float | None = None  # the largest change in a correlation, to make the matrix valid
    repair_rms: float | None = None  # the root mean square of those changes
    warnings: tuple[ResultWarning, ...] = ()


def fit_dependence(
    cells: Sequence[str],
    history: Mapping[str, Sequence[float]],
    settings: DependenceSettings,
    given: Floats | None = None,
    *,
    drifting: bool = False,
) -> Dependence:
    """`history` has totals per period for the cells that have any; `given` is a checked matrix."""
    periods = max(map(len, history.values()), default=0)
    totals = np.array([history.get(cell, [0.0] * periods) for cell in cells], dtype=float)
    if isinstance(settings.correlation, float):
        given = uniform_correlation(settings.correlation, len(cells))
    estimate = estimate_correlation(totals, settings.shrinkage, drifting) if given is None else None
    origin: Origin = "given" if given is not None else "estimated" if estimate else "assumed"
    if estimate:
        matrix = nearest_correlation(estimate.shrunk)
    else:
        matrix = np.eye(len(cells)) if given is None else given
    freedom = settings.degrees_of_freedom or estimate_degrees_of_freedom(totals, matrix)
    pairs = matrix[np.triu_indices(len(cells), 1)]
    dependence = Dependence(
        cells=tuple(cells),
        periods=periods,
        correlation=matrix.tolist(),
        correlation_origin=origin,
        mean_correlation=float(pairs.mean()) if len(pairs) else None,
        degrees_of_freedom=freedom or ASSUMED_FREEDOM,
        degrees_of_freedom_origin=(
            "given" if settings.degrees_of_freedom else "estimated" if freedom else "assumed"
        ),
    )
    if estimate:
        dependence = _with_estimate(dependence, estimate, matrix)
    warnings = _warnings(dependence, settings) if len(cells) > 1 else []
    return dependence.model_copy(update={"warnings": tuple(warnings)})


def _with_estimate(dependence: Dependence, estimate: Estimate, matrix: Floats) -> Dependence:
    moves = (matrix - estimate.shrunk)[np.triu_indices(len(matrix), 1)]
    return dependence.model_copy(
        update={
            "raw_correlation": tuple(tuple(map(finite, row)) for row in estimate.raw),
            "common_correlation": estimate.common,
            "shrinkage": estimate.shrinkage,
            "repair": float(np.abs(moves).max()),
            "repair_rms": float(np.sqrt(np.mean(moves**2))),
        }
    )


def _warnings(found: Dependence, settings: DependenceSettings) -> list[ResultWarning]:
    warnings = []

    def say(code: str, level: Level, message: str) -> None:
        warnings.append(ResultWarning(code=code, message=message, level=level))

    in_headline = settings.headline in ("gaussian", "student_t")
    gravity: Level = "warning" if in_headline else "note"
    if found.correlation_origin == "assumed":
        say(
            "correlation_assumed",
            "critical" if in_headline else "warning",
            "There is no history of two cells to estimate a correlation from, so the Gaussian and "
            "Student t totals assume 0, which probably understates them. Set [dependence] "
            "correlation.",
        )
    if found.raw_correlation is not None:
        say(
            "correlation_estimated",
            gravity if found.periods < FEWEST_PERIODS else "note",
            f"Correlations are estimated from {count(found.periods, 'period')}, and shrunk by "
            f"{percent(found.shrinkage, 0)} on average towards their common value, "
            f"{found.common_correlation:z.2f}.",
        )
        rows = enumerate(zip(found.cells, found.raw_correlation, strict=True))
        if blind := [cell for place, (cell, row) in rows if row[place] is None]:
            say(
                "correlation_borrowed",
                "note",
                f"There is no varying history for {listing(blind)}, so the common correlation, "
                f"{found.common_correlation:z.2f}, stands in.",
            )
    if found.repair:
        say(
            "correlation_repaired",
            gravity if found.repair > _LARGE_REPAIR else "note",
            "The estimated correlations could not all hold at once. The nearest valid matrix is "
            f"used, which moves them by at most {found.repair:.2g}.",
        )
    if found.degrees_of_freedom_origin == "assumed":
        say(
            "degrees_of_freedom_assumed",
            gravity,
            f"The Student t total assumes {ASSUMED_FREEDOM:g} degrees of freedom: an estimate "
            f"needs two cells with losses in nearly all of {FEWEST_PERIODS} periods or more. Set "
            "[dependence] degrees_of_freedom.",
        )
    elif not settings.degrees_of_freedom and found.degrees_of_freedom == CANDIDATES[-1]:
        say(
            "no_tail_dependence",
            gravity,
            "The history shows no tail dependence, so the Student t copula has the most degrees "
            f"of freedom tried, {CANDIDATES[-1]:g}, and is nearly Gaussian. A history this short "
            "can miss it: see capital against degrees of freedom.",
        )
    return warnings
