import subprocess
import sys
import tempfile
from pathlib import Path

import duckdb
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from opcap.core.errors import DataRejected, InputError
from opcap.runs.store import database, workspace
from opcap.runs.store.ledger import Offer, open_ledger
from opcap.runs.store.workspace import Workspace
from opcap.settings.losses import LossSettings
from tests.postings import checked, row

A, B, C = row("a", "2020-01-01", 10), row("b", "2020-02-01", 20), row("c", "2020-03-01", 30)


@pytest.fixture
def space(tmp_path):
    return Workspace.open(tmp_path / "w", create=True)


def offer(space, rows, mode="increment", limit=1.0, currency=None):
    path = space.root.parent / "losses.csv"
    path.write_text(repr(rows))
    return Offer("losses", path, checked(rows, currency), LossSettings(), mode, limit)


def load(space, rows, *args, **kwargs):
    with open_ledger(space, write=True) as ledger:
        return ledger.accept([offer(space, rows, *args, **kwargs)])[0]


def held(space, delivery=99):
    with open_ledger(space) as ledger:
        rows = ledger.postings(delivery).select("event_id", "gross_loss").rows()
    return sorted(rows, key=lambda each: (each[0] or "", each[1]))


def test_a_later_delivery_replaces_all_rows_of_an_id_and_the_past_stays_visible(space):
    load(space, [A, row("a", "2020-06-01", 5), B])
    receipt = load(space, [row("a", "2020-01-01", 11), C])
    assert dict(receipt.delivery.changes) == {
        "added": 1,
        "restated": 1,
        "retired": 0,
        "unchanged": 0,
    }
    assert held(space) == [("a", 11), ("b", 20), ("c", 30)]
    assert held(space, 1) == [("a", 5), ("a", 10), ("b", 20)]


@pytest.mark.parametrize("mode", ["full", "increment"])
@pytest.mark.parametrize("rows", [[A, B], [row(None, "2020-01-01", 5)] * 2])
def test_loading_the_same_file_twice_changes_nothing(space, mode, rows):
    first, second = load(space, rows, mode), load(space, rows, mode)
    assert second.already_loaded
    assert second.delivery == first.delivery
    assert len(held(space)) == 2


def test_an_old_extract_applies_again_but_an_old_increment_does_not(space):
    load(space, [A])
    load(space, [row("a", "2020-01-01", 11)])
    assert load(space, [A]).already_loaded
    load(space, [A], "full")
    assert held(space) == [("a", 10)]


def test_the_original_bytes_are_kept(space):
    delivery = load(space, [A]).delivery
    assert space.delivered(delivery.sha256, "losses.csv").read_text() == repr([A])


def test_an_overlapping_increment_without_ids_is_refused(space):
    load(space, [row(None, "2020-01-01", 1), row(None, "2020-03-01", 2)])
    for rows in ([row(None, "2020-02-01", 3)], [B]):
        with pytest.raises(DataRejected, match="counted twice"):
            load(space, rows)
    assert load(space, [row(None, "2020-03-02", 3)]).delivery.changes.added == 1


def test_retiring_much_needs_confirming_and_a_refusal_takes_no_file_of_the_batch(space):
    load(space, [A, B], "full")
    with (
        pytest.raises(DataRejected, match="--confirm-retire"),
        open_ledger(space, write=True) as ledger,
    ):
        ledger.accept([offer(space, [C]), offer(space, [A], "full", 0.2)])
    assert held(space) == [("a", 10), ("b", 20)]
    assert len(list(space.root.glob("deliveries/*"))) == 1


def test_an_increment_in_another_currency_is_refused(space):
    load(space, [A], currency="EUR")
    with pytest.raises(DataRejected, match="USD, and the ledger in EUR"):
        load(space, [B], currency="USD")


