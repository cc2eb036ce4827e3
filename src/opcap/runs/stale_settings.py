"""Settings that act as a loss file is read, and so cannot reach losses already in the ledger."""

from opcap.core.results import ResultWarning
from opcap.core.wording import listing
from opcap.runs.store.artifacts import describe
from opcap.runs.store.deliveries import LedgerState
from opcap.settings.losses import AS_READ, LossSettings


def unapplied_settings(ledger: LedgerState, settings: LossSettings) -> tuple[ResultWarning, ...]:
    """Files may each need their own reading. A mapping of labels must hold for them all."""
    deliveries, now, defaults = ledger.of("losses"), describe(settings), describe(LossSettings())
    unapplied = [
        key
        for key in AS_READ
        if deliveries
        and now[key] != defaults[key]
        and not (all if key == "labels" else any)(
            d.settings.get(key) == now[key] for d in deliveries
        )
        and not (key == "currency" and ledger.currency == settings.currency)
    ]
    if not unapplied:
        return ()
    message = (
        f"The ledger's losses were read without the present {listing(f'`{k}`' for k in unapplied)} "
        "under [losses], which act only as a file is loaded. To apply them, give the whole history "
        "with --losses."
    )
    return (ResultWarning(code="settings_not_applied", message=message),)
