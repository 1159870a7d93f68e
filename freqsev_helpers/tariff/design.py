"""From a table's rows to tariff cells, and the cells' design matrix."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from ..errors import InputError, finite_numbers, listing, require_columns, suggest
from ..portfolio.settings import MISSING

INTERCEPT = ("(intercept)", "")
MOST_COEFFICIENTS = 3_000


def level_name(value: object) -> str:
    """A level as text, such that 3 and 3.0 are one level."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def encode(values: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each row's position in the list of levels that occur, and that list. Blanks are a level."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes, found = values.cat.codes.to_numpy(), values.cat.categories
    else:
        codes, found = pd.factorize(values, sort=True)
    names = np.array([MISSING, *map(level_name, found)], dtype=object)
    codes = codes.astype(np.intp) + 1
    occurs = np.bincount(codes, minlength=len(names)) > 0
    position = np.zeros(len(names), dtype=np.intp)
    position[occurs], levels = pd.factorize(names[occurs])
    return position[codes], list(levels)


def look_up(values: pd.Series, known: Sequence[str]) -> np.ndarray:
    """Each row's position among the known levels. An unseen level is an error that names it."""
    codes, levels = encode(values)
    positions = pd.Index(known).get_indexer(levels)[codes]
    if (positions < 0).any():
        row = int(np.argmax(positions < 0))
        level = levels[codes[row]]
        raise InputError(
            f"Row {values.index[row]} has the level {level!r} of {values.name!r}, for which there is no "
            f"estimate: the fit saw no such level, or no claim in it. {suggest(level, known)}"
        )
    return positions


@dataclass(frozen=True, eq=False)
class Design:
    """Rows that agree on every term share a cell, and so a row of ``matrix``.

    The matrix has a column for the intercept, for every level (base levels too) and for every continuous
    term. ``terms`` names the columns, and ``cell`` gives each row's cell.
    """

    matrix: sparse.csc_array
    terms: pd.MultiIndex
    cell: np.ndarray
    factors: tuple[str, ...]
    continuous: tuple[str, ...]

    def total(self, values: np.ndarray) -> np.ndarray:
        """Row values summed into cells."""
        return np.bincount(self.cell, weights=values, minlength=self.matrix.shape[0])

    def columns_of(self, factor: str) -> np.ndarray:
        return np.flatnonzero(self.terms.get_level_values("factor") == factor)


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
    cell, example = _find_cells(
        len(data), [codes for codes, _ in encoded] + [pd.factorize(x)[0] for x in numbers]
    )

    terms, columns = [INTERCEPT], [np.zeros(len(example), dtype=np.intp)]
    for factor, (codes, levels) in zip(factors, encoded, strict=True):
        columns.append(len(terms) + codes[example])
        terms += [(factor, level) for level in levels]
    for name in continuous:
        columns.append(np.full(len(example), len(terms)))
        terms.append((name, ""))
    entries = [np.ones(len(example))] * (1 + len(factors)) + [x[example] for x in numbers]
    places = (np.tile(np.arange(len(example)), len(columns)), np.concatenate(columns))
    matrix = sparse.csc_array((np.concatenate(entries), places), shape=(len(example), len(terms)))
    index = pd.MultiIndex.from_tuples(terms, names=["factor", "level"])
    return Design(matrix, index, cell, tuple(factors), tuple(continuous))


def _find_cells(rows: int, all_codes: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's cell, and one row of each cell."""
    key, size = np.zeros(rows, dtype=np.int64), 1
    for codes in all_codes:
        width = int(codes.max()) + 1
        if size * width >= 2**62:
            key, size = pd.factorize(key)[0], rows
        key, size = key * width + codes, size * width
    cell, keys = pd.factorize(key)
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
