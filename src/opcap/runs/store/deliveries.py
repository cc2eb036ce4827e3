"""A delivery is one file that the ledger accepted."""

from datetime import datetime
from typing import Any, Literal

from opcap.core.results import Result
from opcap.inputs.validation.checked import InputReport

Kind = Literal["losses", "insurers", "prices", "financials"]
Mode = Literal["full", "increment"]


class Changes(Result):
    """What a loss file did to the ledger, in events."""

    added: int = 0
    restated: int = 0
    retired: int = 0
    unchanged: int = 0


class Delivery(Result):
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


class Receipt(Result):
    delivery: Delivery
    already_loaded: bool
    restated_since: int = 0  # events of a file already loaded that later deliveries replaced


class LedgerState(Result):
    """The deliveries in force: the last full one of each kind, and the increments after it."""

    last_delivery: int
    seal: str
    in_force: tuple[Delivery, ...]

    @property
    def currency(self) -> str | None:
        """That of the losses, where any of their files states one."""
        return next((d.report.currency for d in self.of("losses") if d.report.currency), None)

    def of(self, kind: Kind) -> list[Delivery]:
        return [delivery for delivery in self.in_force if delivery.kind == kind]


def state_after(deliveries: list[Delivery]) -> LedgerState:
    in_force: list[Delivery] = []
    for delivery in deliveries:
        if delivery.mode == "full":
            in_force = [each for each in in_force if each.kind != delivery.kind]
        in_force.append(delivery)
    return LedgerState(
        last_delivery=deliveries[-1].delivery if deliveries else 0,
        seal=deliveries[-1].seal if deliveries else "",
        in_force=tuple(in_force),
    )
