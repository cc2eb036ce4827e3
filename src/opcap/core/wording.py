"""Numbers and names as they are written in messages, tables and pages."""

import difflib
import math
import re
from collections.abc import Iterable

MISSING = "n/a"
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def inert(text: str) -> str:
    """With its control characters spelt out, so that a terminal does not act on them."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def amount(value: float | None, digits: int = 4) -> str:
    """Grouped thousands, with decimals only as far as `digits` significant figures need."""
    if value is None:
        return MISSING
    if value == 0:
        return "0"
    if not 1e-6 <= abs(value) < 1e18:
        return f"{value:.{digits}g}"
    decimals = max(0, digits - 1 - math.floor(math.log10(abs(value))))
    return f"{value:,.{decimals}f}"


def percent(share: float | None, decimals: int = 1) -> str:
    return MISSING if share is None else f"{100 * share:,.{decimals}f}%"


def count(number: int, noun: str, plural: str | None = None) -> str:
    """'1 loss', '1,200 losses'."""
    if number == 1:
        return f"1 {noun}"
    return f"{number:,} {plural or noun + ('es' if noun.endswith('s') else 's')}"


def listing(names: Iterable[object], most: int = 8) -> str:
    """'a, b and c', cut short where there are many."""
    words = [str(name) for name in names]
    if len(words) > most:
        words = [*words[:most], f"{len(words) - most:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists them where none is near."""
    choices = list(known)
    nearest = difflib.get_close_matches(word, choices, n=1)
    if nearest:
        return f"Did you mean '{nearest[0]}'?"
    return f"The choices are {listing(choices, most=20)}."


def signed(value: float | None) -> str:
    """A change, with its sign."""
    return "+" * bool(value and value > 0) + amount(value)
