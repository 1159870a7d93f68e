"""Trend: a straight line through the logs of the yearly levels, or the rate that the actuary gives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from ..data import Portfolio
from ..glm import Z_95
from .levels import Levels
from .periods import claim_times, years_of

UNKNOWN_TREND = 0.1  # a year, either way: what an interval allows for a trend that cannot be estimated
STEEPEST_FALL, STEEPEST_RISE = -0.15, 0.25  # a year: beyond these, a fault in the data is the likelier cause
HOPELESS_MARGIN = 0.2  # a year


@dataclass(frozen=True, eq=False)
class Trend:
    """Yearly slopes on the log scale. ``indexed`` is the slope that ``price_index`` has already applied.

    ``margin`` is half the 95% interval of the whole slope, and ``chance`` the same for chance in the claims
    alone. ``residuals`` are the years' distances from the line, and ``scattered`` says that they are beyond
    chance. ``levels`` are the years' logs of frequency and severity, as restated.
    """

    source: str = "none"
    frequency: float = 0.0
    severity: float = 0.0
    indexed: float = 0.0
    margin: float = 0.0
    chance: float = 0.0
    scattered: bool = False
    residuals: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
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

    @property
    def is_steep(self) -> bool:
        """Whether the trend, less any price index, is so steep that a fault in the data is likelier."""
        return not STEEPEST_FALL < np.expm1(self.slope - self.indexed) < STEEPEST_RISE

    def factors(self, portfolio: Portfolio, target: float | None) -> pd.Series:
        """The factor that brings each row's amounts to the time ``target``, less what ``price_index`` did."""
        rows, index = portfolio.policies, portfolio.pricing.price_index
        if target is None:
            return pd.Series(1.0, rows.index)
        years_indexed = max(index or years_of(portfolio)) - rows["year"]
        return np.exp(self.slope * (target - claim_times(portfolio)) - self.indexed * years_indexed)


def with_luck_of_years(by_chance: float, by_scatter: float, free: int) -> float:
    """Half a 95% interval that allows for good and bad years as well as for chance in the claims.

    ``by_chance`` is the variance from the claims alone, and ``by_scatter`` that shown by the years. The
    excess of the second rests on ``free`` degrees of freedom, and so takes Student's t. A few years can
    understate it, so it is measured from a little below the first. The interval then holds at least 92 times
    in 100.
    """
    added = max(by_scatter - (1 - 0.75 / free) * by_chance, 0)
    return math.sqrt(Z_95**2 * by_chance + special.stdtrit(free, 0.975) ** 2 * added)


def fit_line(levels: Levels) -> Trend:
    """The trend through the yearly levels, by least squares weighted by exposure, with its margins."""
    table = levels.table
    design = np.column_stack([np.ones(len(table)), table["time"] - table["time"].mean()])
    weighted = design.T * table["exposure"].to_numpy()
    to_line = np.linalg.pinv(weighted @ design) @ weighted
    slope_weights, to_residuals = to_line[1], np.eye(len(table)) - design @ to_line
    residuals = to_residuals @ (table["frequency"] + table["severity"]).to_numpy()
    variance = max(slope_weights @ levels.covariance @ slope_weights, 0)
    margin = chance = Z_95 * math.sqrt(variance)
    scattered = False
    if (free := len(table) - 2) > 0:
        spread = to_residuals @ (levels.covariance + 1e-12 * np.eye(len(table))) @ to_residuals.T
        inverse = np.linalg.pinv(spread, rtol=1e-9, hermitian=True)
        chi_square = residuals @ inverse @ residuals
        of_a_year = (chi_square - free) / np.trace(to_residuals.T @ inverse @ to_residuals)
        margin = with_luck_of_years(variance, variance + of_a_year * slope_weights @ slope_weights, free)
        scattered = bool(variance > 0 and special.chdtrc(free, chi_square) < 0.01)
    frequency, severity = map(float, slope_weights @ table[["frequency", "severity"]].to_numpy())
    return Trend(
        "estimated", frequency, severity, 0.0, margin, chance, scattered, pd.Series(residuals, table.index)
    )


def estimate_trend(portfolio: Portfolio, levels: Levels | None, years: Sequence[int]) -> Trend:
    """The trend in the claims of ``years``, as paid: that left after ``price_index``, and the index's own."""
    index = portfolio.pricing.price_index or {}
    over = years if len(years) > 1 else sorted(index)
    indexed = 0.0
    if len(index) > 1:
        indexed = float(np.polyfit(over, np.log([index[year] for year in over]), 1)[0])
    line = Trend("price index") if len(index) > 1 else Trend(margin=UNKNOWN_TREND)
    if levels and len((used := levels.only(years)).table) > 1:
        line = fit_line(used)
    table = levels.table if levels else None
    return replace(line, severity=line.severity + indexed, indexed=indexed, levels=table)


def trend_to_apply(portfolio: Portfolio, rate: float | None, estimate: Trend) -> Trend:
    """The actuary's ``rate``, or else the estimate, unless that is steep and rests on a handful of claims.

    A price index or a ``claim_cost`` has the claims at one year's prices already.
    """
    if rate is None and estimate.is_steep and estimate.chance > HOPELESS_MARGIN:
        source, indexed = "price index" if estimate.indexed else "none", estimate.indexed
        return Trend(source, 0.0, indexed, indexed, estimate.chance, levels=estimate.levels)
    if rate is None:
        return estimate
    slope = math.log1p(rate)
    is_restated = portfolio.pricing.price_index or portfolio.lacks == "amounts"
    return Trend("given", severity=slope, indexed=slope if is_restated else 0.0, levels=estimate.levels)


def joint_margin(margins: ArrayLike, trends: Sequence[Trend]) -> float:
    """The margin of a sum over covers, correlated as the residuals of their ``trends`` are, if positively."""
    strays = pd.DataFrame(dict(enumerate(trend.residuals.round(9) for trend in trends)))
    correlations = strays.corr(min_periods=3).fillna(0).clip(lower=0).to_numpy(copy=True)
    np.fill_diagonal(correlations, 1)
    return math.sqrt(np.asarray(margins) @ correlations @ margins)


def average_trend(trends: Sequence[Trend], sizes: Sequence[float]) -> Trend:
    """The trend of several covers, weighted by their ``sizes``."""
    if len(trends) == 1:
        return trends[0]
    shares = np.asarray(sizes) / sum(sizes) if sum(sizes) else np.full(len(sizes), 1 / len(sizes))
    frequency, severity = map(float, shares @ np.array([(t.frequency, t.severity) for t in trends]))
    sources = {trend.source for trend in trends}
    source = next(name for name in ("estimated", "given", "price index", "none") if name in sources)
    margin = joint_margin(shares * [trend.margin for trend in trends], trends)
    return Trend(source, frequency, severity, margin=margin)
