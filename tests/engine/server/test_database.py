import sqlite3
from contextlib import closing

import pytest

from opcap.engine.server.database import prepare_database


@pytest.fixture
def prepare(tmp_path):
    """Returns whether a migration was needed, and the rows of the database's one table."""
    (tmp_path / "cache").mkdir()

    def call(name, version="3.9.0", cache=tmp_path / "cache", add=None):
        (home := tmp_path / name).mkdir(exist_ok=True)
        migrated = []

        def execute(statement):
            with closing(sqlite3.connect(home / "prefect.db", isolation_level=None)) as database:
                return database.execute(statement).fetchall()

        def migrate():
            migrated.append(execute("CREATE TABLE IF NOT EXISTS runs (name)"))

        prepare_database(home, version, migrate, cache)
        if add:
            execute(f"INSERT INTO runs VALUES ('{add}')")
        return bool(migrated), [name for (name,) in execute("SELECT * FROM runs")]

    return call


def test_each_version_migrates_once_and_no_workspace_sees_anothers_history(prepare):
    assert prepare("a", add="secret") == (True, ["secret"])
    assert prepare("a") == (False, ["secret"])
    assert prepare("b") == (False, [])
    assert prepare("a", "3.10.0") == (True, ["secret"])
    assert prepare("c", "3.10.0") == (True, [])
    assert prepare("d", "3.10.0") == (False, [])


def test_a_damaged_template_is_made_again(prepare, tmp_path):
    prepare("a")
    (template,) = (tmp_path / "cache").iterdir()
    template.write_bytes(template.read_bytes()[:4096])
    assert prepare("b") == (True, [])
    assert prepare("c") == (False, [])


def test_the_template_is_optional(prepare, tmp_path):
    assert prepare("a", cache=None) == prepare("b", cache=tmp_path / "gone") == (True, [])


def test_a_database_that_was_removed_or_half_made_is_replaced(prepare, tmp_path):
    prepare("a", add="run")
    (tmp_path / "a" / "prefect.db").unlink()
    assert prepare("a") == (False, [])
    (tmp_path / "b").mkdir()
    (tmp_path / "b" / "prefect.db").write_text("half")
    assert prepare("b") == (False, [])
