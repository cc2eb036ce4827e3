"""One cell's VaR by FFT beside aggregate and gemact: `python -m benchmarks.fft`.

We are given no grid. Each peer is timed on the coarsest grid that brings it within 0.1%, and the
search for that grid, which uses the answer, is not counted.
"""

import logging
import math
import warnings
from collections.abc import Callable
from functools import partial
from types import ModuleType

from benchmarks.harness import Row, best_time, show
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.model import Severity
from opcap.lda.simulation.fft import value_at_risk

# Mean count, mu, sigma and the true VaR at 99.9%.
CELLS = [(15, -1.141, 0.6963, 13.924), (100, 0, 2, 5853.1), (1000, 0, 2, 21149)]


def ours(mean: float, mu: float, sigma: float) -> float:
    distribution = Severity(
        family="lognormal", parameters={"mu": mu, "sigma": sigma}
    ).distribution()
    return value_at_risk(Frequency.of(mean), distribution)


def by_aggregate(mean: float, mu: float, sigma: float, log2: int, step: float) -> float:
    """A step of 0 lets it choose. Its advice for thick tails is not to normalise the severity."""
    from aggregate import build

    program = f"agg Cell {mean} claims sev {math.exp(mu)} * lognorm {sigma} poisson"
    return float(build(program, log2=log2, bs=step, normalize=False).q(0.999))


def quiet_gemact() -> ModuleType:
    import gemact
    import twiggy

    twiggy.emitters.clear()
    return gemact


def by_gemact(mean: float, mu: float, sigma: float, log2: int, step: float) -> float:
    """With its mean-keeping discretisation and tilting. It cannot choose a step."""
    gemact = quiet_gemact()
    model = gemact.LossModel(
        frequency=gemact.Frequency(dist="poisson", par={"mu": mean}),
        severity=gemact.Severity(dist="lognormal", par={"scale": math.exp(mu), "shape": sigma}),
        aggr_loss_dist_method="fft",
        sev_discr_method="localmoments",
        sev_discr_step=step,
        n_sev_discr_nodes=2**log2,
        n_aggr_dist_nodes=2**log2,
        tilt=True,
        tilt_value=20 / 2**log2,
    )
    return float(model.ppf(0.999))


def coarsest(peer: Callable[[int, float], float], var: float) -> Callable[[], float] | None:
    """The grid must also hold at twice the size, so that a lucky rounding does not count."""
    for log2 in range(10, 21):
        for span in (2 * var, 4 * var):
            grids = [(size, span / 2**size) for size in (log2, log2 + 1)]
            if all(abs(peer(*grid) / var - 1) <= 1e-3 for grid in grids):
                return partial(peer, *grids[0])
    return None


def measure() -> list[Row]:
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    rows = []
    for *cell, var in CELLS:
        assert abs(ours(*cell) / var - 1) <= 1e-3
        our_time = best_time(partial(ours, *cell), 30)
        times = {
            name: best_time(work, 7)
            for name, peer in (("aggregate", by_aggregate), ("gemact", by_gemact))
            if (work := coarsest(partial(peer, *cell), var))
        }
        own_grid = by_aggregate(*cell, log2=0, step=0) / var - 1
        peers = ", ".join(f"{name} {1e3 * seconds:.1f}" for name, seconds in times.items())
        rows.append(
            Row(
                f"VaR by FFT to 0.1%, Poisson({cell[0]}) with lognormal({cell[1]}, {cell[2]})",
                "the faster of aggregate and gemact, given their best grid",
                min(times.values()) / our_time,
                3,
                detail=f"{1e3 * our_time:.1f} ms; {peers}. On the grid that it chooses itself, "
                f"aggregate is {own_grid:+.2%} out",
            )
        )
    return rows


if __name__ == "__main__":
    show(measure())
