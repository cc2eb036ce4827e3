"""Opening the ledger: briefly, under a lock, and in the current format."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from opcap.core.errors import WorkspaceError
from opcap.runs.store.files import publish, scratch_folder
from opcap.runs.store.ledger import database
from opcap.runs.store.ledger.book import Ledger
from opcap.runs.store.ledger.migration import complete_records
from opcap.runs.store.workspace import Workspace


@contextmanager
def open_ledger(
    workspace: Workspace, *, write: bool = False, as_stored: bool = False
) -> Iterator[Ledger]:
    """Only a writer changes the workspace, and first migrates a ledger of an older format.

    A reader gets a migrated copy of such a ledger. With `as_stored` that copy has today's tables
    but no further entry, which is quick, and all that an audit of the stored runs needs.
    """
    path = workspace.ledger
    if not path.exists() and any((workspace.root / "deliveries").glob("*")):
        raise WorkspaceError(f"{path} is missing. Restore it from a backup of the workspace.")
    with ExitStack() as stack:
        stack.enter_context(database.plain_errors(path))
        if not write and not path.exists():
            empty = stack.enter_context(database.connect(None, write=True))
            empty.update_schema()
            yield Ledger(workspace, empty)
            return
        with suppress(*(() if write else (OSError,))):  # a read-only copy has no writer to wait for
            stack.enter_context(workspace.lock("ledger"))
        if not path.exists():
            _migrate(workspace)

        def connect(path: Path) -> database.Database:
            opening = _writer(path, workspace) if write else database.connect(path, write=False)
            return held.enter_context(opening)

        held = stack.enter_context(ExitStack())
        if (opened := connect(path)).version() < max(database.migrations()):
            held.close()
            if write:
                _migrate(workspace)
            else:
                folder = held.enter_context(tempfile.TemporaryDirectory(prefix="opcap-ledger-"))
                path = _migrated_copy(workspace, Path(folder), complete=not as_stored)
            opened = connect(path)
        yield Ledger(workspace, opened)


@contextmanager
def _writer(path: Path, workspace: Workspace) -> Iterator[database.Database]:
    """DuckDB misplaces its log if the path has a "?". Then a copy is written, and swapped in."""
    if "?" not in str(path.resolve()):
        with database.connect(path, write=True) as opened:
            yield opened
        return
    with tempfile.TemporaryDirectory(prefix="opcap-ledger-") as folder:
        copy = Path(folder, path.name)
        _copy(path, copy)
        with database.connect(copy, write=True) as opened:
            yield opened
            opened.checkpoint()
        with scratch_folder(workspace.scratch) as near:
            publish(Path(shutil.copyfile(copy, near / path.name)), path)
            Path(f"{path}.wal").unlink(missing_ok=True)


def _copy(source: Path, target: Path) -> None:
    for suffix in ("", ".wal"):  # a killed writer leaves a log, which only a writer folds in
        if (path := Path(f"{source}{suffix}")).exists():
            shutil.copyfile(path, f"{target}{suffix}")


def _migrate(workspace: Workspace) -> None:
    """Migrate a copy and swap it in, so that a failure leaves the old ledger as it was."""
    with scratch_folder(workspace.scratch) as folder:
        draft = _migrated_copy(workspace, folder, complete=True)
        # The marker goes first, so that an older release never meets the new tables.
        workspace.mark(max(database.migrations()))
        publish(draft, workspace.ledger)


def _migrated_copy(workspace: Workspace, folder: Path, *, complete: bool) -> Path:
    draft = folder / workspace.ledger.name
    _copy(workspace.ledger, draft)
    with _writer(draft, workspace) as opened:
        opened.update_schema()
        if complete:
            complete_records(Ledger(workspace, opened))
        opened.checkpoint()
    return draft
