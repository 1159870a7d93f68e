"""Newton's method for a GLM on tariff cells.

statsmodels takes only dense designs, in which nearly every entry of a tariff's would be zero. This is the
same weighted least-squares iteration on a ``Matrix`` of codes, and the tests hold it to statsmodels' and
R's answers.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, listing
from .design import Design
from .matrix import Matrix

# From the cells' linear predictors: the loss, and for each cell the score and the curvature.
Objective = Callable[[np.ndarray], tuple[float, np.ndarray, np.ndarray]]
MOST_STEPS = 25


@dataclass(frozen=True, eq=False)
class Solution:
    """Coefficients for all the design's columns; those outside ``free`` are zero."""

    beta: np.ndarray
    free: np.ndarray
    notes: tuple[str, ...]


def power_objective(total: np.ndarray, volume: np.ndarray, power: float) -> Objective:
    """Log link and variance μ to the ``power`` (1: Poisson, 2: Gamma), for averages ``total / volume``."""
    average = np.divide(total, volume, out=np.ones_like(total), where=volume > 0)
    deviances = unit_deviances(average, power)

    def objective(eta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        mean = np.exp(eta)
        weight = volume * mean ** (1 - power)
        curvature = weight * ((2 - power) * mean + (power - 1) * average)
        return float(volume @ deviances(eta, mean)), weight * (average - mean), curvature

    return objective


def unit_deviances(y: np.ndarray, power: float) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """The deviance of each ``y`` under variance μ to the ``power``, as a function of log μ and μ."""
    log_y = np.log(y, out=np.zeros_like(y), where=y > 0)
    if power == 1:
        return lambda eta, mean: 2 * (y * (log_y - eta) - y + mean)
    if power == 2:
        return lambda eta, mean: 2 * (y / mean - 1 - log_y + eta)
    low, high = 1 - power, 2 - power
    saturated = y**high / (low * high)
    return lambda eta, mean: 2 * (saturated - mean**low * (y / low - mean / high))


def solve(
    design: Design, objective: Objective, volume: np.ndarray, claims: np.ndarray, start: float, repair: bool
) -> Solution:
    """Fit every coefficient that the data determine. The others are an error or, with ``repair``, zero."""
    notes: list[str] = []

    def give_up_on(problem: str, remedy: str) -> None:
        if not repair:
            raise InputError(f"{problem}. {remedy}, or pass repair=True to have it priced as the base level.")
        notes.append(f"{problem}: priced as the base level.")

    free = _levels_with_claims(design, volume, claims, give_up_on)
    for column in np.flatnonzero(free)[_aliased(design.matrix.gram((volume > 0) * 1.0)[np.ix_(free, free)])]:
        free[column] = False
        problem = f"{_name(design, column)} is aliased: the terms before it already determine it"
        give_up_on(problem, "Drop one of the factors that overlap")
    while True:
        beta = np.zeros(len(free))
        beta[0] = start
        beta, column = newton(design.matrix, free, objective, beta)
        if column is None:
            return Solution(beta, free, tuple(notes))
        free[column] = False
        problem = (
            f"{_name(design, column)} has no finite estimate, as it helps to single out rows without claims"
        )
        give_up_on(problem, "Merge thin levels")


def newton(
    matrix: Matrix, free: np.ndarray, objective: Objective, beta: np.ndarray
) -> tuple[np.ndarray, int | None]:
    """The coefficients at the least loss and, if they never settle, the column that is running away."""
    eta = matrix @ beta
    loss, score, curvature = objective(eta)
    step = free * 1.0
    for _ in range(MOST_STEPS):
        information = matrix.gram(curvature)[np.ix_(free, free)]
        try:
            np.linalg.cholesky(information)  # raises unless it is positive definite
            step[free] = np.linalg.solve(information, matrix.column_sums(score)[free])
        except np.linalg.LinAlgError:
            break
        change = matrix @ step
        if np.abs(change).max() < 1e-7:
            return beta + step, None
        if np.abs(change).max() > 0.5 and score @ change < 1e-4:  # a long step that gains nothing
            break
        for length in 0.5 ** np.arange(40):
            with np.errstate(all="ignore"):  # a step that overflows is simply too long
                trial = objective(eta + length * change)
            if trial[0] <= loss + 1e-9 * (1 + abs(loss)):
                beta, eta, (loss, score, curvature) = beta + length * step, eta + length * change, trial
                break
    columns = np.flatnonzero(free)[1:]
    if not len(columns):
        raise InputError("The fit does not converge. Look for amounts or exposures in the wrong units.")
    largest = matrix.largest_entries()
    movement = (np.abs(step) * largest)[columns]
    # Several columns can run away together. Giving up the one with the fewest cells loses least.
    running = columns[~(movement < 0.5 * movement.max())]
    cells = np.diag(matrix.gram(np.ones(len(eta))))[running] / largest[running] ** 2
    return beta, int(running[np.argmin(cells)])


def _levels_with_claims(
    design: Design, volume: np.ndarray, claims: np.ndarray, give_up_on: Callable[[str, str], None]
) -> np.ndarray:
    """Which columns are free: not the base level (the largest with claims), nor any without claims."""
    free = np.ones(len(design.terms), dtype=bool)
    level_volume, level_claims = design.matrix.column_sums(volume), design.matrix.column_sums(claims)
    for factor in design.factors:
        columns = design.columns_of(factor)
        empty = columns[level_claims[columns] == 0]
        free[columns[np.argmax(level_volume[columns] * (level_claims[columns] > 0))]] = False
        free[empty] = False
        if len(empty):
            levels = listing(design.terms[column][1] for column in empty)
            give_up_on(f"Factor {factor!r} has no claims in level {levels}", "Merge it with another level")
    return free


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


def _name(design: Design, column: int) -> str:
    factor, level = design.terms[column]
    return f"Term {factor!r}" if factor in design.continuous else f"Level {level!r} of {factor!r}"


def solve_glm(design: Design, total: np.ndarray, volume: np.ndarray, power: float, repair: bool) -> Solution:
    """Fit the rows' ``total / volume``, with a log link and a variance of μ to the ``power``."""
    total, volume = design.total(total), design.total(volume)
    start = np.log(total.sum() / volume.sum())
    return solve(design, power_objective(total, volume, power), volume, total, start, repair)


def unit_deviance(y: np.ndarray, mean: np.ndarray, power: float) -> np.ndarray:
    """The deviance of each ``y`` about its ``mean``, under a variance of μ to the ``power``."""
    return unit_deviances(y, power)(np.log(mean), mean)
