"""The bootstrap of a severity: each resample of the losses chooses its own threshold and family."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from opcap.core.arrays import Floats
from opcap.core.results import Result
from opcap.core.streams import stream
from opcap.lda.severity.diagnostics.statistics import upper_statistic
from opcap.lda.severity.distributions.distribution import LossDistribution
from opcap.lda.severity.distributions.family import Estimates, Parameters
from opcap.lda.severity.distributions.model import Severity
from opcap.lda.severity.distributions.registry import FAMILIES
from opcap.lda.severity.fitting.candidate import Candidate
from opcap.lda.severity.fitting.external import external_samples
from opcap.lda.severity.fitting.fit import SeverityFit, problem_of
from opcap.lda.severity.fitting.selection import margin, passes
from opcap.lda.severity.loss_sample import LossSample
from opcap.lda.severity.samples import Samples
from opcap.settings.severity import FitSettings, UncertaintySettings

_BLOCK = 200
# A family this far behind in BIC would win too few resamples to move an interval.
_OUT_OF_REACH = 20.0
_OUT_OF_REACH_IF_COSTLY = 8.0
_STEEPEST = 8.0  # an xi beyond which annual losses overflow a float


class Spread(Result):
    """An estimate, with the standard deviation and percentile interval of its replicates."""

    estimate: float
    standard_deviation: float
    interval: tuple[float, float]

    @classmethod
    def of(cls, estimate: float, replicates: Floats, level: float) -> "Spread":
        return cls.of_columns([estimate], np.asarray(replicates)[:, None], level)[0]

    @classmethod
    def of_columns(
        cls, estimates: Iterable[float], replicates: Floats, level: float
    ) -> list["Spread"]:
        # Positions (B + 1) p, at which a percentile interval has its stated level.
        ends = np.quantile(replicates, [(1 - level) / 2, (1 + level) / 2], 0, method="weibull")
        units = np.maximum(np.abs(replicates).max(axis=0), 1e-300)
        deviations = units * np.std(replicates / units, axis=0, ddof=1)
        return [
            cls(estimate=estimate, standard_deviation=deviation, interval=(low, high))
            for estimate, deviation, low, high in zip(estimates, deviations, *ends, strict=True)
        ]

    def around_estimate(self) -> "Spread":
        """The interval, stretched if need be to hold the estimate.

        Errors in tails are lopsided, so a sum of many cells' draws lies mostly above the sum of
        their estimates.
        """
        low, high = self.interval
        ends = min(low, self.estimate), max(high, self.estimate)
        return self.model_copy(update={"interval": ends})


class Draw(Result):
    """A replicate's model. It comes from a fit, so it is not checked as a `Severity` is."""

    family: str
    parameters: dict[str, float]

    def distribution(self, cap: float | None) -> LossDistribution:
        limit = {} if cap is None else {"cap": cap}
        return Severity.model_construct(
            family=self.family, parameters=self.parameters | limit
        ).distribution()


class SeverityUncertainty(Result):
    sample: str
    parameters: dict[str, Spread]  # of the selected family, refitted to every resample
    family_shares: dict[str, float]  # how often each family was selected
    families_skipped: tuple[str, ...]  # too far behind in BIC to be worth refitting


class SeverityReplicates(Result):
    summary: SeverityUncertainty
    draws: tuple[Draw, ...]


