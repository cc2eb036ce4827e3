"""The events that opcap raises in Prefect. Users' automations know them by these names."""

from pathlib import Path

from opcap.core.paths import readable_name

ARRIVED = "opcap.delivery.arrived"
REJECTED = "opcap.delivery.rejected"
FAILED = "opcap.run.failed"


def announce(event: str, subject: str, name: str, **payload: str) -> None:
    from prefect.events import emit_event

    resource = {"prefect.resource.id": f"opcap.{subject}", "prefect.resource.name": name}
    # Prefect drops an event of over 1.5 MB.
    emit_event(event, resource, payload={key: text[:10_000] for key, text in payload.items()})


def announce_file(event: str, path: Path, **payload: str) -> None:
    announce(event, f"delivery.{path.parent.name}", readable_name(path.name), **payload)
