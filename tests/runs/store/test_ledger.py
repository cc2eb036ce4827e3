import subprocess
import sys
from dataclasses import replace

import duckdb
import pytest

from opcap.core.errors import DataRejected, InputError
from opcap.runs.store import workspace
from opcap.runs.store.ledger import Offer, database, offers, open_ledger, withdrawal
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
        return offers.accept(ledger, [offer(space, rows, *args, **kwargs)])[0]


def withdraw(space, number):
    with open_ledger(space, write=True) as ledger:
        return withdrawal.withdraw(ledger, number, "Wrong file")


def codes(receipt):
    delivery = receipt.delivery
    return [(x.code, x.level) for x in (*delivery.effect.warnings, *delivery.report.warnings)]


def held(space, entry=None):
    with open_ledger(space) as ledger:
        rows = ledger.postings(ledger.state(entry)).select("event_id", "gross_loss").rows()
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
@pytest.mark.slow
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


def test_a_workspace_may_have_any_name(tmp_path):
    space = Workspace.open(tmp_path / "it's a%20b#c?d", create=True)
    load(space, [A, B])
    load(space, [C])
    withdraw(space, 1)
    assert held(space) == [("c", 30)]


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
        offers.accept(ledger, [offer(space, [C]), offer(space, [A], "full", 0.2)])
    assert held(space) == [("a", 10), ("b", 20)]
    assert len(list(space.root.glob("deliveries/*"))) == 1


def test_an_increment_in_another_currency_is_refused(space):
    load(space, [A], currency="EUR")
    with pytest.raises(DataRejected, match="USD, and the ledger in EUR"):
        load(space, [B], currency="USD")


@pytest.mark.parametrize(
    "edit",
    [
        "UPDATE postings SET gross_loss = gross_loss + 0.000000000001",
        "UPDATE postings SET entity = 'Other'",
        "DELETE FROM postings WHERE delivery = 1",
        "INSERT INTO postings SELECT * REPLACE (NULL AS entry) FROM postings",
        "UPDATE amendments SET record = replace(record, 'Wrong', 'Right')",
        "DELETE FROM amendments",
        "DELETE FROM deliveries WHERE delivery = 1",
        "UPDATE deliveries SET file = 'other.csv'",
        "INSERT INTO postings SELECT * REPLACE (7 AS delivery) FROM postings",
    ],
)
@pytest.mark.slow
def test_an_edit_behind_the_ledgers_back_breaks_a_seal(space, edit):
    load(space, [A, B])
    load(space, [A], "full")
    withdraw(space, 2)
    load(space, [C])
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
        load(space, [C])
    assert (space.ledger.read_bytes(), space.check_format()) == (before, later - 1)

    script = "ALTER TABLE postings ADD COLUMN country VARCHAR"
    monkeypatch.setattr(database, "migrations", lambda: known | {later: script})
    with open_ledger(space, write=True) as ledger:
        assert "country" in ledger.postings().columns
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


RECOVERY = row("a", "2020-09-01", 0, recovery=4)


@pytest.mark.parametrize("mode", ["full", "increment"])
def test_a_recovery_alone_replaces_no_loss(space, mode):
    load(space, [A, B])
    with pytest.raises(DataRejected, match=r"event a.*gross loss of 10.*--append"):
        load(space, [RECOVERY, B], mode)
    assert held(space) == [("a", 10), ("b", 20)]


def test_an_appended_posting_adds_once_and_takes_the_labels_of_its_event(space):
    load(space, [row("a", "2020-01-01", 10, kind="Fraud"), B])
    effect = load(space, [RECOVERY], "append").delivery.effect
    assert dict(effect.restated) == {
        "events": 1,
        **{"gross_before": 10, "gross_after": 10, "recovered_before": 0, "recovered_after": 4},
    }
    assert load(space, [RECOVERY], "append").already_loaded
    with open_ledger(space) as ledger:
        rows = ledger.postings().filter(event_id="a").select("event_type", "recovery", "appended")
    assert rows.rows() == [("Fraud", 0, False), ("Fraud", 4, True)]

    load(space, [row("a", "2020-01-01", 10, recovery=4, kind="Fraud"), B], "full")
    again = load(space, [RECOVERY], "append")
    assert (again.already_loaded, again.restated_since) == (True, 1)


