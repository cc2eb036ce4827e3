"""The settings as a run used them, with a copy of each file that they name."""

import json
import shutil
from pathlib import Path
from typing import Any

from opcap.core.errors import InputError
from opcap.runs.store.files import hash_file, json_bytes
from opcap.runs.store.runs import SETTINGS
from opcap.settings.loading import parse_settings
from opcap.settings.root import Settings


def store_settings(settings: Settings, folder: Path) -> Settings:
    """Write every setting, defaults too. What comes back reads the copies, as a replay will."""

    def stored(value: Any, key: str) -> Any:
        if isinstance(value, dict):
            return {name: stored(item, f"{key}.{name}") for name, item in value.items()}
        if isinstance(value, list | tuple):
            return [stored(item, key) for item in value]
        if not isinstance(value, Path):
            return value
        if not value.is_file():
            raise InputError(
                f"{key[1:]}: there is no file {value}. A path is relative to the settings file."
            )
        copy = Path("inputs", hash_file(value)[:16], value.name)
        (folder / copy).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(value, folder / copy)
        return copy.as_posix()

    (folder / SETTINGS).write_bytes(json_bytes(stored(settings.model_dump(by_alias=True), "")))
    return read_settings(folder)


def read_settings(folder: Path) -> Settings:
    """Those that name no edition are the first release's."""
    path = folder / SETTINGS
    try:
        tables = json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError) as error:
        raise InputError(f"{path} is missing or damaged. Restore it from a backup.") from error
    return parse_settings({"edition": 1} | tables, source=str(path), folder=folder)
