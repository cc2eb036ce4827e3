"""Gaussian and Student t copulas, as ranks by which each cell's years are reordered."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from opcap.core.arrays import Floats
from opcap.core.streams import stream
from opcap.lda.simulation.blocks import Blocks
from opcap.lda.simulation.ordering import Ranks, Scores, descending_ranks

# A rank stands for a range of losses, which is wide for the very worst. Where a year lies within
# that range follows the copula too, or joint extremes would be blurred and the tail understated.
WORST_RANKS = 4


class Copula:
    """Gaussian, or Student t where it has degrees of freedom (Demarta and McNeil 2005).

    Each cell's years are reordered by the copula's ranks, as in Iman and Conover (1982). Each draw
    of the normals serves two years, with opposite signs (antithetic variates). Where cells rise
    together, the two are seldom both bad, so the error is no larger.
    """

    def __init__(
        self, correlation: Floats, degrees_of_freedom: float | None = None, *, paired: bool = False
    ) -> None:
        """If `paired`, the two years share the Student t's mixing variable too. That halves the
        ranking, and adds up to about a seventh to the error."""
        self.correlation, self.degrees_of_freedom = correlation, degrees_of_freedom
        self.paired = paired
        self.comonotone = bool((correlation == 1).all())

    @cached_property
    def _root(self) -> Scores | None:
        if np.array_equal(self.correlation, np.eye(len(self.correlation))):
            return None
        # Unlike Cholesky's, this root takes a singular matrix and ignores the cells' order.
        values, vectors = np.linalg.eigh(self.correlation)
        return ((vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T).astype(np.float32)

    def scores(self, normals: Scores) -> Scores:
        """Independent normals, a row for each cell, given the correlation."""
        return normals if self._root is None else self._root @ normals

    def ranks(self, scores: Scores, blocks: Blocks, block: int) -> tuple[Ranks, Floats]:
        """Each cell's rank in each year, and the chance of exceeding each of its worst years."""
        scales = np.ones(blocks.drawn, np.float32)
        if (freedom := self.degrees_of_freedom) is not None:
            if blocks.drawn < blocks.length and not self.paired:
                drawn, scores = scores, np.zeros((len(scores), blocks.length), np.float32)
                scores[:, : blocks.drawn] = drawn
                np.negative(drawn, out=scores[:, blocks.drawn : 2 * blocks.drawn])
            rng = stream(blocks.seed, "", "mixing", block)
            # Sorted, the same years are the wild ones at any degrees of freedom: smoother curves.
            chi_square = np.sort(rng.chisquare(freedom, scores.shape[1]))
            scales = np.sqrt(freedom / np.maximum(chi_square, 1e-30)).astype(np.float32)
        ranks, highest = descending_ranks(scores, scales, blocks.length, WORST_RANKS + 1)
        chances = special.ndtr(-highest) if freedom is None else special.stdtr(freedom, -highest)
        chances.sort()
        # These powers of ratios of order statistics are uniform, so the margins stay exact.
        places = (chances[:, :-1] / chances[:, 1:]) ** np.arange(1, WORST_RANKS + 1)
        return ranks, (np.arange(WORST_RANKS) + places) / blocks.length


class UniformCopula(Copula):
    """One correlation rho for all n cells, whose root needs no product of matrices.

    It scales the cells' mean by sqrt(1 + (n - 1) rho), and what is left by sqrt(1 - rho).
    """

    def scores(self, normals: Scores) -> Scores:
        rho = self.correlation[0, -1]
        own, common = math.sqrt(1 - rho), math.sqrt(1 + (len(normals) - 1) * rho)
        scores = own * normals
        scores += (common - own) * normals.mean(axis=0)
        return scores


def draw_block(cells: Sequence[str], blocks: Blocks, block: int) -> tuple[Scores, Floats]:
    """Independent normals for each cell and year, and each cell's offset within its ranks."""
    normals = np.empty((len(cells), blocks.drawn), np.float32)
    offsets = np.empty(len(cells))
    for row, cell in enumerate(cells):
        rng = stream(blocks.seed, cell, "copula", block)
        offsets[row] = rng.random()
        rng.standard_normal(dtype=np.float32, out=normals[row])
    return normals, offsets
