"""Which pin and which external losses belong to which cell."""

from collections.abc import Callable, Collection, Mapping

from opcap.core.errors import InputError
from opcap.core.results import Result
from opcap.core.wording import suggestion
from opcap.lda.severity.samples import LossSample
from opcap.settings.severity import Override

Labels = tuple[str | None, str | None]  # business line and event type; None stands for any
Key = Callable[[str], str]  # the same for all spellings of a label


class ExternalGroup(Result):
    business_line: str | None
    event_type: str | None
    amounts: tuple[float, ...]  # scaled


class ExternalLosses(Result):
    threshold: float  # scaled
    groups: tuple[ExternalGroup, ...]


def match_overrides(
    overrides: Mapping[str, Override], cells: Collection[str], key: Key
) -> dict[str, Override]:
    """Each pin under the name that its cell has in the data."""
    known = {key(cell): cell for cell in cells}
    matched: dict[str, Override] = {}
    for name, override in overrides.items():
        if key(name) not in known:
            raise InputError(
                f'[severity.cells."{name}"] names no cell with losses. {suggestion(name, cells)}'
            )
        if (cell := known[key(name)]) in matched:
            raise InputError(f"[severity.cells] names {cell} twice. Keep one of the two tables.")
        matched[cell] = override
    return matched


def matches(group: ExternalGroup, labels: Labels, key: Key) -> bool:
    """They agree on every label that both have. Losses with no label match only the whole."""
    theirs = (group.business_line, group.event_type)
    shared = [key(a) == key(b) for a, b in zip(labels, theirs, strict=True) if a and b]
    return all(shared) and (bool(shared) or not any(labels))


def external_sample(
    external: ExternalLosses, name: str, labels: Labels, threshold: float, key: Key
) -> LossSample:
    """The model starts at our own `threshold`, so smaller external losses can tell it nothing."""
    lower = max(external.threshold, threshold)
    groups = [group for group in external.groups if matches(group, labels, key)]
    amounts = sorted(x for group in groups for x in group.amounts if x >= lower)
    return LossSample(name=name, threshold=lower, amounts=tuple(amounts))
