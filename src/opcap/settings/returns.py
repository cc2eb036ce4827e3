"""`[returns]`: what COREP's forms on operational losses need beyond the loss file."""

from datetime import date
from typing import Self

from pydantic import Field, model_validator

from opcap.core.basel import CORPORATE_ITEMS
from opcap.core.labels import BASEL, Kind, basel_label, label_key
from opcap.core.wording import suggestion
from opcap.settings.base import Section
from opcap.settings.losses import LabelSettings, Name, Threshold


def corep_label(text: str, kind: Kind) -> str | None:
    """The form's name for a business line or an event type; None where it has none."""
    ninth = ("corporateitems", "corporateitem", "ci", "bl9")
    if kind == "business_line" and label_key(text) in ninth:
        return CORPORATE_ITEMS
    return basel_label(text, kind)


class ReturnsSettings(Section):
    collection_threshold: float | None = Field(
        None,
        ge=0,
        description="The gross loss from which the firm collects events, in the loss file's unit. "
        "Default: that of `[losses]`.",
    )
    thresholds: tuple[Threshold, ...] = Field(
        (),
        description="Thresholds by period or by cell. Those of `[losses]` serve unless this or "
        "`collection_threshold` is set.",
    )
    labels: LabelSettings = Field(
        LabelSettings(),
        description="The file's labels, each with its line or type on the forms. The loss model "
        "keeps the file's own.",
    )
    holidays: tuple[date, ...] = Field(
        (), description="Weekdays that do not count among the five days of a rapid recovery."
    )
    compare_with_approved: bool = Field(
        True,
        description="Take the approved run of last December for what was filed, so that late and "
        "restated losses are reported this year.",
    )
    entity: Name | None = Field(None, description="The legal entity of rows that name none.")
    entity_codes: dict[str, Name] = Field(
        {}, description="Each entity's LEI or national code, for C 17.02."
    )
    business_unit_column: Name | None = Field(
        None, description="The header of the loss file's column of business units, for C 17.02."
    )

    @model_validator(mode="after")
    def _on_the_form(self) -> Self:
        named = [(kind, name) for kind in BASEL for name in getattr(self.labels, kind).values()]
        for kind, name in named:
            if corep_label(name, kind) is None:
                known = (*BASEL[kind], *[CORPORATE_ITEMS] * (kind == "business_line"))
                raise ValueError(
                    f"'{name}' is no {kind.replace('_', ' ')} of COREP. {suggestion(name, known)}"
                )
        return self
