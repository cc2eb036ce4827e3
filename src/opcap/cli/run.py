"""`opcap run` and `opcap demo`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from opcap.cli.options import (
    Config,
    ConfirmRetire,
    Json,
    Verbose,
    WorkspaceConfig,
    WorkspaceDir,
    existing_file,
)
from opcap.cli.screen import Details, Open, open_report, print_run
from opcap.cli.terminal import print_json, say

if TYPE_CHECKING:
    from opcap.runs.store.runs import Run
    from opcap.runs.store.workspace import Workspace
    from opcap.settings.root import Settings

_DEMO_FOLDER = Path("opcap-demo")
_FLOW = "opcap.flows.prefect_run"


def run(
    *,
    losses: Path | None = None,
    insurers: Path | None = None,
    prices: Path | None = None,
    financials: Path | None = None,
    as_of: str | None = None,
    entity: str | None = None,
    confirm_retire: ConfirmRetire = False,
    config: WorkspaceConfig = None,
    workspace: WorkspaceDir = None,
    json: Json = False,
    details: Details = False,
    open: Open = False,
    verbose: Verbose = False,
) -> None:
    """Compute a quarter's capital, and seal it as a run with its report.

    An input that is not given is taken from the ledger, where it has one.

    Parameters
    ----------
    losses
        A full extract of loss events: it is the data from now on.
    insurers
        Insurers' accounts by company and year.
    prices
        Daily prices or returns.
    financials
        The figures that the standard formulas need.
    as_of
        The quarter to report, such as 2024Q4. Default: that of the last loss.
    entity
        Make this entity's run from the group's losses. The other inputs must be its own.
    """
    from opcap.core.periods import Calendar, quarter_name
    from opcap.runs.store.workspace import Workspace
    from opcap.settings.loading import load_settings

    place = Workspace.at(workspace)
    settings, source = load_settings(place.config(config)), place.settings_from(config)
    given = {"losses": losses, "insurers": insurers, "prices": prices, "financials": financials}
    files = {kind: existing_file(path) for kind, path in given.items() if path}
    if as_of is not None:
        as_of = quarter_name(Calendar(settings.calendar).last_month_of(as_of))
    opened = Workspace.open(workspace, create=bool(files or settings.cells or settings.scenarios))
    asked: dict[str, Any] = {"as_of": as_of, "entity": entity, "confirm_retire": confirm_retire}
    sealed = _run(opened, settings, verbose, files=files, settings_from=source, **asked)
    _print(sealed, json, details, open)


def demo(
    *,
    config: Config = None,
    workspace: WorkspaceDir = None,
    json: Json = False,
    details: Details = False,
    open: Open = False,
    verbose: Verbose = False,
) -> None:
    """Make a whole run, every branch, on a synthetic bank. Its workspace is ./opcap-demo.

    Settings in --config are laid over those of the example.
    """
    from opcap.example.files import FILES, PACKAGED_SETTINGS, refuse_real_workspace, write_example
    from opcap.runs.store.workspace import Workspace
    from opcap.settings.loading import load_settings

    opened = Workspace.open(workspace or _DEMO_FOLDER, create=True)
    folder = opened.root / "example"
    with opened.writing():
        refuse_real_workspace(opened)
    say("The example bank is synthetic.", stderr=True)
    settings = load_settings(config, base=load_settings(PACKAGED_SETTINGS))
    files = {kind: folder / name for kind, name in FILES.items()}
    write = partial(write_example, folder)
    _print(
        _run(opened, settings, verbose, write, files=files, confirm_retire=True),
        json,
        details,
        open,
    )


def _run(
    workspace: "Workspace",
    settings: "Settings",
    verbose: bool,
    write_files: Callable[[], None] = lambda: None,
    **request: Any,
) -> "Run":
    from opcap.cli.progress import progress
    from opcap.engine.server.launch import ready_to_run

    files, tell = request["files"].values(), partial(say, stderr=True)
    with progress(lines_only=verbose) as status, workspace.writing(status.waiting):
        status.stage("Starting Prefect")
        with ready_to_run(_FLOW, workspace, settings, files, write_files, tell, verbose=verbose):
            from opcap.flows.prefect_run import start_run
            from opcap.flows.run import Observer, Request

            wanted = Request(workspace=workspace.root, **request)
            run_id = start_run(wanted, settings, Observer(status.step))

    from opcap.runs.store.runs import find_run

    return find_run(workspace, run_id)


def _print(sealed: "Run", json: bool, details: bool, open: bool) -> None:
    if json:
        print_json(sealed.summary())
    else:
        from opcap.report.sections.ledger import new_deliveries

        for line in new_deliveries(sealed.manifest):
            say(line)
        print_run(sealed, details=details)
    if open:
        open_report(sealed)
