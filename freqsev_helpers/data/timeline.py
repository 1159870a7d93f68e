"""When each row's cover ran and each claim became known, up to the day on which the extract was cut.

Times are in days from 1970, and NaN where they are unknown.
"""

import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError
from ..settings import Settings

YEAR = 365.25
LONGEST_POLICY = 10  # years; a row with more exposure is a group of policies
SILENCE = 5  # expected claims: a cover that still runs goes so long without one less than once in 100
STRAYS, LONG_GAP = 0.005, 180  # the latest dates, as a share, that may be mistyped; and the gap that shows it
SLACK = 0.01  # years, for rounding in a column of exposure


def in_days(dates: Any) -> np.ndarray:
    """Dates as days from 1970."""
    return (np.asarray(dates, "datetime64[D]") - np.datetime64(0, "D")) / np.timedelta64(1, "D")


def as_date(day: float) -> datetime.date:
    """The date of a day from 1970."""
    return datetime.date(1970, 1, 1) + datetime.timedelta(int(day))


class Spans(NamedTuple):
    """When cover ``begins`` and ``ends``: a column for each row, with one span or several."""

    begins: np.ndarray
    ends: np.ndarray

    def after(self, time: float) -> np.ndarray:
        """The share of each row's cover that falls after a time."""
        later = (self.ends - np.maximum(self.begins, time)).clip(min=0).sum(axis=0)
        return np.nan_to_num(later / np.maximum((self.ends - self.begins).sum(axis=0), 1))


