"""Models of amounts: Gamma and lognormal for the cost of a claim, and Tweedie for the cost of a year."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from ..errors import InputError, finite_numbers, require_choice, require_columns, require_rows
from .design import make_design
from .model import GLM, describe_fit, inverse_information, pearson_dispersion, require_claims
from .solver import Objective, power_objective, solve, unit_deviances


@dataclass(frozen=True, repr=False, eq=False)
class SeverityModel(GLM):
    """A ``GLM`` of the cost of a claim.

    ``residuals`` are the standardised deviance residuals of the rows with claims. ``correction`` turns the
    lognormal's medians into means, and is 1 for the Gamma.

    >>> model = fs.fit_severity(policies, amount="paid", count="claims", factors=["zone"])
    >>> bool(model.residuals.abs().max() < 2.5)
    True
    """

    correction: float
    residuals: pd.Series = field(repr=False)

    def predict(self, data: pd.DataFrame) -> pd.Series:
        """The mean cost per claim for each row."""
        return super().predict(data) * self.correction


def fit_severity(
    data: pd.DataFrame,
    *,
    amount: str,
    count: str,
    factors: Sequence[str],
    family: str = "gamma",
    continuous: Sequence[str] = (),
    repair: bool = False,
) -> SeverityModel:
    """Fit each row's average cost, weighted by its claims, with ``family`` ``"gamma"`` or ``"lognormal"``.

    ``amount`` is the row's total; rows without claims are passed over. ``loglik`` is that of the average
    costs in money at the maximum-likelihood dispersion, so the two families' AICs compare. ``continuous``
    and ``repair`` are as in ``fit_frequency``.

    >>> model = fs.fit_severity(policies, amount="paid", count="claims", factors=["zone"])
    >>> model.predict(pd.DataFrame({"zone": ["town", "country"]})).round().tolist()
    [1100.0, 1500.0]
    """
    require_choice("severity family", family, ["gamma", "lognormal"])
    require_columns(data, [amount])
    counts = finite_numbers(data, count)
    require_rows(data, count, counts >= 0, "must hold counts")
    require_claims(counts, count)
    rows, claims = data[counts > 0], counts[counts > 0]
    cost = finite_numbers(rows, amount) / claims
    require_rows(rows, amount, cost > 0, "must be positive where there are claims")

    design = make_design(rows, factors, continuous, levels_from=data if repair else None)
    is_gamma, volume = family == "gamma", design.total(claims)
    total = design.total(claims * (cost if is_gamma else np.log(cost)))
    average = total.sum() / volume.sum()
    objective = power_objective(total, volume, power=2) if is_gamma else _least_squares(total, volume)
    solution = solve(design, objective, volume, volume, np.log(average) if is_gamma else average, repair)

    gap = np.log(cost) - (design.matrix @ solution.beta)[design.cell]  # log of observed over fitted
    deviances = claims * (2 * (np.expm1(gap) - gap) if is_gamma else gap**2)
    pearson = float(claims @ (np.expm1(gap) if is_gamma else gap) ** 2)
    dispersion = pearson_dispersion(pearson, len(rows), solution)
    inverse = inverse_information(design, solution, volume)
    fields = describe_fit(
        design,
        solution,
        inverse,
        rows=len(rows),
        extra_parameters=1,
        family=family,
        deviance=float(deviances.sum()),
        pearson=pearson,
        dispersion=dispersion,
        loglik=_loglik(cost, claims, deviances.sum(), is_gamma),
    )
    leverage = claims * design.matrix.quadratic(inverse)[design.cell]  # a row's pull on its own fitted value
    spread = np.maximum(dispersion * (1 - leverage), 1e-12)
    # The model takes a row's average as lognormal with variance σ²/n: exact only for a geometric one.
    correction = 1.0 if is_gamma else float(np.average(np.exp(deviances.mean() / claims / 2), weights=claims))
    residuals = pd.Series(np.sign(gap) * np.sqrt(np.abs(deviances) / spread), index=rows.index)
    return SeverityModel(**fields, correction=correction, residuals=residuals)


def fit_tweedie(
    data: pd.DataFrame,
    *,
    amount: str,
    exposure: str,
    factors: Sequence[str],
    power: float = 1.5,
    repair: bool = False,
) -> GLM:
    """Fit the cost of a year directly, with variance φ times μ to a ``power`` between 1 and 2.

    ``predict`` gives the pure premium. The likelihood has no closed form, so ``loglik`` is NaN.

    >>> model = fs.fit_tweedie(policies, amount="paid", exposure="years", factors=["zone"])
    >>> model.predict(pd.DataFrame({"zone": ["town", "country"]})).round().tolist()
    [220.0, 150.0]
    """
    if not 1 < power < 2:
        raise InputError(f"The Tweedie power must lie between 1 and 2, but is {power}.")
    amounts, years = finite_numbers(data, amount), finite_numbers(data, exposure)
    require_rows(data, exposure, years > 0, "must be positive")
    require_rows(data, amount, amounts >= 0, "must not be negative")
    require_claims(amounts, amount)
    design = make_design(data, factors, ())
    total, volume = design.total(amounts), design.total(years)
    start = np.log(total.sum() / volume.sum())
    solution = solve(design, power_objective(total, volume, power), volume, total, start, repair)
    cell_mean = np.exp(design.matrix @ solution.beta)
    cost, mean = amounts / years, cell_mean[design.cell]
    pearson = float(years @ ((cost - mean) ** 2 / mean**power))
    fields = describe_fit(
        design,
        solution,
        inverse_information(design, solution, volume * cell_mean ** (2 - power)),
        rows=len(data),
        extra_parameters=1,
        family="tweedie",
        deviance=float(years @ unit_deviances(cost, power)(np.log(mean), mean)),
        pearson=pearson,
        dispersion=pearson_dispersion(pearson, len(data), solution),
        loglik=float("nan"),
    )
    return GLM(**fields)


def _least_squares(total: np.ndarray, volume: np.ndarray) -> Objective:
    return lambda eta: (float(eta @ (volume * eta / 2 - total)), total - volume * eta, volume)


def _loglik(cost: np.ndarray, claims: np.ndarray, deviance: float, is_gamma: bool) -> float:
    variance = deviance / len(cost)
    if variance < 1e-12:  # every cost is fitted exactly
        return float("inf")
    if not is_gamma:
        return float(-np.sum(np.log(cost) + (np.log(2 * np.pi * variance / claims) + 1) / 2))
    counts, rows = np.unique(claims, return_counts=True)
    shape = _gamma_shape(counts, rows, deviance)
    shapes = counts * shape
    constants = rows @ (shapes * (np.log(shapes) - 1) - special.gammaln(shapes))
    return float(constants - shape * deviance / 2 - np.log(cost).sum())


def _gamma_shape(counts: np.ndarray, rows: np.ndarray, deviance: float) -> float:
    """One claim's shape of greatest likelihood, where so many ``rows`` have each of the ``counts``."""
    # log x − ψ(x) lies between 1/(2x) and 1/x, which brackets the shape.
    low, high = rows.sum() / deviance, 2 * rows.sum() / deviance
    for _ in range(45):
        middle = (low + high) / 2
        is_below = (rows * counts) @ (
            np.log(counts * middle) - special.digamma(counts * middle)
        ) > deviance / 2
        low, high = (middle, high) if is_below else (low, middle)
    return float(low)
