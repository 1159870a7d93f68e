"""The reasons for which a column is not drafted as a rating factor."""

import numpy as np
import pandas as pd

from .. import MOST_LEVELS, giveaway, is_worked_out, spread_rows
from .claims import Experience
from .columns import Column
from .periods import Period, years_of_experience
from .proportion import is_in_step

ROWS_A_LEVEL = 10  # with fewer on average, a factor's levels have too little experience
UNNAMED_PREMIUM = "its values are like a premium's"


def reason_to_leave_out(
    column: Column, kind: str, experience: Experience, years: np.ndarray, period: Period
) -> str:
    """Why a column should not be rated on, as the end of a sentence; empty if it may be."""
    is_numeric = kind == "numeric"
    if not column.sample or (column.levels == 1 and column.codes.min() == 0):
        return "it does not vary"
    if shows_the_claims(column, experience, years):
        return "it gives the claims away"
    is_about_claims = column.is_named("about claims", "rate of claims") and not column.is_named("discount")
    if is_about_claims or column in experience.rivals or _counts_events(column, years):
        return "it may hold this period's claims"
    if column.is_named("hindsight"):
        return "it is not known when the price is set"
    if column.has_written_dates and not column.is_bands:
        return "it holds dates"
    if column.is_named("year") or years_of_experience([column], period.start):
        return "it is the year of the experience"
    if _is_id(column, is_numeric):
        return "it looks like an id"
    if (
        column.is_named("premium")
        or (column.is_named("exposure") and column.is_numeric)
        or _grows_with(column, years)
    ):
        return "it may be a premium or an exposure"
    if _is_like_a_premium(column, experience, years):
        return UNNAMED_PREMIUM
    if is_numeric and column.numbers is None:
        return "it mixes numbers with text, which missing_values can mark as blank"
    rows_a_level = 1 if experience.volumes else ROWS_A_LEVEL  # a group has many policies' experience
    most = min(max(len(column.codes) / rows_a_level, 50), MOST_LEVELS["grouped"])
    return "it has too few rows for each level" if not is_numeric and column.levels > most else ""


def shows_the_claims(column: Column, experience: Experience, years: np.ndarray) -> bool:
    """Whether a column is filled in only after a claim, or is worked out from the claims.

    A class that merely has very many claims does not count: it stays a factor, and `price` gives a check.
    """
    rows = spread_rows(len(years))
    count, amount, numbers = experience.count[rows], experience.amount[rows], column.numbers
    values = column.codes[rows] if numbers is None else numbers[rows]
    if found := giveaway(values, (count > 0) | (amount != 0), numbers is not None):
        is_empty = column.codes[rows] < 0 if numbers is None else column.figures[rows] == 0
        marks_events = is_empty[~found.marked].all() and not is_empty[found.marked].any()
        if marks_events or max(found.inside, found.outside) > 0.9 or min(found.inside, found.outside) < 0.002:
            return True
    return numbers is not None and is_worked_out(values, count, amount, years[rows])


def _counts_events(column: Column, years: np.ndarray) -> bool:
    """Whether a column is mostly 0, and is above 0 more often on longer cover, as other claims would be."""
    is_rare = column.is_numeric and 0 < len(column.positives) < 0.3 * len(years)
    if not is_rare or (column.is_whole and column.positives.max() == 1):  # a flag may well mark short covers
        return False
    return is_in_step((column.figures > 0).astype(float), years)


def _is_id(column: Column, is_numeric: bool) -> bool:
    rows = len(column.codes)
    has_few_values = column.levels <= (10 if column.is_named("code") else min(rows / 30, 30))
    is_named = column.is_named("any id", "policy id") and not has_few_values
    if is_named or not is_numeric:
        return is_named or column.is_nearly_unique
    if not column.is_whole or column.levels <= max(rows / ROWS_A_LEVEL, 20):
        return False
    is_sorted = np.mean(np.diff(column.figures) >= 0) > 0.99 and not column.is_named("measure", "sum insured")
    return bool(is_sorted or column.levels == rows == np.ptp(column.figures) + 1)


def _grows_with(column: Column, years: np.ndarray) -> bool:
    """Whether a column is the exposure in another form, such as its logarithm, or is earned over it."""
    if column.numbers is None or column.levels < 10 or years.min() == years.max():
        return False
    rows = spread_rows(len(years), 1_000)
    pair = pd.DataFrame({"own": column.numbers[rows], "years": years[rows]})
    if pair.rank().corr().iloc[0, 1] > 0.995:
        return True
    logs = pair[(pair > 0).all(axis=1)].apply(np.log)
    is_close = len(logs) > 0.9 * len(pair) and logs.corr().iloc[0, 1] > 0.6
    return bool(is_close and 0.8 < logs.cov().iloc[0, 1] / logs["years"].var() < 1.2)


def _is_like_a_premium(column: Column, experience: Experience, years: np.ndarray) -> bool:
    """Whether a column that no header explains gives a usual loss ratio, and so may be the premium."""
    values = column.positives
    if column.is_named("measure", "code", "bonus", "sum insured") or len(values) < 0.9 * len(years):
        return False
    if column.levels < 50 or not 0.2 < np.log(values).std() < 1:
        return False
    loss_ratio = experience.amount.sum() * np.quantile(years, 0.9) / (column.figures @ years or np.inf)
    if np.allclose(values, values.round(2), rtol=0) and np.mean(values != values.round(1)) > 0.5:
        return bool(0.2 < loss_ratio < 1.5)
    # Without cents it could be an engine's power, so the limits are narrower.
    return bool(0.4 < loss_ratio < 1 and is_in_step(experience.count, column.figures))
