"""What is checked before a queued file gets its run, so that none blocks the queue for good."""

from pathlib import Path

from opcap.core.errors import DataRejected, InputError
from opcap.core.paths import is_mine, readable_name
from opcap.core.results import ResultWarning
from opcap.engine.service.inbox import MARKER
from opcap.engine.service.uploads import ending_of

_TALLY = ".attempts"
_MOST_DEATHS = 4


class KillsItsRuns(InputError):
    """Several attempts on a file were begun, and none was ended."""


def begin_attempt(queued: Path) -> tuple[ResultWarning, ...]:
    """Returns the warnings for the file's run, or raises if it is to have none."""
    name = readable_name(queued.name)
    # Another user's link would have us read, and quote in an error, a file that they may not.
    if not queued.is_file() or (queued.is_symlink() and not is_mine(queued, follow_symlinks=False)):
        raise DataRejected(f"{name} is a link, or no ordinary file. Send the file itself.")
    try:
        ending = ending_of(queued)
    except PermissionError as error:
        raise DataRejected(
            f"{name} cannot be read: {error.strerror}. Let the service's user read it, and send "
            "it again."
        ) from error
    with (queued.parent / _TALLY).open("ab") as tally:
        deaths = tally.tell()
        tally.write(b"|")
    if deaths >= _MOST_DEATHS:
        raise KillsItsRuns(
            f"{name}: the process died in each of {deaths} runs of this file, as happens when "
            "memory runs out."
        )
    if ending == "whole" or (queued.parent / MARKER).exists():  # the sender's word that it is
        return ()
    if ending == "cut":
        raise DataRejected(
            f"{name} stops in mid-row or before its end, as an upload that broke off does. Send "
            f"it again. If it is whole, end its last line with a line break, or write "
            f"{name}{MARKER} after it. The ledger is unchanged."
        )
    message = (
        f"{name} does not end as a whole file does, with a line break, so its upload may have "
        "broken off. Check its last row, and the count of rows, against what was sent."
    )
    return (ResultWarning(code="file_may_be_cut", message=message),)


def end_attempt(queued: Path) -> None:
    (queued.parent / _TALLY).unlink(missing_ok=True)
