"""The first screen: how much, how sure, what changed, what drives it, and what needs attention."""

from dataclasses import dataclass

from opcap.core.wording import count, listing, percent
from opcap.insurers.result import written
from opcap.lda.capital.results import Capital
from opcap.regulatory.formulas.result import TITLES
from opcap.report.context import Context
from opcap.report.document import (
    Block,
    Blocks,
    Column,
    Entry,
    Prose,
    Span,
    Table,
    bar,
    facts,
    guarded,
)
from opcap.report.formats import DEPENDENCES, MEASURES, WRITERS, Kind, level
from opcap.runs.change import PARTS

_DRIVERS, _CAUSES = 5, 3


@dataclass(frozen=True)
class Card:
    question: str
    answer: str
    anchor: str  # of the section that says more
    blocks: list[Block]
    style: str = ""


def capital_cards(context: Context) -> list[Card]:
    if not (capital := context.results.capital):
        return []
    total = capital.total.capital
    answer = "Infinite" if total is None else context.money.words(total)
    basis = guarded("The capital", _basis(context, capital))
    return [
        Card("How much capital", answer, "capital", basis, "headline"),
        _certainty(context, capital),
        _change(context),
        Card("What drives it", "", "matrix", guarded("The drivers", _drivers(context)), "half"),
    ]


def _basis(context: Context, capital: Capital) -> Blocks:
    money, total, formulas = context.money, capital.total, context.results.formulas
    odds = f"once in {1 / (1 - capital.confidence):,.0f} years"
    meaning = f"the annual loss exceeded {odds}"
    if capital.measure == "cvar":
        meaning = f"the mean of the annual losses beyond that of {odds}"
    words = f"{MEASURES[capital.measure]} at {level(capital.confidence)}: {meaning}"
    steps = {step.step for step in capital.bridge}
    names = {"deduction": "expected loss", "insurance": "relief for insurance"}
    if less := [name for step, name in names.items() if step in steps]:
        words += f", less {listing(less)}"
    yield Prose(words + "." + f" {DEPENDENCES[capital.headline]}." * (len(capital.cells) > 1))
    rows = [("Expected loss a year", _words(context, total.expected_loss))]
    if formulas and formulas.applies:
        rows.append((TITLES[formulas.applies], money.words(formulas.applicable_capital)))
    elif context.results.snapshot:
        largest = max(context.results.snapshot.events["amount"])
        rows.append(("Largest loss so far", money.words(largest)))
    yield _pairs(rows)
    if formulas and formulas.history_too_short:
        yield Prose("The loss history is too short: report the formula's figure.", "critical")


def _words(context: Context, value: float | None) -> str:
    return "infinite" if value is None else context.money.words(value)


def _certainty(context: Context, capital: Capital) -> Card:
    money, total, found = context.money, capital.total, context.results.uncertainty
    spread = found.totals.get(capital.headline) if found else None
    if found and spread:
        low, high = spread.interval
        answer = money.between(low, high)
        words = (
            f"{level(found.level)} interval for the VaR of {money.words(total.var)}, from the "
            "limited data and the choice of model."
        )
    else:
        answer = "No interval"
        cause = "the settings ask for none" if context.results.fits else "its models are given"
        words = f"The uncertainty of the parameters is not measured: {cause}."
    if spread and not spread.interval[0] <= total.var <= spread.interval[1]:
        words += " Errors in heavy tails are lopsided, so the estimate lies outside it."
    rows = []
    amounts = [each.capital for each in capital.totals.values() if each.capital is not None]
    if len(capital.cells) > 1 and amounts:
        rows.append(("Capital, by dependence", money.between(min(amounts), max(amounts))))
    if total.var:
        error = WRITERS[Kind.RATE](total.var_standard_error / total.var)
        rows.append(("Simulation error", error))
    return Card("How sure", answer, "capital", [Prose(words), _pairs(rows)])


