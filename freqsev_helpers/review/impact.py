"""Who pays: each policy's new premium, the cap on its change, and the changes by size and by segment."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from ..portfolio import Portfolio, Pricing
from ..tariff.expenses import permissible_ratio
from .segments import plain_classes

EDGES = (-np.inf, -0.5, -0.3, -0.2, -0.1, -0.05, 0, 0.05, 0.1, 0.2, 0.3, 0.5, np.inf)
BANDS_SHOWN, LEVELS_SHOWN = 6, 12


def level_for(book: pd.DataFrame, pricing: Pricing, change: float) -> float:
    """The factor on expected claims at which the book's premiums move by ``change`` in all.

    ``book`` has each row's ``exposure``, and its yearly ``cost`` and ``old`` premium. NaN if there is none.
    """
    known = book.dropna(subset="old")
    for_claims = known["old"] * (1 + change) * permissible_ratio(pricing) - pricing.fixed_expense
    needed, cost = for_claims @ known["exposure"], known["cost"] @ known["exposure"]
    return float(needed / cost) if needed > 0 and cost > 0 else np.nan


def rebalancing_factor(book: pd.DataFrame, cap: float) -> float:
    """The factor on the ``uncapped`` premiums at which the capped ones collect as much as they would.

    The capped total rises with the factor. If it cannot get there, the factor puts every row at the cap.
    """
    old, wanted, exposure = (book[name].to_numpy() for name in ("old", "uncapped", "exposure"))

    def surplus(factor: float) -> float:
        return float((np.clip(factor * wanted, old * (1 - cap), old * (1 + cap)) - wanted) @ exposure)

    ratios = old[wanted > 0] / wanted[wanted > 0]
    low, high = (1 - cap) * ratios.min(), (1 + cap) * ratios.max()
    if surplus(high) <= 0 or surplus(low) >= 0:
        return float(high if surplus(high) <= 0 else low)
    return float(optimize.brentq(surplus, low, high, xtol=1e-13))


def apply_cap(book: pd.DataFrame, cap: float | None) -> tuple[pd.Series, dict[str, Any] | None]:
    """The new premiums, and what they collect. A row without an old premium has no change to cap."""
    known = book.dropna(subset="old")
    if known.empty:
        return book["uncapped"], None
    old, wanted, exposure = known["old"], known["uncapped"], known["exposure"]
    floor, ceiling = (-np.inf, np.inf) if cap is None else (old * (1 - cap), old * (1 + cap))
    factor = 1.0 if cap is None else rebalancing_factor(known, cap)
    new, target = (factor * wanted).clip(floor, ceiling), float(wanted @ exposure)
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
        "rebalancing": factor if balances else None,
        "uncollected_by_cap_alone": target - float(wanted.clip(floor, ceiling) @ exposure),
        "uncollected_from_capped": float((wanted - new).clip(lower=0)[at_cap] @ exposure[at_cap]),
        "uncollected": 0.0 if balances else uncollected,
    }


def change_bands(book: pd.DataFrame) -> pd.DataFrame:
    """The share of the exposure in each band of change. A change on an edge is in the band nearer zero."""
    known = book.dropna(subset="old")
    labels = [f"{low:+.0%} to {high:+.0%}".replace("+0%", "0%") for low, high in pairwise(EDGES)]
    labels[0], labels[-1] = f"below {EDGES[1]:+.0%}", f"above {EDGES[-2]:+.0%}"
    table = pd.DataFrame({"lower": EDGES[:-1], "upper": EDGES[1:]}, pd.Index(labels, name="band"))
    if known.empty:
        return table.iloc[:0]
    for share, premium in {"share": "new", "share_uncapped": "uncapped"}.items():
        change = (known[premium] / known["old"] - 1).round(9) * (1 - 1e-9)
        band = np.searchsorted(EDGES, change, side="right") - 1
        table[share] = np.bincount(band, known["exposure"], len(table)) / known["exposure"].sum()
    return table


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
