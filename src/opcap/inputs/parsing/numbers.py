"""Numbers as people write them. The decimal mark is decided once, for the whole column."""

from collections.abc import Iterable
from dataclasses import dataclass

import polars as pl

from opcap.core.results import ResultWarning
from opcap.core.text import ascii_digits, quoted, without_placeholders
from opcap.inputs.currencies import known_currency
from opcap.inputs.parsing.column import Column, Parsed, mapped

MONEY = pl.Decimal(38, 12)

_PLAIN = r"^-?[0-9](?:[0-9.,]*[0-9])?$"
_SIGNS = {"−": "-", "–": "-", "‒": "-", "’": "'", "‘": "'", "ʼ": "'", "٬": "'", "،": ",", "٪": "%"}
_UNIT = r"[\p{L}\p{Sc}]+\.?"
_PARTS = (
    rf"^'?(?<lead>[-+( ]*)(?<before>{_UNIT})?(?<inner>[-+( ]*)"
    r"(?<body>[.,٫]?[0-9](?:[0-9.,٫' ]*[0-9])?[.,]?(?:[eE][-+]?[0-9]{1,3})?)"
    rf"(?<close>[-)% ]*)(?<after>{_UNIT})?(?<end>[-) ]*)$"
)
_EITHER = r"^[1-9][0-9]{0,2}[.,][0-9]{3}$"
_SUFFIXES = {
    10**3: "k thousand thousands tsd тыс هزار",
    10**5: "lakh lakhs lac lacs",
    10**6: "m mm mn mln mio mill million millions millionen millones млн میلیون",
    10**7: "crore crores",
    10**9: "b bn bln billion billions mrd mld млрд میلیارد",
}
MULTIPLE_OF = {word: multiple for multiple, words in _SUFFIXES.items() for word in words.split()}
_SUFFIXED = (
    rf"^(?<head>.*\d)\s*(?<word>(?i:{'|'.join(MULTIPLE_OF)}))\.?"
    r"(?<tail>\s*[-\p{Sc})].*|\s+\p{L}.*|[A-Z]{3}|)$"
)
_SHORTHAND = rf"(?i)\d\s*(?:{'|'.join(MULTIPLE_OF)})|^[cd]r|[cd]r\.?$"
_SIDED = r"(?i)^(?:(?<before>[cd])r\b\.?)?\s*(?<rest>.*?)(?:(?<last>[^\p{L}])(?<after>[cd])r\.?)?$"
_MARK_NAMES = {".": "decimal point", ",": "decimal comma"}


@dataclass(frozen=True, kw_only=True)
class Numbers(Parsed):
    """`values` are Float64."""

    exact: pl.Series  # the same as Decimal(38, 12), for money; null beyond its range
    decimal_mark: str
    signs: pl.Series  # the currency sign or code in each cell, as written
    percent: pl.Series  # true where a cell had a percent sign, and so was divided by 100
    # Null unless the column is read as money, and the cell is written like `40k` or `500 CR`.
    multiples: pl.Series  # by which it has been multiplied
    credits: pl.Series  # true for a credit, which is negative, and false for a debit


def _grammar(mark: str) -> str:
    """The numbers that can be written with this decimal mark."""
    other = "," if mark == "." else r"\."
    grouped = [rf"[1-9][0-9]{{0,2}}(?:{gap}[0-9]{{3}})+" for gap in (other, " ", "'")]
    indian = [r"[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"] if mark == "." else []
    whole = "|".join([*grouped, *indian])
    return rf"^(?:(?:{whole})(?:[{mark}٫][0-9]*)?|[0-9]*(?:[{mark}٫][0-9]*)?(?:[eE][-+]?[0-9]+)?)$"