def _change(context: Context) -> Card:
    change, question = context.results.change, "What changed, and why"
    if change is None:
        if problem := context.results.change_problem:
            return Card(question, "Not compared", "provenance", [Prose(problem, "warning")])
        words = (
            "There is no earlier capital figure in this workspace. From the next run on, the "
            "change is split here into new losses, restatements, settings and models."
        )
        return Card(question, "First run", "provenance", [Prose(words)])
    before, answer = change.before, "No change"
    if change.change:
        answer = f"{'▲ Up' if change.change > 0 else '▼ Down'} "
        answer += context.money.words(abs(change.change), 3)
    same_quarter = before.as_of in (None, change.after.as_of)
    since = f"run {before.run_id}" if same_quarter else before.as_of
    words = f"From {context.money.words(before.capital)} in {since}"
    if before.capital and change.change:
        answer += f" ({WRITERS[Kind.SHARE](abs(change.change) / before.capital)})"
    words += "."
    if change.change and len(change.cells) > 1:
        words += f" The largest move is in {change.cells[0].cell}."
    ranked = sorted(change.parts.items(), key=lambda part: -abs(part[1]))
    causes = [(PARTS.get(name, name), value) for name, value in ranked if value]
    if len(causes) > _CAUSES + 1:
        causes[_CAUSES:] = [("Other causes", sum(value for _, value in causes[_CAUSES:]))]
    rows = [(name, value, Kind.CHANGE) for name, value in causes]
    return Card(
        question, answer, "change", [Prose(words), facts("", rows, None, money=context.money)]
    )


def _drivers(context: Context) -> Blocks:
    yield drivers_table(context)


def drivers_table(context: Context) -> Table:
    names = [cell.cell for cell in context.cells]
    shown, rest = names[:_DRIVERS], names[_DRIVERS:]
    if len(rest) == 1:
        shown, rest = names, []
    rows: list[tuple[Entry, Span | None, float | None, float]] = [
        (
            Entry(name, link=context.anchors.get(name)),
            bar(share),
            context.parts[name].capital,
            share,
        )
        for name, share in zip(shown, map(context.share, shown), strict=True)
    ]
    if rest:
        amounts = [context.parts[name].capital for name in rest]
        whole = None if None in amounts else sum(filter(None, amounts), 0.0)
        share = sum(map(context.share, rest))
        rows.append((Entry(count(len(rest), "other cell")), bar(share, muted=True), whole, share))
    columns = [
        Column("Cell", 0, Kind.TEXT),
        Column("", 1, Kind.BAR),
        Column("Capital", 2, missing="infinite"),
        Column("Share", 3, Kind.SHARE),
    ]
    return Table("", rows, columns, None, context.money)


def branch_cards(context: Context) -> list[Card]:
    results, cards = context.results, []
    if formulas := results.formulas:
        answer = context.money.words(formulas.applicable_capital)
        cards.append(Card("Standard formula", answer, "formulas", [Prose(formulas.guidance)]))
    if insurers := results.insurers:
        words = (
            f"The industry's operational loss at {level(insurers.confidence)}, in terms of "
            f"{insurers.response}, from {count(len(insurers.companies), 'company', 'companies')}."
        )
        if ends := insurers.coefficient_interval:
            low, high = (written(end, insurers.is_ratio) for end in ends)
            words += f" Its 95% interval is {low} to {high}."
        if weighted := insurers.coefficient_weighted:
            words += f" Weighted by assets it is {written(weighted, insurers.is_ratio)}."
        answer = written(insurers.coefficient, insurers.is_ratio, 2)
        cards.append(Card("Insurers' coefficient", answer, "insurers", [Prose(words)]))
    if market := results.market:
        chosen = next((each for each in market.models if each.name == market.recommended), None)
        answer, words = "None recommended", "No model passes the backtest."
        if chosen:
            answer = f"{percent(chosen.mcr, 2)} of the position"
            words = f"Under {chosen.name}, the recommended model."
            if chosen.mcr_total is not None:
                words += f" With the stressed term, {percent(chosen.mcr_total, 2)}."
        cards.append(Card("Market capital requirement", answer, "market", [Prose(words)]))
    return cards


def _pairs(rows: list[tuple[str, str]]) -> Table:
    return Table(
        "", rows, [Column("", 0, Kind.TEXT), Column("", 1, Kind.TEXT)], None, style="facts"
    )
