"""The inbox: a file is queued once it is fully written, and leaves the queue once it is dealt with.

Each move is one rename, so a file is always in exactly one place, and the queue outlives a crash.

    inbox/  ->  inbox/queue/000001/  ->  inbox/loaded/000001/  or  inbox/rejected/000001/
"""

import os
import shutil
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import psutil
from filelock import FileLock

from opcap.core.paths import readable_name, shortened
from opcap.engine.service.uploads import Ending, ending_of
from opcap.settings.operations import InboxSettings

Stage = Literal["queue", "loaded", "rejected"]

MARKER = ".done"
_REASONS = ".reasons.txt"
_STAGES: tuple[Stage, ...] = ("queue", "loaded", "rejected")
_IGNORED_STARTS = ("~", ".")
_IGNORED_ENDS = (".tmp", ".part", ".partial", ".filepart", ".crdownload", ".swp", ".lock", "~")
_IGNORED_NAMES = ("thumbs.db", "desktop.ini")

# How long a file must rest before it is queued, in units of `settle_seconds`.
_REST: dict[Ending, int] = {"whole": 1, "unsure": 12, "cut": 120}
# A file holds up later ones until it has rested as an unsure one must, or has grown for this long.
_LONGEST_UPLOAD = 720
_SHORTEST_PAUSE_SECONDS = 20  # however low the setting is, a network stalls for this long


@dataclass
class _Sighting:
    stamp: tuple[int, int]
    first: float
    since: float
    ending: Ending | None = None


@dataclass
class Inbox:
    folder: Path
    settings: InboxSettings = field(default_factory=InboxSettings)
    # The file that the last `collect` waited for, with all that came after it.
    awaited: Path | None = None
    _seen: dict[Path, _Sighting] = field(default_factory=dict)  # in order of arrival

    def collect(self, now: float | None = None) -> list[Path]:
        """Queue the files that are ready. One that is being written holds up the rest a while."""
        now = time.monotonic() if now is None else now
        self._prepare()
        self._look(now)
        queued, self.awaited = [], None
        for path, sighting in list(self._seen.items()):
            if self._is_ready(path, sighting, now):
                with suppress(FileNotFoundError, PermissionError):  # taken, or locked on Windows
                    queued.append(self._enqueue(path))
                    del self._seen[path]
            elif self._keeps_its_place(sighting, now):
                self.awaited = path
                break
        return queued

    def arriving(self) -> dict[Path, os.stat_result]:
        """The files that are not queued yet, in order of arrival."""
        found = {}
        for path in self.folder.glob("*"):
            with suppress(OSError):
                if not _ignored(path.name) and path.is_file():
                    found[path] = path.stat()
        # A copy can keep an old modification time, but its change time is when it came.
        order = sorted(found, key=lambda p: (found[p].st_ctime_ns, found[p].st_mtime_ns, p.name))
        return {path: found[path] for path in order}

    def files(self, stage: Stage) -> list[Path]:
        """Oldest first."""
        found = []
        for place in self._places(stage):
            paths = [path for path in place.glob("*") if not path.name.startswith(".")]
            if stage == "rejected":
                paths = [path for path in paths if _reasons_file(path) in paths]
            found += sorted(paths)
        return found

    def reasons(self, rejected: Path) -> str:
        return _reasons_file(rejected).read_text("utf-8", "replace").strip()

    def mark_loaded(self, queued: Path) -> Path:
        _reasons_file(self.folder / "rejected" / queued.parent.name / queued.name).unlink(True)
        return self._move(queued, "loaded")

    def mark_rejected(self, queued: Path, reasons: str) -> Path:
        """The reasons go ahead of the file, so that it never stands there without them."""
        aside = self.folder / "rejected" / queued.parent.name
        aside.mkdir(parents=True, exist_ok=True)
        _reasons_file(aside / queued.name).write_text(reasons + "\n", "utf-8", "replace")
        return self._move(queued, "rejected")

    def _prepare(self) -> None:
        for place in (self.folder / stage for stage in _STAGES):
            if place.is_file() or (place.is_symlink() and not place.exists()):
                place.replace(place.with_name(f"{place.name}-{time.time_ns()}"))
            place.mkdir(parents=True, exist_ok=True)

    def _look(self, now: float) -> None:
        found = self.arriving()
        self._seen = {path: seen for path, seen in self._seen.items() if path in found}
        for path, facts in found.items():
            stamp, seen = (facts.st_size, facts.st_mtime_ns), self._seen.get(path)
            if seen is None or seen.stamp != stamp:
                self._seen[path] = _Sighting(stamp, seen.first if seen else now, now)

    def _is_ready(self, path: Path, sighting: _Sighting, now: float) -> bool:
        if _marker_of(path):
            return True
        if self.settings.wait_for_marker or now - sighting.since < self._rest("whole"):
            return False
        if sighting.ending is None:
            try:
                sighting.ending = ending_of(path)
            except OSError:  # its run will say why it cannot be read
                sighting.ending = "unsure"
        return now - sighting.since >= self._rest(sighting.ending) and not _open_for_writing(path)

    def _keeps_its_place(self, sighting: _Sighting, now: float) -> bool:
        longest = max(_LONGEST_UPLOAD * self.settings.settle_seconds, self._rest("cut"))
        return now - sighting.since < self._rest("unsure") and now - sighting.first < longest

    def _rest(self, ending: Ending) -> float:
        least = {"whole": 0, "unsure": 1, "cut": 3}[ending] * _SHORTEST_PAUSE_SECONDS
        return max(_REST[ending] * self.settings.settle_seconds, least)

    def _enqueue(self, path: Path) -> Path:
        # The watcher and a scheduled run both collect.
        with FileLock(self.folder / "queue" / ".lock", mode=0o660):
            numbers = (int(place.name) for stage in _STAGES for place in self._places(stage))
            place = self.folder / "queue" / f"{max(numbers, default=0) + 1:06d}"
            place.mkdir()
            try:
                if marker := _marker_of(path):
                    (place / MARKER).touch()
                queued = path.replace(place / readable_name(path.name))
            except OSError:
                shutil.rmtree(place, ignore_errors=True)
                raise
        if marker:
            marker.unlink(missing_ok=True)
        return queued

    def _places(self, stage: Stage) -> list[Path]:
        places = (self.folder / stage).glob("*")
        numbered = (place for place in places if place.name.isascii() and place.name.isdecimal())
        return sorted(numbered, key=lambda place: int(place.name))

    def _move(self, path: Path, stage: Stage) -> Path:
        place = self.folder / stage / path.parent.name
        place.mkdir(parents=True, exist_ok=True)
        moved = path.replace(place / path.name)
        with suppress(OSError):
            for note in path.parent.glob(".*"):
                note.unlink()
            path.parent.rmdir()
        return moved


def _reasons_file(rejected: Path) -> Path:
    return rejected.with_name(shortened(readable_name(rejected.name), 240) + _REASONS)


def _marker_of(path: Path) -> Path | None:
    """One that is older than the file was left by an earlier file of that name."""
    with suppress(OSError):
        marker, facts = path.with_name(path.name + MARKER), path.stat()
        if marker.stat().st_ctime_ns >= min(facts.st_mtime_ns, facts.st_ctime_ns):
            return marker
    return None


def _ignored(name: str) -> bool:
    name = name.lower()
    return (
        name.startswith(_IGNORED_STARTS)
        or name.endswith((*_IGNORED_ENDS, MARKER))
        or name in _IGNORED_NAMES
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
