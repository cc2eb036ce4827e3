"""Every cell in one table, and then each one's evidence."""

from opcap.core.wording import count, listing
from opcap.lda.capital.intervals import CellUncertainty
from opcap.lda.capital.results import Capital, CellCapital
from opcap.lda.cells.fit import CellFit
from opcap.lda.severity.distributions.curve import SMOOTH
from opcap.report.context import Context, largest_first
from opcap.report.document import Blocks, Column, Entry, Fold, Prose, Table, guarded
from opcap.report.formats import NO_UNIT, WRITERS, Kind, Money, family_name, number
from opcap.report.sections.history import count_fit_plot, count_plot, loss_plot
from opcap.report.sections.model import severity_smooth, severity_tables
from opcap.report.sections.model.capital import Interval, confidence_plot, figure_columns
from opcap.report.sections.model.severity_detail import detail_fold
from opcap.report.sections.model.severity_plots import fit_plots, threshold_plots

_OPEN = 1  # cells whose evidence shows without a click


def cells_section(context: Context) -> Blocks:
    if not (capital := context.results.capital):
        return
    yield cells_table(capital, context.money, context)
    yield from severity_smooth.smoothed_tails(context)
    yield Prose("The evidence for each cell", "heading")
    if len(context.cells) > _OPEN:
        yield Prose(
            "A cell prints when it is open. “Unfold all”, at the top, opens every one.", "small"
        )
    if len(context.anchors) < len(context.cells):
        yield Prose(
            f"The {len(context.anchors):,} largest of {len(context.cells):,} cells are shown: "
            "`most_cells` under [report] sets how many. The workbook has the tables of all."
        )
    for place, cell in enumerate(context.cells):
        warnings = context.warnings_of[cell.cell]
        serious = [warning for warning in warnings if warning.level != "note"]
        aside = (
            f"VaR {context.money.words(cell.var, 3)} · "
            f"{WRITERS[Kind.SHARE](context.share(cell.cell))} of capital"
        )
        yield Fold(
            cell.cell,
            guarded(cell.cell, _evidence(context, cell)),
            aside,
            context.anchors.get(cell.cell),
            badge=serious[0].level if serious else None,
            is_open=place < _OPEN,
            on_page=cell.cell in context.anchors,
        )


def _fit(context: Context, cell: CellCapital) -> CellFit | None:
    return context.results.fits.get(cell.cell) if cell.origin == "fitted" else None


def _spread(context: Context, cell: CellCapital) -> CellUncertainty | None:
    found = context.results.uncertainty
    return found.cells.get(cell.cell) if found else None


def cells_table(capital: Capital, money: Money = NO_UNIT, run: Context | None = None) -> Table:
    """Each cell's figures. A `run` adds its losses, its interval and its severity's source."""
    histories, anchors = (run.results.histories, run.anchors) if run else ({}, {})
    allocated = {part.name: part.capital for part in capital.allocation[capital.headline].cells}

    def source(cell: CellCapital) -> str | None:
        if cell.origin != "fitted":
            return cell.origin
        return run.results.fits[cell.cell].severity.sample if run else None

    def borrows(cell: CellCapital) -> bool:
        return cell.origin == "fitted" and source(cell) not in (cell.cell, None)

    def severity(cell: CellCapital) -> str:
        mark = " †" * borrows(cell) + f" ({cell.origin})" * (cell.origin != "fitted")
        return family_name(cell.severity.family) + mark

    def interval(cell: CellCapital) -> Interval | None:
        return spread.var.interval if run and (spread := _spread(run, cell)) else None

    def events(cell: CellCapital) -> int | None:
        return histories[cell.cell].events if cell.cell in histories else None

    return Table(
        "Each cell on its own",
        capital.cells,
        [
            Column(
                "Cell", lambda c: Entry(c.cell, link=anchors.get(c.cell)), Kind.TEXT, field="cell"
            ),
            Column("Business line", "business_line", Kind.TEXT, on_page=False),
            Column("Event type", "event_type", Kind.TEXT, on_page=False),
            Column("Count", lambda c: family_name(c.frequency.family), Kind.TEXT, on_page=False),
            Column("Severity", severity, Kind.TEXT),
            Column("Severity from", source, Kind.TEXT, on_page=False),
            Column("Losses", events, Kind.COUNT, missing="", on_terminal=False),
            Column("Losses a year", "frequency.mean", Kind.NUMBER, on_page=False, on_terminal=True),
            *figure_columns("", interval),
            Column(
                "Allocated",
                lambda cell: allocated[cell.cell],
                missing="infinite",
                on_terminal=False,
                note="The interval is that of VaR. Allocated is the cell's part of the headline "
                "capital, which can exceed its own where its tail is the heaviest.",
            ),
        ],
        "Cells",
        money,
        "† borrows its severity from a pool of like losses." * any(map(borrows, capital.cells)),
        order=largest_first(capital),
    )


