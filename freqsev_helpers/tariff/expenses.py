"""From a pure premium to a gross one, as quotes, the workbook and the rate review all do it."""

from typing import Any

from ..portfolio.settings import Pricing


def permissible_ratio(pricing: Pricing) -> float:
    """The share of the premium that variable expenses and the lower profit margin leave."""
    return 1 - pricing.expense_ratio - min(pricing.profit_margin)


def gross_premium(pure: Any, pricing: Pricing) -> Any:
    """Each policy bears the same fixed expense, so gross premiums differ by less than pure ones do."""
    return (pure + pricing.fixed_expense) / permissible_ratio(pricing)
