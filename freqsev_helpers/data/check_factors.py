"""Whether a rating factor was recorded after the claims that it is meant to foretell."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from .check_signs import giveaway, is_worked_out, spread_rows
from .portfolio import Portfolio


def giveaways(portfolio: Portfolio) -> Iterator[str]:
    """A sentence for each factor that nearly gives the claims away."""
    policies, rows = portfolio.policies, spread_rows(len(portfolio.policies))
    count, amount, years = (policies[c].to_numpy()[rows] for c in ("claim_count", "claim_amount", "exposure"))
    for name, factor in portfolio.factors.items():
        column = policies[name].array[rows]
        values = column.codes if isinstance(column, pd.Categorical) else np.asarray(column, dtype=float)
        found = None if portfolio.grouped else giveaway(values, count > 0, factor.is_numeric)
        if found or (factor.is_numeric and is_worked_out(values, count, amount, years)):
            seen = found.seen if found else "it rises and falls with their cost or their frequency"
            yield (
                f"The factor {name!r} nearly gives the claims away: {seen}. If it is not known on the "
                "first day of cover, remove it from [factors]."
            )
