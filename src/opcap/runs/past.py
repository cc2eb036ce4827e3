"""What a run owes to the runs before it: the one it is compared with, and the doubts they raise."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

from opcap.core.errors import InputError, OpcapError, WorkspaceChanged, WorkspaceError
from opcap.core.results import Level, ResultWarning
from opcap.core.wording import listing
from opcap.runs.settings_changes import chosen_changes, method_change
from opcap.runs.store.approvals import standing_approvals
from opcap.runs.store.artifacts import describe
from opcap.runs.store.deliveries import Amendment, Delivery, LedgerState, same_entity
from opcap.runs.store.ledger.effects import in_full
from opcap.runs.store.ledger.reading import KEYS
from opcap.runs.store.manifest import Manifest
from opcap.runs.store.runs import sealed_runs
from opcap.runs.store.stored_settings import as_tables, read_settings, stored_tables
from opcap.runs.store.workspace import SETTINGS_FILE, SettingsSource, Workspace
from opcap.settings.root import Settings


class Past:
    """The completed runs and the approvals, as a new run of the group or an entity finds them."""

    def __init__(self, workspace: Workspace, entity: str | None = None) -> None:
        self.workspace, self.entity = workspace, entity
        self.approved: dict[str, str] = {}  # run ids, by quarter
        self._damage: list[ResultWarning] = []
        try:
            standing = standing_approvals(workspace, entity)
            self.approved = {as_of: x.run.run_id for as_of, x in standing.items() if as_of}
        except WorkspaceChanged as error:
            message = f"This run takes no account of approvals, since {error}"
            self._damage.append(_warning("approvals_damaged", message, "critical"))

    @cached_property
    def _all(self) -> list[Manifest]:
        manifests = []
        for run in sealed_runs(self.workspace):
            with suppress(InputError):  # `opcap verify` reports it; it need not stop this run
                manifests.append(run.manifest)
        return [each for each in manifests if each.status == "completed"]

    @cached_property
    def _own(self) -> list[Manifest]:
        return [each for each in self._all if same_entity(each.entity, self.entity)]

    def run_to_compare_with(self, as_of: str | None, *, needs_capital: bool) -> Manifest | None:
        """The approved run of the latest earlier quarter, or else that quarter's last.

        With no earlier quarter, this quarter's approved run, or else the last run of any.
        """

        def rank(run: Manifest) -> tuple[str, bool]:
            earlier = run.as_of if run.as_of and as_of and run.as_of < as_of else ""
            return earlier, self._is_approved(run) and bool(earlier or run.as_of == as_of)

        runs = [x for x in reversed(self._own) if x.capital is not None or not needs_capital]
        return max(runs, key=rank, default=None)

    def loss_settings(self, delivery: Delivery) -> Mapping[str, Any] | None:
        """`[losses]` of the last run with settings that used a delivery, else of the last one."""

        def used(run: Manifest) -> bool:
            in_force = run.ledger.in_force if run.ledger else ()
            return delivery.delivery in [each.delivery for each in in_force]

        configured = [each for each in reversed(self._all) if each.settings_from != "defaults"]
        for run in sorted(configured, key=used, reverse=True):
            with suppress(InputError):
                settings = read_settings(self.workspace.runs / run.run_id).losses
                return _as_today(describe(settings), self._tables(run)["losses"])
        return None

    def warnings(
        self,
        manifest: Manifest,
        tables: Mapping[str, Any],
        as_of: str | None,
        compared: Manifest | None,
    ) -> Iterator[ResultWarning]:
        """All that a run should say of its history. `tables` are its own stored settings."""
        yield from self._damage
        yield from self.settings_warnings(tables, manifest.settings_from)
        for run in filter(None, [*self._own[-1:], compared]):
            if (old := self._tables(run)) and (change := method_change(old, tables)):
                message = (
                    f"The method changed since run {run.run_id}: {change}. Figures can move for "
                    "that reason alone. `opcap diff` gives the parts of the change."
                )
                yield _warning("method_changed", message)
                break
        if (
            compared
            and self.approved
            and compared.as_of != as_of
            and not self._is_approved(compared)
        ):
            message = (
                f"No run of {compared.as_of} is approved, so the change is measured from its last, "
                f"{compared.run_id}. `opcap approve` marks the one that was reported."
            )
            yield _warning("compared_unapproved", message, "note")
        if manifest.ledger:
            yield from self._news(manifest.ledger, as_of)

    def settings_warnings(
        self, tables: Mapping[str, Any], source: SettingsSource | None, *, reading: bool = False
    ) -> Iterator[ResultWarning]:
        """For a command without --config. With `reading`, only what acts as a loss file is read."""
        if source == "option" or not (runs := self._own or self._all):
            return
        if runs[-1].settings_from == source == "workspace":
            return  # once that file is in use, it is the user who changes it
        configured = [each for each in runs if each.settings_from != "defaults"]
        if not configured or not (old := self._tables(run := configured[-1])):
            return
        prefixes = tuple(f"losses.{key}" for key in KEYS) if reading else ("",)
        if not (changes := chosen_changes(old, tables, prefixes)):
            return
        differences = f"differ from those of run {run.run_id}: {listing(changes, most=12)}"
        if source == "workspace":
            message = f"No --config was given, so the workspace's {SETTINGS_FILE} was used."
            yield _warning("settings_differ", f"{message} Its settings {differences}.")
        else:
            message = (
                f"No --config was given, so the defaults were used. They {differences}. Repeat "
                f"with --config, or keep the settings in the workspace as {SETTINGS_FILE}."
            )
            yield _warning("settings_differ", message, "critical" if run is runs[-1] else "warning")

    def explain_failure(
        self,
        error: BaseException,
        settings: Settings,
        source: SettingsSource,
        *,
        reading: bool = False,
    ) -> None:
        """A forgotten --config may be why a command failed, so its error says so."""
        if isinstance(error, OpcapError) and not isinstance(error, WorkspaceError):
            for doubt in self.settings_warnings(as_tables(settings), source, reading=reading):
                error.args = (f"{error}\n{doubt.message}",)

    def _news(self, ledger: LedgerState, as_of: str | None) -> Iterator[ResultWarning]:
        """Entries are news until a run that saw them is approved, or is of an earlier quarter.

        So a rerun of the same quarter, which may be the one that is reported, still tells of them.
        """
        settled = [
            run.ledger.last_entry
            for run in self._own
            if run.ledger and (self._is_approved(run) or (run.as_of or "") < (as_of or ""))
        ]
        known = max(settled, default=0)
        for delivery in ledger.of("losses"):
            if delivery.effect and delivery.entry > known:
                yield from delivery.effect.warnings
        last_seen = max((run.ledger.last_entry for run in self._own if run.ledger), default=0)
        for amendment in ledger.amendments:
            if amendment.entry > known:
                yield from amendment.warnings
            if amendment.entry > last_seen and amendment.action != "migration":
                yield _amended(amendment)

    def _is_approved(self, run: Manifest) -> bool:
        return run.run_id in self.approved.values()

    def _tables(self, run: Manifest) -> dict[str, Any]:
        try:
            return stored_tables(self.workspace.runs / run.run_id)
        except InputError:
            return {}


def _as_today(described: dict[str, Any], stored: Mapping[str, Any]) -> dict[str, Any]:
    """Without the settings that an earlier edition implies, which no user chose."""
    return {key: value for key, value in described.items() if key in stored}


def _amended(entry: Amendment) -> ResultWarning:
    which = (
        f"{'Delivery' if len(entry.deliveries) == 1 else 'Deliveries'} {listing(entry.deliveries)}"
    )
    effect = f" In the ledger: {in_full(entry.effect)}" if entry.effect else ""
    if entry.action == "withdrawal":
        message = f"{which} was withdrawn by {entry.made_by}: {entry.reason.rstrip('.')}.{effect}"
        return _warning("delivery_withdrawn", message, "note")
    moved = bool(entry.effect and entry.effect.largest)
    message = f"{which}: read again from the stored bytes, since {entry.reason}{effect}"
    return _warning("deliveries_reread", message, "warning" if moved else "note")


def _warning(code: str, message: str, level: Level = "warning") -> ResultWarning:
    return ResultWarning(code=code, message=message, level=level)
