"""The tables of a review: by year, by cover, and policy by policy."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..data import Portfolio
from .indication import Indication, change_interval
from .mix import Mix
from .periods import row_years, terms_of
from .premiums import Premiums, known_premiums
from .projecting import Forecast, add_up
from .trend import Trend

COVER_STEPS = (
    "claims",
    "losses",
    "premium",
    "loss_ratio",
    "credibility",
    "weighted_change",
    "proposed_change",
)


def experience_of(whole: Portfolio, found: Indication) -> pd.DataFrame:
    """Each row's exposure, claims, projected ``losses``, the same ``spread``, and projected premium."""
    columns = {
        name: add_up([made.projection.rows[name] for made in found.forecasts], whole)
        for name in ("claims", "losses", "spread")
    }
    premiums = [account.premiums.rows["trended"].fillna(0) for account in found.accounts if account.premiums]
    known = known_premiums(whole)
    premium = np.nan if known is None else add_up(premiums, whole).where(known)
    return whole.policies[["exposure"]].assign(**columns, premium=premium)


def _by_year(parts: Sequence[tuple[Portfolio, pd.DataFrame, Mix]], last: str) -> pd.DataFrame:
    """Sums by year of the rows that count, with their ``last`` column also ``mixed`` and ``weighted``."""
    tables = [
        rows.assign(weighted=rows[last] * mix.factor, year=row_years(portfolio))[mix.basis.weight > 0]
        for portfolio, rows, mix in parts
    ]
    sums = pd.concat(tables).groupby("year").sum(min_count=1)
    weights = terms_of(parts[0][0]).year_weights or {}
    sums["weight"] = [weights.get(year, 1.0) for year in sums.index]
    return sums.assign(mixed=sums["weighted"] / sums["weight"])


def claims_by_year(forecasts: Sequence[Forecast]) -> pd.DataFrame:
    """Each year's claims as paid, the factors that project them from left to right, and the ``losses``."""
    sums = _by_year([(m.projection.portfolio, m.projection.rows, m.mix) for m in forecasts], "losses")
    return sums[["exposure", "claims", "paid"]].assign(
        development=sums["developed"] / sums["paid"],
        trend_factor=sums["trended"] / sums["developed"],
        excess=(sums["trended"] - sums["capped"]).round(6),
        load_factor=sums["loaded"] / sums["capped"],
        handling_factor=sums["losses"] / sums["loaded"],
        mix_factor=sums["mixed"] / sums["losses"],
        weight=sums["weight"],
        losses=sums["weighted"],
    )


def premiums_by_year(premiums: Sequence[Premiums]) -> pd.DataFrame:
    """Each year's premiums as charged, the factors that project them, and the projected ``premium``."""
    sums = _by_year([(part.portfolio, part.rows, part.mix) for part in premiums], "trended")
    return sums[["charged"]].assign(
        on_level_factor=sums["on_level"] / sums["charged"],
        premium_trend_factor=sums["trended"] / sums["on_level"],
        premium_mix_factor=sums["mixed"] / sums["trended"],
        weight=sums["weight"],
        premium=sums["weighted"],
    )


def by_year(whole: Portfolio, found: Indication) -> pd.DataFrame:
    """The claims and premiums of all covers together, and the levels that their trend comes from."""
    if "year" not in whole.policies:
        return pd.DataFrame()
    table = claims_by_year(found.forecasts)
    table["exposure"] = (
        (whole.policies["exposure"] * (found.basis.weight > 0)).groupby(row_years(whole)).sum()
    )
    if premiums := [account.premiums for account in found.accounts if account.premiums]:
        table = table.join(premiums_by_year(premiums).drop(columns="weight"))
    else:
        columns = ["charged", "on_level_factor", "premium_trend_factor", "premium_mix_factor", "premium"]
        table[columns] = np.nan
    table["loss_ratio"] = table["losses"] / table["premium"]
    levels = [(m.projection.estimate.levels, m.mix.total) for m in found.forecasts]
    for part in ("frequency", "severity"):
        logs = [(own[part].reindex(table.index), size) for own, size in levels if own is not None]
        total = sum(size * own.notna() for own, size in logs) if logs else np.nan
        table[f"{part}_level"] = np.exp(sum(size * own.fillna(0) for own, size in logs) / total)
    return table


def workings(found: Indication) -> list[dict[str, Any]]:
    """For each account: its covers' claims by year, its premiums by year, and the steps to its change."""
    return [
        {
            "cover": account.portfolio.cover,
            "covers": [
                {"cover": made.projection.portfolio.cover, "years": claims_by_year([made])}
                for made in account.forecasts
            ],
            "years": premiums_by_year([account.premiums]) if account.premiums else [],
            "indication": steps,
        }
        for account, steps in found.accounts.items()
    ]


def by_cover(found: Indication) -> pd.DataFrame:
    """Each cover's trend and, where it has premiums of its own, its indication."""
    lines = {}
    for account, steps in found.covers.items():
        trend = account.forecasts[0].projection.trend
        lower, upper = trend.interval if trend.source == "estimated" else (np.nan, np.nan)
        low, high = change_interval(account.forecasts, steps)
        lines[account.portfolio.cover] = {key: steps[key] for key in COVER_STEPS} | {
            "trend": rate_of(trend),
            "trend_lower": lower,
            "trend_upper": upper,
            "premium_trend": rate_of(account.premiums.trend if account.premiums else Trend()),
            "indicated_change": steps["by_loss_ratio"],
            "change_lower": low,
            "change_upper": high,
        }
    return pd.DataFrame.from_dict(lines, orient="index").rename_axis("cover")


def rate_of(trend: Trend) -> float:
    """A trend's yearly rate, rounded so that one given comes back as typed; NaN if none is applied."""
    return np.nan if trend.source == "none" else round(trend.rate, 12) + 0.0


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
