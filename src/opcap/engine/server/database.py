"""Prefect's database, ready before the server starts.

Its hundred migrations take seconds, and even finding that none is due takes half of one. So a
database is stamped with the Prefect that migrated it, and a new one is a copy of an empty template.
"""

import os
import shutil
import sqlite3
import zlib
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path


def prepare_database(
    home: Path, version: str, migrate: Callable[[], None], cache: Path | None
) -> None:
    """The caller holds the server's lock. `version` is Prefect's, and `cache` is private."""
    database, stamp = home / "prefect.db", zlib.crc32(version.encode()) >> 1
    template = cache and cache / f"prefect-{version}-sqlite-{sqlite3.sqlite_version}.db"
    # A server killed in its first migration leaves a database that no later one can open.
    is_new = not ((home / "migrated").exists() and database.exists())
    if is_new:
        (home / "migrated").unlink(missing_ok=True)
        for path in home.glob("prefect.db*"):
            path.unlink()
        if template and not _copied_whole(template, database, stamp):
            database.unlink(missing_ok=True)
    if _ask(database, "PRAGMA user_version") != stamp:
        migrate()
        _ask(database, f"PRAGMA user_version = {stamp}")
        if is_new and template:
            _save(database, template)
    (home / "migrated").touch()


def _copied_whole(template: Path, database: Path, stamp: int) -> bool:
    try:
        shutil.copyfile(template, database)
        found = _ask(database, "PRAGMA user_version"), _ask(database, "PRAGMA quick_check")
    except (OSError, sqlite3.Error):
        return False
    return found == (stamp, "ok")


def _save(database: Path, template: Path) -> None:
    """No server has used the database yet, so it holds nothing of this workspace."""
    draft = template.with_suffix(f".{os.getpid()}.tmp")
    with suppress(OSError, sqlite3.Error):
        try:
            with closing(sqlite3.connect(database)) as old, closing(sqlite3.connect(draft)) as new:
                old.backup(new)
            draft.replace(template)
        finally:
            draft.unlink(missing_ok=True)


def _ask(database: Path, statement: str) -> object:
    with closing(sqlite3.connect(database)) as connection:
        row = connection.execute(statement).fetchone()
    return row and row[0]
