"""Each earlier quarter's capital, as it was sealed."""

from contextlib import suppress

from opcap.core.errors import InputError
from opcap.review.results import History, HistoryPoint, Review
from opcap.runs.store.deliveries import same_entity
from opcap.runs.store.manifest import Manifest
from opcap.runs.store.runs import Run, sealed_runs
from opcap.runs.store.workspace import Workspace


def capital_history(workspace: Workspace, now: Manifest, as_of: str, review: Review) -> History:
    """A quarter's approved run, or else its last. A year end with none has the backtest's refit."""
    sealed: dict[str, Run] = {}
    for run in sealed_runs(workspace):
        with suppress(InputError):  # `opcap verify` reports it; it need not stop this run
            then = run.manifest
            if then.as_of and then.as_of < as_of and then.capital is not None:
                chosen = now.approved.get(then.as_of, run.id) == run.id
                if chosen and same_entity(then.entity, now.entity):
                    sealed[then.as_of] = run

    points = {
        (quarter := f"{each.year - 1}Q4"): HistoryPoint(
            as_of=quarter, capital=each.var, interval=None, run_id=None
        )
        for each in (review.backtest.years if review.backtest else ())
    }
    for quarter, run in sealed.items():
        with suppress(InputError):
            summary = run.summary()
            points[quarter] = HistoryPoint(
                as_of=quarter,
                capital=summary["capital"]["amount"],
                interval=summary["totals"][summary["capital"]["headline"]]["var_interval"],
                run_id=run.id,
                approved=quarter in now.approved,
            )
    return History(points=tuple(points[quarter] for quarter in sorted(points)))
