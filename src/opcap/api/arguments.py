"""What the calls take: a file or a frame for data, and a file or a dict for settings."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

import polars as pl

from opcap.core.errors import DataRejected, InputError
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


def settings_from(config: Config, earlier: Settings | None = None, after: str = "") -> Settings:
    """`config` laid over the `earlier` settings, which the calls up to `after` have used."""
    if config is None:
        return earlier or Settings()
    if isinstance(config, Mapping):
        settings = parse_settings(config, source="config", base=earlier)
    else:
        settings = load_settings(Path(config), base=earlier)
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
        first = "".join(f" Row {line}: {reason}." for line, reason in rows)
        raise DataRejected(report.rejection + first)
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
        return data.lazy().collect()
    import pandas as pd

    if not isinstance(data, pd.DataFrame | pd.Series):
        raise InputError(
            f"The {kind} must be a file, or a polars or pandas frame, but are a "
            f"{type(data).__name__}."
        )
    frame = pd.DataFrame(data)
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        frame = frame.reset_index(names=None if any(frame.index.names) else "date")
    frame = frame.rename(columns=str)
    if frame.columns.has_duplicates:
        raise InputError(f"The frame of {kind} has two columns of one name. Rename one.")
    # A column of mixed objects is read as the text that a file would hold.
    mixed = {name: "string" for name, x in frame.dtypes.items() if x.kind == "O"}
    return pl.from_pandas(frame.astype(mixed))
