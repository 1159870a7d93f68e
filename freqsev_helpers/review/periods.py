"""When a row's claims fall, and how far they have developed. Times are in years: 2024.5 is mid-2024."""

import datetime
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..portfolio import Portfolio


def in_years(days: ArrayLike) -> np.ndarray:
    """The start of each day as a year and its fraction; NaN for a blank."""
    dates = pd.DatetimeIndex(np.atleast_1d(days))
    return np.asarray(dates.year + (dates.day_of_year - 1) / (365 + dates.is_leap_year), dtype=float)


def time_of(day: datetime.date) -> float:
    return float(in_years(np.datetime64(day))[0])


def years_of(portfolio: Portfolio) -> list[int]:
    """The years of experience, in order; none if the rows have no year."""
    rows = portfolio.policies
    return sorted(map(int, rows["year"].dropna().unique())) if "year" in rows else []


def year_list(years: Iterable[int]) -> str:
    return ", ".join(map(str, sorted(years)))


def cover_times(portfolio: Portfolio) -> pd.DataFrame:
    """When each row's cover ``begins`` and ``ends``: by its dates if it is ``dated``, or else its year."""
    rows, dates = portfolio.policies, portfolio.rows
    year = rows["year"].to_numpy(dtype=float)
    begins = ends = np.full(len(rows), np.nan)
    if dates is not None and "start" in dates:
        begins = in_years(dates["start"])
        if "stop" in dates:
            ends = in_years(dates["stop"])
        elif not portfolio.grouped:
            ends = begins + rows["exposure"].to_numpy()
    # Dates far from the row's own year are those of the whole contract, and say nothing of this row.
    dated = (ends > begins) & (begins >= year - 1) & (ends >= year)
    times = {"begins": np.where(dated, begins, year), "ends": np.where(dated, ends, year + 1), "dated": dated}
    return pd.DataFrame(times, rows.index)


def claim_times(portfolio: Portfolio) -> pd.Series:
    """The middle of each row's cover, where its claims fall on average."""
    times = cover_times(portfolio)
    return (times["begins"] + times["ends"]) / 2


def development_factors(portfolio: Portfolio) -> pd.Series:
    """What brings each row's claims to their final cost: 1 for a year that has no factor."""
    rows, terms = portfolio.policies, portfolio.review_terms
    if not (terms and terms.development and "year" in rows):
        return pd.Series(1.0, rows.index)
    return rows["year"].map(terms.development).astype(float).fillna(1.0)


def with_amounts_times(portfolio: Portfolio, factor: pd.Series) -> Portfolio:
    """The portfolio with each row's claims multiplied by its factor."""
    rows, claims = portfolio.policies, portfolio.claims
    if claims is not None:
        claims = claims.assign(amount=claims["amount"] * factor.loc[claims["policy"]].to_numpy())
    return replace(portfolio, policies=rows.assign(claim_amount=rows["claim_amount"] * factor), claims=claims)