class Timeline:
    """The period of each row of a policy file, and the share of its cover that is ``earned`` by ``as_at``.

    A row is ``dated`` if it has its own period, and otherwise runs through its year. It is observed from when
    it ``begins`` to when it ``ends``, which is no later than the ``cut``: the end of the day ``as_at``. That
    day is None, and the cut infinite, if it is not given and the claims do not show one.
    """

    def __init__(self, settings: Settings, rows: pd.DataFrame, claims: pd.DataFrame) -> None:
        """``rows`` has the ``exposure`` and any ``year`` and dates, and ``claims`` its dates in days."""
        self._settings, self._exposure = settings, rows["exposure"].to_numpy().clip(min=0)
        self.year = rows["year"].to_numpy() if "year" in rows else np.full(len(rows), np.nan)
        self.dated = np.zeros(len(rows), dtype=bool)
        self.begins = self.ends = self.year
        self.as_at, self.cut, self.earned = settings.as_at, np.inf, np.ones(len(rows))
        if "year" not in rows:
            return
        self._place(rows)
        self.as_at = self.as_at or self._last_day(claims)
        if self.as_at:
            self.cut = float(in_days(self.as_at)) + 1
            is_cut = (self.ends > self.cut) & ~np.isin(self.year, self._allowed_for())
            self.earned = np.where(is_cut, self._earned_shares(is_cut), 1.0)
            self.ends = np.where(is_cut, self.cut, self.ends)

    def spans(self, rows: Any) -> Spans:
        """The cover of some rows. One with only a year of writing stands for policies written evenly."""
        begins, ends, dated = self.begins[None, rows], self.ends[None, rows], self.dated[rows]
        if self._settings.policies.year_basis != "written" or dated.all():
            return Spans(begins, ends)
        written = begins + np.minimum(ends - begins, YEAR) * (np.arange(12)[:, None] + 0.5) / 12
        expiries = np.minimum(written + self._term(), ends)
        return Spans(np.where(dated, begins, written), np.where(dated, ends, expiries))

    def _place(self, rows: pd.DataFrame) -> None:
        """Give each row its dates or, failing those, its year."""
        columns, dates = self._settings.policies, rows.reindex(columns=["start", "stop", "written"])
        start, stop, written = (in_days(pd.to_datetime(dates[name])) for name in dates)
        if columns.year_basis == "written":
            start = np.where(np.isnan(start), written, start)
        if not columns.end and self._are_policies():
            stop = start + YEAR * self._exposure
        years = np.where(np.isnan(self.year), np.datetime64("NaT", "Y"), _as_years(self.year))
        first, last = in_days(years), in_days(years + np.timedelta64(1, "Y"))
        # Dates far from the row's own year are those of the whole contract, and say nothing of this row.
        self.dated = (stop > start) & (start >= first - 366) & (stop >= first)
        if columns.year_basis == "written":  # the year's last policy runs on for a whole term
            last = last + self._term()
        self.begins, self.ends = np.where(self.dated, start, first), np.where(self.dated, stop, last)

    def _are_policies(self) -> bool:
        grouped = self._settings.policies.grouped
        return np.nanmax(self._exposure, initial=0) <= LONGEST_POLICY if grouped is None else not grouped

    def _term(self) -> float:
        return YEAR * (self._settings.review.term if self._settings.review else 12) / 12

    def _last_day(self, claims: pd.DataFrame) -> datetime.date | None:
        """The last date in the claims, if they record when they became known or stop while cover runs on."""
        days = np.unique(claims.filter(["date", "reported", "paid_on"]).max(axis="columns").dropna())
        is_recorded = "reported" in claims or "paid_on" in claims
        if len(days) < 2:
            return as_date(days[0]) if len(days) and is_recorded else None
        usual, latest = np.median(np.diff(days)), days[-2 - int(STRAYS * len(days)) :]
        gaps = np.flatnonzero(np.diff(latest) > LONG_GAP + 20 * usual)
        last = latest[gaps[0]] if len(gaps) else days[-1]
        if is_recorded:
            return as_date(last)
        last += usual - 1  # a date may stand for its whole month or year
        later = np.nansum(self._exposure * self.spans(slice(None)).after(last + 1))
        frequency = (claims["policy"] >= 0).sum() / max(np.nansum(self._exposure) - later, SLACK)
        return as_date(last) if frequency * later > SILENCE else None

    def _allowed_for(self) -> list[int]:
        """The years whose development factor allows for cover not yet run, as it does without ``as_at``."""
        settings = self._settings
        if settings.as_at or not (settings.review and settings.policies.end):
            return []
        running = set(self.year[self.ends > self.cut])
        terms = [cover.review for cover in settings.covers.values()] or [settings.review]
        factors = [(own and own.development) or {} for own in terms]
        years = {frozenset(year for year, factor in own.items() if factor > 1) & running for own in factors}
        if len(years) > 1:
            raise InputError(
                f"The claims end on {self.as_at} while cover runs on, and only some covers have a factor in "
                "development that could allow for it.",
                "Give as_at, the day of the extract. Each factor is then for the cover up to that day.",
            )
        return list(years.pop())

    def _earned_shares(self, is_cut: np.ndarray) -> np.ndarray:
        """The share of each row's exposure that lies before the cut, for the rows whose period passes it."""
        elapsed, length = (self.cut - self.begins).clip(min=0) / YEAR, (self.ends - self.begins) / YEAR
        exposure = np.maximum(self._exposure, SLACK)
        # An exposure shorter than its period was cancelled early or is earned already. A fleet's is longer.
        shares = np.where(exposure < length - SLACK, (elapsed + SLACK) / exposure, np.inf)
        shares = np.where(shares < 1, elapsed / exposure, np.where(np.isinf(shares), elapsed / length, 1))
        by_year = is_cut & ~self.dated
        if self._settings.policies.year_basis == "written":
            return np.where(by_year, _parallelogram(elapsed, self._term() / YEAR), shares * (elapsed > 0))
        own = self._exposure[running := by_year & (elapsed > 0)]
        if running.any() and self._are_policies() and np.mean(own > elapsed[running] + SLACK) > 0.01:
            if own[own > 1 - SLACK].sum() < 0.9 * own.sum() and elapsed[running].min() < 0.95:
                raise InputError(
                    f"The extract was cut on {self.as_at}, and the rows of that year have cover beyond it, "
                    "but no dates to show how much.",
                    "Give start and end in [policies], or an exposure that stops on that day.",
                )
            return np.where(by_year, elapsed / length, shares) * (elapsed > 0)
        return np.where(by_year, 1.0, shares) * (elapsed > 0)


def _as_years(years: np.ndarray) -> np.ndarray:
    return (np.nan_to_num(years).astype(int) - 1970).astype("datetime64[Y]")


def _parallelogram(elapsed: np.ndarray, term: float) -> np.ndarray:
    """The earned share of policies written evenly in a year that began ``elapsed`` years ago."""

    def area(time: np.ndarray) -> np.ndarray:
        return np.clip(time, 0, term) ** 2 / (2 * term) + np.maximum(time - term, 0)

    return (area(elapsed) - area(elapsed - 1)) / np.clip(elapsed, SLACK, 1)
