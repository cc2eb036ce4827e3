"""The step of the insurers' branch."""

from opcap.engine.step import Artifact, step
from opcap.inputs.validation.checked import Checked
from opcap.insurers.panel import Panel
from opcap.insurers.result import InsurerResult, UnusedRow
from opcap.insurers.top_down import top_down
from opcap.settings.insurers import InsurerSettings


@step
def estimate_coefficient(
    panel: Artifact[Checked], settings: InsurerSettings, seed: int
) -> InsurerResult:
    """Estimate the top-down coefficient. The result has the file's warnings and unused rows."""
    checked = panel.load()
    rows, report = checked.accepted(), checked.report
    unused = checked.quarantined.select("line", "reason").iter_rows()
    result = top_down(
        Panel.from_long(rows),
        settings,
        seed,
        response=report.understood["response"],
        unused_rows=[UnusedRow(line=line, reason=reason) for line, reason in unused],
    )
    return result.model_copy(update={"warnings": (*report.warnings, *result.warnings)})
