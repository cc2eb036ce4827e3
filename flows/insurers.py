"""Insurer panel -> top-down coefficient."""

from opcap.engine.step import Artifact
from opcap.engine.steps import Steps
from opcap.inputs.validation.checked import Checked
from opcap.insurers.result import InsurerResult
from opcap.settings.root import Settings
from opcap.tasks.insurers import estimate_coefficient


def insurer_coefficient(
    steps: Steps, panel: Artifact[Checked], settings: Settings
) -> Artifact[InsurerResult]:
    """The result's warnings include those of the panel's file."""
    return steps.submit(
        estimate_coefficient, "insurers", panel, settings.insurers, settings.capital.seed
    )
