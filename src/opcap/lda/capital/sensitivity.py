"""Capital against correlation and against degrees of freedom."""

from dataclasses import replace

import numpy as np

from opcap.core.results import finite
from opcap.lda.capital.firm import Firm
from opcap.lda.capital.results import Sensitivity, SensitivityPoint
from opcap.lda.dependence.copula import Copula, UniformCopula
from opcap.lda.dependence.correlation import uniform_correlation
from opcap.lda.dependence.fit import Dependence

CORRELATIONS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
DEGREES_OF_FREEDOM = (2.0, 4.0, 8.0, 16.0, 50.0)
# Every point reuses the same random numbers, so a few blocks show a curve's shape.
_BLOCKS = 10


def sensitivity(firm: Firm, dependence: Dependence) -> Sensitivity:
    uniform = [uniform_correlation(rho, len(firm.cells)) for rho in CORRELATIONS]
    used = np.array(dependence.correlation)
    copulas = [
        *(
            UniformCopula(x, each)
            for x in uniform
            for each in (None, dependence.degrees_of_freedom)
        ),
        *(Copula(used, freedom) for freedom in DEGREES_OF_FREEDOM),
    ]
    blocks = replace(firm.blocks, count=_BLOCKS)
    values = (*np.repeat(CORRELATIONS, 2), *DEGREES_OF_FREEDOM)
    points = tuple(
        SensitivityPoint(
            value=value,
            var=outcome.gross.tail.var,
            var_standard_error=outcome.gross.tail.var_standard_error,
            capital=finite(outcome.capital.amount),
        )
        for value, outcome in zip(values, firm.outcomes(copulas, blocks), strict=True)
    )
    each = len(CORRELATIONS)
    return Sensitivity(
        years=blocks.years,
        gaussian_by_correlation=points[: 2 * each : 2],
        student_t_by_correlation=points[1 : 2 * each : 2],
        by_degrees_of_freedom=points[2 * each :],
    )
