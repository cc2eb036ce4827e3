"""Which column of a loss file is which."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from opcap.core.results import Level, ResultWarning
from opcap.core.text import fold, quoted, words
from opcap.core.wording import listing
from opcap.inputs.datasets.losses.entries import find_entry_type
from opcap.inputs.datasets.losses.local_amounts import find_currency, pair_amounts, unused_twins
from opcap.inputs.datasets.losses.names import DATE_ROLES, FIRST_NAMES, MONEY_ROLES, USUAL_NAMES
from opcap.inputs.datasets.losses.qualifiers import (
    Hints,
    header_unit,
    hints_of,
    is_local,
    is_potential,
    spaced,
)
from opcap.inputs.parsing.content import holds_dates, holds_figures, holds_numbers, kinds
from opcap.inputs.source import toml
from opcap.inputs.tables.date_parts import with_joined_dates
from opcap.inputs.tables.table import YEAR_NAMES, Table
from opcap.inputs.tables.units import cell_unit, stated_unit
from opcap.settings.losses import LossSettings

_NET = re.compile(r"\bnet(?:to\w*)?\b|after recover|\bчист|(?<!نا )\bخالص")
_NOT_MONEY = re.compile(
    r"%|\b(?:barrels?|bbls?|gallons?|lit(?:re|er)s?|ton(?:ne)?s?|kg|hours?|days?|minutes?|units?)\b"
)
_NO_MONEY_EITHER = r"\b(?:id|no|number|count|code|year|month|day|latitude|longitude|zip)\b"
_TIME = r"time|epoch|unix|occur|happen|creat|(?<![a-z])(?:at|ts|on|when)$"
_UNIT = re.compile(r"unit|scale|multipl|magnitude|denomin|amounts? in|exp$|einheit|unidad|единиц")
# The dates of the record, and not of the loss; the least remote come first.
_CLERICAL = (
    r"creat|enter|entry|input|opened|submit|record|captur|erfass|erstell|cre[aé]|saisi|alta|создан",
    r"updat|modif|chang|clos|resol|\bdue\b|export|extract|approv|review|recover|birth|cierre|clôt",
)


@dataclass
class LossColumns:
    table: Table  # with any column that had to be made
    headers: dict[str, str]  # by role
    warnings: list[ResultWarning] = field(default_factory=list)

    @property
    def hints(self) -> Hints:
        return hints_of(self.table)

    def hinted(self, pattern: str) -> list[str]:
        """Unused columns, with something in them, whose names hint at a role."""
        return [
            header
            for header in self.table.headers
            if header not in self.headers.values()
            and re.search(pattern, fold(self.table.full[header]))
            and self.table.cells[header].count()
        ]

    def adopt(self, role: str, candidates: list[str], why: str = "", level: Level = "note") -> None:
        """Take the one column that can have a role, though no usual name says so."""
        table, header = self.table, candidates[0]
        if any(not table.cells[other].equals(table.cells[header]) for other in candidates):
            raise table.missing(role, candidates=candidates)
        self.headers[role] = header
        question = f"{quoted(header)} is read as {role}, {why or 'since no other column can be'}."
        self.warnings.append(
            table.source.open_choice(
                "column_inferred",
                question,
                _choice(role, header),
                lead="To confirm it",
                level=level,
            )
        )


def _choice(role: str, header: str) -> str:
    return f"columns.{role} = {toml(header)}"


def synonyms(settings: LossSettings) -> list[list[str]]:
    """The names that each column may have."""
    usual = FIRST_NAMES if settings.edition == 1 else USUAL_NAMES
    return [
        [settings.columns.get(role, ""), *(name for tier in usual.get(role, ()) for name in tier)]
        for role in {**usual, **settings.columns}
    ]


def find_loss_columns(
    table: Table, settings: LossSettings, *, need_dates: bool, appending: bool = False
) -> LossColumns:
    """The user's mapping first, then the usual names, then the only column that can be meant."""
    mapping, later = settings.columns, not table.source.first_edition
    if later and any(" + " in mapping.get(role, "") for role in DATE_ROLES):
        table = with_joined_dates(table)[0]
    if appending:  # further postings need not repeat what their events already have
        needed = ("event_id", *DATE_ROLES)
        mapping = {role: x for role, x in mapping.items() if role in needed or table.has(x)}
    found = {
        role: header for role, given in mapping.items() if (header := table.find(role, given=given))
    }
    _refuse_shared(table, found)
    columns = LossColumns(table, found)
    if later:
        columns.warnings += find_entry_type(table, found, mapping)
        find_currency(table, found, mapping)
        columns.warnings += pair_amounts(table, found, settings)
    dates_mapped = "date" in found
    for role, names in (USUAL_NAMES if later else FIRST_NAMES).items():
        settled = role in mapping or role in found or (role == "currency" and later)
        if settled or role == "net_loss" or (role in DATE_ROLES and dates_mapped):
            continue
        taken = [*found.values(), *_unfit(columns, role)]
        if header := table.find(role, *names, taken=taken):
            found[role] = header

    if "gross_loss" not in found:
        _adopt_amount(columns, appending)
    elif "gross_loss" not in mapping and "original_amount" not in found:
        _competing_amounts(columns)
    if not any(role in found for role in DATE_ROLES):
        _adopt_date(columns, need_dates)
    elif later and need_dates and not mapping.keys() & set(DATE_ROLES):
        _competing_dates(columns)
    if "recovery" not in mapping:
        columns.warnings += _mind_net_loss(columns.table, found)
    if later and "unit" not in mapping:
        _find_unit(columns)
    columns.warnings += _mind_units(columns.table, found)
    _overlooked(columns, mapping)
    return columns


