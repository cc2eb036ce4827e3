"""What every result has in common: it is frozen, it is strict JSON, and it states its warnings."""

import math
from collections.abc import Iterable
from typing import Literal, get_args

from pydantic import BaseModel, ConfigDict


class Result(BaseModel):
    """A frozen record. NaN and infinity are refused: a figure that does not exist is None."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)


Level = Literal["critical", "warning", "note"]


class ResultWarning(Result):
    """A warning about a result, in plain words.

    `critical` means that the figure should not be reported as it stands, `warning` that someone
    should look, and `note` records a choice or a default. The message stands on its own, so it
    names its cell, company or model; `subject` repeats that name for grouping.
    """

    code: str
    message: str
    level: Level = "warning"
    subject: str | None = None


class Warnings(Result):
    warnings: tuple[ResultWarning, ...]


def gravest_first(warnings: Iterable[ResultWarning]) -> tuple[ResultWarning, ...]:
    """Each once."""
    return tuple(sorted(dict.fromkeys(warnings), key=lambda n: get_args(Level).index(n.level)))


def finite(value: float) -> float | None:
    """The value as a plain float, or None where it does not exist."""
    return float(value) if math.isfinite(value) else None
