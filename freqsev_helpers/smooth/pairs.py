"""Judging whether a pair of factors needs a table of its own, from what a model leaves unexplained.

All is worked on the pair's sums of score and information, so a pair costs two passes over the rows.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from .fitting import Model
from .terms import Term

FOLDS = 5
SMOOTHNESS = 10.0  # of a trial table: the weight of its differences, against 1 for its ridge
VARIANCES = np.r_[0, np.geomspace(1e-5, 4, 40)]  # that a trial table may have


@dataclass(frozen=True, eq=False)
class Trial:
    """A pair's ``score`` and ``information``, summed for each fold of the rows and each entry."""

    term: Term
    score: np.ndarray
    information: np.ndarray

    def evidence(self) -> float:
        """Twice the log of the marginal likelihood with a table, over that without."""
        return self._fit(self.score.sum(axis=0), self.information.sum(axis=0))[0]

    def held_out_gains(self, hurdle: float) -> np.ndarray:
        """The deviance saved on each fold by a table that the other folds chose and fitted.

        Where the other folds' evidence is under the ``hurdle``, they choose no table, and nothing is saved.
        """
        gains, all_score, all_information = [], self.score.sum(axis=0), self.information.sum(axis=0)
        for score, information in zip(self.score, self.information, strict=True):
            evidence, table = self._fit(all_score - score, all_information - information)
            gains.append((evidence >= hurdle) * table @ (2 * score - information * table))
        return np.array(gains)

    @cached_property
    def _bases(self) -> tuple[np.ndarray, np.ndarray]:
        """Columns that span the two factors' own tables, and columns whose random sum is a trial table."""
        rows, columns = self.term.shape
        singly = np.c_[
            np.kron(np.eye(rows), np.ones((columns, 1))), np.kron(np.ones((rows, 1)), np.eye(columns))
        ]
        root = linalg.cholesky(self.term.penalties[0] + SMOOTHNESS * sum(self.term.penalties[1:]))
        return singly, linalg.lapack.dtrtri(root)[0]

    def _fit(self, score: np.ndarray, information: np.ndarray) -> tuple[float, np.ndarray]:
        """The best trial table and its evidence. What the two factors can explain singly is taken out."""
        singly, basis = self._bases
        weighted = singly.T * information
        basis = basis - singly @ np.linalg.lstsq(weighted @ singly, weighted @ basis, rcond=1e-10)[0]
        sizes, directions = np.linalg.eigh(basis.T * information @ basis)
        along, spread = score @ basis @ directions, VARIANCES[:, None] * np.maximum(sizes, 0)
        evidences = (VARIANCES[:, None] * along**2 / (1 + spread) - np.log1p(spread)).sum(axis=1)
        best = int(evidences.argmax())
        return float(evidences[best]), basis @ (directions @ (VARIANCES[best] * along / (1 + spread[best])))


def try_pairs(model: Model, terms: list[Term], fold: np.ndarray) -> list[Trial]:
    """A trial of each pair on the model's residuals. ``fold`` is each row's, from 0 to ``FOLDS`` - 1."""
    response, trials = model.response, []
    residuals = [values / model.equations.dispersion for values in response.at(model.eta)[1:]]
    for term in terms:
        first, second = (response.of_rows(axis.codes) for axis in term.axes)
        cell = (response.of_rows(fold) * term.shape[0] + first) * term.shape[1] + second
        sums = (np.bincount(cell, values, FOLDS * term.size).reshape(FOLDS, -1) for values in residuals)
        trials.append(Trial(term, *sums))
    return trials
