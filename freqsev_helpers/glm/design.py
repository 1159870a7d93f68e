"""A GLM's design matrix, and Newton's method for its coefficients.

Rows that agree on every term are summed into one tariff cell, and the cells' matrix is sparse. Otherwise this
is the iteration of statsmodels and R, and the tests hold it to their answers.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg, sparse, special

from ..errors import InputError, finite_numbers, listing, require_columns
from ..tariff import encode, look_up

# From the cells' linear predictors: the loss, and for each cell the score and the curvature.
Objective = Callable[[np.ndarray], tuple[float, np.ndarray, np.ndarray]]
MOST_COEFFICIENTS = 3_000
MOST_STEPS = 25
ROWS_AT_ONCE = 4_000  # of a sparse matrix that has to be made dense


@dataclass(frozen=True, eq=False)
class Design:
    """The ``matrix`` X has a row for each cell, and ``cell`` gives the cell of each row of the data.

    ``terms`` names its columns: the intercept, every level (base levels too) and every continuous term.
    """

    matrix: sparse.csr_array
    terms: list[tuple[str, str]]
    cell: np.ndarray
    factors: tuple[str, ...]
    continuous: tuple[str, ...]

    def total(self, values: np.ndarray) -> np.ndarray:
        """Row values summed into cells."""
        return np.bincount(self.cell, values, self.matrix.shape[0])

    def at_rows(self, beta: np.ndarray) -> np.ndarray:
        """Xβ, for each row."""
        return (self.matrix @ beta)[self.cell]

    def column_sums(self, values: np.ndarray) -> np.ndarray:
        """X'v, from a value for each row."""
        return self.total(values) @ self.matrix

    def inverse_information(self, weights: np.ndarray, free: np.ndarray) -> np.ndarray:
        """The inverse of X'WX, from a weight for each row, with zeros outside the ``free`` columns."""
        inverse = np.zeros((len(free), len(free)))
        inverse[np.ix_(free, free)] = np.linalg.inv(gram(self.matrix[:, free], self.total(weights)))
        return inverse

    def columns_of(self, factor: str) -> np.ndarray:
        return np.flatnonzero([name == factor for name, _ in self.terms])


@dataclass(frozen=True, eq=False)
class Solution:
    """A coefficient for each column of the ``design``; those outside ``free`` are zero."""

    design: Design
    beta: np.ndarray
    free: np.ndarray
    notes: tuple[str, ...]


def make_design(
    data: pd.DataFrame,
    factors: Sequence[str],
    continuous: Sequence[str] = (),
    levels_from: pd.DataFrame | None = None,
) -> Design:
    """The design of a model with an intercept. No formula is parsed, so any column name will do.

    ``levels_from`` is a larger table whose levels all get a column, whether or not ``data`` has them.
    """
    if isinstance(factors, str) or isinstance(continuous, str):
        raise InputError("Give factors as a list of column names, even for one: factors=['zone'].")
    names = [*factors, *continuous]
    require_columns(data, names)
    if repeated := {name for name in names if names.count(name) > 1}:
        raise InputError(f"{listing(sorted(repeated))} is given twice as a term. Give each once.")

    terms, columns = [("(intercept)", "")], [np.zeros(len(data), np.int8)]
    for factor in factors:
        codes, levels = encode((data if levels_from is None else levels_from)[factor])
        columns.append(len(terms) + (codes if levels_from is None else look_up(data[factor], levels)))
        terms += [(factor, level) for level in levels]
    if len(terms) - 1 > MOST_COEFFICIENTS:
        sizes = data[list(factors)].nunique(dropna=False)
        raise InputError(
            f"{sizes.idxmax()!r} has {sizes.max():,} levels, and a model can have {MOST_COEFFICIENTS:,} in "
            "all. Group or band them first, with fs.segment."
        )
    numbers = [finite_numbers(data, name) for name in continuous]
    cell, example = find_cells(len(data), [*columns, *(pd.factorize(x)[0] for x in numbers)])
    ones = np.column_stack([column[example] for column in columns]).ravel()
    starts = np.arange(0, len(ones) + 1, len(columns))
    indicators = sparse.csr_array((np.ones(len(ones)), ones, starts), shape=(len(example), len(terms)))
    matrix = sparse.hstack([indicators, *(sparse.csr_array(x[example, None]) for x in numbers)], "csr")
    terms += [(name, "") for name in continuous]
    return Design(matrix, terms, cell, tuple(factors), tuple(continuous))


def find_cells(rows: int, all_codes: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's cell, numbered by its combination of codes, and the position of one row of each cell."""
    key = np.zeros(rows, np.int64)
    for codes in all_codes:
        if key.max() > 2**31:  # the keys are numbered afresh before they can overflow
            key = pd.factorize(key)[0]
        key = key * (int(codes.max()) + 1) + codes
    cell, keys = pd.factorize(key)
    example = np.empty(len(keys), np.intp)
    example[cell] = np.arange(rows)
    return cell, example


def gram(matrix: sparse.csr_array, weights: np.ndarray) -> np.ndarray:
    """X'WX."""
    entries = matrix.data * weights.repeat(np.diff(matrix.indptr))
    return (matrix.T @ sparse.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)).toarray()


def quadratic_forms(matrix: sparse.csr_array, square: np.ndarray) -> np.ndarray:
    """x'Ax for each row x of a sparse matrix."""
    batches = (matrix[first : first + ROWS_AT_ONCE] for first in range(0, matrix.shape[0], ROWS_AT_ONCE))
    return np.concatenate([rows.multiply(rows @ square).sum(axis=1) for rows in batches])


