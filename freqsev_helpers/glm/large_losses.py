"""Where large losses begin, and what lies above that point."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..data import Portfolio
from ..errors import InputError
from ..tariff import Tariff


def _claims(portfolio: Portfolio) -> pd.DataFrame:
    """A row for each claim, or else for each policy with any: its ``policy``, ``count`` and mean ``cost``."""
    if portfolio.claims is not None:
        return pd.DataFrame(
            {"policy": portfolio.claims["policy"], "cost": portfolio.claims["amount"], "count": 1}
        )
    policies = portfolio.policies
    rows = np.flatnonzero(policies["claim_count"].to_numpy() > 0)
    count, amount = (policies[column].to_numpy()[rows] for column in ("claim_count", "claim_amount"))
    return pd.DataFrame({"policy": policies.index[rows], "cost": amount / count, "count": count})


def large_loss_threshold(portfolio: Portfolio, quantile: float | None = None) -> float:
    """A quantile of the cost of a claim: by default the portfolio's ``large_loss_quantile``.

    Without a claims file it is a quantile of the policies' average costs, each policy counted once, as in
    the Moroccan study. Averages of grouped rows say nothing of single claims, so their threshold is
    infinite, and nothing is capped.

    >>> fs.large_loss_threshold(fs.load_portfolio(fs.bundled_portfolio("swedish")))
    inf
    """
    quantile = portfolio.pricing.large_loss_quantile if quantile is None else quantile
    if not 0 < quantile <= 1:
        raise InputError(f"The large-loss quantile must be above 0 and at most 1, but is {quantile}.")
    costs = _claims(portfolio)["cost"]
    return float("inf") if portfolio.grouped or costs.empty else float(costs.quantile(quantile))


def capped_amounts(portfolio: Portfolio, threshold: float) -> pd.Series:
    """Each row's total, with every claim cut down to the threshold.

    >>> swedish = fs.load_portfolio(fs.bundled_portfolio("swedish"))
    >>> int(fs.capped_amounts(swedish, threshold=1).sum())  # each claim then costs 1
    113171
    """
    if not threshold > 0:
        raise InputError(f"The large-loss threshold must be a positive amount, but is {threshold}.")
    claims, index = _claims(portfolio), portfolio.policies.index
    capped = np.minimum(claims["cost"], threshold) * claims["count"]
    if portfolio.claims is not None:
        return capped.groupby(claims["policy"]).sum().reindex(index, fill_value=0.0).rename("capped_amount")
    amounts = np.zeros(len(index))
    amounts[portfolio.policies["claim_count"].to_numpy() > 0] = capped
    return pd.Series(amounts, index, name="capped_amount", copy=False)


def tamed_excess(portfolio: Portfolio, threshold: float, scales: np.ndarray | None = None) -> np.ndarray:
    """Each row's cost above the threshold, with the largest √n of the n excesses cut down to the next.

    So no one claim can set the loading of its class. With ``scales``, one for each row, the excesses are
    compared as multiples of them: a loss that is ordinary for a large building is then not cut.
    """
    claims, index = _claims(portfolio), portfolio.policies.index
    large = claims[claims["cost"] > threshold * (1 + 1e-9)]  # averages of equal claims differ by rounding
    rows = index.get_indexer(large["policy"])
    units = 1.0 if scales is None else scales[rows]
    excess = ((large["cost"] - threshold) * large["count"]).to_numpy() / units
    if len(excess) > 1:
        excess = np.minimum(excess, np.sort(excess)[-1 - int(len(excess) ** 0.5)])
    return np.bincount(rows, excess * units, len(index))


def load_and_balance(tariff: Tariff, policies: pd.DataFrame, capped: ArrayLike) -> tuple[Tariff, np.ndarray]:
    """A tariff fitted to ``capped`` amounts, loaded for the excess and made to total the policies' losses.

    With it comes each row's premium for its exposure.
    """
    observed = float(policies["claim_amount"].sum())
    loaded = dataclasses.replace(
        tariff, large_loss_factor=observed / float(np.sum(capped)), balance_factor=1.0
    )
    rates, years = loaded.pure_premium(policies).to_numpy(), policies["exposure"].to_numpy()
    balance = observed / float(rates @ years)
    return dataclasses.replace(loaded, balance_factor=balance), balance * rates * years


def large_loss_table(
    portfolio: Portfolio, quantiles: Sequence[float] = (0.9, 0.95, 0.975, 0.99, 0.995)
) -> pd.DataFrame:
    """For each candidate threshold: the claims above it, their excess as a share of all losses, and the
    coefficient of variation of the capped claims.

    >>> fs.large_loss_table(fs.load_portfolio(), [0.95])["excess_share"].round(2).tolist()
    [0.41]
    """
    claims = _claims(portfolio)
    cost, count = claims["cost"].to_numpy(), claims["count"].to_numpy()
    rows = []
    for quantile in quantiles:
        threshold = large_loss_threshold(portfolio, quantile)
        capped = np.minimum(cost, threshold)
        mean = np.average(capped, weights=count)
        spread = np.sqrt(np.average((capped - mean) ** 2, weights=count))
        rows.append(
            (threshold, count[cost > threshold].sum(), 1 - (capped @ count) / (cost @ count), spread / mean)
        )
    columns = ["threshold", "claims_above", "excess_share", "capped_cv"]
    return pd.DataFrame(rows, columns=columns, index=pd.Index(quantiles, name="quantile"))
