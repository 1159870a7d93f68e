"""What is modelled: claims over years, or amounts over claims."""

from dataclasses import dataclass, replace

import numpy as np

from .terms import Term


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

    def weighted(self, mean: np.ndarray | float) -> "Response":
        """The response with each row's weight divided by a first estimate of its ``mean``.

        For amounts, this gives the Gamma's equations at that estimate. The Gamma's own likelihood is not
        used, because it takes one tiny claim as strong evidence that its class's claims are all tiny.
        """
        return replace(self, total=self.total / mean, volume=self.volume / mean)

    def codes(self, term: Term) -> np.ndarray:
        return self.of_rows(term.codes)

    def of_rows(self, values: np.ndarray) -> np.ndarray:
        return values if self.rows is None else values[self.rows]

    def at(self, eta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Twice the negative log-likelihood, less a constant, and each row's score and information."""
        expected = self.volume * np.exp(eta)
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
        the figure. It is 1 where no row is left over, and counts never vary less than the Poisson.
        """
        if self.policies is not None:  # what a policy's years share is no evidence on its class
            score, information = (np.bincount(self.policies, values) for values in (score, information))
            score, information = score[information > 0], information[information > 0]
        damping = 1 / information if self.is_severity else 1 / (1 + information)
        rows = len(score)
        squares = rows * float(score**2 @ damping / (information @ damping))
        return max((squares + 2) / (max(rows - fitted, 0) + 2), 1e-4 if self.is_severity else 1.0)
