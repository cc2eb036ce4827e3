"""All benchmarks in one run, as a Markdown table: `python -m benchmarks [NAME ...]`."""

import os
import platform
import subprocess
import sys

NAMES = (
    "kernel",
    "fft",
    "severity",
    "market",
    "insurers",
    "reading",
    "refusals",
    "ledger",
    "scaling",
    "waiting",
    "many_cells",
    "pipeline",
)


def main(names: list[str]) -> int:
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    if set(names) <= {*NAMES, "studies.group", "studies.soak"}:
        print("| Work | Beside | Measured | Target | Detail |\n|---|---|---|---|---|", flush=True)
    # A process each, so that no peer's imports or memory weigh on the next.
    one_core = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    codes = [
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], env=one_core).returncode
        for name in names
    ]
    return max(codes)


sys.exit(main(sys.argv[1:] or list(NAMES)))
