"""From a validated panel to its result: what the command and the flow both call."""

from opcap.core.errors import DataRejected
from opcap.inputs.validation.checked import Checked
from opcap.insurers.panel import Panel
from opcap.insurers.result import InsurerResult, UnusedRow
from opcap.insurers.top_down import top_down
from opcap.settings.insurers import InsurerSettings


def assess(checked: Checked, settings: InsurerSettings, seed: int) -> InsurerResult:
    """The result carries the file's warnings and unused rows as well as its own."""
    report = checked.report
    if report.rejection:
        raise DataRejected(report.rejection)
    unused = checked.quarantined.select("line", "reason").iter_rows()
    result = top_down(
        Panel.from_long(checked.rows),
        settings,
        seed,
        response=report.understood["response"],
        unused_rows=[UnusedRow(line=line, reason=reason) for line, reason in unused],
    )
    return result.model_copy(update={"warnings": (*report.warnings, *result.warnings)})
