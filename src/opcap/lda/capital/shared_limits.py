"""Annual limits that several cells share, applied to each simulated year's claims together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from opcap.core.arrays import Floats
from opcap.lda.capital.stages import SimulatedCell
from opcap.lda.capital.totals import Portfolio, Total, quantile_places
from opcap.lda.dependence.copula import Copula, draw_block
from opcap.lda.simulation.annual import LEVELS, AnnualLosses
from opcap.lda.simulation.blocks import Blocks
from opcap.lda.simulation.insurance import Cover
from opcap.lda.simulation.ordering import descending_order

_MIDDLES = (LEVELS[1:] + LEVELS[:-1]) / 2


def pool_limits(
    cells: Sequence[SimulatedCell],
    net: Portfolio,
    alone: Total,
    copula: Copula,
    blocks: Blocks,
    threads: int = 1,
) -> tuple[Total, Floats]:
    """The total net of insurance, and the expected recovery that each cell loses by sharing.

    A policy pays (1 - haircut) min(sum of its cells' claims, annual limit) in a year, in money. A
    covered cell's years are ranked by their gross loss, and keep their own claims. `alone` is the
    total in which each cell has the whole limit to itself. The difference from it is measured on
    the same years, and is bounded, so it adds little noise. The covered cells bear it in proportion
    to their claims in the tail.
    """
    names = [cell.summary.plan.cell for cell in cells]
    sharing = [place for place, cell in enumerate(cells) if cell.claims.size]
    policies: dict[int, list[tuple[int, int, Cover]]] = {}
    for place in sharing:
        for layer, cover in enumerate(cells[place].summary.plan.covers):
            policies.setdefault(cover.number, []).append((place, layer, cover))
    tail_years = max(1, round((1 - net.confidence) * blocks.length))

    def simulate_block(block: int) -> tuple[Floats, ...]:
        normals, offsets = draw_block(names, blocks, block)
        if copula.comonotone:
            ranks = np.broadcast_to(
                np.arange(blocks.length, dtype=np.uint16), (len(cells), blocks.length)
            )
            offsets = np.full(len(cells), offsets[0])
        else:
            ranks = copula.ranks(copula.scores(normals), blocks, block)[0]
        margin, totals, claims = np.empty(blocks.length), np.zeros((2, blocks.length)), {}
        for place, losses in enumerate(net.cells):
            losses.fill_years(margin, block, offsets[place])
            totals[0] += (years := margin[ranks[place]])
            if place in sharing:
                cells[place].losses("controls").fill_years(margin, block, offsets[place])
                years = margin[ranks[place]]
                nearest = np.searchsorted(_MIDDLES, (ranks[place] + offsets[place]) / blocks.length)
                claims[place] = cells[place].claims[:, block][:, nearest]
            totals[1] += years

        paid, unpaid = np.zeros((len(cells), blocks.length)), np.zeros(len(cells))
        for members in policies.values():
            claimed = np.sum([claims[place][layer] for place, layer, _ in members], axis=0)
            share = members[0][2].recoveries(claimed) / np.maximum(claimed, 1e-300)
            for place, layer, cover in members:
                paid[place] += (own := share * claims[place][layer])
                unpaid[place] += (cover.recoveries(claims[place][layer]) - own).mean()
        totals[1] = np.maximum(totals[1] - paid.sum(axis=0), 0)
        orders = [descending_order(each) for each in totals]
        ordered = np.array([each[order] for each, order in zip(totals, orders, strict=True)])
        quantiles = np.minimum.accumulate(ordered[:, quantile_places(blocks, block)], axis=1)
        beyond = np.diff(ordered[:, :tail_years].mean(axis=1))
        return quantiles, beyond, paid[:, orders[1][: 2 * tail_years]].sum(axis=1), unpaid

    quantiles, beyond, paid, unpaid = map(
        np.array, zip(*blocks.map(simulate_block, threads), strict=True)
    )
    apart, together = (AnnualLosses(quantiles[:, row].copy(), 1.0) for row in (0, 1))
    curve = np.array([together.var(each) - apart.var(each) for each in net.confidences])
    var, cvar = float(curve[net.confidences.index(net.confidence)]), float(beyond.mean())
    weights = paid.sum(axis=0) if paid.any() else np.isin(np.arange(len(cells)), sharing)
    weights = weights / weights.sum()
    tail = replace(alone.tail, var=alone.tail.var + var, cvar=alone.tail.cvar + cvar)
    pooled = replace(
        alone,
        tail=tail,
        var_parts=alone.var_parts + var * weights,
        cvar_parts=alone.cvar_parts + cvar * weights,
        curve=alone.curve + curve,
    )
    return pooled, unpaid.mean(axis=0)
