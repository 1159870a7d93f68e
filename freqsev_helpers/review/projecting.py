"""Bringing one cover's claims to the period being priced, and fitting its tariff at that level."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..data import Portfolio
from ..glm import Z_95, capped_amounts, large_loss_threshold
from ..smooth import fit_chosen_tariff
from ..tariff import Tariff, rated_or_flat
from .levels import yearly_levels
from .mix import Basis, Mix, fit_mix
from .periods import by_row, claim_times, row_years, terms_of, with_amounts_times, years_of
from .trend import Trend, estimate_trend, trend_to_apply, with_luck_of_years

Covers = Mapping[str | None, Portfolio]  # the covers by name, or the whole portfolio under None


@dataclass(frozen=True, eq=False)
class Projection:
    """One cover's claims at the time priced, which is ``reach`` years on from their mean time.

    ``trend`` is the one applied, and ``estimate`` the data's own. ``rows`` has each row's claims as ``paid``,
    then ``developed``, ``trended``, ``capped``, ``loaded`` and, with their handling, as ``losses``; and
    those losses with the large ones ``spread``. ``tariff`` is None without claims.
    """

    portfolio: Portfolio
    trend: Trend
    estimate: Trend
    reach: float
    rows: pd.DataFrame
    tariff: Tariff | None


@dataclass(frozen=True, eq=False)
class Forecast:
    """A projection's losses, weighted and at the last year's ``mix``, and its ``tariff`` at their level.

    ``error`` is the total's relative standard error from chance in the claims, which credibility needs.
    ``margin`` is half the 95% interval of its log, and allows for the years' luck and the trend as well.
    """

    projection: Projection
    mix: Mix
    error: float
    margin: float
    tariff: Tariff | None


def project(portfolio: Portfolio, target: float | None) -> Projection:
    """Develop, trend, cap and load a cover's claims on its own terms. ``target`` is None without years."""
    rows, terms, index = portfolio.policies, terms_of(portfolio), portfolio.pricing.price_index
    development = by_row(portfolio, terms.development)
    weighing = [year for year in years_of(portfolio) if (terms.year_weights or {}).get(year, 1) > 0]
    estimate = estimate_trend(portfolio, yearly_levels(with_amounts_times(portfolio, development)), weighing)
    trend = trend_to_apply(portfolio, terms.trend if target else None, estimate)
    trended = with_amounts_times(portfolio, development * trend.factors(portfolio, target))
    paid = rows["claim_amount"] * (by_row(portfolio, index) / index[max(index)] if index and target else 1)
    steps = rows[["exposure"]].assign(
        claims=np.nan if portfolio.lacks == "counts" else rows["claim_count"],
        paid=paid,
        developed=paid * development,
        trended=trended.policies["claim_amount"],
    )
    counted = by_row(portfolio, terms.year_weights) > 0
    steps["capped"], load = _cap_and_load(trended, counted)
    steps["loaded"] = steps["capped"] * (1 + load)
    steps["spread"] = steps["losses"] = steps["loaded"] * (1 + portfolio.pricing.claims_expense)
    times = claim_times(portfolio)
    reach = target - np.average(times, weights=rows["exposure"] * counted + 1e-12) if target else 0.0
    if not rows["claim_count"].any():
        return Projection(portfolio, trend, estimate, reach, steps, None)

    kept = (steps["capped"] / steps["trended"]).fillna(1)
    alike = _years_made_alike(with_amounts_times(portfolio, development * kept), trend)
    fit = fit_chosen_tariff(rated_or_flat(alike)[0] if portfolio.cover else alike)
    ordinary = capped_amounts(trended, large_loss_threshold(trended))
    if loading := getattr(fit, "loading", None):  # the smooth tariff loads some classes more than others
        ordinary = ordinary * loading.relative(rows)
    steps["spread"] = ordinary * steps["losses"].sum() / ordinary.sum()
    claims = rows["claim_count"] @ np.exp(trend.frequency * ((target or 0) - times))
    more = float(claims / (fit.tariff.frequency(rows) @ rows["exposure"]))
    tariff = replace(fit.tariff, base_frequency=fit.tariff.base_frequency * more)
    return Projection(portfolio, trend, estimate, reach, steps, tariff)


