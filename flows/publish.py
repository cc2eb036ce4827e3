"""all branches -> summary -> report."""

from dataclasses import replace

from opcap.core.errors import OpcapError
from opcap.engine.step import Artifact
from opcap.engine.steps import Steps
from opcap.report.context import Context
from opcap.report.render.files import write_report_files
from opcap.review.results import History
from opcap.runs.audit.branch_changes import explain_branches
from opcap.runs.audit.diff import explain_change
from opcap.runs.branch_change import BranchChanges
from opcap.runs.capital_history import capital_history
from opcap.runs.change import Change
from opcap.runs.results import Outputs, RunResults, load_results, name_outputs, open_results
from opcap.runs.store.files import hash_json, json_bytes
from opcap.runs.store.manifest import list_artifacts
from opcap.runs.store.runs import SUMMARY, Draft
from opcap.runs.store.tables import csv_bytes
from opcap.runs.summary import SCHEMA, Summary, summarise
from opcap.settings.root import Settings


def publish_results(steps: Steps, outputs: Outputs, draft: Draft, settings: Settings) -> RunResults:
    """Write the run's summary, report and workbook into its folder."""
    draft.note(artifacts=list_artifacts(steps.artifacts()))
    results = load_results(outputs, draft.manifest, settings)
    run_id = draft.manifest.run_id
    inputs = {"artifacts": hash_json([entry.sha256 for entry in draft.manifest.artifacts])}

    earlier = draft.earlier_run
    if earlier and (results.formulas or results.insurers or results.market):

        def compare_branches() -> Artifact[BranchChanges]:
            return steps.keep(
                "branch_changes",
                "run",
                inputs | {"runs": [earlier.id, run_id]},
                BranchChanges,
                lambda: explain_branches(open_results(earlier), results),
            )

        try:
            moved = steps.here("compare_branches", earlier.id, compare_branches)
            outputs = outputs | {"branch_changes": moved}
            results = replace(results, branch_changes=moved.load())
        except OpcapError as error:
            message = f"The figures could not be compared with those of run {earlier.id}: {error}"
            results = replace(results, change_problem=message)

    if earlier and results.capital:

        def compare() -> Artifact[Change]:
            return steps.keep(
                "change",
                "capital",
                inputs | {"runs": [earlier.id, run_id]},
                Change,
                lambda: explain_change(open_results(earlier), results),
            )

        try:
            outputs = outputs | {"change": steps.here("compare", earlier.id, compare)}
            results = replace(results, change=outputs["change"].load())
        except OpcapError as error:
            message = f"Capital could not be compared with that of run {earlier.id}: {error}"
            results = replace(results, change_problem=message)

    if results.review and results.as_of:
        history = capital_history(draft.workspace, draft.manifest, results.as_of, results.review)
        kept = steps.keep("history", "capital", inputs | {"run": run_id}, History, lambda: history)
        outputs, results = outputs | {"history": kept}, replace(results, history=history)

    summary = steps.here("summarise", run_id, lambda: summarise(results))
    steps.keep("summary", "run", inputs | {"run": run_id}, Summary, lambda: summary)
    capital = results.capital.total.capital if results.capital else None
    draft.note(
        artifacts=list_artifacts(steps.artifacts()),
        results=name_outputs(outputs),
        as_of=results.as_of,
        capital=capital,
        capital_unit=None if capital is None else Context(results).money.name() or None,
    )
    results = replace(results, manifest=draft.manifest)

    head = {"schema": SCHEMA, "run_id": run_id, "directory": str(draft.destination)}
    (draft.folder / SUMMARY).write_bytes(json_bytes(head | summary.model_dump(mode="json")))
    if results.snapshot and results.snapshot.set_aside.height:
        (draft.folder / "set_aside.csv").write_bytes(csv_bytes(results.snapshot.set_aside))
    steps.here("report", run_id, lambda: write_report_files(results, draft.folder))
    return results
