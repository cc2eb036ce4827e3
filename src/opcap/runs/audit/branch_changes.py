"""Why the formulas, the insurer coefficient and the MCR moved between two runs."""

from collections.abc import Iterator, Sequence

from opcap.core.movement import Movement
from opcap.core.results import ResultWarning
from opcap.core.wording import listing
from opcap.insurers.change import coefficient_change
from opcap.market.change import mcr_change, total_change
from opcap.runs.audit.diff import setting_changes
from opcap.runs.audit.formula_changes import formula_changes
from opcap.runs.branch_change import (
    Branch,
    BranchChanges,
    ChangePart,
    Driver,
    FigureChange,
    Measure,
)
from opcap.runs.change import SettingChange
from opcap.runs.results import RunResults
from opcap.runs.store.artifacts import describe

# The settings that can move each branch, by how their keys begin.
_SETTINGS: dict[Branch, tuple[str, ...]] = {
    "formulas": ("formulas.", "calendar.", "losses.repeated_ids", "edition"),
    "insurers": ("insurers.", "edition"),
    "market": ("market.", "edition"),
}
# Of those of the formulas: the ones that all share, and each one's own. The rest are Basel III's.
_SHARED = ("calendar.", *(f"formulas.{x}" for x in ("currency", "unit", "loss_unit", "last_year")))
_OWN = {
    "basic_indicator": "formulas.alpha",
    "standardised_basel2": "formulas.betas",
    "solvency2": "formulas.solvency2",
}


def explain_branches(old: RunResults, new: RunResults) -> BranchChanges:
    """Every figure of a branch that both runs have. Neither run needs modelled capital."""
    changed = tuple(setting_changes(describe(old.settings), describe(new.settings)))
    figures = [*formula_changes(old, new), *_insurers(old, new), *_market(old, new)]
    return BranchChanges(
        before=old.manifest.run_id,
        after=new.manifest.run_id,
        currency=new.formulas.currency if new.formulas else None,
        unit=new.formulas.unit if new.formulas else 1.0,
        figures=tuple(_with_settings(figure, changed) for figure in figures),
        warnings=tuple(_warnings(old, new)),
    )


def _with_settings(figure: FigureChange, changed: Sequence[SettingChange]) -> FigureChange:
    def bears(key: str) -> bool:
        if figure.figure in _OWN:
            return key.startswith((*_SHARED, _OWN[figure.figure]))
        return key.startswith(_SETTINGS[figure.branch]) and not key.startswith((*_OWN.values(),))

    return figure.model_copy(update={"settings": tuple(x for x in changed if bears(x.key))})


def _insurers(old: RunResults, new: RunResults) -> Iterator[FigureChange]:
    if old.insurers and new.insurers and (moved := coefficient_change(old.insurers, new.insurers)):
        measure: Measure = "share" if new.insurers.is_ratio else "number"
        yield _figure("insurers", "coefficient", "Insurers' coefficient", measure, moved)


def _market(old: RunResults, new: RunResults) -> Iterator[FigureChange]:
    if not (old.market and new.market):
        return
    if moved := mcr_change(old.market, new.market):
        yield _figure("market", "mcr", "Market risk: MCR", "share", moved)
    if moved := total_change(old.market, new.market):
        yield _figure("market", "mcr_total", "Market risk: MCR with stressed VaR", "share", moved)


def _figure(
    branch: Branch, name: str, title: str, measure: Measure, moved: Movement
) -> FigureChange:
    return FigureChange(
        branch=branch,
        figure=name,
        title=title,
        measure=measure,
        before=moved.before,
        after=moved.after,
        change=moved.after - moved.before,
        parts=tuple(
            ChangePart(cause=x, title=x, change=part) for x, part in moved.parts.items() if part
        ),
        drivers=tuple(
            Driver(title=label, before=before, after=after, measure="number")
            for label, before, after in moved.drivers
            if (before, after) != (None, None)
        ),
    )


def _warnings(old: RunResults, new: RunResults) -> Iterator[ResultWarning]:
    branches = [x for x in _SETTINGS if bool(getattr(old, x)) != bool(getattr(new, x))]
    if branches:
        message = f"Only one of the runs has figures for the {listing(branches)}."
        yield ResultWarning(code="branch_not_compared", message=message, level="note")
    if not (old.formulas and new.formulas):
        return
    was, now = old.formulas, new.formulas
    if was.currency and now.currency and was.currency != now.currency:
        message = (
            f"The earlier run's formulas are in {was.currency} and the later one's in "
            f"{now.currency}. Their changes include that of the currency."
        )
        yield ResultWarning(code="currency_changed", message=message)
