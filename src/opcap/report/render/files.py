"""A run's report and workbook."""

from pathlib import Path

from markupsafe import escape

from opcap.report.context import Context
from opcap.report.document import Fault, fault, walk
from opcap.report.render.contents import sections
from opcap.report.render.html import render_page
from opcap.report.render.xlsx import workbook_bytes
from opcap.runs.results import RunResults
from opcap.runs.store.runs import REPORT, WORKBOOK


def write_report_files(results: RunResults, folder: Path) -> tuple[str, ...]:
    """Write both files, and say what could not be drawn, as the page itself does at its top.

    Only a failure to write raises: a run's figures must not be lost to their presentation.
    """
    context = Context(results)
    parts = sections(context)
    blocks = walk(block for section in parts for block in section.blocks)
    faults = [block for block in blocks if isinstance(block, Fault)]
    try:
        workbook = workbook_bytes(context, parts)
    except Exception as error:
        faults.append(fault("The workbook", error))
    else:
        (folder / WORKBOOK).write_bytes(workbook)
    try:
        page = render_page(context, parts, faults)
    except Exception as error:
        faults.append(fault("The report", error))
        page = f'<!doctype html><meta charset="utf-8"><title>opcap</title>{escape(faults[-1].text)}'
    (folder / REPORT).write_bytes(page.encode("utf-8", errors="replace"))
    return tuple(each.text for each in faults)
