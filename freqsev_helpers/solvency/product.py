"""The distribution of frequency times severity under a copula, by quadrature."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from ..aggregate import checked_median
from ..errors import InputError, require_probability
from ..result import Result
from .copulas import Copula
from .families import moment_or_inf

STEP, REACH = 0.02, 6.5  # probabilities are laid out on a grid of normal scores from -REACH to REACH
SHORTER_REACHES = 4.28, 5.5  # with REACH, each leaves out 1/480 of the probability that the one before does

# From the cells' edges and centres, the chance of each frequency cell (rows) given each severity (columns).
Given = Callable[[np.ndarray, np.ndarray], np.ndarray]


def _scores(reach: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Edges, centres and probabilities of cells of normal scores. The two end cells are open."""
    edges = np.linspace(-reach, reach, round(2 * reach / STEP) + 1)
    centres = (edges[1:] + edges[:-1]) / 2
    edges[[0, -1]] = -np.inf, np.inf
    lower_half = np.diff(special.ndtr(edges[edges <= STEP / 2]))
    return edges, centres, np.concatenate([lower_half, lower_half[::-1]])


def _quantiles(distribution: Any, scores: np.ndarray) -> np.ndarray:
    return distribution.ppf(special.ndtr(scores))


def _cell_means(distribution: Any, centres: np.ndarray, chances: np.ndarray) -> np.ndarray:
    """The mean in each cell, by Gauss's rule. The top cell takes what is left of the whole mean."""
    nodes = centres[:, None] + np.array([-1, 1]) * STEP / np.sqrt(12)
    means = np.average(_quantiles(distribution, nodes), axis=1, weights=np.exp(-(nodes**2) / 2))
    remainder = distribution.mean() - means @ chances
    if remainder > 1e-9 * np.abs(means) @ chances:  # anything less is the rule's own error
        means[-1] += remainder / chances[-1]
    return means


def _atoms(frequency: Any, severity: Any, given: Given, reach: float) -> tuple[np.ndarray, np.ndarray]:
    edges, centres, chances = _scores(reach)
    values = np.outer(_cell_means(frequency, centres, chances), _cell_means(severity, centres, chances))
    return values.ravel(), (given(special.ndtr(edges), special.ndtr(centres)) * chances).ravel()


def _expectation(frequency: Any, severity: Any, given: Given) -> float:
    """E[frequency x severity]; infinite if it does not settle as the grid reaches further.

    Two power tails that rise together settle slowly, but by a geometric series, whose rest is added.
    """
    if np.isinf([moment_or_inf(frequency, "mean"), moment_or_inf(severity, "mean")]).any():
        return math.inf
    shorter = [np.dot(*_atoms(frequency, severity, given, reach)) for reach in SHORTER_REACHES]
    values, chances = _atoms(frequency, severity, given, REACH)
    mean, size = float(values @ chances), np.abs(values) @ chances
    first, last = np.diff([*shorter, mean])
    if 0 < last < 0.75 * first and (rest := float(last**2 / (first - last))) <= 0.05 * size:
        return mean + rest
    return mean if abs(last) <= 0.005 * size else math.inf


def product_mean_bounds(frequency: Any, severity: Any) -> tuple[float, float]:
    """The least and the greatest mean that any copula can give the product of two frozen distributions.

    The least pairs the highest frequency with the lowest severity; the greatest pairs them in step.
    A bound is infinite where it does not exist, or lies too far out in the tails to compute.

    >>> [round(bound, 3) for bound in fs.product_mean_bounds(stats.uniform(), stats.uniform())]
    [0.167, 0.333]
    """
    least = _expectation(frequency, severity, lambda edges, centres: np.eye(len(centres))[::-1])
    return least, _expectation(frequency, severity, lambda edges, centres: np.eye(len(centres)))


@dataclass(frozen=True, repr=False, eq=False)
class ProductDistribution(Result):
    """Frequency times severity, from two frozen scipy distributions and the copula that joins them.

    It has ``mean``, ``cdf``, ``ppf`` and ``rvs``. Only the last simulates.

    >>> product = fs.ProductDistribution(stats.uniform(), stats.uniform(), fs.Copula("independence"))
    >>> round(product.mean(), 4), round(product.ppf(0.9), 3)
    (0.25, 0.588)
    """

    frequency: Any = field(repr=False)
    severity: Any = field(repr=False)
    copula: Copula

    def __post_init__(self) -> None:
        if not isinstance(self.copula, Copula):
            raise InputError("The copula must be a Copula, such as fs.Copula('clayton', 0.5).")
        for name in ("frequency", "severity"):
            checked_median(margin := getattr(self, name))
            if not hasattr(margin, "pdf"):
                raise InputError(
                    f"The {name} must be continuous, as a class's rate is. For a count of claims "
                    "and their total, use aggregate_distribution."
                )

    def _given_severity(self, edges: np.ndarray, centres: np.ndarray) -> np.ndarray:
        return np.maximum(np.diff(self.copula.conditional(edges[:, None], centres), axis=0), 0)

    @cached_property
    def _mean(self) -> float:
        return _expectation(self.frequency, self.severity, self._given_severity)

    def atoms(self) -> tuple[np.ndarray, np.ndarray]:
        """The product in each cell of the quadrature's grid, and that cell's probability."""
        return _atoms(self.frequency, self.severity, self._given_severity, REACH)

    def mean(self) -> float:
        """The mean; infinite where it does not exist, or lies too far out in the tails to compute.

        It is good to about 0.1%, or to 2% where the tails are so heavy that it can only just be computed.
        """
        return self._mean

    @cached_property
    def _nodes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, Any]:
        """Values of the narrower margin, their ranks and chances, and the wider margin to integrate against.

        That way round the integrand is smooth. All five copulas are symmetric, so either way is right.
        """
        narrow, wide = sorted((self.frequency, self.severity), key=_relative_spread)
        _, centres, chances = _scores(REACH)
        return _quantiles(narrow, centres), special.ndtr(centres), chances, wide

    def cdf(self, x: ArrayLike) -> Any:
        """Pr(product <= x): the chance that one margin is below x over the other, averaged over the other."""
        values, ranks, chances, wide = self._nodes
        with np.errstate(over="ignore"):
            below = self.copula.conditional(wide.cdf(np.asarray(x)[..., None] / values), ranks)
        return np.where(values > 0, below, 1 - below) @ chances

    def ppf(self, level: float) -> float:
        """The value that the product stays below with probability ``level``."""
        require_probability("level", level)
        if not 1e-8 <= level <= 1 - 1e-8:
            raise InputError(f"A level of {level} is beyond the quadrature. Stay 1e-8 away from 0 and 1.")
        ends = [min(level, 1 - level) / 8, 1 - min(level, 1 - level) / 8]
        corners = np.outer(self.frequency.ppf(ends), self.severity.ppf(ends))
        low, high = corners.min(), corners.max()
        return optimize.brentq(lambda x: self.cdf(x) - level, low, high, xtol=1e-300, rtol=1e-10, maxiter=500)

    def rvs(self, size: int, seed: int = 0) -> np.ndarray:
        """Simulated products: pairs from the copula, turned into a frequency and a severity, multiplied."""
        u, v = self.copula.sample(size, seed).T
        return self.frequency.ppf(u) * self.severity.ppf(v)


def _relative_spread(distribution: Any) -> float:
    low, high = distribution.ppf([0.25, 0.75])
    return (high - low) / (abs(high) + abs(low))
