"""`opcap verify`, `opcap replay` and `opcap diff`."""

from collections.abc import Iterator
from contextlib import contextmanager

from opcap.cli.options import Config, Json, WorkspaceDir
from opcap.cli.terminal import print_json, say, show
from opcap.core.errors import WorkspaceChanged
from opcap.core.wording import count, percent
from opcap.report.document import Column, Table
from opcap.report.formats import Kind

_DIFFERENT = 4


@contextmanager
def _change_is_a_difference() -> Iterator[None]:
    try:
        yield
    except WorkspaceChanged as error:
        error.exit_code = _DIFFERENT
        raise


def verify(
    *,
    expect: str | None = None,
    config: Config = None,
    workspace: WorkspaceDir = None,
    json: Json = False,
) -> int:
    """Check every hash and the chain of runs, and name what was changed or removed.

    Parameters
    ----------
    expect
        The hash of a run or an approval that you kept elsewhere. The chain must still hold it.
    """
    from opcap.runs.audit.verify import verify as verify_workspace
    from opcap.runs.store.workspace import Workspace

    with _change_is_a_difference():
        found = verify_workspace(Workspace.open(workspace), expect)
    checked = (
        f"{count(found.runs, 'run')}, {count(found.artifacts, 'artifact')} and "
        f"{count(found.deliveries, 'delivery', 'deliveries')}"
    )
    if json:
        print_json(found)
    elif found.ok:
        say(f"Intact: {checked}.", "bold green")
        if found.last_run:
            say(f"Last run: {found.last_run.run_id}, hash {found.last_run.manifest_sha256}")
        if found.last_approval:
            say(f"Last approval: {found.last_approval.number}, hash {found.last_approval.sha256}")
        say(found.limits, "dim")
    else:
        say(f"NOT intact: {count(len(found.findings), 'finding')} in {checked}.", "bold red")
        for finding in found.findings:
            say(f"  {finding.path}: {finding.problem}")
    return 0 if found.ok else _DIFFERENT


def replay(
    run: str = "latest",
    /,
    *,
    config: Config = None,
    workspace: WorkspaceDir = None,
    json: Json = False,
) -> int:
    """Compute a run again from the data as known then, reusing nothing, and compare.

    The run's own settings are used. Of --config, only the number of threads is.

    Parameters
    ----------
    run
        A run's id, a unique prefix of one, or `latest`.
    """
    from opcap.cli.progress import progress
    from opcap.flows.replay import replay_run
    from opcap.runs.store.runs import find_run
    from opcap.runs.store.workspace import Workspace
    from opcap.settings.loading import load_settings

    threads = load_settings(config).execution.thread_count
    with _change_is_a_difference(), progress() as status:
        sealed = find_run(Workspace.open(workspace), run, completed=True)
        found = replay_run(sealed, threads, status.step)
    if json:
        print_json(found)
        return 0 if found.ok else _DIFFERENT

    for change in found.environment_changes:
        say(f"Not as in the run: {change.where} was {change.sealed}, and is {change.replayed}.")
    compared = (
        f"{found.compared:,} {'figures and artifacts' if found.exact else 'reported figures'}"
    )
    standard = "exactly" if found.exact else f"within {percent(found.tolerance)}"
    if found.ok:
        say(f"Run {found.run_id} replays {standard}: {compared} agree.", "bold green")
        return 0
    say(f"Run {found.run_id} does NOT replay {standard}.", "bold red")
    rows = [(each.where, str(each.sealed), str(each.replayed)) for each in found.differences]
    columns = [
        Column(name, at, Kind.CODE) for at, name in enumerate(("Where", "Sealed", "Replayed"))
    ]
    show(Table(f"{found.different:,} of {compared} differ", rows, columns, None, most_rows=15))
    return _DIFFERENT


def diff(
    before: str,
    after: str = "latest",
    /,
    *,
    config: Config = None,
    workspace: WorkspaceDir = None,
    json: Json = False,
) -> None:
    """Explain the change of capital and the other figures between two runs, in parts that add up.

    Parameters
    ----------
    before
        A run's id, a unique prefix of one, or `latest`.
    after
        The same.
    """
    from opcap.report.context import Context
    from opcap.report.sections.branches.changes import branch_change_tables
    from opcap.report.sections.change import change_blocks
    from opcap.runs.audit.branch_changes import explain_branches
    from opcap.runs.audit.diff import explain_change
    from opcap.runs.results import open_results
    from opcap.runs.store.runs import find_run
    from opcap.runs.store.workspace import Workspace

    opened = Workspace.open(workspace)
    old, new = (open_results(find_run(opened, name, completed=True)) for name in (before, after))
    branches = explain_branches(old, new)
    modelled = None not in (old.manifest.capital, new.manifest.capital)
    # With nothing at all to compare, `explain_change` says which run lacks capital.
    change = explain_change(old, new) if modelled or not branches.figures else None
    if json:
        print_json((dict(change) if change else {"change": None}) | {"branches": branches})
        return
    if change:
        show(*change_blocks(change, Context(new).money, {}))
    else:
        say("The runs do not both have modelled capital, so only the other figures are compared.")
    show(*branch_change_tables(branches))