def _unfit(columns: LossColumns, role: str) -> list[str]:
    """Columns that a usual name fits, but that the rest of their header rules out."""
    table = columns.table
    unfit = [x for x in table.headers if not _in_money(x)] if role in MONEY_ROLES else []
    if table.source.first_edition or role not in (*MONEY_ROLES, *DATE_ROLES):
        return unfit
    grouped = [x for x in table.headers if table.full[x] != table.written[x]]
    if role in DATE_ROLES:
        return [x for x in grouped if re.search("|".join(_CLERICAL), _qualifier(table, x))]
    unfit += [x for x in grouped if is_potential(table.full[x])]
    if role == "gross_loss":
        return unfit + [x for x in grouped if re.search("recover|insur", _qualifier(table, x))]
    return unfit + unused_twins(table, columns.headers, role)


def _qualifier(table: Table, header: str) -> str:
    own = words(table.written[header])
    return " ".join(word for word in words(table.full[header]) if word not in own)


def _refuse_shared(table: Table, found: dict[str, str]) -> None:
    for header in {found[role] for role in MONEY_ROLES if role in found}:
        roles = [role for role in found if found[role] == header]
        if len(roles) > 1:
            raise table.source.error(
                f"{listing(f'columns.{role}' for role in roles)} name the same column, "
                f"{quoted(header)}. {table.source.fix('each to a column of its own')}"
            )


def _in_money(header: str) -> bool:
    """False for a header such as `Net Loss (Barrels)`."""
    return not _NOT_MONEY.search(fold(header))


def _amounts(columns: LossColumns, pattern: str) -> list[str]:
    """Unused columns of numbers whose names hint at an amount of loss."""
    return [
        header
        for header in columns.hinted(pattern)
        if not re.search(columns.hints.not_an_amount, fold(columns.table.full[header]))
        and _in_money(header)
        and holds_numbers(columns.table.cells[header])
    ]


def _adopt_amount(columns: LossColumns, appending: bool) -> None:
    table, found = columns.table, columns.headers
    named = _amounts(columns, columns.hints.gross_loss)
    if table.source.first_edition and named:
        return columns.adopt("gross_loss", named)
    figures = [x for x in table.holding(holds_figures, found.values()) if _in_money(x)]
    vague = [x for x in _amounts(columns, columns.hints.vaguely_loss) if x in figures]
    vague += [x for x in _amounts(columns, "") if x in figures and stated_unit(x).currency]
    actual, loosely = (
        [x for x in each if not is_potential(table.full[x])] for each in (named, vague)
    )
    others = [x for x in figures if x not in named and x not in table.matching(YEAR_NAMES)]
    if not (named or figures) and "event_id" in found and found.keys() & set(MONEY_ROLES):
        if not appending:
            raise table.source.error(
                "it holds recoveries but no gross loss. To add them to events in the ledger, use "
                "`opcap ingest --append`."
            )
        columns.table, found["gross_loss"] = table.with_column("gross loss", None), "gross loss"
    elif actual and all(table.cells[x].equals(table.cells[actual[0]]) for x in actual):
        columns.adopt("gross_loss", actual, level="warning" if set(loosely) - {*actual} else "note")
    elif not actual and len(set(loosely)) == 1:
        columns.adopt("gross_loss", loosely, "as the likeliest column", "warning")
    elif len(named) == 1 and not others:
        why = "though its name suggests what might have been lost, and not what was"
        columns.adopt("gross_loss", named, why, "warning")
    else:
        likely = [x for x in others if not re.search(_NO_MONEY_EITHER, spaced(x))]
        offered = [*actual, *loosely, *likely, *named] or figures
        whole = [x for x in (*actual, *loosely) if re.search(r"\b(?:total|all|gross)\b", fold(x))]
        raise table.missing("gross_loss", candidates=list(dict.fromkeys([*whole, *offered])))
    if fold(found["gross_loss"]).startswith("debit") and (credit := columns.hinted("^credit")):
        columns.adopt("recovery", credit[:1], "beside the debits", "warning")
    return None


