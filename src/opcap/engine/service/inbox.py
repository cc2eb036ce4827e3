"""The inbox: a file is queued once it is fully written, and leaves the queue once it is dealt with.

Each move is one rename, so a file is always in exactly one place, and the queue outlives a crash.

    inbox/  ->  inbox/queue/000001/  ->  inbox/loaded/000001/  or  inbox/rejected/000001/
"""

import os
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import psutil

ARRIVED = "opcap.delivery.arrived"
REJECTED = "opcap.delivery.rejected"

_IGNORED_STARTS = ("~", ".")
_IGNORED_ENDS = (".tmp", ".part", ".partial", ".filepart", ".crdownload", ".swp", ".lock", "~")
_IGNORED_NAMES = ("thumbs.db", "desktop.ini")
_STAGES = ("queue", "loaded", "rejected")
# An empty file is usually one whose copy has yet to start.
_EMPTY_PATIENCE = 12


@dataclass
class _Sighting:
    stamp: tuple[int, int]
    since: float


@dataclass
class Inbox:
    folder: Path
    settle_seconds: float = 5
    _seen: dict[Path, _Sighting] = field(default_factory=dict)  # in order of arrival

    def collect(self, now: float | None = None) -> list[Path]:
        """Queue the files that have settled. One that is still being written holds up the rest."""
        now = time.monotonic() if now is None else now
        self._look(now)
        queued = []
        for path, sighting in list(self._seen.items()):
            patience = self.settle_seconds * (1 if sighting.stamp[0] else _EMPTY_PATIENCE)
            if now - sighting.since < patience or _open_for_writing(path):
                break
            try:
                queued.append(self._enqueue(path))
            except (FileNotFoundError, PermissionError):  # taken back, or locked on Windows
                break
            del self._seen[path]
        return queued

    def waiting(self) -> list[Path]:
        """The queue, oldest first."""
        return sorted((self.folder / "queue").glob("[0-9]*/*"), key=lambda p: int(p.parent.name))

    def mark_loaded(self, path: Path) -> Path:
        return self._move(path, "loaded")

    def mark_rejected(self, path: Path, reasons: str) -> Path:
        """The reasons go ahead of the file, so that it never stands there without them."""
        aside = self.folder / "rejected" / path.parent.name
        aside.mkdir(parents=True, exist_ok=True)
        (aside / f"{path.name[:100]}.reasons.txt").write_text(reasons + "\n", "utf-8", "replace")
        return self._move(path, "rejected")

    def _look(self, now: float) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        found = {}
        for path in self.folder.iterdir():
            with suppress(FileNotFoundError):
                if path.is_file() and not _ignored(path.name):
                    found[path] = path.stat()
        self._seen = {path: seen for path, seen in self._seen.items() if path in found}
        # A copy can keep an old modification time, but its change time is when it came.
        order = sorted(found, key=lambda p: (found[p].st_ctime_ns, found[p].st_mtime_ns, p.name))
        for path in order:
            stamp = (found[path].st_size, found[path].st_mtime_ns)
            if path not in self._seen or self._seen[path].stamp != stamp:
                self._seen[path] = _Sighting(stamp, now)

    def _enqueue(self, path: Path) -> Path:
        places = (place for stage in _STAGES for place in (self.folder / stage).glob("*"))
        number = max((int(place.name) for place in places if place.name.isdecimal()), default=0)
        place = self.folder / "queue" / f"{number + 1:06d}"
        place.mkdir(parents=True)
        return path.replace(place / path.name)

    def _move(self, path: Path, stage: str) -> Path:
        place = self.folder / stage / path.parent.name
        place.mkdir(parents=True, exist_ok=True)
        moved = path.replace(place / path.name)
        with suppress(OSError):
            path.parent.rmdir()
        return moved


def _ignored(name: str) -> bool:
    name = name.lower()
    return (
        name.startswith(_IGNORED_STARTS) or name.endswith(_IGNORED_ENDS) or name in _IGNORED_NAMES
    )


def _open_for_writing(path: Path) -> bool:
    """By a process that can be seen from here. A writer elsewhere shows only as growth."""
    if not psutil.LINUX:
        return False
    real = os.path.realpath(path)
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if any(file.path == real and file.mode != "r" for file in process.open_files()):
                return True
    return False
