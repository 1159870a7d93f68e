"""Models of claim counts: Poisson, quasi-Poisson and negative binomial, with exposure as an offset."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy
from scipy import special

from ..errors import InputError, finite_numbers, require_choice, require_rows
from .design import Design, make_design
from .model import GLM, describe_fit, inverse_information, pearson_dispersion, require_claims
from .solver import Objective, Solution, newton, power_objective, solve

FAMILIES = ("poisson", "quasipoisson", "negbin")
ALPHA_RANGE = (1e-7, 1e5)  # below this the negative binomial is the Poisson to within rounding


@dataclass(frozen=True, repr=False, eq=False)
class FrequencyModel(GLM):
    """A ``GLM`` of claim counts, with ``alpha``: the variance is μ + αμ², and α is 0 for the Poisson.

    >>> fs.fit_frequency(policies, count="claims", exposure="years", factors=[], family="negbin").alpha
    0.0
    """

    alpha: float


@dataclass(frozen=True, eq=False)
class Counts:
    """The claims and exposures of so many ``rows``, of which those without claims may have been pooled."""

    claims: np.ndarray
    years: np.ndarray
    squared_years: np.ndarray
    rows: int


def fit_frequency(
    data: pd.DataFrame,
    *,
    count: str,
    exposure: str,
    factors: Sequence[str],
    family: str = "poisson",
    continuous: Sequence[str] = (),
    repair: bool = False,
    dispersion: str = "pearson",
) -> FrequencyModel:
    """Fit claim counts, with ``family`` one of ``"poisson"``, ``"quasipoisson"`` and ``"negbin"``.

    ``factors`` are taken as categorical and ``continuous`` as linear on the log scale. A level without
    claims or an aliased term is an error; with ``repair`` it is priced as the base level, and noted.
    ``repair`` also takes the dispersion as 1 where no row is left over to measure it.
    The quasi-Poisson has no likelihood, so its ``loglik``, ``aic`` and ``bic`` are NaN. Its
    ``dispersion`` is ``"pearson"``, as in R, or ``"sums"``: the sum of squared residuals over the sum that
    the Poisson expects, and at least 1. Short exposures upset the first, and not the second.

    >>> model = fs.fit_frequency(policies, count="claims", exposure="years", factors=["zone"])
    >>> model.predict(pd.DataFrame({"zone": ["town", "country"]})).round(3).tolist()
    [0.2, 0.1]
    """
    require_choice("frequency family", family, FAMILIES)
    require_choice("dispersion", dispersion, ["pearson", "sums"])
    claims, years = finite_numbers(data, count), finite_numbers(data, exposure)
    require_rows(data, exposure, years > 0, "must be positive")
    require_rows(data, count, (claims >= 0) & (claims == np.round(claims)), "must hold counts")
    require_claims(claims, count)

    counts = Counts(claims, years, years**2, len(data))
    return fit_counts(make_design(data, factors, continuous), counts, family, repair, dispersion)


def fit_counts(design: Design, counts: Counts, family: str, repair: bool, estimator: str) -> FrequencyModel:
    """``fit_frequency``, after its checks. The negative binomial needs rows that were not pooled."""
    claims, years = counts.claims, counts.years
    cell_claims, cell_years = design.total(claims), design.total(years)
    objective = power_objective(cell_claims, cell_years, power=1)
    solution = solve(design, objective, cell_years, cell_claims, np.log(claims.sum() / years.sum()), repair)
    alpha = 0.0
    if family == "negbin":
        solution, alpha = _fit_negative_binomial(design, solution, claims, years)

    # Coefficients are exact on cells; the deviance, the dispersion and the likelihood need the rows.
    rate = np.exp(design.matrix @ solution.beta)[design.cell]
    mean = years * rate
    loglik = _loglik(claims, mean, alpha)
    pearson = float(np.sum((claims - mean) ** 2 / (mean + alpha * mean**2)))
    inverse = inverse_information(design, solution, design.total(mean / (1 + alpha * mean)))
    quasi = family == "quasipoisson"
    dispersion = pearson_dispersion(pearson, counts.rows, solution) if quasi else 1.0
    if quasi and estimator == "sums" and not np.isnan(dispersion):
        dispersion = _ratio_of_sums(design, counts, rate, inverse)
    if repair and np.isnan(dispersion):
        note = "No row is left over to measure overdispersion, so the counts are taken as Poisson."
        dispersion, solution = 1.0, dataclasses.replace(solution, notes=(*solution.notes, note))
    fields = describe_fit(
        design,
        solution,
        inverse,
        rows=counts.rows,
        extra_parameters=int(family != "poisson"),
        family=family,
        deviance=2 * (_loglik(claims[claims > 0], claims[claims > 0], alpha) - loglik),
        pearson=pearson,
        dispersion=dispersion,
        loglik=float("nan") if quasi else loglik,
    )
    return FrequencyModel(**fields, alpha=alpha)


def _ratio_of_sums(design: Design, counts: Counts, rate: np.ndarray, inverse: np.ndarray) -> float:
    """Σ(y − μ)² over Σμ(1 − h), which is its mean for Poisson counts on rows with leverages h."""
    mean, squared_mean = rate * counts.years, rate**2 * counts.squared_years
    residuals = np.sum(counts.claims * (counts.claims - 2 * mean) + squared_mean)
    expected = mean.sum() - np.sum(inverse * design.matrix.gram(design.total(squared_mean)))
    return max(float(residuals / expected), 1.0) if expected > 1e-9 * mean.sum() else 1.0


def _loglik(claims: np.ndarray, mean: np.ndarray, alpha: float) -> float:
    """Most rows have no claim, so the special functions are evaluated only on those that do."""
    some = claims > 0
    y, mu = claims[some], mean[some]
    if alpha == 0:
        return float(np.sum(y * np.log(mu) - special.gammaln(y + 1)) - mean.sum())
    with_claims = y * np.log(alpha * mu / (1 + alpha * mu)) - special.betaln(y, 1 / alpha) - np.log(y)
    return float(with_claims.sum() - np.log1p(alpha * mean).sum() / alpha)


def _fit_negative_binomial(
    design: Design, poisson: Solution, claims: np.ndarray, years: np.ndarray
) -> tuple[Solution, float]:
    """From the Poisson fit, estimate α and the coefficients in turn until α settles."""
    beta, alpha = poisson.beta, 0.0
    for _ in range(100):
        previous, alpha = alpha, _best_alpha(claims, years * np.exp(design.matrix @ beta)[design.cell], alpha)
        if alpha == 0:
            note = "The counts show no overdispersion: α is 0, and the fit is the Poisson."
            return dataclasses.replace(poisson, notes=(*poisson.notes, note)), 0.0
        objective = _negative_binomial_objective(design, claims, years, alpha)
        beta, unsettled = newton(design.matrix, poisson.free, objective, beta)
        if unsettled is None and abs(alpha - previous) <= 1e-6 * alpha + ALPHA_RANGE[0]:
            return dataclasses.replace(poisson, beta=beta), alpha
    raise InputError("The negative binomial does not converge on these counts. Use family='quasipoisson'.")


def _negative_binomial_objective(
    design: Design, claims: np.ndarray, years: np.ndarray, alpha: float
) -> Objective:
    cell_claims = design.total(claims)

    def objective(eta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        mean = years * np.exp(eta)[design.cell]
        inflation = 1 + alpha * mean
        loss = (claims + 1 / alpha) @ np.log1p(alpha * mean) - cell_claims @ eta
        curvature = mean * (1 + alpha * claims) / inflation**2
        return float(loss), design.total((claims - mean) / inflation), design.total(curvature)

    return objective


def _best_alpha(claims: np.ndarray, mean: np.ndarray, near: float) -> float:
    """The α of greatest likelihood for given means: 0 where the likelihood falls from the Poisson on."""
    excess = np.sum((claims - mean) ** 2 - claims)  # twice the slope of the log-likelihood at α = 0
    if excess <= 0:
        return 0.0
    counts, rows = np.unique(claims[claims > 0], return_counts=True)

    def slope(log_alpha: float) -> float:
        size = np.exp(-log_alpha)
        gammas = rows @ (special.digamma(counts + size) - special.digamma(size))
        return float(np.sum(np.log1p(mean / size) + (claims - mean) / (size + mean)) - gammas)

    least, most = np.log(ALPHA_RANGE)
    centre, width = np.log(near or excess / np.sum(mean**2)), 0.01 if near else 0.5
    while True:
        low, high = np.clip([centre - width, centre + width], least, most)
        rises, falls = slope(low) > 0, slope(high) < 0
        if rises and falls:
            return float(np.exp(scipy.optimize.brentq(slope, low, high, xtol=1e-8)))
        if (low == least and not rises) or (high == most and not falls):
            return ALPHA_RANGE[1] if rises else 0.0
        width *= 4
