"""Premiums at today's rates: exactly where a policy's dates are known, and by the parallelogram elsewhere."""

import datetime
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..portfolio import Portfolio
from .periods import cover_times, time_of

RateChanges = Mapping[datetime.date, float]
A_FEW_DAYS = 0.01  # years


def _steps(changes: RateChanges) -> list[tuple[float, float]]:
    """The time of each change, and what it added to a rate level that began at 1."""
    days = sorted(changes)
    levels = np.cumprod([1.0, *(1 + changes[day] for day in days)])
    return list(zip(map(time_of, days), np.diff(levels), strict=True))


def written_level(changes: RateChanges, time: np.ndarray) -> np.ndarray:
    """The rate level of a policy written at each time."""
    return sum((step * (time >= when) for when, step in _steps(changes)), np.ones_like(time))


def earned_level(changes: RateChanges, begins: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The mean rate level of the premium earned in each period, from annual policies written evenly."""

    def area(since: np.ndarray) -> np.ndarray:
        """The exposure earned so far on policies written since a change: a triangle, then a full strip."""
        return np.clip(since, 0, 1) ** 2 / 2 + np.maximum(since - 1, 0)

    shares = (step * (area(ends - when) - area(begins - when)) for when, step in _steps(changes))
    return 1 + sum(shares, np.zeros_like(begins)) / (ends - begins)


def _renewed_level(changes: RateChanges, begins: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The mean level over a policy's row. One of several years is repriced at each anniversary."""
    total, length = np.zeros_like(begins), np.zeros_like(begins)
    for anniversary in range(int(np.ceil((ends - begins).max(initial=1)))):
        term = np.clip(ends - begins - anniversary, 0, 1)
        term = np.where((term > A_FEW_DAYS) | (anniversary == 0), term, 0)
        total += term * written_level(changes, begins + anniversary)
        length += term
    return total / length


def on_level_factors(portfolio: Portfolio) -> pd.Series:
    """Today's rate level, after every change listed, over the level at which each row was charged."""
    rows, terms = portfolio.policies, portfolio.review_terms
    if not (terms and terms.rate_changes and "year" in rows):
        return pd.Series(1.0, rows.index)
    changes, times = terms.rate_changes, cover_times(portfolio)
    begins, ends = times["begins"].to_numpy(), times["ends"].to_numpy()
    level = earned_level(changes, begins, ends)
    exact = times["dated"].to_numpy() & (not portfolio.grouped)
    level[exact] = _renewed_level(changes, begins[exact], ends[exact])
    return pd.Series(np.prod([1 + change for change in changes.values()]) / level, rows.index)


def premiums_today(portfolio: Portfolio) -> pd.Series:
    """What each row would have earned at today's rates; NaN where its premium is blank, or not above zero."""
    rows = portfolio.policies
    if "premium" not in rows:
        return pd.Series(np.nan, rows.index)
    return rows["premium"].where(rows["premium"] > 0) * on_level_factors(portfolio)
