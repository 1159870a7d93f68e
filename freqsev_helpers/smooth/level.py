"""The overall level of a tariff whose total losses rest on a few large policies."""

from dataclasses import replace

import numpy as np

from ..tariff import Tariff
from .fitting import Model
from .models import Search

FEW_POLICIES = 200  # a total that is as certain as that of more equal policies than this is left alone
MOST_LUCK = 1.2  # the two levels must differ by more than this factor
ERRORS = 4  # and by more than this many standard errors of the level by policy


def level_by_policy(
    balanced: Tariff, search: Search, frequency: Model, costs: np.ndarray, expected: np.ndarray
) -> tuple[Tariff, list[str]]:
    """The tariff and its notes: as ``balanced``, unless a few large policies have distorted its level.

    It is then set to the level that counts each policy once, with a note. ``costs`` are the rows' capped and
    loaded losses, and ``expected`` their premiums.
    """
    policies = np.arange(len(costs)) if search.policies is None else search.policies
    own = np.bincount(policies, expected)
    if search.portfolio.grouped or own.sum() ** 2 > FEW_POLICIES * (own @ own):
        return balanced, []
    weights = frequency.response.volume / search.portfolio.policies["exposure"].to_numpy()
    change = float(weights @ costs / (weights @ expected))
    error = np.linalg.norm(np.bincount(policies, weights * (costs - change * expected))) / (weights @ costs)
    if abs(np.log(change)) < max(np.log(MOST_LUCK), ERRORS * error):
        return balanced, []
    note = (
        f"The tariff totals {change:.2f} times the losses observed, as those rest on a few large policies, "
        "and its level counts each policy as one witness. That suits a new risk: renew the largest on their "
        f"own experience too. To total the losses observed, divide every premium by {change:.2f}."
    )
    return replace(balanced, balance_factor=balanced.balance_factor * change), [note]
