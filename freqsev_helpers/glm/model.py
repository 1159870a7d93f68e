"""What a fitted GLM reports, whatever its family."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ..errors import InputError, finite_numbers, require_columns
from ..result import Result
from ..tariff import look_up
from .design import Design
from .solver import Solution

Z_95 = float(special.ndtri(0.975))


@dataclass(frozen=True, repr=False, eq=False)
class GLM(Result):
    """A fitted model with a log link.

    ``coefficients`` has a row for the intercept and for each level, base levels included: the estimate, its
    standard error, the relativity with its 95% interval, and the Wald p-value. ``deviance``, ``pearson``
    (the χ² statistic) and ``loglik`` are those of the rows given. ``parameters`` counts all that was
    estimated, and ``notes`` says what was repaired.

    >>> model = fs.fit_frequency(policies, count="claims", exposure="years", factors=["zone"])
    >>> model.coefficients["relativity"].round(2).tolist()
    [0.1, 1.0, 2.0]
    """

    family: str
    deviance: float
    pearson: float
    df_resid: int
    dispersion: float
    loglik: float
    parameters: int
    aic: float
    bic: float
    notes: tuple[str, ...]
    coefficients: pd.DataFrame
    covariance: pd.DataFrame = field(repr=False)
    factors: tuple[str, ...] = field(repr=False)
    continuous: tuple[str, ...] = field(repr=False)

    def predict(self, data: pd.DataFrame) -> pd.Series:
        """The mean for each row: claims per year of exposure, or cost per claim."""
        require_columns(data, self.factors)
        estimates = self.coefficients["estimate"].to_numpy()
        eta = np.full(len(data), estimates[0])
        for factor in self.factors:
            rows = rows_of(self, factor)
            eta += estimates[list(rows.values())][look_up(data[factor], list(rows))]
        for name in self.continuous:
            eta += estimates[rows_of(self, name)[""]] * finite_numbers(data, name)
        return pd.Series(np.exp(eta), index=data.index)


def rows_of(model: GLM, factor: str) -> dict[str, int]:
    """The position among the coefficients of each level of a factor."""
    return {level: row for row, (name, level) in enumerate(model.coefficients.index.values) if name == factor}


def inverse_information(design: Design, solution: Solution, weights: np.ndarray) -> np.ndarray:
    """The inverse of X'WX, with zeros for the coefficients that were not estimated."""
    free, gram = np.ix_(solution.free, solution.free), design.matrix.gram(weights)
    inverse = np.zeros_like(gram)
    inverse[free] = np.linalg.inv(gram[free])
    return inverse


def describe_fit(
    design: Design,
    solution: Solution,
    inverse: np.ndarray,
    *,
    rows: int,
    extra_parameters: int,
    **figures: Any,
) -> dict[str, Any]:
    """The fields of a ``GLM``, from the inverse of the information and the family's own ``figures``."""
    free, covariance = solution.free, np.zeros_like(inverse)
    covariance[np.ix_(free, free)] = figures["dispersion"] * inverse[np.ix_(free, free)]
    terms = pd.MultiIndex.from_tuples(design.terms, names=["factor", "level"])
    parameters = int(free.sum()) + extra_parameters
    return figures | {
        "df_resid": rows - int(free.sum()),
        "parameters": parameters,
        "aic": -2 * figures["loglik"] + 2 * parameters,
        "bic": float(-2 * figures["loglik"] + np.log(rows) * parameters),
        "notes": solution.notes,
        "coefficients": _coefficient_table(solution, np.sqrt(np.diag(covariance)), terms),
        "covariance": pd.DataFrame(covariance, index=terms, columns=terms),
        "factors": design.factors,
        "continuous": design.continuous,
    }


def wald_p_value(estimate: Any, std_error: Any) -> Any:
    """Two-sided. An estimate of zero with no error, as from constant data, is no evidence of an effect."""
    return 2 * special.ndtr(-np.abs(estimate) / np.maximum(std_error, 1e-12))


def _coefficient_table(solution: Solution, std_error: np.ndarray, terms: pd.MultiIndex) -> pd.DataFrame:
    beta = solution.beta
    with np.errstate(over="ignore"):  # an interval from next to no data has no upper end
        columns = {
            "estimate": beta,
            "std_error": std_error,
            "relativity": np.exp(beta),
            "lower": np.exp(beta - Z_95 * std_error),
            "upper": np.exp(beta + Z_95 * std_error),
            "p_value": np.where(solution.free, wald_p_value(beta, std_error), np.nan),
        }
    return pd.DataFrame(columns, index=terms)


def pearson_dispersion(pearson: float, rows: int, solution: Solution) -> float:
    """χ² over the residual degrees of freedom, or NaN where the model has as many coefficients as rows."""
    left = rows - int(solution.free.sum())
    return pearson / left if left > 0 else float("nan")


def require_claims(claims: np.ndarray, column: str) -> None:
    if not claims.any():
        raise InputError(f"Column {column!r} shows no claims, so there is nothing to fit. Check the column.")
