"""Checks on a cover's claims: a year with too few, a doubtful trend, and a large loss."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .check_wording import section
from .levels import FEWEST_CLAIMS
from .periods import row_years, terms_of, year_list, years_of
from .projecting import Forecast, Projection, at_risk

WIDE_MARGIN = 0.05  # a year
LARGE_OF_TOTAL, LARGE_OF_COVER = 0.02, 0.1  # what one loss may add to the change, and to its cover's claims
BARE_YEAR = 0.33  # of the claims that the other years would give


def claim_checks(made: Forecast, total: dict[str, Any]) -> list[str]:
    """The checks on one cover's forecast. ``total`` is the indication of all the covers together."""
    cover = made.projection
    return [*_bare_years(made), *_trend_checks(cover), *_large_loss(made, total), *_lacking(cover)]


def _bare_years(made: Forecast) -> Iterator[str]:
    """A check if a year has far fewer claims, once developed, than the other years would give it."""
    portfolio, rows = made.projection.portfolio, made.projection.rows
    rows = rows.assign(count=portfolio.policies["claim_count"])[made.mix.basis.weight > 0]
    sums = rows.groupby(row_years(portfolio))[["exposure", "count", "paid", "developed"]].sum()
    others = sums.sum() - sums
    expected = sums["exposure"] * others["count"] / others["exposure"]
    developed = sums["count"] * (sums["developed"] / sums["paid"]).fillna(1)
    is_sure = expected >= (1 if portfolio.lacks == "counts" else FEWEST_CLAIMS)
    if len(bare := sums.index[is_sure & (developed < BARE_YEAR * expected)]):
        yield (
            f"Do not act on this review yet: {year_list(bare)} has under {BARE_YEAR:.0%} of the claims that "
            "the other years would give, and its premiums count in full. Check that the claims span the same "
            "years as the policies, and development in [review]; or drop the year with year_weights."
        )


def _trend_checks(cover: Projection) -> Iterator[str]:
    """Reasons to doubt the trend."""
    trend, estimate, where = cover.trend, cover.estimate, section(cover.portfolio)
    (low, high), years = estimate.interval, len(estimate.residuals)
    if trend.source not in ("given", estimate.source):
        yield (
            f"The trend in the claims, {estimate.rate:+.0%} a year, is too steep to take from so few, "
            f"and is not applied. Give trend in {where}."
        )
    elif trend.source == "none" and years_of(cover.portfolio) and cover.tariff:
        yield (
            f"No trend is applied: an estimate needs claims in two years or more, and {FEWEST_CLAIMS} in "
            f"all. Give trend in {where}."
        )
    if trend.source == "given" and years > 2:
        # Restated claims take the trend given only from their last year on, and must be level until then.
        is_restated = cover.portfolio.pricing.price_index or cover.portfolio.lacks == "amounts"
        gap = estimate.slope - (estimate.indexed if is_restated else trend.slope)
        if abs(gap) > estimate.margin + 1e-6 and is_restated:
            yield (
                f"At one year's prices the claims still move by {np.expm1(gap):+.1%} a year, and the trend "
                f"given does not allow for that in the past. Check price_index, or remove trend in {where}."
            )
        elif abs(gap) > estimate.margin + 1e-6:
            yield (
                f"The trend given, {trend.rate:+.1%}, is outside the data's interval of {low:+.1%} to "
                f"{high:+.1%}. Check trend and development in {where}."
            )
    if estimate.scattered and estimate.levels is not None:
        logs = (estimate.levels["frequency"] + estimate.levels["severity"])[estimate.residuals.index]
        costs = ", ".join(f"{np.exp(log - logs.iloc[-1]):.0%} in {year}" for year, log in logs.items())
        # No year is named: after two odd years, the one furthest from the line is often an ordinary one.
        yield (
            "The years stray from a steady trend by more than chance, so the intervals are widened. The "
            f"same risk's cost stood at {costs}. Check development in {where}. Drop each year that you know "
            "will not recur, such as those of a lockdown, in [review]: year_weights = { YEAR = 0 }. To drop "
            "an ordinary year would only hide the fault."
        )
    if trend.source != "estimated":
        return
    if trend.is_steep:
        cause = "claims not yet reported or paid" if trend.rate < 0 else "claims missing from the early years"
        yield (
            f"Do not act on this review yet: a trend of {trend.rate:+.1%} a year more often comes from "
            f"chance, or from {cause}, than from a real change. Check each year's claims, and give "
            f"development or trend in {where}."
        )
    if years == 2:
        yield (
            "Two years are too few to trust a trend: it is only the step between them, and its interval "
            f"cannot allow for one bad year. Give trend in {where}, from a longer record."
        )
    elif not trend.scattered and max(trend.chance, trend.margin / 2) > WIDE_MARGIN:
        yield f"The data hardly fix the trend: {low:+.1%} to {high:+.1%}. Consider giving trend in {where}."


def _large_loss(made: Forecast, total: dict[str, Any]) -> Iterator[str]:
    """A check that names the row with the largest loss, if it alone moves the change by much."""
    portfolio, rows, amounts = made.projection.portfolio, made.projection.rows, at_risk(made.projection)
    if portfolio.lacks or not made.mix.total:
        return
    usual = amounts.sum() / rows["claims"].sum()
    is_large = amounts > usual * (5 * rows["claims"] if portfolio.grouped else 10)
    shares = (made.mix.influence * amounts * is_large) / (made.mix.factor @ amounts)
    share, label = shares.max(), shares.idxmax()
    paying = total["premium"] if total["premium"] > 0 else total["required_premium"] * total["exposure"]
    effect = share * made.mix.total / total["permissible_ratio"] / paying
    if min(effect, 2 * share) > LARGE_OF_TOTAL or share > LARGE_OF_COVER:
        place = [] if portfolio.rows is None else [f"row {portfolio.rows['row'][label]}"]
        place += [] if portfolio.ids is None else [f"{k} {v}" for k, v in portfolio.ids.loc[label].items()]
        place += [f"in {row_years(portfolio)[label]}"] if "year" in portfolio.policies else []
        count, large = rows["claims"][label], terms_of(portfolio).large_loss
        remedy = (
            "Lower the cap" if large and "load" in large else "Give a cap and a load from a longer record"
        )
        yield (
            f"One large loss of {rows['paid'][label]:,.0f}{f' in {count:,.0f} claims' if count > 1 else ''} "
            f"({', '.join(place) or f'label {label}'}) is {share:.0%} of the projected claims, and adds "
            f"{100 * effect:.1f} points to the change. {remedy} in large_loss, in {section(portfolio)}."
        )


def _lacking(cover: Projection) -> Iterator[str]:
    if cover.portfolio.lacks == "amounts":
        trend = "The trend given runs only from the last year on"
        if cover.trend.source != "given":
            trend = "The trend is that of the frequency alone; give trend in [review] to allow for prices"
        yield (
            "There are no amounts, so the change rests on claim_cost, taken at the last year's prices, and "
            f"no interval allows for an error in it. {trend}."
        )
    if cover.portfolio.lacks == "counts" and len(cover.rows) == 1:
        yield "One amount without a count shows nothing of chance. Give claim_count, or more years."
