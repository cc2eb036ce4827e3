"""Store a workspace of the present format, for every later release to open.

    python -m tests.runs.store.stored_workspace /data/opcap

Run it once for a new format, and never replace a released archive. The folder must be new,
and its path is recorded, so choose a neutral one.
"""

import os
import sys
import tarfile
import tempfile
from pathlib import Path

from opcap.example.financials import write_financials
from opcap.example.insurers import write_panel
from opcap.example.prices import write_prices
from opcap.flows.ingest import ingest_file
from opcap.flows.intake import Arrival
from opcap.runs.audit.approval import approve_run
from opcap.runs.store.ledger import open_ledger
from opcap.runs.store.ledger.withdrawal import withdraw
from opcap.runs.store.workspace import FORMAT
from opcap.settings.loading import parse_settings
from tests.postings import small_bank, write_rows
from tests.quick import quick_run

TABLES = {
    "losses": {"collection_threshold": 1000},
    "severity": {"families": ["lognormal", "lognormal_gpd"], "test_replicates": 100},
    "uncertainty": {"replicates": 20},
    "capital": {"years": 50_000, "income": 1e7},
    "scenarios": [{"name": "Flood", "once_in_years": 25, "typical": 5e5, "severe": 4e6}],
    "insurance": [{"name": "Cover", "deductible": 1e5, "limit": 1e6}],
    "market": {"window": 300, "models": [{"family": "garch", "ma": 0, "innovations": "t"}]},
}


def amend(workspace, file, rows):
    """An extract for the next run to read again, a recovery, and a file that is withdrawn."""
    other = parse_settings({"losses": {"labels": {"event_type": {"Outages": "Other"}}}})
    ingest_file(workspace, Arrival({"losses": write_rows(file, rows)}, "full"), other)
    file.write_text(f"event_id,date,recovery\n{rows[0][0]},2024-12-30,50000\n")
    ingest_file(workspace, Arrival({"losses": file}, "append"), other)
    wrong = write_rows(file, [["WRONG", "2024-12-30", "Fraud", 9e6]])
    ingest_file(workspace, Arrival({"losses": wrong}, "increment"), other)
    with open_ledger(workspace, write=True) as ledger:
        withdraw(ledger, 4, "Wrong file")


def store(root):
    os.environ["LOGNAME"] = "example"
    with tempfile.TemporaryDirectory() as name:
        files = {kind: Path(name, f"{kind}.csv") for kind in ("insurers", "prices", "financials")}
        write_panel(files["insurers"], 1)
        write_prices(files["prices"], 1, days=600)
        write_financials(files["financials"], 1)
        rows, losses = small_bank({"Fraud": 150, "Outages": 10}), Path(name, "losses.csv")
        first = quick_run(root, TABLES, "2024Q3", losses=write_rows(losses, rows))
        approve_run(first, "Risk committee", "Synthetic")
        rows[0][3] = 250_000
        amend(first.workspace, losses, rows[:-1])
        quick_run(root, TABLES, "2024Q4", **files)

    def anonymous(entry):
        return entry.replace(uid=0, gid=0, uname="", gname="", deep=False)

    with tarfile.open(Path(__file__).parent / f"format-{FORMAT}.tar.xz", "w:xz") as archive:
        for path in sorted(root.iterdir()):
            if path.name not in ("cache", ".opcap"):
                archive.add(path, path.name, filter=anonymous)


if __name__ == "__main__":
    store(Path(sys.argv[1]))
