"""`[report]`: how results are presented. Nothing here changes a figure."""

from pydantic import Field

from opcap.settings.base import Section


class ReportSettings(Section):
    title: str = Field("Operational risk capital", min_length=1, max_length=200)
    firm: str | None = Field(None, max_length=200)
    currency: str | None = Field(None, max_length=40)  # default: the one that the inputs state
    unit: float | None = Field(None, gt=0)  # 1000 for thousands; default: [formulas] loss_unit
    most_cells: int = Field(80, ge=0)  # with plots of their own; the tables list every cell