def _take_apart(column: Column, money: bool = False) -> pl.DataFrame:
    """Each cell's digits, sign and currency, and the decimal marks that it could have."""
    text = without_placeholders(column.cells)
    shorthand = {"multiple": pl.lit(None, pl.Int64), "credit": pl.lit(None, pl.Boolean)}
    if text.str.contains(_PLAIN).all():
        parts = pl.DataFrame({"text": text}).with_columns(
            body=pl.col("text").str.strip_prefix("-"),
            negative=pl.col("text").str.starts_with("-"),
            percent=False,
            sign=pl.lit(None, pl.String),
            sound=True,
        )
    else:
        if money and text.str.contains(_SHORTHAND).any():
            text, shorthand = _without_shorthand(text)
        parts = _take_apart_dressed(text)
    body, stored = pl.col("body"), pl.lit(column.stored_numbers)
    sound = pl.col("sound").fill_null(False)
    return parts.with_columns(
        (sound & body.str.contains(_grammar("."))).fill_null(False).alias("."),
        (sound & body.str.contains(_grammar(","))).fill_null(False).alias(","),
        either=(sound & ~stored & body.str.contains(_EITHER)).fill_null(False),
        stored=stored,
        **shorthand,
    )


def _without_shorthand(text: pl.Series) -> tuple[pl.Series, dict[str, pl.Expr]]:
    """`1.2m` and `500 CR` as bare numbers, with their multiples and whether they are credits."""
    sided = text.str.extract_groups(_SIDED).struct.unnest()
    side = sided["before"].fill_null(sided["after"]).str.to_lowercase()
    # In India `5 Cr` is five crores, so beside rupees and with no debits it is left unread.
    if text.str.contains(r"(?i)₹|\b(?:rs|inr)\b|lakh|lac|crore").any() and not (side == "d").any():
        side = side.clear(len(side))
    bare = (sided["rest"] + sided["last"].fill_null("")).str.strip_chars()
    text = bare.zip_with(side.is_not_null() & bare.str.contains(r"\d").fill_null(False), text)
    found = text.str.extract_groups(_SUFFIXED).struct.unnest()
    word = found["word"].str.to_lowercase()
    # Where MM is a million, M is often a thousand.
    known = {x: n for x, n in MULTIPLE_OF.items() if x != "m" or not (word == "mm").any()}
    multiple = mapped(word, known, pl.Int64)
    bare = (found["head"] + " " + found["tail"]).str.strip_chars()
    shorthand = {"multiple": pl.lit(multiple), "credit": pl.lit(side == "c")}
    return bare.zip_with(multiple.is_not_null(), text), shorthand


def _take_apart_dressed(text: pl.Series) -> pl.DataFrame:
    # Persian writers often type a slash for the decimal mark.
    text = text.str.replace(r"^([^/]*[۰-۹])/([۰-۹]{1,3}[^/۰-۹]*)$", "${1}٫${2}")
    text = ascii_digits(text).str.replace_many(_SIGNS).str.replace_all(r"\s+", " ")
    text = text.str.replace(r"([0-9]),-{1,2}( |$)", "${1},00${2}")  # the German 500,- is whole
    # An accounting format shows nothing as a currency sign and a dash.
    text = text.str.replace(r"^(\p{Sc}) ?-$|^- ?(\p{Sc})$", "0${1}${2}")
    parts = text.str.extract_groups(_PARTS).struct.unnest().with_columns(text=text)
    signs = parts["before"].fill_null(parts["after"])
    currencies = [sign for sign in signs.drop_nulls().unique() if known_currency(sign)]
    dress = pl.concat_str("lead", "inner", pl.lit("#"), "close", "end").str.replace_all(" ", "")
    negative = dress.is_in(["-#", "#-", "(#)", "-#%", "(#%)", "(#)%", "(-#)"])
    return parts.with_columns(sign=signs).select(
        "text",
        "body",
        "sign",
        negative=negative,
        percent=dress.str.contains("%", literal=True),
        sound=(negative | dress.is_in(["#", "+#", "#%", "+#%"]))
        & (pl.col("before").is_null() | pl.col("after").is_null())
        & (
            pl.col("sign").is_null()
            | pl.col("sign").is_in(pl.Series(currencies, dtype=pl.String).implode())
        ),
    )


def _proofs(parts: pl.DataFrame) -> dict[str, pl.Series]:
    """For each decimal mark, the cells that can only have that one."""
    typed = ~parts["stored"]
    return {".": typed & parts["."] & ~parts[","], ",": typed & parts[","] & ~parts["."]}


