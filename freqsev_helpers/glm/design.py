"""From a table's rows to tariff cells, and the cells' design matrix."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import InputError, finite_numbers, listing, require_columns
from ..tariff import encode, look_up
from .matrix import Matrix

INTERCEPT = ("(intercept)", "")
MOST_COEFFICIENTS = 3_000


@dataclass(frozen=True, eq=False)
class Design:
    """Rows that agree on every term share a cell, and so a row of ``matrix``.

    The matrix has a column for the intercept, for every level (base levels too) and for every continuous
    term. ``terms`` names the columns, and ``cell`` gives each row's cell.
    """

    matrix: Matrix
    terms: list[tuple[str, str]]
    cell: np.ndarray
    factors: tuple[str, ...]
    continuous: tuple[str, ...]

    def total(self, values: np.ndarray) -> np.ndarray:
        """Row values summed into cells."""
        return np.bincount(self.cell, weights=values, minlength=self.matrix.shape[0])

    def at_rows(self, beta: np.ndarray) -> np.ndarray:
        """Xβ, for each row."""
        return (self.matrix @ beta)[self.cell]

    def column_sums(self, values: np.ndarray) -> np.ndarray:
        """X'v, from a value for each row."""
        return self.matrix.column_sums(self.total(values))

    def inverse_information(self, weights: np.ndarray, free: np.ndarray) -> np.ndarray:
        """The inverse of X'WX, from a weight for each row, with zeros outside the ``free`` columns."""
        gram = self.matrix.gram(self.total(weights))
        inverse = np.zeros_like(gram)
        inverse[np.ix_(free, free)] = np.linalg.inv(gram[np.ix_(free, free)])
        return inverse

    def columns_of(self, factor: str) -> np.ndarray:
        return np.flatnonzero([name == factor for name, _ in self.terms])


def make_design(
    data: pd.DataFrame,
    factors: Sequence[str],
    continuous: Sequence[str],
    levels_from: pd.DataFrame | None = None,
) -> Design:
    """The design of a model with an intercept. No formula is parsed, so any column name will do.

    ``levels_from`` is a larger table whose levels all get a column, whether or not ``data`` has them.
    """
    _check_terms(data, factors, continuous)
    encoded = [encode((data if levels_from is None else levels_from)[factor]) for factor in factors]
    if levels_from is not None:
        encoded = [
            (look_up(data[f], levels), levels) for f, (_, levels) in zip(factors, encoded, strict=True)
        ]
    numbers = [finite_numbers(data, column) for column in continuous]
    _check_size(factors, [len(levels) for _, levels in encoded])
    keys = [codes for codes, _ in encoded] + [pd.factorize(x)[0] for x in numbers]
    cell, example = find_cells(len(data), keys)
    in_cells = [(codes[example], len(levels)) for codes, levels in encoded]
    matrix = Matrix.of(len(example), in_cells, [x[example] for x in numbers])
    named = [
        (factor, level) for factor, (_, levels) in zip(factors, encoded, strict=True) for level in levels
    ]
    terms = [INTERCEPT, *named, *((name, "") for name in continuous)]
    return Design(matrix, terms, cell, tuple(factors), tuple(continuous))


def find_cells(rows: int, all_codes: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's cell, numbered by its combination of codes, and the position of one row of each cell."""
    key, size = np.zeros(rows, dtype=np.int64), 1
    for codes in all_codes:
        width = int(codes.max()) + 1
        if size * width >= 2**62:
            key, size = pd.factorize(key)[0], rows
        key *= width
        key += codes
        size *= width
    cell, keys = pd.factorize(key, size_hint=min(rows, size, 2**15))
    example = np.empty(len(keys), dtype=np.intp)
    example[cell] = np.arange(rows)
    return cell, example


def _check_terms(data: pd.DataFrame, factors: Sequence[str], continuous: Sequence[str]) -> None:
    if isinstance(factors, str) or isinstance(continuous, str):
        raise InputError("Give factors as a list of column names, even for one: factors=['zone'].")
    names = [*factors, *continuous]
    require_columns(data, names)
    if repeated := {name for name in names if names.count(name) > 1}:
        raise InputError(f"{listing(sorted(repeated))} is given twice as a term. Give each once.")


def _check_size(factors: Sequence[str], sizes: list[int]) -> None:
    if sum(sizes) > MOST_COEFFICIENTS:
        raise InputError(
            f"{factors[int(np.argmax(sizes))]!r} has {max(sizes):,} levels, and a model can have "
            f"{MOST_COEFFICIENTS:,} in all. Group or band them first, with fs.segment."
        )
