"""Numbers as they are written: decimal commas, thousands separators, currency signs, brackets."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from .. import as_text, means_no_value, plain

_CURRENCY = re.compile(
    r"[A-Z]{0,2}[$€£¥₹₺₽₩₦₪]|(?<![a-z])(?:EUR|USD|GBP|CHF|CAD|AUD|NZD|JPY|CNY|INR|SEK|NOK|DKK|PLN|CZK|HUF|TRY"
    r"|ZAR|BRL|MXN|ARS|CLP|COP|MAD|DZD|TND|EGP|SAR|AED|IRR|XOF|XAF|FCFA|DHS?|SR|Rs|kr|zł|Kč|euros?)(?![a-z])\.?"
    r"|ر[يی]ال|درهم|تومان|ر\.س\.?|د\.م\.?",
    re.IGNORECASE,
)
_WHOLE = re.compile(r"(?<=\d)([.,]) ?(?:--?|—|=)(?=\)?$)")  # the dash of 1.250,- stands for no cents
_SIGNED = re.compile(r"\(\s*(?P<a>[^-+()]+?)\s*\)|-\s*(?P<b>.+)|(?P<c>.+?)\s*-")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    groups = rf"[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+|[1-9]\d?(?:[{thousands}]\d\d)+,\d{{3}}"
    return re.compile(rf"(?=[.,]?\d)({groups}|\d*)(?:[{decimal}](\d*))?([eE][-+]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


class Number(NamedTuple):
    """What a text is worth under each decimal mark that fits it, and its currency sign."""

    readings: dict[str, float]
    currency: str = ""


def read_number(text: str) -> Number:
    """Every reading of a text as a number: two for 1.234, one for 1.5, none for a word."""
    body = plain(text).removeprefix("'")
    sign = _CURRENCY.search(body)
    body = _CURRENCY.sub("", body, count=1).strip()
    if means_no_value(body):
        return Number(dict.fromkeys(_PATTERNS, float("nan")))
    body, scale = _WHOLE.sub(r"\g<1>00", body), 1.0
    if negative := _SIGNED.fullmatch(body):
        body, scale = negative["a"] or negative["b"] or negative["c"], -1.0
    if body.endswith("%"):
        body, scale = body[:-1].rstrip(), scale * 100
    readings = {}
    for mark, pattern in _PATTERNS.items():
        if parts := pattern.fullmatch(body.removeprefix("+")):
            whole = re.sub(r"\D", "", parts[1])
            readings[mark] = float(f"0{whole}.{parts[2] or 0}{parts[3] or ''}") / scale
    return Number(readings, sign[0].upper() if sign else "")


def currency_code(text: str) -> str | None:
    """The code of the currency that a text names beyond doubt. A dollar sign does not."""
    sign = _CURRENCY.search(text)
    code = {"€": "EUR", "£": "GBP"}.get(sign[0], sign[0].upper()) if sign else ""
    return code if re.fullmatch("[A-Z]{3}", code) else None


def marks_shown(texts: list[str]) -> set[str]:
    """The decimal marks that the texts prove, as 1,5 proves the comma and 1,500 proves neither."""
    numbers = (read_number(text).readings for text in texts if len(text) < 40)
    return {mark for readings in numbers if len(readings) == 1 for mark in readings}


def marks_for(doubtful: Iterable[object], sample: list[str], delimiter: str | None) -> set[str]:
    """The decimal marks for ``doubtful`` values such as 1.250, going by a ``sample`` of the whole file.

    The set is empty if nothing shows the mark, or if the values or the delimiter speak against it.
    """
    texts = [as_text(value) for value in doubtful if isinstance(value, str)]
    marks = marks_shown(sample)
    has_points = any("." in text for text in texts)
    if not marks and delimiter == ",":
        marks = {"."} if has_points or any(text.startswith(("$", "£")) for text in texts) else set()
    fractions = [text for text in texts if marks and min(marks) in text]
    # Whoever writes 1.250 for one and a quarter does not write a bare 800.
    is_padded = any(re.search(r"0\D*$", text) for text in fractions)
    has_bare = any(re.fullmatch(r"\D*[1-9]\d*\D*", text) for text in texts)
    against = (is_padded and has_bare) or (delimiter == ";" and has_points and "." in marks)
    return set() if against else marks
