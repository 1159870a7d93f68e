"""The classes along which a factor is smoothed: fine ones for its own table, coarse ones for a pair's."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from ..portfolio import Factor
from ..portfolio.settings import MISSING
from ..tariff.classes import Bands, Classes, Groups
from ..tariff.levels import encode

MOST_VALUES = 120  # a number with no more values gets a band for each
QUANTILES = np.r_[0.005, 0.015, np.arange(1, 30) / 30, 0.985, 0.995]  # otherwise it is cut near these
THINNEST_END = 5  # claims, at the average frequency, in the first band and in the last
COARSE_CLASSES = 14


@dataclass(frozen=True, eq=False)
class Axis:
    """A factor's ``classes``, and each row's among them. The first ``ordered`` lie along a line."""

    classes: Classes
    codes: np.ndarray
    exposure: np.ndarray  # of each class
    ordered: int
    owners: np.ndarray  # the class that holds each of the factor's fine classes
    base: int  # the class that holds the fine class with the most exposure

    @property
    def name(self) -> str:
        return self.classes.factor

    @property
    def size(self) -> int:
        return len(self.exposure)


def fine_axis(data: pd.DataFrame, factor: Factor) -> Axis:
    """A class for each level, or narrow bands with round cut points. Blanks are a class of their own."""
    values, years = data[factor.name], data["exposure"].to_numpy(dtype=float)
    classes: Classes
    if factor.is_numeric:
        positions, points = pd.factorize(values.to_numpy(dtype=float, na_value=np.nan), sort=True)
        weights = np.bincount(positions + 1, years)[1:] * data["claim_count"].sum() / years.sum()
        cuts = factor.cuts or _fine_cuts(points, weights)
        classes = Bands(factor.name, cuts, len(cuts) + 1 if (positions < 0).any() else None)
        codes = np.r_[np.searchsorted(cuts, points, side="right"), len(cuts) + 1][positions]
        ordered = len(cuts) + 1
    else:
        classes, codes, ordered = _level_classes(values, data["claim_count"].to_numpy())
    exposure = np.bincount(codes, years, len(classes.labels))
    return Axis(classes, codes, exposure, ordered, np.arange(len(exposure)), int(exposure.argmax()))


def _level_classes(values: pd.Series, claims: np.ndarray) -> tuple[Groups, np.ndarray, int]:
    """The levels' classes with any blank last, each row's class, and how many of them are in an order.

    An ordered level without claims joins its neighbour, so that no price rests on a trend alone.
    """
    codes, levels = encode(values)
    is_blank = np.array(levels) == MISSING
    is_ordered = isinstance(values.dtype, pd.CategoricalDtype) and values.cat.ordered
    starts_class = ~is_blank & ((np.bincount(codes, claims) > 0) | (not is_ordered))
    owners = np.maximum(starts_class.cumsum() - 1, 0)
    known = int(owners[~is_blank].max(initial=-1)) + 1
    owners[is_blank] = known
    groups: list[tuple[str, ...]] = [()] * (owners.max() + 1)
    for level, owner in zip(levels, owners, strict=True):
        groups[owner] += (level,)
    return Groups(str(values.name), tuple(groups)), owners[codes], known if is_ordered else 0


def _fine_cuts(points: np.ndarray, expected: np.ndarray) -> tuple[float, ...]:
    """Cut points between the sorted ``points``, each of which is ``expected`` to have so many claims."""
    if len(points) < 2:
        return ()
    below = expected.cumsum()[:-1]  # the claims under each gap between two points
    thinnest = min(THINNEST_END, expected.sum() / 50)
    gaps = np.flatnonzero(np.minimum(below, expected.sum() - below) >= thinnest)
    if len(points) == 2 or not len(gaps):
        gaps = np.arange(len(below))
    if len(gaps) <= MOST_VALUES:
        return tuple(_roundest(points[gap], points[gap + 1]) for gap in gaps)
    # Each cut may move a quarter of the way to its neighbours, to become a round number.
    shares = np.r_[0, QUANTILES, 1] * expected.sum()
    reach = np.c_[shares[1:-1] - np.diff(shares)[:-1] / 4, shares[1:-1] + np.diff(shares)[1:] / 4]
    windows = np.searchsorted(below, reach).clip(gaps[0], gaps[-1])
    cuts = np.unique([_roundest(points[first], points[last + 1]) for first, last in windows])
    return tuple(cuts[np.unique(np.searchsorted(points, cuts), return_index=True)[1]].tolist())


def _roundest(low: float, high: float) -> float:
    """The roundest number above ``low`` and not above ``high``."""
    for power in range(int(np.ceil(np.log10(high - low))) + 2, -300, -1):
        for step in (5 * 10.0**power, 10.0**power):
            cut = float(f"{np.floor(high / step + 1e-9) * step:.15g}")
            if low < cut <= high:
                return cut
    return float(high)


def coarse_axis(fine: Axis, expected: np.ndarray, curve: np.ndarray) -> Axis:
    """A few classes, each of whole fine ones: runs along the line, or the largest levels and the rest.

    ``expected`` are the fine classes' expected claims, and ``curve`` their log relativities.
    """
    if fine.ordered:
        starts = _runs(expected[: fine.ordered], curve[: fine.ordered])
        members = [list(range(*ends)) for ends in pairwise([*starts, fine.ordered])]
        members += [[blank] for blank in range(fine.ordered, fine.size)]
    else:
        starts, largest = [], np.argsort(-expected, kind="stable").tolist()
        own = fine.size if fine.size <= COARSE_CLASSES else COARSE_CLASSES - 1
        members = [[level] for level in sorted(largest[:own])] + [sorted(largest[own:])] * (own < fine.size)
    classes: Classes
    if isinstance(fine.classes, Bands):
        cuts = tuple(fine.classes.cuts[start - 1] for start in starts[1:])
        classes = Bands(fine.name, cuts, None if fine.classes.missing is None else len(starts))
    else:
        levels = fine.classes.groups
        classes = Groups(fine.name, tuple(tuple(x for k in group for x in levels[k]) for group in members))
    owners = classes.codes(fine.classes.examples())
    exposure = np.bincount(owners, fine.exposure)
    return Axis(classes, owners[fine.codes], exposure, len(starts), owners, int(owners[fine.base]))


def _runs(expected: np.ndarray, curve: np.ndarray) -> list[int]:
    """Where each run starts. Runs are short where there are many claims, and where the curve is steep.

    A cut on a step of the curve lets an interaction change the height of that step.
    """
    if len(expected) <= COARSE_CLASSES:
        return list(range(len(expected)))
    below = expected.cumsum()[:-1] / expected.sum()
    steps = np.abs(np.diff(curve)) * np.abs(below * (1 - below)) ** 0.25
    claims = _capped_shares(expected, COARSE_CLASSES)
    gaps = _capped_shares((claims[1:] + claims[:-1]) / 2 + steps / (steps.sum() or 1), COARSE_CLASSES - 1)
    marks = (np.arange(COARSE_CLASSES - 1) + 0.5) / (COARSE_CLASSES - 1)
    return [0, *(1 + np.unique(np.searchsorted(gaps.cumsum(), marks))).tolist()]


def _capped_shares(weights: np.ndarray, parts: int) -> np.ndarray:
    """Shares in proportion to the weights, except that none is much over one of so many parts."""
    for _ in range(parts):
        weights = np.minimum(weights, weights.sum() / parts)
    return weights / (weights.sum() or 1)
