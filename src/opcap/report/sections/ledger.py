"""The ledger's entries, what one of them changed, and one event's history."""

from collections.abc import Iterator, Mapping, Sequence

from opcap.core.wording import count, listing
from opcap.report.document import Blocks, Column, Prose, Table, facts
from opcap.report.formats import Kind, Money
from opcap.runs.store.deliveries import Amendment, Changes, Delivery, Effect
from opcap.runs.store.ledger.effects import in_full
from opcap.runs.store.ledger.story import EventHistory, EventVersion
from opcap.runs.store.manifest import Manifest

_ACTIONS = {"withdrawal": "withdrawn", "rereading": "read again", "migration": "upgraded"}
_AMOUNTS = [
    Column("Gross before", "gross_before", Kind.EXACT),
    Column("Gross after", "gross_after", Kind.EXACT),
    Column("Recovered before", "recovered_before", Kind.EXACT),
    Column("Recovered after", "recovered_after", Kind.EXACT),
]


def describe_delivery(delivery: Delivery) -> str:
    report = delivery.report
    words = f"{delivery.file} ({_of(delivery)}): {count(report.rows_read, 'row')}"
    words += f", {report.rows_quarantined:,} quarantined."
    if delivery.changes:
        counts = ", ".join(f"{number:,} {what}" for what, number in delivery.changes)
        words += f" Events: {counts}."
    return words


def new_deliveries(manifest: Manifest) -> Iterator[str]:
    """What the loss file that a run was given did to the events that were held already."""
    for each in manifest.ledger.of("losses") if manifest.ledger else ():
        given = each.file in manifest.offered and each.received_at >= manifest.started_at
        if given and each.effect and each.changes != Changes(added=each.effect.added.events):
            yield f"Delivery {each.delivery}, {each.file}: {in_full(each.effect)}"


def deliveries_table(deliveries: Sequence[Delivery], status: Mapping[int, str]) -> Table:
    """`status` is by number. A delivery without one was replaced by a later full one."""
    columns = [
        Column("Id", lambda each: str(each.delivery), Kind.TEXT),
        Column("File", "file", Kind.TEXT),
        Column("Of", _of, Kind.TEXT),
        Column("Received", lambda each: each.received_at.date(), Kind.DATE),
        Column("By", "received_by", Kind.TEXT),
        Column("Rows", "report.rows_read", Kind.COUNT),
        Column("Events", lambda each: _changed(each.changes), Kind.TEXT),
        Column("Status", lambda each: status.get(each.delivery, "replaced"), Kind.TEXT),
    ]
    return Table("Deliveries", deliveries, columns, None, most_rows=len(deliveries))


def amendments_table(amendments: Sequence[Amendment]) -> Table:
    columns = [
        Column("Deliveries", lambda each: listing(each.deliveries), Kind.TEXT),
        Column("Were", lambda each: _ACTIONS[each.action], Kind.TEXT),
        Column("On", lambda each: each.made_at.date(), Kind.DATE),
        Column("By", "made_by", Kind.TEXT),
        Column("Events", lambda each: _changed(each.changes), Kind.TEXT),
        Column("Reason", "reason", Kind.TEXT),
    ]
    title = "Withdrawals and new readings"
    return Table(title, amendments, columns, "Deliveries", most_rows=len(amendments))


def effect_tables(effect: Effect | None, money: Money) -> Blocks:
    if effect is None:
        return
    moved = {"added": effect.added, "restated": effect.restated, "retired": effect.retired}
    rows = [{"change": name, **dict(each)} for name, each in moved.items() if each.events]
    change = Column("Change", "change", Kind.TEXT)
    columns = [change, Column("Events", "events", Kind.COUNT), *_AMOUNTS]
    yield Table("Changes", rows, columns, None, money)
    named = [Column("Event", "event_id", Kind.TEXT), Column("Date", "date", Kind.DATE), change]
    yield Table("The largest", effect.largest, [*named, *_AMOUNTS], None, money)


def event_blocks(event: EventHistory, money: Money) -> Blocks:
    if event.postings:
        first = min(event.postings, key=lambda each: (each["appended"], each["date"]))
        rows = [
            ("Business line", first["business_line"], Kind.TEXT),
            ("Event type", first["event_type"], Kind.TEXT),
            ("Entity", first["entity"], Kind.TEXT),
            ("Root event", first["root_event"], Kind.TEXT),
            ("Credit boundary", "yes" if first["credit_boundary"] else None, Kind.TEXT),
            ("Occurred", first["occurrence_date"], Kind.DATE),
            ("Discovered", first["discovery_date"], Kind.DATE),
            ("Description", first["description"], Kind.TEXT),
            *((name, text, Kind.TEXT) for name, text in first["other"].items()),
            ("Gross loss", event.gross_loss, Kind.EXACT),
            ("Recovered", event.recovered, Kind.EXACT),
        ]
        yield facts(f"Event {event.event_id}", rows, None, money=money)
    else:
        yield Prose(f"Event {event.event_id} is no longer in the ledger.", "heading")
    columns = [
        Column(
            "Delivery", lambda row: f"{row['delivery']}{', appended' * row['appended']}", Kind.TEXT
        ),
        Column("Line", "line", Kind.WHOLE),
        Column("Date", "date", Kind.DATE),
        Column("Gross loss", "gross_loss", Kind.EXACT),
        Column("Recovery", "recovery", Kind.EXACT),
        Column("Insurance", "insurance_recovery", Kind.EXACT),
    ]
    if any(row["currency"] not in (None, money.currency) for row in event.postings):
        columns += [
            Column("As sent", "original_amount", Kind.EXACT),
            Column("In", "currency", Kind.TEXT),
        ]
    yield Table("Its postings", event.postings, columns, None, money, most_rows=len(event.postings))
    columns = [
        Column("On", lambda each: each.at.date(), Kind.DATE),
        Column("Change", "change", Kind.TEXT),
        Column("Through", _cause, Kind.TEXT),
        Column("By", "by", Kind.TEXT),
        Column("Gross loss", "gross_loss", Kind.EXACT),
        Column("Recovered", "recovered", Kind.EXACT),
    ]
    yield Table("Its history", event.history, columns, None, money, most_rows=len(event.history))


def _cause(version: EventVersion) -> str:
    numbers = listing(version.deliveries)
    if version.file:
        return f"delivery {numbers}, {version.file} ({version.action})"
    return f"delivery {numbers} {_ACTIONS[version.action]}: {version.reason}"


def _of(delivery: Delivery) -> str:
    return ", ".join(filter(None, [delivery.kind, delivery.mode, delivery.entity]))


def _changed(changes: Changes | None) -> str | None:
    if changes is None:
        return None
    moved = [f"{number:,} {what}" for what, number in changes if number and what != "unchanged"]
    return ", ".join(moved) or "no change"