def _decide(
    column: Column, parts: pl.DataFrame, others: Iterable[Column], delimiter: str | None
) -> tuple[str, str, ResultWarning | None]:
    """The decimal mark, how it is known, and any warning about it."""
    source = column.source
    if source.settings.decimal_mark:
        return source.settings.decimal_mark, "as set", None
    choices = 'decimal_mark = "."', 'decimal_mark = ","'
    proofs = _proofs(parts)
    mark, other_mark = sorted(proofs, key=lambda mark: -proofs[mark].sum())
    shown, against, either = (
        int(cells.sum()) for cells in (proofs[mark], proofs[other_mark], parts["either"])
    )
    if either and against > 0.1 * shown:
        raise source.ambiguous(
            f"{quoted(column.header)} mixes decimal points ({column.example(proofs['.'])}) with "
            f"decimal commas ({column.example(proofs[','])}), so "
            f"{column.example(parts['either'])} could be either. Write them one way.",
            *choices,
        )
    if not either:
        return mark, f"as in {column.example(proofs[mark])}" if shown else "", None

    ambiguity = (
        f"in {quoted(column.header)}, the mark in {column.example(parts['either'])} could set off "
        "thousands or decimals"
    )
    if shown:
        proof = f"as in {column.example(proofs[mark])}"
        if (shown > 2 or either < 20 * shown) and not _groups_like_thousands(parts, mark):
            return mark, proof, None
        clue: tuple[str, str] | None = mark, proof
    else:
        clue = _from_neighbours(others) or _from_habit(parts, delimiter)
    if clue is None:
        raise source.ambiguous(f"{ambiguity}, and nothing else in the file says which.", *choices)
    message = f"{ambiguity}. It is read with a {_MARK_NAMES[clue[0]]}, {clue[1]}."
    return *clue, source.open_choice("decimal_mark_inferred", message, *choices)


def _groups_like_thousands(parts: pl.DataFrame, mark: str) -> bool:
    """No one format writes most cells like 1.250, with a needless zero, and others like 1500.50."""
    either = parts.filter("either", pl.col("body").str.contains(mark, literal=True))["body"]
    proofs = parts.filter(_proofs(parts)[mark])["body"]
    return bool(
        len(either) > len(proofs)
        and either.str.ends_with("0").any()
        and not proofs.str.contains(rf"[{mark}][0-9]{{3}}$").any()
    )


def _persian_thousands(column: Column, parts: pl.DataFrame) -> ResultWarning | None:
    """The slash and the Persian decimal mark are both typed for thousands too."""
    marked = parts["body"].str.contains("٫", literal=True).fill_null(False)
    grouped = parts["body"].filter(marked).str.contains(r"^[1-9][0-9]{0,2}٫[0-9]{3}$")
    if column.source.settings.decimal_mark or not (len(grouped) and grouped.all()):
        return None
    message = (
        f"in {quoted(column.header)}, the mark in {column.example(marked)} is read as a decimal "
        "one, but always has three digits after it. If it sets off thousands, those amounts are "
        "1,000 times too small: save them without it. "
        + column.source.fix('decimal_mark = "."', lead="To confirm the decimals")
    )
    return column.source.warning("decimal_mark_inferred", message, "critical")


def _from_neighbours(others: Iterable[Column]) -> tuple[str, str] | None:
    found: dict[str, str] = {}
    for other in others:
        parts = _take_apart(other)
        if (parts["."] | parts[","]).sum() >= 0.9 * parts["text"].count():
            found |= {mark: other.header for mark, cells in _proofs(parts).items() if cells.any()}
    if len(found) != 1:
        return None
    mark, header = found.popitem()
    return mark, f"as in the column {quoted(header)}"


def _from_habit(parts: pl.DataFrame, delimiter: str | None) -> tuple[str, str] | None:
    either = parts.filter("either")["body"]
    marks = either.str.extract("([.,])").unique().to_list()
    whole = parts.filter(~pl.col("stored"), pl.col("body").str.contains("^[1-9][0-9]*$"))["body"]
    if len(marks) > 1:
        return None
    # No format writes 950 without decimals beside 1.250 with a needless zero.
    lengths = whole.str.len_chars()
    grouped = (lengths > 1).any() and (lengths <= 3).all() and either.str.ends_with("0").any()
    if marks == ["."] and delimiter == ",":
        return None if grouped else (".", "since commas separate the columns")
    if grouped:
        return "," if marks == ["."] else ".", "since the amounts under a thousand are whole"
    return None


