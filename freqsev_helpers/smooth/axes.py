"""The classes along which a factor is smoothed: fine ones for its own table, coarse ones for a pair's."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import sparse

from ..settings import MISSING, Factor
from ..tariff import Bands, Classes, Groups, Knots, Mix, Sizes, encode, mix

MOST_VALUES = 120  # a number with no more values gets a band for each
QUANTILES = np.r_[0.005, 0.015, np.arange(1, 30) / 30, 0.985, 0.995]  # otherwise it is cut near these
THINNEST_END = 5  # claims, at the average frequency, in the first band and in the last
COARSE_CLASSES = 14
SIZE_POINTS = 6


@dataclass(frozen=True, eq=False)
class Axis:
    """A factor's ``classes``, and each row's among them. The first ``ordered`` lie along a line.

    Where the classes are knots, ``codes`` has each row's nearest. Its exact place is then given by ``fine``,
    its class in the factor's own table (or its size), and by ``places``, where each such class lies.
    """

    classes: Classes
    codes: np.ndarray
    exposure: np.ndarray  # of each class
    ordered: int
    fine: np.ndarray
    places: Mix
    base: int  # the fine class whose relativity is 1

    @cached_property
    def spread(self) -> sparse.csr_array:
        """The matrix that takes a table on these classes to its value in each fine class."""
        lower, upper, share = self.places
        entries = np.tile(np.arange(len(share)), 2), np.r_[lower, upper]
        return sparse.csr_array((np.r_[1 - share, share], entries), shape=(len(share), self.size))

    @cached_property
    def scattered(self) -> np.ndarray:
        """As ``codes``, but a row between two knots goes to either at random, more often to the nearer."""
        lower, upper, share = self.places
        if not share.any():
            return self.codes
        draws = np.random.default_rng(list(self.name.encode())).random(len(self.fine))
        return np.where(draws < share[self.fine], upper[self.fine], lower[self.fine])

    @property
    def owners(self) -> np.ndarray:
        """The class that holds each fine class, or the nearest knot."""
        return np.round(self.places.lower + self.places.share).astype(np.intp)

    @property
    def is_size(self) -> bool:
        return isinstance(self.classes, Sizes)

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
    if factor.size and values[values > 0].nunique() > 1:
        return _size_axis(values, years)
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
    places = mix(classes, classes.examples())
    return Axis(classes, codes, exposure, ordered, codes, places, int(exposure.argmax()))


def _size_axis(values: pd.Series, years: np.ndarray) -> Axis:
    """A size's axis: a few round points in about equal ratios, from its 1st to its 99th percentile."""
    sizes = values[values > 0].astype(float)
    low, high = sizes.quantile([0.01, 0.99])
    marks = np.geomspace(*((low, high) if low < high else (sizes.min(), sizes.max())), SIZE_POINTS)
    reach = (marks[1] / marks[0]) ** 0.25
    points = [_roundest(mark / reach, mark * reach) for mark in marks]
    classes = Sizes.through(str(values.name), points, has_blanks=len(sizes) < len(values))
    codes = classes.codes(values)
    exposure = np.bincount(codes, years, len(classes.labels))
    places = mix(classes, pd.Series(np.r_[points, values.to_numpy(dtype=float, na_value=np.nan)]))
    fine = SIZE_POINTS + np.arange(len(values))  # the points come first, so that one can be the base
    return Axis(classes, codes, exposure, SIZE_POINTS, fine, places, int(exposure[:SIZE_POINTS].argmax()))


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


def coarse_axis(fine: Axis, expected: np.ndarray, curve: np.ndarray, in_steps: bool = False) -> Axis:
    """A few classes: knots among bands, runs of ordered levels, or the largest levels and the rest.

    ``expected`` are the fine classes' expected claims, and ``curve`` their log relativities. With
    ``in_steps``, a number gets runs of bands too.
    """
    if fine.ordered:
        starts = _runs(expected[: fine.ordered], curve[: fine.ordered])
        members = [list(range(*ends)) for ends in pairwise([*starts, fine.ordered])]
        members += [[blank] for blank in range(fine.ordered, fine.size)]
    else:
        starts, largest = [], np.argsort(-expected, kind="stable").tolist()
        own = fine.size if fine.size <= COARSE_CLASSES else COARSE_CLASSES - 1
        members = [[level] for level in sorted(largest[:own])]
        members += [sorted(largest[own:])] if own < fine.size else []
    classes: Classes
    if not isinstance(fine.classes, Bands):
        levels = fine.classes.groups
        classes = Groups(fine.name, tuple(tuple(x for k in group for x in levels[k]) for group in members))
    elif len(starts) < fine.ordered and not in_steps:
        middles = [np.average(run, weights=expected[run] + 1e-9) for run in members[: len(starts)]]
        classes = Knots.among(fine.classes, np.round(middles).tolist())
    else:
        cuts = tuple(fine.classes.cuts[start - 1] for start in starts[1:])
        classes = Bands(fine.name, cuts, None if fine.classes.missing is None else len(starts))
    owners, places = classes.codes(fine.classes.examples()), mix(classes, fine.classes.examples())
    exposure = np.bincount(owners, fine.exposure)
    return Axis(classes, owners[fine.codes], exposure, len(starts), fine.codes, places, fine.base)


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
