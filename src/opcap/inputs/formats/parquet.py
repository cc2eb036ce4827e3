"""A Parquet file to a grid."""

import polars as pl

from opcap.core.text import trimmed
from opcap.inputs.source import Grid, Source


def read_parquet(raw: bytes, source: Source) -> Grid:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        footer = pq.read_metadata(pa.BufferReader(raw))
        source.check_shape(footer.num_rows, footer.num_columns)
        groups = [footer.row_group(i) for i in range(footer.num_row_groups)]
        source.check_limit("unpacked_megabytes", sum(g.total_byte_size for g in groups) / 1e6)
        frame = pl.read_parquet(raw)
    except (pa.ArrowException, OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException):
        raise source.error("the Parquet file is damaged or cut short. Export it again.") from None
    columns = {str(i): column for i, column in enumerate(frame)}
    return Grid(
        cells=pl.DataFrame({i: _text(x) for i, x in columns.items()}).select(trimmed(pl.all())),
        lines=pl.int_range(1, frame.height + 1, eager=True).alias("line"),
        understood={"format": "Parquet"},
        stored_numbers=pl.DataFrame(
            {i: x.is_not_null() & x.dtype.is_numeric() for i, x in columns.items()}
        ),
        header=frame.columns,
    )


def number_text(numbers: pl.Series) -> pl.Series:
    """The shortest text that gives each number back; an id stored as 17.0 is `17`."""
    return numbers.fill_nan(None).cast(pl.String).str.strip_suffix(".0")


def _text(column: pl.Series) -> pl.Series:
    if column.dtype.is_float():
        return number_text(column)
    if column.dtype == pl.Datetime:
        return column.dt.to_string("%Y-%m-%d %H:%M:%S")
    if column.dtype == pl.Binary:
        texts = [None if cell is None else cell.decode("utf-8", "replace") for cell in column]
        return pl.Series(texts, dtype=pl.String)
    if column.dtype.is_nested() or column.dtype == pl.Duration:
        return pl.Series([None if x is None else str(x) for x in column.to_list()], dtype=pl.String)
    return column.cast(pl.String)
