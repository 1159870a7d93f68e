"""Checks on what a review proposes: its expenses, its cap, and its test on the last year."""

from collections.abc import Iterator
from typing import Any

from ..data import Portfolio
from .indication import Indication


def outcome_checks(
    whole: Portfolio, found: Indication, impact: dict[str, Any] | None, test: dict[str, Any] | None
) -> Iterator[str]:
    """Expenses that are not given or not paid, a cap that cannot balance, and a test that fails."""
    pricing, change = whole.pricing, found.total["proposed_change"]
    if not (pricing.expense_ratio or pricing.fixed_expense):
        yield (
            "No expenses are given, so the premiums required pay none, and the indication is too low for "
            "premiums that must. Give expense_ratio or fixed_expense in [pricing]."
        )
    if impact and abs((wanted := impact["target_total"] / impact["old_total"] - 1) - change) > 1e-6:
        yield (
            f"The change proposed, {change:+.1%}, would not even pay the fixed expenses or the minimum, so "
            f"the new premiums are set at their full cost, a change of {wanted:+.1%}. Check fixed_expense "
            "and minimum_premium in [pricing]."
        )
    if impact and (gap := impact["uncollected"]):
        outcome = (
            f"a shortfall of {gap:,.0f} goes uncollected" if gap > 0 else f"{-gap:,.0f} too much is collected"
        )
        yield (
            f"A cap of {100 * impact['max_change']:g}% on each policy cannot balance a change of "
            f"{wanted:+.1%} in all. Premiums move by {impact['change']:+.1%}, and {outcome}. Raise or remove "
            "max_change in [review], or select a change that spreads it over several years."
        )
    interval = test["ratio_interval"] if test else None
    if test and interval and not round(interval[0], 2) <= 1 <= round(interval[1], 2):
        yield (
            f"Made a year earlier, the review would have missed {test['year']} by more than chance: claims "
            f"were {test['ratio']:.0%} of those expected. Check development, trend and year_weights."
        )
    if test and test["gini_margin"] and test["gini"] + test["gini_margin"] < test["gini_today"]:
        yield (
            f"Today's rates ranked the risks of {test['year']} better than a new tariff did (Gini "
            f"{test['gini_today']:.2f} against {test['gini']:.2f}). They may use factors that [factors] "
            "lacks: add those, or move every premium alike."
        )
