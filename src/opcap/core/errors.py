"""Errors that users can act on. Each carries the exit code that the command line returns."""


class OpcapError(Exception):
    """A failure whose message names the file, the place, the cause and the fix."""

    exit_code = 1


class InputError(OpcapError):
    """Wrong usage, wrong settings or a file that cannot be read."""

    exit_code = 2


class DataRejected(OpcapError):
    """The file was read, but its data failed validation."""

    exit_code = 3


class WorkspaceError(InputError):
    """The workspace, or what computes on it, cannot be used. The user's file is not to blame."""


class WorkspaceChanged(WorkspaceError):
    """Something stored is not as it was written. To `verify` and `replay` that is a finding."""


class ServerLost(OpcapError):
    """The Prefect server that a command started has gone."""


def explain(error: BaseException) -> tuple[str, int]:
    """The message and the exit code for anything that ends a command."""
    if isinstance(error, OpcapError):
        return str(error), error.exit_code
    if isinstance(error, OSError) and not isinstance(error, ConnectionError | TimeoutError):
        return (
            f"Cannot read or write {error.filename or 'a file'}: {error.strerror or error}. Check "
            "that the disk has space and that you have permission, then try again. Nothing was "
            "left half-written.",
            2,
        )
    if not isinstance(error, Exception):
        return "Interrupted. The next run reuses the steps that had finished.", 130
    return f"This is a fault in opcap, not in your input: {error!r}", 1
