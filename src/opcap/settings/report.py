"""`[report]`: how results are presented. Nothing here changes a figure."""

from pydantic import Field

from opcap.settings.base import Section


class ReportSettings(Section):
    title: str = Field(
        "Operational risk capital", min_length=1, max_length=200, description="The heading."
    )
    firm: str | None = Field(None, max_length=200, description="The name beside it.")
    currency: str | None = Field(
        None,
        max_length=40,
        description="Shown beside amounts. Default: the one that the inputs state.",
    )
    unit: float | None = Field(
        None,
        gt=0,
        description="1000 where the losses are in thousands. Default: the loss file's, or "
        "`[formulas] loss_unit`.",
    )
    most_cells: int = Field(
        80, ge=0, description="How many of the largest cells get plots. The tables list every cell."
    )
