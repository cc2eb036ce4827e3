"""The settings under which a loss file is read, as given and as a delivery recorded them."""

from collections.abc import Iterator, Mapping
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from opcap.runs.store.artifacts import describe
from opcap.runs.store.deliveries import Delivery, Mode
from opcap.runs.store.files import hash_file
from opcap.runs.store.workspace import Workspace
from opcap.settings.files import FileSettings
from opcap.settings.losses import AS_READ, LossSettings

# These say what the ledger means, and hold for all of its files.
LABELS, FILTERS = ("labels", "strict_basel"), ("include", "exclude")
MONEY = ("currency", "rates", "rates_format")
_NO_EFFECT = ("edition", "limits", "file")  # of a file that is named, only the hash matters
KEYS = tuple(
    key
    for key in dict.fromkeys((*AS_READ, *FileSettings.model_fields, "rates_format"))
    if key not in _NO_EFFECT
)
# The others describe one file's form, which the next file need not share.
FORM = tuple(key for key in KEYS if key not in (*LABELS, *FILTERS, *MONEY))


def chosen(described: Mapping[str, Any]) -> dict[str, Any]:
    """The reading settings that are not at their defaults, in a form that can be compared."""
    defaults = describe(LossSettings())
    found = {key: described[key] for key in KEYS if key in described}
    if found.get("rates"):
        found["rates"] = found["rates"]["sha256"]
        found["rates_format"] = {
            key: value
            for key, value in found.get("rates_format", {}).items()
            if key not in _NO_EFFECT and value != defaults["rates_format"].get(key)
        }
    if not (found.get("rates") and found["rates_format"]):
        found.pop("rates_format", None)
    return {key: value for key, value in found.items() if value != defaults[key]}


def differing_keys(one: Mapping[str, Any], other: Mapping[str, Any]) -> list[str]:
    first, second = chosen(one), chosen(other)
    return [key for key in KEYS if first.get(key) != second.get(key)]


def recorded_settings(delivery: Delivery, rates: Path | None, edition: int) -> LossSettings:
    """As the delivery was last read, but with this table of rates."""
    kept = (*KEYS, "limits", "quarantine_limit")
    given = {key: delivery.settings[key] for key in kept if key in delivery.settings}
    return LossSettings.model_validate(given | {"rates": rates}, context={"edition": edition})


def recorded_rates(workspace: Workspace, delivery: Delivery) -> Path | None:
    """The table of rates that a delivery was read with, if the workspace has a copy."""
    if not (named := delivery.settings.get("rates")):
        return None
    found = (path for path in _copies(workspace, named["sha256"], named["file"]) if path.is_file())
    return next((path for path in found if hash_file(path) == named["sha256"]), None)


def _copies(workspace: Workspace, sha256: str, name: str) -> Iterator[Path]:
    yield workspace.delivered(sha256, name)
    yield from workspace.runs.glob(f"*/inputs/{sha256[:16]}/*")  # format 1 kept only a run's


def reader_options(mode: Mode, latest_date: date | None) -> dict[str, Any]:
    """For `load_losses`."""
    return {"partial": mode != "full", "appending": mode == "append", "latest_date": latest_date}


def today() -> date:
    """The later of the local day and UTC's, since a file may be dated by either."""
    return max(date.today(), datetime.now(UTC).date())
