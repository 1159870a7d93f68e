"""Method-of-moments estimates: matching the values' mean, variance and perhaps skewness."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, special, stats

from ..errors import InputError
from .likelihood import Parameters


def _cv_squared(x: np.ndarray) -> float:
    return float(np.var(x / x.mean()))


def _solve(equation: Callable[[float], float], low: float, high: float) -> float:
    if equation(low) * equation(high) > 0:
        raise InputError("No member of the family has these moments. Use method='likelihood'.")
    return optimize.brentq(equation, low, high, xtol=1e-15)


def gamma(x: np.ndarray) -> Parameters:
    return 1 / _cv_squared(x), x.mean() * _cv_squared(x)


def inverse_gaussian(x: np.ndarray) -> Parameters:
    return x.mean(), x.mean() / _cv_squared(x)


def lognormal(x: np.ndarray) -> Parameters:
    variance = np.log1p(_cv_squared(x))
    return np.log(x.mean()) - variance / 2, np.sqrt(variance)


def lognormal3(x: np.ndarray) -> Parameters:
    """The unshifted part's coefficient of variation c solves c³ + 3c = skewness."""
    skewness = stats.skew(x)
    if skewness < 1e-3:
        raise InputError("The values are not skewed to the right, so no lognormal3 matches them. Use normal.")
    cv = 2 * np.sinh(np.arcsinh(skewness / 2) / 3)
    mean, variance = x.std() / cv, np.log1p(cv**2)
    return np.log(mean) - variance / 2, np.sqrt(variance), x.mean() - mean


def weibull(x: np.ndarray) -> Parameters:
    target = np.log1p(_cv_squared(x))
    inverse = _solve(lambda t: special.gammaln(1 + 2 * t) - 2 * special.gammaln(1 + t) - target, 1e-7, 50)
    return 1 / inverse, x.mean() / special.gamma(1 + inverse)


def loglogistic(x: np.ndarray) -> Parameters:
    """Matching a variance forces the shape above 2, however heavy the tail."""
    target = 1 + _cv_squared(x)
    angle = _solve(lambda b: np.tan(b) / b - target, 1e-7, np.pi / 2 - 1e-12)
    return np.pi / angle, x.mean() * np.sin(angle) / angle


def loggamma(x: np.ndarray) -> Parameters:
    """The k-th raw moment is (1 - k/rate) to the power -shape."""
    log_mean = np.log(x.mean())
    target = 2 + np.log1p(_cv_squared(x)) / log_mean
    scale = _solve(lambda t: np.log1p(-2 * t) / np.log1p(-t) - target, 1e-12, 0.5 - 1e-15)
    return -log_mean / np.log1p(-scale), 1 / scale


def frechet(x: np.ndarray) -> Parameters:
    """Matching a variance forces the shape above 2, however heavy the tail."""
    target = np.log1p(_cv_squared(x))
    inverse = _solve(
        lambda t: special.gammaln(1 - 2 * t) - 2 * special.gammaln(1 - t) - target, 1e-7, 0.5 - 1e-12
    )
    return 1 / inverse, x.mean() / special.gamma(1 - inverse)


def generalised_pareto(x: np.ndarray) -> Parameters:
    """The squared coefficient of variation is 1 / (1 - 2 shape)."""
    shape = (1 - 1 / _cv_squared(x)) / 2
    return shape, x.mean() * (1 - shape)


def pareto(x: np.ndarray) -> Parameters:
    shape, scale = generalised_pareto(x)
    if shape <= 0:
        raise InputError("A pareto's deviation exceeds its mean, and the values' does not. Use exponential.")
    return 1 / shape, scale / shape
