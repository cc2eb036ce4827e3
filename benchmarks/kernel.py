"""The Monte Carlo kernel beside vectorised NumPy and gemact: `python -m benchmarks.kernel`."""

import time
from collections.abc import Callable

import numpy as np

from benchmarks.fft import quiet_gemact
from benchmarks.harness import Row, in_turns, show
from opcap.core.arrays import Floats
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.model import Severity
from opcap.lda.simulation.blocks import Blocks
from opcap.lda.simulation.fft import values_at_risk
from opcap.lda.simulation.kernel import GENERATORS, SMALLEST_DRAW, sum_lesser_losses
from opcap.lda.simulation.loss_table import LossTable
from opcap.lda.simulation.monte_carlo import simulate

YEARS = 1_000_000
LOGNORMAL = Severity(family="lognormal", parameters={"mu": 0, "sigma": 2})
GPD = Severity(family="gpd", parameters={"xi": 0.5244, "beta": 0.1527, "loc": 0.1428})

Draw = Callable[[np.random.Generator, int], Floats]


def lognormal_losses(rng: np.random.Generator, count: int) -> Floats:
    losses = rng.standard_normal(count)
    losses *= 2
    return np.exp(losses, out=losses)


def gpd_losses(rng: np.random.Generator, count: int) -> Floats:
    xi, beta, loc = GPD.parameters.values()
    losses = rng.standard_exponential(count)
    losses *= xi
    np.exp(losses, out=losses)
    losses *= beta / xi
    losses += loc - beta / xi
    return losses


def numpy_var(mean: int, draw: Draw) -> float:
    """NumPy at its best: losses in place, in blocks that fit the cache, summed by `reduceat`."""
    rng, block = np.random.default_rng(1), 50_000 // mean
    years = np.empty(YEARS)
    for start in range(0, YEARS, block):
        counts = rng.poisson(mean, min(block, YEARS - start))
        ends = np.cumsum(counts)
        sums = np.add.reduceat(draw(rng, ends[-1] + 1), np.append(ends - counts, ends[-1]))[:-1]
        years[start : start + block] = sums * (counts > 0)
    return float(np.quantile(years, 0.999))


def gemact_var(years: int) -> float:
    gemact = quiet_gemact()
    model = gemact.LossModel(
        frequency=gemact.Frequency(dist="poisson", par={"mu": 100}),
        severity=gemact.Severity(dist="lognormal", par={"scale": 1, "shape": 2}),
        aggr_loss_dist_method="mc",
        n_sim=years,
        random_state=1,
    )
    return float(model.ppf(0.999))


def our_var(mean: int, severity: Severity, seed: int = 1, threads: int = 1) -> float:
    """All of it: the table, the draws, the sort and the quantile."""
    sources = [(Frequency.of(mean), severity.distribution())]
    return simulate("cell", sources, Blocks.of(YEARS, seed), threads=threads).gross.var(0.999)


def bare_loops(threads: int) -> None:
    """What a second thread can give on this machine."""
    means = LossTable.of(LOGNORMAL.distribution(), SMALLEST_DRAW).means
    counts, largest = np.full(YEARS // 2, 1000), np.zeros(YEARS // 2)
    seed = np.random.PCG64(1).random_raw(3 * GENERATORS)
    Blocks(2, len(counts), 1).map(
        lambda _: sum_lesser_losses(means, counts, largest, 1.0, 0.0, seed), threads
    )


def to_a_given_error(name: str, mean: int, severity: Severity, speed: float) -> Row:
    """Our error is measured over seeds. Plain sampling's is known: the count beyond is binomial."""
    doubt = np.sqrt(0.001 * 0.999 / YEARS)
    levels = [0.999 - doubt, 0.999, 0.999 + doubt]
    low, var, high = values_at_risk(Frequency.of(mean), severity.distribution(), levels)
    plain = (high - low) / 2 / var
    ours = np.sqrt(np.mean([(our_var(mean, severity, seed) / var - 1) ** 2 for seed in range(40)]))
    detail = f"error at a million years: {ours:.3%} against {plain:.2%}"
    work = f"Time to a given standard error of VaR, {name}"
    return Row(work, "vectorised NumPy", speed * (plain / ours) ** 2, 70, detail=detail)


def measure() -> list[Row]:
    our_var(1, LOGNORMAL)
    gemact_var(100)
    ours, numpy, gemact, our_gpd, numpy_gpd = in_turns(
        lambda: our_var(100, LOGNORMAL),
        lambda: numpy_var(100, lognormal_losses),
        lambda: gemact_var(YEARS // 10),  # it holds every loss in memory
        lambda: our_var(15, GPD),
        lambda: numpy_var(15, gpd_losses),
        rounds=12,
    )
    gemact, gpd_speed = 10 * gemact, numpy_gpd / our_gpd
    one, two, bare_one, bare_two = in_turns(
        lambda: our_var(1000, LOGNORMAL),
        lambda: our_var(1000, LOGNORMAL, threads=2),
        lambda: bare_loops(1),
        lambda: bare_loops(2),
        rounds=12,
        clock=time.perf_counter,
    )
    ceiling = f"Poisson(1000); the compiled loop alone gains {bare_one / bare_two:.2f}"
    work = "Losses drawn and summed, one core, Poisson(100) with lognormal(0, 2)"

    def a_loss(other: float) -> str:
        return f"{ours * 1e7 / YEARS:.2f} against {other * 1e7 / YEARS:.1f} ns a loss"

    return [
        Row(work, "vectorised NumPy", numpy / ours, 20, detail=a_loss(numpy)),
        Row(work, "gemact's Monte Carlo", gemact / ours, 70, detail=a_loss(gemact)),
        to_a_given_error("Poisson(100) with lognormal(0, 2)", 100, LOGNORMAL, numpy / ours),
        to_a_given_error("Poisson(15) with GPD(0.5244)", 15, GPD, gpd_speed),
        Row("Two threads, one cell", "one thread", one / two, 1.7, detail=ceiling),
    ]


if __name__ == "__main__":
    show(measure())
