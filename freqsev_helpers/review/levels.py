"""Each year's level of frequency and severity, for one and the same mix of risks.

The year is a factor in a GLM beside the rating factors, so its coefficients compare like with like.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..portfolio import Portfolio
from ..tariff import GLM, capped_amounts, fit_frequency, fit_severity, large_loss_threshold
from .periods import claim_times, with_amounts_times
from .segments import plain_classes

FEWEST_CLAIMS = 30
CLAIMS_A_CLASS, MOST_CLASSES = 50, 40
MOST_STEPS = 60


@dataclass(frozen=True, eq=False)
class Levels:
    """``table`` has each year's mean ``time``, its ``exposure``, and the logs of its ``frequency`` and
    ``severity`` against the first year's. ``covariance`` is that of the sum of the two logs."""

    table: pd.DataFrame
    covariance: np.ndarray


def yearly_levels(portfolio: Portfolio, cover: np.ndarray | None = None) -> Levels | None:
    """The levels of the years that have claims; None if there are too few years or claims to compare.

    ``cover`` numbers each row's cover, where the rows are those of several.
    """
    claims = int(portfolio.policies["claim_count"].sum())
    if "year" not in portfolio.policies or claims < FEWEST_CLAIMS:
        return None
    data, terms = _classified(portfolio, cover, most=int(np.clip(claims // CLAIMS_A_CLASS, 2, MOST_CLASSES)))
    if data["year"].nunique() < 2:
        return None
    sums = data.assign(time=claim_times(portfolio) * data["exposure"]).groupby("year")[["time", "exposure"]]
    table = sums.sum().assign(time=lambda total: total["time"] / total["exposure"])
    table["frequency"], of_frequency = _frequency_levels(data, terms, table.index)
    table["severity"], of_severity = _severity_levels(portfolio, data, terms, table.index)
    return Levels(table, of_frequency + of_severity)


def _classified(portfolio: Portfolio, cover: np.ndarray | None, most: int) -> tuple[pd.DataFrame, list[str]]:
    """The rows in plain classes. A class without claims says nothing of time, and is left out."""
    rows = portfolio.policies
    classes = {f"factor {n}": plain_classes(rows, f, most) for n, f in enumerate(portfolio.factors.values())}
    if cover is not None:
        classes["cover"] = pd.Categorical(cover)
    data = rows[["exposure", "claim_count"]].assign(year=rows["year"].astype(int), **classes)
    terms = ["year", *classes]
    for term in terms:
        data = data[data[term].isin(data.loc[data["claim_count"] > 0, term].unique())]
    return data, terms


def _year_effects(model: GLM, years: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    names = [("year", str(year)) for year in years]
    logs = model.coefficients.loc[names, "estimate"].to_numpy()
    return logs - logs[0], model.covariance.loc[names, names].to_numpy()


def _frequency_levels(data: pd.DataFrame, terms: list[str], years: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    options: dict[str, Any] = {"family": "quasipoisson", "dispersion": "sums", "repair": True}
    model = fit_frequency(data, count="claim_count", exposure="exposure", factors=terms, **options)
    return _year_effects(model, years)


def _severity_levels(
    portfolio: Portfolio, data: pd.DataFrame, terms: list[str], years: pd.Index
) -> tuple[np.ndarray, np.ndarray]:
    """A fixed cap would hide some inflation. So deflate, cap and fit, until no inflation is left."""
    data = data[data["claim_count"] > 0]
    claimants, logs = portfolio.subset(portfolio.policies.index.isin(data.index)), np.zeros(len(years))
    for _ in range(MOST_STEPS):
        deflated = with_amounts_times(claimants, data["year"].map(pd.Series(np.exp(-logs), years)))
        cap = large_loss_threshold(deflated)
        capped = capped_amounts(deflated, cap)
        at_the_cap = (capped_amounts(deflated, 1.001 * cap).sum() / capped.sum() - 1) / 0.001
        model = fit_severity(
            data.assign(capped=capped), amount="capped", count="claim_count", factors=terms, repair=True
        )
        left, covariance = _year_effects(model, years)
        logs += left / (1 - min(at_the_cap, 0.4))  # the cap hides that share of what is left
        if np.abs(left).max() < 1e-7:
            break
    if np.isnan(model.dispersion) or (portfolio.grouped and model.dispersion < 1):
        # A few averages cannot show how claims vary: take them to vary as much as exponential ones.
        return logs, np.diag(1 / data.groupby("year")["claim_count"].sum())
    # Claims at the cap only echo the level assumed, so the evidence is that of the other claims alone.
    return logs, covariance / max(1 - at_the_cap, 0.05) ** 2
