"""Settings that settle how any input file is read."""

from typing import Literal

from pydantic import Field, field_validator

from opcap.settings.base import Section, Versioned

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


class Limits(Section):
    """Sizes beyond which a file is refused before it can exhaust the machine."""

    file_megabytes: float = Field(500, gt=0)
    unpacked_megabytes: float = Field(1000, gt=0)  # a workbook or Parquet file, decompressed
    rows: int = Field(5_000_000, gt=0)
    columns: int = Field(2_000, gt=0)
    cells: int = Field(50_000_000, gt=0)  # rows times columns
    labels: int = Field(20_000, gt=0)  # different labels in one column
    model_cells: int = Field(
        2_000, gt=0, description="The most pairs of business line and event type to model."
    )


class FileSettings(Versioned):
    """Needed only where a file is ambiguous."""

    encoding: str | None = None
    sheet: str | int | None = None  # a name, or a position counted from 1
    header_row: int | None = Field(None, ge=0)  # counted from 1; 0 where there is no header
    delimiter: str | None = None
    decimal_mark: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    calendar: Literal["gregorian", "jalali"] | None = None
    limits: Limits = Limits()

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
