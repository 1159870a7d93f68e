"""Scoring tariffs on the same policies, and comparing them by their paired differences."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from ..errors import InputError
from ..portfolio import Portfolio
from ..tariff import Tariff, capped_amounts, large_loss_threshold


def compare_tariffs(
    portfolio: Portfolio, tariffs: Mapping[str, Tariff], threshold: float | None = None
) -> pd.DataFrame:
    """Score each tariff on a portfolio that it has not seen, and set it against the first.

    ``deviance`` is the mean Poisson deviance of a row's claim count, times 100: lower is better. ``gini`` is
    that of the premium on losses capped at the ``threshold``, by default the portfolio's own: higher is
    better. Each ``gap`` is the score less the first tariff's, and each ``error`` the gap's standard error,
    from the differences row by row. A gap within two errors of 0 may be chance.

    >>> split = fs.hold_out(fs.load_portfolio(fs.bundled_portfolio("swedish")))
    >>> fits = {"smooth": fs.fit_smooth_tariff(split.train), "trees": fs.fit_tariff(split.train)}
    >>> scores = fs.compare_tariffs(split.test, {name: fit.tariff for name, fit in fits.items()})
    >>> scores["gini"].round(2).tolist()
    [0.24, 0.23]
    """
    data = portfolio.policies
    if not tariffs or not all(isinstance(tariff, Tariff) for tariff in tariffs.values()):
        raise InputError('Give tariffs by name, as {"smooth": fs.fit_smooth_tariff(train).tariff}.')
    if not data["claim_count"].any():
        raise InputError("These rows have no claims to score a tariff on. Hold out more rows.")
    claims, years = data["claim_count"].to_numpy(), data["exposure"].to_numpy()
    losses = capped_amounts(portfolio, threshold or large_loss_threshold(portfolio)).to_numpy()
    shares, rows = losses / losses.sum(), []
    deviances = [100 * _deviances(claims, t.frequency(data).to_numpy() * years) for t in tariffs.values()]
    ranks = [2 * places(t.pure_premium(data).to_numpy(), years) - 1 for t in tariffs.values()]
    for deviance, place in zip(deviances, ranks, strict=True):
        gaps, gini_gap = deviance - deviances[0], shares @ (place - ranks[0])
        gini_error = np.linalg.norm(shares * (place - ranks[0] - gini_gap))
        rows.append(
            [
                deviance.mean(),
                gaps.mean(),
                gaps.std() / len(gaps) ** 0.5,
                shares @ place,
                gini_gap,
                gini_error,
            ]
        )
    columns = [f"{score}{part}" for score in ("deviance", "gini") for part in ("", "_gap", "_error")]
    return pd.DataFrame(rows, pd.Index(list(tariffs), name="model"), columns)


def _deviances(claims: np.ndarray, expected: np.ndarray) -> np.ndarray:
    return 2 * (special.xlogy(claims, claims / expected) - claims + expected)


def places(premium: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Each row's place, from 0 to 1, when the exposure is lined up by premium. Ties share their midpoint."""
    rank = np.unique(premium, return_inverse=True)[1]
    at_rank = np.bincount(rank, years) / years.sum()
    return (at_rank.cumsum() - at_rank / 2)[rank]
