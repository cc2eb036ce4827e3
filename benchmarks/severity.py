"""The stable fit against levy-stable, the GPD bootstrap against SciPy, and a whole cell."""

import numpy as np
from scipy import stats

from benchmarks.harness import Row, best_time, show
from benchmarks.studies.severity_truths import known_cell
from opcap.lda.cells.fit import fit_model
from opcap.lda.cells.resampling import resample_model
from opcap.lda.severity.distributions.family import Guide
from opcap.lda.severity.distributions.registry import FAMILIES
from opcap.lda.severity.distributions.stable import location_shift
from opcap.lda.severity.fitting.fit import fit_sample
from opcap.lda.severity.fitting.resampling import resample_severity
from opcap.lda.severity.samples import Samples
from opcap.settings.frequency import FrequencySettings
from opcap.settings.severity import UncertaintySettings

STABLE_CASES = ((1.3, 1.0), (1.5, 0.5), (0.9, 0.9))
REFITS, REFITS_BY_SCIPY = 1000, 100


def stable_fit() -> list[Row]:
    import levy

    family, ratios, gains = FAMILIES["stable"], [], []
    for alpha, beta in STABLE_CASES:
        x = np.sort(stats.levy_stable.rvs(alpha, beta, size=1000, random_state=1))
        # So far from zero that conditioning on a positive loss changes neither likelihood.
        shift = 1e9 ** (1 / max(alpha, 1.3))
        samples = Samples.of(x + shift, 0)
        ours, theirs = family.estimate(samples, Guide()), levy.fit(x).params
        ratios.append(
            best_time(lambda x=x: levy.fit(x), 2)
            / best_time(lambda samples=samples: family.estimate(samples, Guide()))
        )
        p = {"alpha": theirs.alpha, "beta": theirs.beta, "scale": theirs.sigma}
        p["loc"] = theirs.mu + shift - location_shift(p)
        gains.append((ours.log_likelihood - family.log_likelihood(samples, p)).item())
    cases = f"the least of {len(STABLE_CASES)} samples"
    return [
        Row("Stable fit, 1,000 losses", "levy-stable", min(ratios), 10, detail=cases),
        Row(
            "Its log-likelihood",
            "levy-stable's estimate",
            min(gains),
            0,
            unit="higher",
            detail=cases,
        ),
    ]


def gpd_bootstrap() -> Row:
    x = np.sort(stats.genpareto.rvs(0.5, 0, 7, size=(REFITS, 109), random_state=1))
    gpd, some = FAMILIES["gpd"], x[:REFITS_BY_SCIPY]
    theirs: list[float] = []
    loop = best_time(lambda: theirs.extend(stats.genpareto.fit(row, floc=0)[0] for row in some), 1)
    batch = best_time(lambda: gpd.estimate(Samples.of(x, 0), Guide()))
    gap = np.abs(gpd.estimate(Samples.of(some, 0), Guide()).parameters["xi"][:, 0] - theirs).max()
    detail = f"SciPy timed on {REFITS_BY_SCIPY} of them; xi agrees within {gap:.0e}"
    ratio = loop * REFITS / REFITS_BY_SCIPY / batch
    return Row("GPD bootstrap, 1,000 refits", "a loop over SciPy's fit", ratio, 30, detail=detail)


def whole_cell(size: int) -> Row:
    cells = [known_cell(family, size, True, 1, 0) for family in ("lognormal", "gpd", "burr")]

    def work() -> None:
        for cell in cells:
            severity = fit_sample(cell.sample)
            fit = fit_model(cell.history, severity, FrequencySettings())
            draws = resample_severity(severity, cell.sample, UncertaintySettings(), 1)
            resample_model(fit, cell.history, draws, FrequencySettings(), 1)

    detail = "nine families, their tests, and 200 replicates for the interval"
    seconds = best_time(work, 2) / len(cells)
    return Row(f"A cell of {size:,} losses", "", seconds, None, unit="s of CPU", detail=detail)


@np.errstate(all="ignore")
def measure() -> list[Row]:
    return [*stable_fit(), gpd_bootstrap(), whole_cell(1000), whole_cell(50_000)]


if __name__ == "__main__":
    show(measure())
