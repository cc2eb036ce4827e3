"""The service under abuse: `python -m benchmarks.studies.soak [DELIVERIES [KILLS [SEED]]]`.

Synthetic deliveries, a quarter of them bad, arrive while the service is killed at random and
started again. The last third see no kill, so that one service lives long enough to show a leak.
"""

import os
import random
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from datetime import date, timedelta
from itertools import cycle
from pathlib import Path

import psutil

from benchmarks.commands import OPCAP
from benchmarks.harness import Row, show
from opcap.core.paths import readable_name
from opcap.engine.service.inbox import Inbox
from opcap.runs.audit.verify import verify
from opcap.runs.store.ledger import open_ledger
from opcap.runs.store.runs import history
from opcap.runs.store.workspace import Workspace

SETTINGS = """
losses.collection_threshold = 1000
severity = { families = ["lognormal"], test_replicates = 100 }
uncertainty.replicates = 0
capital.years = 20_000
inbox.settle_seconds = 0.2
"""
EVENTS_A_FILE = 40
PATIENCE_SECONDS = 3600
FAULTS: tuple[Callable[[str], str], ...] = (
    lambda text: "nothing,useful\n1,2\n",
    lambda text: text.replace(",202", ",soon"),
    lambda text: "%PDF-1.7\n",
    lambda text: text[:-15],  # an upload that broke off
    lambda text: "",
)


class Service:
    def __init__(self, workspace: Workspace) -> None:
        self.log = workspace.root.parent / "serve.log"
        with self.log.open("w") as output:
            command = [str(OPCAP), "serve", "--workspace", str(workspace.root), "--port", "0"]
            self.process = psutil.Popen(command, stdout=output, stderr=subprocess.STDOUT)

    def wait_for(self, condition: Callable[[], object]) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not condition():
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"The service stopped or stalled:\n{self.log.read_text()}")
            time.sleep(0.1)

    def megabytes(self) -> float:
        """Of what lasts: the service, its server and its runner, without the flows' processes."""
        lasting = (self.process, *self.process.children())
        return sum(each.memory_info().rss for each in lasting) / 1e6

    def end(self, how: str) -> int:
        """Returns how many of its processes outlived it by a minute."""
        family = self.process.children(recursive=True)
        for process in (self.process, *(family if how == "power cut" else ())):
            with suppress(psutil.Error):
                process.send_signal(signal.SIGTERM if how == "stop" else signal.SIGKILL)
        self.process.wait()
        deadline = time.monotonic() + 60
        while (left := list(filter(is_alive, family))) and time.monotonic() < deadline:
            time.sleep(0.1)
        for process in left:
            process.kill()
        return len(left)


def is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return False


def deliver(inbox: Inbox, number: int, chance: random.Random) -> tuple[str, str]:
    """Returns the file's name, and where it should end."""
    rows = (
        f"E{number}-{n},{date(2020, 1, 1) + timedelta(chance.randrange(1827))},"
        f"{1000 + chance.lognormvariate(8, 1.3):.2f}\n"
        for n in range(EVENTS_A_FILE)
    )
    text, is_bad = "event_id,date,gross_loss\n" + "".join(rows), number % 4 == 3
    name = f"{number:02}" + chance.choice(["", " a%20b", "-ریسک", os.fsdecode(b"-\xe9")]) + ".csv"
    (inbox.folder / name).write_text(FAULTS[number // 4 % len(FAULTS)](text) if is_bad else text)
    return readable_name(name), "rejected" if is_bad else "loaded"


def soak(workspace: Workspace, deliveries: int, kills: int, chance: random.Random) -> list[Row]:
    inbox, expected, memory, survivors = Inbox(workspace.inbox), {}, [], 0
    inbox.collect()
    calm = deliveries - deliveries // 3
    fatal = set(chance.sample(range(calm), kills))

    endings = cycle(["power cut", "kill", "stop"])

    def waiting() -> int:
        return len(inbox.arriving()) + len(inbox.files("queue"))

    service = Service(workspace)
    try:
        for number in range(deliveries):
            if number == calm:
                service.wait_for(lambda: not waiting())
            name, expected[name] = deliver(inbox, number, chance)
            if number in fatal:
                # Kills are spread over the files, and over the whole length of a run.
                service.wait_for(
                    lambda: waiting() <= 2 and (is_running(workspace) or not waiting())
                )
                time.sleep(chance.uniform(0, 1.2) * usual_seconds(workspace))
                survivors += service.end(next(endings))
                service = Service(workspace)
            elif number >= calm:
                service.wait_for(lambda: not waiting())
                memory.append(service.megabytes())
    finally:
        survivors += service.end("stop")

    ends = Counter((p.name, stage) for stage in ("loaded", "rejected") for p in inbox.files(stage))
    with open_ledger(workspace) as ledger:
        stored = Counter(each.file for each in ledger.deliveries())
    right = sum(
        ends[name, fate] == 1 and stored[name] == (fate == "loaded")
        for name, fate in expected.items()
    ) - (ends.total() - len(expected))
    runs, half = Counter(each.status for each in history(workspace)), len(memory) // 2
    early, late = statistics.median(memory[:half]), statistics.median(memory[half:])
    faults = len(verify(workspace).findings) + survivors
    return [
        Row(
            f"Files loaded or rejected exactly once, through {kills} kills",
            f"{deliveries} deliveries",
            right,
            deliveries,
            unit="files",
            detail=f"{runs['completed']} runs completed, {runs['failed']} failed",
        ),
        Row("Findings of `verify`, and processes left behind", "", faults, 0, True, "found"),
        Row(
            f"The service's memory, late in its last {len(memory)} deliveries",
            "early in them",
            late / early,
            1.05,
            at_most=True,
            detail=f"{early:.0f} MB, then {late:.0f} MB",
        ),
    ]


def usual_seconds(workspace: Workspace) -> float:
    runs = [each for each in history(workspace) if each.status == "completed"]
    return statistics.median([(x.finished_at - x.started_at).total_seconds() for x in runs] or [4])


def is_running(workspace: Workspace) -> bool:
    return any(workspace.root.glob(".opcap/running/*")) and workspace.is_held("writer")


def main(deliveries: int = 40, kills: int = 6, seed: int = 1) -> int:
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace.open(Path(folder, "workspace"), create=True)
        (workspace.root / "opcap.toml").write_text(SETTINGS)
        rows = soak(workspace, deliveries, kills, random.Random(seed))
    show(rows)
    return 0 if all(row.met for row in rows) else 1


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
