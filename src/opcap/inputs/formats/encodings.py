"""Bytes to text: by the byte-order mark, else as UTF-8, else by the code page that gives words."""

import codecs
import re
import unicodedata
from dataclasses import dataclass

from opcap.core.results import ResultWarning
from opcap.core.text import quoted
from opcap.inputs.source import Source

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Each code page, with the letters beyond ASCII that its languages use most.
_COMMON_LETTERS = {
    "windows-1252": "éèêàâçôîùûäöüßñáíóúãõåøæëï",
    "windows-1251": "оеаинтсрвлкмдпуяыьбгзч",
    "windows-1256": "ايردنهومتبسلکكشزفگخعق",
}
_USUAL_SIGNS = "\u00a0€£¥§°№«»–—‘’“”„…•·®©™±×²³½،؛؟\u200c\u200e\u200f"
_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]{0,40}")
_HIGH_BYTE = re.compile(rb"[\x80-\xff]")
_SAMPLE_BYTES = 300_000


@dataclass(frozen=True)
class Decoded:
    text: str
    encoding: str
    warnings: tuple[ResultWarning, ...] = ()


def decode(raw: bytes, source: Source) -> Decoded:
    """The file's text. A byte-order mark is certain, so it outranks the setting."""
    for mark, name in _MARKS:
        if raw.startswith(mark):
            return Decoded(_strictly(raw, name, source), f"{name.upper()} with a byte-order mark")
    if given := source.settings.encoding:
        return Decoded(_strictly(raw, given, source), f"{given}, as set")
    head = raw[:4000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 20, 4 * min(even, odd)):
        name = "utf-16-le" if odd > even else "utf-16-be"
        return Decoded(_strictly(raw, name, source), name.upper())
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", head)) > len(head) / 50:
        raise source.error(
            "it is not text, a workbook or Parquet. Save the table as CSV, xlsx, xls, ods or "
            "Parquet."
        )
    try:
        return Decoded(raw.decode("utf-8"), "UTF-8")
    except UnicodeDecodeError:
        return _by_code_page(raw, source)


def _strictly(raw: bytes, encoding: str, source: Source) -> str:
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise source.error(
            f"line {line} is not valid {encoding}: the file is damaged, mixes encodings or has "
            f"another one. Save it again as UTF-8. {source.fix('encoding', lead='Or')}"
        ) from None


def _by_code_page(raw: bytes, source: Source) -> Decoded:
    first = next(_HIGH_BYTE.finditer(raw)).start()
    sample = raw[max(0, first - 20) : first + _SAMPLE_BYTES]
    found = list(dict.fromkeys(_WORD.findall(sample)))[:2000]
    if sum(_is_utf8(word) for word in found) >= len(found) / 2:
        _strictly(raw, "utf-8", source)
    scores = {name: _plausibility(found, name) for name in _COMMON_LETTERS}
    best, second = sorted(scores, key=lambda name: -scores[name])[:2]
    longest = max(found, key=len)
    example = quoted(longest.decode(best, "replace"))
    if scores[best] < 0.5:
        from charset_normalizer import from_bytes

        guess = from_bytes(sample).best()
        raise source.ambiguous(
            "the text is not UTF-8, and makes no words in Windows-1252, -1251 or -1256 "
            f"({example}).",
            f'encoding = "{guess.encoding if guess else best}"',
            lead="As a guess",
        )
    alike = all(word.decode(best, "replace") == word.decode(second, "replace") for word in found)
    doubtful = scores[best] - scores[second] < 0.1 and not alike
    warning = source.open_choice(
        "encoding_inferred",
        f"the file does not state its encoding. It is read as {best}, which gives {example}.",
        *(f'encoding = "{name}"' for name in (best, second)),
        level="warning" if doubtful else "note",
    )
    return Decoded(_strictly(raw, best, source), f"{best}, inferred from the text", (warning,))


def _is_utf8(word: bytes) -> bool:
    # The last letter may be cut in two by the sample's limit on a word's length.
    return "\ufffd" not in word.decode("utf-8", "replace")[: -1 if len(word) > 40 else None]


def _plausibility(found: list[bytes], encoding: str) -> float:
    """From 0 to 1: how far the bytes beyond ASCII make words of the code page's own script."""
    score, total = 0.0, 0
    for raw in found:
        text = raw.decode(encoding, "replace")
        total += sum(not sign.isascii() for sign in text)
        score += sum(sign in _USUAL_SIGNS for sign in text)
        for word in re.findall(r"[^\W\d_]+", text):
            if _is_word(word, encoding):
                beyond = [letter for letter in word.lower() if not letter.isascii()]
                score += sum(1 if x in _COMMON_LETTERS[encoding] else 0.6 for x in beyond)
    return score / total


def _is_word(word: str, encoding: str) -> bool:
    scripts = {unicodedata.name(letter, "?").split()[0] for letter in word}
    if encoding == "windows-1256":
        return scripts == {"ARABIC"}
    if encoding == "windows-1251":
        return scripts == {"CYRILLIC"} and (word.isupper() or word[1:] == word[1:].lower())
    return len(word) == 1 or sum(not letter.isascii() for letter in word) <= 0.7 * len(word)
