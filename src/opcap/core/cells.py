"""A cell is a key of labels. It is joined for display, and found under any spelling of a user's."""

from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

from opcap.core.errors import InputError
from opcap.core.labels import Kind, basel_label, label_key
from opcap.core.wording import suggestion

LABELS: tuple[Kind, Kind] = ("business_line", "event_type")
SEPARATOR = " / "


class CellKey(NamedTuple):
    """A label is None where the data has none. In a pool or a filter, None stands for any."""

    business_line: str | None = None
    event_type: str | None = None

    @property
    def name(self) -> str:
        """For display, and the cell's identity in stored results and random streams."""
        return SEPARATOR.join(filter(None, self)) or "all"

    @property
    def identity(self) -> str:
        """The same for `BL3 / EF` and `Retail banking/External fraud`."""
        parts = [_identity(label, kind) for label, kind in zip(self, LABELS, strict=True) if label]
        return "/".join(parts) or "all"

    @classmethod
    def typed(cls, name: str) -> "CellKey":
        """What a name that a user typed stands for. No name of our own is ever parsed."""
        line, mark, event_type = name.partition(SEPARATOR if SEPARATOR in name else "/")
        if mark:
            return cls(line, event_type)
        return cls(name, None) if basel_label(name, "business_line") else cls(None, name)

    def overlaps(self, other: "CellKey") -> bool:
        """They agree on every label that both have. One with no label overlaps only the whole."""
        shared = [label_key(a) == label_key(b) for a, b in zip(self, other, strict=True) if a and b]
        return all(shared) and (bool(shared) or not any(self))


def _identity(label: str, kind: Kind) -> str:
    return label_key(basel_label(label, kind) or label)


class Names:
    """The cells, the business lines or the event types that a model has."""

    def __init__(self, kind: Kind | Literal["cell"], names: Iterable[str | None] = ()) -> None:
        self.kind = kind
        self.names = dict.fromkeys(filter(None, names))
        self._by_identity = {self._identity(name): name for name in self.names}

    @classmethod
    def of_cells(cls, keys: Mapping[str, CellKey]) -> "Names":
        found = cls("cell")
        found.names = dict.fromkeys(keys)
        found._by_identity = {key.identity: name for name, key in keys.items()}
        return found

    def find(self, typed: str) -> str | None:
        return typed if typed in self.names else self._by_identity.get(self._identity(typed))

    def adopt(self, typed: str) -> str:
        """The known spelling of a name. A new one becomes known, as Basel spells it if it does."""
        if known := self.find(typed):
            return known
        name = typed if self.kind == "cell" else basel_label(typed, self.kind) or typed
        self.names[name] = None
        self._by_identity[self._identity(name)] = name
        return name

    def require(self, typed: str, place: str, advice: str = "") -> str:
        if known := self.find(typed):
            return known
        noun = self.kind.replace("_", " ")
        hint = suggestion(typed, self.names) if self.names else f"No cell has a {noun}."
        raise InputError(f"{place}: the model has no {noun} '{typed}'. {hint} {advice}".strip())

    def _identity(self, typed: str) -> str:
        return CellKey.typed(typed).identity if self.kind == "cell" else _identity(typed, self.kind)
