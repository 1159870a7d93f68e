"""What case B's rates are charged on, and their loading for expenses and profit."""

import math

import numpy as np

from ..data import Portfolio
from ..errors import InputError, require_numbers
from .experience import row_weights


def gross_rate(net_rate: float, expense_ratio: float, profit_margin: float) -> float:
    """The rate that leaves ``net_rate`` after expenses and profit, each a share of the gross premium.

    >>> round(fs.gross_rate(0.06, expense_ratio=0.2, profit_margin=0.05), 4)
    0.08
    """
    require_numbers(net_rate=net_rate, expense_ratio=expense_ratio, profit_margin=profit_margin)
    if not 0 <= net_rate < math.inf:
        raise InputError(f"The net rate must be a number, 0 or more, but is {net_rate}.")
    if not (expense_ratio >= 0 and math.isfinite(profit_margin)):
        raise InputError(
            "The expense ratio must be 0 or more and the profit margin a number, "
            f"but they are {expense_ratio} and {profit_margin}."
        )
    if expense_ratio + profit_margin >= 1:
        raise InputError(
            f"Expenses and profit take {expense_ratio + profit_margin:.1%} of the premium, which leaves "
            "nothing for claims. They must add to less than 100%: write 25% as 0.25."
        )
    return net_rate / (1 - (expense_ratio + profit_margin))


def rate_base(portfolio: Portfolio) -> tuple[str, float, float | None, tuple[str, ...]]:
    """The basis of case B's rates, its amount for a year of exposure, the rate charged, and any notes."""
    rows, weights = portfolio.policies, row_weights(portfolio)
    years = weights * rows["exposure"].to_numpy()
    per_year, notes = {}, []
    for column, name in (("sum_insured", "sum insured"), ("premium", "premium")):
        values = rows[column].to_numpy(dtype=float) if column in rows else np.full(len(rows), np.nan)
        known = ~np.isnan(values)
        if years[known].sum() > 0:
            multiplier = years if column == "sum_insured" else weights  # a premium already covers its term
            per_year[column] = float(multiplier[known] @ values[known] / years[known].sum())
            if not known.all():
                notes.append(
                    f"Rows whose {name} is unknown ({(~known).sum():,}) take the average of the rest."
                )
    if per_year and portfolio.pricing.price_index:
        notes.append("Claims are at the price level of the index; sums insured and premiums are as recorded.")
    unit = per_year.get("sum_insured", 1.0)
    charged = per_year["premium"] / unit if "premium" in per_year else None
    return "sum insured" if "sum_insured" in per_year else "exposure", unit, charged, tuple(notes)
