"""How figures and names are written for people."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import StrEnum, auto
from typing import TYPE_CHECKING, Any

from markupsafe import Markup, escape

from opcap.core.wording import MISSING, amount, signed

if TYPE_CHECKING:
    from opcap.settings.capital import DependenceName

DEPENDENCES: dict["DependenceName", str] = {
    "zero": "Independent cells",
    "gaussian": "Gaussian copula",
    "student_t": "Student t copula",
    "full": "Full dependence",
}
MEASURES = {"var": "VaR", "cvar": "CVaR"}
_SCALES = ((1e12, "trillion", "tn"), (1e9, "billion", "bn"), (1e6, "million", "m"))

_FROM = {1e6: 1e6, 1e9: 1e10, 1e12: 1e13}  # the amount from which each scale is used in words
_LONG_AMOUNT = re.compile(r"(?<![\w,.])\d{1,3}(?:,\d{3}){2,}(?![\w]|[.,]\d)")
_LETTER = "\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc"
_RIGHT_TO_LEFT = re.compile(f"[{_LETTER}](?:[{_LETTER}\u200c\u200d0-9 /&_-]*[{_LETTER}])?")
# Control codes, and the overrides with which a label could reverse the figures that follow it.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_PLAIN = re.compile(r"[-0-9A-Za-z .,:;%()/+−]*")  # needs neither escaping nor isolating


class Kind(StrEnum):
    """What a value is, which decides its form in each output."""

    TEXT = auto()
    REASON = auto()  # a sentence, in small type
    CODE = auto()  # a hash, an id or a setting
    DATE = auto()
    AMOUNT = auto()  # in the table's common scale
    CHANGE = auto()  # the same, with its sign
    SHORT = auto()  # an amount with a suffix of its own, where sizes differ widely
    EXACT = auto()  # an amount to the cent, for reconciling
    COUNT = auto()
    WHOLE = auto()  # a year or a line number, without separators
    SHARE = auto()
    RATE = auto()  # a share to two decimals
    NUMBER = auto()
    FIXED = auto()  # a number to two decimals
    TENTHS = auto()
    P_VALUE = auto()
    BAR = auto()


TEXTS = (Kind.TEXT, Kind.REASON, Kind.CODE)
AMOUNTS = (Kind.AMOUNT, Kind.CHANGE, Kind.SHORT, Kind.EXACT)


@dataclass(frozen=True)
class Money:
    """The unit of a branch's amounts. Those that are already in thousands are not scaled again."""

    currency: str | None = None
    unit: float = 1.0

    def name(self, scale: float = 1.0) -> str:
        """'EUR million', or nothing where nothing is known."""
        size = self.unit * scale
        words = {1.0: "", 1e3: "thousand"} | {each: word for each, word, _ in _SCALES}
        return " ".join(filter(None, [self.currency, words.get(size, f"× {size:,.12g}")]))

    def scale_for(self, values: Iterable[float]) -> tuple[float, int]:
        """The divisor and decimals for a table. They suit its middle amount, not an outlier."""
        sizes = sorted(abs(value) for value in values if value) or [1000.0]
        typical, scale = sizes[len(sizes) // 2], 1.0
        if self.unit == 1 and typical >= 1e5 and sizes[-1] >= 2e6:
            scale = 1e6 if typical < 1e11 else 1e9 if typical < 1e14 else 1e12
        digits = math.floor(math.log10(typical / scale)) + 1
        return scale, min(max(4 - digits, 0), 12) if scale == 1 else min(max(4 - digits, 1), 2)

    def words(self, value: float | None, digits: int = 4, named: bool = True) -> str:
        """'EUR 412.3 million', or without its currency."""
        if value is None:
            return MISSING
        figure, suffix = self._split(value, digits)
        return " ".join(filter(None, [self.currency if named else None, figure, suffix]))

    def between(self, low: float, high: float) -> str:
        """'EUR 310 to 940 million'."""
        (first, lower), (last, upper) = self._split(low, 3), self._split(high, 3)
        if (lower, upper) == ("million", "billion") and low >= 1e9:
            first, lower = number(low / 1e9, 3), upper
        words = [self.currency, first, lower * (lower != upper), "to", last, upper]
        return " ".join(filter(None, words))

    def _split(self, value: float, digits: int) -> tuple[str, str]:
        rounded = abs(float(f"{value:.{digits}g}"))
        scales = _SCALES if self.unit == 1 and rounded < 1e18 else ()
        # "1,780 million" is read at a glance beside "935 million", and "1.780 billion" is not.
        scale = next((each for each, _, _ in scales if rounded >= _FROM[each]), 1.0)
        shown = math.copysign(rounded, value) if scale > 1 else value
        return number(shown / scale, digits), Money(unit=self.unit).name(scale)

    def abridged(self, message: str) -> str:
        """A message with its long amounts rounded, for the first screen."""
        return _LONG_AMOUNT.sub(
            lambda found: self.words(float(found[0].replace(",", "")), 3, named=False), message
        )

    def axis(self, title: str) -> str:
        return f"{title}, {self.name()}" if self.name() else title


NO_UNIT = Money()


def short(value: float, digits: int = 3) -> str:
    """'41.2m', '950k', '0.25'."""
    value = float(f"{value:.{digits}g}")
    if value and not 1e-4 <= abs(value) < 1e15:
        return _minus(f"{value:.{digits}g}".replace("e+", "e").replace("e-0", "e-"))
    for scale, _, suffix in (*_SCALES, (1e3, "", "k")):
        if abs(value) >= scale:
            return _minus(f"{value / scale:.10g}{suffix}")
    return _minus(f"{value + 0.0:.10g}")


def level(share: float) -> str:
    """A confidence level, with the digits that it was given."""
    return _minus(f"{100 * share + 0.0:.8g}%")


def p_value(value: float | None) -> str:
    return MISSING if value is None else "<0.001" if value < 0.001 else f"{value:.3f}"


def fixed(value: float, decimals: int) -> str:
    """A figure that rounds away is not shown as zero."""
    least = 10.0**-decimals
    if 0 < abs(value) < least / 2:
        return f"<{least:.{decimals}f}" if value > 0 else f"−{0:.{decimals}f}"
    return _minus(f"{value + 0.0:,.{decimals}f}" if abs(value) < 1e12 else f"{value:.3g}")


def number(value: float, digits: int = 4) -> str:
    return _minus(amount(value, digits) if abs(value) < 1e12 else f"{value:.{digits}g}")


WRITERS: dict[Kind, Callable[[float], str]] = {
    Kind.AMOUNT: lambda value: _minus(amount(value)),
    Kind.CHANGE: lambda value: _minus(signed(value)),
    Kind.SHORT: short,
    Kind.EXACT: lambda value: _minus(f"{value + 0.0:,.2f}"),
    Kind.COUNT: lambda value: f"{value:,.0f}" if value == round(value) else f"{value:,.1f}",
    Kind.WHOLE: lambda value: f"{value:.0f}",
    Kind.SHARE: lambda value: fixed(100 * value, 1) + "%",
    Kind.RATE: lambda value: fixed(100 * value, 2) + "%",
    Kind.NUMBER: number,
    Kind.FIXED: lambda value: fixed(value, 2),
    Kind.TENTHS: lambda value: fixed(value, 1),
    Kind.P_VALUE: p_value,
}


def written(value: Any, kind: Kind) -> str:
    """An amount is written in full. Only the page gives a table's amounts a common scale."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, datetime):
        return f"{value.astimezone(UTC):%Y-%m-%d %H:%M} UTC"
    return WRITERS.get(kind, str)(value)


def family_name(family: str) -> str:
    names = {"gpd": "GPD", "poisson": "Poisson", "weibull": "Weibull"}
    joint = " + " if family.endswith("_gpd") else " "
    return joint.join(names.get(word, word) for word in family.split("_"))


def sentence(words: str) -> str:
    """With a first capital, and the other letters as they are."""
    return words[:1].upper() + words[1:]


def printable(text: str) -> str:
    return str(text) if text.isprintable() else _UNPRINTABLE.sub("\ufffd", text)


def as_html(text: object, isolate: tuple[str, str] = ("<bdi>", "</bdi>")) -> Markup:
    """Escaped, with each right-to-left run kept from reordering the words and figures around it."""
    return Markup(html_text(str(text), isolate))


def html_text(text: str, isolate: tuple[str, str] = ("<bdi>", "</bdi>")) -> str:
    """`as_html` as a plain string, which is far quicker to make for a table's many figures."""
    if _PLAIN.fullmatch(text):
        return text
    words, parts, end = printable(text), [], 0
    for run in _RIGHT_TO_LEFT.finditer(words):
        parts += [escape(words[end : run.start()]), isolate[0], escape(run[0]), isolate[1]]
        end = run.end()
    return "".join([*parts, escape(words[end:])])


def as_svg(text: str) -> Markup:
    """SVG has no <bdi>, so Unicode's own isolates stand in."""
    return as_html(text, ("\u2068", "\u2069"))


def _minus(figure: str) -> str:
    return "−" + figure[1:] if figure.startswith("-") else figure
