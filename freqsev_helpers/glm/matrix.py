"""A tariff's design matrix X, held as codes, and the products with it that a fit needs.

Nearly every entry of X is zero, and the rest are ones. So X'WX is a set of cross-tabulations of the weights,
one for each pair of factors. Small factors are first crossed into blocks, which leaves far fewer pairs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import prod

import numpy as np

LARGEST_BLOCK = 128  # combinations of levels


@dataclass(frozen=True, eq=False)
class Block:
    """Neighbouring columns of X: factors with ``sizes`` levels, or one continuous term with ``values``.

    ``codes`` gives each row's combination of levels, the last factor changing fastest.
    """

    columns: slice
    sizes: tuple[int, ...]
    codes: np.ndarray
    values: np.ndarray | None = None

    @property
    def size(self) -> int:
        return prod(self.sizes)

    @cached_property
    def _indicators(self) -> np.ndarray:
        """The entries of X for each combination."""
        levels = np.unravel_index(np.arange(self.size), self.sizes)
        return np.hstack([np.eye(size)[level] for size, level in zip(self.sizes, levels, strict=True)])

    def to_columns(self, table: np.ndarray) -> np.ndarray:
        """A table by combination, summed by level."""
        return table if len(self.sizes) == 1 else self._indicators.T @ table

    def to_combinations(self, table: np.ndarray) -> np.ndarray:
        """A table by level, added up for each combination."""
        return table if len(self.sizes) == 1 else self._indicators @ table

    def scaled(self, vector: np.ndarray) -> np.ndarray:
        return vector if self.values is None else vector * self.values

    def total(self, vector: np.ndarray) -> np.ndarray:
        return np.bincount(self.codes, self.scaled(vector), self.size)


@dataclass(frozen=True, eq=False)
class Matrix:
    """X, with a column for the intercept, for every level and for every continuous term."""

    blocks: tuple[Block, ...]

    @classmethod
    def of(
        cls, rows: int, factors: Sequence[tuple[np.ndarray, int]], numbers: Sequence[np.ndarray]
    ) -> "Matrix":
        """From each factor's codes and number of levels, and each continuous term's values."""
        zeros = np.zeros(rows, dtype=np.intp)
        blocks = [Block(slice(0, 1), (1,), zeros)]
        for codes, size in factors:
            last, end = blocks[-1], blocks[-1].columns.stop
            if last.size * size <= LARGEST_BLOCK:
                columns = slice(last.columns.start, end + size)
                blocks[-1] = Block(columns, (*last.sizes, size), last.codes * size + codes)
            else:
                blocks.append(Block(slice(end, end + size), (size,), codes))
        for values in numbers:
            end = blocks[-1].columns.stop
            blocks.append(Block(slice(end, end + 1), (1,), zeros, values))
        return cls(tuple(blocks))

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.blocks[0].codes), self.blocks[-1].columns.stop

    def __matmul__(self, beta: np.ndarray) -> np.ndarray:
        product = np.zeros(self.shape[0])
        for block in self.blocks:
            product += block.scaled(block.to_combinations(beta[block.columns])[block.codes])
        return product

    def column_sums(self, weights: np.ndarray) -> np.ndarray:
        """X'w."""
        return np.concatenate([block.to_columns(block.total(weights)) for block in self.blocks])

    def largest_entries(self) -> np.ndarray:
        """The largest absolute value that each column can hold."""
        largest = np.ones(self.shape[1])
        for block in self.blocks:
            if block.values is not None:
                largest[block.columns] = np.abs(block.values).max()
        return largest

    def gram(self, weights: np.ndarray) -> np.ndarray:
        """X'WX."""
        gram = np.empty((self.shape[1],) * 2)
        for block in self.blocks:
            table = np.diag(block.total(block.scaled(weights)))
            gram[block.columns, block.columns] = block.to_columns(block.to_columns(table).T)
        for first, second, codes in self._pairs():
            sums = np.bincount(codes, first.scaled(second.scaled(weights)), first.size * second.size)
            table = second.to_columns(first.to_columns(sums.reshape(first.size, -1)).T)
            gram[second.columns, first.columns], gram[first.columns, second.columns] = table, table.T
        return gram

    def quadratic(self, symmetric: np.ndarray) -> np.ndarray:
        """x'Ax for each row x."""

        def table(first: Block, second: Block) -> np.ndarray:
            return first.to_combinations(second.to_combinations(symmetric[second.columns, first.columns]).T)

        result = np.zeros(self.shape[0])
        for block in self.blocks:
            result += block.scaled(block.scaled(np.diag(table(block, block))[block.codes]))
        for first, second, codes in self._pairs():
            result += 2 * first.scaled(second.scaled(table(first, second).ravel()[codes]))
        return result

    def _pairs(self) -> Iterator[tuple[Block, Block, np.ndarray]]:
        for first, second in combinations(self.blocks, 2):
            yield first, second, first.codes * second.size + second.codes