def _competing_amounts(columns: LossColumns) -> None:
    """`Gross loss` outranks `Amount`, but the user should know that there was a choice."""
    table, chosen = columns.table, columns.headers["gross_loss"]
    named_gross, candidates = map(table.matching, USUAL_NAMES["gross_loss"])
    if chosen not in named_gross:
        candidates = _amounts(columns, columns.hints.gross_loss)
    else:
        candidates += [x for x in columns.hinted(columns.hints.gross_loss) if "gross" in fold(x)]
    candidates = [
        header
        for header in candidates
        if header not in columns.headers.values()
        and header not in _unfit(columns, "gross_loss")
        and not is_potential(table.full[header])
        and not (is_local(header) and chosen in named_gross)
        and holds_numbers(table.cells[header])
        and not table.cells[header].equals(table.cells[chosen])
    ]
    if candidates:
        question = (
            f"the loss is read from {table.with_examples([chosen])}, but "
            f"{table.with_examples(candidates, 'or')} could be it too."
        )
        choices = (_choice("gross_loss", header) for header in (chosen, *candidates))
        columns.warnings.append(
            table.source.open_choice("amount_column_chosen", question, *choices)
        )


def _adopt_date(columns: LossColumns, needed: bool) -> None:
    """A date of the event comes before that on which its record was made."""
    table, found = columns.table, columns.headers
    named = columns.hinted(columns.hints.date)
    if table.source.first_edition:
        if needed and not named:
            raise table.missing("date")
        return columns.adopt("date", named) if needed else None
    dated = table.holding(holds_dates, found.values())
    dated += [x for x in columns.hinted(_TIME) if _timed(table, x)]
    joined, made = with_joined_dates(table)
    clerical = [x for pattern in _CLERICAL for x in columns.hinted(pattern)]
    created = [
        x for x in columns.hinted(_CLERICAL[0]) if x in named or x in dated or _timed(table, x)
    ]
    own = [x for x in dict.fromkeys([*named, *dated]) if x not in clerical]
    # 'Updated' has the letters of a date, and 'Date basis' its name, but neither need hold one.
    own = [x for x in own if table.cells[x].head(500).str.contains(r"\d").any()]
    if not own or (len(made) == 1 and not set(own) & set(dated)):
        columns.table, own = joined, list(made)
    offered = list(dict.fromkeys([*own, *created, *dated, *table.matching(YEAR_NAMES)]))
    if len(own) == 1 and own[0] in made:
        found["date"] = own[0]
        found |= {f"date part {i}": header for i, header in enumerate(made[own[0]])}
    elif not needed:
        return None
    elif own:
        if len(own) > 1 and len({tuple(columns.table.cells[x].head(500)) for x in own}) > 1:
            raise columns.table.missing("date", candidates=offered)
        why = f"and not {quoted(created[0])}, which dates the record" if created else ""
        columns.adopt("date", own, why, "note" if own[0] in named else "warning")
    elif len(created) == 1:
        why = "though it seems to be when the record was made, which may be long after the loss"
        columns.adopt("date", created, why, "warning")
    else:
        raise table.missing("date", candidates=offered)
    return None


def _competing_dates(columns: LossColumns) -> None:
    """'Date logged' stands for discovery, unless records were typed in long after their losses."""
    table, found = columns.table, columns.headers
    chosen = next(found[role] for role in DATE_ROLES if role in found)
    if chosen not in table.matching(USUAL_NAMES["discovery_date"][1]):
        return
    clerical = [x for pattern in _CLERICAL for x in columns.hinted(pattern)]
    others = table.holding(holds_dates, [*found.values(), *clerical])
    if occurred := found.get("occurrence_date"):
        in_batches = 3 * table.cells[chosen].n_unique() <= table.cells[occurred].n_unique()
        others = [occurred] * in_batches
    if others:
        question = (
            f"losses are dated by {table.with_examples([chosen])}, which may be when the record "
            f"was made, and not by {table.with_examples(others, 'or')}."
        )
        choices = (_choice("date", header) for header in (*others, chosen))
        columns.warnings.append(table.source.open_choice("date_column_chosen", question, *choices))


def _timed(table: Table, header: str) -> bool:
    """Whether a column could hold Unix times."""
    return table.cells[header].head(500).str.contains(r"^[0-9]{9,19}$").all()


