"""The top-down coefficient: how near the truth it comes, and what a resample costs."""

from dataclasses import replace

import numpy as np

from benchmarks.harness import Row, best_time, show
from opcap.insurers.estimators import estimate_all
from opcap.insurers.normal_power import draw_gamma, gamma_loss
from opcap.insurers.panel import EXPOSURE, Panel
from opcap.insurers.resampling import Refit
from opcap.insurers.top_down import top_down
from opcap.settings.insurers import InsurerSettings

_PANELS, _SD = 80, 0.04
_DESIGNS = ((30, 15, -0.7), (46, 6, -1.0))  # companies, years, skewness


def _panel(companies: int, years: int, skewness: float, seed: int) -> Panel:
    rng = np.random.default_rng(seed)
    company, year = np.divmod(np.arange(companies * years), years)
    factor = rng.normal(0.7, 0.1, len(year))
    level = rng.normal(0.2, 0.03, companies)[company]
    response = level - 0.2 * factor + _SD * draw_gamma(rng, skewness, year.shape)
    names = tuple(map(str, range(companies)))
    return Panel(names, company, 2000 + year, response, ("loss_ratio",), factor[:, None])


def charges(elasticity: float) -> Row:
    """46 companies by 6 years, whose volatility goes as their size to this power."""
    ratios, warned, falls = [], 0, 0
    for seed in range(_PANELS):
        panel, rng = _panel(46, 6, -0.7, seed), np.random.default_rng([seed, 1])
        size = rng.lognormal(0, 1.5, 46)
        sd = _SD * size**elasticity
        residuals = sd[panel.company] * draw_gamma(rng, -0.7, panel.year.shape)
        response, accounts = residuals - 0.2 * panel.factors[:, 0], {EXPOSURE: size[panel.company]}
        sized = replace(panel, response=response, accounts=accounts)
        result = top_down(sized, InsurerSettings(resamples=100), seed)
        truth = size @ sd * gamma_loss(1.0, -0.7, 0.99)
        ratios.append(np.array([result.charge, result.charge_weighted, result.charge_own]) / truth)
        warned += any(each.code == "coefficient_depends_on_size" for each in result.warnings)
        falls += result.size_test.falls
    plain, weighted, own = np.mean(ratios, axis=0)
    detail = (
        f"mean of {_PANELS} panels; the study's {plain:.2f}, the companies' own {own:.2f}; "
        f"the test finds a fall in {falls / _PANELS:.0%}, and {warned / _PANELS:.0%} are warned"
    )
    work = f"Insurers' charge weighted by assets, volatility as size^{elasticity:g}"
    return Row(work, "the sum of the true losses", weighted, None, detail=detail)


def measure() -> list[Row]:
    rows = []
    for companies, years, skewness in _DESIGNS:
        truth, settings = gamma_loss(_SD, skewness, 0.99), InsurerSettings(resamples=400)
        results = [
            top_down(_panel(companies, years, skewness, seed), settings, seed)
            for seed in range(_PANELS)
        ]
        plain, corrected = np.mean([(r.coefficient, r.coefficient_corrected) for r in results], 0)
        low, high = np.array([result.coefficient_interval for result in results]).T
        rows.append(
            Row(
                f"Insurer coefficient, {companies} companies by {years} years, skewness {skewness}",
                "the true 99% loss",
                plain / truth,
                None,
                detail=f"mean of {_PANELS} panels; corrected {corrected / truth:.3f}; the 95% "
                f"interval covers the truth in {np.mean((low < truth) & (truth < high)):.0%}",
            )
        )
    rows += [charges(0), charges(-0.3)]
    panel = _panel(*_DESIGNS[0], seed=0)
    estimates = estimate_all(panel)
    refit = Refit(panel, estimates["fixed"], 0.99)
    one_fit = best_time(lambda: estimate_all(panel)) / len(estimates)
    one_resample = best_time(lambda: refit.interval(1000, 1)) / 1000
    return [*rows, Row("Refitting a resampled panel", "linearmodels", one_fit / one_resample, None)]


if __name__ == "__main__":
    show(measure())
