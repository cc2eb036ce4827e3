"""Whether a run computed again agrees with what was sealed."""

import json
import math
from collections.abc import Iterator
from typing import Any

from opcap.core.results import Result
from opcap.runs.store.environment import environment
from opcap.runs.store.manifest import ArtifactEntry
from opcap.runs.store.runs import SUMMARY, Run

# On other versions or another processor, sums are ordered and optimisers stop a little differently.
TOLERANCE = 0.005
_MOST_LISTED = 200
# These say where a run stands, or compare it with another. They are not figures of its own.
_NOT_COMPUTED = ("schema", "run_id", "directory", "change", "branch_changes")
_REPORTED = (
    *("as_of", "rows_read", "rows_quarantined", "events_modelled", "amount_modelled", "years"),
    *("cell", "events", "expected_loss", "var", "var_exact", "cvar", "capital"),
    *("estimator", "coefficient", "best", "mcr"),
    *("basic_indicator", "standardised_basel2", "standardised_basel3", "solvency2"),
)


class Difference(Result):
    where: str
    sealed: Any
    replayed: Any


class Replay(Result):
    run_id: str
    ok: bool
    exact: bool  # whether every figure and artifact had to match to the last bit
    tolerance: float
    environment_changes: tuple[Difference, ...]
    compared: int
    different: int
    differences: tuple[Difference, ...]  # the first 200


def compare_replay(
    run: Run, summary: dict[str, Any], artifacts: tuple[ArtifactEntry, ...]
) -> Replay:
    """Exactly, where code, packages and processor are the same. Otherwise the reported figures."""
    manifest = run.manifest
    then, now = manifest.environment.model_dump(), environment().model_dump()
    changes = [Difference(where=w, sealed=a, replayed=b) for w, a, b in _pairs(then, now) if a != b]
    sealed = json.loads((run.folder / SUMMARY).read_bytes())
    sealed = {name: part for name, part in sealed.items() if name not in _NOT_COMPUTED}
    pairs = [x for x in _pairs(sealed, summary) if not x[0].startswith("review.history")]

    if changes:
        pairs = [pair for pair in pairs if _is_reported(pair[0])]
        found = [pair for pair in pairs if not _close(*pair[1:])]
    else:
        hashes = {(each.step, each.subject): each.sha256 for each in manifest.artifacts}
        pairs += [
            (
                f"artifact {each.step}: {each.subject}",
                hashes.get((each.step, each.subject)),
                each.sha256,
            )
            for each in artifacts
        ]
        found = [pair for pair in pairs if pair[1] != pair[2]]
    return Replay(
        run_id=run.id,
        ok=not found,
        exact=not changes,
        tolerance=TOLERANCE if changes else 0,
        environment_changes=tuple(changes),
        compared=len(pairs),
        different=len(found),
        differences=tuple(
            Difference(where=where, sealed=old, replayed=new)
            for where, old, new in found[:_MOST_LISTED]
        ),
    )


def _pairs(sealed: Any, replayed: Any, where: str = "") -> Iterator[tuple[str, Any, Any]]:
    """Each sealed value with its counterpart. Fields that a later version added are passed over."""
    if isinstance(sealed, dict) and isinstance(replayed, dict):
        for name, part in sealed.items():
            yield from _pairs(part, replayed.get(name), f"{where}.{name}".lstrip("."))
    elif isinstance(sealed, list) and isinstance(replayed, list):
        if len(sealed) != len(replayed):
            yield f"{where}.length", len(sealed), len(replayed)
        for place, pair in enumerate(zip(sealed, replayed, strict=False)):
            yield from _pairs(*pair, f"{where}[{place}]")
    else:
        yield where, sealed, replayed


def _is_reported(where: str) -> bool:
    """The figures of a branch, a cell, a total or a model, but not the workings below them."""
    parts = where.split(".")
    if parts[0] == "returns":
        return parts[-1] in ("value", "gross_loss") or where == "returns.c17_02.length"
    if parts[0] in ("data", "cells", "totals", "insurers", "market", "formulas"):
        if len(parts) == 1 or where == "cells.length":
            return True
    elif not where.startswith(("cells[", "as_of")):
        return False
    depth = 3 if where.startswith(("totals", "market.models", "insurers.companies")) else 2
    return len(parts) <= depth and parts[-1] in _REPORTED


def _close(sealed: Any, replayed: Any) -> bool:
    if isinstance(sealed, float) and isinstance(replayed, float):
        return math.isclose(sealed, replayed, rel_tol=TOLERANCE)
    return bool(sealed == replayed)
