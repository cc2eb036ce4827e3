"""`opcap verify`, `opcap replay` and `opcap diff`."""

from collections.abc import Iterator
from contextlib import contextmanager

from opcap.cli.options import Config, Json, WorkspaceDir
from opcap.cli.terminal import print_json, print_table, print_warnings, say
from opcap.core.errors import WorkspaceChanged
from opcap.core.wording import amount, count, percent, signed

_DIFFERENT = 4
_MOST_SHOWN = 15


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
        A run's manifest hash that you kept elsewhere. The chain must still hold it.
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
    rows = [(d.where, str(d.sealed), str(d.replayed)) for d in found.differences[:_MOST_SHOWN]]
    print_table(f"{found.different:,} of {compared} differ", ("Where", "Sealed", "Replayed"), rows)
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
    """Explain the change of capital between two runs, in parts that add up.

    Parameters
    ----------
    before
        A run's id, a unique prefix of one, or `latest`.
    after
        The same.
    """
    from opcap.runs.audit.diff import explain_change
    from opcap.runs.change import PARTS
    from opcap.runs.results import open_results
    from opcap.runs.store.runs import find_run
    from opcap.runs.store.workspace import Workspace

    opened = Workspace.open(workspace)
    old, new = (open_results(find_run(opened, name, completed=True)) for name in (before, after))
    change = explain_change(old, new)
    if json:
        print_json(change)
        return

    rows = [(f"Run {change.before.run_id} ({change.before.as_of})", amount(change.before.capital))]
    rows += [(f"  {PARTS[name]}", signed(part)) for name, part in change.parts.items() if part]
    rows += [(f"Run {change.after.run_id} ({change.after.as_of})", amount(change.after.capital))]
    print_table("Change of capital", ("", "Capital"), rows)
    events = ", ".join(f"{number:,} {what}" for what, number in change.event_counts.items())
    say(f"Modelled events: {events}.")
    for setting in change.settings:
        say(f"Setting {setting.key}: {setting.before} -> {setting.after}")
    if moved := [cell for cell in change.cells if cell.change][:_MOST_SHOWN]:
        print_table(
            "Cells that moved most",
            ("Cell", "Mostly", "Model", "Before", "Change"),
            [
                (c.cell, PARTS[c.main_cause], c.model_words, amount(c.before), signed(c.change))
                for c in moved
            ],
            text_columns=3,
        )
    if change.events:
        print_table(
            "Events that mattered most, each taken alone",
            ("Event", "Cell", "Change", "Was", "Is", "Effect"),
            [
                (
                    e.name,
                    e.cell,
                    e.kind,
                    amount(e.before or 0),
                    amount(e.after or 0),
                    signed(e.effect),
                )
                for e in change.events
            ],
            text_columns=3,
        )
    print_warnings(change.warnings)
