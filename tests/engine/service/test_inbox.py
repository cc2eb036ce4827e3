import os
import sys
import time

import pytest

from opcap.engine.service.inbox import Inbox
from opcap.settings.operations import InboxSettings


def drop(folder, name, text="rows\n"):
    (folder / name).write_text(text)
    time.sleep(0.02)  # longer than a tick of the file system's clock


def names(paths):
    return [path.name for path in paths]


def test_files_that_came_while_nothing_watched_are_queued_once_in_order_of_arrival(tmp_path):
    for name in ("z.csv", "a.csv"):
        drop(tmp_path, name)
    os.utime(tmp_path / "a.csv", (0, 0))  # as a copy that keeps an old date
    inbox = Inbox(tmp_path)
    assert inbox.collect(0) == []
    assert names(inbox.collect(6)) == ["z.csv", "a.csv"]
    assert inbox.collect(20) == []
    assert names(Inbox(tmp_path).files("queue")) == ["z.csv", "a.csv"]


def test_a_growing_file_waits_and_keeps_its_place(tmp_path):
    inbox = Inbox(tmp_path)
    drop(tmp_path, "first.csv")
    drop(tmp_path, "second.csv")
    inbox.collect(0)
    drop(tmp_path, "first.csv", "rows and more\n")
    assert inbox.collect(6) == []
    assert names(inbox.collect(12)) == ["first.csv", "second.csv"]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not show how a file is open")
def test_a_file_that_is_open_for_writing_waits_however_long_it_rests(tmp_path):
    inbox = Inbox(tmp_path)
    with (tmp_path / "slow.csv").open("w") as file:
        print("half", file=file, flush=True)
        assert inbox.collect(0) == inbox.collect(1000) == []
    assert names(inbox.collect(1001)) == ["slow.csv"]


def test_lock_files_and_partial_downloads_are_left_alone(tmp_path):
    for name in ("~$book.xlsx", ".~lock.book.ods#", "a.csv.crdownload", "Thumbs.db"):
        drop(tmp_path, name)
    inbox = Inbox(tmp_path)
    assert inbox.collect(0) == inbox.collect(1000) == []


def test_a_name_that_comes_again_overwrites_nothing(tmp_path):
    inbox = Inbox(tmp_path)
    for text in ("one", "two"):
        drop(tmp_path, "q.csv", f"{text}\n")
        inbox.collect(0)
        inbox.mark_rejected(*inbox.collect(6), f"bad {text}")
    kept = [path.read_text().strip() for path in sorted(tmp_path.glob("rejected/*/*"))]
    assert kept == ["one", "bad one", "two", "bad two"]
    assert inbox.files("queue") == []


ROWS = "id,date,loss\n" + "".join(f"E{n},2024-01-{n:02},{n}000.50\n" for n in range(1, 21))


def test_an_upload_that_pauses_in_mid_row_waits_for_its_end(tmp_path):
    inbox = Inbox(tmp_path)
    drop(tmp_path, "slow.csv", ROWS[:-6])
    assert inbox.collect(0) == inbox.collect(6) == inbox.collect(500) == []
    drop(tmp_path, "slow.csv", ROWS)
    inbox.collect(501)
    assert [path.read_text() for path in inbox.collect(507)] == [ROWS]


def test_a_last_line_without_a_break_waits_a_minute(tmp_path):
    inbox = Inbox(tmp_path)
    drop(tmp_path, "plain.csv", ROWS.rstrip())
    assert inbox.collect(0) == inbox.collect(59) == []
    assert names(inbox.collect(60)) == ["plain.csv"]


def test_a_file_that_never_ends_holds_up_the_others_only_for_a_while(tmp_path):
    inbox = Inbox(tmp_path)
    drop(tmp_path, "cut.csv", ROWS[:-12])
    drop(tmp_path, "good.csv", ROWS)
    assert inbox.collect(0) == inbox.collect(59) == []
    assert names(inbox.collect(60)) == ["good.csv"]
    assert names(inbox.collect(600)) == ["cut.csv"]  # for its run to reject

    drop(tmp_path, "log.csv")
    drop(tmp_path, "later.csv")
    queued = dict.fromkeys(inbox.collect(60 * 20))
    for minute in range(20, 82):
        (tmp_path / "log.csv").write_text("row\n" * minute)
        queued |= dict.fromkeys(names(inbox.collect(60 * minute)), minute)
    assert queued == {"later.csv": 80}


def test_a_marker_releases_its_file_and_no_later_one(tmp_path):
    inbox = Inbox(tmp_path, InboxSettings(wait_for_marker=True))
    drop(tmp_path, "q.csv.done")  # left by a crash
    drop(tmp_path, "q.csv", ROWS)
    assert inbox.collect(0) == inbox.collect(10_000) == []
    drop(tmp_path, "q.csv.done")
    assert names(inbox.collect(10_001)) == ["q.csv"]
    assert list(tmp_path.glob("*.*")) == []


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
@pytest.mark.parametrize(
    "name",
    [b"caf\xe9.csv", b"\xff" * 250, "ریسک".encode() * 31, b"queue", b"a\nb", b"x.reasons.txt"],
)
def test_any_name_goes_through_the_queue(tmp_path, name):
    drop(tmp_path, os.fsdecode(name), ROWS)
    inbox = Inbox(tmp_path)
    inbox.collect(0)
    (tmp_path / "queue" / "1st draft").mkdir()
    (queued,) = inbox.collect(6)
    assert inbox.files("queue") == [queued]
    aside = inbox.mark_rejected(queued, queued.name)
    assert inbox.files("rejected") == [aside]
    assert (aside.read_text(), inbox.reasons(aside)) == (ROWS, queued.name)
