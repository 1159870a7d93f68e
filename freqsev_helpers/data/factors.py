"""A factor's values from a table's cells: the same for pricing a portfolio and for quoting a risk."""

import re

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import InputError
from ..settings import Factor
from .files import Table


def age_at(born: ArrayLike, at: ArrayLike) -> np.ndarray:
    """Age in completed years; NaN where a date is missing. Either argument may be one date or many.

    Dates are datetimes or ISO text. Someone born on 29 February turns a year older on 1 March.

    >>> fs.age_at(["1990-06-15", "1990-06-16"], "2024-06-15")
    array([34., 33.])
    """
    try:
        first, last = (pd.to_datetime(np.atleast_1d(dates), format="ISO8601") for dates in (born, at))
    except (ValueError, TypeError) as error:
        raise InputError(
            f"An age needs real dates, written as 2024-06-15. {str(error).split('. ')[0]}."
        ) from None
    if len(first) != len(last) and 1 not in (len(first), len(last)):
        raise InputError(f"age_at got {len(first):,} dates of birth but {len(last):,} dates to measure at.")
    return (_as_yyyymmdd(last) - _as_yyyymmdd(first)) // 10_000


def _as_yyyymmdd(dates: pd.DatetimeIndex) -> np.ndarray:
    return np.asarray(dates.year * 10_000 + dates.month * 100 + dates.day, dtype=float)


def is_fixed_date(at: str) -> bool:
    """Whether a factor's ``at`` is a date, and not a column's name."""
    return re.fullmatch(r"\d{4}-\d\d-\d\d", at) is not None


def factor_columns(factor: Factor) -> list[str]:
    """The columns of the file that a factor is made from."""
    if factor.born and factor.at:
        return [factor.born] if is_fixed_date(factor.at) else [factor.born, factor.at]
    return [factor.column or factor.name]


def factor_values(table: Table, factor: Factor) -> np.ndarray | pd.Categorical:
    """Floats for a numeric factor, and levels otherwise."""
    if factor.born and factor.at:
        fixed = is_fixed_date(factor.at)
        at = np.array([factor.at]) if fixed else table.dates(factor.at, bare_years=True)
        return age_at(table.dates(factor.born, bare_years=True, before=at), at)
    column = factor.column or factor.name
    return table.numbers(column) if factor.is_numeric else table.levels(column)


def outside_valid(values: ArrayLike, factor: Factor) -> np.ndarray:
    """Values beyond the factor's ``valid`` range. Without one, only a negative age from dates is."""
    low, high = factor.valid or (0 if factor.born else -np.inf, np.inf)
    numbers = np.asarray(values)
    return (numbers < low) | (numbers > high)
