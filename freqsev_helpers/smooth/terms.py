"""A table of log relativities on one factor or two, and the penalties that keep it from following noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..tariff import Sizes
from .axes import Axis

MOST_DENSE_LEVELS = 150
ANCHOR = 1e7  # the weight that holds a table's averages at 0, where another table sets the level


@dataclass(frozen=True, eq=False)
class Term:
    """A table with an entry for each class of one axis, or each pair of classes of two."""

    axes: tuple[Axis, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    @cached_property
    def size(self) -> int:
        return int(np.prod(self.shape))

    @cached_property
    def codes(self) -> np.ndarray:
        """Each row's entry, or between knots the nearest."""
        first, last = self.axes[0], self.axes[-1]
        return first.codes * last.size + last.codes if len(self.axes) == 2 else first.codes

    @cached_property
    def scattered(self) -> np.ndarray:
        """Each row's entry, or between knots a random one of those around it."""
        first, last = self.axes[0], self.axes[-1]
        return first.scattered * last.size + last.scattered if len(self.axes) == 2 else first.scattered

    @cached_property
    def fine(self) -> np.ndarray:
        """Each row's fine class, or pair of fine classes."""
        first, last = self.axes[0], self.axes[-1]
        return first.fine * last.spread.shape[0] + last.fine if len(self.axes) == 2 else first.fine

    @cached_property
    def spread(self) -> sparse.csr_array:
        """The matrix that takes the table to its value at each number of ``fine``."""
        first, last = self.axes[0].spread, self.axes[-1].spread
        return sparse.kron(first, last, "csr") if len(self.axes) == 2 else first

    @property
    def is_wide(self) -> bool:
        """Whether it has too many levels for square matrices. Its one penalty is then a plain ridge."""
        return len(self.axes) == 1 and not self.axes[0].ordered and self.size > MOST_DENSE_LEVELS

    @cached_property
    def penalties(self) -> list[np.ndarray]:
        """The matrices S of the penalties θ'Sθ, each of which gets a weight of its own."""
        if len(self.axes) == 2:
            first, second = self.axes
            along = np.kron(_roughness(first, 1), np.eye(second.size))
            across = np.kron(np.eye(first.size), _roughness(second, 1))
            matrices = [np.eye(self.size), along, across]
        else:
            axis = self.axes[0]
            ridge = np.diag(np.arange(axis.size) >= axis.ordered).astype(float)
            matrices = [_roughness(axis, 1), _roughness(axis, 2), ridge]
        return [matrix for matrix in matrices if matrix.any()]

    @cached_property
    def anchor(self) -> np.ndarray:
        """A fixed penalty on a curve's average, and on the average of each row and column of a pair."""
        shares = [axis.exposure / axis.exposure.sum() for axis in self.axes]
        if len(self.axes) == 2:
            first, second = (np.eye(axis.size) for axis in self.axes)
            averages = np.r_[np.kron(first, shares[1]), np.kron(shares[0], second)]
        else:
            on_line = shares[0] * (np.arange(self.size) < self.axes[0].ordered)
            averages = np.atleast_2d(on_line / (on_line.sum() or 1))
        return ANCHOR * averages.T @ averages

    def precision(self, weights: np.ndarray) -> np.ndarray:
        """The whole penalty's matrix. Its inverse is the covariance of the table before any data."""
        return self.anchor + np.tensordot(weights, self.penalties, 1)

    def penalty(self, weights: np.ndarray, table: np.ndarray) -> float:
        return float(table @ (weights * table if self.is_wide else self.precision(weights) @ table))


def _roughness(axis: Axis, order: int) -> np.ndarray:
    """D'D, where D takes differences of this order between neighbouring classes.

    For a size, D takes the power from end to end, or else the change in the power at each point.
    """
    entries = np.eye(axis.ordered, axis.size)
    differences = np.diff(entries, order, axis=0)
    if isinstance(axis.classes, Sizes):
        logs = np.log(axis.classes.points)[:, None]
        powers = np.diff(entries, axis=0) / np.diff(logs, axis=0)
        differences = np.diff(powers, axis=0) if order == 2 else powers.mean(axis=0, keepdims=True)
    return differences.T @ differences
