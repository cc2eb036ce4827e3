"""The `opcap` command. Each command imports what it needs, so that help comes at once."""

import os
import sys
import traceback

from cyclopts import App, CycloptsError

from opcap.cli.terminal import print_json, say
from opcap.errors import OpcapError

app = App(
    name="opcap",
    help="Quarterly operational-risk capital from loss records.",
    result_action="return_value",
)

for name in ("check", "fit", "simulate", "insurers", "market"):
    app.command(f"opcap.cli.{name}:{name}", name=name)


def execute(words: list[str]) -> int:
    """Run one command line, and return its exit code."""
    try:
        return app(words, exit_on_error=False, print_error=False) or 0
    except CycloptsError as error:
        return _fail(words, f"{error} See `opcap --help`.", 2)
    except OpcapError as error:
        return _fail(words, str(error), error.exit_code)
    except Exception as error:
        traceback.print_exc()
        return _fail(words, f"This is a fault in opcap, not in your input: {error!r}", 1)


def _fail(words: list[str], message: str, code: int) -> int:
    say(f"Error: {message}", "red", stderr=True)
    if "--json" in words:
        print_json({"error": {"message": message, "exit_code": code}})
    return code


def main() -> None:
    # Work is parallel by cell. BLAS threads on top would fight it, and reorder sums.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.exit(execute(sys.argv[1:]))
