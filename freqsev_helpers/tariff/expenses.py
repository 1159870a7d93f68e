"""From a pure premium to a gross one, as quotes, the workbook and the rate review all do it."""

from typing import Any

import numpy as np

from ..settings import Pricing


def permissible_ratio(pricing: Pricing) -> float:
    """The share of the premium that variable expenses and the lower profit margin leave."""
    return 1 - pricing.expense_ratio - min(pricing.profit_margin)


def gross_premium(pure: Any, pricing: Pricing) -> Any:
    """A year's pure premium with claims handling, expenses and profit; at least the minimum premium."""
    loaded = (pure * (1 + pricing.claims_expense) + pricing.fixed_expense) / permissible_ratio(pricing)
    return np.maximum(loaded, pricing.minimum_premium)
