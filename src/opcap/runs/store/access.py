"""Who may open a workspace. Its top folder is the gate: all below is reached through it."""

import os
import shlex
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from opcap.core.errors import WorkspaceError
from opcap.core.paths import is_mine

_PRIVATE, _SHARED = 0o700, 0o2770
# What a user may put in a folder before it becomes a workspace.
_PREPARED = {"opcap.toml", "inbox", ".opcap", "lost+found"}


def make_private(root: Path) -> None:
    """Close a new workspace. A folder that has other uses keeps its permissions."""
    root.mkdir(_PRIVATE, parents=True, exist_ok=True)
    if is_mine(root) and {path.name for path in root.iterdir()} <= _PREPARED:
        mode = stat.S_IMODE(root.stat().st_mode)
        prepared_for_group = mode & _SHARED == _SHARED and root.stat().st_gid != _gid_above(root)
        with suppress(OSError):  # a file system without permissions, of which `secure` warns
            root.chmod(_SHARED if prepared_for_group else _PRIVATE)


def secure(root: Path, group: str | None) -> str | None:
    """Share the workspace with the settings' group. Returns a warning if it is open to all."""
    if os.name == "nt":
        if group:
            raise WorkspaceError("access.group: on Windows, share the folder by its Security tab.")
        return None
    if group:
        _share(root, group)
    mode = root.stat().st_mode
    if not mode & stat.S_IXOTH:
        return None
    command = "chmod o= " if _is_shared(root) else "chmod go= "
    return (
        f"Every user of this machine can read the losses in {root}. To close it, run "
        f"`{command}{shlex.quote(str(root))}`, or name a `group` under [access] in the settings."
    )


@contextmanager
def group_umask(root: Path) -> Iterator[None]:
    """In a shared workspace, what one member writes the others must be able to add to."""
    if not _is_shared(root):
        yield
        return
    before = os.umask(0o007)
    try:
        yield
    finally:
        os.umask(before)


def _is_shared(root: Path) -> bool:
    return root.stat().st_mode & _SHARED == _SHARED


def _gid_above(root: Path) -> int | None:
    """The group that a folder inherits, without anyone having chosen it for this one."""
    above = root.parent.stat()
    return above.st_gid if above.st_mode & stat.S_ISGID else None


def _share(root: Path, group: str) -> None:
    import grp

    try:
        gid = grp.getgrnam(group).gr_gid
    except KeyError:
        raise WorkspaceError(
            f"access.group: this machine has no group '{group}'. `id -Gn` lists yours."
        ) from None
    if (root.stat().st_gid, stat.S_IMODE(root.stat().st_mode)) == (gid, _SHARED):
        return
    try:
        # The top folder comes last, so that a change that was cut short is made again.
        for path in [*_shared_paths(root, is_top=True), root]:
            os.chown(path, -1, gid)
            owners = path.stat().st_mode & 0o700
            path.chmod(_SHARED if path.is_dir() else owners | owners >> 3)
    except PermissionError as error:
        raise WorkspaceError(
            f"access.group: {error.filename} cannot be given to the group '{group}'. The "
            "workspace's owner must do so, by any run, and must be a member of that group."
        ) from error


def _shared_paths(folder: Path, *, is_top: bool = False) -> Iterator[Path]:
    """Not Prefect's folders: whoever can write a database or read a password can act as us."""
    for path in folder.iterdir():
        if path.is_symlink() or not is_mine(path) or (is_top and path.name.startswith("prefect")):
            continue
        if path.is_dir():
            yield from _shared_paths(path)
        yield path
