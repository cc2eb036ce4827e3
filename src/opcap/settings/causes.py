"""Why a setting is refused, in the terms of the settings file and not those of pydantic."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any, get_args

from pydantic import BaseModel
from pydantic_core import ErrorDetails

from opcap.core.wording import count, suggestion
from opcap.settings.root import Settings

# By the first word of pydantic's name for the error, as in `int_parsing`.
_KINDS = {
    "int": "a whole number",
    "float": "a number",
    "decimal": "a number",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "text in quotes",
    "path": "a file's name in quotes",
    "date": "a day such as 2024-12-31",
    "datetime": "a day such as 2024-12-31",
    "time": "a time of day such as 06:00:00",
    **dict.fromkeys(("tuple", "list", "set", "frozen"), "a list in [brackets]"),
    **dict.fromkeys(("dict", "model", "mapping"), "a table of keys and values"),
}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def cause(details: list[ErrorDetails]) -> str:
    """For one key. It has several errors where it may be of several kinds, and is none of them."""
    # An error in the value says more than those of the kinds that it was not meant to be.
    detail = next((x for x in details if not x["type"].endswith("_type")), details[0])
    kind, given, context = detail["type"], detail["input"], detail.get("ctx", {})
    if kind == "extra_forbidden":
        return f"unknown setting. {_nearest_key(detail['loc'])}"
    if kind == "missing":
        listed = isinstance(given, list | tuple)
        return (
            "the list is too short. Add the rest." if listed else "this setting is needed. Add it."
        )
    if kind in ("literal_error", "union_tag_invalid"):
        listed_choices = context.get("expected") or context["expected_tags"]
        choices = listed_choices.replace(" or ", ", ").replace("'", "").split(", ")
        choices = [x if re.match(r"\w", x) else f'"{x}"' for x in choices]
        given = context.get("tag", given)
        return f"{_shown(given)} is not a choice. {suggestion(str(given), choices)}"
    if kind in ("value_error", "assertion_error"):
        reason = str(context["error"]).rstrip(".")
        return reason if reason.endswith("?") else f"{reason}."
    wanted = _requirement(kind, context)
    if wanted is None:
        kinds = dict.fromkeys(_KINDS.get(x["type"].partition("_")[0]) for x in details)
        wanted = f"be {' or '.join(filter(None, kinds)) or 'written as `opcap init` shows it'}"
    return f"must {wanted}, but is {_shown(given)}."


def _requirement(kind: str, context: Mapping[str, Any]) -> str | None:
    for bound, words in _BOUNDS.items():
        if bound in context:
            limit = context[bound]
            return (
                f"be {words} {limit:,.12g}"
                if isinstance(limit, int | float)
                else f"be {words} {limit}"
            )
    noun = "character" if kind.startswith("string") else "item"
    if "min_length" in context:
        least = context["min_length"]
        return "not be empty" if least == 1 else f"have at least {count(least, noun)}"
    if "max_length" in context:
        return f"have at most {count(context['max_length'], noun)}"
    if "pattern" in context:
        letters = re.fullmatch(r"\^\[A-Za-z]\{(\d)}\$", context["pattern"])
        return (
            f"be a code of {letters[1]} letters"
            if letters
            else "be written as `opcap init` shows it"
        )
    return None


def _shown(value: object) -> str:
    if isinstance(value, Mapping):
        return "a table"
    text = (
        repr(value)
        if isinstance(value, str)
        else json.dumps(value, default=str, ensure_ascii=False)
    )
    text = str(value) if isinstance(value, float) or hasattr(value, "isoformat") else text
    return text if len(text) <= 60 else f"{text[:60]}..."


def _nearest_key(place: tuple[int | str, ...]) -> str:
    *tables, key = place
    hint = suggestion(str(key), _keys(Settings, tables))
    homes = [name for name in Settings.model_fields if key in set(_keys(Settings, [name]))]
    return f"It belongs under [{homes[0]}]." if homes and not hint.startswith("Did") else hint


def _keys(annotation: Any, path: list[int | str]) -> Iterator[str]:
    """The keys that the table at `path` accepts."""
    if not (isinstance(annotation, type) and issubclass(annotation, BaseModel)):
        for member in get_args(annotation):
            yield from _keys(member, path)
        return
    fields = annotation.model_fields
    for position, part in enumerate(path):
        if part in fields:
            yield from _keys(fields[str(part)].annotation, path[position + 1 :])
            return
    yield from (field.alias or name for name, field in fields.items() if not field.exclude)
