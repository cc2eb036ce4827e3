"""Which override and which external losses belong to which cell."""

from collections.abc import Collection, Mapping

from opcap.core.cells import CellKey
from opcap.core.errors import InputError
from opcap.core.labels import label_key
from opcap.core.results import Result
from opcap.core.wording import suggestion
from opcap.lda.severity.loss_sample import LossSample
from opcap.settings.severity import Override


class ExternalGroup(Result):
    business_line: str | None
    event_type: str | None
    amounts: tuple[float, ...]  # scaled

    @property
    def key(self) -> CellKey:
        return CellKey(self.business_line, self.event_type)


class ExternalLosses(Result):
    threshold: float  # scaled
    groups: tuple[ExternalGroup, ...]


def match_overrides(
    overrides: Mapping[str, Override], cells: Collection[str]
) -> dict[str, Override]:
    """Each override under the name that its cell has in the data."""
    known = {label_key(cell): cell for cell in cells}
    matched: dict[str, Override] = {}
    for name, override in overrides.items():
        if label_key(name) not in known:
            raise InputError(
                f'[severity.cells."{name}"] names no cell with losses. {suggestion(name, cells)}'
            )
        if (cell := known[label_key(name)]) in matched:
            raise InputError(f"[severity.cells] names {cell} twice. Keep one of the two tables.")
        matched[cell] = override
    return matched


def external_sample(
    external: ExternalLosses, name: str, labels: CellKey, threshold: float
) -> LossSample:
    """The model starts at our own `threshold`, so smaller external losses can tell it nothing."""
    lower = max(external.threshold, threshold)
    groups = [group for group in external.groups if labels.overlaps(group.key)]
    amounts = sorted(x for group in groups for x in group.amounts if x >= lower)
    return LossSample(name=name, threshold=lower, amounts=tuple(amounts))
