"""JSON and JSON lines to a grid, one row for each record."""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from opcap.core.text import quoted
from opcap.inputs.formats.sheets import Number, SheetBuilder, wanted_sheets
from opcap.inputs.source import Grid, Source

JSON = re.compile(r'\s*(?:\[\s*[][{]|\{\s*["}])')
_SPACE = re.compile(r"\s*")
_DEEPEST = 20


def read_json(text: str, source: Source) -> list[Grid]:
    """A list of records, a record a line, an object that holds such lists, or one of columns."""
    most = source.settings.limits.rows
    if text.count("{") + text.count("[") > most:
        between = re.finditer(r"\}\s*,?\s*\{|\]\s*,\s*\[", text)
        source.check_limit("rows", sum(1 for _ in islice(between, most)) + 1)
    source.check_limit("cells", text.count(","))
    try:
        values = _values(text, source)
        first = list(islice(values, 2))
        if len(first) == 1 and text.lstrip().startswith("{"):
            tables = _tables_in(first[0])
        else:
            tables = {"records": chain(first, values)}
        source.check_sheets(len(tables))
        return [_grid(name, tables[name], source) for name in wanted_sheets(list(tables), source)]
    except RecursionError:
        raise source.error(
            "its JSON is nested too deeply to be a table. Give a list of flat records."
        ) from None
    except json.JSONDecodeError as error:
        raise source.error(
            f"its JSON is damaged or cut short on line {error.lineno} ({error.msg}). Export it "
            "again."
        ) from None


def _values(text: str, source: Source) -> Iterator[Any]:
    """The items of the outer list, or each outer value, so that one is in memory at a time."""

    def record(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        fields = dict(pairs)
        if len(fields) < len(pairs):
            twice = next(key for key, value in pairs if fields.pop(key, fields) is fields)
            raise source.error(f"a record has {quoted(twice)} twice. Keep one, or rename it.")
        return fields

    def after_space(position: int) -> int:
        found = _SPACE.match(text, position)
        return found.end() if found else position

    decoder = json.JSONDecoder(
        parse_float=Number, parse_int=Number, parse_constant=str, object_pairs_hook=record
    )
    at = after_space(0)
    if listed := text.startswith("[", at):
        at = after_space(at + 1)
    while not text.startswith("]", at) if listed else at < len(text):
        value, at = decoder.raw_decode(text, at)
        yield value
        at = after_space(at)
        at = after_space(at + text.startswith(",", at))
    if text[at + 1 :].strip():
        raise json.JSONDecodeError("more follows the list", text, at + 1)


def _tables_in(document: dict[str, Any]) -> dict[str, Iterable[Any]]:
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        return {"data": [document["columns"], *document["data"]]}
    if lists := dict(_lists_of_records(document, "")):
        return lists
    parts = list(document.values())
    if parts and all(isinstance(x, list) and len(x) == len(parts[0]) for x in parts):
        return {"records": [list(document), *map(list, zip(*parts, strict=True))]}
    if parts and all(isinstance(x, dict) for x in parts):
        # Columns whose cells are keyed by their rows' numbers, or else records by their keys.
        if not all(key.isdigit() for key in parts[0]):
            return {"records": parts}
        rows = dict.fromkeys(key for column in parts for key in column)
        return {"records": ({name: x.get(row) for name, x in document.items()} for row in rows)}
    return {"records": [document]}


def _lists_of_records(document: dict[str, Any], path: str) -> Iterator[tuple[str, Iterable[Any]]]:
    for key, value in document.items():
        if isinstance(value, dict):
            yield from _lists_of_records(value, f"{path}{key}.")
        elif value and isinstance(value, list) and isinstance(value[0], dict | list):
            yield path + key, value


def _flat(value: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], str | None]]:
    """Each field under the keys that lead to it. A list is kept as text."""
    if len(path) > _DEEPEST:
        raise RecursionError
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flat(inner, (*path, key))
    else:
        yield path, _text(value)


def _text(value: Any) -> str | None:
    if isinstance(value, Number):
        return Number(value.removesuffix(".0"))
    if value is not None and not isinstance(value, str):
        value = json.dumps(value, ensure_ascii=False)
    # An escape can stand for half of a character, which is no text.
    return value if value is None or value.isascii() else value.encode(errors="replace").decode()


def _grid(name: str, records: Iterable[Any], source: Source) -> Grid:
    sheet, places = SheetBuilder(name, source), dict[tuple[str, ...], int]()
    for record in records:
        line = sheet.start_row()
        if isinstance(record, list) and not places:
            sheet.rows[-1] += map(_text, record)
        elif isinstance(record, dict) and (places or not sheet.width):
            cells = {places.setdefault(path, len(places)): x for path, x in _flat(record)}
            sheet.rows[-1] += map(cells.get, range(len(places)))
        else:
            raise source.error(f"item {line} of its JSON is no record. Give a list of records.")
        sheet.width = max(sheet.width, len(sheet.rows[-1]))
    source.check_shape(len(sheet.rows) - 1, sheet.width)
    header = [_text(".".join(path)) or "" for path in places]
    return replace(sheet.grid({"format": "JSON"}), header=header)
