"""Bringing premiums to the period being priced, by the same steps as the claims that they pay for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ..data import Portfolio
from .levels import levels_of
from .mix import Basis, Mix, fit_mix
from .on_level import premiums_today
from .periods import terms_of
from .projecting import Projection
from .trend import Trend, fit_line


@dataclass(frozen=True, eq=False)
class Premiums:
    """``rows`` has each row's premium as ``charged``, ``on_level`` and ``trended``; NaN where it has none.

    ``trend`` is the one applied, ``estimate`` the data's own, and ``mix`` has the weighted total.
    """

    portfolio: Portfolio
    trend: Trend
    estimate: Trend
    rows: pd.DataFrame
    mix: Mix


def known_premiums(portfolio: Portfolio) -> pd.Series | None:
    """Which rows have a premium above zero; None if no row has."""
    known = portfolio.policies["premium"] > 0 if "premium" in portfolio.policies else None
    return known if known is not None and known.any() else None


def project_premiums(
    portfolio: Portfolio, basis: Basis, covers: Sequence[Projection], target: float | None
) -> Premiums:
    """The premiums that pay for ``covers``. Which of those a row holds is part of its class."""
    labels, rate = portfolio.policies.index, terms_of(portfolio).premium_trend
    on_level = premiums_today(portfolio)
    held = {
        f"cover {n}": labels.isin(c.rows.index) for n, c in enumerate(covers) if len(c.rows) < len(labels)
    }
    levels = levels_of(portfolio, fit_mix(portfolio, on_level, basis, held))
    trend = estimate = fit_line(levels) if len(levels.table) > 1 else Trend()
    if rate is not None and target is not None:
        trend = Trend("given", severity=math.log1p(rate))
    elif all(cover.trend.source == "none" for cover in covers):  # both sides are trended, or neither
        trend = Trend()
    rows = pd.DataFrame({"charged": portfolio.policies["premium"], "on_level": on_level})
    rows["trended"] = on_level * trend.factors(portfolio, target)
    return Premiums(portfolio, trend, estimate, rows, fit_mix(portfolio, rows["trended"], basis, held))
