"""The ledger's DuckDB file: its named queries, its schema and its errors."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from opcap.core.errors import WorkspaceError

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

    def offer(self, name: str, rows: pl.DataFrame) -> None:
        """Let queries read a frame under this name."""
        self.connection.register(name, rows.to_arrow())

    def version(self) -> int:
        return int(self.value("version")) if self.value("is_migrated") else 0

    def update_schema(self) -> None:
        version = self.version()
        for number, script in sorted(migrations().items()):
            if number > version:
                self.connection.execute(script)
                self.run("record_migration", version=number)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self.connection.begin()
        try:
            yield
        except BaseException:
            self.connection.rollback()
            raise
        self.connection.commit()

    def checkpoint(self) -> None:
        """Write all to the file itself. Closing does so too, but would hide a full disk."""
        self.connection.execute("CHECKPOINT")


def _text(query: str) -> str:
    return resources.files("opcap.sql").joinpath("queries", f"{query}.sql").read_text("utf-8")


def migrations() -> dict[int, str]:
    files = resources.files("opcap.sql").joinpath("migrations").iterdir()
    return {int(file.name[:3]): file.read_text("utf-8") for file in files}


@contextmanager
def connect(path: Path | None, *, write: bool) -> Iterator[Database]:
    """Without a path, a database in memory."""
    name = str(path or ":memory:")
    with duckdb.connect(name, read_only=not write, config=_CONFIG) as connection:
        yield Database(connection)


@contextmanager
def plain_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except (duckdb.IOException, duckdb.FatalException, duckdb.TransactionException) as error:
        raise _explained(path, error) from error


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
