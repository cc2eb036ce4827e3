import os
import sys
import time

import pytest

from opcap.engine.service.inbox import Inbox


def drop(folder, name, text="rows"):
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
    assert names(Inbox(tmp_path).waiting()) == ["z.csv", "a.csv"]


def test_a_growing_file_waits_and_keeps_its_place(tmp_path):
    inbox = Inbox(tmp_path)
    drop(tmp_path, "first.csv")
    drop(tmp_path, "second.csv")
    inbox.collect(0)
    drop(tmp_path, "first.csv", "rows and more")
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
        drop(tmp_path, "q.csv", text)
        inbox.collect(0)
        inbox.mark_rejected(*inbox.collect(6), f"bad {text}")
    kept = [path.read_text().strip() for path in sorted(tmp_path.glob("rejected/*/*"))]
    assert kept == ["one", "bad one", "two", "bad two"]
    assert inbox.waiting() == []
