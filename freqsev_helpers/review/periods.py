"""When a row was written, and when its claims fall. Times are in years: 2024.5 is mid-2024."""

import datetime
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..data import Portfolio
from ..settings import ReviewTerms

A_FEW_DAYS = 0.01  # years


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


def terms_of(portfolio: Portfolio) -> ReviewTerms:
    return portfolio.review_terms or ReviewTerms()


def row_years(portfolio: Portfolio) -> pd.Series:
    """Each row's year; 0 for all if the rows have none."""
    rows = portfolio.policies
    return rows["year"].astype(int) if "year" in rows else pd.Series(0, rows.index, name="year")


def by_row(portfolio: Portfolio, by_year: Mapping[int, float] | None) -> pd.Series:
    """The figure of each row's year, such as its development factor or its weight; 1 if none is listed."""
    return row_years(portfolio).map(by_year or {}).astype(float).fillna(1.0)


def cover_times(portfolio: Portfolio) -> pd.DataFrame:
    """When each row's cover ``begins`` and ``ends``: by its dates if it is ``dated``, or else its year.

    ``written`` is the time at which its policy was written, or NaN where only the period is known.
    ``sliced`` marks the rows for which that time was inferred from their end.
    """
    rows, term = portfolio.policies, terms_of(portfolio).term
    dates = pd.DataFrame() if portfolio.rows is None else portfolio.rows
    year, single = rows["year"].to_numpy(dtype=float), not portfolio.grouped
    begins, ends, written = (
        in_years(dates[name]) if name in dates else np.full(len(rows), np.nan)
        for name in ("start", "stop", "written")
    )
    if single and "stop" not in dates:
        ends = begins + rows["exposure"].to_numpy()
    # Dates far from the row's own year are those of the whole contract, and say nothing of this row.
    dated = (ends > begins) & (begins >= year - 1) & (ends >= year)
    begins, ends = np.where(dated, begins, year), np.where(dated, ends, year + 1)
    placed = single & ~dated & (written < year + 1)  # by the day of writing and the exposure
    begins = np.where(placed, np.fmax(year, written), begins)
    ends, dated = np.where(placed, begins + rows["exposure"], ends), dated | placed
    sliced = np.zeros(len(rows), dtype=bool)
    if single and "stop" in dates and "written" not in dates:
        sliced = _second_slices(begins, ends, term / 12) & dated
        written[sliced] = in_years(dates["stop"][sliced] - pd.DateOffset(months=round(term)))
    written = np.where(np.isnan(written) & dated & single, begins, written)
    times = {"begins": begins, "ends": ends, "dated": dated, "written": written, "sliced": sliced}
    return pd.DataFrame(times, rows.index)


def _second_slices(begins: np.ndarray, ends: np.ndarray, term: float) -> np.ndarray:
    """Which rows are the second parts of policies cut at 1 January; none, unless most seem to be cut."""
    from_new_year = begins % 1 == 0
    short = from_new_year & (ends - begins < term - A_FEW_DAYS)
    if short.sum() <= from_new_year.sum() / 2 or not within_years(begins, ends):
        return np.zeros_like(short)
    ends_vary = np.unique((ends[short] % 1).round(2), return_counts=True)[1].max() <= short.sum() / 2
    return short & ends_vary


def within_years(begins: ArrayLike, ends: ArrayLike) -> bool:
    """Whether next to no row runs from one calendar year into the next."""
    return bool(np.mean(np.asarray(ends) > np.floor(begins) + 1 + A_FEW_DAYS) < 0.01)


def claim_times(portfolio: Portfolio) -> pd.Series:
    """When each row's claims fall on average: the middle of its cover."""
    if "year" not in portfolio.policies:
        return pd.Series(0.0, portfolio.policies.index)
    times = cover_times(portfolio)
    middle = (times["begins"] + times["ends"]) / 2
    if portfolio.year_basis == "written":  # the period is then that of writing, but for a dated policy
        middle += terms_of(portfolio).term / 24 * (~times["dated"] | portfolio.grouped)
    return middle


def time_priced(terms: ReviewTerms) -> float | None:
    """The mean time of the claims on policies written evenly over the year from ``start``, if given."""
    return time_of(terms.start) + 0.5 + terms.term / 24 if terms.start else None


def with_amounts_times(portfolio: Portfolio, factor: pd.Series) -> Portfolio:
    """The portfolio with each row's claims multiplied by its factor."""
    rows, claims = portfolio.policies, portfolio.claims
    if claims is not None:
        claims = claims.assign(amount=claims["amount"] * factor.loc[claims["policy"]].to_numpy())
    return replace(portfolio, policies=rows.assign(claim_amount=rows["claim_amount"] * factor), claims=claims)
