"""One cell's annual losses by Monte Carlo, stratified on each year's largest loss."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit

from opcap.core.arrays import Floats
from opcap.core.streams import stream
from opcap.lda.simulation.annual import AnnualLosses, block_quantiles
from opcap.lda.simulation.blocks import Blocks
from opcap.lda.simulation.compound import Compound
from opcap.lda.simulation.fft import Source, chance_of_loss
from opcap.lda.simulation.insurance import Cover


@dataclass(frozen=True)
class Simulation:
    gross: AnnualLosses
    net: AnnualLosses  # of insurance
    expected_recovery: float
    claims: Floats  # by cover, block and level of `gross`; empty unless a cover is shared


def simulate(
    name: str,
    sources: Sequence[Source],
    blocks: Blocks,
    covers: Sequence[Cover] = (),
    threads: int = 1,
) -> Simulation:
    """Annual losses, in money, of a cell's own model and its scenarios, which are independent.

    Each year's largest loss M is stratified, by P(M <= m) = pgf(F(m)); the rest are drawn given M.
    """
    compounds = [Compound(*source, covers, blocks.first_edition) for source in sources]
    shared = any(cover.shared for cover in covers)

    def simulate_block(block: int) -> tuple[Floats, Floats, float, list[Floats]]:
        rng = stream(blocks.seed, name, "years", block)
        strata, weights = tail_strata(blocks.length, rng)
        rarities = _rarities(strata, len(compounds), rng)
        drawn = [each.draw(rarity, rng) for each, rarity in zip(compounds, rarities, strict=True)]
        losses, *claims = (sum(parts[1:], parts[0]) for parts in zip(*drawn, strict=True))
        gross, years = block_quantiles(losses, weights)
        if not covers:
            return gross, gross, 0.0, []
        paid = sum(cover.recoveries(claim) for cover, claim in zip(covers, claims, strict=True))
        net, _ = block_quantiles(np.maximum(losses - paid, 0), weights)
        return gross, net, float((paid * weights).sum()), [x[years] for x in claims if shared]

    gross, net, recoveries, claims = zip(*blocks.map(simulate_block, threads), strict=True)
    chance, far_excess = chance_of_loss(sources), sum(each.far_excess for each in compounds)
    return Simulation(
        AnnualLosses(np.array(gross), chance, far_excess),
        AnnualLosses(np.array(net), chance, far_excess),
        math.fsum(recoveries) / blocks.count,
        np.array(claims).swapaxes(0, 1),
    )


def tail_strata(years: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """A uniform from each of as many strata as years, and the stratum's width as its weight.

    Cubing crowds the strata into the tail: a tenth of the years have a largest loss that is rarer
    than one in a thousand. Shifting them keeps their edges out of step with the kept quantiles.
    """
    return _strata(rng.random() - 0.5, rng.random(years))


@njit(cache=True, nogil=True)
def _strata(shift: float, uniforms: Floats) -> tuple[Floats, Floats]:
    years, low = len(uniforms), 0.0
    weights = np.empty(years)
    for year in range(years):
        edge = (year + 1 + shift) / years if year + 1 < years else 1.0
        high = edge * (edge * edge)
        weights[year] = high - low
        uniforms[year], low = low + weights[year] * uniforms[year], high
    return uniforms, weights


def _rarities(strata: Floats, sources: int, rng: np.random.Generator) -> Floats:
    """Independent uniforms for each source, of which the year's least is stratified."""
    if sources == 1:
        return strata[None]
    least = -np.expm1(np.log1p(-strata) / sources)
    rarities = least + (1 - least) * rng.random((sources, len(strata)))
    years = np.arange(len(strata))
    rarities[(years + rng.integers(sources)) % sources, years] = least
    return rarities
