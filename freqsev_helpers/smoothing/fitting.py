"""Fitting penalised tables to a response, by Newton's method."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from .equations import Equations, Gram
from .penalties import degrees_of_freedom, first_weights, tune
from .response import Response
from .terms import Term

MOST_STEPS = 60
STEPS_TO_TUNE = 15  # after which the weights stay, so that the fit must settle
STALE = 0.1  # X'WX is made again once the log means have moved this far, as a root mean square
# From the equations and their solution, the nearest solution that is allowed.
Projection = Callable[[Equations, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Model:
    """Each row's log mean, ``eta``, is the ``intercept`` plus one entry from each of the ``tables``."""

    response: Response
    intercept: float
    tables: dict[Term, np.ndarray]
    eta: np.ndarray
    equations: Equations

    @property
    def loss(self) -> float:
        """The deviance, less a constant."""
        return self.response.at(self.eta)[0]


def fit_tables(
    response: Response,
    terms: Sequence[Term],
    start: Model | None = None,
    *,
    given: Mapping[Term, np.ndarray] | None = None,
    allowed: Projection | None = None,
    tolerance: float = 0.5,
) -> Model:
    """Fit the terms, from where an earlier model left off, until a step gains less than ``tolerance``.

    The data choose the penalties' weights and the dispersion. Where the weights are ``given``, the
    dispersion stays that of the earlier model, or 1.
    """
    codes = {term: response.codes(term) for term in terms}
    tables = {
        term: start.tables.get(term, np.zeros(term.size)) if start else np.zeros(term.size) for term in terms
    }
    intercept = start.intercept if start else response.flat_level
    eta = _sum_of(intercept, tables, codes, len(response.total))
    loss, score, information = response.at(eta)
    gram, drift = Gram(codes, information), 0.0
    solution = np.concatenate([[intercept], *(tables[term] for term in gram.place)])
    known = given or (start.equations.weights if start else {})
    weights = {term: known[term] if term in known else first_weights(term) for term in terms}
    dispersion = (
        start.equations.dispersion if start else 1.0 if given else response.dispersion(score, information, 1)
    )
    equations = Equations(gram, weights, dispersion)

    for count in range(MOST_STEPS):
        sums = np.concatenate([[score.sum()], *(np.bincount(codes[t], score, t.size) for t in gram.place)])
        settled = True
        if not given and count < STEPS_TO_TUNE:
            equations, settled = tune(equations, sums, solution)
        target = equations.solve((sums + gram.times(solution)) / equations.dispersion)
        step = (allowed(equations, target) if allowed else target) - solution
        change = _sum_of(step[0], {t: step[own] for t, own in gram.place.items()}, codes, len(eta))
        # The start may break a constraint, so the first step towards one is taken whole.
        before = np.inf if allowed and count == 0 else _objective(equations, loss, solution)
        for length in 0.5 ** np.arange(40):
            with np.errstate(all="ignore"):  # a step that overflows is simply too long
                loss, score, information = response.at(eta + length * change)
            if (gain := before - _objective(equations, loss, solution + length * step)) > -1e-10 * abs(loss):
                break
        solution, eta = solution + length * step, eta + length * change
        dispersion = equations.dispersion
        if not given and count < STEPS_TO_TUNE:
            fitted = 1 + sum(degrees_of_freedom(equations, term) for term in terms)
            dispersion = response.dispersion(score, information, fitted)
        is_steady = abs(dispersion / equations.dispersion - 1) < 0.01
        if settled and is_steady and gain < tolerance:
            tables = {term: solution[own] for term, own in gram.place.items()}
            return Model(response, float(solution[0]), tables, eta, equations)
        drift += length * np.sqrt(change**2 @ information / information.sum())
        if drift > STALE:
            gram, drift = Gram(codes, information), 0.0
        if gram is not equations.gram or not is_steady:
            equations = Equations(gram, equations.weights, dispersion, equations)
    raise InputError("The smooth fit does not converge. Look for amounts or exposures in the wrong units.")


def _sum_of(
    intercept: float, tables: dict[Term, np.ndarray], codes: dict[Term, np.ndarray], rows: int
) -> np.ndarray:
    total = np.full(rows, intercept)
    for term, table in tables.items():
        if table.any():
            total += table.take(codes[term])
    return total


def _objective(equations: Equations, loss: float, solution: np.ndarray) -> float:
    places = equations.gram.place.items()
    return loss / equations.dispersion + sum(
        t.penalty(equations.weights[t], solution[own]) for t, own in places
    )
