"""Settings that settle how any input file is read."""

from datetime import date
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, field_validator

from opcap.settings.base import Section, Versioned

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}
_EPOCHS = {
    **dict.fromkeys(("r", "unix"), date(1970, 1, 1)),
    **dict.fromkeys(("sas", "stata"), date(1960, 1, 1)),
    "excel": date(1899, 12, 30),
}


def _as_lists_of_text(given: object) -> object:
    """One value needs no brackets, and `true` or a date stands for the text that a cell has."""
    if not isinstance(given, dict):
        return given
    return {
        column: [
            str(x).lower() if isinstance(x, bool | float | date) else x
            for x in (values if isinstance(values, list | tuple) else [values])
        ]
        for column, values in given.items()
    }


# Columns, each with some of its values. "" stands for a blank cell.
RowFilter = Annotated[dict[str, tuple[str | int, ...]], BeforeValidator(_as_lists_of_text)]


class Limits(Section):
    """Sizes beyond which a file is refused before it can exhaust the machine."""

    file_megabytes: float = Field(
        500, gt=0, description="The size on disk, and of what a zip or gzip file holds."
    )
    unpacked_megabytes: float = Field(
        1000, gt=0, description="The size of a compressed file or workbook, once unpacked."
    )
    rows: int = Field(5_000_000, gt=0, description="In the file, or in any one sheet.")
    columns: int = Field(2_000, gt=0, description="In the file, or in any one sheet.")
    cells: int = Field(50_000_000, gt=0, description="Rows times columns.")
    labels: int = Field(20_000, gt=0, description="Different labels in one column.")
    model_cells: int = Field(
        2_000, gt=0, description="The most pairs of business line and event type to model."
    )


class FileSettings(Versioned):
    """Needed only where a file is ambiguous."""

    encoding: str | None = Field(
        None, description='Such as `"windows-1250"`. A byte-order mark outranks it.'
    )
    sheet: str | int | tuple[str | int, ...] | None = Field(
        None, description="A sheet's name or position from 1, or a list of sheets to join."
    )
    header_row: int | None = Field(
        None,
        ge=0,
        description="Counted from 1. With 0 there is none, and columns are `column 1`, `column 2`.",
    )
    delimiter: str | None = Field(None, description='One character, or `"tab"`.')
    decimal_mark: Literal[".", ","] | None = Field(
        None, description="The mark before the decimals of an amount."
    )
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(
        None, description="The order of day, month and year."
    )
    calendar: Literal["gregorian", "jalali"] | None = Field(
        None, description="Of the file's dates, where their years have two digits."
    )
    date_epoch: date | None = Field(
        None, description='Day 0, where dates are day numbers: a date, `"r"`, `"sas"` or `"excel"`.'
    )
    include: RowFilter = Field({}, description="Keep only the rows that have one of these values.")
    exclude: RowFilter = Field({}, description="Leave out the rows that have one of these values.")
    hidden_rows: Literal["read", "skip"] | None = Field(
        None, description="What to do with a sheet's hidden rows. Unset, they are read and named."
    )
    struck_rows: Literal["read", "skip"] | None = Field(
        None, description="The same for rows that are struck out."
    )
    limits: Limits = Field(Limits(), description="Sizes beyond which a file is refused.")

    @field_validator("date_epoch", mode="before")
    @classmethod
    def _by_program(cls, given: object) -> object:
        if isinstance(given, int | float):
            raise ValueError("write the whole date of day 0, such as 1970-01-01")
        return _EPOCHS.get(str(given).lower(), given)

    @field_validator("sheet")
    @classmethod
    def _some_sheet(cls, given: object) -> object:
        if given == ():
            raise ValueError("the list is empty. Name a sheet, or remove the setting")
        return given

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name if name is not None else "utf-8")
        except (LookupError, ValueError):
            raise ValueError(
                f"'{name}' is not a text encoding. Usual ones are utf-8, utf-16, windows-1252, "
                "windows-1251 and windows-1256"
            ) from None
        return name

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, given: str | None) -> str | None:
        if given is None:
            return None
        mark = _DELIMITER_NAMES.get(given.lower(), given)
        if len(mark) != 1 or mark in '"\r\n':
            raise ValueError('give one character, such as "," or ";", or the word "tab"')
        return mark
