"""Approving a run: it must be as it was sealed, and whoever approves should know its doubts."""

from opcap.core.results import ResultWarning
from opcap.core.wording import count, listing
from opcap.runs.audit.verify import refuse_changed_run
from opcap.runs.store.approvals import Approval, approve
from opcap.runs.store.deliveries import withdrawals
from opcap.runs.store.ledger import open_ledger
from opcap.runs.store.runs import Run


def approve_run(run: Run, by: str, note: str | None) -> tuple[Approval, list[ResultWarning]]:
    with run.workspace.writing():
        refuse_changed_run(run)
        # As a writer, which migrates: an earlier release would drop approvals from the head.
        with open_ledger(run.workspace, write=True) as ledger:
            withdrawn = withdrawals(ledger.entries())
        approval = approve(run, by, note)

    doubts, state = [], run.manifest.ledger
    if critical := [x["code"] for x in run.summary()["warnings"] if x["level"] == "critical"]:
        message = (
            f"Run {run.id} has {count(len(critical), 'critical warning')}. "
            f"`opcap show {run.id}` gives the text."
        )
        doubts.append(ResultWarning(code="approved_despite_warnings", message=message))
    if state and (gone := [x.delivery for x in state.in_force if x.delivery in withdrawn]):
        message = f"Run {run.id} rests on what has since been withdrawn: delivery {listing(gone)}."
        doubts.append(ResultWarning(code="approved_on_withdrawn_data", message=message))
    return approval, doubts
