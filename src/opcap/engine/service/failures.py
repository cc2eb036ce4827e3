"""A run that nobody watches must not fail in silence, however early or abruptly it does."""

import sys
from dataclasses import dataclass
from typing import Any

from opcap.core.errors import OpcapError, explain
from opcap.engine.discretion import WITHHELD
from opcap.engine.service import events
from opcap.runs.store.manifest import Trigger
from opcap.runs.store.runs import Draft, begin_run, unsealed_runs
from opcap.runs.store.workspace import Workspace

# Starts a line of a flow's output that the service repeats in its own.
NOTICE = "opcap: "
KILLED = "The run was interrupted before it could finish: its process was stopped or killed."


@dataclass
class Failures:
    """Puts each in the workspace's which the service reads out, and raises its event."""

    workspace: Workspace
    detailed: bool = False

    def record(self, message: str, trigger: Trigger, **facts: Any) -> None:
        """For a failure that came before a run could begin. `facts` go into its manifest."""
        try:
            with self.workspace.writing():
                self.seal_killed()
                run_id = begin_run(self.workspace, trigger=trigger, **facts).seal(message).id
        except (OSError, OpcapError) as error:
            self.unrecorded(f"{message} Nor could that be recorded: {explain(error)[0]}", trigger)
        else:
            self.announce(run_id, message, trigger)

    def unrecorded(self, message: str, trigger: Trigger) -> None:
        words = " ".join(message.split())
        # Not `print`, which Prefect can be set to send to its server.
        sys.stderr.write(f"{NOTICE}A run failed ({trigger.replace('_', ' ')}): {words}\n")
        self.announce("unrecorded", message, trigger)

    def seal_killed(self) -> int:
        """The caller holds the writer lock, so any run that is not sealed is dead."""
        killed = [run.manifest for run in unsealed_runs(self.workspace)]
        for manifest in killed:
            Draft(self.workspace, manifest).seal(message := manifest.error or KILLED)
            if manifest.trigger != "command":
                self.announce(manifest.run_id, message, manifest.trigger)
        return len(killed)

    def announce(self, run_id: str, message: str, trigger: Trigger) -> None:
        error = self.sendable(message)
        events.announce(events.FAILED, f"run.{run_id}", run_id, trigger=trigger, error=error)

    def sendable(self, message: str) -> str:
        return message if self.detailed else WITHHELD
