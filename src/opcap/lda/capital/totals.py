"""The firm's annual loss under each dependence, and each cell's contribution to its tail."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from opcap.core.arrays import Floats, Integers
from opcap.core.streams import stream
from opcap.lda.dependence.copula import WORST_RANKS, Copula, draw_block
from opcap.lda.simulation.annual import (
    LEVELS,
    SPACING,
    AnnualLosses,
    Tail,
    at_levels,
    standard_error,
)
from opcap.lda.simulation.blocks import Blocks
from opcap.lda.simulation.ordering import Ranks, descending_order, sum_by_rank

CURVE_CONFIDENCES = (0.8, 0.9, 0.95, 0.975, 0.99, 0.995, 0.9975, 0.999, 0.9995, 0.9997, 0.9999)
_MOST_KEPT = 256  # of a block's worst years; at a low confidence they are thinned to this


@dataclass(frozen=True)
class Total:
    tail: Tail
    var_parts: Floats  # each cell's contribution; they add up to VaR
    cvar_parts: Floats  # infinite for a cell whose mean is
    curve: Floats  # VaR at each of the portfolio's confidences
    quantiles: Floats  # the blocks' mean at each of LEVELS, for a plot
    deviations: Floats | None = None  # of `var_parts` in independent batches, a row for each
    comonotone: bool = False


class Portfolio:
    """Cells' annual losses, and the confidence at which they are measured."""

    def __init__(self, cells: Sequence[AnnualLosses], confidence: float) -> None:
        self.cells, self.confidence = cells, confidence
        self.confidences = sorted({*CURVE_CONFIDENCES, confidence})
        self.tails = [cell.tail(confidence) for cell in cells]
        self.curves = np.array([[cell.var(each) for each in self.confidences] for cell in cells])

    @cached_property
    def medians(self) -> Floats:
        return np.array([cell.var(0.5) for cell in self.cells])

    def comonotone(self) -> Total:
        """Quantiles add. The cells' simulations are independent, and so are their errors."""
        var, cvar = [tail.var for tail in self.tails], [tail.cvar for tail in self.tails]
        var_error = math.hypot(*(tail.var_standard_error for tail in self.tails))
        cvar_error = math.hypot(*(tail.cvar_standard_error for tail in self.tails))
        tail = Tail(math.fsum(var), var_error, math.fsum(cvar), cvar_error)
        quantiles = np.sum([np.mean(cell.quantiles, axis=0) for cell in self.cells], axis=0)
        parts = np.array(var), np.array(cvar)
        return Total(tail, *parts, self.curves.sum(axis=0), quantiles, comonotone=True)

    def standard_error_of_part(self, total: Total, places: Sequence[int]) -> float | None:
        """Of some cells' contribution to VaR: the batches' error, and their share of VaR's own."""
        if total.comonotone:
            return math.hypot(*(self.tails[place].var_standard_error for place in places))
        if total.deviations is None:
            return None
        unexpected = np.abs(total.var_parts - self.medians)
        share = unexpected[places].sum() / (unexpected.sum() or 1)
        own = standard_error(total.deviations[:, places].sum(axis=1))
        return math.hypot(own, share * total.tail.var_standard_error)


@dataclass(frozen=True)
class _BlockTotal:
    quantiles: Floats
    worst_years: Floats  # a row for each cell


def simulate_totals(
    names: Sequence[str],
    portfolios: Sequence[Portfolio],
    copulas: Sequence[Copula],
    blocks: Blocks,
    threads: int = 1,
    counts: Sequence[int] = (),
) -> list[list[Total]]:
    """The total of each portfolio under each copula, all on the same random numbers.

    `counts` are the blocks that each copula uses, if not all. One block of years is in memory at a
    time for each thread.
    """
    used = zip(copulas, counts or [blocks.count] * len(copulas), strict=True)
    drawn = {copula: count for copula, count in used if not copula.comonotone}
    distinct, rows = _distinct(portfolios)
    cell_of = np.array([cell for cell, _ in distinct])
    worst, weight = _worst_places(portfolios[0].confidence, blocks.length)

    def simulate_block(block: int) -> dict[Copula, list[_BlockTotal]]:
        normals, offsets = draw_block(names, blocks, block)
        margins = np.empty((len(distinct), blocks.length))
        for margin, (cell, losses) in zip(margins, distinct, strict=True):
            losses.fill_years(margin, block, offsets[cell])
        own_quantiles = np.array([losses.quantiles[block] for _, losses in distinct])
        places = quantile_places(blocks, block)

        def summarise(totals: Floats, own_rows: Integers, ranks: Ranks) -> _BlockTotal:
            order = descending_order(totals)
            quantiles = np.minimum.accumulate(totals[order[places]])
            return _BlockTotal(quantiles, margins[own_rows[:, None], ranks[:, order[worst]]])

        found, matrix = {}, None
        for copula in (copula for copula, count in drawn.items() if block < count):
            if copula.correlation is not matrix:  # the costliest part, where cells are many
                matrix, scores = copula.correlation, copula.scores(normals)
            ranks, worst_levels = copula.ranks(scores, blocks, block)
            margins[:, :WORST_RANKS] = at_levels(own_quantiles, worst_levels[cell_of])
            sums = zip(sum_by_rank(margins, rows, ranks), rows, strict=True)
            found[copula] = [summarise(totals, own_rows, ranks) for totals, own_rows in sums]
        return found

    by_block = blocks.map(simulate_block, threads) if drawn else []
    return [
        [
            portfolio.comonotone()
            if copula.comonotone
            else _pool(
                portfolio, [each[copula][place] for each in by_block[: drawn[copula]]], weight
            )
            for place, portfolio in enumerate(portfolios)
        ]
        for copula in copulas
    ]


