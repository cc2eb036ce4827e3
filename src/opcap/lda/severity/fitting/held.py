"""One family refitted to other losses, with its tail threshold held and no tests."""

import math

import numpy as np
from pydantic import ValidationError

from opcap.lda.severity.distributions.model import Severity
from opcap.lda.severity.distributions.registry import FAMILIES
from opcap.lda.severity.fitting.fit import problem_of
from opcap.lda.severity.loss_sample import LossSample
from opcap.settings.severity import FitSettings


@np.errstate(all="ignore")
def refit_family(sample: LossSample, held: Severity) -> Severity:
    """Where the family cannot be fitted to these losses, it keeps its parameters too."""
    family = FAMILIES[held.family]
    problem, _ = problem_of(sample, FitSettings(tail_threshold=held.parameters.get("threshold")))
    if problem.obstacle(family):
        return held
    estimates = family.estimate(problem.samples, problem.guide)
    if not math.isfinite(estimates.log_likelihood[0]):
        return held
    try:
        return Severity(family=held.family, parameters=estimates.row(0) | {"lower": problem.lower})
    except ValidationError:
        return held
