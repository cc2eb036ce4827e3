"""The settings as a run used them, with a copy of each file that they name."""

import json
import shutil
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python

from opcap.core.errors import InputError
from opcap.runs.store.files import hash_file, json_bytes
from opcap.runs.store.runs import SETTINGS
from opcap.settings.loading import parse_settings
from opcap.settings.root import Settings


def store_settings(settings: Settings, folder: Path) -> Settings:
    """Write every setting, defaults too. What comes back reads the copies, as a replay will."""
    (folder / SETTINGS).write_bytes(json_bytes(as_tables(settings, copy_to=folder)))
    return read_settings(folder)


def as_tables(settings: Settings, copy_to: Path | None = None) -> dict[str, Any]:
    """As they are stored: a file is named by its place among a run's copies, and so by its hash."""

    def stored(value: Any, key: str) -> Any:
        if isinstance(value, dict):
            return {name: stored(item, f"{key}.{name}") for name, item in value.items()}
        if isinstance(value, list | tuple):
            return [stored(item, key) for item in value]
        if not isinstance(value, Path):
            return to_jsonable_python(value)
        if not value.is_file() and copy_to is None:
            return value.name
        if not value.is_file():
            raise InputError(
                f"{key[1:]}: there is no file {value}. A path is relative to the settings file."
            )
        copy = Path("inputs", hash_file(value)[:16], value.name)
        if copy_to:
            (copy_to / copy).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(value, copy_to / copy)
        return copy.as_posix()

    return dict(stored(settings.model_dump(by_alias=True), ""))


def stored_tables(folder: Path) -> dict[str, Any]:
    """Those that name no edition are the first release's."""
    path = folder / SETTINGS
    try:
        return {"edition": 1} | dict(json.loads(path.read_bytes()))
    except (FileNotFoundError, ValueError) as error:
        raise InputError(f"{path} is missing or damaged. Restore it from a backup.") from error


def read_settings(folder: Path) -> Settings:
    return parse_settings(stored_tables(folder), source=str(folder / SETTINGS), folder=folder)
