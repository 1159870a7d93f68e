"""The families: their parameters, how scipy spells them, and how each is estimated."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from ..aggregate import has_moment
from ..errors import InputError, listing, require_choice
from . import laws, likelihood, matching
from .likelihood import Parameters

Estimator = Callable[[np.ndarray], Parameters]


@dataclass(frozen=True)
class Family:
    """``arguments`` turns the parameters into scipy's (shapes..., loc, scale). Values exceed ``floor``.

    ``start`` is where a search on truncated or censored values begins, if not at the ordinary estimate.
    """

    parameters: tuple[str, ...]
    law: Any
    arguments: Callable[..., Parameters]
    by_likelihood: Estimator
    by_moments: Estimator | None
    floor: float = 0.0
    start: Estimator | None = None


def _scale_last(*parameters: float) -> Parameters:
    return *parameters[:-1], 0, parameters[-1]


def _lognormal(mu: float, sigma: float, shift: float = 0) -> Parameters:
    return sigma, shift, np.exp(mu)


def _inverse_gaussian(mean: float, shape: float) -> Parameters:
    return mean / shape, 0, shape


def _unchanged(*parameters: float) -> Parameters:
    return parameters


_TWO, _THREE = ("shape", "scale"), ("shape", "power", "scale")
FAMILIES = {
    "normal": Family(("mean", "sd"), stats.norm, _unchanged, likelihood.normal, likelihood.normal, -np.inf),
    "exponential": Family(
        ("mean",), stats.expon, _scale_last, likelihood.exponential, likelihood.exponential
    ),
    "gamma": Family(_TWO, stats.gamma, _scale_last, likelihood.gamma, matching.gamma),
    "weibull": Family(_TWO, stats.weibull_min, _scale_last, likelihood.weibull, matching.weibull),
    "lognormal": Family(("mu", "sigma"), stats.lognorm, _lognormal, likelihood.lognormal, matching.lognormal),
    "lognormal3": Family(
        ("mu", "sigma", "shift"),
        stats.lognorm,
        _lognormal,
        likelihood.lognormal3,
        matching.lognormal3,
        -np.inf,
    ),
    "loglogistic": Family(_TWO, laws.loglogistic, _scale_last, likelihood.loglogistic, matching.loglogistic),
    "loggamma": Family(
        ("shape", "rate"), laws.loggamma, _unchanged, likelihood.loggamma, matching.loggamma, 1
    ),
    "inverse_gaussian": Family(
        ("mean", "shape"),
        laws.inverse_gaussian,
        _inverse_gaussian,
        likelihood.inverse_gaussian,
        matching.inverse_gaussian,
    ),
    "burr": Family(_THREE, laws.burr, _scale_last, likelihood.burr, None),
    "dagum": Family(_THREE, laws.dagum, _scale_last, likelihood.dagum, None),
    "frechet": Family(_TWO, stats.invweibull, _scale_last, likelihood.frechet, matching.frechet),
    "pareto": Family(
        _TWO, stats.lomax, _scale_last, likelihood.pareto, matching.pareto, start=lambda x: (2, np.median(x))
    ),
    "generalised_pareto": Family(
        _TWO,
        stats.genpareto,
        _scale_last,
        likelihood.generalised_pareto,
        matching.generalised_pareto,
        start=lambda x: (0.5, np.median(x)),
    ),
}
# The families that are ranked unless others are named.
USUAL_FAMILIES = tuple(name for name in FAMILIES if name not in ("frechet", "pareto", "generalised_pareto"))
TAILS = ("pareto", "generalised_pareto")  # these may start at a ``shift``, and not at 0
_SIGNED = (("normal", "mean"), ("generalised_pareto", "shape"))


def is_signed(family: str, parameter: str) -> bool:
    """Whether a parameter may be zero or negative."""
    return parameter in ("mu", "shift") or (family, parameter) in _SIGNED


def make_distribution(family: str, **parameters: float) -> Any:
    """A frozen scipy distribution, from a family's name and its parameters as this book names them.

    The two Paretos may also be given a ``shift``, which is added to every loss.

    >>> float(fs.make_distribution("gamma", shape=2, scale=500).mean())
    1000.0
    """
    require_choice("family", family, FAMILIES)
    spec = FAMILIES[family]
    if set(parameters) - ({"shift"} if family in TAILS else set()) != set(spec.parameters):
        raise InputError(f"The {family} family takes {listing(spec.parameters)}. Give each, and no other.")
    for name, value in parameters.items():
        if not np.isfinite(value) or (value <= 0 and not is_signed(family, name)):
            kind = "a finite number" if is_signed(family, name) else "positive and finite"
            raise InputError(f"The {family} family's {name} must be {kind}, but is {value}.")
    if family in TAILS:
        return spec.law(parameters["shape"], parameters.get("shift", 0), parameters["scale"])
    return spec.law(*spec.arguments(*(parameters[name] for name in spec.parameters)))


def mean_and_sd(family: str, parameters: dict[str, float]) -> tuple[float, float]:
    """Each is infinite where it does not exist: that is, where its order is not below the tail's index."""
    shape = parameters.get("shape", 0.0)
    index = {
        **dict.fromkeys(("loglogistic", "dagum", "frechet", "pareto"), shape),
        "burr": shape * parameters.get("power", 0.0),
        "loggamma": parameters.get("rate", 0.0),
        "generalised_pareto": 1 / shape if shape > 0 else np.inf,
    }.get(family, np.inf)
    with np.errstate(all="ignore"):
        mean, variance = make_distribution(family, **parameters).stats()
        found = [(mean, 1), (np.sqrt(variance), 2)]
    mean, sd = (float(value) if order < index and np.isfinite(value) else np.inf for value, order in found)
    return mean, sd


def moment_or_inf(distribution: Any, name: str) -> float:
    """The ``"mean"`` or the ``"std"``, as infinity where it does not exist, whatever scipy gives."""
    if not has_moment(distribution, {"mean": 1, "std": 2}[name]):
        return np.inf
    with np.errstate(all="ignore"):
        value = float(getattr(distribution, name)())
    return value if np.isfinite(value) else np.inf
