"""What a tree splits: counts against exposure or amounts against counts, summed by a factor's values."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..errors import InputError, finite_numbers, require_columns, require_rows
from .model import require_claims


class Sums(NamedTuple):
    """Each class's sums of t (claims, or amounts), v (years, or claims), t², tv and v²."""

    total: np.ndarray
    volume: np.ndarray
    squared_total: np.ndarray
    product: np.ndarray
    squared_volume: np.ndarray

    def take(self, order: np.ndarray) -> "Sums":
        return Sums(*(column[order] for column in self))

    def pooled(self, into: np.ndarray) -> "Sums":
        return Sums(*(np.bincount(into, column) for column in self))

    def dispersion(self, is_severity: bool) -> float:
        """The rows' variance about their classes' means, as a multiple of the family's.

        It is a ratio of sums, which short exposures do not upset as they do Pearson's statistic. Where no
        class has two rows, it is taken to be 1.
        """
        sums = self.take(self.volume > 0)
        mean = sums.total / sums.volume
        variance = mean ** (2 if is_severity else 1)
        residuals = np.sum(sums.squared_total - 2 * mean * sums.product + mean**2 * sums.squared_volume)
        expected = variance @ (sums.volume - sums.squared_volume / sums.volume)
        return (
            floored(residuals / expected, is_severity) if expected > 1e-12 * variance @ sums.volume else 1.0
        )


def floored(dispersion: float, is_severity: bool) -> float:
    """The dispersion, made at least 1 for counts (the Poisson's), and just above 0 for costs."""
    return max(float(dispersion), 1e-9 if is_severity else 1.0)


@dataclass(frozen=True, eq=False)
class Responses:
    """Every row's ``claims``, and the ``total`` and ``volume`` of the ``rows`` that have any volume."""

    is_severity: bool
    claims: np.ndarray
    rows: np.ndarray | slice
    total: np.ndarray
    volume: np.ndarray

    @classmethod
    def of(cls, data: pd.DataFrame, count: str, exposure: str | None, amount: str | None) -> "Responses":
        claims = finite_numbers(data, count)
        require_rows(data, count, claims >= 0, "must hold counts")
        require_claims(claims, count)
        if exposure is not None and amount is None:
            years = finite_numbers(data, exposure)
            require_rows(data, exposure, years > 0, "must be positive")
            return cls(False, claims, slice(None), claims, years)
        if amount is not None and exposure is None:
            require_columns(data, [amount])
            rows = np.flatnonzero(claims > 0)
            claimed = data[[amount]].take(rows)
            amounts = finite_numbers(claimed, amount)
            require_rows(claimed, amount, amounts > 0, "must be positive where there are claims")
            return cls(True, claims, rows, amounts, claims[rows])
        raise InputError("Give either exposure, to segment frequency, or amount, to segment severity.")

    @cached_property
    def all_claims(self) -> float:
        return float(self.claims.sum())

    @cached_property
    def _nonzero(self) -> np.ndarray:
        return np.flatnonzero(self.total > 0)

    @cached_property
    def _squared_volume(self) -> np.ndarray:
        return self.volume**2

    def by(self, codes: np.ndarray, size: int) -> Sums:
        """The sums for ``size`` classes, given the class of each of the ``rows``."""
        some, total, volume = (column[self._nonzero] for column in (codes, self.total, self.volume))
        return Sums(
            np.bincount(some, total, size),
            np.bincount(codes, self.volume, size),
            np.bincount(some, total**2, size),
            np.bincount(some, total * volume, size),
            np.bincount(codes, self._squared_volume, size),
        )
