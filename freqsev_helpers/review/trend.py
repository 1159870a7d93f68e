"""Trend: a straight line through the logs of the yearly levels, or the rate that the actuary gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from ..portfolio import Portfolio
from .levels import Levels
from .periods import claim_times, years_of


@dataclass(frozen=True, eq=False)
class Trend:
    """Yearly slopes on the log scale. ``indexed`` is the slope that ``price_index`` has already applied.

    ``margin`` is half the 95% interval of the whole slope, ``scattered`` says that the years stray from the
    line by more than chance, and ``levels`` are the years' logs of frequency and severity, as restated.
    """

    source: str = "none"
    frequency: float = 0.0
    severity: float = 0.0
    indexed: float = 0.0
    margin: float = np.nan
    scattered: bool = False
    levels: pd.DataFrame | None = None

    @property
    def slope(self) -> float:
        return self.frequency + self.severity

    @property
    def rate(self) -> float:
        """The yearly change in the cost of a risk."""
        return float(np.expm1(self.slope))

    @property
    def interval(self) -> tuple[float, float]:
        return float(np.expm1(self.slope - self.margin)), float(np.expm1(self.slope + self.margin))

    def factors(self, portfolio: Portfolio, target: float | None) -> pd.Series:
        """What brings each row's claims to the time ``target``, less what ``price_index`` has done."""
        rows, index = portfolio.policies, portfolio.pricing.price_index
        if target is None:
            return pd.Series(1.0, rows.index)
        years_indexed = max(index) - rows["year"] if index else 0
        return np.exp(self.slope * (target - claim_times(portfolio)) - self.indexed * years_indexed)


def fit_line(levels: Levels) -> Trend:
    """Least squares, weighted by exposure. The slope is a weighted sum of the logs, which gives its error."""
    table = levels.table
    design = np.column_stack([np.ones(len(table)), table["time"] - table["time"].mean()])
    weighted = design.T * table["exposure"].to_numpy()
    to_line = np.linalg.pinv(weighted @ design) @ weighted
    slope_weights, to_residuals = to_line[1], np.eye(len(table)) - design @ to_line
    error = np.sqrt(max(slope_weights @ levels.covariance @ slope_weights, 0))
    margin, scattered = stats.norm.ppf(0.975) * error, False
    if (free := len(table) - 2) > 0:
        residuals = to_residuals @ (table["frequency"] + table["severity"]).to_numpy()
        spread = to_residuals @ levels.covariance @ to_residuals.T
        chi_square = residuals @ np.linalg.pinv(spread, rtol=1e-9, hermitian=True) @ residuals
        if scattered := bool(stats.chi2.sf(chi_square, free) < 0.01):  # years have luck of their own
            margin = stats.t.ppf(0.975, free) * error * np.sqrt(chi_square / free)
    frequency, severity = map(float, slope_weights @ table[["frequency", "severity"]].to_numpy())
    return Trend("estimated", frequency, severity, 0.0, float(margin), scattered, table)


def estimate_trend(portfolio: Portfolio, levels: Levels | None) -> Trend:
    """The trend in the claims as paid: that left after ``price_index``, and the index's own."""
    index, years = portfolio.pricing.price_index or {}, years_of(portfolio)
    over = years if len(years) > 1 else sorted(index)
    indexed = 0.0
    if len(index) > 1:
        indexed = float(np.polyfit(over, np.log([index[year] for year in over]), 1)[0])
    if levels is None:
        return Trend("price index" if len(index) > 1 else "none", severity=indexed, indexed=indexed)
    line = fit_line(levels)
    return replace(line, severity=line.severity + indexed, indexed=indexed)


def given_trend(rate: float, estimate: Trend) -> Trend:
    """The actuary's rate. With a price index, it carries on from the index's last year."""
    slope = float(np.log1p(rate))
    return Trend("given", severity=slope, indexed=slope, levels=estimate.levels)


def average_trend(trends: Sequence[Trend], sizes: Sequence[float]) -> Trend:
    """The trend of several covers, weighted by their losses. Their errors are taken as independent."""
    shares = np.asarray(sizes) / sum(sizes)
    slopes = shares @ np.array([(trend.frequency, trend.severity, trend.indexed) for trend in trends])
    margin = float(np.linalg.norm(shares * [trend.margin for trend in trends]))
    tables = pd.concat([trend.levels for trend in trends], keys=range(len(trends)))
    weight = pd.Series(shares[tables.index.get_level_values(0)], tables.index)
    levels = tables.mul(weight, axis=0).groupby("year").sum().div(weight.groupby("year").sum(), axis=0)
    frequency, severity, indexed = map(float, slopes)
    return Trend("estimated", frequency, severity, indexed, margin, any(t.scattered for t in trends), levels)
