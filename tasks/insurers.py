"""The step of the insurers' branch."""

from opcap.engine.step import step
from opcap.inputs.validation.checked import Checked
from opcap.insurers.checked_panel import assess
from opcap.insurers.result import InsurerResult
from opcap.runs.store.artifacts import ArtifactRef
from opcap.settings.insurers import InsurerSettings


@step
def estimate_coefficient(
    panel: ArtifactRef[Checked], settings: InsurerSettings, seed: int
) -> InsurerResult:
    """Estimate the top-down coefficient, for the industry and each company."""
    return assess(panel.load(), settings, seed)
