"""How the settings of two runs differ, as they were stored."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from opcap.runs.first_defaults import FIRST_DEFAULTS
from opcap.runs.store.stored_settings import as_tables
from opcap.settings.root import Settings

# These move no figure.
_PASSED_OVER = (
    "edition",
    "limits",
    "report",
    "execution",
    "inbox",
    "schedule",
    "access",
    "service",
)
_LONGEST = 60


def chosen_changes(
    old: Mapping[str, Any], new: Mapping[str, Any], prefixes: tuple[str, ...] = ("",)
) -> list[str]:
    """Each setting that differs, in words. A default that a release changed is nobody's choice."""
    defaults = dict(_flat(as_tables(Settings())))
    old_defaults = dict(_flat(FIRST_DEFAULTS)) if old.get("edition", 1) == 1 else defaults
    before, after = dict(_flat(old)), dict(_flat(new))
    return [
        f"{key} was {_written(before.get(key))} and is {_written(after.get(key))}"
        for key in before | after
        if key.startswith(prefixes)
        and before.get(key) != after.get(key)
        and (before.get(key), after.get(key)) != (old_defaults.get(key), defaults.get(key))
    ]


def method_change(old: Mapping[str, Any], new: Mapping[str, Any]) -> str | None:
    editions = [tables.get("edition", 1) for tables in (old, new)]
    methods = [tables["severity"].get("method") or "best_fit" for tables in (old, new)]
    parts = []
    if methods[0] != methods[1]:
        parts.append(
            f'severity.method was "{methods[0]}" and is "{methods[1]}" (to go back, set '
            f'method = "{methods[0]}" under [severity])'
        )
    if editions[0] != editions[1]:
        parts.append(
            f"it used edition {editions[0]} of opcap's methods, and this run uses edition "
            f"{editions[1]}"
        )
    return "; ".join(parts) or None


def _flat(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Without what is unset or empty."""
    if isinstance(value, Mapping):
        for name, item in value.items():
            if name not in _PASSED_OVER:
                yield from _flat(item, f"{key}.{name}".removeprefix("."))
    elif value is not None and value != [] and value is not False:
        yield key, value


def _written(value: Any) -> str:
    if value is None:
        return "not set"
    whole = isinstance(value, float) and value.is_integer()
    text = json.dumps(int(value) if whole else value, ensure_ascii=False)
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST - 4]} ..."
