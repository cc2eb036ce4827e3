"""Hashing, and writing so that a crash leaves the old state or the new one."""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python


def hash_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def hash_json(document: Any) -> str:
    text = json.dumps(to_jsonable_python(document), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def json_bytes(document: Any) -> bytes:
    plain = to_jsonable_python(document)
    return (json.dumps(plain, indent=2, ensure_ascii=False, allow_nan=False) + "\n").encode()


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A new folder to build something in. Whatever is not published from it is removed."""
    parent.mkdir(parents=True, exist_ok=True)
    holder = Path(tempfile.mkdtemp(dir=parent))
    try:
        # mkdtemp's own folder is private to its owner, and a workspace is often shared.
        (holder / "new").mkdir()
        yield holder / "new"
    finally:
        shutil.rmtree(holder, ignore_errors=True)


def publish(draft: Path, target: Path) -> None:
    """Flush a finished file or folder to disk, then give it its name in one step."""
    for path in [*draft.rglob("*"), draft]:
        _flush(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    draft.replace(target)
    _flush(target.parent)


def write_atomically(target: Path, content: bytes, scratch: Path) -> None:
    with scratch_folder(scratch) as folder:
        (folder / "draft").write_bytes(content)
        publish(folder / "draft", target)


def _flush(path: Path) -> None:
    if os.name == "nt" and path.is_dir():
        return
    handle = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)