def test_an_old_increment_under_new_labels_undoes_no_correction(space):
    old = offer(space, [A])
    load(space, [A])
    load(space, [row("a", "2020-01-01", 11)])
    old.path.write_text(repr([A]))
    relabelled = replace(
        old,
        checked=checked([row("a", "2020-01-01", 10, kind="Fraud")]),
        settings=LossSettings(labels={"event_type": {"Theft": "Fraud"}}),
    )
    with open_ledger(space) as ledger:
        assert offers.preview(ledger, relabelled).already_loaded


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([row("A", "2020-09-01", 0, recovery=4)], "no such event"),
        ([row(None, "2020-09-01", 4)], "line 2 has no event id"),
        ([row("a", "2020-09-01", 0, recovery=-4)], "reverses more"),
    ],
)
def test_a_posting_that_cannot_be_appended_is_refused(space, rows, words):
    load(space, [A])
    with pytest.raises(DataRejected, match=words):
        load(space, rows, "append")


@pytest.mark.parametrize(
    ("rows", "mode", "code"),
    [
        ([RECOVERY, row("b", "2020-09-01", 1)], "append", "posting_repeated"),
        ([row("b", "2019-01-01", 1)], "append", "event_backdated"),
        ([row("b", "2020-09-01", 1)], "increment", "posting_replaced_loss"),
        ([row("a", "2020-01-01", 11)], "increment", "recovery_replaced"),
        ([row("z", "2020-09-01", 0, recovery=1)], "increment", "recovery_without_loss"),
    ],
)
@pytest.mark.slow
def test_a_likely_slip_is_stored_with_a_warning(space, rows, mode, code):
    load(space, [A, B])
    load(space, [RECOVERY], "append")
    assert codes(load(space, rows, mode)) == [(code, "warning")]


HISTORY = [
    row(f"e{n}", f"{2000 + n // 12}-{n % 12 + 1:02}-01", 100 + n * 7 % 200) for n in range(200)
]
GIANT = row("giant", "1999-01-01", 1e5)


@pytest.mark.parametrize(
    ("first", "extract", "expected"),
    [
        (HISTORY, [*HISTORY[:2], *HISTORY[3:]], []),
        ([GIANT, *HISTORY], HISTORY, [("large_retirement", "critical")]),
        # The sixth largest, which is under 1% of the amount.
        (HISTORY, [x for x in HISTORY if x[4] != 294], [("large_retirement", "critical")]),
        (
            HISTORY,
            HISTORY[:1] + [x for x in HISTORY if x[4] > 125],
            [("large_retirement", "critical")],
        ),
        (HISTORY, HISTORY[24:], [("extract_starts_later", "warning")]),
        ([GIANT, *HISTORY], HISTORY[24:], [("extract_starts_later", "critical")]),
    ],
)
@pytest.mark.slow
def test_what_an_extract_retires_is_judged_by_its_amount(space, first, extract, expected):
    load(space, first, "full")
    receipt = load(space, extract, "full")
    assert codes(receipt) == expected
    assert all("opcap withdraw 2" in each.message for each in receipt.delivery.effect.warnings)
    assert receipt.delivery.effect.retired.gross_before == sum(
        x[4] for x in set(first) - set(extract)
    )


@pytest.mark.parametrize("mode", ["increment", "append"])
def test_an_id_that_restarts_each_year_replaces_no_older_loss(space, mode):
    load(space, [A])
    file = offer(space, [row("a", "2021-01-01", 7)], mode)
    with pytest.raises(DataRejected, match="several losses"), open_ledger(space) as ledger:
        offers.preview(ledger, replace(file, settings=LossSettings(repeated_ids="by_year")))


def test_a_withdrawal_spares_what_later_deliveries_confirmed(space):
    wrong = row("a", "2020-01-01", 11)
    load(space, [A, B])
    load(space, [wrong, row("b", "2020-02-01", 21)])
    load(space, [wrong, C])
    assert dict(withdraw(space, 2).changes) == {
        "added": 0,
        "restated": 1,
        "retired": 0,
        "unchanged": 2,
    }
    assert held(space) == [("a", 11), ("b", 20), ("c", 30)]
    assert held(space, 3) == [("a", 11), ("b", 21), ("c", 30)]
    assert load(space, [wrong, row("b", "2020-02-01", 21)]).delivery.delivery == 4


def test_withdrawals_that_cannot_be_made_or_leave_a_doubt(space):
    load(space, [B], currency="EUR")
    load(space, [A], "full", currency="USD")
    load(space, [C], currency="USD")
    with pytest.raises(InputError, match=r"mix amounts in EUR and USD.*build on it: 3"):
        withdraw(space, 2)
    withdraw(space, 3)
    for number, words in ((3, "was withdrawn on"), (4, "no delivery 4"), (0, "no delivery 0")):
        with pytest.raises(InputError, match=words):
            withdraw(space, number)
    load(space, [RECOVERY], "append")
    assert [each.code for each in withdraw(space, 2).warnings] == ["recovery_without_loss"]
