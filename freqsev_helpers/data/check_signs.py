"""Statistical signs of what a column holds. `init` guesses by them, and `price` checks by them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

SURE = 3  # the log of a likelihood ratio: 20 to 1
AS_AVERAGE, AS_TOTAL = 0.1, 0.9  # the usual growth of each, once the largest amounts are capped
LEAST_SPREAD = 0.4  # of a claim's size over its mean, however alike a few claims happen to be
MOST_ROWS, MOST_RANKED = 30_000, 1_000  # a longer column is judged on rows from all along it
BINS = 40


class Growth(NamedTuple):
    """The power of the count with which an amount grows: 1 for a total, and 0 for an average."""

    power: float
    error: float
    seen: str

    @property
    def for_average(self) -> float:
        """The evidence for an average: the log of its likelihood ratio against a total."""
        return ((self.power - AS_TOTAL) ** 2 - (self.power - AS_AVERAGE) ** 2) / (2 * self.error**2)


def growth(count: np.ndarray, amount: np.ndarray) -> Growth | None:
    """How the amount grows with the count. None if the rows with claims cannot show it."""
    paid = (count > 0) & (amount > 0)
    count, amount = count[paid], amount[paid]
    if len(count) < 3 or count.min() == count.max():
        return None
    if np.mean(count == 1) >= 0.3 and (count == 2).any():
        return _from_one_to_two(count, amount)
    return _slope(count, amount)


def evidence_to_ask(count: np.ndarray, amount: np.ndarray) -> float:
    """The least ``Growth.for_average`` at which to ask: from 2 down to 0 as more money is at stake."""
    at_stake = amount @ np.maximum(count, 1) / amount.sum() - 1
    return float(np.clip(np.log(0.1 / at_stake), 0, 2))


def _from_one_to_two(count: np.ndarray, amount: np.ndarray) -> Growth:
    """The growth from rows with one claim to those with two. Rows with more tend to have smaller claims."""
    capped = np.minimum(amount, np.quantile(amount[count <= 2], 0.98))
    one, two = capped[count == 1], capped[count == 2]
    spread = max(one.std() / one.mean(), LEAST_SPREAD)
    error = spread * np.sqrt(1 / len(one) + 1 / (2 * len(two))) / np.log(2)
    seen = (
        f"rows with one claim have about {one.mean():,.0f}, and the {len(two):,} with two {two.mean():,.0f}"
    )
    return Growth(float(np.log2(two.mean() / one.mean())), float(error), seen)


def _slope(count: np.ndarray, amount: np.ndarray) -> Growth:
    """The growth as the slope of log amount on log count, with each row weighted by up to 20 claims."""
    weight = np.minimum(count, 20)
    x, y = (np.log(v) - np.average(np.log(v), weights=weight) for v in (count, amount))
    power = (weight * x) @ y / ((weight * x) @ x)
    variance = max(weight @ (y - power * x) ** 2 / (len(x) - 2), LEAST_SPREAD**2)
    seen = f"twice the claims go with {2 ** min(power, 20):.1f} times the amount"
    return Growth(float(power), float(np.sqrt(variance / ((weight * x) @ x))), seen)


def spread_rows(rows: int, most: int = MOST_ROWS) -> slice | np.ndarray:
    """An index of all the rows or, if there are more than ``most``, of a fixed random sample of so many."""
    return (
        slice(None) if rows <= most else np.sort(np.random.default_rng(0).choice(rows, most, replace=False))
    )


class Giveaway(NamedTuple):
    """The rows that a column has ``marked``, and the share with a claim ``inside`` and ``outside`` them."""

    marked: np.ndarray
    inside: float
    outside: float

    @property
    def seen(self) -> str:
        return (
            f"at some of its values {self.inside:.0%} of rows have a claim, and elsewhere {self.outside:.0%}"
        )


def giveaway(values: np.ndarray, claimed: np.ndarray, is_numeric: bool) -> Giveaway | None:
    """The rows whose values make a claim nearly certain or nearly impossible, or None. Blanks are NaN."""
    if not 0 < claimed.mean() < 0.6:
        return None
    codes = _binned(values) if is_numeric else pd.factorize(values, use_na_sentinel=False)[0]
    rows, claims = np.bincount(codes), np.bincount(codes, claimed)
    unusual = np.arange(len(rows)) != np.argmax(rows - claims)
    silent = (rows >= 0.1 * len(codes)) & (claims < 0.03 * rows * claimed.mean())
    candidates = [
        (unusual, _promises),
        ((rows >= 10) & (claims >= 0.6 * rows), _promises),
        (silent, _rules_out),
    ]
    for marked, test in candidates:
        size, hits = rows[marked].sum(), claims[marked].sum()
        if 0 < size < len(codes):
            inside, outside = hits / size, (claims.sum() - hits) / (len(codes) - size)
            if test(inside, outside, hits / claims.sum()) and size * _surprise(inside, claimed.mean()) > 10:
                return Giveaway(marked[codes], inside, outside)
    return None


def _promises(inside: float, outside: float, share_of_claims: float) -> bool:
    return inside > 0.9 or (inside >= 0.6 and inside >= 4 * outside and share_of_claims >= 0.1)


def _rules_out(inside: float, outside: float, share_of_claims: float) -> bool:
    return inside < 0.03 * outside and share_of_claims < 0.02


def _surprise(seen: float, expected: float) -> float:
    """The Kullback-Leibler divergence of two shares. Times the rows, it bounds −log of the gap's chance."""
    return sum(p * np.log(p / q) for p, q in ((seen, expected), (1 - seen, 1 - expected)) if p > 0)


def _binned(values: np.ndarray) -> np.ndarray:
    """Each number's bin, among bins of about equal size. Blanks have their own, as does a common value."""
    known = np.sort(values[~np.isnan(values)])
    edges = np.unique(known[:: max(len(known) // BINS, 1)])
    codes, distinct = pd.factorize(values, use_na_sentinel=False)
    bins = np.searchsorted(edges, distinct, "left") + np.searchsorted(edges, distinct, "right")
    return np.where(np.isnan(distinct), 2 * len(edges) + 1, bins)[codes]


def is_worked_out(values: np.ndarray, count: np.ndarray, amount: np.ndarray, exposure: np.ndarray) -> bool:
    """Whether numbers rank the rows with claims just as their amount, mean claim or rate of claims does."""
    rows = np.flatnonzero((count > 0) & (amount > 0) & (exposure > 0) & ~np.isnan(values))
    rows = rows[spread_rows(len(rows), MOST_RANKED)]
    if len(np.unique(values[rows])) < 20:
        return False
    n, paid, years = count[rows], amount[rows], exposure[rows]
    ranks = pd.DataFrame(np.column_stack([values[rows], paid, paid / n, paid / years, n, n / years])).rank()
    return bool((ranks.corr()[0].iloc[1:] > 0.995).any())
