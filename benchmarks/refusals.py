"""Files that are over a limit: each must be refused soon, in a process that may use 2 GB."""

import gzip
import resource
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterable
from itertools import chain, repeat
from pathlib import Path

from benchmarks.harness import Row, show

_CAP = 2 * 10**9
_HEADER = b"date,event type,loss\n"
_SHEET = b'<?xml version="1.0"?><Workbook><Worksheet><Table>'


def _files() -> dict[str, Iterable[bytes]]:
    def many(start: bytes, row: bytes, millions: int, end: bytes = b"") -> Iterable[bytes]:
        return chain([start], repeat(row * 10**5, 10 * millions), [end])

    labels = (b"2020-01-02,Case %d,%d\n" % (n, n + 1) for n in range(19_000))
    return {
        "19,000 labels.csv": chain([_HEADER], labels),
        "6 million rows.csv": many(_HEADER, b"2020-01-02,Fraud,5\n", 6),
        "6 million rows.csv.gz": many(_HEADER, b"2020-01-02,Fraud,5\n", 6),
        "6 million rows.json": many(b"[", b'{"date":"2020-01-02","loss":5},', 6, b"{}]"),
        "6 million rows.html": many(b"<table>", b"<tr><td>2020-01-02<td>5", 6, b"</table>"),
        "6 million rows.xml": many(_SHEET, b"<Row><Cell/></Row>", 6),
        "60 million cells.csv": many(b"a" + b",a" * 59 + b"\n", b"1" + b",1" * 59 + b"\n", 1),
        "a line of 400 MB.csv.gz": many(b"", b"0123456789", 40),
        "2 GB.csv.gz": many(_HEADER, b"0" * 99 + b"\n", 20),
        "2 GB.zip": many(_HEADER, b"0" * 99 + b"\n", 20),
        "a million brackets.json": [b"[" * 10**6],
        "a million brackets.toml": [b"a = " + b"[" * 10**6],
    }


def _write(path: Path, pieces: Iterable[bytes]) -> None:
    if path.suffix == ".zip":
        packed = zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
        with packed, packed.open("a.csv", "w", force_zip64=True) as member:
            member.writelines(pieces)
    else:
        with gzip.open(path, "wb", 1) if path.suffix == ".gz" else path.open("wb") as stream:
            stream.writelines(pieces)


def _check(*arguments: object) -> tuple[int, float]:
    """The exit code of `opcap check`, and its seconds of CPU."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    code = subprocess.run(
        [
            sys.executable,
            "-c",
            "from opcap.cli.main import main; main()",
            "check",
            *map(str, arguments),
        ],
        capture_output=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (_CAP, _CAP)),
    ).returncode
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return code, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def measure() -> Iterable[Row]:
    with tempfile.TemporaryDirectory() as folder:
        _write(clean := Path(folder, "clean.csv"), [_HEADER, b"2020-01-02,Fraud,5\n"])
        usual = _check(clean)[1]
        for name, pieces in _files().items():
            _write(path := Path(folder, name), pieces)
            code, seconds = _check(*([clean, "--config"] if path.suffix == ".toml" else []), path)
            path.unlink()
            ratio = seconds / usual if code == 2 else float("inf")
            detail = f"{seconds:.1f} s, exit code {code}"
            yield Row(f"Refuse {name}", "checking one row", ratio, 2, at_most=True, detail=detail)


if __name__ == "__main__":
    show(measure())
