"""The standard formulas beside the model, their workings, and the tables OR1 to OR3."""

from functools import partial

from opcap.lda.capital.results import Capital
from opcap.regulatory.formulas.result import (
    REGIMES,
    TITLES,
    Basel3,
    Disclosure,
    DisclosureRow,
    FormulaResult,
)
from opcap.report.context import Context
from opcap.report.document import Blocks, Column, Entry, Prose, Table, bar, facts
from opcap.report.formats import Kind, Money, level


def formulas_section(context: Context) -> Blocks:
    if not (found := context.results.formulas):
        return
    yield from formulas_brief(found, context.money, context.results.capital)
    yield from _workings(found, context.money)
    for table in filter(None, (found.or1, found.or2, found.or3)):
        yield _disclosure(table, context.money)


def formulas_brief(found: FormulaResult, money: Money, capital: Capital | None = None) -> Blocks:
    """Each formula's figure beside the model's, and the workings of Basel III."""
    yield Prose(found.guidance, "lead")
    rows = [
        (title, "applies" if name == found.applies else None, getattr(found, name))
        for name, title in TITLES.items()
        if getattr(found, name) is not None
    ]
    if capital:
        status = "not fit to report" if found.history_too_short else None
        rows.append(("Loss model", status, capital.total.capital))
    yield Table(
        "The formulas beside the model",
        rows,
        [
            Column("Approach", 0, Kind.TEXT),
            Column("Status", 1, Kind.TEXT),
            Column("Capital", 2, missing="infinite"),
            Column("", lambda row: bar(row[2], muted=row[1] != "applies"), Kind.BAR),
        ],
        "Formulas",
        money,
        strong=lambda row: row[1] == "applies",
    )
    if basel := found.standardised_basel3_detail:
        steps = [
            (f"Business indicator (bucket {basel.bucket})", basel.business_indicator, Kind.AMOUNT),
            ("Business indicator component", basel.business_indicator_component, Kind.AMOUNT),
            ("Years of losses", len(basel.loss_years), Kind.COUNT),
            ("Mean annual loss", basel.mean_annual_loss, Kind.AMOUNT),
            ("Loss component", basel.loss_component, Kind.AMOUNT),
            ("Multiplier that the losses give", basel.ilm_from_losses, Kind.NUMBER),
            ("Multiplier that applies", basel.ilm, Kind.NUMBER),
            ("Capital", basel.capital, Kind.AMOUNT),
        ]
        title = TITLES["standardised_basel3"]
        yield facts(title, steps, "Basel III", money=money, note=basel.ilm_reason, width="half")
        if basel.capital_by_regime:
            yield _regimes(basel, money)


def _regimes(basel: Basel3, money: Money) -> Table:
    rules = {
        "basel": "Basel's rule: losses count above the first bucket",
        "one": "a multiplier fixed at 1",
        "all_buckets": "losses in every bucket",
    }
    chosen = f"The regime is {REGIMES[basel.regime]}" if basel.regime else "No regime is set"
    used = basel.regime or ("basel" if basel.ilm_rule == "basel" else None)
    return Table(
        "Basel III under each regime",
        list(basel.capital_by_regime.items()),
        [
            Column("Regime", lambda row: REGIMES[row[0]], Kind.TEXT),
            Column("Loss multiplier", lambda row: _multiplier(row[1], basel), Kind.NUMBER),
            Column("Capital", 1),
        ],
        "Basel III regimes",
        money,
        f"{chosen}. This run used {rules[basel.ilm_rule or 'basel']}.",
        strong=lambda row: row == (used, basel.capital),
        width="half",
    )


def _multiplier(capital: float, basel: Basel3) -> float:
    component = basel.business_indicator_component
    return capital / component if component else 1.0


def _workings(found: FormulaResult, money: Money) -> Blocks:
    workings = partial(facts, money=money, width="half")
    if basic := found.basic_indicator_detail:
        incomes = zip(basic.years, basic.gross_income, strict=True)
        rows = [(f"Gross income in {year}", income, Kind.AMOUNT) for year, income in incomes]
        rows.append(("Capital", basic.capital, Kind.AMOUNT))
        note = f"{level(basic.alpha)} of the mean of the positive years."
        yield workings(TITLES["basic_indicator"], rows, "Basel II basic indicator", note=note)
    if solvency := found.solvency2_detail:
        rows = [
            ("Charge on premiums", solvency.premium_charge, Kind.AMOUNT),
            ("Charge on provisions", solvency.provision_charge, Kind.AMOUNT),
            ("Cap on the larger of the two", solvency.cap, Kind.AMOUNT),
            ("Charge on unit-linked expenses", solvency.unit_linked_charge, Kind.AMOUNT),
            ("Capital", solvency.capital, Kind.AMOUNT),
        ]
        yield workings(f"{TITLES['solvency2']}, {solvency.year}", rows, "Solvency II")
    if lines := found.standardised_basel2_detail:
        incomes_by_line = [
            *((line.business_line, line.beta, *line.gross_income) for line in lines.lines),
            ("Charge of the year", None, *lines.charges),
        ]
        yield Table(
            TITLES["standardised_basel2"],
            incomes_by_line,
            [
                Column("Gross income of", 0, Kind.TEXT),
                Column("Beta", 1, Kind.SHARE, missing=""),
                *(Column(str(year), at) for at, year in enumerate(lines.years, start=2)),
            ],
            "Basel II standardised",
            money,
            f"Capital is the mean of the years' charges: {money.words(lines.capital)}.",
            strong=lambda row: row[1] is None,
            width="half",
        )


def _disclosure(table: Disclosure, money: Money) -> Table:
    def value(at: int, row: DisclosureRow) -> Entry:
        if row.answer and at == 0:
            return Entry(row.answer, Kind.TEXT)
        if (table.name, row.number) == ("OR1", "13"):  # too small for the table's scale
            return Entry(row.values[at], Kind.SHORT)
        other = Kind.NUMBER if table.name == "OR3" else Kind.COUNT
        return Entry(row.values[at], Kind.AMOUNT if row.is_amount else other)

    return Table(
        f"{table.name}: {table.title}",
        table.rows,
        [
            Column("Row", "number", Kind.TEXT),
            Column("Item", "label", Kind.TEXT),
            *(
                Column(name, partial(value, at), missing="")
                for at, name in enumerate(table.columns)
            ),
        ],
        table.name,
        money,
        strong=lambda row: table.name == "OR2" and row.number.isdigit(),
    )
