"""Dates as they are written: ISO, day-first, month-first, with month names, and as day numbers."""

import datetime
import functools
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from .. import header_key, means_no_value, plain

ORDERS = ("day-first", "month-first")
ALL_ORDERS = (*ORDERS, "year-first")  # the last is in question only for six digits, or where it is set
YEARS = range(1850, 2201)
EXCEL_DAYS = range(2201, 109_575)  # from 1906 to 2199; a smaller number is a year, or no date at all
LIKELY_EXCEL_DAYS = range(18_264, 58_441)  # from 1950 to 2059
EXCEL_DAY_ZERO: datetime.date = datetime.date(1899, 12, 30)
SAS_DAY_ZERO = datetime.date(1960, 1, 1)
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
_CLOCK = re.compile(r"[T ](\d\d):(00|15|30|45)(?::00(?:\.0+)?)? ?(Z|UTC|\+00(?::?00)?)?$")
DAY = 24 * 60  # minutes
_FILLER = re.compile(r"(?<=\d)(?:st|nd|rd|th|er)\b|\bde\b|^[^\W\d]+day,?", re.IGNORECASE)


class Date(NamedTuple):
    """The day that a text means under each order that fits it, and the form it is written in."""

    readings: dict[str, datetime.date]
    form: str = "date"  # or "short year", "year", "month", "Excel", "SAS"


def read_dates(
    texts: list[str], day_zero: datetime.date, stated: str | None
) -> tuple[list[Date], Sequence[str]]:
    """The readings of a column's distinct texts, and the orders that it may be in.

    A number is judged with its column: 202401 may be a month, 010124 a date, and 45292 a count of days.
    """
    bodies = [re.sub(r"^(\d+)[.,]0+$", r"\1", plain(text)) for text in texts]
    digits = [body for body in bodies if re.fullmatch("[0-9]{5,6}", body)]
    are_months = _mostly(digits, lambda body: _from_month(body).readings)
    if not are_months and _are_six_digit_dates(digits):
        return [_from_six_digits(body) or read_date(body) for body in bodies], ALL_ORDERS
    if day_zero == SAS_DAY_ZERO:
        if not are_months and _are_sas_days(bodies):
            return [_from_sas(body) or read_date(body) for body in bodies], ORDERS
        day_zero = EXCEL_DAY_ZERO
    year_first = stated == "year-first"
    dates = [(year_first and _from_six_digits(body)) or read_date(body, day_zero) for body in bodies]
    dates = [date if date.readings else _from_month(body) for date, body in zip(dates, bodies, strict=True)]
    return dates, ALL_ORDERS if year_first else ORDERS


def _mostly(texts: list[str], test: Callable[[str], object]) -> bool:
    return sum(bool(test(text)) for text in texts) > 0.8 * len(texts)


def _are_six_digit_dates(digits: list[str]) -> bool:
    """Whether numbers are dates such as 010124, perhaps without their first zero, and not counts of days."""
    unlikely_days = any(len(body) == 6 or int(body) not in LIKELY_EXCEL_DAYS for body in digits)
    return unlikely_days and _mostly(digits, _from_six_digits)


def _from_six_digits(body: str) -> Date | None:
    if not (parts := re.fullmatch(r"(\d\d?)[-./]?(\d\d)[-./]?(\d\d)", body, re.ASCII)):
        return None
    first, second, third = parts.groups()
    year_first = read_date(f"{third}/{second}/{first:0>2}").readings.get("day-first")
    readings = read_date(f"{first}/{second}/{third}").readings | (
        {"year-first": year_first} if year_first else {}
    )
    return Date(readings, "short year") if readings else None


def _from_month(body: str) -> Date:
    """202401, 2024-01, 2024M01, 01/2024 or Jan 2024."""
    body = re.sub(r"^(\d{4})M?(\d\d)$", r"\1-\2", body)
    parts = sorted(re.findall(r"[0-9]+|[^\W\d_]+", body), key=lambda part: not re.fullmatch("[0-9]{4}", part))
    if len(parts) != 2 or re.search(r"^\d{4}[.,]\d$", body) or len(parts[0]) != 4:
        return Date({})
    return Date(read_date(f"{parts[0]}-{parts[1]}-01").readings, "month")


