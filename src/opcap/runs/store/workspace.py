"""The one folder that holds everything. Nothing in it depends on where it stands."""

import json
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from opcap.core.errors import WorkspaceChanged, WorkspaceError
from opcap.runs.store.files import json_bytes, write_atomically

# The number of the last migration in sql/migrations.
FORMAT = 1
DEFAULT_FOLDER = "opcap-workspace"
_MARKER = "workspace.json"


@dataclass(frozen=True)
class Workspace:
    root: Path

    @classmethod
    def open(cls, folder: Path | str | None, *, create: bool = False) -> Self:
        """Open a workspace. Without a folder, $OPCAP_WORKSPACE or else ./opcap-workspace."""
        chosen = folder or os.environ.get("OPCAP_WORKSPACE") or DEFAULT_FOLDER
        workspace = cls(Path(chosen).expanduser().absolute())
        if workspace.marker.exists():
            workspace.check_format()
        elif workspace.ledger.exists():
            raise WorkspaceChanged(
                f"{workspace.marker} is missing, so the workspace's format is unknown. "
                "Restore that file from a backup."
            )
        elif not create:
            raise WorkspaceError(
                f"{workspace.root} is not a workspace. Name one with --workspace, or make one "
                "with `opcap run --losses FILE`."
            )
        elif workspace.root.is_file():
            raise WorkspaceError(f"{workspace.root} is a file. --workspace takes a folder.")
        else:
            workspace.mark(FORMAT)
        return workspace

    def check_format(self) -> int:
        try:
            found = int(json.loads(self.marker.read_bytes())["format"])
        except (ValueError, KeyError, TypeError) as error:
            raise WorkspaceChanged(
                f"{self.marker} is damaged. Restore it from a backup."
            ) from error
        if found > FORMAT:
            raise WorkspaceError(
                f"{self.root} has format {found}, written by a newer opcap; this one reads formats "
                f"up to {FORMAT}. Upgrade opcap. Nothing was changed."
            )
        return found

    def mark(self, version: int) -> None:
        write_atomically(self.marker, json_bytes({"format": version}), self.scratch)

    @property
    def marker(self) -> Path:
        return self.root / _MARKER

    @property
    def ledger(self) -> Path:
        return self.root / "ledger.duckdb"

    @property
    def runs(self) -> Path:
        return self.root / "runs"

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def prefect_home(self) -> Path:
        return self.root / "prefect"

    @property
    def scratch(self) -> Path:
        # Not plain "tmp": it is emptied, and a workspace may be a folder that was in use before.
        return self.root / ".opcap" / "drafts"

    def delivered(self, sha256: str, name: str) -> Path:
        return self.root / "deliveries" / sha256 / name

    def lock(self, name: str) -> FileLock:
        """The system frees a lock when its process dies, so none is ever stale."""
        return FileLock(self.root / ".opcap" / f"{name}.lock", is_singleton=True)

    def is_held(self, name: str) -> bool:
        try:
            with self.lock(name).acquire(blocking=False):
                return False
        except Timeout:
            return True
        except OSError:  # a read-only copy, in which nothing can be running
            return False

    @contextmanager
    def writing(self, on_wait: Callable[[], None] = lambda: None) -> Iterator[None]:
        """Be the workspace's only writer, and clear away what a killed one left."""
        lock = self.lock("writer")
        outermost = not lock.is_locked
        if self.is_held("writer"):
            on_wait()
        with lock:
            if outermost:
                shutil.rmtree(self.scratch, ignore_errors=True)
            yield
