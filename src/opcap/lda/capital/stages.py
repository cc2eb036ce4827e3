"""One cell simulated at each stage from its plain model to its insured one, and checked by FFT."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from opcap.core.arrays import Floats
from opcap.core.results import Result, ResultWarning, finite
from opcap.core.wording import amount, percent
from opcap.lda.capital.plan import CellPlan
from opcap.lda.cells.model import CellModel
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.distribution import Scaled
from opcap.lda.simulation.annual import AnnualLosses, Tail
from opcap.lda.simulation.blocks import Blocks
from opcap.lda.simulation.compound import BUSY, MOST_DRAWN
from opcap.lda.simulation.fft import Source, exact_var
from opcap.lda.simulation.monte_carlo import simulate

# Each stage adds one input to the stage before it.
Stage = Literal["plain", "trend", "year_effects", "external", "scenarios", "controls", "insurance"]


class StageSummary(Result):
    row: int  # of the quantiles
    chance_of_loss: float
    far_excess: float | None  # None: infinite
    expected_loss: float | None


class CellSummary(Result):
    plan: CellPlan
    model: CellModel | None  # None: the cell is only scenarios
    stages: dict[Stage, StageSummary]  # a stage at which the cell has no losses is absent
    expected_recovery: float
    var_exact: float | None
    warnings: tuple[ResultWarning, ...] = ()

    def sources(self) -> list[Source]:
        """The cell's independent sources of loss, before insurance."""
        return _sources(self.model, self.plan)


@dataclass(frozen=True)
class SimulatedCell:
    summary: CellSummary
    quantiles: np.ndarray  # of each distinct stage, each block and each level
    claims: np.ndarray  # on each cover in those gross years; empty unless a cover is shared

    def losses(self, stage: Stage) -> AnnualLosses:
        found = self.summary.stages.get(stage)
        if found is None:
            return AnnualLosses(np.zeros(self.quantiles.shape[1:]), 0.0)
        far_excess = math.inf if found.far_excess is None else found.far_excess
        return AnnualLosses(np.asarray(self.quantiles[found.row]), found.chance_of_loss, far_excess)

    def expected_loss(self, stage: Stage) -> float:
        found = self.summary.stages.get(stage)
        if found is None:
            return 0.0
        return math.inf if found.expected_loss is None else found.expected_loss


def simulate_stages(
    plan: CellPlan,
    blocks: Blocks,
    confidence: float,
    fitted: CellModel | None = None,
    internal: CellModel | None = None,
    threads: int = 1,
    frequencies: Mapping[Any, Frequency] | None = None,
) -> SimulatedCell:
    """`internal` is the fit before external losses, and `frequencies` its earlier stages'."""
    model = plan.given or fitted
    sources = _sources(model, plan)
    final = simulate(plan.cell, sources, blocks, plan.covers, threads)
    mean = _expected_loss(sources)
    stages: dict[Stage, tuple[AnnualLosses, float]] = {"controls": (final.gross, mean)}
    stages["insurance"] = (
        final.net if plan.covers else final.gross,
        mean - final.expected_recovery,
    )
    stages["scenarios"] = stages["controls"]
    if plan.control_factor != 1:
        stages["scenarios"] = (
            final.gross.scaled(1 / plan.control_factor),
            mean / plan.control_factor,
        )

    def alone(model: CellModel) -> tuple[AnnualLosses, float]:
        own = [(model.frequency, model.severity.distribution())]
        return simulate(plan.cell, own, blocks, threads=threads).gross, _expected_loss(own)

    if model is not None:
        stages["external"] = alone(model) if plan.scenarios else stages["scenarios"]
        later, found = model, stages["external"]
        earlier = internal if internal and not plan.given else model
        for stage in ("year_effects", "trend", "plain"):
            if frequencies and stage in frequencies:
                earlier = earlier.model_copy(update={"frequency": frequencies[stage]})
            stages[stage] = found = found if earlier == later else alone(earlier)
            later = earlier

    rows: list[Floats] = []
    summaries = {}
    for stage, (losses, expected) in stages.items():
        row = next((i for i, kept in enumerate(rows) if kept is losses.quantiles), len(rows))
        if row == len(rows):
            rows.append(losses.quantiles)
        summaries[stage] = StageSummary(
            row=row,
            chance_of_loss=losses.chance_of_loss,
            far_excess=finite(losses.far_excess),
            expected_loss=finite(expected),
        )
    var_exact = exact_var(sources, confidence)
    warnings = check_against_fft(plan.cell, final.gross.tail(confidence), var_exact)
    if (busiest := max(frequency.mean for frequency, _ in sources)) > BUSY:
        message = (
            f"{plan.cell} has {amount(busiest)} losses a year. The largest {MOST_DRAWN // 2} to "
            f"{MOST_DRAWN:,} of a year are drawn one by one, and the sum of the others from its "
            "normal law. `var_exact` makes no such approximation, and so measures it."
        )
        warnings.append(
            ResultWarning(code="busy_cell", message=message, level="note", subject=plan.cell)
        )
    summary = CellSummary(
        plan=plan,
        model=model,
        stages=summaries,
        expected_recovery=final.expected_recovery,
        var_exact=var_exact,
        warnings=tuple(warnings),
    )
    return SimulatedCell(summary, np.array(rows), final.claims)


def check_against_fft(subject: str, tail: Tail, var_exact: float | None) -> list[ResultWarning]:
    if var_exact is None:
        message = f"The FFT found no grid fine enough for {subject}, so its VaR is not checked."
        return [ResultWarning(code="fft_unsettled", message=message, subject=subject)]
    gap = abs(tail.var - var_exact)
    if gap <= 5 * tail.var_standard_error + 1e-3 * var_exact:
        return []
    message = (
        f"The simulated VaR of {subject}, {amount(tail.var)}, is "
        f"{percent(gap / max(tail.var, var_exact), 2)} from the FFT's {amount(var_exact)}, which "
        "is more than its standard error explains. Simulate more years, or try another seed."
    )
    return [ResultWarning(code="fft_disagrees", message=message, subject=subject)]


def _sources(model: CellModel | None, plan: CellPlan) -> list[Source]:
    models = [each for each in (model, *plan.scenarios) if each is not None]
    return [
        (each.frequency, Scaled(each.severity.distribution(), plan.control_factor))
        for each in models
    ]


def _expected_loss(sources: list[Source]) -> float:
    return sum(frequency.mean * distribution.mean() for frequency, distribution in sources)
