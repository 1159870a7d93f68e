"""Finding the rows that are one policy, which must be held out together and counted as one observation."""

import numpy as np
import pandas as pd

from .portfolio import Portfolio

ROWS_OF_ONE_POLICY = 10  # where more rows than this share something on average, they are different policies


def policy_numbers(portfolio: Portfolio) -> np.ndarray | None:
    """A number from 0 for each row's policy, or None where the ids do not show policies of several rows.

    Of an id of several columns, such as policy and year, the one with the most values names the policy.
    """
    if (
        portfolio.ids is None
        or portfolio.ids.empty
        or not portfolio.ids.index.equals(portfolio.policies.index)
        or any(_are_distinct_numbers(column) for _, column in portfolio.ids.items())
    ):
        return None
    numbers = max((pd.factorize(column)[0] for _, column in portfolio.ids.items()), key=np.max)
    blank = numbers < 0
    numbers[blank] = numbers.max() + 1 + np.arange(blank.sum())
    return numbers if numbers.max() + 1 < len(numbers) <= (numbers.max() + 1) * ROWS_OF_ONE_POLICY else None


def _are_distinct_numbers(ids: pd.Series) -> bool:
    """Whether the ids are whole numbers that all differ. Sorting shows it far sooner than hashing text."""
    try:
        numbers = ids.astype("int64[pyarrow]").to_numpy(np.int64)
    except (ValueError, TypeError, NotImplementedError, OverflowError):
        return False
    return bool(np.diff(np.sort(numbers)).all())