def _distinct(portfolios: Sequence[Portfolio]) -> tuple[list[tuple[int, AnnualLosses]], Integers]:
    """Each cell's distinct losses, and which of them each portfolio holds: most cells have one."""
    distinct: list[tuple[int, AnnualLosses]] = []
    rows = np.empty((len(portfolios), len(portfolios[0].cells)), np.int64)
    for cell, versions in enumerate(zip(*(each.cells for each in portfolios), strict=True)):
        for place, losses in enumerate(versions):
            if place == 0 or not np.array_equal(losses.quantiles, versions[place - 1].quantiles):
                distinct.append((cell, losses))
            rows[place, cell] = len(distinct) - 1
    return distinct, rows


def _worst_places(confidence: float, length: int) -> tuple[slice, float]:
    """The years to keep of a sorted block, and the probability that each stands for."""
    near_tail = 1.5 * (1 - confidence) * length
    kept = min(length, math.ceil(near_tail + 6 * math.sqrt(near_tail) + 6))
    stride = -(-kept // _MOST_KEPT)
    return slice(stride // 2, kept, stride), stride / length


def quantile_places(blocks: Blocks, block: int) -> Integers:
    """Where `LEVELS` fall in a sorted block, shifted so that rounding averages out over blocks."""
    shift = stream(blocks.seed, "", "levels", block).uniform(-0.5, 0.5) * SPACING
    levels = LEVELS + shift * LEVELS * (1 - LEVELS)
    return np.minimum((levels * blocks.length).astype(np.int64), blocks.length - 1)


def _pool(portfolio: Portfolio, blocks: list[_BlockTotal], weight: float) -> Total:
    confidence, tail_chance = portfolio.confidence, 1 - portfolio.confidence
    # Whatever the copula, a loss is no likelier than if no two cells ever had one together.
    chance_of_loss = min(1.0, sum(cell.chance_of_loss for cell in portfolio.cells))
    losses = AnnualLosses(np.array([block.quantiles for block in blocks]), chance_of_loss)
    var = losses.var(confidence)
    worst = np.stack([block.worst_years for block in blocks], axis=1)  # cell, block, year
    shares = _shares_near_var(worst, losses, confidence)

    # Whatever one cell loses beyond the total's VaR adds to the tail in full. The cell's own
    # stratified years measure that part; what is left is bounded, so its variance is finite.
    own = np.array([cell.excess_by_block(var)[: len(blocks)] for cell in portfolio.cells])
    limited = np.minimum(worst, var)
    joint = weight * np.maximum(limited.sum(axis=0) - var, 0).sum(axis=1)
    tail = Tail.of(var, losses.var_standard_error(confidence), own.sum(axis=0) + joint, confidence)

    beyond = worst.sum(axis=0) > var
    in_tail = weight / len(blocks) * limited[:, beyond].sum(axis=1) + own.mean(axis=1)
    at_var = 1 - weight / len(blocks) * beyond.sum() / tail_chance
    curve = np.array([losses.var(each) for each in portfolio.confidences])
    cvar_parts = in_tail / tail_chance + at_var * var * shares
    return Total(tail, var * shares, cvar_parts, curve, losses.quantiles.mean(axis=0))


def _shares_near_var(worst: Floats, losses: AnnualLosses, confidence: float) -> Floats:
    """Each cell's mean share of the years ranked from half to 1.5 times VaR's own rank."""
    totals = worst.sum(axis=0)
    if not totals.any():
        return np.zeros(len(worst))
    low, high = (losses.var(1 - factor * (1 - confidence)) for factor in (1.5, 0.5))
    # With very few years none may lie in that range, and the nearest stands in.
    distance = np.where(totals > 0, np.maximum(low - totals, totals - high).clip(0), np.inf)
    near = distance <= distance.min()
    return (worst[:, near] / totals[near]).mean(axis=1)
