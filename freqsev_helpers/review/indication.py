"""By how much rates must move in all: premium = claims + fixed expenses + variable expenses + profit."""

import math
from typing import Any

import pandas as pd

from ..portfolio import Pricing, ReviewTerms
from ..tariff.expenses import permissible_ratio
from .periods import time_of

FULL_CREDIBILITY = 1_082  # claims: their count is then within 5% of its mean nine times in ten


def years_since_rates_were_set(terms: ReviewTerms) -> float:
    """From the last rate change to the new rates; a year if none is listed."""
    if not (terms.rate_changes and terms.start):
        return 1.0
    return max(time_of(terms.start) - time_of(max(terms.rate_changes)), 0.0)


def indicate(
    rows: pd.DataFrame, pricing: Pricing, drift: float, fixed_ratio: float | None = None
) -> dict[str, Any]:
    """The indication from rows of ``exposure``, ``claims``, projected ``losses`` and today's ``premium``.

    ``drift`` is the factor by which claims have grown since today's rates were set. A cover is given the
    whole's ``fixed_ratio``. If some premiums are known, the other rows are left out; if none is, every
    figure that needs one is NaN.
    """
    priced = rows.dropna(subset="premium") if rows["premium"].notna().any() else rows
    exposure, claims, losses = (float(priced[name].sum()) for name in ("exposure", "claims", "losses"))
    exposure, premium = exposure or math.nan, float(priced["premium"].sum()) or math.nan
    permissible = permissible_ratio(pricing)
    fixed = pricing.fixed_expense if fixed_ratio is None else fixed_ratio * premium / exposure
    fixed_ratio = fixed * exposure / premium

    by_loss_ratio = (losses / premium + fixed_ratio) / permissible - 1
    required = (losses / exposure + fixed) / permissible
    # Were today's rates right when they were set, only their part for claims would have to follow the trend.
    complement = (max(permissible - fixed_ratio, 0) * drift + fixed_ratio) / permissible - 1
    credibility = min(1.0, math.sqrt(claims / FULL_CREDIBILITY))
    return {
        "exposure": exposure,
        "claims": int(claims),
        "losses": losses,
        "premium": premium,
        "loss_ratio": losses / premium,
        "fixed_expense_ratio": fixed_ratio,
        "expense_ratio": pricing.expense_ratio,
        "profit_margin": min(pricing.profit_margin),
        "by_loss_ratio": by_loss_ratio,
        "pure_premium": losses / exposure,
        "fixed_expense": fixed,
        "required_premium": required,
        "average_premium": premium / exposure,
        "by_pure_premium": required / (premium / exposure) - 1,
        "credibility": credibility,
        "complement": complement,
        "weighted_change": credibility * by_loss_ratio + (1 - credibility) * complement,
    }
