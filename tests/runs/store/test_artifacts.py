import errno
import pickle
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from opcap.core.arrays import Floats
from opcap.core.errors import InputError
from opcap.core.results import Result
from opcap.engine.step import step
from opcap.engine.steps import Steps
from opcap.runs.store.artifacts import ArtifactRef, read_record
from opcap.runs.store.tables import csv_bytes


class Size(Result):
    size: int


@dataclass(frozen=True)
class Parts:
    head: Size
    table: pl.DataFrame
    years: Floats


@step
def measure(file: Path, threads: int = 1) -> Size:
    return Size(size=len(file.read_text()))


@step
def expand(size: ArtifactRef[Size]) -> Parts:
    years = np.arange(float(size.load().size))
    return Parts(size.load(), pl.DataFrame({"x": years}), years)


def chain(root, text, threads=1):
    (root / "in.txt").write_text(text)
    steps = Steps(root)
    first = steps.submit(measure, "file", root / "in.txt", threads=threads)
    return first.result(), steps.submit(expand, "file", first).result()


def test_an_artifact_records_its_inputs_and_gives_back_its_value(tmp_path):
    first, second = chain(tmp_path, "abc")
    parts = second.load()
    assert (parts.head.size, parts.table["x"].to_list()) == (3, list(parts.years))
    assert read_record(second.folder).inputs["size"]["sha256"] == first.sha256


def test_reuse_follows_content_and_not_threads(tmp_path):
    chain(tmp_path, "abc")
    assert [each.reused for each in chain(tmp_path, "abc", threads=2)] == [True, True]
    assert [each.reused for each in chain(tmp_path, "xyz")] == [False, True]
    assert [each.reused for each in chain(tmp_path, "wxyz")] == [False, False]


def test_a_deleted_or_damaged_cache_is_rebuilt(tmp_path):
    chain(tmp_path, "abc")
    (cached,) = (tmp_path / "cache").iterdir()
    cached.write_bytes(cached.read_bytes()[:-1] + b"\x01")
    assert list(chain(tmp_path, "abc")[1].load().years) == [0, 1, 2]
    shutil.rmtree(tmp_path / "cache")
    assert list(chain(tmp_path, "abc")[1].load().years) == [0, 1, 2]


def test_a_changed_artifact_is_never_reused(tmp_path):
    first, _ = chain(tmp_path, "abc")
    (first.folder / "value.json").write_text('{"size":4}')
    with pytest.raises(InputError, match="was changed"):
        chain(tmp_path, "abc")


def test_a_full_disk_leaves_no_half_written_artifact(tmp_path, monkeypatch):
    def full(*args, **kwargs):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np, "save", full)
    with pytest.raises(OSError, match="No space"):
        chain(tmp_path, "abc")
    assert [path.name for path in (tmp_path / "artifacts").iterdir()] == ["measure"]
    assert not list((tmp_path / ".opcap").rglob("*.*"))


def test_a_step_travels_by_name():
    from opcap.tasks.snapshot import snapshot

    assert pickle.loads(pickle.dumps(snapshot)) is snapshot


def test_a_spreadsheet_runs_nothing_in_a_csv_file():
    table = pl.DataFrame({"=head": ["=1+1", " @x", "-2+3", "-5.5", None, "plain"]})
    lines = csv_bytes(table).decode("utf-8-sig").splitlines()
    assert lines == ["'=head", "'=1+1", "' @x", "'-2+3", "-5.5", "", "plain"]
