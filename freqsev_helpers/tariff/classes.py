"""The classes of one rating factor: bands of a number, or groups of levels."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from ..errors import InputError, require_columns
from ..settings import MISSING
from .batching import batches
from .levels import look_up

LEVELS_IN_LABEL = 4
FEW_CUTS = 100  # up to this many, comparing with each is quicker than searching among them


@dataclass(frozen=True)
class Bands:
    """Bands of a numeric factor. A value equal to a cut point falls in the band above it.

    ``missing`` is the position of the class that takes blanks: that of a band, the one after the last band
    for a class of their own, or None where a blank is an error.

    >>> fs.Bands("age", (24.5, 59.5)).labels
    ['under 24.5', '24.5 to 59.5', '59.5 and over']
    """

    factor: str
    cuts: tuple[float, ...]
    missing: int | None = None

    def __post_init__(self) -> None:
        if not np.isfinite(self.cuts).all() or (np.diff(self.cuts) <= 0).any():
            raise InputError(
                f"The cut points of {self.factor!r} must be numbers in rising order: {self.cuts}."
            )

    @property
    def labels(self) -> list[str]:
        """The name of each class."""
        cuts = [f"{cut:,.12g}" for cut in self.cuts]
        between = [f"{low} to {high}" for low, high in pairwise(cuts)]
        labels = [f"under {cuts[0]}", *between, f"{cuts[-1]} and over"] if cuts else ["all"]
        if self.missing == len(labels):
            labels.append(MISSING)
        elif self.missing is not None and cuts:
            labels[self.missing] += ", or missing"
        return labels

    def codes(self, values: pd.Series) -> np.ndarray:
        """The position of each value's class."""
        parsed = values if values.dtype == float else pd.to_numeric(values, errors="coerce")
        numbers = np.asarray(parsed) if parsed.dtype == float else parsed.to_numpy(float, na_value=np.nan)
        codes, usable = _cuts_reached(self.cuts, numbers), np.isfinite(numbers)
        if usable.all():
            return codes
        blank = values.isna().to_numpy()
        usable |= blank & (self.missing is not None)
        if not usable.all():
            row = int(np.argmin(usable))
            found = "a blank" if blank[row] else repr(str(values.iloc[row]))
            raise InputError(
                f"Row {values.index[row]} has {found} for {self.factor!r}, which needs a number."
            )
        return np.where(blank, self.missing or 0, codes)

    def examples(self) -> pd.Series:
        """One value from each class."""
        first = np.nextafter(self.cuts[0], -np.inf) if self.cuts else 0.0
        return pd.Series([first, *self.cuts, np.nan][: len(self.labels)])

    def mergeable(self, base: int) -> list[tuple[int, int]]:
        """The pairs that may be merged: neighbouring bands, and the blanks with the ``base`` class.

        If the blanks are the base, they pair with every band.
        """
        own = len(self.cuts) + 1
        neighbours = list(pairwise(range(own)))
        if self.missing != own:
            return neighbours
        return neighbours + [(band, own) for band in range(own) if base in (band, own)]

    def merge(self, first: int, second: int) -> "Bands":
        low, high = sorted((first, second))
        if high > len(self.cuts):
            return Bands(self.factor, self.cuts, low)
        missing = None if self.missing is None else self.missing - (self.missing >= high)
        return Bands(self.factor, self.cuts[:low] + self.cuts[high:], missing)


@dataclass(frozen=True)
class Groups:
    """Groups of the levels of a categorical factor.

    >>> fs.Groups("zone", (("town", "suburb"), ("country",))).labels
    ['town, suburb', 'country']
    """

    factor: str
    groups: tuple[tuple[str, ...], ...]

    def __post_init__(self) -> None:
        levels = levels_of(self)
        if len(set(levels)) < len(levels) or not all(self.groups):
            raise InputError(f"Each level of {self.factor!r} must be in one group, and no group empty.")

    @property
    def labels(self) -> list[str]:
        """The name of each class."""
        labels = [_group_label(group) for group in self.groups]
        if len(set(labels)) < len(labels):  # a level is itself called "a, b"
            return [f"{position}: {label}" for position, label in enumerate(labels, start=1)]
        return labels

    def codes(self, values: pd.Series) -> np.ndarray:
        """The position of each value's class."""
        group_of_level = np.repeat(np.arange(len(self.groups)), [len(group) for group in self.groups])
        return look_up(values.rename(self.factor), levels_of(self), group_of_level)

    def examples(self) -> pd.Series:
        return pd.Series([group[0] for group in self.groups])

    def mergeable(self, base: int) -> list[tuple[int, int]]:
        return [(base, other) for other in range(len(self.groups)) if other != base]

    def merge(self, first: int, second: int) -> "Groups":
        groups = list(self.groups)
        groups[first] += groups[second]
        del groups[second]
        return Groups(self.factor, tuple(groups))


Classes = Bands | Groups


def levels_of(classes: Groups) -> list[str]:
    """Every level, group by group."""
    return [level for group in classes.groups for level in group]


def _cuts_reached(cuts: tuple[float, ...], numbers: np.ndarray) -> np.ndarray:
    if len(cuts) > FEW_CUTS:
        return np.searchsorted(cuts, numbers, side="right")
    numbers, reached = np.ascontiguousarray(numbers), np.zeros(len(numbers), dtype=np.int8)
    for rows in batches(len(numbers)):
        some, counts = numbers[rows], reached[rows]
        for cut in cuts:
            counts += (some >= cut).view(np.int8)
    return reached.astype(np.intp)


def _group_label(group: tuple[str, ...]) -> str:
    if len(group) <= LEVELS_IN_LABEL:
        return ", ".join(group)
    return ", ".join(group[: LEVELS_IN_LABEL - 1]) + f" and {len(group) - LEVELS_IN_LABEL + 1:,} more"


def classify(data: pd.DataFrame, classes: Mapping[str, Classes]) -> pd.DataFrame:
    """A copy of the table with each factor's values replaced by the names of their classes.

    >>> fs.classify(policies, {"age": fs.Bands("age", (30,))})["age"].tolist()[:3]
    ['under 30', 'under 30', '30 and over']
    """
    require_columns(data, classes)
    classified = data.copy(deep=False)
    for factor, its in classes.items():
        classified[factor] = pd.Categorical.from_codes(its.codes(data[factor]), its.labels, validate=False)
    return classified


def intersect(first: Classes, second: Classes) -> Classes:
    """The common refinement of two sets of a factor's classes: values stay together only if both agree."""
    if isinstance(first, Groups):
        levels = pd.Series(levels_of(first))
        parts: dict[tuple[int, int], list[str]] = {}
        for level, one, other in zip(levels, first.codes(levels), second.codes(levels), strict=True):
            parts.setdefault((one, other), []).append(level)
        return Groups(first.factor, tuple(tuple(parts[pair]) for pair in sorted(parts)))
    assert isinstance(second, Bands)
    cuts = tuple(sorted({*first.cuts, *second.cuts}))
    if first.missing is None:
        return Bands(first.factor, cuts)
    # Blanks stay with a band if both segmentations price them as that band.
    examples = Bands(first.factor, cuts).examples()
    alike = np.flatnonzero(
        (first.codes(examples) == first.missing) & (second.codes(examples) == second.missing)
    )
    return Bands(first.factor, cuts, int(alike[0]) if len(alike) else len(cuts) + 1)
