"""Finding charged curves that go up and down from band to band, as no customer could be told why."""

from itertools import pairwise

import numpy as np
import pandas as pd

from ..portfolio.settings import MISSING
from ..tariff.classes import Bands
from ..tariff.rating import Tariff
from ..tariff.terms import RatingFactor

SWING = 0.10
FINE = 12  # classes; on a curve with more, one turn between two steep steps is a spike, and not a hump
NEAR = 3  # fine classes, or one wide one: a turn that is undone so soon is a zigzag, and a later one a wave


def zigzag_checks(tariff: Tariff) -> list[str]:
    """A sentence for each factor whose relativities zigzag by more than ``SWING``."""
    return [sentence for factor in tariff.factors if (sentence := _check(factor))]


def _check(factor: RatingFactor) -> str | None:
    classes = factor.classes
    if not (isinstance(classes, Bands) or factor.spec.kind == "ordered"):
        return None
    table = factor.table.drop(MISSING, errors="ignore")
    curve = table["relativity"]
    logs = np.log(curve.to_numpy())
    turns = _turning_points(logs)
    found = [(a, b) for a, b in pairwise(turns) if b - a <= (NEAR if len(logs) > FINE else 1)]
    found += [(a, a) for a in turns if len(logs) > FINE and _is_spike(table, a)]
    if not found:
        return None
    first, last = max(found, key=lambda ends: np.ptp(logs[ends[0] - 1 : ends[1] + 2]))
    shown = curve.iloc[first - 1 : last + 2]
    steps = ", ".join(f"{value:.2f} ({label})" for label, value in shown.items())
    return (
        f"The relativities of {factor.spec.name} zigzag by over {SWING:.0%}: {steps}. If the price should "
        'move one way, give the factor shape = "increasing" or "decreasing", with method = "smooth" under '
        "[tariff]. Otherwise give it wider cuts."
    )


def _is_spike(table: pd.DataFrame, turn: int) -> bool:
    """Whether both neighbours differ from a class by over the swing, and lie outside its interval."""
    own, beside = table.iloc[turn], table["relativity"].iloc[[turn - 1, turn + 1]]
    is_steep = np.abs(np.log(beside / own["relativity"])) > np.log1p(SWING)
    return bool((is_steep & ~beside.between(own["lower"], own["upper"])).all())


def _turning_points(logs: np.ndarray) -> list[int]:
    """The peaks and troughs that the curve reaches, and leaves, by more than the swing."""
    turns: list[int] = []
    low = high = direction = 0
    for position, value in enumerate(logs):
        low, high = (position if value < logs[low] else low), (position if value > logs[high] else high)
        if direction <= 0 and value - logs[low] > np.log1p(SWING):
            turns += [low] * (direction < 0)
            direction, high = 1, position
        elif direction >= 0 and logs[high] - value > np.log1p(SWING):
            turns += [high] * (direction > 0)
            direction, low = -1, position
    return turns
