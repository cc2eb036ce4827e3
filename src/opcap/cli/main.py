"""The `opcap` command. Each command imports what it needs, so that help comes at once."""

import gc
import importlib
import io
import os
import sys
import traceback

from cyclopts import App, CycloptsError, Group

from opcap import __version__
from opcap.cli.terminal import print_json, say
from opcap.core.errors import OpcapError, ServerLost, explain

app = App(
    name="opcap",
    version=__version__,
    help="Quarterly operational-risk capital from loss records.",
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)

_GROUPS = {
    "Make a run": (
        "run:demo",
        "init:init",
        "run:run",
        "serve:serve",
        "serve:watch",
        "serve:status",
    ),
    "Keep the ledger": (
        *("ledger.ingest:ingest", "ledger.entries:deliveries", "ledger.entries:withdraw"),
        *("ledger.events:event", "ledger.events:export"),
    ),
    "Answer at once, storing nothing": (
        *("check:check", "fit:fit", "simulate:simulate", "branches:insurers", "branches:market"),
    ),
    "Audit": (
        *("history:runs", "history:show", "history:approve", "returns:returns"),
        *("audit:diff", "audit:verify", "audit:replay"),
    ),
}
for position, (title, commands) in enumerate(_GROUPS.items()):
    group = Group(title, sort_key=position)
    for place, command in enumerate(commands):
        module, name = command.split(":")
        function = getattr(importlib.import_module(f"opcap.cli.{module}"), name)
        app.command(function, name=name, group=group, sort_key=place)


def execute(words: list[str]) -> int:
    """Run one command line, and return its exit code."""
    try:
        return app(words, exit_on_error=False, print_error=False) or 0
    except CycloptsError as error:
        return _fail(words, f"{error} See `opcap --help`.", 2)
    except SystemExit:
        raise
    except BaseException as error:
        message, code = explain(error)
        if code == 1 and not isinstance(error, OpcapError):
            traceback.print_exc()
        _fail(words, message, code)
        if isinstance(error, ServerLost):
            sys.stdout.flush()
            os._exit(code)  # at exit, Prefect would spend ten seconds on each unsent event
        return code


def _fail(words: list[str], message: str, code: int) -> int:
    say(f"Error: {message}", "red", stderr=True)
    if "--json" in words:
        print_json({"error": {"message": message, "exit_code": code}})
    return code


def main() -> None:
    # Work is parallel by cell. BLAS threads on top would fight it, and reorder sums.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A file in the user's folder must not shadow a module in a worker process.
    os.environ.setdefault("PYTHONSAFEPATH", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a legacy encoding has no ξ or ✓
    # Imports make a million objects that stay, and collecting among them took a fifth of `check`.
    gc.set_threshold(100_000)
    code = execute(sys.argv[1:])
    gc.freeze()  # nor need the interpreter's exit walk through them
    sys.exit(code)
