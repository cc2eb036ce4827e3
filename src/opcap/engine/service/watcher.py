"""Watches the inbox, and tells Prefect when something waits in its queue."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from watchfiles import watch

from opcap.core.errors import InputError
from opcap.engine.service.inbox import ARRIVED, Inbox
from opcap.runs.store.workspace import Workspace
from opcap.settings.operations import InboxSettings

_FIRST_REMINDER_SECONDS, _LAST_REMINDER_SECONDS = 60.0, 3600.0


def announce(event: str, path: Path, **payload: str) -> None:
    from prefect.events import emit_event

    resource = {
        "prefect.resource.id": f"opcap.delivery.{path.parent.name}",
        "prefect.resource.name": path.name,
    }
    emit_event(event, resource, payload=payload)


@contextmanager
def sole_watcher(workspace: Workspace) -> Iterator[None]:
    if workspace.is_held("watcher"):
        raise InputError(f"Another opcap already watches {workspace.inbox}. Stop it first.")
    with workspace.lock("watcher"):
        yield


def watch_inbox(
    workspace: Workspace,
    settings: InboxSettings,
    stop: threading.Event,
    on_queued: Callable[[Path], None],
    on_tick: Callable[[], None] = lambda: None,
) -> None:
    """Until `stop` is set. An event can be lost, so a standing queue is announced again."""
    inbox = Inbox(workspace.inbox, settings.settle_seconds)
    inbox.collect()
    pause, due = _FIRST_REMINDER_SECONDS, 0.0
    # The timeout lets files settle, and finds those on a share that sends no notifications.
    changes = watch(
        inbox.folder, stop_event=stop, rust_timeout=500, yield_on_timeout=True, recursive=False
    )
    for _ in changes:
        on_tick()
        now = time.monotonic()
        for path in inbox.collect():
            announce(ARRIVED, path)
            on_queued(path)
            pause, due = _FIRST_REMINDER_SECONDS, now + _FIRST_REMINDER_SECONDS
        if now >= due and (waiting := inbox.waiting()) and not workspace.is_held("writer"):
            announce(ARRIVED, waiting[0])
            pause, due = min(2 * pause, _LAST_REMINDER_SECONDS), now + pause