def _are_sas_days(bodies: list[str]) -> bool:
    """Whether numbers count from 1960: they are not years, nor Excel's days, which would fall after 2059."""
    numbers = [body for body in bodies if re.fullmatch(r"-?[0-9]{1,5}", body)]
    return bool(numbers) and not _mostly(numbers, lambda body: int(body) in YEARS or int(body) > 36_524)


def _from_sas(body: str) -> Date | None:
    if not (days := re.fullmatch(r"(-?[0-9]{1,5})(\.[0-9]+)?", body)):
        return None
    return Date(dict.fromkeys(ALL_ORDERS, SAS_DAY_ZERO + datetime.timedelta(int(days[1]))), "SAS")


def read_date(text: str, day_zero: datetime.date = EXCEL_DAY_ZERO) -> Date:
    """Every reading of a text as a date: two for 01/02/2024, one for 13/02/2024, none for a word."""
    body = _FILLER.sub(" ", _TIME.sub("", plain(text)))
    if re.fullmatch(r"[0-9]{4,8}([.,][0-9]+)?", body):
        return _from_number(int(re.split("[.,]", body)[0]), day_zero) if body[0] != "0" else Date({})
    parts = re.findall(r"[0-9]+|[^\W\d_]+", body)
    if len(parts) != 3:
        return Date({})
    numbers = [part for part in parts if part.isascii() and part.isdigit() and len(part) <= 4]
    months = [_month(part) for part in parts if part.isalpha()]
    if len(numbers) + len(months) != 3 or len(months) > 1:
        return Date({})
    if len(numbers[0]) == 4:
        month = months[0] if months else int(numbers[1])
        return Date(_days(int(numbers[0]), dict.fromkeys(ALL_ORDERS, (month, int(numbers[-1])))))
    first, year = int(numbers[0]), int(numbers[-1])
    if months:
        candidates = dict.fromkeys(ALL_ORDERS, (months[0], first))
    else:
        candidates = {"day-first": (int(numbers[1]), first), "month-first": (first, int(numbers[1]))}
    if len(numbers[-1]) == 2:
        return Date(_days(year + (1900 if year >= 69 else 2000), candidates), "short year")
    return Date(_days(year, candidates))


def _from_number(number: int, day_zero: datetime.date) -> Date:
    if number in YEARS:
        return Date(dict.fromkeys(ALL_ORDERS, datetime.date(number, 1, 1)), "year")
    if number in EXCEL_DAYS:
        return Date(dict.fromkeys(ALL_ORDERS, day_zero + datetime.timedelta(number)), "Excel")
    return Date(_days(number // 10_000, dict.fromkeys(ALL_ORDERS, (number // 100 % 100, number % 100))))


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
    is_open_end = year >= 2999 and set(candidates.values()) & {(12, 31), (1, 1)}  # as 9999-12-31
    return readings if year in YEARS or is_open_end else {}


def evenings_before(texts: list[str]) -> list[bool]:
    """For each text, whether it is a local midnight that was written in UTC, and so on the day before.

    That holds only if all the column's times are on the same hour, give or take summer time. A time without a
    zone counts only from 21:00.
    """
    found = [_CLOCK.search(text) for text in texts]
    minutes = [(int(time[1]) * 60 + int(time[2]) or DAY) if time else DAY for time in found]
    earliest = 12 * 60 + 1 if all(time[3] for time in found if time) else 21 * 60
    is_plain = all(time or not _TIME.search(text) for time, text in zip(found, texts, strict=True))
    clocks = {minute for minute, text in zip(minutes, texts, strict=True) if not means_no_value(text)}
    if not (is_plain and clocks and min(clocks) >= max(earliest, max(clocks) - 60)):
        return [False] * len(texts)
    return [minute < DAY for minute in minutes]


def orders_shown(texts: list[str]) -> set[str]:
    """The date orders that the texts prove, as 13/02/2024 proves "day-first"."""
    dates = (read_date(text).readings for text in texts if len(text) < 40)
    return {order for readings in dates if len(readings) == 1 for order in readings}
