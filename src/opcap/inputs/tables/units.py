"""The currency and scale that a header, a title or a unit cell states."""

import re
from typing import NamedTuple

from opcap.core.text import fold
from opcap.inputs.currencies import known_currency

MULTIPLES = {
    **{"units": 1, "thousands": 10**3, "lakhs": 10**5},
    **{"millions": 10**6, "crores": 10**7, "billions": 10**9},
}
_WORDS = {
    "thousands": "thousand thousands thou ths tsd tausend miles milliers тыс тысяч тысячах هزار",
    "lakhs": "lakh lakhs lac lacs",
    "millions": "million millions mn mln mio millionen millones млн миллионов миллионах میلیون",
    "crores": "crore crores",
    "billions": "billion billions bn mrd mld milliarden milliards млрд миллиардах میلیارد",
}
_BY_WORD = {fold(word): scale for scale, names in _WORDS.items() for word in names.split()}
# These mean a scale only beside a currency, in brackets or alone.
_BY_LETTER = {"k": "thousands", "m": "millions", "mm": "millions", "b": "billions"}
_BY_LETTER |= {"md": "billions", "mds": "billions"}
_WHOLE = {"1", "one", "ones", "unit", "units", "whole", "actual", "actuals", "absolute"}
_LINKS = {"in", "en", "of", "de", "d", "в", "به", "x", "×", "(", "[", "unit", "units", "scale"}
_COUNTS = {"a", "one", "two", "five", "ten", "twenty", "fifty", "hundred", "half"}
_TOKEN = re.compile(r"\d(?:[\d.,'’]*\d)?(?:['’]?s\b)?|[^\W\d_]+|[$€£¥₽₸₹(\[×]")


class Unit(NamedTuple):
    currency: str | None = None
    scale: str | None = None  # a key of MULTIPLES


def stated_unit(text: str, *, prose: bool = False) -> Unit:
    """`Loss, k€ (net)` and `amounts in thousands of EUR` give ("EUR", "thousands").

    A number before the word makes it an amount, as in `losses over EUR 10 thousand`. `prose`, such
    as a title, must moreover say "in" or name a currency beside the scale.
    """
    return _read(text, prose)[0]


def without_unit(text: str) -> str:
    """The words of a header that say what the column is."""
    return _read(text, prose=False)[1]


def cell_unit(text: str) -> Unit | None:
    """What a cell of a column of units says, such as `k`, `1000` or `EUR m`, if it is all unit."""
    key = fold(text).strip().removesuffix(".0")
    if key in _WHOLE:
        return Unit(scale="units")
    unit, rest = _read(f"in {key}", prose=False)
    return unit if any(unit) and not rest else None


def _read(text: str, prose: bool) -> tuple[Unit, str]:
    tokens = ["", *_TOKEN.findall(fold(text[:300])), "", ""]
    # TRY, PEN and MAD are words too, so in prose a code must be in capitals.
    codes = [
        None
        if prose and re.fullmatch("[a-z]{3}", x) and x.upper() not in text
        else known_currency(x)
        for x in tokens
    ]
    places = range(1, len(tokens) - 2)
    scales = {i: scale for i in places if (scale := _scale_at(i, tokens, codes, prose))}
    currency, rest = None, []
    for i in places:
        token, joined = tokens[i], _joined(tokens[i]) if i in scales else None
        code = joined.currency if joined else codes[i]
        beside = scales.keys() & {i - 1, i, i + 1} or tokens[i - 1] in {*_LINKS, "currency"}
        if (
            code
            and (beside or not prose)
            and not (prose and _is_count(tokens[i + 1], i + 1 in scales))
        ):
            currency = currency or code
        if not (i in scales or code or token in _LINKS - {"de", "d", "of", "unit", "units"}):
            rest.append(token)
    while scales and rest and rest[-1] in _LINKS:
        rest.pop()
    return Unit(currency, next(iter(scales.values()), None)), " ".join(rest)


def _is_count(token: str, is_scale: bool = False) -> bool:
    number = token[:1].isdigit() and not re.fullmatch(r"(?:19|20|13|14)\d\d", token)
    return token in _COUNTS or (number and not is_scale)


def _scale_at(i: int, tokens: list[str], codes: list[str | None], prose: bool) -> str | None:
    before, token, after = tokens[i - 1 : i + 2]
    by_currency = bool(codes[i - 1] or codes[i + 1] or (after in _LINKS and codes[i + 2]))
    anchored = by_currency or before in _LINKS
    if _is_count(before) and not (before[:1].isdigit() and tokens[i - 2] == "fy"):
        return None
    if joined := _joined(token):
        return joined.scale
    if token == "miles":  # Spanish for thousands
        return "thousands" if by_currency or before in ("en", "(") else None
    if token in _BY_WORD:
        closes = not after and token.endswith("s")  # 'Losses, thousands'
        return _BY_WORD[token] if anchored or closes or not prose else None
    if token in _BY_LETTER:
        return _BY_LETTER[token] if by_currency or (anchored and not prose) else None
    # 'EUR 20 000' is an amount, and its 000 has a number before it.
    return _by_zeros(token, before in _LINKS - {"of", "de", "d"})


def _joined(token: str) -> Unit | None:
    """kEUR, MSEK, the German TEUR, and EURm."""
    if len(token) == 4 and token.isascii() and token not in ("tsar", "tron", "kron"):
        if token[0] in "ktm" and (code := known_currency(token[1:])):
            return Unit(code, "millions" if token[0] == "m" else "thousands")
        if token[3] in "km" and (code := known_currency(token[:3])):
            return Unit(code, _BY_LETTER[token[3]])
    return None


def _by_zeros(token: str, introduced: bool) -> str | None:
    """'000 and 000s anywhere; 1,000 only as in `x 1,000`, since `over 1,000` is an amount."""
    digits = re.sub(r"[.,'’s]", "", token)
    zeros = digits.removeprefix("1") if introduced else digits
    return {"000": "thousands", "000000": "millions", "000000000": "billions"}.get(zeros)
