"""One family's fit to one sample, with its tests."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pydantic import ValidationError

from opcap.core.arrays import Floats
from opcap.core.results import Result, finite
from opcap.core.wording import amount, count
from opcap.lda.severity.diagnostics.goodness import Bootstrap, FitTest, Null, assess_fit
from opcap.lda.severity.diagnostics.statistics import TESTS, PearsonTest, pearson
from opcap.lda.severity.distributions.family import Estimates, Family, Guide
from opcap.lda.severity.distributions.model import Severity
from opcap.lda.severity.distributions.spliced import Spliced
from opcap.lda.severity.rounding import FEWEST_DIFFERENT
from opcap.lda.severity.samples import Samples
from opcap.lda.severity.thresholds import FEWEST_IN_BODY, candidate_thresholds
from opcap.settings.severity import FitSettings


class TailCheck(Result):
    """A plain family's tail index beside that of the largest losses alone."""

    family: str  # the spliced one that they were fitted in
    excesses: int
    xi: float
    standard_errors_above: float
    contradicted: bool  # it is then selected only for want of another


class Candidate(Result):
    """A family that could not be fitted has only its `reason`."""

    family: str
    parameters: dict[str, float] | None = None  # with `lower` and `cap`, as [[cells]] takes them
    log_likelihood: float | None = None
    bic: float | None = None
    score: float | None = None  # BIC with the margins of selection; the lowest wins
    aic: float | None = None
    tests: dict[str, FitTest] = dict.fromkeys(TESTS, FitTest())
    bootstrap: Bootstrap | None = None
    chi_square: PearsonTest | None = None
    mean: float | None = None  # of one loss; None where it is infinite
    quantile_999: float | None = None  # of one loss
    tail_index: float | None = None  # xi before any cap; 0 for a tail lighter than any power
    # Before any cap. False also where the mean exists only through losses rarer than 1 in 1e6.
    finite_mean: bool | None = None
    tail_check: TailCheck | None = None
    unseen_share: float | None = None  # of losses, that the formula puts below the threshold
    converged: bool | None = None
    at_bound: bool | None = None  # the search ended at the edge of the range allowed
    eligible: bool = True  # False: fitted only for comparison with an override
    reason: str = ""  # why it was selected, lost or failed

    @property
    def has_own_tail(self) -> bool:
        """Whether it is a spliced family, and was fitted."""
        return "threshold" in (self.parameters or {})

    @property
    def contradicted(self) -> bool:
        return self.tail_check is not None and self.tail_check.contradicted

    @property
    def model(self) -> Severity:
        assert self.parameters is not None
        return Severity(family=self.family, parameters=self.parameters)


@dataclass(frozen=True)
class Problem:
    """A sample as the fits see it."""

    amounts: Floats  # ascending, with troublesome ties spread
    lower: float
    settings: FitSettings
    entries: Floats | None = None  # each loss's own collection threshold, where some are higher

    @cached_property
    def samples(self) -> Samples:
        if self.entries is None:
            return Samples.of(self.amounts, self.lower)
        return Samples.entered(self.amounts, self.entries, self.lower)

    @property
    def complete_from(self) -> float:
        """The amount from which every loss was collected."""
        return self.lower if self.entries is None else float(self.entries.max())

    @property
    def complete(self) -> Floats:
        return self.amounts[self.amounts >= self.complete_from]

    @cached_property
    def guide(self) -> Guide:
        given, rule = self.settings.tail_threshold, self.settings.threshold_rule
        if given is not None:
            return Guide(np.array([given]), rule)
        return Guide(self.tail_thresholds, rule)

    @cached_property
    def tail_thresholds(self) -> Floats:
        """The candidates. A tail starts where the Hill curve sees every loss."""
        return candidate_thresholds(self.complete, self.complete_from, self.settings.minimum_tail)

    def obstacle(self, family: Family) -> str | None:
        """Why the family cannot be fitted, if that is plain beforehand."""
        if isinstance(family, Spliced):
            return self.splice_obstacle()
        different = len(np.unique(self.amounts))
        if different < family.fewest_losses:
            return f"it needs {family.fewest_losses} different amounts, and has {different}"
        if self.amounts[-1] <= self.lower:
            return "no loss is above the collection threshold"
        return None

    def splice_obstacle(self) -> str | None:
        given, values = self.settings.tail_threshold, np.unique(self.amounts)
        if given is None:
            if self.guide.thresholds.size:
                return None
            return (
                f"no threshold leaves {FEWEST_IN_BODY} varied losses in the body and "
                f"{self.settings.minimum_tail} in the tail"
            )
        below = int(np.sum(values <= given))
        for side, different in (("up to", below), ("above", len(values) - below)):
            if different < FEWEST_DIFFERENT:
                return (
                    f"the tail_threshold of {amount(given)} leaves "
                    f"{count(different, 'different amount')} {side} it, and each side needs "
                    f"{FEWEST_DIFFERENT}"
                )
        return None

    def candidate(self, family: Family, estimates: Estimates, size: float) -> Candidate:
        """A fit, untested. `size` is the number of losses that BIC counts."""
        log_likelihood, p = float(estimates.log_likelihood[0]), estimates.row(0)
        limits = {"lower": self.lower} | ({"cap": self.settings.cap} if self.settings.cap else {})
        try:
            distribution = Severity(family=family.name, parameters=p | limits).distribution()
        except ValidationError:
            log_likelihood = math.nan
        if not math.isfinite(log_likelihood):
            return failed(family, "its likelihood has no maximum at usable parameters")
        return Candidate(
            family=family.name,
            parameters=p | limits,
            log_likelihood=log_likelihood,
            bic=family.free_parameters * math.log(size) - 2 * log_likelihood,
            aic=2 * family.free_parameters - 2 * log_likelihood,
            mean=finite(distribution.mean()),
            quantile_999=distribution.isf(np.array([0.001]))[0],
            tail_index=family.tail_index(p),
            finite_mean=bool(family.far_slope(p, self.lower) < 1),
            unseen_share=family.unseen_share(p, self.lower),
            converged=bool(estimates.converged[0]),
            at_bound=bool(estimates.at_bound[0]),
        )

    def tested(self, family: Family, rng: np.random.Generator) -> Candidate:
        if obstacle := self.obstacle(family):
            return failed(family, obstacle)
        guide = self.guide
        estimates = family.estimate(self.samples, guide)
        candidate = self.candidate(family, estimates, len(self.amounts))
        if candidate.parameters is None:
            return candidate
        p = estimates.row(0)
        log_sf = np.minimum(family.log_sf_above(self.amounts[None], p, self.lower)[0], 0)
        if self.entries is not None:
            # Given its own threshold, each loss's survival probability is uniform.
            seen = family.log_sf_above(self.entries[None], p, self.lower)[0]
            log_sf = -np.sort(np.maximum(seen - log_sf, 0))
        null = Null(family, p, self.amounts, self.lower, guide, self.entries)
        tests, bootstrap = assess_fit(null, log_sf, self.settings, rng)
        chi_square = pearson(log_sf, family.free_parameters)
        return candidate.model_copy(
            update={"tests": tests, "bootstrap": bootstrap, "chi_square": chi_square}
        )


def failed(family: Family, why: str) -> Candidate:
    return Candidate(family=family.name, reason=f"Not fitted: {why}.")
