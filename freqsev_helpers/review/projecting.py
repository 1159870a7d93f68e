"""Bringing each cover's claims to the period being priced, and fitting its tariff at that level."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..portfolio import Portfolio
from ..smoothing.choice import fit_chosen_tariff
from ..tariff import Tariff
from ..tariff.covers import rated_or_flat
from .indication import FULL_CREDIBILITY
from .levels import yearly_levels
from .periods import claim_times, development_factors, with_amounts_times
from .trend import Trend, average_trend, estimate_trend, given_trend

Parts = Mapping[str | None, Portfolio]  # the covers by name, or the whole portfolio under None


@dataclass(frozen=True, eq=False)
class Projection:
    """One cover at the time priced. ``losses`` are each row's claims, developed and trended."""

    portfolio: Portfolio
    trend: Trend
    borrowed: bool
    losses: pd.Series
    tariff: Tariff | None


@dataclass(frozen=True, eq=False)
class Forecast:
    """Every cover's projection, the ``trend`` applied to them all told, and the data's own ``estimate``."""

    covers: dict[str | None, Projection]
    trend: Trend
    estimate: Trend
    losses: pd.Series


def forecast(whole: Portfolio, parts: Parts, target: float | None) -> Forecast:
    """Each cover has a trend of its own if it has the claims for one, and otherwise that of the others."""
    own: dict[str | None, Trend] = {
        name: trend
        for name, part in parts.items()
        if name is not None
        and part.policies["claim_count"].sum() >= FULL_CREDIBILITY
        and (trend := _estimate(part)).source == "estimated"
    }
    sizes = [float(parts[name].policies["claim_amount"].sum()) for name in own]
    estimate = average_trend(list(own.values()), sizes) if own else _shared_estimate(whole, parts)
    rate = whole.review_terms.trend if whole.review_terms and target is not None else None

    def applied(trend: Trend) -> Trend:
        return trend if rate is None else given_trend(rate, trend)

    covers = {
        name: _project(part, applied(own.get(name, estimate)), name not in own, target)
        for name, part in parts.items()
    }
    return Forecast(covers, applied(estimate), estimate, add_up([c.losses for c in covers.values()], whole))


def add_up(amounts: list[pd.Series], whole: Portfolio) -> pd.Series:
    """The sum over covers, each of which has only the rows that hold it."""
    labels = whole.policies.index
    return sum((part.reindex(labels, fill_value=0.0) for part in amounts), pd.Series(0.0, labels))


def projected_losses(portfolio: Portfolio, trend: Trend, target: float | None) -> pd.Series:
    """Each row's claims at their final cost, had they happened at the time ``target``."""
    developed = portfolio.policies["claim_amount"] * development_factors(portfolio)
    return developed * trend.factors(portfolio, target)


def _shared_estimate(whole: Portfolio, parts: Parts) -> Trend:
    """One trend for all covers. A cover that more and more policies hold is a change of mix, and no trend."""
    if all(len(part.policies) == len(whole.policies) for part in parts.values()):
        return _estimate(whole)
    sizes = [len(part.policies) for part in parts.values()]
    return _estimate(_stacked(whole, list(parts.values())), np.repeat(range(len(sizes)), sizes))


def _stacked(whole: Portfolio, parts: list[Portfolio]) -> Portfolio:
    """The rows of each cover, one below another and numbered afresh."""
    labels = np.concatenate([part.policies.index for part in parts])
    own = pd.concat([part.policies[["claim_count", "claim_amount"]] for part in parts], ignore_index=True)
    policies = whole.policies.loc[labels].reset_index(drop=True).assign(**own)
    claims, first = [], 0
    for part in parts:
        if part.claims is not None:
            claims.append(
                part.claims.assign(policy=first + part.policies.index.get_indexer(part.claims["policy"]))
            )
        first += len(part.policies)
    return replace(
        whole,
        policies=policies,
        claims=pd.concat(claims, ignore_index=True) if len(claims) == len(parts) else None,
        rows=None if whole.rows is None else whole.rows.loc[labels].reset_index(drop=True),
        ids=None,
    )


def _estimate(portfolio: Portfolio, cover: np.ndarray | None = None) -> Trend:
    developed = with_amounts_times(portfolio, development_factors(portfolio))
    return estimate_trend(portfolio, yearly_levels(developed, cover))


def _project(portfolio: Portfolio, trend: Trend, borrowed: bool, target: float | None) -> Projection:
    rows, losses = portfolio.policies, projected_losses(portfolio, trend, target)
    if not rows["claim_count"].any():
        return Projection(portfolio, trend, borrowed, losses, None)
    tariff = _fit(_years_made_alike(portfolio, trend))
    growth = 1.0 if target is None else np.exp(trend.frequency * (target - claim_times(portfolio)))
    more_claims = (rows["claim_count"] * growth).sum() / (tariff.frequency(rows) @ rows["exposure"])
    more_cost = losses.sum() / (tariff.pure_premium(rows) @ rows["exposure"])
    tariff = replace(
        tariff,
        base_frequency=float(tariff.base_frequency * more_claims),
        base_severity=float(tariff.base_severity * more_cost / more_claims),
    )
    return Projection(portfolio, trend, borrowed, losses, tariff)


def _fit(portfolio: Portfolio) -> Tariff:
    rated = rated_or_flat(portfolio)[0] if portfolio.cover else portfolio
    return fit_chosen_tariff(rated).tariff


def _years_made_alike(portfolio: Portfolio, trend: Trend) -> Portfolio:
    """Take out each year's own level, or a class that has grown would be charged for the later years'."""
    alike = with_amounts_times(portfolio, development_factors(portfolio))
    if trend.levels is None:
        return alike
    year, exposure = alike.policies["year"], alike.policies["exposure"]
    frequency, severity = (
        np.exp(year.map(trend.levels[part]).fillna(0)) for part in ("frequency", "severity")
    )
    alike = with_amounts_times(alike, severity.mean() / severity)
    weighted = exposure * frequency / np.average(frequency, weights=exposure)
    return replace(alike, policies=alike.policies.assign(exposure=weighted))
