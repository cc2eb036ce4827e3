"""Synthetic cells and banks whose true VaR is known, and small samples of real files.

The laws come from SciPy and closed forms, not from opcap. Each is held as its log quantile on a
fine grid of the rarity t = -ln P(X > x).
"""

import csv
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy import special, stats

from opcap.core.arrays import Floats
from opcap.core.streams import stream
from opcap.lda.frequency.model import Frequency
from opcap.lda.simulation.fft import value_at_risk

YEARS = 10
SIZES = (15, 30, 60, 150, 400, 1000, 3000)  # expected losses in a cell
_RARITY = np.concatenate([np.geomspace(1e-7, 0.1, 150)[:-1], np.arange(0.1, 32, 0.02)])
_SURVIVAL = np.exp(-_RARITY)
_LOG_AMOUNTS = np.arange(-25, 45, 0.01)

Between = Callable[[float, float], float]


def _inverted(survival: Floats) -> Floats:
    """The quantiles of a law whose survival function is given at `_LOG_AMOUNTS`."""
    return np.exp(np.interp(_RARITY, -np.log(np.clip(survival, 1e-300, 1)), _LOG_AMOUNTS))


def _lognormals(*parts: tuple[float, float, float]) -> Floats:
    """A mixture of (weight, mu, sigma), in which the first part takes the weight left over."""
    weights = [1 - sum(part[0] for part in parts[1:]), *(part[0] for part in parts[1:])]
    tails = (special.ndtr((mu - _LOG_AMOUNTS) / sigma) for _, mu, sigma in parts)
    return _inverted(sum(w * tail for w, tail in zip(weights, tails, strict=True)))


def _spliced(u: Between) -> Floats:
    body, share, xi = stats.lognorm(u(0.7, 1.5)), u(0.04, 0.15), u(0.3, 0.8)
    start = body.isf(share)
    beta = u(1, 2) * share / body.pdf(start)
    tail = stats.genpareto.isf(np.minimum(_SURVIVAL / share, 1), xi, start, beta)
    return np.where(share > _SURVIVAL, tail, body.isf(_SURVIVAL))


def _g_and_h(u: Between) -> Floats:
    g, h, z = u(1.2, 2.2), u(0.05, 0.3), stats.norm.isf(_SURVIVAL / 2)
    return np.expm1(g * z) / g * np.exp(h * z * z / 2)


def _burr(u: Between) -> Floats:
    shape, xi = u(0.6, 1.8), u(0.35, 0.8)
    return np.expm1(_RARITY * shape * xi) ** (1 / shape)


def _tapered_pareto(u: Between) -> Floats:
    x = np.exp(np.maximum(_LOG_AMOUNTS, 0))
    xi = u(0.6, 1.2)
    return _inverted(x ** (-1 / xi) * np.exp((1 - x) / np.exp(xi * u(5, 10))))


def _pareto_lognormal(u: Between) -> Floats:
    """A lognormal times a Pareto."""
    sigma, rate, y = u(0.6, 1.5), 1 / u(0.35, 0.8), _LOG_AMOUNTS
    log_tail = (rate * sigma) ** 2 / 2 - rate * y + special.log_ndtr(y / sigma - rate * sigma)
    return _inverted(special.ndtr(-y / sigma) + np.exp(log_tail))


KINDS: dict[str, Callable[[Between], Floats]] = {
    "lognormal": lambda u: stats.lognorm.isf(_SURVIVAL, u(1.0, 2.5)),
    "weibull": lambda u: _RARITY ** (1 / u(0.3, 0.9)),
    "loglogistic": lambda u: np.expm1(_RARITY) ** u(0.4, 0.85),
    "gpd": lambda u: np.expm1(_RARITY * u(0.2, 0.85)),
    "lognormal_gpd": _spliced,
    "burr": _burr,
    "g_and_h": _g_and_h,
    "two_lognormals": lambda u: _lognormals(
        (0, 0, u(0.7, 1.3)), (u(0.02, 0.2), u(1.5, 3.5), u(1.0, 1.8))
    ),
    "infinite_mean": lambda u: np.expm1(_RARITY * u(1.0, 1.2)),
    # No shape of the prior holds these, nor Burr's law and g-and-h.
    "log_gamma": lambda u: np.exp(stats.gamma.isf(_SURVIVAL, u(1.5, 4)) * u(0.3, 0.6)),
    "frechet": lambda u: (-np.log1p(-_SURVIVAL)) ** -u(0.35, 0.85),
    "tapered_pareto": _tapered_pareto,
    "pareto_lognormal": _pareto_lognormal,
    "three_lognormals": lambda u: _lognormals(
        (0, 0, u(0.6, 1.0)), (u(0.1, 0.3), u(1, 2), u(0.8, 1.3)), (u(0.005, 0.03), u(3, 4.5), 1.2)
    ),
}
NINE = tuple(KINDS)[:9]
NAMED = NINE[:5]  # best_fit has the true family
# Either of these two would be a bank's whole capital. The files of all kinds show their totals.
IN_BANKS = tuple(kind for kind in KINDS if kind not in ("infinite_mean", "tapered_pareto"))


@dataclass(frozen=True)
class Truth:
    rarity: Floats
    log_amounts: Floats

    def isf(self, p: Floats) -> Floats:
        return np.exp(np.interp(-np.log(p), self.rarity, self.log_amounts))

    def tail_index(self) -> float:
        """The FFT asks only in order to trace a law with xi above 1 more finely."""
        return 1.0


