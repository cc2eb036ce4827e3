"""The flows that start by themselves: on the quarterly schedule, and when a loss file arrives."""

from zoneinfo import ZoneInfo

from prefect import flow
from prefect.runtime import flow_run

from opcap.core.periods import Calendar
from opcap.engine.service.inbox import REJECTED, Inbox
from opcap.engine.service.watcher import announce
from opcap.flows.prefect_run import start_run
from opcap.flows.run import Observer, Request
from opcap.runs.store.workspace import Workspace
from opcap.settings.loading import load_settings


@flow(name="opcap-scheduled", persist_result=False)
def scheduled_run(workspace: str, config: str = "") -> str:
    """Report the quarter that ended before the scheduled time, however late the run starts."""
    settings = load_settings(config or None)
    due = flow_run.scheduled_start_time.astimezone(ZoneInfo(settings.schedule.timezone))
    request = Request(
        workspace=Workspace.open(workspace).root,
        as_of=Calendar(settings.calendar).quarter_before(due.date()),
        trigger="schedule",
        scheduled_for=due,
    )
    return start_run(request, settings, Observer())


@flow(name="opcap-data-arrival", persist_result=False)
def data_arrival(workspace: str, config: str = "") -> list[str]:
    """Make a run of each file in the inbox's queue.

    The queue gives the order, not the events: Prefect starts waiting runs in any order, so
    whichever comes first takes every file, and the others find nothing to do.
    """
    opened = Workspace.open(workspace)
    inbox, sealed, failures = Inbox(opened.inbox), [], []
    with opened.writing():
        while waiting := inbox.waiting():
            file, settings = waiting[0], load_settings(config or None)
            request = Request(
                workspace=opened.root,
                files={"losses": file},
                mode=settings.inbox.delivery,
                trigger="data_arrival",
            )
            observer = Observer()
            try:
                sealed.append(start_run(request, settings, observer))
            except Exception as error:
                if observer.intake == "refused":
                    aside = inbox.mark_rejected(file, str(error))
                    announce(REJECTED, aside, reasons=str(error))
                    continue
                if observer.intake != "stored":
                    raise  # not the file's fault, so it keeps its place in the queue
                failures.append(error)
            inbox.mark_loaded(file)
    if failures:
        raise failures[0]
    return sealed
