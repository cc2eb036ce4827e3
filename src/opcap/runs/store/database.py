"""Opening the ledger's DuckDB file: briefly, under a lock, and in the current format."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import resources
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from opcap.core.errors import WorkspaceError
from opcap.runs.store.files import publish, scratch_folder
from opcap.runs.store.workspace import Workspace

_CONFIG: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    # Pinned, so that a newer DuckDB does not write a file that an older one cannot read.
    "storage_compatibility_version": "v1.2.0",
}


class LedgerBusy(WorkspaceError):
    """Another program has the ledger open."""


class Database:
    """Runs the named queries of sql/queries. One thread uses it at a time."""

    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self.connection = connection

    def run(self, query: str, **parameters: Any) -> duckdb.DuckDBPyConnection:
        return self.connection.execute(_text(query), parameters or None)

    def frame(self, query: str, **parameters: Any) -> pl.DataFrame:
        return pl.DataFrame(self.connection.sql(_text(query), params=parameters).to_arrow_table())

    def value(self, query: str) -> Any:
        return self.run(query).fetchall()[0][0]

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self.connection.begin()
        try:
            yield
        except BaseException:
            self.connection.rollback()
            raise
        self.connection.commit()


def _text(query: str) -> str:
    return resources.files("opcap.sql").joinpath("queries", f"{query}.sql").read_text("utf-8")


def migrations() -> dict[int, str]:
    files = resources.files("opcap.sql").joinpath("migrations").iterdir()
    return {int(file.name[:3]): file.read_text("utf-8") for file in files}


@contextmanager
def open_database(workspace: Workspace, *, write: bool = False) -> Iterator[Database]:
    """The ledger. One that is absent or of an older format is first made or migrated."""
    with ExitStack() as stack:
        with suppress(*(() if write else (OSError,))):  # a read-only copy has no writer to wait for
            stack.enter_context(workspace.lock("ledger"))
        try:
            if not workspace.ledger.exists() or workspace.check_format() < max(migrations()):
                _migrate(workspace)
            yield Database(stack.enter_context(_connect(workspace.ledger, write=write)))
        except (duckdb.IOException, duckdb.FatalException, duckdb.TransactionException) as error:
            raise _explained(workspace.ledger, error) from error


def _connect(path: Path, *, write: bool) -> duckdb.DuckDBPyConnection:
    return duckdb.connect(str(path), read_only=not write, config=_CONFIG)


def _migrate(workspace: Workspace) -> None:
    """Migrate a copy and swap it in, so that a failure leaves the old ledger as it was."""
    ledger = workspace.ledger
    if not ledger.exists() and any((workspace.root / "deliveries").glob("*")):
        raise WorkspaceError(f"{ledger} is missing. Restore it from a backup of the workspace.")
    with scratch_folder(workspace.scratch) as folder:
        draft = folder / ledger.name
        if ledger.exists():
            _connect(ledger, write=True).close()  # folds in the log that a killed writer left
            shutil.copyfile(ledger, draft)
        with _connect(draft, write=True) as connection:
            database = Database(connection)
            version = database.value("version") if database.value("is_migrated") else 0
            for number, script in sorted(migrations().items()):
                if number > version:
                    connection.execute(script)
                    database.run("record_migration", version=number)
        publish(draft, ledger)
    workspace.mark(max(migrations()))


def _explained(path: Path, error: Exception) -> WorkspaceError:
    cause = str(error).splitlines()[0]
    if "lock" in cause.lower().replace("block", "") or "another process" in cause:
        return LedgerBusy(
            f"The ledger {path} is held open by another program. Close that program, such as a "
            f"database viewer or a notebook, and try again. Nothing was changed. ({cause})"
        )
    return WorkspaceError(
        f"The ledger {path} cannot be used: {cause}. If the disk is full, free some space and try "
        "again; if the file is damaged, restore it from a backup."
    )