@dataclass(frozen=True)
class Cell:
    name: str
    kind: str
    line: str | None
    event_type: str | None
    threshold: float
    amounts: Floats  # of `YEARS` years
    next_quarter: Floats
    rate: float  # true losses a year
    truth: Truth

    @cached_property
    def var(self) -> float:
        return value_at_risk(Frequency.of(self.rate), self.truth, quick=True)


def drawn_cell(
    name: str,
    kind: str,
    quantiles: Floats,
    unseen: float,
    size: float,
    rng: np.random.Generator,
    labels: tuple[str | None, str | None] = (None, None),
    median: float = 1.0,
) -> Cell:
    """`unseen` is the share of the law below the threshold, and `size` the expected count."""
    log_amounts, start = np.log(quantiles), -np.log1p(-unseen)
    log_amounts += np.log(median) - np.interp(start + np.log(2), _RARITY, log_amounts)
    truth = Truth(_RARITY - start, log_amounts)
    threshold = float(truth.isf(np.ones(1))[0]) if unseen else 0.0
    amounts = np.sort(truth.isf(1 - rng.random(max(rng.poisson(size), 2))))
    more = truth.isf(1 - rng.random(rng.poisson(size / YEARS / 4)))
    return Cell(name, kind, *labels, threshold, amounts, more, size / YEARS, truth)


def cell_files(seed: int, files: int) -> list[list[Cell]]:
    """Files that hold each kind twice, under labels that mean nothing."""
    made = []
    for file in range(files):
        rng, cells = stream(seed, f"file {file}", "study"), []
        for index, place in enumerate(rng.permutation(2 * len(KINDS))):
            kind = tuple(KINDS)[index % len(KINDS)]
            size = SIZES[(2 * file + index // len(KINDS) + index % len(KINDS)) % len(SIZES)]
            unseen = rng.uniform(0.1, 0.7) if rng.random() < 0.8 else 0.0
            labels = f"line {place // 7}", f"type {place % 7}"
            quantiles = KINDS[kind](rng.uniform)
            cells.append(drawn_cell(f"{file} {index}", kind, quantiles, unseen, size, rng, labels))
        made.append(cells)
    return made


def bank(seed: int, number: int, alike: bool) -> list[Cell]:
    """Six lines by six event types. If `alike`, an event type has one shape, which each of its
    cells bends a little; else every cell has a law of its own."""
    rng, cells = stream(seed, f"bank {number} {alike}", "study"), []
    scales = np.exp(rng.normal(0, 0.5, 6))
    for column in range(6):
        for row, scale in enumerate(scales):
            if row == 0 or not alike:
                kind = IN_BANKS[rng.integers(len(IN_BANKS))]
                quantiles, unseen = KINDS[kind](rng.uniform), rng.uniform(0.2, 0.6)
            size = np.exp(rng.uniform(np.log(15), np.log(3000)))
            bent, labels = quantiles ** rng.normal(1, 0.04), (f"line {row}", f"type {column}")
            name = f"{number} {alike} {row} {column}"
            cells.append(drawn_cell(name, kind, bent, unseen, size, rng, labels, scale))
    return cells


def frauds(seed: int, number: int) -> list[Cell]:
    """Fifteen frauds of about a million in a line of their own, then lines of small ones."""
    rng = stream(seed, f"frauds {number}", "study")
    large = stats.lognorm.isf(_SURVIVAL, rng.uniform(0.3, 1.0))
    cells = [drawn_cell(f"{number} large", "frauds", large, 0, 15, rng, ("large", "fraud"), 1e6)]
    for line in range(rng.integers(1, 4)):
        small, labels = (
            stats.lognorm.isf(_SURVIVAL, rng.uniform(1, 1.8)),
            (f"small {line}", "fraud"),
        )
        cells.append(drawn_cell(f"{number} {line}", "small", small, 0.5, 2000, rng, labels, 12e3))
    return cells


# The file, its column, the threshold, and the sizes of its small samples.
REAL = {
    "soa_medical_claims.csv": ("Loss", 25_000, (50, 100, 300, 1000)),
    "danish_fire.csv": ("loss_mdkk", 1, (30, 60, 120, 250)),
    "unicredit_losses.csv": ("loss_scaled", 438, (30, 60, 120)),
    "french_commercial_fire.csv": ("gross_loss", 400, (50, 100, 200, 500)),
    "pipeline_accidents.csv": ("All Costs", 10_000, (30, 60, 120, 250)),
    "secura_claims.csv": ("loss_eur", 1_200_000, (20, 40)),
}
TUNING_FILES = tuple(REAL)[:3]
_DEEPEST_RANK = 5


def subsamples(
    name: str, losses: Floats, threshold: float, sizes: tuple[int, ...], seed: int, each: int
) -> list[Cell]:
    """The whole file is the truth. The rate is so low that its fifth largest loss sets VaR."""
    losses = np.sort(losses[losses >= threshold])
    truth = Truth(np.cumsum(1 / np.arange(len(losses), 0, -1)), np.log(losses))
    rng, rate = stream(seed, name, "subsamples"), 0.001 * len(losses) / _DEEPEST_RANK
    return [
        Cell(f"{name} {size} {i}", name, None, None, threshold, drawn, drawn[:0], rate, truth)
        for size in sizes
        for i in range(each)
        for drawn in [np.sort(rng.choice(losses, size, replace=False))]
    ]


def real_cells(folder: Path, name: str, seed: int, each: int) -> list[Cell]:
    column, threshold, sizes = REAL[name]
    with (folder / name).open(encoding="utf-8") as file:
        losses = np.array([float(row[column]) for row in csv.DictReader(file)])
    return subsamples(name, losses, threshold, sizes, seed, each)
