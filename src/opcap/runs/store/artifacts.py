"""Immutable results of steps, filed under a key made of everything that they depend on.

An artifact is a folder, `artifacts/<step>/<key>/`, with `record.json` and one file for each part
of the value: JSON for a `Result`, Parquet for a frame. An array is large and can be rebuilt from
its seed, so only its hash is recorded, and the array itself goes to `cache/`.
"""

import dataclasses
import hashlib
import io
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar, get_type_hints

import numpy as np
import polars as pl
from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from opcap.core.errors import WorkspaceError
from opcap.core.results import Result
from opcap.runs.store.environment import environment
from opcap.runs.store.files import hash_file, hash_json, json_bytes, publish, scratch_folder
from opcap.runs.store.workspace import Workspace

T = TypeVar("T", covariant=True)

RECORD = "record.json"
_WHOLE = "value"


class ArtifactRecord(Result):
    step: str
    inputs: dict[str, Any]  # settings as they were used; artifacts and files by their hashes
    code_version: str
    environment_sha256: str
    files: dict[str, str]
    arrays: dict[str, str]

    @property
    def sha256(self) -> str:
        return hash_json([self.files, self.arrays])


@dataclass(frozen=True)
class ArtifactRef(Generic[T]):
    """What tasks hand to each other: small, and good on any machine that sees the workspace."""

    root: Path
    step: str
    key: str
    sha256: str  # of the content alone, so an unchanged result spares the steps after it
    kind: type[T]
    reused: bool = False

    @property
    def folder(self) -> Path:
        return self.root / "artifacts" / self.step / self.key

    def load(self) -> T:
        """The stored value. Arrays are mapped read-only, and cost memory only while in use."""
        kind: Any = self.kind
        if not dataclasses.is_dataclass(kind):
            return self._part(_WHOLE, kind)
        parts = {name: self._part(name, part) for name, part in get_type_hints(kind).items()}
        return self.kind(**parts)

    def part(self, name: str) -> Any:
        """One field of a stored dataclass, without the cost of the others."""
        return self._part(name, get_type_hints(self.kind)[name])

    def _part(self, name: str, kind: Any) -> Any:
        if kind is pl.DataFrame:
            return pl.read_parquet((self.folder / f"{name}.parquet").read_bytes())
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            return kind.model_validate_json((self.folder / f"{name}.json").read_bytes())
        return np.load(_cached(self.root, read_record(self.folder).arrays[name]), mmap_mode="r")


def read_record(folder: Path) -> ArtifactRecord:
    return ArtifactRecord.model_validate_json((folder / RECORD).read_bytes())


def obtain(
    root: Path, step: str, inputs: Mapping[str, Any], kind: type[T], compute: Callable[[], T]
) -> ArtifactRef[T]:
    """Reuse the artifact that these inputs gave before, or compute and store it."""
    record = ArtifactRecord(
        step=step,
        inputs=describe(inputs),
        code_version=f"{environment().opcap}+{environment().source_sha256[:12]}",
        environment_sha256=hash_json(environment()),
        files={},
        arrays={},
    )
    key = _key(record)
    folder = root / "artifacts" / step / key
    reused = False
    if folder.exists():
        record = intact_record(folder)
        reused = all(_is_cached(root, sha256) for sha256 in record.arrays.values())
    if not reused:
        record = _store(root, folder, record, compute())
    return ArtifactRef(root, step, key, record.sha256, kind, reused)


def _key(record: ArtifactRecord) -> str:
    return hash_json(record.model_dump(exclude={"files", "arrays"}))[:32]


def describe(value: Any) -> Any:
    """An argument as JSON, with a hash in the place of each artifact and file."""
    if isinstance(value, ArtifactRef):
        return {"artifact": value.step, "sha256": value.sha256}
    if isinstance(value, Path):
        return {"file": value.name, "sha256": hash_file(value) if value.is_file() else None}
    if isinstance(value, BaseModel):
        return describe(dict(value))
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return describe(value._asdict())
    if isinstance(value, Mapping):
        return {str(name): describe(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [describe(item) for item in value]
    return to_jsonable_python(value)


def _store(root: Path, folder: Path, record: ArtifactRecord, value: Any) -> ArtifactRecord:
    parts = vars(value) if dataclasses.is_dataclass(value) else {_WHOLE: value}
    arrays = {}
    with scratch_folder(Workspace(root).scratch) as draft:
        for name, part in parts.items():
            if isinstance(part, pl.DataFrame):
                # Through memory, so that a full disk is an OSError and not one of polars' own.
                part.rechunk().write_parquet(buffer := io.BytesIO())
                (draft / f"{name}.parquet").write_bytes(buffer.getbuffer())
            elif isinstance(part, BaseModel):
                (draft / f"{name}.json").write_bytes(part.model_dump_json().encode())
            else:
                arrays[name] = _cache(root, part)
        files = {path.name: hash_file(path) for path in sorted(draft.iterdir())}
        record = record.model_copy(update={"files": files, "arrays": arrays})
        (draft / RECORD).write_bytes(json_bytes(record))
        try:
            publish(draft, folder)
        except OSError:
            if not folder.exists():
                raise
            # The artifact stands already: only its cached arrays were missing, or a twin won.
            if intact_record(folder).arrays != arrays:
                raise _damaged(folder, "does not match what its seed gives now") from None
            return read_record(folder)
    return record


def intact_record(folder: Path) -> ArtifactRecord:
    try:
        record = read_record(folder)
        intact = _key(record) == folder.name and all(
            hash_file(folder / name) == sha256 for name, sha256 in record.files.items()
        )
    except (FileNotFoundError, ValueError):
        intact = False
    if not intact:
        raise _damaged(folder, "was changed after it was written")
    return record


def _damaged(folder: Path, cause: str) -> WorkspaceError:
    return WorkspaceError(
        f"The artifact {folder} {cause}. `opcap verify` names the runs that rest on it. Restore "
        "the folder from a backup, or move it out of the workspace to have it computed again."
    )


def _cached(root: Path, sha256: str) -> Path:
    return root / "cache" / f"{sha256}.npy"


def _hash_array(array: np.ndarray) -> str:
    digest = hashlib.sha256(f"{array.dtype.str}{array.shape}".encode())
    digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


def _is_cached(root: Path, sha256: str) -> bool:
    try:
        return _hash_array(np.load(_cached(root, sha256), mmap_mode="r")) == sha256
    except (OSError, ValueError, EOFError):
        return False


def _cache(root: Path, array: np.ndarray) -> str:
    sha256 = _hash_array(array)
    with scratch_folder(Workspace(root).scratch) as draft:
        np.save(draft / "array.npy", array, allow_pickle=False)
        (root / "cache").mkdir(exist_ok=True)
        # Not flushed: a cached array is checked against its hash before every reuse.
        (draft / "array.npy").replace(_cached(root, sha256))
    return sha256


def prune_cache(root: Path, keep: Iterable[ArtifactRef[Any]]) -> None:
    """Delete the cached arrays of all other artifacts. Their seeds can bring them back."""
    wanted = {sha256 for ref in keep for sha256 in read_record(ref.folder).arrays.values()}
    for path in (root / "cache").glob("?" * 64 + ".npy"):
        if path.stem not in wanted:
            path.unlink(missing_ok=True)
