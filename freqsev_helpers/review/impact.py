"""Who pays: each policy's new premium, the cap on its change, and the changes by size and by segment."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from ..data import Portfolio
from ..validation import plain_classes

BANDS_SHOWN, LEVELS_SHOWN = 6, 12
MOST_REBALANCING = 1.2  # so a policy that is indicated a cut of more than a sixth still falls


def apply_cap(
    book: pd.DataFrame, cap: float | None, minimum: float = 0.0
) -> tuple[pd.Series, dict[str, Any] | None]:
    """The new premiums under a ``cap`` on each one's change, and the review's ``impact`` block.

    ``book`` is that of ``new_rates``. Its ``uncapped`` premiums are first multiplied by the factor at which
    the capped ones collect as much, or the nearest within ``MOST_REBALANCING``, and raised to the
    ``minimum``. A row without an old premium has no change to cap.
    """
    known = book.dropna(subset="old")
    if known.empty:
        return book["uncapped"], None
    old, wanted, exposure = known["old"], known["uncapped"], known["exposure"]
    floor, ceiling = (-np.inf, np.inf) if cap is None else (old * (1 - cap), old * (1 + cap))
    target, factor = float(wanted @ exposure), 1.0

    def capped(factor: float) -> pd.Series:
        return np.minimum(np.maximum(np.maximum(factor * wanted, minimum), floor), ceiling)

    def surplus(factor: float) -> float:
        return float(capped(factor) @ exposure) - target

    if abs(alone := surplus(1.0)) > 1e-9 * target:
        bound = MOST_REBALANCING if alone < 0 else 1 / MOST_REBALANCING
        factor = optimize.brentq(surplus, 1, bound, xtol=1e-13) if alone * surplus(bound) < 0 else bound
    new = capped(factor)
    uncollected = target - float(new @ exposure)
    balances = abs(uncollected) <= 1e-9 * target
    at_cap = np.isclose(new, floor) | np.isclose(new, ceiling)
    return new.reindex(book.index).fillna(book["uncapped"]), {
        "rows": len(known),
        "old_total": float(old @ exposure),
        "target_total": target,
        "new_total": float(new @ exposure),
        "change": float(new @ exposure / (old @ exposure) - 1),
        "share_rising": float(exposure[new > old * (1 + 1e-9)].sum() / exposure.sum()),
        "max_change": cap,
        "share_capped": float(exposure[at_cap].sum() / exposure.sum()),
        "rebalancing": factor,
        "uncollected_by_cap_alone": 0.0 - alone,
        "uncollected_from_capped": float((wanted - new).clip(lower=0)[at_cap] @ exposure[at_cap]),
        "uncollected": 0.0 if balances else uncollected,
    }


def by_segment(portfolio: Portfolio, experience: pd.DataFrame, book: pd.DataFrame) -> pd.DataFrame:
    """For each class: every year's loss ratio at today's rates, and the book's mean old and new premiums.

    The smoothed loss ratio is that of the ``spread`` losses, which no single large claim can sway.
    """
    compared = book.dropna(subset="old") if book["old"].notna().any() else book
    parts = experience[["exposure", "claims", "premium"]].assign(
        losses=experience["losses"].where(experience["premium"].notna()),
        spread=experience["spread"].where(experience["premium"].notna()),
        in_force=compared["exposure"],
        old=compared["old"] * compared["exposure"],
        new=compared["new"] * compared["exposure"],
    )
    tables = {}
    for name, factor in portfolio.factors.items():
        classes = plain_classes(
            portfolio.policies, factor, BANDS_SHOWN if factor.is_numeric else LEVELS_SHOWN
        )
        sums = parts.groupby(classes, observed=True).sum(min_count=1)
        tables[name] = sums[["exposure", "claims"]].assign(
            loss_ratio=sums["losses"] / sums["premium"],
            smoothed_loss_ratio=sums["spread"] / sums["premium"],
            old_premium=sums["old"] / sums["in_force"],
            new_premium=sums["new"] / sums["in_force"],
            change=sums["new"] / sums["old"] - 1,
        )
        tables[name].index = sums.index.astype(str)
    return pd.concat(tables, names=["factor", "class"]) if tables else pd.DataFrame()
