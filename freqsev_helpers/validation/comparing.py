"""Scoring tariffs on the same policies, and comparing them by their paired differences."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ..data import Portfolio
from ..errors import InputError
from ..glm import capped_amounts, large_loss_threshold, unit_deviances
from ..tariff import Tariff
from .scores import policy_units

TWEEDIE_POWER = 1.6


class Rates(NamedTuple):
    """A model's claims a year, and its premium for a year, on each row."""

    frequency: np.ndarray
    premium: np.ndarray

    @classmethod
    def of(cls, tariff: Tariff, data: pd.DataFrame) -> "Rates":
        return cls(tariff.frequency(data).to_numpy(), tariff.pure_premium(data).to_numpy())


def compare_tariffs(
    portfolio: Portfolio,
    tariffs: Mapping[str, Tariff],
    threshold: float | None = None,
    *,
    uncapped: bool = False,
) -> pd.DataFrame:
    """Score each tariff on a portfolio that it has not seen, and set it against the first.

    ``deviance`` is the mean Poisson deviance of a row's claim count, times 100: lower is better. ``gini`` is
    that of the premium on losses capped at the ``threshold``, by default the portfolio's own: higher is
    better. With ``uncapped``, ``cost`` is the mean Tweedie deviance, of power 1.6, of the whole cost a
    year, weighted by exposure: lower is better. A score that needs what the portfolio ``lacks`` is NaN.

    Each ``gap`` is the score less the first tariff's, and each ``error`` the gap's standard error, from the
    differences policy by policy. A gap within two errors of 0 may be chance.

    >>> split = fs.hold_out(fs.load_portfolio(fs.bundled_portfolio("swedish")))
    >>> fits = {"smooth": fs.fit_smooth_tariff(split.train), "trees": fs.fit_tariff(split.train)}
    >>> scores = fs.compare_tariffs(split.test, {name: fit.tariff for name, fit in fits.items()})
    >>> scores.loc["trees", ["deviance", "gini"]].round(2).tolist()
    [133.82, 0.23]
    """
    data = portfolio.policies
    if not tariffs or not all(isinstance(tariff, Tariff) for tariff in tariffs.values()):
        raise InputError('Give tariffs by name, as {"smooth": fs.fit_smooth_tariff(train).tariff}.')
    if not data["claim_count"].any():
        raise InputError("These rows have no claims to score a tariff on. Hold out more rows.")
    models = {name: Rates.of(tariff, data) for name, tariff in tariffs.items()}
    capped = capped_amounts(portfolio, threshold or large_loss_threshold(portfolio)).to_numpy()
    scores = score_models(portfolio, models, capped, policy_units(portfolio)[0])
    return scores if uncapped else scores.drop(columns=["cost", "cost_gap", "cost_error"])


def score_models(
    portfolio: Portfolio, models: Mapping[str, Rates], capped: np.ndarray, policies: np.ndarray
) -> pd.DataFrame:
    """The table of ``compare_tariffs``, given each row's capped amount and the number of its policy."""
    claims, amounts, years = (
        portfolio.policies[name].to_numpy() for name in ("claim_count", "claim_amount", "exposure")
    )
    tweedie = unit_deviances(amounts / years, TWEEDIE_POWER)
    scores = {
        "deviance": [_mean(100 * _poisson(claims, m.frequency * years)) for m in models.values()],
        "gini": [_gini(m.premium, years, capped) for m in models.values()],
        "cost": [_mean(tweedie(np.log(m.premium), m.premium), years) for m in models.values()],
    }
    columns = {}
    for name, own in scores.items():
        columns[name] = [score.value for score in own]
        columns[f"{name}_gap"] = [score.value - own[0].value for score in own]
        by_policy = (np.bincount(policies, score.influence - own[0].influence) for score in own)
        columns[f"{name}_error"] = [float(np.linalg.norm(influence)) for influence in by_policy]
    table = pd.DataFrame(columns, pd.Index(list(models), name="model"))
    if portfolio.lacks:
        name = "deviance" if portfolio.lacks == "counts" else "cost"
        table[[name, f"{name}_gap", f"{name}_error"]] = np.nan
    return table


class _Score(NamedTuple):
    """A score, and how far each row moves it. The squares of independent influences add to its variance."""

    value: float
    influence: np.ndarray


def _mean(values: np.ndarray, weights: np.ndarray | None = None) -> _Score:
    shares = np.full(len(values), 1 / len(values)) if weights is None else weights / weights.sum()
    return _Score(shares @ values, shares * (values - shares @ values))


def _gini(premium: np.ndarray, years: np.ndarray, losses: np.ndarray) -> _Score:
    """The Gini index, with each row's influence: through its losses, and through its exposure."""
    by_years, by_losses = (2 * places(premium, weights) - 1 for weights in (years, losses))
    gini = losses @ by_years / losses.sum()
    return _Score(gini, losses / losses.sum() * (by_years - gini) - years / years.sum() * (by_losses + gini))


def _poisson(claims: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return 2 * (special.xlogy(claims, claims / expected) - claims + expected)


def places(premium: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Each row's place, from 0 to 1, when the exposure is lined up by premium. Ties share their midpoint."""
    rank = pd.factorize(premium, sort=True)[0]
    at_rank = np.bincount(rank, years) / years.sum()
    return (at_rank.cumsum() - at_rank / 2)[rank]
