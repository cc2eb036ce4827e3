"""The one folder that holds everything. Nothing in it depends on where it stands."""

import json
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

from filelock import FileLock, Timeout

from opcap import __version__
from opcap.core.errors import WorkspaceChanged, WorkspaceError
from opcap.core.paths import is_mine
from opcap.runs.store import access
from opcap.runs.store.files import json_bytes, write_atomically

# The number of the last migration in sql/migrations.
FORMAT = 2
DEFAULT_FOLDER = "opcap-workspace"
SETTINGS_FILE = "opcap.toml"  # only the user writes it
_MARKER = "workspace.json"

SettingsSource = Literal["option", "workspace", "defaults"]


@dataclass(frozen=True)
class Workspace:
    root: Path

    @classmethod
    def at(cls, folder: Path | str | None) -> Self:
        """Whether or not it exists. Without a folder, $OPCAP_WORKSPACE or ./opcap-workspace."""
        chosen = folder or os.environ.get("OPCAP_WORKSPACE") or DEFAULT_FOLDER
        return cls(Path(chosen).expanduser().absolute())

    @classmethod
    def open(cls, folder: Path | str | None, *, create: bool = False) -> Self:
        workspace = cls.at(folder)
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
            access.make_private(workspace.root)
            workspace._write_marker({"format": FORMAT, "made_by": __version__})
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
        self._write_marker(json.loads(self.marker.read_bytes()) | {"format": version})

    def _write_marker(self, facts: dict[str, object]) -> None:
        write_atomically(self.marker, json_bytes(facts), self.scratch)

    @property
    def made_by(self) -> str:
        """The release that made the workspace, whatever has migrated it since."""
        return str(json.loads(self.marker.read_bytes()).get("made_by", "0.1.0"))

    def config(self, given: Path | None) -> Path | None:
        """A command's settings file: its --config, or else the workspace's own, if it has one."""
        own = self.root / SETTINGS_FILE
        return given or (own if own.exists() or own.is_symlink() else None)

    def settings_from(self, given: Path | None) -> SettingsSource:
        return "option" if given else "workspace" if self.config(None) else "defaults"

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
        """One member of a group cannot use another's, which Prefect keeps private."""
        usual = self.root / "prefect"
        if not usual.exists() or is_mine(usual):
            return usual
        return self.root / f"prefect-{os.geteuid()}"

    @property
    def scratch(self) -> Path:
        # Not plain "tmp": it is emptied, and a workspace may be a folder that was in use before.
        return self.root / ".opcap" / "drafts"

    def delivered(self, sha256: str, name: str) -> Path:
        return self.root / "deliveries" / sha256 / name

    def approval(self, number: int) -> Path:
        return self.root / "approvals" / f"{number:04d}.json"

    def approval_files(self) -> list[Path]:
        """Oldest first."""
        files = [path for path in self.root.glob("approvals/*.json") if path.stem.isdecimal()]
        return sorted(files, key=lambda path: int(path.stem))

    def lock(self, name: str) -> FileLock:
        """The system frees a lock when its process dies, so none is ever stale."""
        return FileLock(self.root / ".opcap" / f"{name}.lock", is_singleton=True, mode=0o660)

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
        with lock, access.group_umask(self.root):
            if outermost:
                shutil.rmtree(self.scratch, ignore_errors=True)
            yield
