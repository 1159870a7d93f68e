"""The premium of a risk whose level is unknown to the tariff: the average over the factor's classes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .rating import Tariff
from .terms import Side, sides

UNSEEN = -1
ROWS_AT_ONCE = 20_000


def average_premiums(tariff: Tariff, positions: np.ndarray) -> np.ndarray:
    """The premium of each row of ``positions``, which has a risk's class in each factor, or ``UNSEEN``.

    It is the mean of what the risk would pay in each class of an unseen factor, weighted by the classes'
    exposure. Two unseen factors are weighted independently.
    """
    pairs = [sides(interaction, tariff.factors) for interaction in tariff.interactions]
    patterns, pattern_of_row = np.unique(positions == UNSEEN, axis=0, return_inverse=True)
    premiums = np.empty(len(positions))
    for number, is_unseen in enumerate(patterns):
        rows = np.flatnonzero(pattern_of_row.ravel() == number)
        for part in np.split(rows, range(ROWS_AT_ONCE, len(rows), ROWS_AT_ONCE)):
            premiums[part] = _average(tariff, pairs, positions[part], is_unseen)
    return premiums


def _average(
    tariff: Tariff, pairs: Sequence[Sequence[Side]], positions: np.ndarray, is_unseen: np.ndarray
) -> np.ndarray:
    """One sum of products, with axis 0 for the rows and an axis for each unseen factor that interacts."""
    premiums = np.full(len(positions), tariff.base_rate)
    operands: list[Any] = []
    axes: list[int] = []
    classes = []
    for number, factor in enumerate(tariff.factors):
        relativity, exposure = factor.table[["relativity", "exposure"]].to_numpy().T
        crossed = [side.classes for pair in pairs for side in pair if side.factor == number]
        axis, own = 0, positions[:, number]
        if not is_unseen[number]:
            premiums *= relativity[own]
        elif not crossed:
            premiums *= np.average(relativity, weights=exposure)
        else:  # classes that no interaction tells apart are summed first
            _, own, kind = np.unique(crossed, axis=1, return_index=True, return_inverse=True)
            axis = max(axes, default=0) + 1
            operands += [np.bincount(kind.ravel(), relativity * exposure / exposure.sum()), [axis]]
        axes.append(axis)
        classes.append(own)
    for interaction, pair in zip(tariff.interactions, pairs, strict=True):
        grid = interaction.table["relativity"].to_numpy().reshape(-1, len(interaction.classes[1].labels))
        first, second = (side.classes[classes[side.factor]] for side in pair)
        if any(on := [axes[side.factor] for side in pair]):
            operands += [grid[np.ix_(first, second)], on]
        else:
            premiums *= grid[first, second]
    return np.einsum(premiums, [0], *operands, [0], optimize="greedy")
