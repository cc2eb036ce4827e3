"""`[losses]`: how a loss file is read, validated and turned into events."""

import re
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    field_validator,
    model_validator,
)

from opcap.core.wording import suggestion
from opcap.settings.base import NamedFile, Section
from opcap.settings.files import FileSettings

LOSS_COLUMNS = (
    "event_id",
    "date",
    "accounting_date",
    "discovery_date",
    "occurrence_date",
    "business_line",
    "event_type",
    "gross_loss",
    "recovery",
    "insurance_recovery",
    "currency",
    "description",
    "entity",
    "root_event",
    "credit_boundary",
    "entry_type",
    "unit",
)

# These act as a file is read, so the ledger holds their effect. The others act in each run.
AS_READ = (
    *("columns", "labels", "strict_basel", "negative_losses", "currency", "rates"),
    *("encoding", "sheet", "header_row", "delimiter", "decimal_mark", "date_order", "calendar"),
    *("rates_format", "date_epoch", "include", "exclude", "hidden_rows", "struck_rows", "scale"),
)

Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]


def _a_gregorian_day(day: object) -> object:
    if day is not None and not re.match(r"(19|20)\d\d-\d\d-\d\d", str(day)):
        raise ValueError(f"{day} is no Gregorian day. Write it like 2015-01-01")
    return day


Day = Annotated[date | None, BeforeValidator(_a_gregorian_day)]


class Threshold(Section):
    """`[[losses.thresholds]]`: the collection threshold of a period, or of some cells."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    amount: float = Field(ge=0, description="The size from which losses were collected.")
    from_: Day = Field(None, alias="from", description="The first day on which it held.")
    until: Day = Field(None, description="The last day on which it held.")
    business_line: Name | None = Field(None, description="The one line for which it held.")
    event_type: Name | None = Field(None, description="The one type for which it held.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.from_ and self.until and self.until < self.from_:
            raise ValueError("`until` is before `from`. Swap them")
        return self


class LabelSettings(Section):
    """`[losses.labels]`: the file's labels, each with the label that it stands for."""

    business_line: dict[str, Name] = Field(
        {}, description='Lines to rename or merge, such as `{ Cards = "Retail Banking" }`.'
    )
    event_type: dict[str, Name] = Field({}, description="The same for event types.")


class LossSettings(FileSettings):
    columns: dict[str, str] = Field(
        {},
        description="The header of each column that has an unusual name, such as `{ date = "
        '"Booked" }`. `""` ignores a column.',
    )
    labels: LabelSettings = Field(
        LabelSettings(), description="The file's labels, each with the label that it stands for."
    )
    strict_basel: bool = Field(
        False,
        description="Quarantine rows whose labels are not Basel's, and read a bare number as "
        "Basel's code.",
    )
    negative_losses: bool = Field(
        False, description="The file writes a loss with a minus sign, and a gain without."
    )
    quarantine_limit: float = Field(
        0.01,
        ge=0,
        le=1,
        description="A file is rejected if a larger share of its rows, or of its amount, fails "
        "validation.",
    )

    scale: Literal["units", "thousands", "lakhs", "millions", "crores", "billions"] | None = Field(
        None, description="What the file's amounts are in. Results are given in the same unit."
    )
    currency: Name | None = Field(None, description="The reporting currency. Default: the file's.")
    rates: NamedFile | None = Field(
        None, description="A table of exchange rates. Without one, several currencies are refused."
    )
    rates_format: FileSettings = Field(FileSettings(), description="How to read that table.")
    inflation: NamedFile | None = Field(
        None, description="A price index, by which losses are restated to current prices."
    )
    inflation_format: FileSettings = Field(FileSettings(), description="How to read that index.")

    collection_threshold: float | None = Field(
        None,
        ge=0,
        description="The amount from which every loss is recorded. Default: the lowest of "
        "`thresholds`, or the smallest loss with a warning.",
    )
    thresholds: tuple[Threshold, ...] = Field(
        (), description="Collection thresholds that differ by period or by cell."
    )
    repeated_ids: Literal["sum", "latest", "separate", "by_year"] | None = Field(
        None,
        description="Rows that share an id are postings to add up (sum), updates (latest), "
        "different events (separate), or one event only within a year (by_year). "
        "Default: sum, with a warning.",
    )
    date_basis: Literal["accounting", "discovery", "occurrence"] = Field(
        "accounting", description="The date by which a loss is placed in time."
    )
    window_start: Day = Field(
        None,
        description="The first day of the model's first month. Default: the start of the first "
        "loss's quarter.",
    )
    window_end: Day = Field(
        None, description="The last day of its last month. Default: the end of the as-of quarter."
    )
    retire_limit: float = Field(
        0.2,
        ge=0,
        le=1,
        description="The share of events that a full extract may retire without "
        "`--confirm-retire`.",
    )

    @field_validator("columns")
    @classmethod
    def _known_columns(cls, columns: dict[str, str]) -> dict[str, str]:
        for role in columns:
            if role not in LOSS_COLUMNS:
                raise ValueError(f"'{role}' is not a loss column. {suggestion(role, LOSS_COLUMNS)}")
        if columns.get("gross_loss") == "":
            raise ValueError("gross_loss cannot be left out. Give the header of the amounts")
        return columns