def _find_unit(columns: LossColumns) -> None:
    """A column that gives each row's scale: `thousand`, `M`, `1000`."""
    table = columns.table
    for header in (x for x in table.headers if x not in columns.headers.values()):
        values = kinds(table.cells[header])
        scales = {x: unit.scale for x in values if (unit := cell_unit(x)) and unit.scale}
        if not set(scales.values()) - {"units"}:
            continue
        named = bool(_UNIT.search(fold(header)))
        spelt = any(len(x) > 2 and not x.isdigit() for x in scales)
        share = table.cells[header].is_in(list(scales)).sum() / table.cells[header].count()
        plain = named and (spelt or len(scales) > 1 or not values[0].isdigit())
        plain |= bool(re.search("scale|multipl", fold(header)))
        if share > 0.5 and (plain or spelt):
            return columns.adopt("unit", [header], "since it holds scales such as thousands")
        if len(scales) == len(values) and (named or "k" in map(fold, values)):
            _not_read(columns, "unit", header)
    return None


def _is_net(table: Table, header: str) -> bool:
    named = header in table.matching(USUAL_NAMES["net_loss"][0])
    return named or bool(_NET.search(" ".join(words(header))))


def _mind_net_loss(table: Table, found: dict[str, str]) -> list[ResultWarning]:
    """A loss that is already net must not have its recoveries taken off again."""
    if not _is_net(table, found["gross_loss"]):
        return []
    message = (
        f"{quoted(found['gross_loss'])} is a net amount. The model needs losses before insurance, "
        "so any insurance already taken off lowers the capital."
    )
    if unused := [found.pop(role) for role in MONEY_ROLES[1:] if role in found]:
        message += f" {listing(map(quoted, unused))} is not taken off again."
    return [table.source.warning("net_loss_used", message)]


def _mind_units(table: Table, found: dict[str, str]) -> list[ResultWarning]:
    headers = [found[role] for role in MONEY_ROLES if role in found]
    units = [header_unit(table, header) for header in headers]
    if "original_amount" in found:  # a recovery may be in the local currency
        units = [unit._replace(currency=None) for unit in units]
    currencies = {currency for currency, _ in units if currency}
    if len(currencies) > 1 or len({unit[1] for unit in units if any(unit)}) > 1:
        raise table.source.error(
            f"the columns {listing(map(quoted, headers))} are in different units. "
            "Put them in one currency and one scale."
        )
    warnings = []
    bare = [header for header, (_, scale) in zip(headers, units, strict=True) if not scale]
    if bare and (scale := next((scale for _, scale in units if scale), None)):
        message = (
            f"{listing(map(quoted, bare))} states no unit, and is taken to be in {scale} like the "
            "other amounts. If it is not, convert it."
        )
        warnings.append(table.source.warning("scale_assumed", message))
    recoveries = [name for role in MONEY_ROLES[1:] for tier in USUAL_NAMES[role] for name in tier]
    for header in table.matching(recoveries):
        if not _in_money(header) and "recovery" not in found and header not in found.values():
            message = (
                f"{quoted(header)} is not an amount of money, so no recovery is taken off. To use "
                "it, turn it into one."
            )
            warnings.append(table.source.warning("column_not_read", message))
    return warnings


def _overlooked(columns: LossColumns, mapping: Mapping[str, str]) -> None:
    """Columns that are not read, though their names suggest that they would change the figures."""
    table, found = columns.table, columns.headers
    if _is_net(table, found["gross_loss"]):
        mapping = {**mapping, "recovery": ""}
    for role, pattern in columns.hints.unread.items():
        if role in mapping or (role in found and role != "recovery"):
            continue
        headers = [x for x in columns.hinted(pattern) if not is_potential(table.full[x])]
        if role == "recovery":
            twins = [x for each in MONEY_ROLES[1:] for x in unused_twins(table, found, each)]
            headers = [
                x
                for x in headers
                if _in_money(x) and x not in twins and holds_numbers(table.cells[x])
                if not re.search(columns.hints.date, fold(x))
                and not _NET.search(" ".join(words(x)))
            ]
        elif role == "currency":
            headers = [x for x in headers if not holds_figures(table.cells[x])]
            headers *= "original_currency" not in found
        for header in headers[: 3 if role == "recovery" else 1]:
            insured = role == "recovery" and re.search("insur|seguro|assur", fold(header))
            if (meant := "insurance_recovery" if insured else role) not in mapping:
                _not_read(columns, meant, header)


def _not_read(columns: LossColumns, role: str, header: str) -> None:
    table, setting = columns.table, f"columns.{role}"
    columns.warnings.append(
        table.source.open_choice(
            "column_not_read",
            f"the column {table.with_examples([header])} is not read, but could be the {role}.",
            _choice(role, header),
            f"{setting} = {toml(columns.headers.get(role, ''))}",
        )
    )
