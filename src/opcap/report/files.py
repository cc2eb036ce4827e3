"""A run's report and workbook."""

from pathlib import Path

from opcap.audit.results import RunResults


def write_report_files(results: RunResults, folder: Path) -> None:
    (folder / "report.html").write_text("")
