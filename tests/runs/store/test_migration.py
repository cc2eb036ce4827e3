"""A workspace of format 1 becomes one of format 2, whole or not at all."""

import os
import shutil
import tarfile
from datetime import date
from pathlib import Path

import duckdb
import pytest

import opcap
from opcap.core.errors import WorkspaceChanged
from opcap.runs.audit.verify import verify
from opcap.runs.store import files
from opcap.runs.store.files import hash_file
from opcap.runs.store.ledger import open_ledger
from opcap.runs.store.ledger.database import Database
from opcap.runs.store.ledger.postings import FIRST
from opcap.runs.store.ledger.withdrawal import withdraw
from opcap.runs.store.workspace import Workspace

pytestmark = pytest.mark.slow


def unpack(name, folder):
    with tarfile.open(Path(__file__).parent / f"{name}.tar.xz") as archive:
        archive.extractall(folder / "opcap-workspace", filter="data")
    return Workspace.open(folder / "opcap-workspace")


def as_released(space):
    """The postings in force, by the first release's own view."""
    with duckdb.connect(space.ledger, read_only=True) as connection:
        return stored(connection.sql("FROM current_postings").pl())


def stored(postings):
    return postings.select("event", *FIRST).drop("line").sort("event", "date", "gross_loss").rows()


def contents(space):
    paths = (path for path in space.root.rglob("*") if ".opcap" not in path.parts)
    return {path: hash_file(path) for path in paths if path.is_file()}


@pytest.mark.parametrize("name", ["format-1", "format-1-defaults", "format-1-ledger"])
def test_every_amount_and_seal_survives(name, tmp_path):
    space = unpack(name, tmp_path)
    before = as_released(space)
    with open_ledger(space, write=True) as ledger:
        assert stored(ledger.postings()) == before
        assert stored(ledger.postings(ledger.state(len(ledger.deliveries())))) == before
        assert [each.warnings for each in ledger.state().amendments] == [()]
    assert (space.check_format(), verify(space).findings) == (2, ())


def test_the_dropped_columns_come_back_though_the_rates_are_gone(tmp_path):
    """The release took a full extract twice, then two increments, with rates that no run kept.

    The second extract added a column of entities. Delivery 3 restated A to 150, and delivery 4
    sent that again, with an event dated 2042.
    """
    space = unpack("format-1-ledger", tmp_path)
    with open_ledger(space, write=True) as ledger:
        rows = ledger.postings().sort("event")
        assert rows.select("event_id", "gross_loss", "original_amount", "entity").rows() == [
            ("A", 150, 150, "North"),
            ("B", 100, 200, "South"),
            ("C", 70, 70, "North"),
            (None, 20, 40, "South"),
            (None, 20, 40, "South"),
        ]
        assert rows["occurrence_date"][1] == date(2019, 12, 1)
        assert rows["date"][2] == date(2042, 1, 1)
        assert "Ann" in rows["other"][1]
        assert withdraw(ledger, 3, "Wrong file").changes.restated == 0
        withdraw(ledger, 4, "Wrong file")
        assert ledger.postings().filter(event_id="A")["gross_loss"].to_list() == [100]


def test_a_file_that_no_longer_reads_leaves_only_the_new_columns_empty(tmp_path):
    space = unpack("format-1-ledger", tmp_path)
    before = as_released(space)
    next(space.root.glob("deliveries/*/second.csv")).unlink()
    with open_ledger(space, write=True) as ledger:
        assert stored(ledger.postings()) == before
        assert ledger.postings().filter(event_id="B")["entity"].to_list() == [None]
        (warning,) = ledger.state().amendments[0].warnings
    assert "delivery 2" in warning.message


def test_an_edited_ledger_is_not_sealed_anew(tmp_path):
    space = unpack("format-1-ledger", tmp_path)
    with duckdb.connect(space.ledger) as connection:
        connection.execute("UPDATE postings SET gross_loss = 1 WHERE event_id = 'B'")
    with pytest.raises(WorkspaceChanged, match="delivery 1"), open_ledger(space, write=True):
        pass
    assert space.check_format() == 1


def test_a_kill_at_any_step_loses_nothing(tmp_path, monkeypatch):
    """Before each query that writes and each flush, the disk is copied as a kill would leave it."""
    space = unpack("format-1-ledger", tmp_path)
    before, killed = as_released(space), []

    def watch(owner, name, matters=lambda *_: True):
        real = getattr(owner, name)

        def watched(*args, **kwargs):
            if matters(*args):
                killed.append(Workspace(shutil.copytree(space.root, tmp_path / str(len(killed)))))
            return real(*args, **kwargs)

        monkeypatch.setattr(owner, name, watched)

    watch(Database, "run", lambda _, query: query.startswith(("add_", "record_")))
    watch(files, "_flush")
    with open_ledger(space, write=True):
        monkeypatch.undo()
    assert len(killed) >= 10
    assert {each.check_format() for each in killed} == {1, 2}

    # Whatever is not scratch is one of three states, and each goes on to the same ledger.
    states = {(hash_file(each.ledger), each.check_format()): each for each in killed}
    assert len(states) == 3
    for each in states.values():
        assert verify(each).ok
        with each.writing(), open_ledger(each, write=True) as ledger:
            assert stored(ledger.postings()) == before
            assert len(ledger.state().amendments) == 1
        assert verify(each).ok


def test_a_held_file_says_how_to_have_it_read_anew(cli, tmp_path):
    space = unpack("format-1", tmp_path)
    with open_ledger(space, write=True) as ledger:
        (delivery,) = ledger.state().of("losses")
    held = space.delivered(delivery.sha256, delivery.file)
    assert "as release 0.1.0 read it" in cli("ingest", held, "--full").out


def test_a_read_only_copy_is_audited_and_left_as_it_is(cli, tmp_path):
    space = unpack("format-1", tmp_path)
    before, paths = contents(space), [space.root, *space.root.rglob("*")]
    for path in paths:
        path.chmod(path.stat().st_mode & ~0o222)
    try:
        assert opcap.open_run("0002", space.root).amount > 0
        for words in (["verify"], ["show"], ["runs"], ["deliveries"], ["replay", "0001"]):
            assert cli(*words).code == 0
        history = cli("event", "E0000", "--json").json["history"]
        assert [each["change"] for each in history] == ["added", "restated"]
        if not os.access(space.root, os.W_OK):
            assert "permission" in cli("withdraw", 1, "--reason", "Wrong file").err
    finally:
        for path in paths:
            path.chmod(path.stat().st_mode | 0o200)
    assert contents(space) == before
