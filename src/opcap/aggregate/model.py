"""What is simulated for one cell."""

from opcap.core.results import Result
from opcap.lda.frequency.model import Frequency
from opcap.lda.severity.distributions.model import Severity


class CellModel(Result):
    """A count of losses a year, and the law of each loss."""

    cell: str
    business_line: str | None = None
    event_type: str | None = None
    frequency: Frequency
    severity: Severity
