"""Currencies by code, sign or name."""

from opcap.core.text import fold

_CODES = """
AED AFN AMD ARS AUD AZN BDT BGN BHD BRL BYN CAD CHF CLP CNY COP CZK DKK DZD EGP EUR GBP GEL GHS HKD
HRK HUF IDR ILS INR IQD IRR IRT ISK JOD JPY KES KGS KRW KWD KZT LBP LKR MAD MDL MNT MXN MYR NGN NOK
NZD OMR PEN PHP PKR PLN QAR RON RSD RUB SAR SEK SGD SYP THB TJS TMT TND TRY TWD UAH USD UZS VND ZAR
"""
_NAMES = {
    "USD": "$|us$|us dollar|us dollars|dollar|dollars|долл|доллар|доллар сша|دلار|دلار آمریکا",
    "EUR": "€|euro|euros|евро|یورو",
    "GBP": "£|pound sterling|sterling|پوند",
    "JPY": "¥|yen",
    "RUB": "₽|rur|р|руб|рубль|рубли|рублей|rouble|ruble",
    "KZT": "₸|тг|тенге|теңге|tenge",
    "IRR": "ریال|rial|rials|rls",
    "IRT": "تومان|toman|tomans",  # ten rials, so never to be mixed with them
    "AED": "درهم",
    "CHF": "fr|sfr",
    "INR": "₹",
    "TRY": "₺",
    "UAH": "₴|грн",
    "PLN": "zł",
    "CAD": "c$|ca$",
    "AUD": "a$|au$",
    "BRL": "r$",
    "HKD": "hk$",
    "kr": "kr",
}
_BY_NAME = {code.lower(): code for code in _CODES.split()} | {
    fold(name): code for code, names in _NAMES.items() for name in names.split("|")
}
# Signs that several currencies share. A currency column or the settings say which is meant.
SHARED_SIGNS = {
    "$": ("USD", "CAD", "AUD", "NZD", "SGD", "HKD", "TWD", "MXN", "ARS", "CLP", "COP"),
    "¥": ("JPY", "CNY"),
    "£": ("GBP", "EGP", "SYP", "LBP"),
    "kr": ("DKK", "NOK", "SEK", "ISK"),
    "kr.": ("DKK", "NOK", "SEK", "ISK"),
    "ریال": ("IRR", "SAR", "QAR", "OMR"),
}


def known_currency(text: str) -> str | None:
    """The ISO code that a code, sign or name stands for."""
    return _BY_NAME.get(" ".join(fold(text).split()).rstrip("."))


def currency_code(text: str) -> str:
    """The ISO code, or the text in capitals where it is none that we know."""
    return known_currency(text) or " ".join(fold(text).split()).upper()
