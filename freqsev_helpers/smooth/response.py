"""What is modelled: claims over years, or amounts over claims."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..tariff import batches
from .terms import Term

LEAST_POLICIES = 30
CROWDED = 0.5  # other claims that a claim's policy is expected to have, below which policies weigh alike
BEYOND_CHANCE = 10.0  # a gain in twice the log-likelihood


@dataclass(frozen=True, eq=False)
class Response:
    """Each row's ``total`` over its ``volume``, with a log link and a variance in proportion to the mean.

    ``rows`` are the positions of these rows in the portfolio, or None for all of them. ``policies``
    numbers each row's policy, where some have several rows.
    """

    total: np.ndarray
    volume: np.ndarray
    is_severity: bool = False
    rows: np.ndarray | None = None
    policies: np.ndarray | None = None
    _fine: dict[Term, np.ndarray] = field(default_factory=dict, repr=False)  # kept, as picking rows is slow

    def weighted(self, mean: np.ndarray | float) -> "Response":
        """The response with each row's weight divided by a first estimate of its ``mean``.

        For amounts, this gives the Gamma's equations at that estimate. The Gamma's own likelihood is not
        used, because it takes one tiny claim as strong evidence that its class's claims are all tiny.
        """
        return replace(self, total=self.total / mean, volume=self.volume / mean)

    def by_policy(self, eta: np.ndarray) -> "Response | None":
        """The response with large policies weighted down, or None if the residuals at ``eta`` show no need.

        A policy, or a group of them, has a lasting level of its own. That adds to its variance a term in the
        square of its information, whose size is found by the normal likelihood.
        """
        _, score, information = self.at(eta)
        score, sizes = self._by_policy(score), self._by_policy(information)
        if len(sizes) < LEAST_POLICIES or sizes @ sizes / sizes.sum() < CROWDED + self.is_severity:
            return None
        seen = sizes > 0
        squares, own = score[seen] ** 2 / sizes[seen], sizes[seen]
        counts = own / (1 + own)  # small policies' residuals are far from normal, and count for little
        spreads = np.r_[0, np.geomspace(0.1 / own.max(), 30, 50)]
        losses = []
        for spread in spreads:
            pearson = counts @ (squares / (1 + spread * own))
            dispersion = max(pearson / counts.sum(), self._floor)
            losses.append(counts @ np.log(dispersion * (1 + spread * own)) + pearson / dispersion)
        if losses[0] - min(losses) < BEYOND_CHANCE:
            return None
        inflation = 1 + spreads[np.argmin(losses)] * sizes
        return self.weighted(inflation if self.policies is None else inflation[self.policies])

    def _by_policy(self, values: np.ndarray) -> np.ndarray:
        return values if self.policies is None else np.bincount(self.policies, values)

    @property
    def _floor(self) -> float:
        """The least dispersion: counts never vary less than the Poisson."""
        return 1e-4 if self.is_severity else 1.0

    def codes(self, term: Term) -> np.ndarray:
        return self.of_rows(term.codes)

    def at_rows(self, term: Term, table: np.ndarray) -> np.ndarray:
        """Each row's log relativity in a table."""
        return self.log_means(0.0, {term: table})

    def log_means(self, intercept: float, tables: Mapping[Term, np.ndarray]) -> np.ndarray:
        """The ``intercept`` plus each row's log relativity in each of the tables."""
        used = [(term.spread @ table, self._fine_of(term)) for term, table in tables.items() if table.any()]
        total = np.full(len(self.total), intercept)
        for rows in batches(len(total)):
            for values, fine in used:
                total[rows] += values.take(fine[rows])
        return total

    def sums(self, term: Term, values: np.ndarray) -> np.ndarray:
        """The rows' values summed for each entry of a table. A row between knots is shared among them."""
        return term.spread.T @ np.bincount(self._fine_of(term), values, term.spread.shape[0])

    def _fine_of(self, term: Term) -> np.ndarray:
        if term not in self._fine:
            self._fine[term] = self.of_rows(term.fine)
        return self._fine[term]

    def of_rows(self, values: np.ndarray) -> np.ndarray:
        return values if self.rows is None else values[self.rows]

    def at(self, eta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Twice the negative log-likelihood, less a constant, and each row's score and information."""
        expected = np.exp(eta)
        expected *= self.volume
        return 2 * float(expected.sum() - self.total @ eta), self.total - expected, expected

    @property
    def flat_level(self) -> float:
        """The log of the one mean that fits all the rows best."""
        return float(np.log(self.total.sum() / self.volume.sum()))

    @property
    def flat_loss(self) -> float:
        return self.at(np.full(len(self.total), self.flat_level))[0]

    def dispersion(self, score: np.ndarray, information: np.ndarray, fitted: float) -> float:
        """The rows' variance as a multiple of the family's, after so many degrees of freedom were ``fitted``.

        A row counts by its information up to about one claim's worth, so that short exposures cannot upset
        the figure. It is 1 where no row is left over.
        """
        if self.policies is not None:  # a policy's years are not independent, so they are summed first
            score, information = self._by_policy(score), self._by_policy(information)
            score, information = score[information > 0], information[information > 0]
        damping = 1 / information if self.is_severity else 1 / (1 + information)
        rows = len(score)
        squares = rows * float(score**2 @ damping / (information @ damping))
        return max((squares + 2) / (max(rows - fitted, 0) + 2), self._floor)