def unit_deviance(y: np.ndarray, mean: np.ndarray, power: float) -> np.ndarray:
    """The deviance of each ``y`` about its ``mean``, under a variance of μ to the ``power``.

    A power of 1 is the Poisson's, 2 the Gamma's, and one between them a Tweedie's.
    """
    if power == 1:
        return 2 * special.kl_div(y, mean)
    if power == 2:
        return 2 * (y / mean - 1 - np.log(y / mean))
    low, high = 1 - power, 2 - power
    return 2 * (y**high / (low * high) - mean**low * (y / low - mean / high))


def solve_glm(design: Design, total: np.ndarray, volume: np.ndarray, power: float, repair: bool) -> Solution:
    """Fit the rows' ``total / volume``, with a log link and a variance of μ to the ``power``."""
    total, volume = design.total(total), design.total(volume)
    average = np.divide(total, volume, out=np.ones_like(total), where=volume > 0)

    def objective(eta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        mean = np.exp(eta)
        weight = volume * mean ** (1 - power)
        curvature = weight * ((2 - power) * mean + (power - 1) * average)
        return volume @ unit_deviance(average, mean, power), weight * (average - mean), curvature

    return minimise(design, objective, volume, total, np.log(total.sum() / volume.sum()), repair)


def minimise(
    design: Design, objective: Objective, volume: np.ndarray, claims: np.ndarray, start: float, repair: bool
) -> Solution:
    """Fit every coefficient that the data determine. The others are an error or, with ``repair``, zero.

    A factor's base level is the one with the most ``volume``, among those whose cells have ``claims``.
    """
    matrix, free, notes = design.matrix, np.ones(len(design.terms), bool), []

    def give_up_on(problem: str, remedy: str) -> None:
        if not repair:
            raise InputError(f"{problem}. {remedy}, or pass repair=True to have it priced as the base level.")
        notes.append(f"{problem}: priced as the base level.")

    def drop(column: int, problem: str, remedy: str) -> None:
        free[column], (factor, level) = False, design.terms[column]
        name = f"Term {factor!r}" if factor in design.continuous else f"Level {level!r} of {factor!r}"
        give_up_on(f"{name} {problem}", remedy)

    level_volume, has_claims = volume @ matrix, claims @ matrix > 0
    for factor in design.factors:
        columns = design.columns_of(factor)
        free[columns] = has_claims[columns]
        free[columns[np.argmax((level_volume * has_claims)[columns])]] = False
        if empty := [design.terms[column][1] for column in columns if not has_claims[column]]:
            problem = f"Factor {factor!r} has no claims in level {listing(empty)}"
            give_up_on(problem, "Merge it with another level")
    for column in np.flatnonzero(free)[_aliased(gram(matrix[:, free], (volume > 0) * 1.0))]:
        problem = "is aliased: the terms before it already determine it"
        drop(column, problem, "Drop one of the factors that overlap")
    while True:
        beta = np.r_[start, np.zeros(len(free) - 1)]
        beta[free], runaway = newton(matrix[:, free], objective, beta[free])
        if runaway is None:
            return Solution(design, beta, free, tuple(notes))
        problem = "has no finite estimate, as it helps to single out rows without claims"
        drop(np.flatnonzero(free)[runaway], problem, "Merge thin levels")


def newton(matrix: sparse.csr_array, objective: Objective, beta: np.ndarray) -> tuple[np.ndarray, int | None]:
    """The coefficients at the least loss and, if they never settle, the column that is running away."""
    loss, score, curvature = objective(matrix @ beta)
    step = np.ones(len(beta))
    for _ in range(MOST_STEPS):
        try:
            step = linalg.cho_solve(linalg.cho_factor(gram(matrix, curvature)), score @ matrix)
        except ValueError:  # the information is not finite, or not positive definite
            break
        change = matrix @ step
        if np.abs(change).max() < 1e-7:
            return beta + step, None
        if np.abs(change).max() > 0.5 and score @ change < 1e-4:  # a long step that gains nothing
            break
        for length in 0.5 ** np.arange(40):
            with np.errstate(all="ignore"):  # a step that overflows is simply too long
                trial = objective(matrix @ (beta + length * step))
            if trial[0] <= loss + 1e-9 * (1 + abs(loss)):
                beta, (loss, score, curvature) = beta + length * step, trial
                break
    if len(beta) == 1:
        raise InputError("The fit does not converge. Look for amounts or exposures in the wrong units.")
    # Several columns can run away together. Giving up the one with the fewest cells loses least.
    largest = abs(matrix).max(axis=0).toarray().ravel()
    movement, cells = (np.abs(step) * largest)[1:], (matrix.power(2).sum(axis=0) / largest**2)[1:]
    return beta, 1 + int(np.argmin(np.where(movement < movement.max() / 2, np.inf, cells)))


def _aliased(products: np.ndarray) -> list[int]:
    """The columns that are combinations of earlier ones, by a Cholesky factorisation that skips them."""
    lower, aliased = np.zeros_like(products), []
    for column in range(len(products)):
        left = products[column:, column] - lower[column:, :column] @ lower[column, :column]
        if left[0] <= 1e-10 * products[column, column]:
            aliased.append(column)
        else:
            lower[column:, column] = left / np.sqrt(left[0])
    return aliased
