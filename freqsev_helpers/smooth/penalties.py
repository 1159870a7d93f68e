"""Letting the data choose each penalty's weight, by the marginal likelihood.

The update is Fellner and Schall's, as Wood and Fasiolo (2017) generalised it. A weight is right when the
roughness that its penalty leaves in the table equals the degrees of freedom that it governs.
"""

import numpy as np

from ..tariff import Bands
from .equations import Equations
from .terms import Term

FIRST_WEIGHT, FIRST_CURVE_WEIGHT = 30.0, 1_000.0  # the likelihood can have two peaks: start by the smooth one
MOST_STEPPED, MOST_STEPPED_BANDS = 12, 6  # classes, up to which an ordered table starts as levels do
LEAST_WEIGHT, MOST_WEIGHT = 1e-2, 1e8
LEAST_BEND_WEIGHT = 400.0  # a size's power is expected to change by 0.05 at a point, at most
# The slope of twice the log marginal likelihood in the logarithm of a weight, without and with pairs.
SETTLED = {1: 0.1, 2: 0.5}
LEANING = 0.5  # added to that slope for second differences
MOST_UPDATES = 25


def first_weights(term: Term) -> np.ndarray:
    weights = np.full(
        1 if term.is_wide else len(term.penalties), FIRST_CURVE_WEIGHT if _is_curve(term) else FIRST_WEIGHT
    )
    if term.axes[0].is_size:
        weights[0] = 1  # a power of about 1 is no surprise
    return weights


def tune(equations: Equations, score: np.ndarray, solution: np.ndarray) -> tuple[Equations, bool]:
    """The equations at the best penalty weights, and whether the weights were already settled.

    ``score`` is X' times the rows' scores at the ``solution``.
    """
    gram, weights = equations.gram, dict(equations.weights)
    right = (score + gram.times(solution)) / equations.dispersion
    last = {term: np.zeros_like(own) for term, own in weights.items()}
    pace = {term: np.ones_like(own) for term, own in weights.items()}
    slope = SETTLED[max((len(term.axes) for term in weights), default=1)]
    for update in range(MOST_UPDATES):
        solution, moved = equations.solve(right), False
        for term, own in weights.items():
            freedom, roughness = _balance(equations, term, solution[gram.place[term]])
            freedom = freedom + _leaning(term)
            step = np.log(np.maximum(freedom, 1e-9) / np.maximum(roughness, 1e-9))
            # The plain update creeps, so it speeds up for as long as it keeps its direction.
            pace[term] = np.where(step * last[term] > 0, np.minimum(2 * pace[term], 16), 1)
            last[term] = step
            weights[term] = (own * np.exp((pace[term] * step).clip(-2, 2))).clip(
                _least_weights(term), MOST_WEIGHT
            )
            unsettled = np.abs(freedom - roughness) > slope * np.sqrt(1 + np.abs(freedom))
            moved |= bool((unsettled & (weights[term] != own)).any())
        if not moved:
            return equations, update == 0
        equations = Equations(gram, weights, equations.dispersion, equations)
    return equations, False


def _least_weights(term: Term) -> np.ndarray | float:
    """The least weight of each penalty. A size's bends get a high one, to keep it near a plain power."""
    if not term.axes[0].is_size:
        return LEAST_WEIGHT
    return np.where(np.arange(len(term.penalties)) == 1, LEAST_BEND_WEIGHT, LEAST_WEIGHT)


def _leaning(term: Term) -> np.ndarray | float:
    """What to add to each penalty's degrees of freedom, as a weak prior for a curve without kinks."""
    return LEANING * (np.arange(len(term.penalties)) == 1) if _is_curve(term) else 0.0


def _is_curve(term: Term) -> bool:
    axis = term.axes[0]
    most = MOST_STEPPED_BANDS if isinstance(axis.classes, Bands) else MOST_STEPPED
    return len(term.axes) == 1 and (axis.ordered > most or axis.is_size)


def _balance(equations: Equations, term: Term, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each of a term's penalties: the degrees of freedom that it governs, and its value at the table."""
    weights = equations.weights[term]
    if term.is_wide:
        return term.size - weights * equations.total_variance(term), weights * (table @ table)
    learnt = equations.prior_covariance(term) - equations.covariance_of(term)
    freedom = [np.vdot(learnt, matrix) for matrix in term.penalties]
    return weights * freedom, weights * [table @ matrix @ table for matrix in term.penalties]


def degrees_of_freedom(equations: Equations, term: Term) -> float:
    """How many free numbers the penalised table is worth."""
    return float(_balance(equations, term, np.zeros(term.size))[0].sum())


def evidence(equations: Equations, term: Term, table: np.ndarray) -> float:
    """Twice the log of the marginal likelihood with the term, over that with the term flat."""
    if term.is_wide:
        variances = equations.own_variances(term)
        return float(np.sum(table**2 / variances + np.log(variances * equations.weights[term])))
    covariance = equations.covariance_of(term)
    narrowing = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(equations.precision[term])[1]
    return float(table @ np.linalg.solve(covariance, table) + narrowing)
