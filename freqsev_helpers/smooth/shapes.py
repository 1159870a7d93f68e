"""Holding every risk's premium to a shape, whatever the interactions do.

From one class of a factor to the next, a risk's log premium moves by the step in the factor's own table, plus
a step from each of its interactions. The worst risk takes the worst step of each. Rather than list every
risk, we solve, add the worst risk's constraint wherever it is broken, and solve again.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import linalg, optimize, sparse

from ..errors import InputError
from .equations import Equations
from .terms import Term

Tables = Mapping[Term, np.ndarray]
Entry = tuple[Term, int, int]  # a table, and its entries at the low and the high end of a step
Path = tuple[Entry, ...]  # the entries that one risk's step passes through
MOST_ROUNDS, MOST_GUESSES = 200, 10
SLACK = 1e-3  # a step that is wrong by less is put right directly
JITTER = 1e-10  # some constraints follow from others, which leaves their covariance singular
LEAST_STEP = 1e-12  # so that rounding cannot turn a level stretch the wrong way


@dataclass(frozen=True, eq=False)
class Shape:
    """A factor's own table and direction (1 or -1). ``beside`` are tables of the other model, added first."""

    term: Term
    direction: int
    beside: Tables = field(default_factory=dict)

    def worst_steps(self, tables: Tables) -> tuple[np.ndarray, list[Path]]:
        """For each step along the factor: any risk's least move in the right direction, and its ``Path``."""
        name, steps = self.term.names[0], np.arange(self.term.axes[0].ordered - 1)
        least, paths = np.zeros(len(steps)), [Path() for _ in steps]
        for term in (term for term in dict.fromkeys([*tables, *self.beside]) if name in term.names):
            side = term.names.index(name)
            entries = np.moveaxis(np.arange(term.size).reshape(term.shape), side, 0)
            entries = entries.reshape(term.shape[side], -1)[term.axes[side].owners[: len(steps) + 1]]
            low, high = (entries[steps], entries[steps + 1])[:: self.direction]
            both = tables.get(term, np.zeros(term.size)) + self.beside.get(term, 0)
            worst = (both[high] - both[low]).argmin(axis=1)
            low, high = low[steps, worst], high[steps, worst]
            # A helpful interaction is passed over, so that the factor's own table has the shape too.
            for step in np.flatnonzero((both[high] < both[low]) | (term is self.term)):
                least[step] += both[high[step]] - both[low[step]]
                paths[step] += ((term, int(low[step]), int(high[step])),)
        return least, paths


class ShapeKeeper:
    """Moves a solution to the nearest, in the likelihood's own measure, that keeps the shapes."""

    def __init__(self, shapes: Sequence[Shape], slack: float = SLACK) -> None:
        self.shapes, self.slack = shapes, slack
        self._floors: dict[Path, float] = {}  # the least move along each path that has been found to bind

    def __call__(self, equations: Equations, free: np.ndarray) -> np.ndarray:
        for _ in range(MOST_ROUNDS):
            solution = self._nearest(equations, free)
            tables = {term: solution[own] for term, own in equations.gram.place.items()}
            steps = {shape: shape.worst_steps(tables) for shape in self.shapes}
            broken = {
                paths[step]: -_move(shape.beside, paths[step])
                for shape, (least, paths) in steps.items()
                for step in np.flatnonzero(least < -self.slack)
            }
            if not broken:
                for shape, (least, _paths) in steps.items():  # each table is a view of the solution
                    mended = shape.direction * np.maximum(LEAST_STEP - least, 0).cumsum()
                    tables[shape.term][1 : 1 + len(least)] += mended
                return solution
            self._floors |= broken
        raise InputError('The shapes could not all be kept. Set interactions = "none" under [tariff].')

    def _nearest(self, equations: Equations, free: np.ndarray) -> np.ndarray:
        """The nearest solution above the floors. Those that turn out not to bind are forgotten."""
        if not self._floors:
            return free.copy()
        size = equations.gram.dense_size
        rows = _as_rows(list(self._floors), equations.gram.place, size)
        shortfall = np.fromiter(self._floors.values(), float) - rows @ free[:size]
        forces = _least_distance(rows @ (rows @ equations.covariance).T, shortfall)
        self._floors = {
            path: floor for (path, floor), force in zip(self._floors.items(), forces, strict=True) if force
        }
        push = np.zeros(len(free))
        push[:size] = rows.T @ forces
        return free + equations.nearly_solve(push)


def _as_rows(paths: list[Path], place: Mapping[Term, slice], size: int) -> sparse.csr_array:
    """The matrix that takes a solution to its move along each path."""
    cells = [
        (sign, row, place[term].start + entry)
        for row, path in enumerate(paths)
        for term, low, high in path
        for sign, entry in ((-1, low), (1, high))
        if term in place
    ]
    signs, rows, columns = np.transpose(cells)
    return sparse.csr_array((signs.astype(float), (rows, columns)), shape=(len(paths), size))


def _least_distance(covariance: np.ndarray, shortfall: np.ndarray) -> np.ndarray:
    """The constraints' multipliers: none is negative, and one is above 0 only if its constraint binds."""
    scale = np.sqrt(np.diag(covariance))
    correlation, wanted = covariance / np.outer(scale, scale) + JITTER * np.eye(len(scale)), shortfall / scale
    unit = max(float(wanted.max()), 1e-12)
    # Nearly all bind, so a few guesses, each of which mends the last, usually find which.
    binds = np.ones(len(scale), bool)
    for _ in range(MOST_GUESSES):
        forces, factor = np.zeros(len(scale)), linalg.cho_factor(correlation[binds][:, binds])
        forces[binds] = linalg.cho_solve(factor, wanted[binds])
        wrong = np.where(binds, forces < 0, correlation @ forces < wanted - JITTER * unit)
        if not wrong.any():
            return forces / scale
        if not (binds := binds ^ wrong).any():
            break
    # Lawson and Hanson's method, by non-negative least squares, is slower but always ends.
    matrix = np.r_[linalg.cholesky(correlation), [wanted / unit]]
    shares = optimize.nnls(matrix, np.r_[np.zeros(len(scale)), 1], maxiter=50 * len(scale))[0]
    return unit * shares / scale / (1 - matrix[-1] @ shares)


def _move(tables: Tables, path: Path) -> float:
    return sum(tables[term][high] - tables[term][low] for term, low, high in path if term in tables)
