"""The tables that `opcap fit` prints."""

from opcap.cli.terminal import print_table, say
from opcap.core.wording import MISSING, amount, count, listing
from opcap.flows.fitting import FileSeverities
from opcap.lda.cells.undated import CellSeverity
from opcap.lda.severity.diagnostics.statistics import TESTS
from opcap.lda.severity.fitting.candidate import Candidate
from opcap.lda.severity.fitting.peaks import Peaks


def print_fits(found: FileSeverities) -> None:
    for cell in {cell.sample: cell for cell in found.cells}.values():
        _print_sample(cell)
    print_table(
        "Selected severities, and the size of one loss",
        ["Cell", "Family", "Fitted to", "Losses", "Largest", "Mean", "99%", "99.9%"],
        (_summary(cell) for cell in found.cells),
        text_columns=3,
    )


def _summary(cell: CellSeverity) -> list[str]:
    distribution = cell.model.distribution()
    return [
        cell.cell,
        cell.model.family,
        "own losses" if cell.sample == cell.cell else cell.sample,
        f"{cell.events:,}",
        amount(cell.description.maximum),
        amount(distribution.mean()) if distribution.mean() < float("inf") else "infinite",
        *(amount(min(each.amount, cell.model.cap or each.amount)) for each in cell.quantiles[1:]),
    ]


def _print_sample(cell: CellSeverity) -> None:
    fitted = sorted((c for c in cell.candidates if c.bic is not None), key=lambda c: c.bic or 0)
    losses = count(cell.description.losses, "loss")
    print_table(
        f"{cell.sample}: {losses} from {amount(cell.threshold)} (tests show p-values)",
        ["Family", "BIC gap", *TESTS, "99.9% loss"],
        (_row(each, cell.chosen) for each in fitted),
    )
    parameters = ", ".join(f"{name} = {x:.6g}" for name, x in cell.chosen.model.parameters.items())
    say(f"  * {cell.selected}: {parameters}. {cell.chosen.reason}")
    for each in cell.candidates:
        if each.bic is not None and each.bic < (cell.chosen.bic or 0):
            say(f"  {each.family}. {each.reason}", "dim")
    failures = {each.reason for each in cell.candidates if each.bic is None}
    for reason in sorted(failures):
        say(
            f"  {listing(c.family for c in cell.candidates if c.reason == reason)}. {reason}", "dim"
        )
    if cell.peaks:
        say(f"  {_tail(cell.peaks)}", "dim")


def _row(candidate: Candidate, chosen: Candidate) -> list[str]:
    p_values = (candidate.tests[name].p_value for name in TESTS)
    return [
        candidate.family + " *" * (candidate.family == chosen.family),
        f"{(candidate.bic or 0) - (chosen.bic or 0):,.1f}",
        *(MISSING if p is None else f"{p:.3f}" for p in p_values),
        amount(candidate.quantile_999),
    ]


def _tail(peaks: Peaks) -> str:
    best, moments = peaks.likelihood, peaks.moments
    return (
        f"GPD of the {count(peaks.excesses, 'loss')} above {amount(peaks.threshold)}: "
        f"xi {best.xi:.4f} (s.e. {amount(best.xi_standard_error, 3)}), beta {amount(best.beta)} "
        f"({amount(best.beta_standard_error, 3)}); by moments {moments.xi:.4f} and "
        f"{amount(moments.beta)}."
    )