@np.errstate(all="ignore")
def resample_severity(
    fit: SeverityFit,
    sample: LossSample,
    settings: UncertaintySettings,
    seed: int,
    external: LossSample | None = None,
) -> SeverityReplicates:
    """Efron's (1979) bootstrap: draw the losses with replacement, refit, and select again."""
    problem, _ = problem_of(sample, fit.settings)
    guide, whole = problem.guide, problem.samples
    own = whole.condensed(breaks=whole.columns_above(guide.thresholds))
    other = None
    if fit.external and external:
        other = external_samples(external)
        other = other.condensed(breaks=other.columns_above(guide.thresholds))
    fitted = [each for each in fit.candidates if each.eligible and each.bic is not None]
    candidates = [each for each in fitted if _within_reach(each, fit.chosen)]
    names = [each.family for each in candidates]

    draws: list[Draw] = []
    selected: list[dict[str, float]] = []
    for block, done in enumerate(range(0, settings.replicates, _BLOCK)):
        rng, rows = stream(seed, sample.name, "resample losses", block), settings.replicates - done
        samples = own.resampled(min(rows, _BLOCK), rng)
        if fit.external and other:
            samples = samples.joined(other.resampled(len(samples), rng), fit.external.weight)
        refits = [
            FAMILIES[each.family].estimate(samples, replace(guide, original=each.parameters))
            for each in candidates
        ]
        scores = np.column_stack(
            [
                _scores(each, found, samples, _grouping_error(each, own, whole), fit.settings)
                for each, found in zip(candidates, refits, strict=True)
            ]
        )
        for row, column in enumerate(scores.argmin(axis=1)):
            # A resample of a tiny sample may be one loss repeated, which no family fits.
            draw = Draw(family=fit.model.family, parameters=fit.model.capped(None).parameters)
            if np.isfinite(scores[row, column]):
                p = refits[column].row(row) | {"lower": problem.lower}
                draw = Draw(family=names[column], parameters=p)
            draws.append(draw)
        same = refits[names.index(fit.model.family)]
        selected += [same.row(int(i)) for i in np.flatnonzero(np.isfinite(same.log_likelihood))]

    shares = Counter(draw.family for draw in draws).most_common()
    summary = SeverityUncertainty(
        sample=sample.name,
        parameters={
            name: Spread.of(value, np.array([p[name] for p in selected]), settings.level)
            for name, value in fit.model.parameters.items()
            if len(selected) > 1 and name in selected[0]
        },
        family_shares={family: times / len(draws) for family, times in shares},
        families_skipped=tuple(each.family for each in fitted if each.family not in names),
    )
    return SeverityReplicates(summary=summary, draws=tuple(draws))


def _within_reach(candidate: Candidate, chosen: Candidate) -> bool:
    if candidate.contradicted and not chosen.contradicted:
        return False
    reach = _OUT_OF_REACH_IF_COSTLY if FAMILIES[candidate.family].costly else _OUT_OF_REACH
    return (candidate.bic or 0) <= (chosen.bic or 0) + reach


def _scores(
    candidate: Candidate, found: Estimates, samples: Samples, offset: float, settings: FitSettings
) -> Floats:
    """Each resample's BIC with the margins of selection, or infinity where the refit failed.

    A bootstrap within each resample would cost a hundredfold. So the tail test compares with the
    critical value that the original sample's bootstrap found, and ad2 keeps its first verdict.
    """
    family = FAMILIES[candidate.family]
    bic = family.free_parameters * np.log(samples.size[:, 0]) - 2 * found.log_likelihood
    slope = np.ravel(family.far_slope(found.parameters, samples.lower[0, 0]))
    tail_passes: Any = passes(candidate, settings)
    if candidate.bootstrap and len(samples.starts) == 1:
        statistic = _tail_statistic(candidate, samples, found.parameters) - offset
        tail_passes = statistic <= candidate.bootstrap.critical_value
    scores = bic + margin(candidate, tail_passes, slope < 1, settings)
    return np.where(np.isfinite(scores) & (slope < _STEEPEST), scores, np.inf)


def _tail_statistic(candidate: Candidate, samples: Samples, p: Parameters) -> Floats:
    log_sf = FAMILIES[candidate.family].log_sf_above(samples.x, p, samples.lower[0, 0])
    return upper_statistic(log_sf, samples.weight)


def _grouping_error(candidate: Candidate, condensed: Samples, whole: Samples) -> float:
    """What the steps of a condensed sample's distribution add to the tail statistic."""
    coarse, exact = (
        _tail_statistic(candidate, each, candidate.model.parameters) for each in (condensed, whole)
    )
    return (coarse - exact).item()
