"""CSV files that people open in a spreadsheet."""

import polars as pl

_FORMULA = r"^\s*[=+\-@]|^[\t\r]"
_NUMBER = r"^[+\-]?[0-9][0-9.,]*([eE][+\-]?[0-9]+)?$"


def csv_bytes(frame: pl.DataFrame) -> bytes:
    """Marked as UTF-8 for Excel. Text that it would run as a formula gets a leading apostrophe."""
    names = _inert(pl.Series(frame.columns))
    columns = [
        (_inert(column) if column.dtype == pl.String else _trimmed(column)).alias(name)
        for name, column in zip(names, frame.get_columns(), strict=True)
    ]
    return pl.DataFrame(columns).write_csv().encode("utf-8-sig")


def _inert(text: pl.Series) -> pl.Series:
    risky = text.str.contains(_FORMULA) & ~text.str.contains(_NUMBER)
    return ("'" + text).zip_with(risky.fill_null(False), text)


def _trimmed(column: pl.Series) -> pl.Series:
    """The ledger's twelve decimals, without their trailing zeros."""
    if not column.dtype.is_decimal():
        return column
    return column.cast(pl.String).str.replace(r"(\.[0-9]*[1-9])0+$|\.0+$", "${1}")
