"""Dates as they are written: ISO, day-first, month-first, with month names, and Excel's day numbers."""

import datetime
import functools
import re
from typing import NamedTuple

from ..text import header_key, plain

ORDERS = ("day-first", "month-first")
YEARS = range(1850, 2201)
EXCEL_DAYS = range(2201, 109_575)  # from 1906 to 2199; a smaller number is a year, or no date at all
EXCEL_DAY_ZERO = datetime.date(1899, 12, 30)
_MONTHS = (
    "january janvier enero",
    "february fevrier febrero",
    "march mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juin junio",
    "july juillet julio",
    "august aout agosto",
    "september septembre septiembre",
    "october octobre octubre",
    "november novembre noviembre",
    "december decembre diciembre",
)
_TIME = re.compile(r"(?<=\d)(?:T|,? |:)\d{1,2}:\d\d.*$")
_FILLER = re.compile(r"(?<=\d)(?:st|nd|rd|th|er)\b|\bde\b|^[^\W\d]+day,?", re.IGNORECASE)


class Date(NamedTuple):
    """The day that a text means under each order that fits it, and the form it is written in."""

    readings: dict[str, datetime.date]
    form: str = "date"  # or "short year", "year", "Excel"


def read_date(text: str) -> Date:
    """Every reading of a text as a date: two for 01/02/2024, one for 13/02/2024, none for a word."""
    body = _FILLER.sub(" ", _TIME.sub("", plain(text)))
    if re.fullmatch(r"[0-9]{4,8}([.,][0-9]+)?", body):
        return _from_number(int(re.split("[.,]", body)[0]))
    parts = re.findall(r"[0-9]+|[^\W\d_]+", body)
    if len(parts) != 3:
        return Date({})
    numbers = [part for part in parts if part.isascii() and part.isdigit() and len(part) <= 4]
    months = [_month(part) for part in parts if part.isalpha()]
    if len(numbers) + len(months) != 3 or len(months) > 1:
        return Date({})
    if len(numbers[0]) == 4:
        month = months[0] if months else int(numbers[1])
        return Date(_days(int(numbers[0]), dict.fromkeys(ORDERS, (month, int(numbers[-1])))))
    first, year = int(numbers[0]), int(numbers[-1])
    if months:
        candidates = dict.fromkeys(ORDERS, (months[0], first))
    else:
        candidates = {"day-first": (int(numbers[1]), first), "month-first": (first, int(numbers[1]))}
    if len(numbers[-1]) == 2:
        return Date(_days(year + (1900 if year >= 69 else 2000), candidates), "short year")
    return Date(_days(year, candidates))


def _from_number(number: int) -> Date:
    if number in YEARS:
        return Date(dict.fromkeys(ORDERS, datetime.date(number, 1, 1)), "year")
    if number in EXCEL_DAYS:
        return Date(dict.fromkeys(ORDERS, EXCEL_DAY_ZERO + datetime.timedelta(number)), "Excel")
    return Date(_days(number // 10_000, dict.fromkeys(ORDERS, (number // 100 % 100, number % 100))))


@functools.lru_cache(maxsize=1024)
def _month(word: str) -> int:
    """The month that a name or its abbreviation means, or 0."""
    start = header_key(word)
    found = [n for n, names in enumerate(_MONTHS, 1) if any(m.startswith(start) for m in names.split())]
    return found[0] if len(found) == 1 and len(start) >= 3 else 0


def _days(year: int, candidates: dict[str, tuple[int, int]]) -> dict[str, datetime.date]:
    readings = {}
    for order, (month, day) in candidates.items():
        try:
            readings[order] = datetime.date(year, month, day)
        except ValueError:
            continue
    return readings if year in YEARS else {}


def orders_shown(texts: list[str]) -> set[str]:
    """The orders that some text settles beyond doubt."""
    dates = (read_date(text).readings for text in texts if len(text) < 40)
    return {order for readings in dates if len(readings) == 1 for order in readings}
