"""The ledger's entries: deliveries, each one accepted file, and amendments to them."""

from collections.abc import Iterable
from datetime import date, datetime
from typing import Any, Literal

from opcap.core.labels import label_key
from opcap.core.results import Result, ResultWarning
from opcap.inputs.validation.checked import InputReport

Kind = Literal["losses", "insurers", "prices", "financials"]
Mode = Literal["full", "increment", "append"]


class Changes(Result):
    """What an entry did to the ledger, in events."""

    added: int = 0
    restated: int = 0
    retired: int = 0
    unchanged: int = 0


class Amounts(Result):
    """In the reporting currency. Recoveries are of both kinds."""

    gross_before: float
    gross_after: float
    recovered_before: float
    recovered_after: float


class Movement(Amounts):
    events: int


class EventMovement(Amounts):
    change: Literal["added", "restated", "retired"]
    event_id: str | None
    date: date

    @property
    def name(self) -> str:
        return self.event_id or f"the loss of {self.date}"


class Effect(Result):
    """What an entry did to the ledger, in money."""

    added: Movement
    restated: Movement
    retired: Movement
    largest: tuple[EventMovement, ...]  # the few of each kind of change that moved most
    warnings: tuple[ResultWarning, ...] = ()  # these pass, once the change has been reported


class Delivery(Result):
    """`settings`, `report` and the hashes of rows are those of its latest reading."""

    delivery: int
    kind: Kind
    mode: Mode
    file: str
    sha256: str
    rows_sha256: str  # of the accepted rows, which also depend on how the file was read
    received_at: datetime
    received_by: str
    settings: dict[str, Any]
    report: InputReport
    changes: Changes | None = None
    seal: str = ""
    # The rest are absent from records of format 1.
    entry: int = 0  # its place in the ledger's chain
    entity: str | None = None  # whose panel, prices or financials these are; None is the group
    latest_date: date | None = None  # rows that are dated later are quarantined
    effect: Effect | None = None
    stored_by: int | None = None  # the entry that holds its postings
    postings_sha256: str | None = None  # of those, as stored


class Amendment(Result):
    """An entry that withdraws a delivery, or reads some again. Nothing before it is erased."""

    entry: int
    action: Literal["withdrawal", "rereading", "migration"]
    deliveries: tuple[int, ...]
    reason: str
    made_at: datetime
    made_by: str
    readings: tuple[Delivery, ...] = ()  # the deliveries as they are now read
    changes: Changes | None = None
    effect: Effect | None = None
    warnings: tuple[ResultWarning, ...] = ()
    seal: str = ""


Entry = Delivery | Amendment


class Receipt(Result):
    delivery: Delivery
    already_loaded: bool
    restated_since: int = 0  # events of a file already loaded that later deliveries replaced


class LedgerState(Result):
    """In force: the last full delivery of each kind and those after it, less any withdrawn."""

    last_delivery: int
    seal: str  # of the last entry, and so of all
    in_force: tuple[Delivery, ...]
    amendments: tuple[Amendment, ...] = ()  # without their readings

    @property
    def last_entry(self) -> int:
        return self.last_delivery + len(self.amendments)

    @property
    def currency(self) -> str | None:
        """That of the losses, where any of their files states one."""
        return next((d.report.currency for d in self.of("losses") if d.report.currency), None)

    @property
    def scale(self) -> str | None:
        """Such as "thousands". The losses in force all have the same."""
        return next((delivery.report.scale for delivery in self.of("losses")), None)

    @property
    def unit(self) -> float:
        """The multiple that `scale` stands for."""
        return next((delivery.report.unit for delivery in self.of("losses")), 1.0)

    @property
    def keeps_latest(self) -> bool:
        """Whether the files came with repeated ids as updates, and not as postings that add."""
        said = [each.settings.get("repeated_ids") for each in self.of("losses")]
        return next(filter(None, reversed(said)), None) == "latest"

    def of(self, kind: Kind) -> list[Delivery]:
        return [delivery for delivery in self.in_force if delivery.kind == kind]


def as_last_read(entries: Iterable[Entry]) -> list[Delivery]:
    """Every delivery, the withdrawn too, oldest first."""
    found: dict[int, Delivery] = {}
    for entry in entries:
        for delivery in entry.readings if isinstance(entry, Amendment) else (entry,):
            found[delivery.delivery] = delivery
    return list(found.values())


def withdrawals(entries: Iterable[Entry]) -> dict[int, Amendment]:
    """By the number of the delivery."""
    return {
        number: entry
        for entry in entries
        if isinstance(entry, Amendment) and entry.action == "withdrawal"
        for number in entry.deliveries
    }


def state_after(entries: list[Entry], entity: str | None = None) -> LedgerState:
    """Losses are the whole group's. Other files are in force only for the entity they came for."""
    deliveries, withdrawn = as_last_read(entries), withdrawals(entries)
    in_force: list[Delivery] = []
    for delivery in deliveries:
        if delivery.delivery in withdrawn or not _is_for(delivery, entity):
            continue
        if delivery.mode == "full":
            in_force = [each for each in in_force if each.kind != delivery.kind]
        in_force.append(delivery)
    amendments = [each for each in entries if isinstance(each, Amendment)]
    return LedgerState(
        last_delivery=len(deliveries),
        seal=entries[-1].seal if entries else "",
        in_force=tuple(in_force),
        amendments=tuple(each.model_copy(update={"readings": ()}) for each in amendments),
    )


def _is_for(delivery: Delivery, entity: str | None) -> bool:
    return delivery.kind == "losses" or same_entity(delivery.entity, entity)


def same_entity(one: str | None, other: str | None) -> bool:
    """Whatever their case and spacing. None is the group."""
    return label_key(one or "") == label_key(other or "")
