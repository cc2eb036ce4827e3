"""Great Expectations without the libraries that our suites never call, for a quicker start.

It would load SQLAlchemy, which is optional and serves databases, and SciPy's statistics and Altair,
which serve three expectations about distributions. Together they are a third of its import.
"""

import importlib
import sys
import threading
from types import ModuleType
from typing import Any

_DEFERRED = ("altair", "scipy.stats")
# Set by a command in which no other thread imports while a file is validated.
ON_FIRST_USE = threading.Event()


class _Deferred(ModuleType):
    """Stands in for a module, and imports it when something is first asked of it."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(importlib.import_module(self.__name__), name)


def import_great_expectations() -> None:
    """For a command, while no other thread imports. A notebook may need the SQL backends."""
    if "great_expectations" in sys.modules:
        return
    stand_ins: dict[str, Any] = {"sqlalchemy": None} | {x: _Deferred(x) for x in _DEFERRED}
    for name, stand_in in stand_ins.items():
        sys.modules.setdefault(name, stand_in)
    try:
        importlib.import_module("great_expectations")
    finally:
        for name, stand_in in stand_ins.items():
            if name in sys.modules and sys.modules[name] is stand_in:
                del sys.modules[name]
