"""P-values by a parametric bootstrap that refits each sample, its threshold included."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from opcap.core.arrays import Floats
from opcap.core.results import Result
from opcap.lda.severity.diagnostics.statistics import DECIDING, TESTS, lift_ties, statistics
from opcap.lda.severity.distributions.distribution import LossDistribution
from opcap.lda.severity.distributions.family import Family, Guide, Parameters
from opcap.lda.severity.elementary import exp, log, log1p
from opcap.lda.severity.samples import Samples
from opcap.lda.severity.thresholds import tail_sizes
from opcap.settings.severity import FitSettings

_BLOCK = 100
_BLOCK_POINTS = 500_000
# The statistics' distributions have settled by this size, so larger samples are simulated at it.
_LARGEST_SIMULATED = 1000
_FEWEST_SIMULATED_IN_TAIL = 50
_DOUBT = 0.01  # a verdict is settled when the other one would give such a count this rarely
_PATIENCE = 200  # replicates after which only the deciding test is waited for
# ad_sup_upper is often exactly its least value, sqrt(n). Rounding must not decide such ties.
_TIE = 1e-9
_GROWS_WITH_SIZE = TESTS.index("ad_sup_upper")


class FitTest(Result):
    statistic: float | None = None
    p_value: float | None = None
    critical_value: float | None = None  # of the statistic, at the significance level


class Bootstrap(Result):
    """How a candidate's p-values were found."""

    replicates: int
    losses_simulated: int  # in each replicate; fewer than the sample's where that is large
    critical_value: float  # of ad2_upper, at the significance level


@dataclass(frozen=True)
class Null:
    """A fitted model, taken as the truth behind samples like the one that it was fitted to."""

    family: Family
    parameters: Parameters
    amounts: Floats
    lower: float
    guide: Guide
    entries: Floats | None = None  # each loss's own collection threshold, where some are higher

    @property
    def size(self) -> int:
        weight = self.parameters.get("body_weight", 0.5)
        needed = math.ceil(_FEWEST_SIMULATED_IN_TAIL / min(weight, 1 - weight))
        return min(len(self.amounts), max(_LARGEST_SIMULATED, needed))

    @cached_property
    def distribution(self) -> LossDistribution:
        return self.family.distribution(self.parameters, self.lower)

    def simulate(self, replicates: int, rng: np.random.Generator) -> Floats:
        """The statistics of new samples, each under its own refit."""
        uniforms = rng.random((replicates, self.size))
        distribution, entries = self.distribution, None
        if self.entries is None:
            uniforms.sort(axis=1)
            sf = uniforms[:, ::-1] + 2.0**-54
        else:
            ranks = (np.arange(self.size) + 0.5) * len(self.entries) / self.size
            entries = np.sort(self.entries)[ranks.astype(int)]
            sources = np.split(uniforms, np.flatnonzero(np.diff(entries)) + 1, axis=1)
            sf = np.hstack([np.sort(each, axis=1)[:, ::-1] for each in sources]) + 2.0**-54
            sf *= distribution.sf(entries)
        if self.family.costly:
            odds = log((1 - sf) / sf)
            fine = np.linspace(odds.min(), odds.max(), 600)
            x = exp(np.interp(odds, fine, np.log(distribution.isf(special.expit(-fine)))))
        else:
            x = distribution.isf(sf)
        refits = self.family.estimate(*self._prepared(x, entries))
        if self.family.costly:
            # A refit moves the log-odds smoothly, so a few amounts tell where it moves the rest.
            nodes = np.sinh(np.linspace(np.arcsinh(fine[0] / 2), np.arcsinh(fine[-1] / 2), 24)) * 2
            marks = np.tile(distribution.isf(special.expit(-nodes)), (replicates, 1))
            log_sf = self.family.log_sf_above(marks, refits.parameters, self.lower)
            moved = np.log(-np.expm1(np.minimum(log_sf, -1e-15))) - log_sf
            odds = np.array(
                [np.interp(row, nodes, to) for row, to in zip(odds, moved, strict=True)]
            )
            log_sf = -log1p(exp(odds))
        else:
            log_sf = self.family.log_sf_above(x, refits.parameters, self.lower)
        if entries is not None:
            levels, source = np.unique(entries, return_inverse=True)
            marks = np.tile(levels, (replicates, 1))
            seen = self.family.log_sf_above(marks, refits.parameters, self.lower)[:, source]
            log_sf = -np.sort(seen - log_sf, axis=1)
        found = statistics(log_sf)
        found[:, _GROWS_WITH_SIZE] *= math.sqrt(len(self.amounts) / self.size)
        return found[np.isfinite(refits.log_likelihood) & np.isfinite(found).all(axis=1)]

    def _prepared(self, x: Floats, entries: Floats | None) -> tuple[Samples, Guide]:
        samples, thresholds = Samples.of(x, self.lower), self.guide.thresholds
        if entries is not None:
            samples = Samples.entered(np.maximum(x, entries), entries, self.lower)
            # Holding a tail threshold, where it could be searched, errs towards passing a test.
            thresholds = np.array([self.parameters.get("threshold", 0.0)])
        if "threshold" not in self.parameters:
            growth = 1.8 if self.family.costly else 1.4
            return samples.condensed(growth), Guide(original=self.parameters)
        if len(thresholds) > 1:
            shares = tail_sizes(self.amounts, thresholds) / len(self.amounts)
            bodies = self.size - np.round(shares * self.size).astype(int)
            samples, thresholds = samples.condensed(1.6, breaks=bodies), x[:, bodies - 1]
        return samples, Guide(thresholds, self.guide.rule, self.parameters)


def assess_fit(
    null: Null, log_sf: Floats, settings: FitSettings, rng: np.random.Generator
) -> tuple[dict[str, FitTest], Bootstrap | None]:
    """Parametric bootstrap: p = (1 + replicates at or above the statistic) / (1 + replicates).

    The tests have no p-values where most simulated samples cannot be refitted.
    """
    observed = statistics(lift_ties(log_sf)[None])[0]
    block = max(1, min(_BLOCK, _BLOCK_POINTS // null.size))
    simulated, drawn = np.empty((0, len(TESTS))), 0
    while drawn < settings.test_replicates:
        batch = min(block, settings.test_replicates - drawn)
        simulated, drawn = np.vstack([simulated, null.simulate(batch, rng)]), drawn + batch
        reached = np.sum(simulated >= observed - _TIE * np.abs(observed), axis=0)
        if settings.stop_early and _settled(reached, len(simulated), settings.significance):
            break
    replicates = len(simulated)
    if 2 * replicates < drawn:
        return {name: FitTest(statistic=observed[i]) for i, name in enumerate(TESTS)}, None
    p_values = (1 + reached) / (1 + replicates)
    critical = np.quantile(simulated, 1 - settings.significance, axis=0)
    return (
        {
            name: FitTest(statistic=observed[i], p_value=p_values[i], critical_value=critical[i])
            for i, name in enumerate(TESTS)
        },
        Bootstrap(
            replicates=replicates,
            losses_simulated=null.size,
            critical_value=critical[DECIDING],
        ),
    )


def _settled(reached: Floats, replicates: int, level: float) -> bool:
    rejects = special.bdtr(reached, replicates, level) < _DOUBT
    passes = special.bdtrc(reached - 1, replicates, level) < _DOUBT
    settled = rejects | passes
    return bool(settled[DECIDING] and (settled.all() or replicates >= _PATIENCE))
