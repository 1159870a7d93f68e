"""A regression tree on one factor at a time, splitting by Poisson or Gamma deviance."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from ..errors import InputError, require_columns
from ..tariff import Bands, Classes, Groups, encode
from .responses import Responses, Sums

THIN_LEVEL = 10  # levels expected to have fewer claims are pooled before the tree sees their results
FINE_BANDS = 25  # of a number, within which dispersion is measured


@dataclass(frozen=True)
class Rules:
    """When a tree stops, as in ``segment``."""

    min_claims: float | None = None
    max_classes: int = 8
    significance: float = 0.01
    dispersion: float | None = None

    def least_claims(self, responses: Responses) -> float:
        return max(30, responses.all_claims / 100) if self.min_claims is None else max(self.min_claims, 1)


@dataclass(frozen=True, eq=False)
class _Tree:
    """The rules for splitting, and sums for each value of a factor, in the order in which it may be split."""

    is_severity: bool
    is_ordered: bool
    min_claims: float
    significance: float
    dispersion: float
    total: np.ndarray  # claims, or amounts
    volume: np.ndarray  # years, or claims

    def _deviance(self, total: np.ndarray, volume: np.ndarray) -> np.ndarray:
        """A class's deviance about its own mean, less terms that no split changes."""
        if self.is_severity:
            return 2 * special.xlogy(volume, total / volume)
        return -2 * special.xlogy(total, total / volume)

    def best_split(self, start: int, end: int) -> tuple[float, int] | None:
        """The fall in deviance and the position of a class's best split, if it is beyond chance."""
        total, volume = self.total[start:end].cumsum(), self.volume[start:end].cumsum()
        claims = volume if self.is_severity else total
        places = np.flatnonzero(np.minimum(claims, claims[-1] - claims)[:-1] >= self.min_claims)
        if not len(places):
            return None
        left = self._deviance(total[places], volume[places])
        right = self._deviance(total[-1] - total[places], volume[-1] - volume[places])
        falls = self._deviance(total[-1], volume[-1]) - left - right
        best = int(np.argmax(falls))
        if falls[best] <= self.dispersion * self._critical_value(len(places), end - start):
            return None
        return float(falls[best]), start + int(places[best]) + 1

    def _critical_value(self, candidates: int, levels: int) -> float:
        if self.significance >= 1:
            return 0.0
        if self.is_ordered:  # Bonferroni's bound over the cut points tried
            return float(special.chdtri(1, self.significance / candidates))
        # Levels were sorted by their own results. No split gains more than separating them all would.
        return float(special.chdtri(levels - 1, self.significance))

    def grow(self, max_classes: int) -> list[int]:
        """Where to split, always taking next the split that lowers the deviance most."""
        edges = [0, len(self.total)]
        while len(edges) <= max_classes:
            splits = [split for split in map(self.best_split, edges, edges[1:]) if split]
            if not splits:
                break
            edges = sorted([*edges, max(splits)[1]])
        return edges[1:-1]


def segment(
    data: pd.DataFrame,
    factor: str,
    *,
    count: str,
    exposure: str | None = None,
    amount: str | None = None,
    categorical: bool = False,
    min_claims: float | None = None,
    max_classes: int = 8,
    significance: float = 0.01,
    dispersion: float | None = None,
) -> Classes:
    """Band a numeric factor, or group the levels of any other, by a tree.

    Give ``exposure`` to segment claim frequency, or ``amount`` to segment severity. Each class has at least
    ``min_claims`` claims: by default 1% of them all, and no fewer than 30. A factor without effect is split
    with a probability of at most about ``significance``; 1 turns that stopping rule off. The rule allows
    for the ``dispersion`` of the rows, which by default is measured within fine classes of this factor.

    >>> fs.segment(policies, "age", count="claims", exposure="years", min_claims=4, significance=0.2).cuts
    ()
    >>> fs.segment(policies, "age", count="claims", exposure="years", min_claims=4, significance=0.5).cuts
    (22.0,)
    """
    responses = Responses.of(data, count, exposure, amount)
    require_columns(data, [factor])
    if dispersion is not None and not dispersion > 0:
        raise InputError(f"The dispersion must be positive, but is {dispersion}.")
    rules = Rules(min_claims, max_classes, significance, dispersion)
    return grow_classes(data[factor], responses, rules, categorical)


def grow_classes(values: pd.Series, responses: Responses, rules: Rules, categorical: bool = False) -> Classes:
    """``segment``, on responses that several factors share."""
    is_numeric = pd.api.types.is_numeric_dtype(values) and not categorical and values.dtype != bool
    return (_grow_bands if is_numeric else _grow_groups)(values, responses, rules)


def _splits(sums: Sums, responses: Responses, rules: Rules, is_ordered: bool, fine: Sums) -> list[int]:
    dispersion = rules.dispersion or fine.dispersion(responses.is_severity)
    limits = rules.least_claims(responses), rules.significance, dispersion
    return _Tree(responses.is_severity, is_ordered, *limits, sums.total, sums.volume).grow(rules.max_classes)


def _grow_bands(values: pd.Series, responses: Responses, rules: Rules) -> Bands:
    numbers = values.iloc[responses.rows].to_numpy(dtype=float, na_value=np.nan)
    codes, points = pd.factorize(numbers, use_na_sentinel=False, size_hint=2**10)
    order = np.argsort(points)[: np.count_nonzero(~np.isnan(points))]
    sums, points = responses.by(codes, len(points)).take(order), points[order]
    fine = sums.pooled(np.arange(len(points)) * FINE_BANDS // max(len(points), 1))
    splits = _splits(sums, responses, rules, True, fine) if len(points) else []
    cuts = tuple(float(f"{(points[k - 1] + points[k]) / 2:.12g}") for k in splits)
    return with_blanks(Bands(values.name, cuts), values, responses.claims, rules.least_claims(responses))


def _grow_groups(values: pd.Series, responses: Responses, rules: Rules) -> Groups:
    codes, levels = encode(values)
    by_level = responses.by(codes[responses.rows], len(levels))
    expected = by_level.volume * responses.all_claims / by_level.volume.sum()
    unit_of_level = pd.factorize(np.where(expected < THIN_LEVEL, -1, np.arange(len(levels))))[0]
    sums = by_level.pooled(unit_of_level)
    overall = np.full(len(sums.total), sums.total.sum() / sums.volume.sum())
    order = np.argsort(np.divide(sums.total, sums.volume, out=overall, where=sums.volume > 0), kind="stable")
    splits = _splits(sums.take(order), responses, rules, False, sums)
    members = (np.flatnonzero(np.isin(unit_of_level, units)) for units in np.split(order, splits))
    return Groups(values.name, tuple(tuple(levels[k] for k in group) for group in members))


def with_blanks(bands: Bands, values: pd.Series, claims: np.ndarray, min_claims: float) -> Bands:
    """Blanks make a class if they have claims enough, and otherwise join the band with the most."""
    if not values.hasnans:
        return bands
    own = len(bands.cuts) + 1
    by_class = np.bincount(Bands(bands.factor, bands.cuts, own).codes(values), claims, minlength=own + 1)
    stands_alone = by_class[own] >= min_claims and by_class[:own].any()
    return Bands(bands.factor, bands.cuts, own if stands_alone else int(np.argmax(by_class[:own])))