def _half_converted(column: Column, parts: pl.DataFrame, mark: str) -> ResultWarning | None:
    """Opening German text, an English Excel leaves 1.234,50 alone and makes 1.234 a fraction."""
    fractions = parts["stored"] & parts["body"].str.contains(".", literal=True)
    small = parts["body"].filter(fractions).str.contains(r"^[1-9][0-9]{0,2}\.[0-9]{1,3}$")
    typed = _proofs(parts)[mark] & parts["body"].str.contains("[.,].*[.,]")
    if not (len(small) and small.all() and typed.any()):
        return None
    message = (
        f"{quoted(column.header)} mixes text ({column.example(typed)}) with numbers "
        f"({column.example(fractions)}). The spreadsheet may have taken a thousands mark in those "
        "numbers for a decimal one. Check them against the source."
    )
    return column.source.warning("numbers_half_converted", message)


def parse_numbers(
    column: Column,
    others: Iterable[Column] = (),
    delimiter: str | None = None,
    *,
    money: bool = False,
) -> Numbers:
    """Type a column. `others` are consulted only where its own cells fit both decimal marks.

    `money` admits the shorthand of accounts: `12.5m`, `40k` and `500 CR`.
    """
    parts = _take_apart(column, money)
    mark, basis, ambiguity = _decide(column, parts, others, delimiter)
    other_mark = "," if mark == "." else "."
    body, stored = pl.col("body"), pl.col("stored")
    typed = body.str.replace_many({other_mark: "", " ": "", "'": "", mark: ".", "٫": "."})
    digits = pl.when(stored).then(body).when(pl.col(mark)).then(typed)
    signed = pl.when(pl.col("negative") | pl.col("credit")).then("-" + digits).otherwise(digits)
    value = pl.col("digits").cast(pl.Float64, strict=False)
    exact = pl.col("digits").cast(MONEY, strict=False)
    parts = parts.with_columns(digits=signed, percent=pl.col("percent").fill_null(False))
    if parts["percent"].any():
        # Shifting the exponent is exact, where dividing 8.5 by 100 need not give 0.085.
        shifted = (pl.col("digits") + "e-2").cast(pl.Float64, strict=False).fill_null(value / 100)
        value = pl.when("percent").then(shifted).otherwise(value)
        exact = pl.when("percent").then(exact / 100).otherwise(exact)
    if parts["multiple"].count():
        multiple = pl.col("multiple").fill_null(1)
        # What would overflow the exact type is refused later, as too large.
        exact = pl.when(value.abs() * multiple < 1e25).then(exact) * multiple
        value = value * multiple
    parts = parts.with_columns(value=pl.when(value.is_finite()).then(value), exact=exact)
    cause = (
        pl.when(pl.col("text").is_null() | pl.col("value").is_not_null())
        .then(None)
        .when(pl.col(other_mark) & ~pl.col(mark))
        .then(pl.lit(f"does not fit the column's {_MARK_NAMES[mark]}"))
        .otherwise(pl.lit("is not a number"))
    )
    if basis:
        understood = f"{_MARK_NAMES[mark]}, {basis}"
    else:
        understood = "stored as numbers" if parts["stored"].any() else "whole numbers"
        if parts["body"].str.contains("٫", literal=True).any():
            understood = "Persian decimal mark"
    warnings = ambiguity, _half_converted(column, parts, mark), _persian_thousands(column, parts)
    return Numbers(
        header=column.header,
        values=parts["value"].alias(column.header),
        problems=column.problems(parts.select(cause).to_series()),
        understood=understood,
        warnings=tuple(filter(None, warnings)),
        exact=parts["exact"].alias(column.header),
        decimal_mark=mark,
        signs=parts.select(pl.when("sound").then("sign")).to_series(),
        percent=parts["percent"],
        multiples=parts["multiple"],
        credits=parts["credit"],
    )


def currencies_of(signs: pl.Series) -> pl.Series:
    """The ISO code of each of a column's currency signs."""
    return mapped(signs, {x: known_currency(x) for x in signs.drop_nulls().unique()}, pl.String)
