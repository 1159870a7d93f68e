"""Widening a loading for the error in the estimated mean, and telling when no widening is enough."""

import math
from dataclasses import dataclass

import numpy as np

from ..data import Portfolio
from .experience import ClaimsModel, row_weights

# Set by simulation: at this skewness of the experience's total, a widened 99% fails about 2 years in 100.
MOST_SKEWNESS = 0.2
LONG_TAIL = 4.0  # of E[C³] / E[C²]^1.5, which is 2.1 for exponential claims
LEAST_TAIL_INDEX = 2.0  # below this a Pareto tail has no variance, whatever the sample shows


def observed_exposure(portfolio: Portfolio) -> float:
    """The unweighted years of experience that would estimate the mean as well as the portfolio's do."""
    weights, years = row_weights(portfolio), portfolio.policies["exposure"].to_numpy()
    return float((weights @ years) ** 2 / (weights**2 @ years))


def widen(point: float, model: ClaimsModel, observed: float) -> float:
    """A high point of the total, with its loading grown to cover the error in the estimated mean too."""
    loading = max(point - model.moments.mean, 0.0)
    return point + loading * (math.sqrt(1 + model.annual_exposure / observed) - 1)


@dataclass(frozen=True)
class Doubt:
    """Why the widened figure will be exceeded more often than its level says, if it will."""

    heavy_tail: bool = False
    few_claims: bool = False
    notes: tuple[str, ...] = ()


def doubt(model: ClaimsModel, observed: float) -> Doubt:
    """The ``Doubt`` if a few amounts dominate the ``observed`` years: from a long tail, or few claims."""
    _, square, cube, _ = model.size_moments.raw
    shape, seen = cube / square**1.5, model.count_moments.mean * observed / model.annual_exposure
    skewed = shape / math.sqrt(seen) > MOST_SKEWNESS
    if isinstance(model.size, np.ndarray) and shape > LONG_TAIL:
        unbounded = not model.excess and _tail_index(model.size) < LEAST_TAIL_INDEX
        if skewed or unbounded:
            return Doubt(heavy_tail=True, notes=(_heavy_note(model, seen),))
    if not skewed:
        return Doubt()
    note = (
        f"The claims are too few ({seen:,.0f}) to show how bad a year can be, so even the widened figure "
        "will be exceeded more often than its level says. Add more years of experience."
    )
    return Doubt(few_claims=True, notes=(note,))


def _tail_index(amounts: np.ndarray) -> float:
    """Hill's estimate of a in Pr(C > x) ∝ x⁻ᵃ, from the largest √n amounts."""
    largest = np.sort(amounts)[-1 - math.isqrt(amounts.size) :]
    if not 0 < largest[0] < largest[-1]:
        return math.inf
    return float(1 / np.log(largest[1:] / largest[0]).mean())


def _heavy_note(model: ClaimsModel, seen: float) -> str:
    without = "at this retention" if model.excess else "without reinsurance"
    enough = _low_retention(model.size, seen)
    remedy = f"a retention of {enough:,.0f} or less" if enough else "a low retention"
    return (
        f"The tail of the claims is too heavy for any such figure to hold {without}: a few large claims "
        "rule the total, and even the widened figure will be exceeded more often than its level says. "
        f"To price what you would keep under reinsurance, set {remedy} in [pricing]."
    )


def _low_retention(amounts: np.ndarray, seen: float) -> float | None:
    """The highest round cap, among the top tenth of the amounts, that leaves half the skewness allowed."""
    lowest, highest = max(np.quantile(amounts, 0.9), 1), amounts.max()
    for cap in np.outer(10.0 ** np.arange(15, -1, -1), [5, 2, 1]).ravel():
        if lowest <= cap < highest:
            kept = np.minimum(amounts / cap, 1)
            if np.mean(kept**3) / np.mean(kept**2) ** 1.5 / math.sqrt(seen) <= MOST_SKEWNESS / 2:
                return float(cap)
    return None
