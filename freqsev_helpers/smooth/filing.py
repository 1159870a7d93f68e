"""Removing the teeth that chance leaves in a factor's curve: steps that go against both their neighbours."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..tariff import RatingFactor, Tariff
from .zigzag import RISKS_JUDGED, premium_curves, teeth

STROKE = 0.002  # taken off a tooth at a time, in logarithms
MOST_STROKES = 200
MOVED = ["frequency", "relativity", "lower", "upper"]
MOST_COST = 10.0  # in scaled deviance: teeth that cost more to remove are in the data, and stay


def without_teeth(tariff: Tariff, data: pd.DataFrame, dispersion: float) -> Tariff:
    """The tariff with no tooth left in the premiums of real risks, along each number where that costs little.

    ``dispersion`` is that of the claim counts. A shape or a size has no teeth, and is not touched.
    """
    risks = data.iloc[:: 1 + len(data) // RISKS_JUDGED]
    factors, base = list(tariff.factors), tariff.base_frequency
    for place, factor in enumerate(factors):
        if factor.spec.is_numeric:
            moves = _moves(factor, premium_curves(tariff, factor, risks), dispersion)
            at_base = moves[factor.table["exposure"].argmax()]
            table = factor.table.copy()
            table[MOVED] = table[MOVED].mul(np.exp(moves - at_base), axis=0)
            factors[place], base = replace(factor, table=table), base * float(np.exp(at_base))
    return replace(tariff, base_frequency=base, factors=tuple(factors))


def _moves(factor: RatingFactor, curves: np.ndarray, dispersion: float) -> np.ndarray:
    """What to add to each log relativity to remove the teeth; all 0 if that costs more than ``MOST_COST``.

    The two classes of a tooth are moved together in small steps, and the one with fewer claims moves more.
    """
    weights = (factor.table["claims"].to_numpy() + 1) / dispersion
    moves, line = np.zeros(len(weights)), slice(curves.shape[1])
    for _ in range(MOST_STROKES):
        if not (found := teeth(curves + moves[line])).any():
            return moves
        risks, steps = np.nonzero(found)
        steps, first = np.unique(steps + 1, return_index=True)
        strokes = STROKE * np.sign(np.diff(curves[risks[first]] + moves[line])[np.arange(len(steps)), steps])
        shares = weights[steps + 1] / (weights[steps] + weights[steps + 1])
        moves[steps] += strokes * shares
        moves[steps + 1] -= strokes * (1 - shares)
        if weights @ moves**2 > MOST_COST:
            break
    return np.zeros(len(weights))