def _evidence(context: Context, cell: CellCapital) -> Blocks:
    results, money = context.results, context.money
    fit, spread = _fit(context, cell), _spread(context, cell)
    yield Prose(_model_in_words(context, cell, fit, spread))
    yield from (Prose(warning.message, warning.level) for warning in context.warnings_of[cell.cell])
    if cell.cell in context.anchors and results.capital:
        if results.snapshot and (history := results.histories.get(cell.cell)):
            yield loss_plot(history, results.snapshot.window, money)
            yield count_plot(history, results.snapshot.window)
        if fit:
            yield count_fit_plot(fit.frequency)
            yield from fit_plots(fit.severity, money)
            yield from threshold_plots(fit, money)
        band = spread.by_confidence if spread else {}
        yield confidence_plot(cell.by_confidence, band, results.capital.confidence, money)
    parameters = severity_tables.parameters_table(cell.cell, cell.frequency, cell.severity, spread)
    # A smoothed curve has dozens of knots, which are for pasting more than for reading.
    folded = cell.severity.family == SMOOTH
    if fit and fit.severity.candidates:
        shares = spread.severity.family_shares if spread and not fit.severity.smooth else None
        yield severity_tables.candidates_table(cell.cell, fit.severity, money, fit.rivals, shares)
    if fit and fit.severity.smooth:
        yield severity_smooth.tail_facts(fit, fit.severity.smooth, money)
    if not folded:
        yield parameters
    if fit:
        yield severity_tables.description_table(fit, money)
        yield severity_tables.counts_table(fit)
        yield from severity_tables.tail_table(cell.cell, fit.severity, money)
        yield detail_fold(cell.cell, fit.severity, money, cell.cell in context.anchors)
    if folded:
        yield Fold("Parameters", [parameters])


def _model_in_words(
    context: Context, cell: CellCapital, fit: CellFit | None, spread: CellUncertainty | None
) -> str:
    money = context.money
    if fit is None:
        origin = "from a scenario" if cell.origin == "scenario" else "as given in the settings"
    elif fit.severity.sample == cell.cell:
        origin = f"fitted to its {count(fit.events, 'loss')}"
    else:
        size = count(fit.severity.description.losses, "loss")
        origin = f"fitted to the {size} of {fit.severity.sample.replace('pool:', 'the pool of', 1)}"
    family = cell.severity.family
    size = "a smoothed curve" if family == SMOOTH else family_name(family)
    words = (
        f"The count is {family_name(cell.frequency.family)}, with {number(cell.frequency.mean)} "
        f"losses a year. Their size is {size}, {origin}."
    )
    extras = [
        *(f"the scenario “{each.cell}”" for each in cell.scenarios if cell.origin != "scenario"),
        *([f"a control factor of {cell.control_factor:g}"] * (cell.control_factor != 1)),
    ]
    words += f" With {listing(extras)}, VaR is " if extras else " VaR is "
    words += (
        f"{money.words(cell.var)} (standard error {money.words(cell.var_standard_error, 2, False)}"
    )
    if cell.var_exact is not None:
        words += f"; {money.words(cell.var_exact, named=False)} by FFT"
    words += ")"
    if spread:
        words += f". Its interval is {money.between(*spread.var.interval)}"
    if cell.covers:
        words += f". It is insured by {listing(cover.policy for cover in cell.covers)}"
    return words + "."
