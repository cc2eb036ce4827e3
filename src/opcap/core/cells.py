"""Cells, business lines and event types, found under any spelling that a loss file may use."""

from collections.abc import Iterable
from typing import Literal

from opcap.core.errors import InputError
from opcap.core.labels import Kind, basel_label, label_key
from opcap.core.wording import suggestion

Named = Kind | Literal["cell"]


def name_identity(name: str, kind: Named) -> str:
    """The same for `BL3 / EF` and `Retail banking/External fraud`."""
    if kind != "cell":
        return label_key(basel_label(name, kind) or name)
    if "/" not in name:
        basel = basel_label(name, "business_line") or basel_label(name, "event_type")
        return label_key(basel or name)
    line, _, event_type = name.partition(" / " if " / " in name else "/")
    return f"{name_identity(line, 'business_line')}/{name_identity(event_type, 'event_type')}"


class Names:
    """The names of one kind that the model has."""

    def __init__(self, kind: Named, names: Iterable[str | None]) -> None:
        self.kind: Named = kind
        self.names = dict.fromkeys(filter(None, names))
        self._by_identity = {name_identity(name, kind): name for name in self.names}

    def find(self, name: str) -> str | None:
        return name if name in self.names else self._by_identity.get(name_identity(name, self.kind))

    def adopt(self, name: str) -> str:
        """The known spelling of a name. A new one becomes known, as Basel spells it if it does."""
        if known := self.find(name):
            return known
        name = name if self.kind == "cell" else basel_label(name, self.kind) or name
        self.names[name] = None
        self._by_identity[name_identity(name, self.kind)] = name
        return name

    def require(self, name: str, place: str, advice: str = "") -> str:
        if known := self.find(name):
            return known
        noun = self.kind.replace("_", " ")
        hint = suggestion(name, self.names) if self.names else f"No cell has a {noun}."
        raise InputError(f"{place}: the model has no {noun} '{name}'. {hint} {advice}".strip())
