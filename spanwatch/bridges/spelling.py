"""Choices and numbers as people type them, where there is no doubt of what they mean."""

import re
import unicodedata
from collections.abc import Collection

# The decimal mark of such a number could also part thousands.
EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")

_GAPS = re.compile(r"[\s_\-‐‑–—\u200b]+")
_SIGNS = str.maketrans("−–‑’", "---'", "\u200b")
_LEADING = re.compile(r"([-+]?\d(?:\d|[.,']\d| \d{3}(?!\d))*+(?:[eE][-+]?\d+)?)(.*)")
_GROUPED = re.compile(r"([-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")


def choice(word: str, known: Collection[str]) -> str:
    """The one known word that differs only in letter case, spaces and dashes, or else `word`."""
    if word in known:
        return word
    loose = _loosely(word)
    alike = [each for each in known if _loosely(each) == loose]
    return alike[0] if len(alike) == 1 else word


def split_number(text: str) -> tuple[str, str]:
    """The number that a text begins with, as it is written, and the rest."""
    text = " ".join(text.translate(_SIGNS).split())
    return (found[1], found[2]) if (found := _LEADING.match(text)) else ("", text)


def plain_number(number: str) -> str:
    """With a decimal point and no separators. One that could be read either way stays as it is."""
    if EITHER_WAY.fullmatch(number):
        return number
    if grouped := _GROUPED.fullmatch(number):
        return grouped[1].replace(grouped[2], "") + (f".{grouped[3]}" if grouped[3] else "")
    return number if "." in number or number.count(",") > 1 else number.replace(",", ".")


def plain_quantity(text: str) -> str:
    number, rest = split_number(text)
    return plain_number(number) + rest if number else text.strip()


def has_decimal_comma(number: str) -> bool:
    """Whether it surely has."""
    return number.rfind(",") > number.rfind(".") and "." in plain_number(number)


def _loosely(word: str) -> str:
    """S1-1 is not S11."""
    spaced = _GAPS.sub(" ", unicodedata.normalize("NFKC", word))
    return re.sub(r"(?<!\d) | (?!\d)", "", spaced).casefold()
