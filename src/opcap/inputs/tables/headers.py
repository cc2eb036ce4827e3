"""Column names, matched whatever their case, spacing or unit of money."""

import re
from collections.abc import Iterable

from opcap.core.text import fold, name_key, words
from opcap.inputs.currencies import known_currency

_SCALES = {
    "thousands": "thousand thousands 000 000s k tsd тыс тысяч тысячах هزار",
    "millions": "million millions m mn mm mio mln млн миллионах میلیون",
    "billions": "billion billions bn mrd млрд میلیارد",
}
_SCALE_OF = {fold(word): scale for scale, names in _SCALES.items() for word in names.split()}
_LINKS = {"in", "of", "в", "به"}
_SIGN = re.compile(r"[$€£¥₽₸₹]")
_DATE_PATTERN = re.compile(r"\s*[(\[][dmyдмг./ -]{6,}[)\]]$", re.IGNORECASE)


def split_unit(header: str) -> tuple[str, str | None, str | None]:
    """A header's key without its unit of money, then that unit's currency and scale.

    `Gross loss (EUR '000)` is ("grossloss", "EUR", "thousands"). `Net Loss (Barrels)` keeps its
    barrels, so that it never passes for an amount of money.
    """
    parts = words(_DATE_PATTERN.sub("", header))
    sign = _SIGN.search(header)
    currency, scale = known_currency(sign[0]) if sign else None, None
    while len(parts) > 1:
        last = parts[-1]
        if last in _SCALE_OF:
            scale = _SCALE_OF[last]
        elif code := known_currency(last):
            currency = code
        elif last[0] in "km" and (code := known_currency(last[1:])):
            currency, scale = code, _SCALE_OF[last[0]]
        elif not (last in _LINKS and (currency or scale)):
            break
        parts.pop()
    return "".join(parts), currency, scale


def keys_of(header: str) -> set[str]:
    """The keys under which a header matches a usual name."""
    keys = {name_key(header), split_unit(header)[0]}
    # A header in two languages, such as `Дата / Date`.
    halves = [half for half in re.split(r"[/|\n()]", header) if half.strip()]
    if len(halves) == 2 and halves[0].isascii() != halves[1].isascii():
        keys |= {split_unit(half)[0] for half in halves}
    return keys - {""}


def matching(headers: Iterable[str], names: Iterable[str]) -> list[str]:
    """The headers that are one of these names."""
    wanted = {name_key(name) for name in names}
    return [header for header in headers if keys_of(header) & wanted]
