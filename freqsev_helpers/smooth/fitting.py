"""Fitting penalised tables to a response, by Newton's method."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..tariff import batches
from .equations import Equations, Gram
from .penalties import degrees_of_freedom, first_weights, tune
from .response import Response
from .terms import Term

MOST_STEPS = 60
# After so many steps the weights stay, so that the fit must settle: of single factors, and with pairs.
STEPS_TO_TUNE = {1: 15, 2: 4}
MISLED = 2.5  # times too long, at which a step shows that the nearest knots misguide the fit
STEADY = 0.01  # a relative change in the dispersion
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
    is_scattered: bool = False  # whether X'WX has the rows at random knots, and not at the nearest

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
    tolerance: float | None = None,
) -> Model:
    """Fit the terms, from where an earlier model left off, until a step gains less than ``tolerance``.

    The data choose the penalties' weights and the dispersion. Where the weights are ``given``, the
    dispersion stays that of the earlier model, or 1.
    """
    newton = _Newton(response, terms, start, given)
    tolerance = tolerance or _tolerance(response, newton.equations.dispersion)
    for count in range(MOST_STEPS):
        is_tuning = not given and count < STEPS_TO_TUNE[max((len(term.axes) for term in terms), default=1)]
        sums, settled = newton.score_sums(), True
        if is_tuning:
            newton.equations, settled = tune(newton.equations, sums, newton.solution)
        equations = newton.equations
        target = equations.solve((sums + equations.gram.times(newton.solution)) / equations.dispersion)
        # The start may break a constraint, so the first step towards one is taken whole.
        gain = newton.move(allowed(equations, target), whole=count == 0) if allowed else newton.move(target)
        dispersion = newton.dispersion() if is_tuning else equations.dispersion
        is_steady = abs(dispersion / equations.dispersion - 1) < STEADY
        is_misled = newton.scatter_if_misled()
        if settled and is_steady and gain < tolerance and not is_misled:
            intercept, tables = float(newton.solution[0]), newton.tables(newton.solution)
            return Model(response, intercept, tables, newton.eta, equations, newton.is_scattered)
        weights = equations.weights
        if dispersion < equations.dispersion / 2:  # a curve that seemed straight in such noise would stay so
            weights = {term: np.minimum(own, first_weights(term)) for term, own in weights.items()}
        if is_misled or newton.is_stale(equations.gram, min(STALE, tolerance)):
            newton.equations = Equations(Gram(newton.codes, newton.information), weights, dispersion)
        elif not is_steady:
            newton.equations = Equations(equations.gram, weights, dispersion, equations)
    raise InputError("The smooth fit does not converge. Look for amounts or exposures in the wrong units.")


def _tolerance(response: Response, dispersion: float) -> float:
    """A gain too small for another pass over the rows. It grows with the deviance that they hold."""
    claims = response.total.sum() / max(dispersion, 1)
    return max(float(np.clip(claims / 2_000, 0.5, 10)), len(response.total) / 70_000)


class _Newton:
    """A fit on its way: the ``solution`` so far, the rows' figures there, and the ``equations`` last made."""

    def __init__(
        self,
        response: Response,
        terms: Sequence[Term],
        start: Model | None,
        given: Mapping[Term, np.ndarray] | None,
    ) -> None:
        self.response, self.is_scattered = response, bool(start and start.is_scattered)
        self.codes = {t: response.of_rows(t.scattered if self.is_scattered else t.codes) for t in terms}
        tables = {term: np.zeros(term.size) for term in terms} | (start.tables if start else {})
        intercept = start.intercept if start else response.flat_level
        self.eta = response.log_means(intercept, {term: tables[term] for term in terms})
        self.loss, self.score, self.information = response.at(self.eta)
        lent = start.equations.gram if start and start.response is response else None
        if lent and not self.is_stale(lent):
            gram = Gram(self.codes, lent.weights, lent)
        else:
            gram = Gram(self.codes, self.information)
        self.solution = np.concatenate([[intercept], *(tables[term] for term in gram.place)])
        known = given or (start.equations.weights if start else {})
        weights = {term: known[term] if term in known else first_weights(term) for term in terms}
        first = 1.0 if given or start else response.dispersion(self.score, self.information, 1)
        self.equations = Equations(gram, weights, start.equations.dispersion if start else first)

    def tables(self, solution: np.ndarray) -> dict[Term, np.ndarray]:
        return {term: solution[own] for term, own in self.equations.gram.place.items()}

    def score_sums(self) -> np.ndarray:
        """X' times the rows' scores."""
        sums = (self.response.sums(term, self.score) for term in self.equations.gram.place)
        return np.concatenate([[self.score.sum()], *sums])

    def dispersion(self) -> float:
        fitted = 1 + sum(degrees_of_freedom(self.equations, term) for term in self.codes)
        return self.response.dispersion(self.score, self.information, fitted)

    def move(self, target: np.ndarray, whole: bool = False) -> float:
        """Go towards the target, halving the step until it gains, and return the gain."""
        step, before = target - self.solution, np.inf if whole else self._objective(self.solution)
        start = self.solution
        for length in 0.5 ** np.arange(40):
            self.solution = start + length * step
            self.eta = self.response.log_means(self.solution[0], self.tables(self.solution))
            with np.errstate(all="ignore"):  # a step that overflows is simply too long
                self.loss, self.score, self.information = self.response.at(self.eta)
            if (gain := before - self._objective(self.solution)) > -1e-10 * abs(self.loss):
                break
        self.overshoot = self._overshoot(step) if length * MISLED < 1 else 1.0
        return gain

    def _overshoot(self, step: np.ndarray) -> float:
        """The true curvature along a step, over that which the equations gave it."""
        gram, tables = self.equations.gram, self.tables(step)
        exact = gram.weights @ self.response.log_means(step[0], tables) ** 2
        penalty = self._penalty(step) * self.equations.dispersion
        return float((exact + penalty) / (step @ gram.times(step) + penalty + 1e-300))

    def scatter_if_misled(self) -> bool:
        """Move the rows to random knots if the last step overshot badly, and say whether they moved.

        At the nearest knots, X'WX can miss a direction in which the premiums move, and a step then runs far
        along it. At random ones it is on average no less than the true matrix, by Jensen's inequality.
        """
        if self.is_scattered or self.overshoot < MISLED:
            return False
        self.is_scattered = True
        self.codes = {term: self.response.of_rows(term.scattered) for term in self.codes}
        return True

    def is_stale(self, gram: Gram, most: float = STALE) -> bool:
        pairs = ((self.information[rows], gram.weights[rows]) for rows in batches(len(gram.weights)))
        moved = sum(np.sum((now - then) ** 2 / (now + then + 1e-300)) for now, then in pairs)
        return bool(2 * moved > most**2 * self.information.sum())

    def _objective(self, solution: np.ndarray) -> float:
        return self.loss / self.equations.dispersion + self._penalty(solution)

    def _penalty(self, solution: np.ndarray) -> float:
        weights, tables = self.equations.weights, self.tables(solution)
        return sum(term.penalty(weights[term], table) for term, table in tables.items())
