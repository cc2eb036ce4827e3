"""The secret of our own servers. Whoever can call Prefect's API can run code as its owner."""

import os
import secrets
from pathlib import Path

from opcap.core.paths import is_mine


def password_file(home: Path) -> Path:
    return home / "password"


def stored_password(home: Path) -> str | None:
    try:
        return password_file(home).read_text("utf-8", "replace").strip() or None
    except FileNotFoundError:
        return None


def ensure_password(home: Path, given: str | None = None) -> str:
    """In Prefect's form, `user:secret`. One that others could read, as in a copy, is replaced."""
    path = password_file(home)
    if not given and _is_secret(path) and (stored := stored_password(home)):
        return stored
    password = given or f"opcap:{secrets.token_urlsafe(24)}"
    path.unlink(missing_ok=True)
    handle = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    with os.fdopen(handle, "w", encoding="utf-8") as file:
        print(password, file=file)
    return password


def _is_secret(path: Path) -> bool:
    return path.exists() and is_mine(path) and (os.name == "nt" or not path.stat().st_mode & 0o077)
