"""Each year's level of frequency and severity, for one and the same mix of risks.

The year is a factor in a GLM beside the rating factors, so its coefficients compare like with like.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..data import Portfolio
from ..glm import GLM, capped_amounts, fit_frequency, fit_severity, large_loss_threshold
from .mix import Mix, Terms, basis_of, fit_mix, held_fixed
from .periods import claim_times, row_years, with_amounts_times

FEWEST_CLAIMS = 30
MOST_STEPS = 60


@dataclass(frozen=True, eq=False)
class Levels:
    """``table`` has each year's mean ``time``, its ``exposure``, and the logs of its ``frequency`` and
    ``severity`` against the first year's. ``covariance`` is that of the sum of the two logs."""

    table: pd.DataFrame
    covariance: np.ndarray

    def only(self, years: Iterable[int]) -> "Levels":
        kept = self.table.index.isin(list(years))
        return Levels(self.table[kept], self.covariance[np.ix_(kept, kept)])


def yearly_levels(portfolio: Portfolio) -> Levels | None:
    """The levels of the years that have claims; None if there are too few years or claims to compare."""
    rows = portfolio.policies
    if "year" not in rows or rows["year"][rows["claim_count"] > 0].nunique() < 2:
        return None
    if portfolio.lacks == "counts":
        return levels_of(portfolio, fit_mix(portfolio, rows["claim_amount"], basis_of(portfolio, {})))
    if rows["claim_count"].sum() < FEWEST_CLAIMS:
        return None
    data, terms = held_fixed(portfolio)
    data = data.join(rows[["exposure", "claim_count"]])
    for term in terms["factors"]:  # a class without claims says nothing of time
        data = data[data[term].isin(data.loc[data["claim_count"] > 0, term].unique())]
    table = _times(portfolio, data["exposure"])
    table["frequency"], of_frequency = _frequency_levels(data, terms, table.index)
    table["severity"], of_severity = _severity_levels(portfolio, data, terms, table.index)
    return Levels(table, of_frequency + of_severity)


def levels_of(portfolio: Portfolio, mix: Mix) -> Levels:
    """The levels of amounts that have no counts, such as premiums. All of each is put under severity."""
    years = mix.years[mix.years["level"] > 0]
    table = _times(portfolio, portfolio.policies["exposure"][mix.basis.weight > 0]).loc[years.index]
    logs = np.log(years["level"] / years["level"].iloc[0])
    return Levels(table.assign(frequency=0.0, severity=logs), np.diag(years["variance"]))


def _times(portfolio: Portfolio, exposure: pd.Series) -> pd.DataFrame:
    """Each year's exposure and mean time, over the rows in ``exposure``."""
    rows = pd.DataFrame({"time": claim_times(portfolio) * exposure, "exposure": exposure}).dropna()
    sums = rows.groupby(row_years(portfolio)).sum().rename(index=int)
    return sums.assign(time=sums["time"] / sums["exposure"])


def _year_effects(model: GLM, years: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    names = [("year", str(year)) for year in years]
    logs = model.coefficients.loc[names, "estimate"].to_numpy()
    return logs - logs[0], model.covariance.loc[names, names].to_numpy()


def _frequency_levels(data: pd.DataFrame, terms: Terms, years: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    options: dict[str, Any] = {"family": "quasipoisson", "dispersion": "sums", "repair": True}
    model = fit_frequency(data, count="claim_count", exposure="exposure", **terms, **options)
    return _year_effects(model, years)


def _severity_levels(
    portfolio: Portfolio, data: pd.DataFrame, terms: Terms, years: pd.Index
) -> tuple[np.ndarray, np.ndarray]:
    """The logs of each year's severity against the first year's, and their covariance.

    A fixed cap on claims would hide some inflation. So deflate, cap and fit, until no inflation is left.
    """
    data = data[data["claim_count"] > 0]
    claimants, logs = portfolio.subset(portfolio.policies.index.isin(data.index)), np.zeros(len(years))
    for _ in range(MOST_STEPS):
        deflated = with_amounts_times(claimants, data["year"].map(pd.Series(np.exp(-logs), years)))
        cap = large_loss_threshold(deflated)
        capped = capped_amounts(deflated, cap)
        at_the_cap = (capped_amounts(deflated, 1.001 * cap).sum() / capped.sum() - 1) / 0.001
        model = fit_severity(
            data.assign(capped=capped), amount="capped", count="claim_count", repair=True, **terms
        )
        left, covariance = _year_effects(model, years)
        logs += left / (1 - min(at_the_cap, 0.4))  # the cap hides that share of what is left
        if np.abs(left).max() < 1e-7:
            break
    if np.isnan(model.dispersion) or (portfolio.grouped and not portfolio.lacks and model.dispersion < 1):
        # A few averages cannot show how claims vary: take them to vary as much as exponential ones.
        return logs, np.diag(1 / data.groupby("year")["claim_count"].sum())
    # Capped claims say nothing of a year's level, so the variance is that of the other claims alone.
    return logs, covariance / max(1 - at_the_cap, 0.05) ** 2
