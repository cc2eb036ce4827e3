"""How close the default severity model comes to the truth. It takes about 15 minutes of CPU.

    python -m benchmarks.studies.severity_study [--seed 1] [--share 1.0] [accuracy] [rules] [tests]

The defaults were chosen on seed 0, so any other seed is a fresh trial of them.
"""

import argparse
import math
from dataclasses import dataclass
from typing import get_args

import numpy as np

from benchmarks.studies.severity_truths import GENERATING, OUTSIDER, YEARS, KnownCell, known_cell
from opcap.core.streams import stream
from opcap.lda.cells.fit import fit_model
from opcap.lda.cells.resampling import resample_model
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.diagnostics.statistics import TESTS
from opcap.lda.severity.distributions.family import Guide
from opcap.lda.severity.distributions.model import Severity
from opcap.lda.severity.distributions.registry import FAMILIES
from opcap.lda.severity.fitting.candidate import Problem
from opcap.lda.severity.fitting.fit import fit_sample
from opcap.lda.severity.fitting.resampling import Spread, resample_severity
from opcap.lda.severity.fitting.selection import winner
from opcap.lda.severity.samples import Samples
from opcap.lda.simulation.fft import value_at_risk
from opcap.settings.frequency import FrequencySettings
from opcap.settings.severity import FitSettings, ThresholdRule, UncertaintySettings

CELLS = {600: 360, 50: 60, 150: 60, 5000: 60}  # by expected number of losses
BARRED = FitSettings(tail_test_margin=1e9, rejection_margin=1e9, finite_mean_margin=0)
NULLS = {
    "exponential": {"scale": 2},
    "gamma": {"shape": 1.7, "scale": 2},
    "weibull": {"shape": 0.6, "scale": 2},
    "lognormal": {"mu": 1, "sigma": 1.5},
    "loglogistic": {"shape": 1.6, "scale": 2},
    "gpd": {"xi": 0.6, "beta": 2, "loc": 1},
    "stable": {"alpha": 1.3, "beta": 0.9, "scale": 1, "loc": 6},
    "lognormal_gpd": {
        "mu": 1,
        "sigma": 0.8,
        "threshold": 7,
        "body_weight": 0.87,
        "xi": 0.5,
        "beta": 4,
    },
}


@dataclass(frozen=True)
class Outcome:
    family: str
    errors: dict[str, float]  # log of estimated over true VaR, by method
    covered: bool


@np.errstate(all="ignore")
def trial(cell: KnownCell, seed: int) -> Outcome:
    severity = fit_sample(cell.sample, seed=seed)
    fit = fit_model(cell.history, severity, FrequencySettings())
    var = {candidate.family: candidate.var for candidate in fit.rivals}
    generating = [c for c in severity.candidates if c.family in GENERATING and c.bic is not None]
    estimates = {
        "default": fit.var,
        "plain BIC": var[min(generating, key=lambda each: each.bic).family],
        "barred": var[winner(severity.candidates, BARRED).family],
        "true family": var.get(cell.family),
    }
    if cell.tail_threshold:
        amounts, lower = np.array(cell.sample.amounts), cell.sample.threshold
        family, guide = FAMILIES[cell.family], Guide(np.array([cell.tail_threshold]))
        estimates["true family"] = None
        if np.sum(amounts > cell.tail_threshold) >= 5:
            distribution = family.distribution(
                family.estimate(Samples.of(amounts, lower), guide).row(0), lower
            )
            estimates["true family"] = value_at_risk(fit.model.frequency, distribution, quick=True)
    draws = resample_severity(severity, cell.sample, UncertaintySettings(), seed)
    replicates = resample_model(fit, cell.history, draws, FrequencySettings(), seed).replicates
    low, high = Spread.of(fit.var, np.array([each.var for each in replicates]), 0.95).interval
    errors = {name: math.log(x / cell.var) for name, x in estimates.items() if x}
    return Outcome(cell.family, errors, low <= cell.var <= high)