def _cap_and_load(trended: Portfolio, counted: pd.Series) -> tuple[pd.Series, float]:
    """Each row's claims under the cap of ``large_loss``, and the load: as given, or from the rows counted."""
    amounts, large = trended.policies["claim_amount"], terms_of(trended).large_loss
    if not (large and amounts[counted].any()):
        return amounts, 0.0
    capped = capped_amounts(trended, large["cap"])
    return capped, float(large.get("load", amounts[counted].sum() / capped[counted].sum() - 1))


def _years_made_alike(portfolio: Portfolio, trend: Trend) -> Portfolio:
    """The portfolio with each year's level taken out, so that a growing class is not charged for trend."""
    if trend.levels is None:
        return portfolio
    year, exposure = portfolio.policies["year"], portfolio.policies["exposure"]
    frequency, severity = (
        np.exp(year.map(trend.levels[part]).fillna(0)) for part in ("frequency", "severity")
    )
    alike = with_amounts_times(portfolio, severity.mean() / severity)
    weighted = exposure * frequency / np.average(frequency, weights=exposure)
    return replace(alike, policies=alike.policies.assign(exposure=weighted))


def forecast(projection: Projection, basis: Basis) -> Forecast:
    """Weight a projection's years, bring them to the renewing mix, and measure how sure their total is."""
    portfolio, trend, tariff = projection.portfolio, projection.trend, projection.tariff
    mix = fit_mix(portfolio, projection.rows["losses"], basis)
    if not (tariff and mix.years["level"].any()):
        return Forecast(projection, mix, math.inf, 0.0, tariff)
    shares = (portfolio.policies["exposure"] * basis.weight).groupby(row_years(portfolio)).sum()
    shares, levels = shares[shares > 0].to_numpy() / shares.sum(), mix.years["level"].to_numpy()
    free = len(levels) - 1 - (trend.source == "estimated")
    strays = shares @ (levels / (shares @ levels) - 1) ** 2 * len(shares) * (shares @ shares)
    scatter = math.sqrt(strays / free) if free > 0 else 0.0
    error = _chance_error(projection, mix, scatter)
    of_level = with_luck_of_years(error**2, scatter**2, free) if free > 1 else Z_95 * error
    margin = math.hypot(of_level, trend.margin * projection.reach)

    renewing = portfolio.policies[basis.renewing]
    charged = np.average(tariff.pure_premium(renewing), weights=renewing["exposure"])
    due = shares @ levels / (1 + portfolio.pricing.claims_expense)
    tariff = replace(tariff, base_severity=float(tariff.base_severity * due / charged))
    return Forecast(projection, mix, error, margin, tariff)


def at_risk(projection: Projection) -> pd.Series:
    """Each row's claims whose chance moves the total: capped if the load is given, and otherwise whole."""
    is_given = "load" in (terms_of(projection.portfolio).large_loss or {})
    return projection.rows["capped" if is_given else "trended"]


def _chance_error(projection: Projection, mix: Mix, scatter: float) -> float:
    """The total's relative standard error: from the rows' residuals or, if few, the years' ``scatter``.

    It is never below the error that the number of claims alone would give.
    """
    amounts = at_risk(projection)
    if not amounts.equals(projection.rows["capped"]):
        mix = fit_mix(projection.portfolio, amounts, mix.basis)
    of_rows = scatter if np.isnan(mix.variance) else math.sqrt(mix.variance) / (mix.total or 1)
    squares = (amounts**2 / projection.rows["claims"]).fillna(0)  # as if a row's claims were of one size
    return max(of_rows, math.sqrt(mix.influence**2 @ squares) / (mix.factor @ amounts or 1))


def add_up(amounts: list[pd.Series], whole: Portfolio) -> pd.Series:
    """The sum over covers, each of which has only the rows that hold it."""
    labels = whole.policies.index
    return sum((part.reindex(labels, fill_value=0.0) for part in amounts), pd.Series(0.0, labels))
