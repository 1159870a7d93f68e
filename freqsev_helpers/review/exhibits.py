"""The tables of a review: by year, by cover, and policy by policy."""

from typing import Any

import numpy as np
import pandas as pd

from ..portfolio import Portfolio
from ..tariff import capped_amounts, large_loss_threshold
from .indication import indicate
from .on_level import premiums_today
from .periods import development_factors, with_amounts_times
from .projecting import Forecast, add_up


def experience_of(portfolio: Portfolio, losses: pd.Series) -> pd.DataFrame:
    """Each row's exposure, claims, projected losses and premium at today's rates."""
    rows = portfolio.policies
    columns = {"exposure": rows["exposure"], "claims": rows["claim_count"], "losses": losses}
    return pd.DataFrame(columns).assign(premium=premiums_today(portfolio))


def large_losses_spread(whole: Portfolio, made: Forecast) -> pd.Series:
    """The projected claims, capped, with each cover's excess shared in proportion to what is left."""
    spread = []
    for cover in (cover for cover in made.covers.values() if cover.tariff):
        growth = (cover.losses / cover.portfolio.policies["claim_amount"]).fillna(1)
        projected = with_amounts_times(cover.portfolio, growth)
        capped = capped_amounts(projected, large_loss_threshold(projected))
        spread.append(capped * cover.losses.sum() / capped.sum())
    return add_up(spread, whole)


def by_year(portfolio: Portfolio, experience: pd.DataFrame, made: Forecast) -> pd.DataFrame:
    """From claims and premiums as recorded to the loss ratio, on the rows of the indication."""
    rows = portfolio.policies
    if "year" not in rows:
        return pd.DataFrame()
    parts = experience.assign(
        paid=rows["claim_amount"],
        developed=rows["claim_amount"] * development_factors(portfolio),
        development=development_factors(portfolio),
        charged=rows.get("premium", np.nan),
    )
    if parts["premium"].notna().any():
        parts = parts.dropna(subset="premium")
    groups = parts.groupby(rows["year"].astype(int))
    sums = groups.sum(min_count=1)
    levels = pd.DataFrame(np.nan, sums.index, ["frequency", "severity"])
    levels = levels if made.estimate.levels is None else made.estimate.levels
    return sums[["exposure", "claims", "paid"]].assign(
        development=groups["development"].first(),
        trend_factor=sums["losses"] / sums["developed"],
        losses=sums["losses"],
        charged=sums["charged"].where(sums["premium"].notna()),
        on_level_factor=sums["premium"] / sums["charged"],
        premium=sums["premium"],
        loss_ratio=sums["losses"] / sums["premium"],
        frequency_level=np.exp(levels["frequency"]),
        severity_level=np.exp(levels["severity"]),
    )


def by_cover(made: Forecast, whole: dict[str, Any], years_adrift: float) -> pd.DataFrame:
    """Each cover's trend and, where it has premiums of its own, its indication.

    The fixed expenses of the ``whole`` indication are shared by premium or, if it has none, by claims.
    """
    lines = {}
    for name, cover in made.covers.items():
        if name is None:
            continue
        trend, rows = cover.trend, experience_of(cover.portfolio, cover.losses)
        terms = cover.portfolio.pricing, np.exp(trend.slope * years_adrift)
        if np.isnan(fixed_ratio := whole["fixed_expense_ratio"]):
            loss_ratio = indicate(rows, *terms)["loss_ratio"]
            fixed_ratio = loss_ratio * whole["fixed_expense"] / whole["pure_premium"]
        found = indicate(rows, *terms, fixed_ratio)
        lower, upper = (np.nan, np.nan) if cover.borrowed else trend.interval
        lines[name] = {
            **{key: found[key] for key in ("claims", "losses", "premium", "loss_ratio")},
            "trend": np.nan if trend.source == "none" else trend.rate,
            "trend_lower": lower,
            "trend_upper": upper,
            "indicated_change": found["by_loss_ratio"],
            **{key: found[key] for key in ("credibility", "weighted_change")},
        }
    return pd.DataFrame.from_dict(lines, orient="index").rename_axis("cover")


def premium_list(portfolio: Portfolio, book: pd.DataFrame) -> pd.DataFrame:
    """Each policy's ids and row in the file, with its premiums for a year."""
    money = {
        "cost": "expected_claims",
        "old": "old_premium",
        "uncapped": "uncapped_premium",
        "new": "new_premium",
    }
    table = book[list(money)].round(2).rename(columns=money)
    table = table.assign(change=(book["new"] / book["old"] - 1).round(4))
    table.insert(0, "exposure", book["exposure"])
    if portfolio.rows is not None:
        table.insert(0, "row", portfolio.rows["row"])
    if portfolio.ids is None:
        return table
    ids = portfolio.ids.loc[book.index].rename(columns={name: f"{name} (id)" for name in table})
    return pd.concat([ids, table], axis=1)