def print_row(losses: int, truths: str, outcomes: list[Outcome]) -> None:
    def error(method: str) -> str:
        found = [abs(each.errors[method]) for each in outcomes if method in each.errors]
        return f"{np.mean(found):.3f}" if found else ""

    errors = " | ".join(map(error, ("default", "plain BIC", "barred", "true family")))
    bias = np.mean([each.errors["default"] for each in outcomes])
    covered = np.mean([each.covered for each in outcomes])
    print(
        f"| {losses:,} | {truths} | {len(outcomes)} | {errors} | {bias:+.2f} | {covered:.0%} |",
        flush=True,
    )


def accuracy(seed: int, share: float) -> None:
    print(
        "| Losses | Truth | Cells | Default | Plain BIC | Barred | True family | Bias | Covered |"
    )
    print("|---|---|---|---|---|---|---|---|---|")
    truths = (*GENERATING, OUTSIDER)
    for size, cells in CELLS.items():
        outcomes = []
        for index in range(max(len(truths), round(share * cells))):
            turn, place = divmod(index, len(truths))
            cell = known_cell(truths[place], size, turn % 3 > 0, seed, index)
            outcomes.append(trial(cell, seed))
        for family in GENERATING if size == 600 else ():
            print_row(size, family, [each for each in outcomes if each.family == family])
        print_row(size, "the five", [each for each in outcomes if each.family != OUTSIDER])
        print_row(size, OUTSIDER, [each for each in outcomes if each.family == OUTSIDER])


@np.errstate(all="ignore")
def rules(seed: int, share: float) -> None:
    """The error of a spliced fit's VaR under each rule for its threshold, on 600 losses."""
    names, family = get_args(ThresholdRule), FAMILIES["lognormal_gpd"]
    print(f"\n| Truth | Cells | {' | '.join(names)} |\n|{'---|' * (2 + len(names))}")
    for truth in ("lognormal_gpd", "lognormal", OUTSIDER):
        errors = []
        for index in range(round(share * 200)):
            cell = known_cell(truth, 600, index % 3 > 0, seed, index)
            amounts, lower = np.array(cell.sample.amounts), cell.sample.threshold
            counts, row = Frequency.of(len(amounts) / YEARS), []
            for rule in names:
                guide = Problem(amounts, lower, FitSettings(threshold_rule=rule)).guide
                distribution = family.distribution(
                    family.estimate(Samples.of(amounts, lower), guide).row(0), lower
                )
                row.append(
                    abs(math.log(value_at_risk(counts, distribution, quick=True) / cell.var))
                )
            errors.append(row)
        means = " | ".join(f"{mean:.3f}" for mean in np.mean(errors, axis=0))
        print(f"| {truth} | {len(errors)} | {means} |", flush=True)


@np.errstate(all="ignore")
def tests(seed: int, share: float) -> None:
    """How often each test rejects the true family at 5%, on 300 losses truncated at 1."""
    print(f"\n| True family | Samples | {' | '.join(TESTS)} |\n|{'---|' * 7}")
    settings, everything = FitSettings(test_replicates=199), []
    for name, p in NULLS.items():
        family, rng = FAMILIES[name], stream(seed, name, "test size")
        distribution = Severity(family=name, parameters=p | {"lower": 1}).distribution()
        rejected = []
        for _ in range(round(share * (200 if name in ("stable", "lognormal_gpd") else 400))):
            found = Problem(np.sort(distribution.isf(1 - rng.random(300))), 1, settings).tested(
                family, rng
            )
            rejected.append([found.tests[test].p_value <= 0.05 for test in TESTS])
        everything += rejected
        print_rates(name, rejected)
    print_rates("all", everything)


def print_rates(name: str, rejected: list[list[bool]]) -> None:
    rates = " | ".join(f"{rate:.1%}" for rate in np.mean(rejected, axis=0))
    print(f"| {name} | {len(rejected):,} | {rates} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["accuracy", "rules", "tests"])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--share", type=float, default=1.0, help="of the usual number of cells")
    asked = parser.parse_args()
    for part in asked.parts:
        {"accuracy": accuracy, "rules": rules, "tests": tests}[part](asked.seed, asked.share)
