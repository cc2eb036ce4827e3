"""What the calls take: a file or a frame for data, and a file or a dict for settings."""

import os
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import wraps
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar, Union

import polars as pl

from opcap.core.errors import DataRejected, InputError, OpcapError
from opcap.engine.step import Artifact
from opcap.engine.steps import Steps
from opcap.flows.intake import read_file
from opcap.inputs.validation.checked import Checked
from opcap.runs.store.deliveries import Kind
from opcap.settings.loading import load_settings, parse_settings
from opcap.settings.root import Settings

if TYPE_CHECKING:
    import pandas as pd

Place = str | os.PathLike[str]
Data = Union[Place, pl.DataFrame, "pd.DataFrame"]
Config = Place | Mapping[str, Any] | None

# The call that settles each table of the settings. A later call cannot change it.
_SETTLED = {
    "read_losses": ("losses", "exclusions", "calendar", "frequency.period"),
    "fit": ("frequency", "severity", "external"),
    "simulate": ("cells", "scenarios", "controls", "insurance", "capital"),
    "aggregate_cells": ("dependence",),
}

# A flag in a message, unless it is part of a whole command, which is in backticks.
_FLAG = re.compile(r"`[^`]*`|(?<![\w/-])--(as-of|config|confirm-retire|entity|workspace)\b")
Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def public(call: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Errors are worded for the command line. Those of this call name its arguments instead."""

    @wraps(call)
    def reworded(*arguments: Arguments.args, **options: Arguments.kwargs) -> Returned:
        if not isinstance(as_of := options.get("as_of"), str | None):
            raise InputError(f'as_of must be a quarter in quotes, like "2024Q4", but is {as_of!r}.')
        try:
            return call(*arguments, **options)
        except OpcapError as error:
            error.args = (
                _FLAG.sub(lambda x: x[1].replace("-", "_") if x[1] else x[0], str(error)),
            )
            raise

    return reworded


def settings_from(config: Config, earlier: Settings | None = None, after: str = "") -> Settings:
    """`config` laid over the `earlier` settings, which the calls up to `after` have used."""
    if config is None:
        return earlier or Settings()
    if isinstance(config, Mapping):
        settings = parse_settings(config, source="config", base=earlier)
    elif isinstance(config, str | os.PathLike):
        settings = load_settings(Path(config), base=earlier)
    else:
        raise InputError(f"config must be a file or a dict, not {type(config).__name__}.")
    for call, keys in _SETTLED.items() if after else ():
        for key in keys:
            if attrgetter(key)(earlier) != attrgetter(key)(settings):
                raise InputError(f"config: {key} has been used already. Give it to {call} instead.")
        if call == after:
            break
    return settings


def in_memory(settings: Settings) -> Steps:
    return Steps(threads=settings.execution.thread_count)


def read(
    steps: Steps, kind: Kind, data: Data, settings: Settings, **options: Any
) -> Artifact[Checked]:
    """A frame goes through the same reader and validation as a file."""
    with as_file(data, kind) as path:
        checked = read_file(steps, kind, path, settings, **options)
        try:
            report = checked.load().report
        except InputError as error:
            if isinstance(data, str | os.PathLike):
                raise
            raise InputError(str(error).replace(f"{path.parent}{os.sep}", "")) from None
    if report.rejection:
        rows = checked.load().quarantined.select("line", "reason").head(3).rows()
        first = "".join(f"\nRow {line}: {reason}." for line, reason in rows)
        raise DataRejected(report.rejection + first * (len(rows) > 1))
    return checked


@contextmanager
def as_file(data: Data, kind: Kind) -> Iterator[Path]:
    if isinstance(data, str | os.PathLike):
        yield Path(data)
        return
    frame = _as_polars(data, kind)
    with tempfile.TemporaryDirectory(prefix="opcap-") as folder:
        frame.write_parquet(path := Path(folder, f"The frame of {kind}"))
        yield path


def _as_polars(data: Any, kind: Kind) -> pl.DataFrame:
    if isinstance(data, pl.DataFrame | pl.LazyFrame):
        table = data.lazy().collect()
        return table.with_columns(
            pl.Series(x.name, [None if each is None else str(each) for each in x], pl.String)
            for x in table.select(pl.col(pl.Object))
        )
    import pandas as pd

    if not isinstance(data, pd.DataFrame | pd.Series):
        raise InputError(
            f"The {kind} must be a file's path, or a polars or pandas frame, not "
            f"{type(data).__name__}."
        )
    frame = pd.DataFrame(data)
    if not frame.index.name and isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        frame = frame.rename_axis("date")
    # A named index is data, unless a column has its name.
    levels = [name for name in frame.index.names if name and name not in frame.columns]
    frame = (frame.reset_index(levels) if levels else frame).rename(columns=str)
    if frame.columns.has_duplicates:
        raise InputError(f"The frame of {kind} has two columns of one name. Rename one.")
    # A column of mixed objects is read as the text that a file would hold.
    mixed = {name: "string" for name, x in frame.dtypes.items() if x.kind in "Oc"}
    return pl.from_pandas(frame.astype(mixed))
