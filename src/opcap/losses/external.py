"""A file of other firms' losses, read like the firm's own and scaled to it."""

from collections.abc import Sequence

from opcap.core.cells import LABELS, CellKey
from opcap.core.errors import InputError, OpcapError
from opcap.core.results import Result, ResultWarning
from opcap.core.wording import amount, count, listing
from opcap.inputs.datasets.losses.inflation import price_index
from opcap.inputs.validation.checked import InputReport
from opcap.inputs.validation.losses import load_losses
from opcap.lda.cells.matching import ExternalGroup, ExternalLosses
from opcap.losses.selection import select
from opcap.settings.severity import ExternalSettings


class ExternalFile(Result):
    """Its events are those used, plus those below either threshold, plus those unmatched."""

    report: InputReport
    losses: ExternalLosses
    events_used: int
    events_too_small: int
    events_unmatched: int
    warnings: tuple[ResultWarning, ...]


def read_external(
    settings: ExternalSettings,
    currency: str | None,
    samples: Sequence[CellKey],
    threshold: float,
    unit: float = 1.0,
) -> ExternalFile:
    """`currency`, `samples`, `threshold` and `unit` are those of the firm's own losses."""
    given = {"collection_threshold": settings.threshold, "currency": currency}
    reading = settings.reading.model_copy(
        update={k: v for k, v in given.items() if getattr(settings.reading, k) is None}
    )
    try:
        checked = load_losses(settings.file, reading, need_dates=False)
        chosen = select(
            checked.accepted(),
            reading,
            reading.window_start,
            reading.window_end,
            price_index(reading),
        )
    except OpcapError as error:
        raise type(error)(_renamed(str(error))) from None
    parts = chosen.modelled.sort(*LABELS, "amount").partition_by(LABELS, as_dict=True)
    groups = tuple(
        ExternalGroup(
            business_line=line, event_type=kind, amounts=tuple(rows["amount"] * settings.scaling)
        )
        for (line, kind), rows in parts.items()
    )
    stray = [g for g in groups if not any(key.overlaps(g.key) for key in samples)]
    unmatched = sum(len(group.amounts) for group in stray)
    used = sum(x >= threshold for group in groups if group not in stray for x in group.amounts)
    names = listing((group.key.name if any(group.key) else "none" for group in stray), 4)
    if len(stray) == len(groups):
        raise InputError(
            f"No external loss in {settings.file.name} matches a cell: its labels are {names}. Map "
            "its columns and labels under [external.reading]."
        )
    if not used:
        raise InputError(
            f"No external loss in {settings.file.name} reaches the collection threshold of "
            f"{amount(threshold)}. Check its unit, and `scaling` under [external]."
        )
    warnings = [
        warning.model_copy(update={"message": _renamed(warning.message)})
        for warning in (*checked.report.warnings, *chosen.warnings)
    ]
    if checked.report.currency and not currency:
        message = (
            f"External losses are in {checked.report.currency}, and are taken to be in the same "
            "currency as the firm's own. Set `currency` under [losses] to confirm or convert."
        )
        warnings.append(ResultWarning(code="external_currency", message=message))
    if checked.report.unit != unit and settings.scaling == 1:
        message = (
            f"External losses: {settings.file.name} states its amounts in units of "
            f"{checked.report.unit:,.0f}, and the firm's own losses are in units of {unit:,.0f}, "
            "but they are compared as written. Under [external], set "
            f"`scaling = {checked.report.unit / unit:g}`."
        )
        warnings.append(ResultWarning(code="external_unit", message=message, level="critical"))
    if stray:
        message = (
            f"External losses: {count(unmatched, 'loss')} went unused, since no fitted severity "
            f"has their labels ({names}). Labels can be mapped under [external.reading.labels]."
        )
        warnings.append(ResultWarning(code="external_unmatched", message=message))
    return ExternalFile(
        report=checked.report,
        losses=ExternalLosses(threshold=chosen.threshold * settings.scaling, groups=groups),
        events_used=used,
        events_too_small=chosen.modelled.height - used - unmatched,
        events_unmatched=unmatched,
        warnings=tuple(warnings),
    )


def _renamed(message: str) -> str:
    """The reader's advice names the settings of the firm's own losses."""
    message = message.replace(
        "`collection_threshold` under [losses]", "`threshold` under [external]"
    )
    return "External losses: " + message.replace("[losses", "[external.reading")
