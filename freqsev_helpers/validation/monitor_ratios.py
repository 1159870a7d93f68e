"""Actual over expected by class, with its error from chance. A policy's rows are one observation."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

MOST_LEVERAGE = 0.9


class Sums(NamedTuple):
    """Each class's totals. The variance of its ``actual`` total is ``scale`` times that total's mean.

    ``freedom`` is Satterthwaite's for the scales: it is small where a few policies make all the scatter.
    """

    actual: np.ndarray
    expected: np.ndarray
    scale: np.ndarray
    freedom: float


class Cells:
    """Rows that are summed by policy within each of some ``classes``."""

    def __init__(self, policies: pd.Series, classes: pd.Categorical) -> None:
        self.codes, self.size = classes.codes.astype(np.intp), len(classes.categories)
        self._cell, cells = pd.factorize(policies.to_numpy() * self.size + self.codes)
        self._class = cells % self.size
        self.policies = np.bincount(self._class, minlength=self.size)

    def total(self, values: pd.Series | np.ndarray) -> np.ndarray:
        """The sum of the rows' values in each class."""
        return np.bincount(self.codes, values, self.size)

    def sums(self, actual: pd.Series, expected: pd.Series, unit: pd.Series | float = 1.0) -> Sums:
        """Each class's ``Sums``. ``unit`` is the expected size of one claim, in the units of ``actual``.

        The scale comes from the scatter of the class's policies. A class that happened to have no large claim
        would then look too sure, so it is at least the scale of all the classes, for claims of its size.
        """
        own, due = (np.bincount(self._cell, values) for values in (actual, expected))
        totals, dues = self.total(actual), self.total(expected)
        leverage = share(due, dues[self._class])
        residuals = (own - leverage * totals[self._class]) / (1 - leverage.clip(max=MOST_LEVERAGE))
        squares = np.bincount(self._class, residuals**2, self.size)
        sizes = share(self.total(expected * unit), dues)
        # No claims scatter less than those that come by pure chance, and all cost the same.
        dispersion = max(float(share(squares.sum(), sizes @ totals)), min(share(totals.sum(), dues.sum()), 1))
        scale = np.maximum(share(squares, totals), (dispersion or 1) * sizes)
        parts = share(residuals**2, squares.sum())
        return Sums(totals, dues, scale, float(2 / (parts @ parts)) if parts.any() else np.inf)


def share(part: np.ndarray | float, whole: np.ndarray | float) -> np.ndarray:
    """``part / whole``, and 0 where the whole is 0."""
    return np.divide(part, whole, out=np.zeros(np.broadcast(part, whole).shape), where=np.not_equal(whole, 0))


def ratio_table(rows: pd.DataFrame, classes: pd.Categorical, has_counts: bool) -> pd.DataFrame:
    """Each class's totals, and its two ratios with 95% intervals for the chance in these rows' claims.

    A total is taken as its ``Sums.scale`` times a Poisson count. So an interval is lopsided
    where the claims are few or skewed, and a class without claims has one too.
    """
    cells = Cells(rows["policy"], classes)
    counts = cells.sums(rows["claims"], rows["expected_claims"])
    cost = cells.sums(rows["actual"], rows["expected"], rows["claim_cost"])
    columns = {"exposure": cells.total(rows["exposure"])}
    columns |= {"claims": counts.actual, "expected_claims": counts.expected, **_interval(counts, "claims_")}
    if not has_counts:
        columns |= {name: np.full(cells.size, np.nan) for name in columns if "claims" in name}
    columns |= {"actual": cost.actual, "expected": cost.expected, **_interval(cost, "")}
    return pd.DataFrame(columns, classes.categories)


def _interval(sums: Sums, prefix: str) -> dict[str, np.ndarray]:
    counts, expected = share(sums.actual, sums.scale), np.where(sums.expected > 0, sums.expected, np.nan)
    lower = np.where(counts > 0, special.gammaincinv(counts, 0.025), 0)
    return {
        f"{prefix}ratio": sums.actual / expected,
        f"{prefix}lower": lower * sums.scale / expected,
        f"{prefix}upper": special.gammaincinv(counts + 1, 0.975) * sums.scale / expected,
    }


def log_gap(sums: Sums) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The log of each actual total over the expected one, and two variances of it.

    The first is from chance in these claims. The second is that of an estimate from as many years, whose
    total was just as expected. A total of 0 is taken as half its scale.
    """
    due = np.maximum(sums.expected, 1e-300)
    actual = np.maximum(sums.actual, np.minimum(sums.scale / 2, due)).clip(min=1e-300)
    return np.log(actual) - np.log(due), sums.scale / (np.sqrt(actual) * np.sqrt(due)), sums.scale / due
