"""Premiums at today's rates: by the day on which a policy was written, or else by the parallelogram."""

import datetime
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..data import Portfolio
from .periods import A_FEW_DAYS, cover_times, terms_of, time_of

RateChanges = Mapping[datetime.date, float]
A_DAY = 0.003  # years, rounded up


def _steps(changes: RateChanges) -> list[tuple[float, float]]:
    """The time of each change, and what it added to a rate level that began at 1."""
    days = sorted(changes)
    levels = np.cumprod([1.0, *(1 + changes[day] for day in days)])
    return list(zip(map(time_of, days), np.diff(levels), strict=True))


def written_level(changes: RateChanges, time: np.ndarray) -> np.ndarray:
    """The rate level of a policy written at each time."""
    return sum((step * (time >= when) for when, step in _steps(changes)), np.ones_like(time))


def earned_level(changes: RateChanges, begins: np.ndarray, ends: np.ndarray, term: float = 1) -> np.ndarray:
    """The mean rate level of the premium earned in each period, from policies written evenly.

    ``term`` is their length in years. At 0 this is the level of the premium written in the period.
    """

    def area(since: np.ndarray) -> np.ndarray:
        """The exposure earned so far on policies written since a change: a triangle, then a full strip."""
        return np.clip(since, 0, term) ** 2 / (2 * term or 1) + np.maximum(since - term, 0)

    shares = (step * (area(ends - when) - area(begins - when)) for when, step in _steps(changes))
    return 1 + sum(shares, np.zeros_like(begins)) / (ends - begins)


def _renewed_level(changes: RateChanges, times: pd.DataFrame, term: float) -> np.ndarray:
    """The mean level over each row's cover. A policy is repriced at the end of each term."""
    begins, ends, written = (times[name].to_numpy() for name in ("begins", "ends", "written"))
    past = np.maximum((np.minimum(begins + A_DAY, ends - A_DAY) - written) // term, 0)  # renewals so far
    total, length = np.zeros_like(begins), np.zeros_like(begins)
    for renewal in range(int((ends - begins).max(initial=0) / term) + 2):
        priced = written + (past + renewal) * term
        span = np.minimum(ends, priced + term) - np.maximum(begins, priced)
        span = np.maximum(span, 1e-9) if renewal == 0 else np.where(span > A_FEW_DAYS, span, 0)
        # Months are not all of one length, so a renewal may be reckoned a day or two early.
        total += span * written_level(changes, priced + 2 * A_DAY * ((past + renewal) * term % 1 > 0))
        length += span
    return total / length


def on_level_factors(portfolio: Portfolio) -> pd.Series:
    """Today's rate level, after every change listed, over the level at which each row was charged."""
    rows, terms = portfolio.policies, terms_of(portfolio)
    if not (terms.rate_changes and "year" in rows):
        return pd.Series(1.0, rows.index)
    changes, times, term = terms.rate_changes, cover_times(portfolio), terms.term / 12
    earning = 0 if portfolio.year_basis == "written" else term
    level = earned_level(changes, times["begins"].to_numpy(), times["ends"].to_numpy(), earning)
    known = times["written"].notna().to_numpy()
    level[known] = written_level(changes, times["written"].to_numpy()[known])
    placed = known & times["dated"].to_numpy()
    level[placed] = _renewed_level(changes, times[placed], term)
    return pd.Series(np.prod([1 + change for change in changes.values()]) / level, rows.index)


def premiums_today(portfolio: Portfolio) -> pd.Series:
    """What each row would have earned at today's rates; NaN where its premium is blank, or not above zero."""
    rows = portfolio.policies
    if "premium" not in rows:
        return pd.Series(np.nan, rows.index)
    return rows["premium"].where(rows["premium"] > 0) * on_level_factors(portfolio)