@settings(max_examples=10)
@given(
    st.lists(
        st.tuples(
            st.booleans(),
            st.lists(st.tuples(st.sampled_from("abcd"), st.integers(1, 3)), min_size=1, max_size=6),
        ),
        min_size=1,
        max_size=4,
    )
)
def test_the_ledger_agrees_with_a_plain_dictionary_after_every_delivery(deliveries):
    with tempfile.TemporaryDirectory() as folder:
        space, events, states = Workspace.open(Path(folder) / "w", create=True), {}, {}
        for full, pairs in deliveries:
            rows = [row(name, "2020-01-01", size) for name, size in pairs]
            receipt = load(space, rows, "full" if full else "increment")
            if not receipt.already_loaded:
                arriving = {name: [p for p in pairs if p[0] == name] for name, _ in pairs}
                events = arriving if full else events | arriving
                states[receipt.delivery.delivery] = sorted(p for e in events.values() for p in e)
        assert {number: held(space, number) for number in states} == states


@pytest.mark.parametrize(
    "edit",
    [
        "UPDATE postings SET gross_loss = gross_loss + 0.000000000001",
        "DELETE FROM supersessions",
        "DELETE FROM deliveries WHERE delivery = 1",
        "UPDATE deliveries SET file = 'other.csv'",
        "INSERT INTO postings SELECT * REPLACE (7 AS delivery) FROM postings",
    ],
)
def test_an_edit_behind_the_ledgers_back_breaks_a_seal(space, edit):
    load(space, [A, B])
    load(space, [A], "full")
    with open_ledger(space) as ledger:
        assert ledger.broken_seals() == []
    with duckdb.connect(space.ledger) as connection:
        connection.execute(edit)
    with open_ledger(space) as ledger:
        assert ledger.broken_seals()


def test_a_database_held_by_another_program_gets_a_clear_message(space):
    load(space, [A])
    script = (
        "import duckdb, sys; c = duckdb.connect(sys.argv[1]); print(flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, space.ledger], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(InputError, match="held open by another program"):
            load(space, [B])


def test_the_format_is_the_number_of_the_last_migration():
    assert sorted(database.migrations()) == list(range(1, workspace.FORMAT + 1))


def test_a_newer_workspace_is_refused(space):
    space.mark(workspace.FORMAT + 1)
    with pytest.raises(InputError, match="newer opcap"):
        Workspace.open(space.root)


def test_a_migration_keeps_rows_and_seals_and_a_failed_one_changes_nothing(space, monkeypatch):
    load(space, [A, B])
    known, later = database.migrations(), workspace.FORMAT + 1
    monkeypatch.setattr(workspace, "FORMAT", later)
    before = space.ledger.read_bytes()
    monkeypatch.setattr(
        database, "migrations", lambda: known | {later: "DROP TABLE postings; oops"}
    )
    with pytest.raises(duckdb.Error):
        held(space)
    assert (space.ledger.read_bytes(), space.check_format()) == (before, later - 1)

    script = "ALTER TABLE postings ADD COLUMN country VARCHAR"
    monkeypatch.setattr(database, "migrations", lambda: known | {later: script})
    with open_ledger(space) as ledger:
        assert "country" in ledger.postings(1).columns
        assert ledger.broken_seals() == []
    assert (held(space), space.check_format()) == ([("a", 10), ("b", 20)], later)


def test_an_increment_that_no_longer_stands_applies_again_or_says_so(space):
    correction = [row("a", "2020-01-01", 11)]
    load(space, [A, B])
    load(space, correction)
    assert load(space, [A, B]).restated_since == 1
    load(space, [A], "full")
    assert not load(space, correction).already_loaded
    assert load(space, [A, B]).delivery.changes.added == 1
    assert held(space) == [("a", 10), ("b", 20)]


def test_ids_that_lost_their_zeros_do_not_double_the_ledger(space):
    load(space, [row(f"{n:05}", "2020-01-01", 10 + n) for n in range(20)])
    with pytest.raises(DataRejected, match="leading zeros"):
        load(space, [row(str(n), "2020-01-01", 10 + n) for n in range(20)])
    one = load(space, [row("7", "2020-01-01", 17)])
    assert [each.code for each in one.delivery.report.warnings] == ["possible_twins"]


def test_row_numbers_as_ids_are_doubted(space):
    load(space, [row(str(n), "2020-01-01", 10 + n) for n in range(20)])
    later = load(space, [row(str(n), "2020-04-01", 100 + n) for n in range(8)])
    assert [each.code for each in later.delivery.report.warnings] == ["ids_reused"]
