"""Finding premiums that go up and down from class to class, which no customer could be given a reason for.

Tables that are each smooth can multiply to a sawtooth, so it is the premiums of real risks that are judged.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

from ..settings import MISSING
from ..tariff import Mix, RatingFactor, Tariff, grid_of, mix, on_grid, with_terms

SWING = 0.10
TOOTH = 0.03
FINE = 12  # classes; on a curve with more, one turn between two steep steps is a spike, and not a hump
NEAR = 3  # fine classes, or one wide one: a turn that is undone so soon is a zigzag, and a later one a wave
RISKS_JUDGED = 2_000
FEW_RISKS = 0.01  # a smaller share raises no check


def zigzag_checks(tariff: Tariff, risks: pd.DataFrame | None = None) -> list[str]:
    """A sentence for each factor along which the premiums of the ``risks`` zigzag, or have a sawtooth.

    Without risks, only the factors' own tables are judged.
    """
    if risks is None:
        tariff, risks = with_terms(tariff, tariff.factors), pd.DataFrame(index=[0])
    elif len(risks) > RISKS_JUDGED:
        risks = risks.iloc[np.random.default_rng(0).choice(len(risks), RISKS_JUDGED, replace=False)]
    ordered = [factor for factor in tariff.factors if factor.spec.is_numeric or factor.spec.kind == "ordered"]
    return [text for factor in ordered if (text := _check(factor, premium_curves(tariff, factor, risks)))]


def premium_curves(tariff: Tariff, factor: RatingFactor, risks: pd.DataFrame) -> np.ndarray:
    """A row for each risk: the logarithm of all the relativities that change with the factor's class.

    A number that always rises with the factor, as its logarithm does, is moved with it.
    """
    steps = factor.classes.examples()[factor.table.index != MISSING].to_frame(factor.name)
    if twins := _twins(tariff, factor, risks):
        real = risks[[factor.name, *twins]].dropna().sort_values(factor.name)
        first, last = (np.searchsorted(factor.positions(real), steps.index, end) for end in ("left", "right"))
        steps = real.iloc[((first + last) // 2).clip(max=len(real) - 1)]
    logs = np.zeros((len(risks), len(steps)))
    for own in (own for own in tariff.factors if own.name in steps):
        logs += np.log(own.relativities(steps))
    for term in (term for term in tariff.interactions if any(side.factor in steps for side in term.classes)):
        down, across = (
            mix(side, steps[side.factor])
            if side.factor in steps
            else Mix(*(part[:, None] for part in mix(side, risks[side.factor])))
            for side in term.classes
        )
        logs += on_grid(np.log(grid_of(term)), down, across)
    return logs


def teeth(logs: np.ndarray) -> np.ndarray:
    """For each curve, which of its inner steps are teeth: over 3%, and opposite to both neighbours."""
    steps = np.diff(logs).round(12)
    before, own, after = steps[:, :-2], steps[:, 1:-1], steps[:, 2:]
    return (np.abs(own) > np.log1p(TOOTH)) & (before * own < 0) & (own * after < 0)


def _twins(tariff: Tariff, factor: RatingFactor, risks: pd.DataFrame) -> list[str]:
    """The other numbers that put the risks in the same order as this one."""
    names = [own.name for own in tariff.factors if own.spec.is_numeric and own.name in risks]
    if factor.name not in names or len(names) < 2:
        return []
    ranks = risks[names].rank(method="dense").fillna(0)
    return [name for name in names if name != factor.name and ranks[name].equals(ranks[factor.name])]


def _check(factor: RatingFactor, logs: np.ndarray) -> str | None:
    table = factor.table.drop(MISSING, errors="ignore")
    curves, counts = np.unique(logs, axis=0, return_counts=True)
    spikes = np.log(np.fmax(table["upper"] / table["relativity"], 1 + SWING)).tolist()
    found = {row: ends for row in _swinging(curves) if (ends := _zigzag(curves[row].tolist(), spikes))}
    fault = f"zigzag by over {SWING:.0%}"
    if counts[list(found)].sum() < FEW_RISKS * len(logs) and len(table) > FINE:
        found = {row: (step + 1, step + 2) for row, step in np.argwhere(teeth(curves))}
        fault = f"zigzag, with a step of over {TOOTH:.0%} against those on either side,"
    if (share := counts[list(found)].sum() / len(logs)) < FEW_RISKS:
        return None
    row = max(found, key=counts.__getitem__)
    shown = pd.Series(np.exp(curves[row]), table.index).iloc[found[row][0] - 1 : found[row][1] + 2]
    steps = ", ".join(f"{value:#.3g} ({label})" for label, value in shown.items())
    whose = "every risk" if share == 1 else f"{min(share, 0.99):.0%} of the risks"
    example = ", such as" if len(curves) > 1 else ":"
    return (
        f"The relativities of {factor.name} {fault} for {whose}{example} {steps}. "
        'If the price should move one way, give the factor shape = "increasing" or "decreasing", with '
        'method = "smooth" under [tariff]. Otherwise give it wider cuts.'
    )


def _swinging(curves: np.ndarray) -> np.ndarray:
    """The curves that move by over the swing within a few classes. No other can zigzag."""
    moves = [np.abs(curves[:, gap:] - curves[:, :-gap]) for gap in range(1, NEAR + 1)]
    return np.flatnonzero((np.hstack(moves) > np.log1p(SWING)).any(axis=1))


def _zigzag(logs: list[float], spikes: list[float]) -> tuple[int, int] | None:
    """The first and last turning point of a curve's largest zigzag, if it has one.

    A class is a spike if it stands out from both neighbours by more than its entry in ``spikes``.
    """
    turns = _turning_points(logs)
    found = [(a, b) for a, b in pairwise(turns) if b - a <= (NEAR if len(logs) > FINE else 1)]
    if len(logs) > FINE:
        found += [(a, a) for a in turns if min(abs(logs[a] - logs[a + side]) for side in (-1, 1)) > spikes[a]]
    spans = {(a, b): logs[a - 1 : b + 2] for a, b in found}
    return max(spans, key=lambda ends: max(spans[ends]) - min(spans[ends]), default=None)


def _turning_points(logs: list[float]) -> list[int]:
    """The peaks and troughs that the curve reaches, and leaves, by more than the swing."""
    turns: list[int] = []
    low = high = direction = 0
    swing = float(np.log1p(SWING))
    for position, value in enumerate(logs):
        low, high = (position if value < logs[low] else low), (position if value > logs[high] else high)
        if direction <= 0 and value - logs[low] > swing:
            turns += [low] if direction < 0 else []
            direction, high = 1, position
        elif direction >= 0 and logs[high] - value > swing:
            turns += [high] if direction > 0 else []
            direction, low = -1, position
    return turns
