"""Guessing the columns that say when a policy row was in force."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from .. import ONE_DAY
from .columns import Column, distinct_rows, first, named
from .proportion import evidence_of_rise

AGES = ("DriverAge", "LicenceAge", "VehicleAge")
MOST_YEARS = 10  # an unnamed column with more years than this is not the year of the experience
EARLY_SHARE = 0.05  # early ends that take off less of the exposure are not worth asking about
_MONTH = re.compile(r"\d{4}\W?(\d\d|Q[1-4])|(\d\d?|Q[1-4]|[A-Za-z]{3})\W\d{4}")  # or quarter


class Period(NamedTuple):
    """The columns that say when a policy row was in force."""

    start: Column | None
    end: Column | None
    year: Column | None

    @property
    def days(self) -> np.ndarray | None:
        """The days from start to end, with 0 where they are unknown."""
        if not (self.start and self.end) or self.start.dates is None or self.end.dates is None:
            return None
        return np.nan_to_num((self.end.dates - self.start.dates) / ONE_DAY)


def find_period(columns: list[Column]) -> Period:
    """The dates of cover, and the year of the experience."""
    others = [column for column in columns if not column.is_named(*AGES)]
    starts, ends = ([c for c in named(others, role) if c.is_dated] for role in ("start", "end"))

    pairs = [Period(a, b, None) for a, b in itertools.product(starts, ends) if a is not b]
    pairs = sorted(filter(_is_in_order, pairs), key=_share_within_a_year, reverse=True)
    if not pairs or _share_within_a_year(pairs[0]) < 0.5:
        pairs = [p for p in date_pairs(others) if _is_like_cover(p)][:1] or pairs
    start, end, _ = pairs[0] if pairs else (first(starts), None, None)
    return Period(start, end, first(years_of_experience(others, start)))


def date_pairs(columns: list[Column]) -> list[Period]:
    """The pairs of dates of which one nearly always follows the other, those within a year first."""
    dated = [column for column in columns if column.has_written_dates and column.dates is not None]
    pairs = [Period(a, b, None) for a, b in itertools.permutations(dated, 2)]
    return sorted(
        filter(_is_in_order, pairs), key=lambda p: (_is_like_cover(p), _share_within_a_year(p)), reverse=True
    )


def _is_in_order(period: Period) -> bool:
    days = period.days  # where dates cannot be read, the loader will say what is wrong with them
    return days is None or bool(np.mean(days > 0) > 0.6)


def _share_within_a_year(period: Period) -> float:
    days = period.days
    return 0.5 if days is None else float(np.mean((days > 0) & (days <= 366)))


def _is_like_cover(period: Period) -> bool:
    """Whether hardly any row is longer than a year, and some are just that long."""
    days = period.days
    return days is not None and _share_within_a_year(period) > 0.95 and np.mean(abs(days - 365) <= 1) > 0.05


def early_end(columns: list[Column], period: Period, count: np.ndarray) -> tuple[Column, float] | None:
    """A column of dates that cut cover short, as cancellations do, and the share of days lost; or None."""
    days = period.days
    if days is None or not period.end or period.end.dates is None:
        return None
    for column in columns:
        if column.has_written_dates and column.dates is not None and np.isnat(column.dates).mean() > 0.2:
            cut = np.nan_to_num((period.end.dates - column.dates) / ONE_DAY)
            rows = (cut > 0) & (cut <= days)
            is_often = cut[rows].sum() > EARLY_SHARE * days.sum() > 0
            if (
                is_often and evidence_of_rise(count, days - np.where(rows, cut, 0)) > 0
            ):  # and those rows claim less
                return column, float(cut[rows].sum() / days.sum())
    return None


def short_periods(columns: list[Column]) -> tuple[Column, Column] | None:
    """The columns of an id and of a month or quarter, if each id has a row for most of those; or None."""
    for when in columns:
        if 4 <= when.levels <= 120 and _is_within_the_year(when):
            for key in columns:
                is_full = key.levels > 20 and len(key.codes) > 0.5 * key.levels * when.levels
                if is_full and distinct_rows([key, when]) == len(key.codes):
                    return key, when
    return None


def _is_within_the_year(column: Column) -> bool:
    """Whether a column holds months or quarters: as dates, as text, or as the numbers 1 to 12."""
    if column.dates is None:
        is_numbered = column.is_whole and set(column.figures) == set(range(1, 13))
        return column.is_named("months") or is_numbered or all(map(_MONTH.fullmatch, column.sample))
    steps = np.diff(np.unique(column.dates[~np.isnat(column.dates)])) / ONE_DAY
    return bool(len(steps) and np.median(steps) < 100)


def years_of_experience(columns: list[Column], start: Column | None) -> list[Column]:
    """The columns that may hold each row's year: first those so named, then those with a few years."""
    years = [column for column in columns if column.is_years and not column.is_named(*AGES)]
    found = [column for column in years if column.is_named("year") or _is_few_years(column, start)]
    return sorted(found, key=lambda column: 9 if (rank := column.rank("year")) is None else rank)


def _is_few_years(column: Column, start: Column | None) -> bool:
    """Whether a column is the year of ``start`` or, without such dates, a short unbroken run of years."""
    if start and start.dates is not None:
        return bool(np.mean(start.dates.astype("datetime64[Y]").astype(float) + 1970 == column.figures) > 0.9)
    years = np.unique(column.positives)
    return len(years) == np.ptp(years) + 1 <= MOST_YEARS and not column.is_named("measure")
