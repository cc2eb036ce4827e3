"""A TOML file to settings, or to one message that says what to mend."""

import codecs
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from opcap.core.errors import InputError
from opcap.settings.base import Versioned
from opcap.settings.causes import cause
from opcap.settings.root import Settings

_DEEPEST = 30
_LARGEST_MEGABYTES = 20
# The parser's time and memory grow with the square of a dotted key's length.
_KEY = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')"""
_LONG_KEY = re.compile(rf"(?m)(?:^|[{{,])[ \t\[]*+(?:{_KEY}[ \t]*+\.[ \t]*+){{{_DEEPEST}}}")


def load_settings(path: Path | str | None = None, *, base: Settings | None = None) -> Settings:
    """Read a settings file, laid over any `base`. What neither sets has its default."""
    if path is None:
        return base or Settings()
    folder = Path(path).absolute().parent
    return parse_settings(_read_tables(Path(path)), source=str(path), folder=folder, base=base)


def _read_tables(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as stream:
            raw = stream.read(_LARGEST_MEGABYTES * 10**6)
            if stream.read(1):
                raise InputError(
                    f"{path} is over {_LARGEST_MEGABYTES} MB, so it is no settings file. Check the "
                    "path after --config."
                )
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = raw.decode("utf-16" if wide else "utf-8-sig")
        if _LONG_KEY.search(text):
            raise _too_deep(path)
        return tomllib.loads(text)
    except RecursionError:
        raise _too_deep(path) from None
    except OSError as error:
        raise InputError(
            f"Cannot read the settings file {path}: {error.strerror}. Check the path after "
            "--config; `opcap init DIR` writes a file to start from."
        ) from error
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: the text is not UTF-8. Save it so.") from error
    except ValueError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text needs quotes, numbers take no commas, and a "
            "Windows path goes in 'single quotes'."
        ) from error


def _too_deep(source: Path | str) -> InputError:
    return InputError(
        f"{source}: tables or lists are nested over {_DEEPEST} deep, which no setting needs. Look "
        "for a run of brackets or dots."
    )


def _is_deeper(value: object, depth: int) -> bool:
    inner = value.values() if isinstance(value, Mapping) else value
    if not isinstance(value, Mapping | list | tuple) or not isinstance(inner, Iterable):
        return False
    return depth == 0 or any(_is_deeper(each, depth - 1) for each in inner)


def parse_settings(
    tables: Mapping[str, Any],
    *,
    source: str = "settings",
    folder: Path | None = None,
    base: Settings | None = None,
) -> Settings:
    """Check tables of settings. Files that they name are relative to `folder`."""
    if _is_deeper(tables, _DEEPEST):
        raise _too_deep(source)
    below = base.model_dump(exclude_unset=True) if base else {}
    tables = below | {
        name: below[name] | table
        if isinstance(table, dict) and isinstance(below.get(name), dict)
        else table
        for name, table in tables.items()
    }
    context = {"folder": folder or Path.cwd(), "edition": tables.get("edition")}
    if context["edition"] == 1:  # a section that is left to its default would not be told
        fields = Settings.model_fields.items()
        tables = {name: {} for name, x in fields if isinstance(x.default, Versioned)} | tables
    try:
        return Settings.model_validate(tables, context=context)
    except ValidationError as error:
        raise InputError(_explained(error.errors(), tables, source)) from None


def _explained(details: list[ErrorDetails], tables: Mapping[str, Any], source: str) -> str:
    """A line for each key that is wrong."""
    by_place: dict[str, list[ErrorDetails]] = {}
    for detail in details:
        by_place.setdefault(_place(detail, tables), []).append(detail)
    # A list with a bad item is also reported as too short, or as no other member of its union.
    return "\n".join(
        f"{source}: {place}{': ' * bool(place)}{cause(found)}"
        for place, found in by_place.items()
        if not any(other.startswith((f"{place}.", f"{place}[")) for other in by_place)
    )


def _place(detail: ErrorDetails, tables: Any) -> str:
    """The key as the user wrote it, without pydantic's names for the members of a union."""
    place = ""
    for part in detail["loc"]:
        if isinstance(tables, list | tuple) and isinstance(part, int) and part < len(tables):
            place, tables = f"{place}[{part + 1}]", tables[part]
        elif isinstance(tables, Mapping) and (part in tables or detail["type"] == "missing"):
            place, tables = f"{place}.{part}", tables.get(part)
    return place.removeprefix(".")
