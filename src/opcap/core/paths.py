"""Where caches may be kept, and names of files that any text can hold."""

import atexit
import os
import re
import shutil
import stat
import sys
import tempfile
from functools import cache
from pathlib import Path

_LONGEST_NAME_BYTES = 240  # of the 255 that file systems allow


def readable_name(name: str) -> str:
    """A file's name with each byte that is not UTF-8 written as in a URL: caf%E9.csv."""
    escaped = re.sub("[\ud800-\udfff]", lambda found: f"%{ord(found[0]) & 0xFF:02X}", name)
    return name if escaped == name else shortened(escaped, _LONGEST_NAME_BYTES)


def shortened(name: str, most_bytes: int) -> str:
    """Cut in the middle, so that the ending stays."""
    raw, half = name.encode(), most_bytes // 2 - 1
    if len(raw) <= most_bytes:
        return name
    return f"{raw[:half].decode(errors='ignore')}~{raw[-half:].decode(errors='ignore')}"


def is_mine(path: Path, *, follow_symlinks: bool = True) -> bool:
    return os.name == "nt" or path.stat(follow_symlinks=follow_symlinks).st_uid == os.geteuid()


@cache
def cache_folder() -> Path | None:
    """A folder that only this user can write, or None where there is no such place.

    What is cached is compiled code and Prefect's database, so another user's would run as us.
    """
    places = [_user_caches() / "opcap"]
    try:
        owner = "" if os.name == "nt" else f"-{os.geteuid()}"
        places.append(Path(tempfile.gettempdir(), f"opcap-cache{owner}"))
    except FileNotFoundError:  # no temporary folder can be written
        pass
    return next((place for place in places if _is_safe(place)), None)


def place_numba_cache() -> None:
    """Numba caches beside the source or in the home, and refuses to start if it can do neither."""
    beside = Path(__file__).parent / "__pycache__"
    if _can_write(beside) or os.environ.get("NUMBA_CACHE_DIR"):
        return
    if (folder := cache_folder()) is None:
        try:
            folder = Path(tempfile.mkdtemp(prefix="opcap-"))
        except OSError:
            return
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ["NUMBA_CACHE_DIR"] = str(folder / "numba")
    if numba := sys.modules.get("numba"):
        numba.config.reload_config()


def _user_caches() -> Path:
    named = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(named or os.path.expanduser("~/.cache"))  # noqa: PTH111 (Path's raises with no home)


def _is_safe(folder: Path) -> bool:
    if not folder.is_absolute() or not _can_write(folder, 0o700):
        return False
    mode = folder.lstat().st_mode
    return stat.S_ISDIR(mode) and is_mine(folder) and (os.name == "nt" or not mode & 0o022)


def _can_write(folder: Path, mode: int = 0o777) -> bool:
    try:
        folder.mkdir(mode, parents=True, exist_ok=True)
    except OSError:
        return False
    return os.access(folder, os.W_OK)
