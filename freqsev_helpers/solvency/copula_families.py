"""The formulas of the copulas, for arrays, at a theta of positive dependence."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import integrate, special

Formula = Callable[..., np.ndarray]


def _clayton_density(u: np.ndarray, v: np.ndarray, theta: float) -> np.ndarray:
    a, b = -np.log(u), -np.log(v)
    inner = np.log1p(np.expm1(theta * a) + np.expm1(theta * b))
    return np.log1p(theta) + (1 + theta) * (a + b) - (2 + 1 / theta) * inner


def _clayton_conditional(u: np.ndarray, v: np.ndarray, theta: float) -> np.ndarray:
    return np.exp(-(1 + 1 / theta) * np.log1p(v**theta * np.expm1(-theta * np.log(u))))


def _clayton_sample(size: int, theta: float, rng: np.random.Generator) -> np.ndarray:
    """Two exponentials, divided by a Gamma that they share."""
    return (1 - np.log(rng.random((size, 2))) / rng.standard_gamma(1 / theta, (size, 1))) ** (-1 / theta)


def _gumbel_density(u: np.ndarray, v: np.ndarray, theta: float) -> np.ndarray:
    a, b = -np.log(u), -np.log(v)
    radius = (a**theta + b**theta) ** (1 / theta)
    return a + b - radius + (theta - 1) * np.log(a * b / radius**2) + np.log1p((theta - 1) / radius)


def _gumbel_conditional(u: np.ndarray, v: np.ndarray, theta: float) -> np.ndarray:
    a, b = -np.log(u), -np.log(v)
    radius = (a**theta + b**theta) ** (1 / theta)
    return np.exp(b - radius) * (b / radius) ** (theta - 1)


def _gumbel_sample(size: int, theta: float, rng: np.random.Generator) -> np.ndarray:
    """In ``_gumbel_density``'s terms, the radius is a Gamma of shape 1 or 2, and is shared out uniformly."""
    radius, share = rng.standard_gamma(1 + (rng.random(size) < 1 / theta)), rng.random(size)
    return np.exp(-radius[:, None] * np.column_stack([share, 1 - share]) ** (1 / theta))


def _frank_density(u: np.ndarray, v: np.ndarray, theta: float) -> np.ndarray:
    half = np.exp(theta * (v - u) / 2)
    divisor = -half * np.expm1(-theta * v) - np.expm1(-theta * (1 - v)) / half
    return np.log(-theta * np.expm1(-theta) / divisor**2)


def _frank_conditional(u: np.ndarray, v: np.ndarray, theta: float) -> np.ndarray:
    return 1 / (1 + np.exp(theta * (v - u)) * np.expm1(-theta * (1 - u)) / np.expm1(-theta * u))


def _frank_sample(size: int, theta: float, rng: np.random.Generator) -> np.ndarray:
    """The conditional distribution, inverted."""
    v, w = rng.random((2, size))
    rest = (1 - w) * np.exp(-theta * v)
    return np.column_stack([np.log((w + rest) / (w * np.exp(-theta) + rest)) / theta, v])


def _frank_tau(theta: float) -> float:
    return 1 - 4 / theta**2 * integrate.quad(lambda t: 1 - 1 / special.exprel(t), 0, theta)[0]


def _gaussian_density(u: np.ndarray, v: np.ndarray, theta: float) -> np.ndarray:
    a, b = special.ndtri(u), special.ndtri(v)
    return (a**2 - (a - theta * b) ** 2 / (1 - theta**2) - np.log1p(-(theta**2))) / 2


def _gaussian_conditional(u: np.ndarray, v: np.ndarray, theta: float) -> np.ndarray:
    return special.ndtr((special.ndtri(u) - theta * special.ndtri(v)) / np.sqrt(1 - theta**2))


def _gaussian_sample(size: int, theta: float, rng: np.random.Generator) -> np.ndarray:
    return special.ndtr(rng.standard_normal((size, 2)) @ [[1, theta], [0, np.sqrt(1 - theta**2)]])


@dataclass(frozen=True)
class CopulaFamily:
    """``conditional`` is Pr(U <= u | V = v). ``neutral`` is the theta of independence, and ``strongest``
    that of a tau near 0.85. A ``two_sided`` family at -theta is its mirror image at theta.
    """

    log_density: Formula
    conditional: Formula
    sample: Formula
    tau: Callable[[float], float]
    neutral: float
    strongest: float
    two_sided: bool = False

    @property
    def weakest(self) -> float:
        return -self.strongest if self.two_sided else self.neutral


COPULAS = {
    "clayton": CopulaFamily(
        _clayton_density, _clayton_conditional, _clayton_sample, lambda t: t / (t + 2), 0.0, 11.0
    ),
    "gumbel": CopulaFamily(
        _gumbel_density, _gumbel_conditional, _gumbel_sample, lambda t: 1 - 1 / t, 1.0, 6.5
    ),
    "frank": CopulaFamily(_frank_density, _frank_conditional, _frank_sample, _frank_tau, 0.0, 25.0, True),
    "gaussian": CopulaFamily(
        _gaussian_density,
        _gaussian_conditional,
        _gaussian_sample,
        lambda t: 2 / np.pi * np.arcsin(t),
        0.0,
        0.97,
        True,
    ),
}
# Independence is a family whose theta cannot leave the neutral value, so its formulas are never called.
COPULAS["independence"] = replace(COPULAS["clayton"], strongest=0.0)
