"""Text as people type it, reduced to one spelling."""

import re
import unicodedata

import polars as pl

_DIGITS = {digit: str(i % 10) for i, digit in enumerate("۰۱۲۳۴۵۶۷۸۹٠١٢٣٤٥٦٧٨٩０１２３４５６７８９")}
# Arabic keyboards and Windows-1256 give other code points for the same Persian letters.
_WIDE_MARKS = dict(zip("．，－／：（）％", ".,-/:()%", strict=True))
_LETTERS = dict(zip("يىئكةۀأإآٱؤё", "یییکههااااوе", strict=True))
_FOLD = str.maketrans(_DIGITS | _LETTERS)
# Direction marks, zero-width spaces, the soft hyphen and the byte-order mark.
INVISIBLE = "\u200b\u200e\u200f\u202a-\u202e\u2060\u2066-\u2069\u061c\u00ad\ufeff"
# Also the joiners, the Arabic stretching stroke and vowel signs.
_SILENT = re.compile(f"[{INVISIBLE}\u200c\u200d\u0640\u064b-\u0655]")
_NOT_WORD = re.compile(r"[\W_]+")

_BLANKS = r"- -- – — n/a n.a. na nan nat null none nil \n н/д".split()  # noqa: SIM905

_TRUTH = {
    word: truth
    for truth, spellings in (
        (True, "y yes t true 1 x ✓ ✔ j ja wahr oui vrai si sí verdadero да истина بله"),
        (False, "n no f false 0 nein falsch non faux falso нет ложь خیر"),
    )
    for word in spellings.split()
}


def fold(text: str) -> str:
    """Lower case, with one form of each letter and digit."""
    return _SILENT.sub("", unicodedata.normalize("NFKC", text).casefold().translate(_FOLD))


def words(text: str) -> list[str]:
    return _NOT_WORD.sub(" ", fold(text).replace("&", " and ")).split()


def name_key(text: str) -> str:
    """The letters and digits alone: `Gross Loss`, `gross_loss` and `GrossLoss` are one."""
    return "".join(words(text))


def truth_value(text: str) -> bool | None:
    """What a cell such as `Y`, `true` or `0` says; None where it is neither yes nor no."""
    return _TRUTH.get(fold(text).removesuffix(".0"))


def quoted(text: object, most: int = 60) -> str:
    """A user's text for a message: in quotes, on one line, and cut short where it is long."""
    line = " ".join(str(text).split())
    return f"'{line}'" if len(line) <= most else f"'{line[:most]}...'"


def trimmed(cells: pl.Expr) -> pl.Expr:
    """Cells without padding, invisible marks or Excel's ="007" wrapper; null where blank."""
    text = cells.str.replace_all(f"[{INVISIBLE}]", "").str.strip_chars()
    return text.str.replace(r'^="(.*)"$', "${1}").replace("", None)


def unguarded(cells: pl.Series) -> pl.Series:
    """Without the apostrophe by which an export keeps text from being taken for a formula."""
    return cells.str.replace(r"^'(\s*[=+\-@])", "${1}")


def ascii_digits(cells: pl.Series) -> pl.Series:
    return cells.str.replace_many(_DIGITS | _WIDE_MARKS)


def without_placeholders(cells: pl.Series) -> pl.Series:
    """Null where a cell only says that it is blank, as `n/a` or a dash does."""
    return cells.set(cells.str.to_lowercase().is_in(_BLANKS).fill_null(False), None)
