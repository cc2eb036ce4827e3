"""Capital against correlation and against degrees of freedom."""

from collections.abc import Sequence

import numpy as np

from opcap.core.arrays import Floats
from opcap.core.results import finite
from opcap.lda.capital.firm import CURVE_BLOCKS, Firm, Outcome
from opcap.lda.capital.results import Sensitivity, SensitivityPoint
from opcap.lda.dependence.copula import Copula, UniformCopula
from opcap.lda.dependence.correlation import uniform_correlation

CORRELATIONS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
DEGREES_OF_FREEDOM = (2.0, 4.0, 8.0, 16.0, 50.0)


def curve_copulas(correlation: Floats, degrees_of_freedom: float) -> list[Copula]:
    """The curves' points. Those of one matrix stand together, and so share their scores."""
    uniform = [uniform_correlation(rho, len(correlation)) for rho in CORRELATIONS]
    return [
        *(Copula(correlation, freedom, paired=True) for freedom in DEGREES_OF_FREEDOM),
        *(
            UniformCopula(x, each, paired=True)
            for x in uniform
            for each in (None, degrees_of_freedom)
        ),
    ]


def sensitivity(firm: Firm, outcomes: Sequence[Outcome]) -> Sensitivity:
    """From the outcomes under `curve_copulas`."""
    values = (*DEGREES_OF_FREEDOM, *np.repeat(CORRELATIONS, 2))
    points = tuple(
        SensitivityPoint(
            value=value,
            var=outcome.gross.tail.var,
            var_standard_error=outcome.gross.tail.var_standard_error,
            capital=finite(outcome.capital.amount),
        )
        for value, outcome in zip(values, outcomes, strict=True)
    )
    first = len(DEGREES_OF_FREEDOM)
    return Sensitivity(
        years=CURVE_BLOCKS * firm.blocks.length,
        gaussian_by_correlation=points[first::2],
        student_t_by_correlation=points[first + 1 :: 2],
        by_degrees_of_freedom=points[:first],
    )
