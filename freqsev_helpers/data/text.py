"""Comparing names and levels as a person would: whatever the case, the spacing or the keyboard."""

import datetime
import re
import unicodedata
from decimal import Decimal

import numpy as np

# Arabic and Persian digits and separators, and the signs that word processors substitute.
PLAIN_DIGITS = str.maketrans("٠١٢٣٤٥٦٧٨٩۰۱۲۳۴۵۶۷۸۹٫٬،−–’٪", "01234567890123456789.,,--'%")
# Persian keyboards type yeh and kaf as other characters than Arabic ones; a tatweel only stretches a word.
_ONE_KEYBOARD = str.maketrans("یک", "يك", "ـ\u200c")
_INVISIBLE = re.compile(
    "[\x00-\x08\x0e-\x1b\x7f\u00ad\u061c\u200b\u200e\u200f\u202a-\u202e\u2060-\u2069\ufeff]"
)
NO_VALUE = {
    "na",
    "n/a",
    "n.a.",
    "nan",
    "null",
    "none",
    "nat",
    "#n/a",
    "<na>",
    "\\n",
    ".",
    "-",
    "--",
    "—",
    "?",
}


def as_text(value: object) -> str:
    """A cell as tidy text. The number 1.0 is "1", and a date is in ISO form."""
    if isinstance(value, float | np.floating | Decimal):
        return str(int(value)) if abs(float(value)) < 1e18 and value == int(value) else str(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", str(value))).split())


def plain(text: str) -> str:
    """Text with Western digits and signs."""
    return text if text.isascii() else unicodedata.normalize("NFKC", as_text(text)).translate(PLAIN_DIGITS)


def level_text(value: object) -> str:
    """A cell as a level's name: "3.0" is the level "3"."""
    return re.sub(r"^(-?\d+)[.,]00?$", r"\1", as_text(value))


def level_key(level: str) -> str:
    """A level in the form in which spellings are compared: lower case, Western digits, a decimal point."""
    return re.sub(r"^(-?\d+),(\d\d?)$", r"\1.\2", plain(level)).casefold().translate(_ONE_KEYBOARD)


def header_key(name: str) -> str:
    """A header in the form in which spellings are compared: as a level, without accents, spaces or _."""
    return re.sub("[ _]", "", without_accents(level_key(as_text(name))))


def without_accents(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


def means_no_value(text: str) -> bool:
    """Whether text in a column of numbers or dates is one of the usual ways to write a blank."""
    return not text or text.casefold() in NO_VALUE


def natural_order(level: str) -> list[tuple[str, int]]:
    """A sort key that puts B2 before B10."""
    return [(word, int(digits or -1)) for word, digits in re.findall(r"(\D*)(\d{0,18})", level.casefold())]
